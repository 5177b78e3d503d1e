//! Real runs that are killed, resumed or short of space.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use crate::harness::PROGRAM;
use crate::{Job, failed, rows};

const CASES: usize = 60;

/// Case k has the density k.
fn many_discs() -> Job {
    let body = "
        [body]
        dimension = 2
        [[body.layers]]
        radius = 1000
        density = 1
        [mesh]
        resolution = 2
        [output]
        probes = 'points.csv'
        ";
    let case = |k| format!("[[case]]\nname = 'c{k}'\ndensity = {k}\n");
    Job::new(&(body.to_owned() + &(1..=CASES).map(case).collect::<String>()), "x,y\n0,0\n")
}

#[test]
fn a_killed_run_leaves_whole_cases_which_resuming_keeps() {
    let job = many_discs();
    let mut child = job.solver(&[]).stderr(Stdio::null()).spawn().unwrap();
    while !job.path("out/c2").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let names: Vec<String> = (1..=CASES).map(|k| format!("c{k}")).collect();
    let finished = names.iter().filter(|name| job.path("out").join(name).exists()).count();
    for name in &names[..finished] {
        assert!(job.read(&format!("{name}/field.vtu")).ends_with("</VTKFile>\n"));
        assert_eq!(job.probe("out", &["--case", name]), job.read(&format!("{name}/probes.csv")));
    }

    let changed = job.solver(&["--resume", "--set", "solver.order=2"]);
    assert!(failed(changed, 2).contains("inputs have changed"));
    job.solve(&["--resume"]);
    let summary = job.summary();
    assert!(
        finished >= 2 && names[..finished].iter().all(|n| summary["cases"][n]["resumed"] == true)
    );
    let potential = |name: &str| rows(&job.read(&format!("{name}/probes.csv")))[0][2];
    for (density, name) in (1..).zip(&names) {
        crate::assert_near(potential(name) / potential("c1"), f64::from(density), 1e-8);
    }
    let page = job.read("report.html");
    assert!(names.iter().all(|name| page.contains(&format!("<td>{name}</td>"))));
    assert_eq!(page.matches("<h3>Degree spectrum").count(), 6);
}

/// A limit on the size of files makes writing fail as a full disk does.
#[cfg(unix)]
#[test]
fn a_run_that_cannot_write_leaves_the_earlier_result_as_it_was() {
    let job = Job::new(include_str!("stored-1/ball.toml"), "x,y,z\n0,0,0\n");
    job.solve(&["--set", "solver.order=2"]);
    let files = ["summary.json", "report.html", "mesh.store", "static/field.vtu"];
    let contents = || files.map(|name| fs::read(job.path("out").join(name)).unwrap());
    let (earlier, table) = (contents(), job.probe("out", &[]));
    for blocks in [0, 16, 200] {
        let script =
            format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" solve job.toml --out out");
        let mut command = std::process::Command::new("sh");
        command.current_dir(job.path("")).args(["-c", &script, PROGRAM]);
        assert!(failed(command, 1).contains("too large"));
        assert!(contents() == earlier && job.probe("out", &[]) == table);
    }
}

#[test]
fn a_case_name_cannot_lead_out_of_the_folder() {
    let job = format!("{}[[case]]\nname = '../away'\n", include_str!("stored-1/disc.toml"));
    let job = Job::new(&job, "");
    assert!(failed(job.solver(&[]), 2).contains("../away"));
    assert!(!job.path("away").exists());
}
