//! Tides and loads on a solver, and those that a program gives as functions or arrays.

use std::f64::consts::PI;

use gravfem::{
    Body, Case, Density, Displacement, Field, Forcing, Input, Job, JobBuilder, Layer, Mesh,
    Meshing, Method, Problem, Scalar, Settings, Solution, Solver,
};

use crate::harness::{assert_all_close, assert_below, assert_close};
use crate::love::DEGREE_2;
use crate::run::{G, refusal, solved};
use crate::stations::RADIUS;

const POINTS: [[f64; 3]; 3] = [[0.0, 0.0, RADIUS], [3e6, -2e6, 4e6], [5e6, 1e6, -2e6]];
const FAR: [[f64; 3]; 2] = [[0.0, 0.0, 8e6], [7e6, -2e6, 3e6]];
/// Towards the middle of a cap.
const AXIS: [f64; 3] = [-0.6, 0.0, 0.8];

fn rock() -> Layer {
    Layer::sphere(RADIUS).density(5500.0)
}

fn elastic(layer: Layer) -> Layer {
    layer.shear_modulus(1e11).bulk_modulus(2e11)
}

fn job(layers: impl IntoIterator<Item = Layer>, order: usize) -> JobBuilder {
    Job::builder(Body::layers(layers))
        .meshing(Meshing::new().resolution(2))
        .settings(Settings::new().order(order).method(Method::Elements))
}

fn solver(job: JobBuilder) -> Solver {
    job.build().unwrap().solver().unwrap()
}

fn under_tide(solver: &mut Solver, tide: &Forcing) -> Solution {
    solver.solve(&Problem::new(&Density::of_body()).tide(tide)).unwrap()
}

fn under_load(solver: &mut Solver, load: &Forcing) -> Solution {
    solver.solve(&Problem::new(&Density::of_body()).load(load)).unwrap()
}

fn love(field: &Field) -> [f64; 3] {
    field.love_numbers().map(|own| [own.h, own.l, own.k]).unwrap()
}

fn moved(field: &Field) -> Vec<f64> {
    field.displacement(&POINTS).unwrap().into_iter().flat_map(Option::unwrap).collect()
}

fn stress(field: &Field) -> Vec<f64> {
    field.stress(&POINTS).unwrap().into_iter().flat_map(Option::unwrap).flatten().collect()
}

fn cosine(point: [f64; 3], axis: [f64; 3]) -> f64 {
    let dot = |other: [f64; 3]| (0..3).map(|k| point[k] * other[k]).sum::<f64>();
    dot(axis) / dot(point).sqrt()
}

/// A metre of water within so many degrees of an axis, and its mass.
fn cap(axis: [f64; 3], degrees: f64) -> (impl Fn([f64; 3]) -> f64 + Copy, f64) {
    let edge = degrees.to_radians().cos();
    let load = move |point| if cosine(point, axis) > edge { 1000.0 } else { 0.0 };
    (load, 2000.0 * PI * RADIUS * RADIUS * (1.0 - edge))
}

#[test]
fn a_job_with_no_such_case_has_its_love_numbers_and_keeps_its_static_solves() {
    let (mut solver, own) = (solver(job([elastic(rock())], 4)), Density::of_body());
    let (before, harmonic) =
        (solver.solve(&Problem::new(&own)).unwrap(), Forcing::harmonic(2, 0, 1.0));
    let load = under_load(&mut solver, &harmonic);
    let tide = solver.solve(&Problem::new(&own).tide(&harmonic).guess(&before)).unwrap();
    assert_all_close(&[love(&load), love(&tide)].concat(), &DEGREE_2, 1e-4);
    assert_below(
        solver.solve(&Problem::new(&own).tide(&harmonic).guess(&tide)).unwrap().iterations() as f64,
        3.0,
    );

    let elements = tide.with_values(gravfem::Values::Elements).unwrap();
    let inner =
        |(point, _): &([f64; 3], f64)| point.iter().map(|x| x * x).sum::<f64>() < RADIUS * RADIUS;
    let pairs = solver.unknown_points().into_iter().zip(tide.values().iter().copied());
    let (points, values): (Vec<_>, Vec<_>) = pairs.filter(inner).step_by(17).unzip();
    assert_all_close(&values, &elements.potential(&points).unwrap(), 1e-8);

    assert_eq!(solver.solve(&Problem::new(&own)).unwrap().values(), before.values());
    assert_eq!(
        self::solver(job([rock()], 4)).solve(&Problem::new(&own)).unwrap().values(),
        before.values()
    );
    let again = solver.solve(&Problem::new(&own).guess(&tide)).unwrap();
    assert_all_close(again.values(), before.values(), 1e-10);
}

#[test]
fn a_solution_is_that_of_the_same_case_in_a_run() {
    let (tide, load) =
        (Forcing::harmonic(2, 1, 3.0), Forcing::expression("1e3 * exp(-((90 - lat) / 8)^2)"));
    let layers = || [Layer::sphere(3480e3).density(10750.0).shear_modulus(0.0), elastic(rock())];
    let cases = [Case::new("tide").tide(tide.clone()), Case::new("load").load(load.clone())];
    let listed = job(layers(), 2).cases(cases).build().unwrap();
    let (results, own) = (listed.run().solve().unwrap(), Density::of_body());
    for mut solver in [listed.solver().unwrap(), solver(job(layers(), 2))] {
        let problems =
            [("tide", Problem::new(&own).tide(&tide)), ("load", Problem::new(&own).load(&load))];
        for (name, problem) in problems {
            let found = solver.solve(&problem.estimate_error(true)).unwrap();
            let field = results.field(name).unwrap();
            let readings: [fn(&Field) -> Vec<f64>; 4] = [
                moved,
                stress,
                |field| field.gravity(&FAR).unwrap().concat(),
                |field| {
                    [0, 1]
                        .map(|order| field.coefficients().unwrap().get(2, order).unwrap())
                        .concat()
                },
            ];
            readings.iter().for_each(|read| assert_all_close(&read(&found), &read(&field), 1e-7));
            let error = |field: &Field| field.errors(&FAR).unwrap()[0].gravity;
            assert_close(error(&found), error(&field), 1e-2);
            assert_eq!(found.love_numbers().is_some(), name == "tide");
            let coarse = format!("the displacement of case {name:?}");
            // The cure for a narrow load differs, as a solver's mesh cannot follow it.
            let problem = |own: &String| own.split(';').next().map(String::from);
            let of =
                |all: &[String]| all.iter().find(|own| own.starts_with(&coarse)).and_then(problem);
            assert_eq!(of(found.forcing_warnings()), of(&results.warnings().unwrap()));
            assert!(name == "tide" || of(found.forcing_warnings()).is_some());
        }
    }
}

#[test]
fn a_changed_density_or_modulus_meets_no_stale_set_up() {
    let core = Layer::sphere(3480e3).name("core").density(9000.0);
    let layers = || {
        [core.clone(), rock().name("mantle")].map(|own| own.shear_modulus(1e11).bulk_modulus(1e12))
    };
    let (mut kept, tide) = (solver(job(layers(), 2)), Forcing::harmonic(2, 0, 1.0));
    let (own, in_region) =
        (Density::of_body(), |name, value: f64| Density::new().region(name, value));
    let by_function =
        |value: f64| Density::of_body().region("core", Scalar::function(move |_| value));
    let (dense, denser) = (by_function(1e4), by_function(1.1e4));
    let (soft, softer, fluid) =
        (in_region("mantle", 7e10), in_region("mantle", 6e10), in_region("core", 0.0));
    let stiff = in_region("mantle", 4e11);
    let steps = [
        (&own, None, None),
        (&own, Some(&soft), None),
        (&own, Some(&softer), None),
        (&own, Some(&softer), Some(&stiff)),
        (&own, Some(&fluid), None),
        (&dense, Some(&fluid), None),
        (&denser, Some(&fluid), None),
        (&denser, None, None),
        (&own, None, None),
    ];
    let mut before = 0.0;
    for (density, shear, bulk) in steps {
        let problem = Problem::new(density).tide(&tide).shear_modulus(shear).bulk_modulus(bulk);
        let found = love(&kept.solve(&problem).unwrap());
        assert_all_close(&found, &love(&solver(job(layers(), 2)).solve(&problem).unwrap()), 1e-8);
        assert_below(1e-3, (found[0] - std::mem::replace(&mut before, found[0])).abs());
    }
}

#[test]
fn a_solver_of_a_mesh_takes_its_moduli_and_its_order_from_the_problem() {
    let mesh = job([rock().name("rock")], 4).build().unwrap().mesh().unwrap();
    let file = tempfile::NamedTempFile::with_suffix(".msh").unwrap();
    mesh.write(file.path()).unwrap();
    let (mesh, of_rock) =
        (Mesh::read(file.path()).unwrap(), |value: f64| Density::new().region("rock", value));
    let (density, shear, bulk) = (of_rock(5500.0), of_rock(1e11), of_rock(2e11));
    let (mut solver, tide) =
        (Solver::builder(&mesh, &density).build().unwrap(), Forcing::harmonic(2, 0, 1.0));
    let problem = || Problem::new(&density).tide(&tide);
    assert!(refusal(solver.solve(&problem())).contains("no moduli"));
    let found = solver.solve(&problem().shear_modulus(&shear).bulk_modulus(&bulk)).unwrap();
    assert_all_close(&love(&found), &DEGREE_2[3..], 1e-4);
    assert_eq!(found.values().len(), solver.unknowns());

    let load = Forcing::function(|[_, _, z]| (z / RADIUS).powi(2));
    let rigid = solver.solve(&Problem::new(&density).load(&load)).unwrap();
    assert_close(rigid.load_mass().unwrap(), 4.0 / 3.0 * PI * RADIUS * RADIUS, 1e-4);
    assert!(rigid.forcing_warnings()[0].contains("rigid body"));
}

#[test]
fn a_tide_may_be_a_function_or_an_array() {
    let (mut solver, distance) = (solver(job([elastic(rock())], 3)), 20.0 * RADIUS);
    let moon = move |[x, y, z]: [f64; 3]| {
        1e-9 * x * x - 5e12 / (x * x + y * y + (z - distance).powi(2)).sqrt()
    };
    let written = format!("1e-9 * x^2 - 5e12 / sqrt(x^2 + y^2 + (z - {distance})^2)");
    let exact = moved(&under_tide(&mut solver, &Forcing::expression(&written)));
    let samples = Forcing::samples(solver.sample_points().iter().copied().map(moon).collect());
    for tide in [Forcing::function(moon), samples] {
        assert_all_close(&moved(&under_tide(&mut solver, &tide)), &exact, 1e-7);
    }
    let case = Case::new("tide").tide(Forcing::function(moon));
    let results = solved(job([elastic(rock())], 3).cases([case]));
    assert_all_close(&moved(&results.field(None).unwrap()), &exact, 1e-7);
    assert_eq!(moved(&under_tide(&mut solver, &Forcing::function(|_| 0.0))), [0.0; 9]);

    let kinked = Forcing::function(|[x, ..]| 1e-6 * x.abs());
    assert!(
        refusal(solver.solve(&Problem::new(&Density::of_body()).tide(&kinked)))
            .contains("polynomial")
    );
}

#[test]
fn a_smooth_load_may_be_a_function_or_an_array() {
    let mut solver = solver(job([elastic(rock())], 3));
    let zonal = |[_, _, z]: [f64; 3]| 5f64.sqrt() * (1.5 * (z / RADIUS).powi(2) - 0.5);
    let exact = moved(&under_load(&mut solver, &Forcing::harmonic(2, 0, 1.0)));
    assert_all_close(&moved(&under_load(&mut solver, &Forcing::function(zonal))), &exact, 3e-6);
    let samples = Forcing::samples(solver.load_points().unwrap().into_iter().map(zonal).collect());
    assert_all_close(&moved(&under_load(&mut solver, &samples)), &exact, 1e-4);
}

#[test]
fn a_narrow_sharp_function_has_its_mass_or_a_warning() {
    let mut solver = solver(job([rock()], 4));
    let mut weigh = |load: Forcing| {
        let found = under_load(&mut solver, &load);
        (found.load_mass().unwrap(), found.forcing_warnings()[1..].concat())
    };
    for (axis, degrees) in
        [(AXIS, 1.0), (AXIS, 0.3), ([0.0, 0.0, 1.0], 10.1), ([0.0, 0.0, -1.0], 60.2)]
    {
        let (load, mass) = cap(axis, degrees);
        let (found, warnings) = weigh(Forcing::function(load));
        assert_close(found, mass, 5e-4);
        assert_eq!(warnings, "");
    }
    let ((first, mass), (second, _)) = (cap(AXIS, 0.7), cap([0.48, 0.6, -0.64], 0.7));
    assert_close(weigh(Forcing::function(move |at| first(at) + second(at))).0, 2.0 * mass, 5e-4);
    let background = 1e-2 * 4.0 * PI * RADIUS * RADIUS;
    assert_close(weigh(Forcing::function(move |at| first(at) + 1e-2)).0, mass + background, 5e-4);

    assert!(weigh(Forcing::function(cap(AXIS, 0.01).0)).1.contains("zero wherever"));
    let stripes = |[_, _, z]: [f64; 3]| f64::from((z / 1e3).sin() > 0.9);
    assert!(weigh(Forcing::function(stripes)).1.contains("in doubt"));
}

#[test]
fn a_function_gets_its_points_on_the_flat_faces_of_a_mesh() {
    let given = Mesh::shells().sphere("rock", RADIUS).resolution(2).order(2).build().unwrap();
    let tags: Vec<i32> = given.cell_regions().iter().map(|&region| region as i32 + 1).collect();
    let corners = given.cell_nodes().chunks(10).map(|nodes| [0, 1, 2, 3].map(|k| nodes[k]));
    let mesh = Mesh::from_cells(given.nodes(), &corners.collect::<Vec<_>>(), &tags).unwrap();
    let density = Density::new().region("1", 5500.0);
    let mut solver = Solver::builder(&mesh, &density).order(2).build().unwrap();
    let mut weigh = |load: Forcing| {
        solver.solve(&Problem::new(&density).load(&load)).unwrap().load_mass().unwrap()
    };
    // Only the corners of the faces stand out so far.
    let peaks = |[x, y, z]: [f64; 3]| f64::from((x * x + y * y + z * z).sqrt() > 6250e3);
    assert_close(weigh(Forcing::function(peaks)), weigh(Forcing::expression("r > 6250e3")), 1e-3);
}

#[test]
fn a_case_takes_a_narrow_function_too() {
    let (load, mass) = cap(AXIS, 1.0);
    let cases = [Case::new("lake").load(Forcing::function(load))];
    let output = gravfem::Output::new().estimate(false).coefficient_degree(2);
    let results = solved(job([rock()], 4).output(output).cases(cases));
    let found =
        results.field(None).unwrap().potential(&[[0.0; 3], AXIS.map(|x| 6400e3 * x)]).unwrap();
    assert_close(found[0], -G * mass / RADIUS, 1e-4);
    let to_rim = (6400e3f64.powi(2) + RADIUS * RADIUS
        - 2.0 * 6400e3 * RADIUS * 1f64.to_radians().cos())
    .sqrt();
    assert_close(found[1], -2000.0 * PI * G * RADIUS / 6400e3 * (to_rim - 29e3), 1e-4);
}

#[test]
fn what_a_solver_cannot_take_is_refused_with_its_cure() {
    let (own, tide) = (Density::of_body(), Forcing::harmonic(2, 0, 1.0));
    let problem = || Problem::new(&own).tide(&tide);
    assert!(
        refusal(solver(job([elastic(rock())], 1)).solve(&problem())).contains("solver.order to 2")
    );

    let mut plain = solver(job([elastic(rock())], 2));
    let (shift, gigapascals) =
        (Displacement::components([0.0, 0.0, 1.0]), Density::everywhere(100.0));
    let (short, gaps) = (Forcing::samples(vec![1.0; 7]), Forcing::function(|_| f64::NAN));
    let empty = Density::new();
    for (problem, expected) in [
        (problem().displacement(&shift), "is computed"),
        (problem().shear_modulus(&gigapascals), "looks like GPa"),
        (Problem::new(&own).shear_modulus(&gigapascals), "without a tide"),
        (Problem::new(&own).load(&short), "load_points"),
        (Problem::new(&own).load(&gaps), "not finite"),
        (Problem::new(&own).tide(&gaps), "not finite"),
        (Problem::new(&empty).tide(&tide), "no density"),
    ] {
        let found = refusal(plain.solve(&problem));
        assert!(found.contains(expected), "{found}");
    }

    let of_model = |core: &str| {
        let rows = format!(
            "radius (km),density (kg/m3),vp (km/s),vs (km/s)\n0,8000,10,5\n1000,8000,10,5\n1000,8000,{core}\n3000,8000,{core}\n3000,4000,9,4\n6000,4000,9,4"
        );
        let tables = [
            ("body", ("model", Input::contents(&rows))),
            ("mesh", ("resolution", 2.0.into())),
            ("solver", ("order", 2.0.into())),
        ];
        let tree = Input::table(tables.map(|(key, entry)| (key, Input::table([entry]))));
        Job::from_input(tree).unwrap().solver().unwrap()
    };
    assert!(refusal(of_model("9,0").solve(&problem())).contains("list a case"));
    assert!(under_tide(&mut of_model("9,4"), &tide).forcing_warnings()[0].contains("moduli jump"));
}
