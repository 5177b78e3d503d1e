//! However a run ends, it says why and leaves no process.

use std::fs::{self, Permissions};
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use crate::harness::succeeded;
use crate::program::{Folder, Running, signal, struck_in_time, wait_until};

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
fn a_worker_lost_in_a_trial_for_accuracy_is_in_the_summary() {
    let folder = Folder::new();
    let small = "--set mesh.resolution=2 --set solver.order=2 --set solver.accuracy=0.1";
    let solve = format!("solve job.toml --out out --workers 2 {small} --set case=[{{density=1}}]");
    struck_in_time(|| {
        let mut run = folder.start(&solve);
        signal("KILL", run.worker(1));
        run.succeed();
        folder.summary_in("out")["warnings"].to_string().contains("was lost").then_some(())
    });
}

#[test]
fn an_interrupted_coordinator_cleans_up() {
    for name in ["INT", "TERM"] {
        let folder = Folder::new();
        let (mut run, _) = held_up(&folder, "");
        // Until this line there is nothing to clear up, and a signal simply ends the process.
        run.hear("setting up");
        assert!(signal(name, run.id()));
        run.fail(1, "interrupted");
    }
}

#[test]
fn a_signal_does_not_wait_for_a_long_sum() {
    let folder = Folder::new();
    let job = "body.layers = [{ semi_axes = [1, 2, 3], density = '2 + sin(3*x*y + z)' }]
        mesh.resolution = 1
        solver.order = 2
        output = { report = false, estimate = false, grid = { radius = 1.5, spacing = 0.2 } }";
    folder.write("job.toml", job);
    let run = folder.start("solve job.toml --out out --threads 1");
    // This file is completed just before the grid's million points are summed.
    wait_until(|| folder.path("out/.gravfem/scratch/field.vtu").exists());
    assert!(signal("TERM", run.id()));
    run.fail(1, "interrupted");
    assert!(!folder.path("out/static").exists());
    let quick = "--set output={values='elements',report=false,estimate=false}";
    folder.start(&format!("solve job.toml --out out {quick}")).succeed();
}

#[test]
fn gmsh_and_its_files_go_with_the_program() {
    let folder = Folder::new();
    let job = "body.layers = [{ polyhedron = 'body.obj', density = 1 }]\nmesh.gmsh = './gmsh'";
    folder.write("job.toml", job);
    let corners = "v 1 1 1\nv 1 -1 -1\nv -1 1 -1\nv -1 -1 1\n";
    folder.write("body.obj", format!("{corners}f 1 2 3\nf 1 4 2\nf 1 3 4\nf 2 4 3\n"));
    // A wrapper script and its child hold a pipe open for as long as either lives.
    folder.write("gmsh", "#!/bin/sh\n(sleep 100; echo survived) > \"$PIPE\"\nexit 1\n");
    fs::set_permissions(folder.path("gmsh"), Permissions::from_mode(0o755)).unwrap();
    let mut make_pipe = Command::new("mkfifo");
    make_pipe.arg(folder.path("pipe"));
    succeeded(make_pipe);
    fs::create_dir(folder.path("temporary")).unwrap();
    let temporary_files = || fs::read_dir(folder.path("temporary")).unwrap().count();
    for name in ["TERM", "KILL"] {
        let mut solver = folder.solver(&[]);
        solver.env("PIPE", folder.path("pipe")).env("TMPDIR", folder.path("temporary"));
        let mut child = solver.stderr(Stdio::null()).spawn().unwrap();
        let path = folder.path("pipe");
        let opening = std::thread::spawn(|| fs::File::open(path).unwrap());
        wait_until(|| opening.is_finished());
        assert!(temporary_files() == 1 && signal(name, child.id()));
        child.wait().unwrap();
        assert_eq!(opening.join().unwrap().read(&mut [0]).unwrap(), 0);
        wait_until(|| temporary_files() == 0);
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
        .start("solve job.toml --workers 3 --set solver.exterior=neumann --set case=[{}]")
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
