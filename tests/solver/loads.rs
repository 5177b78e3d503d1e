//! Loads on a rigid body, against closed forms.

use std::f64::consts::PI;

use crate::harness::{assert_all_close, assert_near, rows};
use crate::run::{Folder, G, assert_close, figure, warnings};
use crate::stations::RADIUS;

const SPHERE: &str = "length_unit = 'km'
    body.layers = [{ radius = 6371, density = 5500 }]
    mesh.resolution = 2
    output = { probes = 'points.csv', estimate = false }
    ";

#[test]
fn a_metre_of_water_on_a_small_cap_has_its_mass_and_its_field() {
    let folder = Folder::with_job(&format!(
        "{SPHERE}case = [{{ load = 'if(0.6*x + 0.48*y + 0.64*z > r * cos(pi/180), 1000, 0)' }}]"
    ));
    let radii = [3000.0, 6370.99, 6371.01, 6800.0];
    folder.write(
        "points.csv",
        "x,y,z\n".to_owned()
            + &radii.map(|r| format!("{},{},{}\n", 0.6 * r, 0.48 * r, 0.64 * r)).concat(),
    );
    let summary = folder.solve(&[]);
    assert!(warnings(&summary).contains("rigid body"));
    assert_close(figure(&summary, "load", "load_mass_kg"), 3.884264e13, 1e-5);
    let edge = 1f64.to_radians().cos();
    for (row, r) in rows(&folder.read("out/load/probes.csv")).iter().zip(radii.map(|r| 1e3 * r)) {
        let to_rim = (r * r + RADIUS * RADIUS - 2.0 * r * RADIUS * edge).sqrt();
        let factor = -2.0 * PI * G * 1000.0 * RADIUS / r;
        let potential = factor * (to_rim - (r - RADIUS).abs());
        let slope = factor * ((r - RADIUS * edge) / to_rim - (r - RADIUS).signum()) - potential / r;
        assert_close(row[3], potential, 1e-5);
        assert_close(row[4], -0.6 * slope, 2e-5);
        assert!(row[7..] == [0.0; 3] || r > RADIUS, "a rigid body stays as it is");
    }
}

#[test]
fn a_harmonic_load_has_its_potential_and_its_tensor_on_both_sides() {
    let folder = Folder::with_job(&format!(
        "{SPHERE}case = [{{ load = {{ degree = 5, amplitude = 100 }} }}]"
    ));
    folder.write("points.csv", "x,y,z\n0,0,5000\n0,0,6369\n0,0,6373\n0,0,9000\n");
    folder.solve(&["output.gradient=true"]);
    let on_surface = -4.0 * PI * G * RADIUS * 100.0 / 11f64.sqrt();
    for row in rows(&folder.read("out/load/probes.csv")) {
        let (r, power) = (1e3 * row[2], if row[2] < 6371.0 { 5.0 } else { -6.0 });
        let potential = on_surface * (r / RADIUS).powf(power);
        assert_near(row[3], potential, 2e-6 * on_surface.abs());
        assert_close(row[6], -power * potential / r, 4e-6);
        assert_close(row[12], -power * (power - 1.0) * potential / (r * r), 3e-4);
    }
}

#[test]
fn a_grid_of_ice_across_the_date_line_needs_its_scale() {
    let folder = Folder::with_job(&format!("{SPHERE}case = [{{ load.file = 'ice.csv' }}]"));
    let row = |lon: i32, lat: i32| {
        format!("{lon},{lat},{}\n", if lon == 180 && lat == 0 { 2 } else { 0 })
    };
    let table: String = [170, 180, -170]
        .into_iter()
        .flat_map(|lon| [-10, 0, 10].map(|lat| row(lon, lat)))
        .collect();
    folder.write("ice.csv", format!("lon,lat,thickness (m)\n{table}"));
    folder.write("points.csv", "x,y,z\n0,0,0\n");
    assert!(folder.fail(2, &[]).contains("917 for a metre of ice"));
    let (summary, step) = (folder.solve(&["case.0.load.scale=917"]), 10f64.to_radians());
    let mass = 2.0 * 917.0 * RADIUS * RADIUS * 2.0 * (1.0 - step.cos());
    assert_close(figure(&summary, "load", "load_mass_kg"), mass, 1e-6);
    assert_close(folder.probes("load")[0][0], -G * mass / RADIUS, 1e-6);
}

/// No warning of its mass means that the elements have found it too.
#[test]
fn a_lake_of_a_hundred_metres_is_found() {
    let folder = Folder::with_job(&format!("{SPHERE}case = [{{ load.file = 'lake.csv' }}]"));
    let row = |k: u8| {
        let [east, north] = [k / 3, k % 3].map(|step| 1e-3 * (f64::from(step) - 1.0));
        format!("{},{},{}\n", 133.3 + east, north - 41.7, if k == 4 { 1e5 } else { 0.0 })
    };
    folder.write("lake.csv", "lon,lat,load\n".to_owned() + &(0..9).map(row).collect::<String>());
    folder.write("points.csv", "x,y,z\n0,0,0\n");
    let summary = folder.solve(&["output.coefficient_degree=2"]);
    let mass = 1e5 * (1e-3f64.to_radians() * RADIUS).powi(2) * 41.7f64.to_radians().cos();
    assert_close(figure(&summary, "load", "load_mass_kg"), mass, 3e-5);
    assert_eq!(summary["warnings"].as_array().unwrap().len(), 1, "{summary}");
}

#[test]
fn a_load_lies_on_the_faces_of_a_given_mesh() {
    let folder = Folder::with_job(&format!("{SPHERE}case = [{{ load = '10 kg/m2' }}]"));
    folder.write("points.csv", "x,y,z\n100,2000,-3000\n0,7000,0\n");
    folder.succeed(&["mesh", "job.toml", "--out", "ball.msh"]);
    folder.solve(&["mesh={}", "body={ mesh = 'ball.msh', density.1 = 5500 }"]);
    let found: Vec<f64> = folder.probes("load").iter().map(|row| row[0]).collect();
    assert_all_close(
        &found,
        &[RADIUS, 7e6].map(|r| -4.0 * PI * G * 10.0 * RADIUS * RADIUS / r),
        2e-5,
    );
}
