//! Jobs and runs through the library.

use std::cell::Cell;
use std::f64::consts::PI;
use std::fs;

use gravfem::{
    Body, Case, Density, Displacement, Job, Layer, Meshing, Normalization, Output, Progress,
    Results, Scalar, Series, Settings, Workers,
};

use crate::harness::{PROGRAM, npy};
use crate::run::{Folder, G, refusal, solved};

const POINTS: [[f64; 3]; 3] = [[0.3, -0.2, 0.5], [1.0, 1.2, -0.4], [4.0, 1.0, 2.0]];

fn ball() -> Body {
    Body::layers([Layer::sphere(2.0).density(3000.0)])
}

fn coarse(body: Body) -> gravfem::JobBuilder {
    Job::builder(body).meshing(Meshing::new().resolution(2)).settings(Settings::new().order(3))
}

#[test]
fn a_job_in_memory_gives_what_its_file_gives_on_the_command_line() {
    let text = "length_unit = 'km'\nmesh.resolution = 2\nsolver.order = 3\n[[body.layers]]\n\
        radius = 1\ndensity = '5000 - 100*x'\n[[body.layers]]\nharmonics = 'shape'\ndensity = 2000";
    let folder = Folder::with_job(text);
    folder.write("shape", "0 0 2 0\n2 1 0.05 -0.03\n");
    folder.succeed(&["solve", "job.toml"]);
    let stored = Results::open(folder.path("job-results")).unwrap().field(None).unwrap();

    let shape = Series::new(&[(0, 0, 2.0, 0.0), (2, 1, 0.05, -0.03)], Normalization::FourPi);
    let core = Layer::sphere(1.0).density(Scalar::expression("5000 - 100*x"));
    let body = Body::layers([core, Layer::harmonics(&shape.unwrap()).density(2000.0)]);
    let model = coarse(body).length_unit(1e3).build().unwrap().model().unwrap();
    let alone = model.run().solve().unwrap().field("static").unwrap();
    assert_eq!(alone.samples(&POINTS).unwrap(), stored.samples(&POINTS).unwrap());
    assert_eq!(alone.gradient(&POINTS).unwrap(), stored.gradient(&POINTS).unwrap());
    assert_eq!(alone.mass_properties().unwrap(), stored.mass_properties().unwrap());
    let [ours, theirs] = [&alone, &stored].map(|field| field.coefficients().unwrap());
    assert_eq!(
        (ours.lmax, ours.radius, ours.get(2, 1)),
        (theirs.lmax, theirs.radius, theirs.get(2, 1))
    );
    assert!(
        ours.get(2, 1).is_some_and(|[c, s]| (s / c + 0.6).abs() < 1e-3) && ours.get(1, 2).is_none()
    );

    let two =
        model.run().workers(Workers::processes(2, PROGRAM, ["local-worker"])).solve().unwrap();
    assert!(two.summary().unwrap().contains("\"workers\": 2"));
    let shared = two.field(None).unwrap().potential(&POINTS).unwrap();
    for (shared, alone) in shared.iter().zip(alone.potential(&POINTS).unwrap()) {
        assert!((shared / alone - 1.0).abs() < 1e-10);
    }
}

#[test]
fn every_form_of_data_in_memory_gives_the_exact_ball() {
    let grid: Vec<[f64; 3]> =
        (0..72).map(|k| [f64::from(k % 8) * 45.0, f64::from(k / 8) * 22.5 - 90.0, 2.0]).collect();
    let mesh = coarse(ball()).build().unwrap().mesh().unwrap();
    let on_mesh = |scalar| Body::mesh(&mesh).density(Density::everywhere(scalar));
    let uniform = Series::new(&[(0, 0, 3000.0, 0.0)], Normalization::Schmidt).unwrap();
    for body in [
        Body::profile(&[[0.0, 3000.0], [2.0, 3000.0]]),
        Body::layers([Layer::grid(&grid).density(uniform)]),
        Body::layers([Layer::ellipsoid([2.0; 3]).density(Scalar::function(|_| 3000.0))]),
        on_mesh(Scalar::owned_per_cell(vec![3000.0; mesh.cell_count()])),
        on_mesh(Scalar::owned_per_node(vec![3000.0; mesh.nodes().len()])),
    ] {
        let lift = Case::new("lift").displacement(Displacement::function(|_| [0.0, 0.0, 1.0]));
        let job = Job::builder(body)
            .settings(Settings::new().order(3))
            .output(Output::new().estimate(false));
        let results = solved(job.cases([Case::new("still"), lift]));
        let [still, lift] = ["still", "lift"].map(|name| results.field(name).unwrap());
        let pull = G * 3000.0 * 4.0 / 3.0 * PI * 8.0 / 25.0;
        assert!((still.at([0.0, 0.0, 5.0]).unwrap().gravity[2] / pull + 1.0).abs() < 2e-5);
        assert!((lift.at([0.0, 0.0, 5.0]).unwrap().potential / pull + 1.0).abs() < 2e-5);
    }
}

#[test]
fn a_job_outlives_its_files() {
    let cells = coarse(ball()).build().unwrap().mesh().unwrap().cell_count();
    let text = "mesh.resolution = 2\nsolver.order = 3\n[[body.layers]]\nradius = 2\ndensity.file = 'rho.npy'";
    let folder = Folder::with_job(text);
    folder.write("rho.npy", npy(&format!("{cells},"), vec![7.0; cells]));
    let job = Job::read(folder.path("job.toml"), &[]).unwrap();
    drop(folder);
    let mass = job.run().solve().unwrap().field(None).unwrap().mass_properties().unwrap().mass;
    assert!((mass / (7.0 * 32.0 / 3.0 * PI) - 1.0).abs() < 1e-6, "{mass}");
}

#[test]
fn a_cancelled_run_resumes_and_its_results_are_in_memory_and_in_the_folder() {
    let folder = tempfile::tempdir().unwrap();
    let cases = [Case::new("first"), Case::new("second").density(Density::everywhere(6000.0))];
    let job = coarse(ball()).cases(cases).output(Output::new().probes(&POINTS)).build().unwrap();
    let in_second = Cell::new(false);
    let watch = |progress| {
        in_second.set(
            in_second.get() || matches!(progress, Progress::Stage(text) if text.contains("second")),
        )
    };
    let run = job.run().folder(folder.path()).progress(watch).cancel_when(|| in_second.get());
    assert!(run.solve().is_err_and(|error| error.is_cancelled()));
    assert!(
        folder.path().join("first/probes.csv").exists() && !folder.path().join("second").exists()
    );

    let mut iterated = Vec::new();
    let watch = |progress| {
        iterated.extend(if let Progress::Iteration { case, .. } = progress {
            Some(case)
        } else {
            None
        })
    };
    let results = job.run().folder(folder.path()).resume(true).progress(watch).solve().unwrap();
    assert!(!iterated.is_empty() && iterated.iter().all(|case| case == "second"));
    let [first, second] =
        ["first", "second"].map(|name| results.field(name).unwrap().at(POINTS[0]).unwrap());
    assert!((second.potential / first.potential - 2.0).abs() < 1e-10);
    let table = fs::read_to_string(folder.path().join("second/probes.csv")).unwrap();
    assert_eq!(
        table.lines().nth(1).unwrap().split(',').nth(3).unwrap().parse(),
        Ok(second.potential)
    );
}

#[test]
fn the_output_of_a_case_tells_how_far_it_has_come() {
    let folder = tempfile::tempdir().unwrap();
    let points: Vec<[f64; 3]> = (0..20_000).map(|k| [1e-3 * f64::from(k), 0.0, 0.0]).collect();
    let job = coarse(ball()).output(Output::new().probes(&points)).build().unwrap();
    let mut shares = Vec::new();
    let watch = |progress| match progress {
        Progress::Phase { name, share, .. } if name == "output of static" => shares.extend(share),
        _ => {}
    };
    job.run().folder(folder.path()).progress(watch).solve().unwrap();
    assert!(shares.is_sorted() && shares[0] < 0.3, "{shares:?}");
    assert!((0.7..=1.0).contains(&shares[shares.len() - 1]), "{shares:?}");
}

#[test]
fn faults_in_memory_are_named_by_the_key_of_a_job_file() {
    let built = |body| Job::builder(body).build().and_then(|job| job.model());
    let open = Layer::polyhedron(&[[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], &[[0, 1, 7]]);
    for (body, expected) in [
        (
            Body::layers([open.density(1.0)]),
            "body.layers.0.polyhedron, facet 1: there is no vertex 7",
        ),
        (Body::layers([Layer::sphere(f64::NAN)]), "body.layers.0.radius: NaN"),
        (Body::layers([Layer::sphere(1.0)]), "has no density"),
        (Body::layers([Layer::grid(&[[0.0, 91.0, 1.0]])]), "no place on a sphere"),
        (Body::layers([Layer::grid(&[])]), "too few lines"),
        (Body::layers([Layer::polyhedron(&[], &[])]), "no facets"),
        (Body::layers([]), "from 1 to 1000 layers"),
        (Body::profile(&[[0.0, 1.0], [1.0, f64::NAN]]), "body.model, line 2"),
        (ball().density(Density::new().region("crust", 1.0)), "body.density: there is no region"),
    ] {
        let message = refusal(built(body));
        assert!(message.contains(expected), "{message}");
    }
    assert!(
        refusal(coarse(ball()).settings(Settings::new().order(9)).build()).contains("solver.order")
    );
    assert!(refusal(Series::new(&[(1, 2, 0.0, 0.0)], Normalization::Ortho)).contains("no term"));
    let job = coarse(ball()).build().unwrap();
    assert!(
        refusal(job.run().workers(Workers::processes(0, PROGRAM, [""])).solve())
            .contains("1 to 4096")
    );
    assert!(
        refusal(job.run().keep_in_memory(false).solve().unwrap().field(None)).contains("kept no")
    );
}
