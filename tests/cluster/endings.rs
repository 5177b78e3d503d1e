//! However a run ends, it says why and leaves no process.

use crate::program::{Folder, Running, signal};

/// Three workers, of which the last is frozen, so that the run cannot finish by itself.
fn held_up(folder: &Folder, options: &str) -> (Running, u32) {
    let long = "--set mesh.resolution=5 --set solver.order=4 --failure-timeout 100";
    let mut run = folder.start(&format!("solve job.toml --out out --workers 3 {long} {options}"));
    let last = run.worker(2);
    assert!(signal("STOP", last));
    (run, last)
}

#[test]
fn without_recovery_a_dead_worker_ends_the_run_and_is_named() {
    let folder = Folder::new();
    let (run, last) = held_up(&folder, "--max-recoveries 0");
    assert!(signal("KILL", last));
    run.fail(1, &format!("worker 2 (process {last}) was lost"));
    assert!(!folder.path("out/summary.json").exists());
}

#[test]
fn a_fault_that_repeats_ends_the_run_with_its_cause() {
    let folder = Folder::new();
    let (mut run, last) = held_up(&folder, "--max-recoveries 2");
    assert!(signal("KILL", last));
    for _ in 0..2 {
        assert!(signal("KILL", run.worker(2)));
    }
    run.fail(1, "SIGKILL)\n  help: the run failed 3 times");
}

#[test]
fn an_interrupted_coordinator_cleans_up() {
    for name in ["INT", "TERM"] {
        let folder = Folder::new();
        let (run, _) = held_up(&folder, "");
        assert!(signal(name, run.id()));
        run.fail(1, "interrupted");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn workers_die_with_a_killed_coordinator_even_if_frozen() {
    let folder = Folder::new();
    let (run, _) = held_up(&folder, "");
    assert!(signal("KILL", run.id()));
    assert_eq!(run.end().0, None);
}

#[test]
fn bad_input_that_only_workers_can_find_is_still_bad_input() {
    let folder = Folder::new();
    folder
        .start("solve job.toml --workers 3 --set solver.exterior=neumann")
        .fail(2, "mass of zero");
    let small = "--set mesh.resolution=1 --set solver.order=1";
    folder.start(&format!("solve job.toml --workers 100 {small}")).fail(2, "fewer --workers");
}

#[test]
fn a_solve_that_does_not_converge_is_not_tried_again() {
    let folder = Folder::new();
    let (status, said) =
        folder.start("solve job.toml --workers 2 --set solver.max_iterations=2").end();
    assert!(status == Some(1) && said.contains("did not converge"), "{said}");
    assert!(!said.contains("recovering"), "{said}");
}
