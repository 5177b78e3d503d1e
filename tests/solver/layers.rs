//! Layers that are moved, that touch or that fill, and densities on cells or by powers of r.

use std::f64::consts::PI;

use gravfem::{
    Body, Field, Job, Layer, Meshing, Normalization, Output, Scalar, Series, Settings, Values,
};

use crate::harness::{assert_all_close, rows};
use crate::run::{Folder, G, assert_below, assert_close, figure, solved};

const COARSE: &str = "mesh.resolution = 2\nsolver.order = 2\noutput.probes = 'points.csv'\n";

fn solve(body: Body) -> Field {
    let job =
        Job::builder(body).meshing(Meshing::new().resolution(3)).settings(Settings::new().order(3));
    solved(job.output(Output::new().estimate(false))).field("static").unwrap()
}

/// The potential of a uniform ball.
fn ball(centre: [f64; 3], radius: f64, density: f64, point: [f64; 3]) -> f64 {
    let s = (0..3).map(|k| (point[k] - centre[k]).powi(2)).sum::<f64>().sqrt();
    let within = if s < radius { 1.5 * radius * radius - 0.5 * s * s } else { radius.powi(3) / s };
    -4.0 / 3.0 * PI * G * density * within
}

#[test]
fn a_core_off_the_centre_needs_no_gmsh_even_where_it_touches() {
    let points = [[0.0; 3], [400.0, 0.0, 100.0], [-900.0, 100.0, 0.0], [0.0, 3e3, 0.0]];
    for (centre, of_elements) in [([300.0, 0.0, -100.0], 1e-4), ([0.0, 360.0, 480.0], 3e-2)] {
        let core = Layer::sphere(400.0).centre(centre).density(7000.0);
        let field = solve(Body::layers([core, Layer::sphere(1000.0).density(3000.0)]));
        let exact =
            points.map(|at| ball(centre, 400.0, 4000.0, at) + ball([0.0; 3], 1000.0, 3000.0, at));
        assert_all_close(&field.potential(&points).unwrap(), &exact, 1e-14);
        let raw = field.with_values(Values::Elements).unwrap().potential(&points).unwrap();
        assert_all_close(&raw, &exact, of_elements);
    }
}

#[test]
fn a_moved_layer_is_stored_in_its_place() {
    let layers =
        "[{ radius = 400, centre = [300, 0, 0], density = 7e3 }, { radius = 1e3, density = 0 }]";
    let folder =
        Folder::with_job(&format!("{COARSE}body = {{ centre = [0, 50, 0], layers = {layers} }}"));
    folder.write("points.csv", "x,y,z\n0,0,0");
    folder.solve(&["output.store=true"]);
    let found = rows(&folder.succeed(&["probe", "out", "points.csv"]))[0][3];
    assert_close(found, ball([300.0, 50.0, 0.0], 400.0, 7e3, [0.0; 3]), 1e-14);
}

#[test]
fn an_ocean_takes_what_the_rock_leaves_and_a_crossing_without_fills_is_refused() {
    let layers =
        "[{ harmonics = 'rock', density = 3000 }, { radius = 1000, density = 1000, fills = true }]";
    let folder = Folder::with_job(&format!("{COARSE}body.layers = {layers}"));
    // The rock's radius is 1000 + 20 z, so the sea covers the south.
    folder.write("rock", format!("0 0 1000 0\n1 0 {} 0", 20.0 / 3f64.sqrt()));
    folder.write("points.csv", "x,y,z\n0,0,0");
    let summary = folder.solve(&[]);
    let over = |from: f64, to: f64, power: i32| {
        (to.powi(power + 1) - from.powi(power + 1)) / f64::from(20 * (power + 1))
    };
    let moment = |power: i32| {
        2.0 * PI / f64::from(power)
            * (3000.0 * over(980.0, 1020.0, power)
                + 1000.0 * (1e3f64.powi(power) - over(980.0, 1000.0, power)))
    };
    assert_close(summary["mass_kg"].as_f64().unwrap(), moment(3), 1e-8);
    assert_close(folder.probes("static")[0][0], -G * moment(2), 1e-8);
    assert_below(figure(&summary, "static", "estimated_relative_error"), 2e-3);

    let refusal = folder.fail(2, &["body.layers.1.fills=false"]);
    assert!(refusal.contains("latitude 90.00°") && refusal.contains("fills = true"), "{refusal}");
    assert!(folder.fail(2, &["body.layers.1.radius=900"]).contains("no thickness anywhere"));
    let refusal = folder.fail(2, &["body.layers.1.centre=[0, 0, 1900]"]);
    assert!(refusal.contains("cuts that of \"layer 1\" near ["), "{refusal}");
    // It touches the north pole.
    let summary = folder.solve(&["body.layers.1.fills=false", "body.layers.1.radius=1020"]);
    let mass = 2.0 * PI / 3.0 * (2000.0 * over(980.0, 1020.0, 3) + 2000.0 * 1020f64.powi(3));
    assert_close(summary["mass_kg"].as_f64().unwrap(), mass, 1e-10);
}

#[test]
fn a_sea_in_2d_has_its_area() {
    let layers =
        "[{ semi_axes = [1100, 900], density = 0 }, { radius = 1000, density = 1, fills = true }]";
    let folder =
        Folder::with_job(&format!("{COARSE}body = {{ dimension = 2, layers = {layers} }}"));
    folder.write("points.csv", "x,y\n0,0");
    // From the coast to the pole, a sector of the circle less one of the ellipse.
    let coast = ((1.0 - 1.1f64.powi(-2)) / (0.9f64.powi(-2) - 1.0)).sqrt().atan();
    let area = 2e6 * (PI / 2.0 - coast - 0.99 * (PI / 2.0 - (coast.tan() * 1.1 / 0.9).atan()));
    assert_close(folder.solve(&["mesh.resolution=8"])["mass_kg"].as_f64().unwrap(), area, 1e-9);
}

#[test]
fn grids_may_meet_at_their_nodes() {
    let grid = |sediment: f64| {
        let node = |k: i32| {
            let [lon, lat] = [20.0 * f64::from(k % 18), 20.0 * f64::from(k / 18) - 80.0];
            [lon, lat, 1000.0 + sediment * lat.max(0.0) / 80.0]
        };
        Layer::grid(&(0..162).map(node).collect::<Vec<_>>())
    };
    let field = solve(Body::layers([grid(0.0).density(0.0), grid(10.0).density(2000.0)]));
    // Its thickness is about latitude/8, and the interpolant rounds the foot of that.
    assert_close(
        field.mass_properties().unwrap().mass,
        2000.0 * 2e6 * PI * (90.0 - 180.0 / PI) / 8.0,
        0.04,
    );
    let crossing = Body::layers([grid(10.0).density(0.0), Layer::sphere(1009.99).density(2000.0)]);
    assert!(
        Job::builder(crossing).build().is_err_and(|error| error.to_string().contains("crosses"))
    );
}

#[test]
fn a_series_may_vary_with_the_radius() {
    // 3000 − r + 0.5 z, whose last term is r times a harmonic of degree 1.
    let exact = |z: f64| {
        let radial = 3000.0 * (5e5 - z * z / 6.0) - (1e9 / 3.0 - z.powi(3) / 12.0);
        -4.0 * PI * G * (radial + 0.5 * z * (1e6 / 6.0 - z * z / 10.0))
    };
    let density = "{ file = 'constant', powers = ['slope'], normalization = 'unnorm' }";
    let folder = Folder::with_job(&format!(
        "{COARSE}body.layers = [{{ radius = 1000, density = {density} }}]"
    ));
    folder.write("constant", "0 0 3000 0");
    folder.write("slope", "0 0 -1 0\n1 0 0.5 0");
    folder.write("points.csv", "x,y,z\n0,0,600");
    folder.solve(&[]);
    assert_close(folder.probes("static")[0][0], exact(600.0), 1e-13);

    let terms: [&[_]; 2] = [&[(0, 0, 3000.0, 0.0)], &[(0, 0, -1e3, 0.0), (1, 0, 500.0, 0.0)]];
    let density = Scalar::radial_series(
        terms.map(|own| Series::new(own, Normalization::Unnorm).unwrap()),
        1e3,
    );
    let field = solve(Body::layers([Layer::sphere(1000.0).density(density)]));
    assert_close(field.potential(&[[0.0, 0.0, 1e3]]).unwrap()[0], exact(1e3), 1e-13);
}

#[test]
fn voxels_give_each_eighth_of_a_ball_its_density() {
    let (ends, values) = ([-600.0, 600.0], [1e3, 2e3, 2e3, 2e3, 2e3, 2e3, 2e3, 4e3]);
    let density = Scalar::voxels([&ends; 3], &values).unwrap();
    let field =
        solve(Body::layers([Layer::sphere(1000.0).centre([0.0, 0.0, 5.0]).density(density)]));
    // An eighth of a ball pulls its centre along each axis by πGρR/4.
    let pull = PI * G * 1000.0 / 4.0 * 3e3;
    assert_all_close(&field.gravity(&[[0.0, 0.0, 5.0]]).unwrap()[0], &[pull; 3], 3e-5);
    assert_close(field.mass_properties().unwrap().mass, PI / 6.0 * 1e9 * 17e3, 1e-6);
}

#[test]
fn a_table_of_cells_must_cover_the_body_once() {
    let job =
        format!("{COARSE}body.layers = [{{ radius = 1, density = {{ file = 'cells.csv' }} }}]");
    let folder = Folder::with_job(&job);
    folder.write("points.csv", "x,y,z\n0,0,0");
    let cells: Vec<String> = (0..8)
        .map(|k| format!("{},{},{},2\n", k / 4 * 2 - 1, k / 2 % 2 * 2 - 1, k % 2 * 2 - 1))
        .collect();
    folder.write("cells.csv", format!("x,y,z,density (g/cm3)\n{}", cells.concat()));
    assert_close(folder.solve(&[])["mass_kg"].as_f64().unwrap(), 8000.0 / 3.0 * PI, 1e-12);
    // Two blocks, with nothing between them.
    let apart =
        [-4, -3, 3, 4].map(|x| format!("{x},-1,-1,2e3\n{x},-1,1,2e3\n{x},1,-1,2e3\n{x},1,1,2e3\n"));
    for (header, rows, expected) in [
        ("x,y,z,density", apart.concat(), "finite"),
        ("x,y,z,density", cells[1..].concat(), "finite"),
        ("x,y,z,density", cells.concat() + &cells[2], "line 10: the cell at"),
        ("x,y,z,density", cells.concat() + "1.7,1,1,2", "not evenly spaced"),
        ("x (km),y (km),z (km),density", cells.concat(), "does not fit the body"),
    ] {
        folder.write("cells.csv", format!("{header}\n{rows}"));
        let refusal = folder.fail(2, &[]);
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn a_stored_result_takes_geodetic_points_in_the_turning_frame() {
    let output =
        "output.ellipsoid = [1.2, 1.1]\noutput.rotation_period = 1e4\noutput.centrifugal = true";
    let job = format!(
        "length_unit = 'km'\n{COARSE}{output}\nbody.layers = [{{ radius = 1, density = 2e3 }}]"
    );
    let folder = Folder::with_job(&job);
    folder.write("points.csv", "lon,lat,height (m)\n90,0,300");
    folder.solve(&["output.store=true", "output.local_components=true"]);
    let table =
        folder.succeed(&["probe", "out", "points.csv", "--centrifugal", "--local-components"]);
    assert_eq!(table, folder.read("out/static/probes.csv"));
    assert!(table.contains("g_east,potential_with_centrifugal,gx_with_centrifugal"));
    let up =
        ball([0.0; 3], 1e3, 2e3, [0.0, 1500.0, 0.0]) / 1500.0 + (2.0 * PI / 1e4).powi(2) * 1500.0;
    assert_close(rows(&table)[0][14], up, 1e-13);
    assert!(folder.fail(2, &["output.ellipsoid=[6378, 298.257]"]).contains("polar"));
    assert!(
        folder
            .fail(2, &["output.ellipsoid=wgs84", "output.geoid=true"])
            .contains("output.ellipsoid has a radius of 6378137 m")
    );
}

#[test]
fn an_ellipsoid_or_a_model_that_cannot_be_meant_gets_a_word() {
    let body = "body.layers = [{ radius = 1738, density = 3300 }]";
    let folder = Folder::with_job(&format!("length_unit = 'km'\n{COARSE}{body}"));
    folder.write("points.csv", "lon,lat,height\n0,0,50");
    let warnings = |settings: &[&str]| folder.solve(settings)["warnings"].to_string();
    assert!(warnings(&["output.ellipsoid=wgs84"]).contains("ellipsoid of radius 6378137 m"));
    let own = "output.ellipsoid=[1738, 1736]";
    assert!(warnings(&[own, "output.geoid=true"]).contains("rotation_period"));
    assert_eq!(warnings(&[own, "output.store=true"]), "[]");
    let in_km = folder.run(&["probe", "out", "points.csv", "--ellipsoid", "1738,1736"]);
    assert!(String::from_utf8_lossy(&in_km.stderr).contains("ellipsoid of radius 1738 m"));

    let head = "earth_gravity_constant 4.9e12\nradius 1738000\nmax_degree 5\nend_of_head";
    folder.write("seen.gfc", format!("{head}\ngfc 0 0 1 0\ngfc 5 5 1e-5 0\n"));
    let observed = "output.observed={ file = 'seen.gfc', lmin = 5 }";
    let refusal = folder.fail(2, &[own, observed, "output.coefficient_degree=4"]);
    assert!(refusal.contains("begin at degree 5, and it ends at 4"), "{refusal}");
}

#[test]
fn the_radius_of_the_coefficients_is_the_true_bodys_on_any_mesh() {
    // The peak of this shape is on no node of the mesh.
    let shape =
        Series::new(&[(0, 0, 1e3, 0.0), (1, 1, 30.0, 40.0)], Normalization::Unnorm).unwrap();
    for (layer, radius) in [(Layer::harmonics(&shape), 1050.0), (Layer::sphere(1738.0), 1738.0)] {
        let job = Job::builder(Body::layers([layer.density(3000.0)]))
            .meshing(Meshing::new().resolution(2))
            .settings(Settings::new().order(2));
        let field = solved(job).field("static").unwrap();
        assert_eq!(field.coefficients().unwrap().radius, radius);
    }
}
