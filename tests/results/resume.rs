//! What `--resume` keeps, what it solves again, and what it refuses.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{assert_close, npy};
use crate::{Job, failed};

const DISC: &str = "
    body = { dimension = 2, layers = [{ radius = 1, density = 1 }] }
    mesh.resolution = 1
    solver.order = 2
    output = { probes = 'points.csv', values = 'elements', report = false, estimate = false }
    ";

/// The cases a, b, c and so on, with these densities.
fn disc(densities: &[&str]) -> String {
    let case = |(name, density)| format!("[[case]]\nname = '{name}'\ndensity = {density}\n");
    DISC.to_owned() + &('a'..).zip(densities).map(case).collect::<String>()
}

fn job(densities: &[&str]) -> Job {
    Job::new(&disc(densities), "x,y\n0.1,0.2\n")
}

/// The cases that a resumed run keeps, in a row, and what it says.
fn resume(job: &Job, arguments: &[&str]) -> (String, String) {
    let said = failed(job.solver(&[&["--resume"], arguments].concat()), 0);
    let summary = job.summary();
    let kept = summary["cases"].as_object().unwrap().iter().filter(|(_, c)| c["resumed"] == true);
    (kept.map(|(name, _)| name.as_str()).collect(), said)
}

fn mass(job: &Job, case: &str) -> f64 {
    job.summary()["cases"][case]["mass_kg"].as_f64().unwrap()
}

/// Hidden ones too.
fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = |path: PathBuf| match fs::read(&path) {
        Ok(bytes) => BTreeMap::from([(path, bytes)]),
        Err(_) => files_in(&path),
    };
    paths.flat_map(files).collect()
}

#[test]
fn a_flipped_bit_in_any_file_of_a_case_has_it_solved_again() {
    let job = job(&["1", "2"]);
    job.solve(&[]);
    let whole = files_in(&job.path("out/b"));
    assert_eq!(whole.len(), 5);
    for (path, bytes) in &whole {
        // A record whose first byte is wrong no longer lists the case's files.
        for place in [0, bytes.len() / 2] {
            let mut flipped = bytes.clone();
            flipped[place] ^= 1;
            fs::write(path, flipped).unwrap();
            assert_eq!(resume(&job, &[]).0, "a");
            let named = format!("b/{} is missing or not as", path.file_name().unwrap().display());
            assert!(job.summary()["warnings"].to_string().contains(&named), "{named}");
            assert!(files_in(&job.path("out/b")) == whole);
        }
    }
}

#[test]
fn a_store_of_another_case_is_not_kept_and_a_damaged_mesh_is_written_again() {
    let job = job(&["1", "2"]);
    job.solve(&[]);
    fs::copy(job.path("out/a/potential.store"), job.path("out/b/potential.store")).unwrap();
    let mut mesh = fs::read(job.path("out/mesh.store")).unwrap();
    mesh[100] ^= 1;
    job.write("out/mesh.store", mesh);
    assert_eq!(resume(&job, &[]).0, "a");
    assert_eq!(job.probe("out", &["--case", "b"]), job.read("b/probes.csv"));
}

#[test]
fn a_bad_last_case_fails_first_and_its_mending_costs_no_other() {
    let job = job(&["1", "2", "'sqrt(x)'"]);
    let said = failed(job.solver(&[]), 2);
    assert!(said.contains("case \"c\": the density is not a finite number"), "{said}");
    assert!(!said.contains("solving") && !job.path("out").exists(), "{said}");

    job.solve(&["--set", "case.c.density=3"]);
    assert!(!failed(job.solver(&["--resume"]), 2).contains("solving"));
    let (kept, said) = resume(&job, &["--set", "case.c.density=4"]);
    assert!(kept == "ab" && said.contains("their inputs have changed: c\n"), "{said}");
    assert_close(mass(&job, "c"), 4.0 * mass(&job, "a"), 1e-12);

    job.write("job.toml", disc(&["1", "5", "4", "6"]));
    assert_eq!(resume(&job, &["--set", "solver.max_iterations=999"]).0, "ac");
}

#[test]
fn an_array_that_changes_during_a_run_is_not_used_and_is_noticed_on_resuming() {
    let job = job(&["1", "{ file = 'rho.npy' }"]);
    job.write("rho.npy", "");
    let read = || gravfem::Job::read(job.path("job.toml"), &[]).unwrap();
    let cells = read().mesh().unwrap().cell_count();
    let write = |density| job.write("rho.npy", npy(&format!("{cells},"), vec![density; cells]));
    write(1.0);
    read().run().folder(job.path("out")).progress(|_| write(2.0)).solve().unwrap();
    let first = mass(&job, "b");
    write(1.0);
    assert_eq!(resume(&job, &[]).0, "ab");
    write(2.0);
    assert_eq!(resume(&job, &[]).0, "a");
    assert_close(mass(&job, "b"), 2.0 * first, 1e-12);
}

#[test]
fn a_change_to_a_file_that_all_cases_share_is_refused_and_touches_nothing() {
    let job = job(&["1", "2"]);
    job.solve(&[]);
    let before = files_in(&job.path("out"));
    job.write("points.csv", "x,y\n0.1,0.3\n");
    assert!(failed(job.solver(&["--resume"]), 2).contains("inputs have changed"));
    assert!(files_in(&job.path("out")) == before);
}

#[test]
fn no_case_is_kept_once_another_has_changed_the_mesh() {
    let job = job(&["1", "{ file = 'series.txt' }"]);
    job.write("job.toml", disc(&["1", "{ file = 'series.txt' }"]).replace("dimension = 2,", ""));
    job.write("points.csv", "x,y,z\n0.1,0.2,0\n");
    job.write("series.txt", "0 0 1 0\n");
    job.solve(&[]);
    // A density that is not round gets a wider buffer.
    job.write("series.txt", "0 0 1 0\n1 0 0.1 0\n");
    let (kept, said) = resume(&job, &[]);
    assert!(kept.is_empty() && said.contains("extent has changed: a\n"), "{said}");
    assert_eq!(job.probe("out", &["--case", "a"]), job.read("a/probes.csv"));
}

/// `stored-1/whole` is all that the first release wrote for `stored-1/whole.toml`.
#[test]
fn a_folder_of_the_first_release_is_not_resumed_but_opens_and_can_be_replaced() {
    let job = Job::new(include_str!("stored-1/whole.toml"), "x,y\n0.1,0.2\n");
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/results/stored-1/whole");
    for (path, bytes) in files_in(&kept) {
        let copy = job.path("out").join(path.strip_prefix(&kept).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::write(copy, bytes).unwrap();
    }
    let before = files_in(&job.path("out"));
    assert!(failed(job.solver(&["--resume"]), 2).contains("another release"));
    assert!(files_in(&job.path("out")) == before);
    assert_eq!(crate::rows(&job.probe("out", &[])).len(), 1);
    job.solve(&[]);
    assert_eq!(resume(&job, &[]).0, "static");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_file_system_without_locks_is_used_with_a_warning() {
    let job = job(&["1"]);
    job.write("lock.c", "#include <errno.h>\nint flock() { errno = ENOSYS; return -1; }\n");
    let mut compiler = std::process::Command::new("cc");
    compiler.current_dir(job.path("")).args(["-shared", "-fPIC", "-o", "lock.so", "lock.c"]);
    crate::succeeded(compiler);
    let mut solver = job.solver(&[]);
    solver.env("LD_PRELOAD", job.path("lock.so"));
    crate::succeeded(solver);
    assert!(job.summary()["warnings"].to_string().contains("out cannot be locked"));
}
