//! Stored results: those of each version in `stored-1` and `stored-2`, which every release must open, and new ones.

use std::f64::consts::PI;
use std::fs;

use crate::{G, Job, assert_near, failed, rows};

const BALL: &str = include_str!("stored-1/ball.toml");
const CENTRE: [f64; 3] = [600.0, -300.0, 400.0];
const RADIUS: f64 = 7e3;
const DENSITY: f64 = 2000.0;

/// In the body, in the buffer and beyond, in km.
fn points(dim: usize) -> String {
    let point = |k: i32| {
        let (k, reach) = (f64::from(k), 0.1 * f64::from(k));
        let height = if dim == 3 { (1.7 * k).sin() } else { 0.0 };
        let level = reach * (1.0 - height * height).sqrt();
        format!("{},{},{}\n", level * (2.4 * k).cos(), level * (2.4 * k).sin(), reach * height)
    };
    "x,y,z\n".to_owned() + &(0..150).map(point).collect::<String>()
}

/// The potential of the uniform ball or disc, and its slope over the distance from the centre.
fn exact(dim: usize, distance: f64) -> (f64, f64) {
    let (strength, a, s) = (PI * G * DENSITY, RADIUS, distance);
    let (potential, slope) = match (dim, s < a) {
        (3, true) => (-2.0 * (a * a - s * s / 3.0), 4.0 / 3.0),
        (3, false) => (-4.0 / 3.0 * a.powi(3) / s, 4.0 / 3.0 * (a / s).powi(3)),
        (_, true) => (s * s - a * a + 2.0 * a * a * a.ln(), 2.0),
        (_, false) => (2.0 * a * a * s.ln(), 2.0 * (a / s).powi(2)),
    };
    (strength * potential, strength * slope)
}

fn kept(name: &str) -> String {
    format!("{}/tests/results/stored-{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn version_2_keeps_a_displacement() {
    let job = Job::new("", "x,y,z\n1,2,0\n");
    let found = rows(&job.probe(&kept("2/ball"), &["--case", "shifted"]));
    assert_near(found[0][4], 1e3 * exact(3, 0.0).1, 5e-10);
}

/// Its rows have no pressure. The uplift follows from h, and the surface is free.
#[test]
fn version_2_keeps_a_deformation() {
    let field = gravfem::Results::open(kept("2/tide")).unwrap().field("tide").unwrap();
    let points = [[0.0, 0.0, 6371.0], [0.0; 3]];
    let uplift = -0.730550399 * 5f64.sqrt() / (4.0 / 3.0 * PI * G * 5500.0 * 6371e3);
    assert_near(field.displacement(&points).unwrap()[0].unwrap()[2], uplift, 0.03 * -uplift);
    let [surface, centre] = [0, 1].map(|k| field.stress(&points).unwrap()[k].unwrap()[2][2]);
    assert!(centre < 2e11 * uplift / 6371e3 && surface.abs() < 0.2 * -centre);
}

/// A case that an earlier release finished knows its mesh by a checksum, which covers the version.
#[test]
fn the_mesh_keeps_its_version_beside_a_deformation() {
    let job = Job::new(include_str!("stored-2/tide.toml"), "");
    job.solve(&[]);
    let head = |path: std::path::PathBuf| fs::read(path).unwrap()[..32].to_vec();
    assert_eq!(head(job.path("out/mesh.store")), head((kept("2/tide") + "/mesh.store").into()));
}

#[test]
fn every_version_opens_and_gives_the_exact_field() {
    let stored =
        [(3, "1/ball", 1e-3), (2, "1/disc", 1e-5), (3, "2/ball", 1e-10), (2, "2/disc", 1e-7)];
    for (dim, name, tolerance) in stored {
        let found = rows(&Job::new("", &points(dim)).probe(&kept(name), &["--case", "static"]));
        assert_eq!(found.len(), 150);
        let surface_gravity = exact(dim, RADIUS).1 * RADIUS;
        for row in found {
            let offset: Vec<f64> = (0..dim).map(|k| 1e3 * row[k] - CENTRE[k]).collect();
            let (potential, slope) = exact(dim, offset.iter().map(|x| x * x).sum::<f64>().sqrt());
            assert_near(row[3], potential, tolerance * surface_gravity * RADIUS);
            for (&gravity, offset) in row[4..].iter().zip(offset) {
                assert_near(gravity, -slope * offset, 30.0 * tolerance * surface_gravity);
            }
        }
    }
}

#[test]
fn probing_repeats_the_table_whatever_workers_stored_it() {
    let job = Job::new(&format!("{BALL}[output]\nprobes = 'points.csv'\n"), &points(3));
    let [one, three] = ["1", "3"].map(|workers| {
        job.solve(&["--workers", workers, "--set", "mesh.resolution=2"]);
        let table = job.probe("out", &[]);
        assert_eq!(table, job.read("static/probes.csv"));
        (rows(&table), fs::read(job.path("out/mesh.store")).unwrap())
    });
    assert!(one.1 == three.1);
    for (one, three) in one.0.iter().zip(&three.0) {
        assert_near(three[3], one[3], 1e-10 * one[3].abs());
    }
}

#[test]
fn a_case_from_another_mesh_or_without_a_store_is_refused() {
    let job = Job::new(include_str!("stored-1/disc.toml"), &points(2));
    let probe = || failed(job.command(&["probe", "out", "points.csv"]), 2);
    job.solve(&[]);
    fs::copy(job.path("out/static/potential.store"), job.path("earlier")).unwrap();
    job.solve(&["--set", "mesh.outer_radius=10"]);
    fs::copy(job.path("earlier"), job.path("out/static/potential.store")).unwrap();
    assert!(probe().contains("another mesh"));
    job.solve(&["--set", "output.store=false"]);
    assert!(probe().contains("no stored result"));
}
