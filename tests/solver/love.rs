//! Love numbers against those of radial solvers: pyslfp, TidalPy and LOV3D.

use crate::harness::{assert_near, rows};
use crate::run::{Folder, assert_below, assert_close, assert_iterations, figure};

pub const UNIFORM: &str = "length_unit = 'km'
    body.layers = [{ radius = 6371, density = 5500, bulk_modulus = '200 GPa', shear_modulus = 1e11 }]
    solver.method = 'elements'
    ";
const TWO_LAYERS: &str = "length_unit = 'km'
    body.layers = [
        { radius = 3480, density = 10750, shear_modulus = 0 },
        { radius = 6371, density = 4500, bulk_modulus = 3e11, shear_modulus = 1.5e11 },
    ]
    solver.method = 'elements'
    ";
pub const ELEMENTS: &str = "solver.method=elements";
pub const RADIAL: &str = "solver.method=radial";
/// h′, l′, k′, h, l and k of the uniform body.
pub const DEGREE_2: [f64; 6] =
    [-1.123710692, 0.117524654, -0.326065447, 0.730550399, 0.174323919, 0.404484952];

/// Each row's numbers, after its degree. Unless a setting says otherwise, they are the elements'.
pub fn love(job: &str, degrees: &str, settings: &[&str]) -> Vec<Vec<f64>> {
    let settings = [&[ELEMENTS], settings].concat();
    let mut arguments =
        vec!["love", "job.toml", "--degrees", degrees, "--set", "output.estimate=false"];
    arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    let table = Folder::with_job(job).succeed(&arguments);
    assert!(table.starts_with("degree,h_load,l_load,k_load,h_tide,l_tide,k_tide\n"));
    assert!(table.lines().all(|line| line.matches(',').count() == 6));
    rows(&table).into_iter().map(|row| row[1..].to_vec()).collect()
}

/// The tolerance is of the largest in the row.
#[track_caller]
pub fn assert_row(found: &[f64], exact: &[f64], tolerance: f64) {
    crate::harness::assert_all_close(found, exact, tolerance);
    if let [_, _, of_load, h, _, k] = *found {
        assert_near(of_load, k - h, tolerance / 10.0);
    }
}

#[test]
fn a_uniform_planet_at_the_defaults() {
    let table = love(UNIFORM, "0-2,4", &[]);
    assert_row(&table[0], &[-0.400530273, 0.0, 0.0], 1e-8);
    assert_row(&table[1], &[-1.553074343, -0.531079468, -1.0], 3e-8);
    assert_row(&table[2], &DEGREE_2, 4e-7);
    assert_row(
        &table[3],
        &[-1.294813333, 0.085197704, -0.240690998, 0.348180002, 0.020188641, 0.107489003],
        1e-5,
    );
}

#[test]
fn a_mantle_on_a_fluid_core_at_the_defaults() {
    let table = love(TWO_LAYERS, "2,8", &[]);
    assert_row(
        &table[0],
        &[-1.031122562, -0.010089186, -0.376581459, 0.769369007, 0.125704396, 0.392787549],
        4e-6,
    );
    assert_row(
        &table[1],
        &[-0.991382242, 0.029313847, -0.092432599, 0.107277310, 0.001700098, 0.014844710],
        6e-4,
    );
}

#[test]
fn they_converge_at_twice_the_order_in_as_few_iterations() {
    let folder = Folder::with_job(&format!("{TWO_LAYERS}case = [{{ tide.degree = 2 }}]"));
    for order in [2, 3] {
        let [coarse, fine] = [4, 8].map(|resolution| {
            let summary = folder.solve(&[
                &format!("solver.order={order}"),
                &format!("mesh.resolution={resolution}"),
                &format!("output.estimate={}", resolution == 4),
            ]);
            assert_iterations(&summary, "tide", 30);
            let case = &summary["cases"]["tide"];
            let error = (case["love_numbers"]["h"].as_f64().unwrap() - 0.769369007).abs();
            if resolution == 4 {
                let estimate = figure(&summary, "tide", "estimated_love_number_error");
                assert!(
                    (error / 2.0..3.0 * error).contains(&estimate),
                    "{estimate:e} for {error:e}"
                );
            }
            error
        });
        assert_below(2.0 * f64::from(order) - 0.7, (coarse / fine).log2());
    }
}

/// From degree 2 the numbers are those of `checks/radial.py` for the same polynomials.
#[test]
fn the_built_in_earth_has_an_inner_core_and_loses_its_ocean() {
    let folder = Folder::with_job("length_unit = 'km'\nbody.model = 'prem'\nmesh.resolution = 3");
    assert!(
        folder
            .succeed(&["check", "job.toml", "--set", "case=[{ load = 1 }]"])
            .contains("ocean, is replaced by the crust")
    );
    let table = love(&folder.read("job.toml"), "0,2", &[]);
    assert_close(table[0][0], -0.132109, 5e-3);
    let exact = [-0.992150347, 0.02358785, -0.305546679, 0.60380927, 0.084018186, 0.298262591];
    assert_row(&table[1], &exact, 2e-5);
    assert_row(&love(&folder.read("job.toml"), "2", &[RADIAL])[0], &exact, 2e-8);
}

/// Rovira-Navarro, Matsuyama and Berne (2024). Their ocean may change its volume, which adds 0.9 %
/// to the change in degree 2.
#[test]
fn enceladus_with_a_shell_that_varies_sideways() {
    let folder = Folder::with_job(
        "length_unit = 'km'
        gravitational_constant = 6.67e-11
        body.layers = [
            { radius = 176.47, density = 2778.425656, bulk_modulus = 1e18, shear_modulus = 1e18 },
            { radius = 229.411, density = 1000, shear_modulus = 0 },
            { radius = 252.1, density = 1000, bulk_modulus = 330e9, shear_modulus = 3.3e9 },
        ]
        mesh.resolution = 3
        output.estimate = false
        case = [{ tide.degree = 2 }]",
    );
    let changes = |settings: &[&str]| {
        let depth = 6.67e-11 * folder.solve(settings)["mass_kg"].as_f64().unwrap() / 252.1e3;
        [2, 4].map(|degree| -depth * folder.stokes("tide", degree, 0)[0])
    };
    let uniform = changes(&[]);
    assert_close(uniform[0], 0.01518578, 5e-6);
    let varied = changes(&["body.layers.2.shear_modulus=3.3e9 * (1 + 0.1 * (z^2 / r^2 - 1/3))"]);
    assert_close(varied[0] - uniform[0], 1.9921e-4, 1e-2);
    assert_close(varied[1], -1.0917e-4, 1e-3);
}

/// With a cavity, a stratified ocean, and expressions.
#[test]
fn the_radial_method_and_the_elements_agree() {
    let job = "length_unit = 'km'
        mesh.resolution = 2
        body.mass = 9e22
        body.layers = [
            { radius = 500, density = 0 },
            { radius = 1200, density = 5000, bulk_modulus = inf, shear_modulus = '8e10 * exp(-r / 900)' },
            { radius = 1500, density = '4000 - r', shear_modulus = 0 },
            { radius = 1800, density = '3000 - r / 2', bulk_modulus = 6e10, shear_modulus = 3e10 },
        ]";
    let [elements, radial] = [&[][..], &[RADIAL]].map(|method| love(job, "0-2", method));
    elements.iter().zip(&radial).for_each(|(found, exact)| assert_row(found, exact, 1e-5));
}

#[test]
fn the_radial_method_finds_a_thin_soft_shell_in_an_expression() {
    let shear = |text: &str| format!("body.layers.0.shear_modulus={text}");
    let hidden = love(UNIFORM, "2,500", &[RADIAL, &shear("if(abs(r - 6300.3) < 0.05, 1e7, 1e11)")]);
    let layer = |radius: f64, shear: f64| {
        format!(
            "{{ radius = {radius}, density = 5500, bulk_modulus = 2e11, shear_modulus = {shear} }}"
        )
    };
    let layers = [layer(6300.25, 1e11), layer(6300.35, 1e7), layer(6371.0, 1e11)].join(", ");
    let parted = love(UNIFORM, "2,500", &[RADIAL, &format!("body.layers=[{layers}]")]);
    hidden.iter().zip(&parted).for_each(|(found, exact)| assert_row(found, exact, 1e-6));
    assert!((parted[0][1] - DEGREE_2[1]).abs() > 1e-4);

    let folder = Folder::with_job(UNIFORM);
    let refusal = |setting: &str| {
        crate::harness::failed(
            folder.command(&["love", "job.toml", "--set", RADIAL, "--set", setting]),
            2,
        )
    };
    assert!(refusal(&shear("1e11 + 1e6 * x")).contains("varies sideways"));
    assert!(refusal(&shear("if(abs(r - 3000) < 0.05, -1, 1e11)")).contains("is negative"));
    assert!(refusal("body.layers.0.bulk_modulus=1e10").contains("too soft"));
}
