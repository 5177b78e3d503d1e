//! Bodies that the built-in mesher makes.

use std::f64::consts::PI;

use crate::run::{Folder, G, assert_accurate, assert_close, assert_iterations};

#[test]
fn prem_has_the_potentials_of_its_polynomials_and_its_thin_layers_cost_nothing() {
    let folder =
        Folder::with_job("length_unit = 'km'\nbody.model = 'prem'\noutput.probes = 'points.csv'");
    folder.write(
        "points.csv",
        "lon,lat,radius\n0,0,0\n10,20,1221.5\n-70,5,3480\n0,-90,5701\n0,90,6371\n33,44,7000\n",
    );
    for team in ["--workers=1", "--workers=4"] {
        let summary = folder.solve(&[team, "output.values=elements"]);
        let exact = [
            -1.1176705765e8,
            -1.0905752113e8,
            -9.1628147024e7,
            -6.9236775763e7,
            -6.2575380480e7,
            -5.6952535576e7,
        ];
        folder
            .probes("static")
            .iter()
            .zip(exact)
            .for_each(|(probe, exact)| assert_close(probe[0], exact, 1e-7));
        assert_close(summary["mass_kg"].as_f64().unwrap(), 5.9731769479e24, 2e-11);
        assert_iterations(&summary, "static", 15);
    }
}

#[test]
fn a_layer_a_metre_thick_on_a_planet_solves() {
    let folder = Folder::with_job(
        "body.layers = [{ radius = 6e6, density = 0 }, { radius = 6000001, density = 1000 }]
        mesh.resolution = 3
        output.probes = 'points.csv'",
    );
    folder.write("points.csv", "x,y,z\n0,0,0\n");
    assert_iterations(&folder.solve(&["output.values=elements"]), "static", 15);
    assert_close(folder.probes("static")[0][0], -4.0 * PI * G * 1000.0 * 6000000.5, 1e-9);
}

#[test]
fn a_spheroid_has_maclaurins_potential_and_its_moments() {
    let (a, c) = (10.0f64, 7.0f64);
    let e = (1.0 - (c / a).powi(2)).sqrt();
    let ratio = (1.0 - e * e).sqrt() * e.asin() / e;
    let (across, along) = ((ratio - (1.0 - e * e)) / (e * e), 2.0 * (1.0 - ratio) / (e * e));
    let folder = Folder::with_job(&format!(
        "length_unit = 'km'
        body.layers = [{{ semi_axes = [{a}, {a}, {c}], density = 2000 }}]
        case.exact = '-pi*G*2000*1e6*(2*{ratio}*100 - {across}*(x^2 + y^2) - {along}*z^2)'
        output.reference_radius = 12"
    ));
    assert_accurate(&folder.solve(&[]), "static", 7e-7);
    assert_close(
        folder.stokes("static", 2, 0)[0],
        (c * c - a * a) / (5.0 * 144.0) / 5f64.sqrt(),
        1e-9,
    );
}

#[test]
fn a_pebble_and_a_giant_planet_are_solved_alike() {
    let errors = [1e-3, 7e7].map(|radius: f64| {
        let job = format!(
            "body = {{ centre = [{}, 0, 0], layers = [{{ radius = {radius}, density = 1300 }}] }}
            mesh.resolution = 3
            case.exact = '-2*pi*G*1300*({radius}^2 - ((x - 5*{radius})^2 + y^2 + z^2)/3)'",
            5.0 * radius
        );
        let summary = Folder::with_job(&job).solve(&[]);
        assert_close(summary["centre_of_mass_m"][0].as_f64().unwrap(), 5.0 * radius, 1e-12);
        assert_accurate(&summary, "static", 1e-6);
        crate::run::error(&summary, "static")
    });
    assert_close(errors[0], errors[1], 1e-7);
}

#[test]
fn probes_above_a_very_thin_outermost_shell_do_not_go_wild() {
    let folder = Folder::with_job(
        "gravitational_constant = 1
        body.layers = [{ radius = 0.99999, density = 3 }, { radius = 1, density = 3 }]
        mesh = { resolution = 2, outer_radius = 1 }
        solver.order = 3
        output.probes = 'points.csv'",
    );
    let row = |k: i32| format!("{},{},0.9999999\n", 7 * k % 360, k % 170 - 85);
    folder.write(
        "points.csv",
        "lon,lat,radius\n".to_owned() + &(0..500).map(row).collect::<String>(),
    );
    folder.solve(&[]);
    for [potential, x, y, z] in folder.probes("static") {
        assert_close(potential, -2.0 * PI * (3.0 - 0.9999999f64.powi(2)), 1e-14);
        assert_close(x.hypot(y).hypot(z), 4.0 * PI * 0.9999999, 1e-14);
    }
    // A cell that was continued outward would be off by thousands of times.
    folder.solve(&["output.values=elements"]);
    folder.probes("static").iter().for_each(|probe| assert_close(probe[0], -4.0 * PI, 2e-3));
}
