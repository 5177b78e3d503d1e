//! Solids that are incompressible, thin, soft or afloat.
//!
//! Love numbers with no closed form are those of `checks/radial.py`.

use gravfem::{Body, Forcing, Job, JobBuilder, Layer, Meshing, Method, Problem, Settings};
use gravfem_mesh::vector::{add, combine, norm, scale};
use serde_json::Value;

use crate::harness::{assert_all_close, assert_near};
use crate::love::{assert_row, love};
use crate::run::{Folder, assert_below, assert_iterations, figure, warnings};
use crate::stations::{GRAVITY, RADIUS};

const BALL: &str = "length_unit = 'km'
    body.layers = [{ radius = 6371, density = 5500, bulk_modulus = inf, shear_modulus = 1e11 }]
    mesh.resolution = 3
    solver.method = 'elements'
    ";
/// Spada et al. (2011), with its uppermost mantle in two.
const M3: &str = "length_unit = 'km'
    gravitational_constant = 6.6732e-11
    body.bulk_modulus = inf
    body.layers = [
        { radius = 3480, density = 10750, shear_modulus = 0 },
        { radius = 5701, density = 4978, shear_modulus = 228.34e9 },
        { radius = 5951, density = 3871, shear_modulus = 105.49e9 },
        { radius = 6151, density = 3438, shear_modulus = 70.363e9 },
        { radius = 6301, density = 3438, shear_modulus = 70.363e9 },
        { radius = 6371, density = 3037, shear_modulus = 50.605e9 },
    ]
    mesh.resolution = 3
    solver.method = 'elements'
    output = { estimate = false, field = false, report = false }
    case = [{ name = 'case', tide.degree = 2 }]";

/// h′, l′, k′, h, l and k of the incompressible ball.
fn kelvin(degree: u32) -> [f64; 6] {
    let n = f64::from(degree);
    let yielding =
        1.0 / (1.0 + (2.0 * n * n + 4.0 * n + 3.0) / n * 1e11 / (5500.0 * GRAVITY * RADIUS));
    let of_tide = [2.0 * n + 1.0, 3.0 / n, 3.0].map(|own| own / (2.0 * n - 2.0));
    [-(2.0 * n + 1.0) / 3.0, -1.0 / n, -1.0, of_tide[0], of_tide[1], of_tide[2]]
        .map(|own| own * yielding)
}

fn coarse(rock: Layer) -> JobBuilder {
    Job::builder(Body::layers([rock]))
        .length_unit(1e3)
        .meshing(Meshing::new().resolution(2))
        .settings(Settings::new().method(Method::Elements))
}

fn numbers(summary: &Value) -> [f64; 3] {
    ["h", "l", "k"].map(|name| summary["cases"]["case"]["love_numbers"][name].as_f64().unwrap())
}

#[test]
fn an_incompressible_ball_has_kelvins_love_numbers() {
    let table = love(BALL, "0-3", &[]);
    assert_near(table[0][0], 0.0, 1e-8);
    assert_row(&table[1], &[-1.0; 3], 1e-8);
    assert_row(&table[2], &kelvin(2), 5e-7);
    assert_row(&table[3], &kelvin(3), 1e-5);
}

/// Most of it is the pressure's, which no displacement tells.
#[test]
fn its_stress_carries_the_load_within_the_estimate() {
    let folder = Folder::with_job(&format!(
        "{BALL}case = [{{ name = 'tide', tide.degree = 2 }}, {{ name = 'load', load = '500 + 1000 * z / r * x / r' }}]"
    ));
    let summary = folder.solve(&["output.store=true"]);
    let results = gravfem::Results::open(folder.path("out")).unwrap();
    let spiral = |k: i32| {
        let (z, turn) = (f64::from(2 * k - 199) / 200.0, 2.4 * f64::from(k));
        add(scale([turn.cos(), turn.sin(), 0.0], (1.0 - z * z).sqrt()), [0.0, 0.0, z])
    };
    let ups: Vec<[f64; 3]> = (0..200).map(spiral).collect();
    let points: Vec<[f64; 3]> = ups.iter().map(|&up| scale(up, 6371.0)).collect();
    for (case, weight) in [("tide", 0.0), ("load", GRAVITY)] {
        let stresses = results.field(case).unwrap().stress(&points).unwrap();
        let miss = |(stress, &up): (&Option<[[f64; 3]; 3]>, &[f64; 3])| {
            let pressure = weight * (500.0 + 1000.0 * up[0] * up[2]);
            norm(add(combine(&stress.unwrap(), up), scale(up, pressure)))
        };
        let worst = stresses.iter().zip(&ups).map(miss).fold(0.0, f64::max);
        let estimate = figure(&summary, case, "estimated_stress_error_pa");
        let greatest = figure(&summary, case, "greatest_stress_pa");
        assert!((worst..0.02 * greatest).contains(&estimate), "{case}: {estimate} for {worst}");
        assert_below(worst, 5e-3 * greatest);
    }
    // The strain at the centre is 8/5 of the uplift at the pole over the radius.
    let exact = -2e11 * 1.6 * kelvin(2)[3] * 5f64.sqrt() / (GRAVITY * RADIUS);
    let stress = results.field("tide").unwrap().stress(&[[0.0; 3]]).unwrap()[0].unwrap();
    assert_all_close(&[0, 1, 2].map(|k| stress[k][k]), &[-exact / 2.0, -exact / 2.0, exact], 1e-4);
}

#[test]
fn spadas_model_and_a_soft_channel_take_few_iterations() {
    let folder = Folder::with_job(M3);
    for (setting, exact, most) in [
        ("body.layers.4.shear_modulus=70.363e9", [0.547447822, 0.110296823, 0.303464665], 45),
        ("body.layers.4.shear_modulus=70.363e6", [0.595343106, 0.373326474, 0.321030475], 65),
    ] {
        let summary = folder.solve(&[setting]);
        assert_all_close(&numbers(&summary), &exact, 3e-6);
        assert_iterations(&summary, "case", most);
    }
}

#[test]
fn a_guess_brings_its_pressure() {
    let rock =
        Layer::sphere(6371.0).density(5500.0).shear_modulus(1e11).bulk_modulus(f64::INFINITY);
    let job = coarse(rock);
    let (mut solver, density) =
        (job.build().unwrap().solver().unwrap(), gravfem::Density::of_body());
    let (tide, load) = (Forcing::harmonic(2, 1, 1.0), Forcing::expression("1e3 * exp(z / r)"));
    let problem = || Problem::new(&density).tide(&tide).load(&load);
    let first = solver.solve(&problem()).unwrap();
    assert!(first.iterations() > 20);
    let again = solver.solve(&problem().guess(&first)).unwrap().iterations();
    assert!(again <= 1, "{again}");
}

#[test]
fn an_infinite_modulus_may_be_perturbed_or_given_to_one_solve() {
    let folder = Folder::with_job(&format!("{BALL}case = [{{ name = 'case', tide.degree = 2 }}]"));
    folder.write("series.txt", "2 0 0.1 0");
    let perturbed =
        ["mesh.resolution=2", "body.bulk_modulus={ file = 'series.txt', relative = true }"];
    assert_all_close(&numbers(&folder.solve(&perturbed)), &kelvin(2)[3..], 1e-4);

    let rock = Layer::sphere(6371.0).density(5500.0).shear_modulus(1e11).bulk_modulus(2e11);
    let job = coarse(rock);
    let (density, tide) = (gravfem::Density::of_body(), Forcing::harmonic(2, 0, 1.0));
    let infinite = gravfem::Density::everywhere(f64::INFINITY);
    let problem = Problem::new(&density).tide(&tide).bulk_modulus(&infinite);
    let found =
        job.build().unwrap().solver().unwrap().solve(&problem).unwrap().love_numbers().unwrap();
    assert_all_close(&[found.h, found.l, found.k], &kelvin(2)[3..], 1e-4);
}

#[test]
fn an_accuracy_raises_the_order_under_a_tide() {
    let folder = Folder::with_job(&format!("{BALL}case = [{{ name = 'case', tide.degree = 2 }}]"));
    let summary = folder.solve(&["mesh.resolution=1", "solver.accuracy=1e-3"]);
    assert_all_close(&numbers(&summary), &kelvin(2)[3..], 1e-5);
    assert_eq!(warnings(&summary), "[]");
}

fn cored(core: f64, forcing: &str) -> Folder {
    Folder::with_job(&format!(
        "body.layers = [
            {{ name = 'heart', radius = 1500e3, density = {core}, shear_modulus = 1e11, bulk_modulus = 1.3e11 }},
            {{ radius = 2000e3, density = 7200, shear_modulus = 0 }},
            {{ radius = 2440e3, density = 3300, shear_modulus = 6e10, bulk_modulus = 1.2e11 }},
        ]
        mesh.resolution = 2
        solver.method = 'elements'
        output = {{ field = false, report = false }}
        case = [{{ name = 'case', {forcing} }}]"
    ))
}

/// The numbers of degree 1 are from radial elements.
#[test]
fn a_core_that_would_drift_gets_its_equilibrium_and_is_named() {
    for (core, forcing, exact) in [
        (7200.0, "load.degree = 1", [-1.041061, -0.985381, -1.0]),
        (7300.0, "tide.degree = 2", [0.941563748, 0.178678513, 0.520962855]),
    ] {
        let summary = cored(core, forcing).solve(&[]);
        let miss = (0..3).map(|k| (numbers(&summary)[k] - exact[k]).abs()).fold(0.0, f64::max);
        assert_below(
            miss,
            7e-6_f64.min(5e-7 + 3.0 * figure(&summary, "case", "estimated_love_number_error")),
        );
        assert_iterations(&summary, "case", 35);
        assert!(warnings(&summary).contains("heart, is too light"));
    }
    let firm = cored(8500.0, "tide.degree = 2").solve(&["output.estimate=false"]);
    assert_eq!(warnings(&firm), "[]");
}

#[test]
fn a_shell_of_100_metres_floats_on_its_ocean() {
    let summary = Folder::with_job(
        "body.layers = [
            { radius = 1400000, density = 3300, shear_modulus = 5e10, bulk_modulus = 1e11 },
            { radius = 1499900, density = 1000, shear_modulus = 0 },
            { radius = 1500000, density = 930, shear_modulus = 3.5e9, bulk_modulus = 1e10 },
        ]
        mesh.resolution = 2
        solver.method = 'elements'
        output = { estimate = false, field = false, report = false }
        case = [{ name = 'case', tide.degree = 2 }]",
    )
    .solve(&[]);
    assert_all_close(&numbers(&summary), &[1.274425, 0.320362, 0.274756], 3e-6);
    assert_iterations(&summary, "case", 60);
    assert_eq!(warnings(&summary), "[]");
}
