//! Bodies given by their mass, and by heights above a datum.

use std::f64::consts::PI;

use gravfem::{Body, Job, Layer, Meshing, Normalization, Series, Settings};

use crate::run::{Folder, G, assert_close, overview_figure};

const COARSE: &str = "mesh.resolution = 2\nsolver.order = 2\n";

fn overview(body: Body) -> (String, Vec<String>) {
    let job = Job::builder(body).meshing(Meshing::new().resolution(2));
    job.settings(Settings::new().order(2)).build().unwrap().model().unwrap().overview().unwrap()
}

#[test]
fn gm_scales_every_density_by_the_mass_of_the_true_body() {
    let layers =
        "[{ radius = 500, density = 3 }, { semi_axes = [1000, 900, 800], density = '1 + x/2000' }]";
    let job = format!("{COARSE}output.probes = 'points.csv'\n[body]\ngm = 600\nlayers = {layers}");
    let folder = Folder::with_job(&job);
    folder.write("points.csv", "x,y,z\n0,0,1e9");
    let summary = folder.solve(&[]);
    assert_close(summary["mass_kg"].as_f64().unwrap(), 600.0 / G, 1e-13);
    assert_close(folder.probes("static")[0][0], -600e-9, 1e-11);
    // The moment of x/2000 over the shell, over the mass of the unscaled densities.
    let offset = (720.0 * 1e6 - 125.0 * 25e4) / 5.0 / 2000.0 / (720.0 + 2.0 * 125.0);
    assert_close(summary["centre_of_mass_m"][0].as_f64().unwrap(), offset, 1e-9);
    for (setting, expected) in [
        ("body.mass=1", "both mass and gm"),
        ("body.layers.0.density=-30", "body.gm: the densities give -"),
        ("body.layers=[{ radius = 1 }, { radius = 2 }]", "this layer has no density"),
    ] {
        assert!(folder.fail(2, &[setting]).contains(expected), "{setting}");
    }
}

#[test]
fn builders_take_a_mass_and_heights() {
    let (table, warnings) = overview(Body::profile(&[[0.0, 900.0], [1e3, 300.0]]).mass(1e13));
    assert_eq!((overview_figure(&table, "mass"), warnings), (1e13, vec![]));

    let height = Series::new(&[(0, 0, -100.0, 0.0), (1, 0, 50.0, 0.0)], Normalization::Unnorm);
    let node = |k: i32| {
        let (longitude, latitude) = (f64::from(k % 8 * 45), f64::from(k / 8 * 15 - 90));
        [longitude, latitude, 50.0 * latitude.to_radians().sin() - 100.0]
    };
    let rows: Vec<[f64; 3]> = (0..8 * 13).map(node).collect();
    let volume = 4.0 / 3.0 * PI * 1e3 * (1e6 + 2500.0);
    for layer in
        [Layer::harmonics_above(1100.0, &height.unwrap()), Layer::grid_above(1100.0, &rows)]
    {
        let (table, _) = overview(Body::layers([layer]).gm(G * 2000.0 * volume));
        assert_close(overview_figure(&table, "mean density"), 2000.0, 1e-6);
    }
    let light = Layer::sphere(1e3).density(1.0);
    assert!(overview(Body::layers([light]).gm(6e-7)).1[0].contains("gm in m³/s²"));
}

#[test]
fn a_negative_scale_turns_depths_below_a_datum_into_heights() {
    let base = "{ harmonics = { file = 'depth.txt', datum = 1100, scale = -1 }, density = 2000 }";
    let folder = Folder::with_job(&format!("{COARSE}body.layers = [{base}]"));
    folder.write("depth.txt", "0 0 100 0\n1 0 30 0");
    let summary = folder.solve(&[]);
    // The radius is a + b cos θ, with b = −30√3.
    let volume = 4.0 / 3.0 * PI * 1e3 * (1e6 + 2700.0);
    assert_close(summary["volume_m3"].as_f64().unwrap(), volume, 1e-10);
    assert!(summary["centre_of_mass_m"][2].as_f64().unwrap() < -50.0);
    let radii = "body.layers.0.harmonics={ file = 'depth.txt', scale = -1 }";
    assert!(folder.fail(2, &[radii]).contains("depths need a datum"));
    assert!(folder.fail(2, &["body.layers.0.harmonics.scale=0"]).contains("positive"));
}

#[test]
fn a_small_true_density_gets_no_warning_of_grams() {
    let folder = Folder::with_job(COARSE);
    folder.write("air.csv", "r,rho\nkm,kg/m3\n0,3000\n9,3000\n9,1.2\n10,1.2");
    let ball = |density: &str| format!("body.layers=[{{ radius = 1e4, density = {density} }}]");
    let is_warned = |setting: &str| {
        let output = folder.run(&["check", "job.toml", "--set", setting]);
        assert!(output.status.success(), "{setting}");
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).contains("g/cm³")
    };
    assert!(is_warned(&ball("3.3")));
    for setting in [ball("30"), ball("0.01"), ball("'3.3 kg/m3'"), "body.model=air.csv".into()] {
        assert!(!is_warned(&setting), "{setting}");
    }
}
