//! The commands other than a plain solve.

use crate::harness::failed;
use crate::run::{Folder, assert_close, error, offset_ball, overview_figure, warnings};

#[test]
fn every_example_that_needs_no_other_program_runs_as_it_is() {
    let folder = Folder::with_job("");
    let list = folder.succeed(&["init"]);
    let names: Vec<&str> = list.lines().filter_map(|line| line.split(' ').next()).collect();
    assert!(
        ["prem", "offset-sphere", "moon", "asteroid", "displaced-planet", "disc"]
            .iter()
            .all(|name| names.contains(name))
    );
    for name in names.into_iter().filter(|&name| name != "asteroid") {
        folder.succeed(&["init", name, name]);
        folder.succeed(&["solve", &format!("{name}/{name}.toml")]);
        let summary = folder.summary_in(&format!("{name}/{name}-results"));
        assert_eq!(summary["warnings"], serde_json::json!([]), "{name}");
        assert!(name != "nine-digits" || error(&summary, "static") <= 3.5e-9);
    }
}

#[test]
fn init_keeps_a_file_that_the_user_has_changed() {
    let folder = Folder::with_job("");
    folder.write("disc.toml", "mine");
    assert_eq!(folder.run(&["init", "disc"]).status.code(), Some(2));
    assert_eq!(folder.read("disc.toml"), "mine");
}

#[test]
fn check_gives_the_mass_without_solving() {
    let folder = Folder::with_job(&offset_ball(3));
    let text = folder.succeed(&["check", "job.toml"]);
    assert_close(
        overview_figure(&text, "mass"),
        2.5 * 4.0 / 3.0 * std::f64::consts::PI * 0.343,
        1e-6,
    );
    assert!(
        ["extent", "region", "memory", "unknowns"].iter().all(|word| text.contains(word)),
        "{text}"
    );
    assert_eq!(
        folder.run(&["check", "job.toml", "--set", "case.shift.density=ln(x)"]).status.code(),
        Some(2)
    );
}

#[test]
fn check_counts_a_fine_mesh_that_it_does_not_build() {
    let folder = Folder::with_job(&offset_ball(3));
    let text = folder.succeed(&["check", "job.toml", "--set", "mesh.resolution=10"]);
    assert!(text.contains("checked on a coarser mesh"), "{text}");
    folder.succeed(&["mesh", "job.toml", "--set", "mesh.resolution=10", "--out", "ball.msh"]);
    let read = "body={ mesh = 'ball.msh', density = { body = 2.5 } }";
    let of_file = folder.succeed(&[
        "check",
        "job.toml",
        "--set",
        read,
        "--set",
        "mesh={}",
        "--set",
        "case=[{}]",
    ]);
    assert_eq!(overview_figure(&text, "size"), overview_figure(&of_file, "size"));
}

#[test]
fn check_refuses_a_degree_that_the_solve_would() {
    let folder = Folder::with_job(
        "body.layers = [{ radius = 1e6, density = 3000, bulk_modulus = 1e11, shear_modulus = 5e10 }]
        mesh.resolution = 3
        solver.method = 'elements'
        case = [{ name = 'fine', tide = { degree = 129, order = 0, amplitude = 1 } }]",
    );
    let refusal = failed(folder.command(&["check", "job.toml"]), 2);
    assert!(refusal.contains("129") && refusal.contains("help: "), "{refusal}");
    assert!(folder.fail(2, &[]).ends_with(&refusal));
}

#[test]
fn a_written_mesh_solves_as_the_job_that_made_it() {
    for dim in [2, 3] {
        let folder = Folder::with_job(&offset_ball(dim));
        folder.succeed(&["mesh", "job.toml", "--out", "ball.msh"]);
        let built = folder.solve(&[]);
        let read = folder.solve(&[
            "body={ mesh = 'ball.msh', density = { body = 2.5 } }",
            "mesh={}",
            "solver.order=4",
            "output.estimate=false",
        ]);
        assert_eq!(read["dofs"], built["dofs"]);
        assert_close(error(&read, "shift"), error(&built, "shift"), 0.05);
    }
}

#[test]
fn resume_keeps_the_warnings_and_notices_files_that_change_places() {
    let case = |name: &str| format!("[[case]]\nname = '{name}'\ndensity.file = '{name}.txt'\n");
    let folder = Folder::with_job(&(offset_ball(2) + &case("a") + &case("b")));
    let write = |[a, b]: [&str; 2]| {
        [("a.txt", a), ("b.txt", b)].map(|(name, text)| folder.write(name, text))
    };
    write(["0 0 1 0", "0 0 2 0"]);
    let first = folder.solve(&["solver.lmax=0"]);
    assert!(warnings(&first).contains("lmax 0 is too low"));
    assert_eq!(folder.solve(&["solver.lmax=0", "--resume"])["warnings"], first["warnings"]);
    write(["0 0 2 0", "0 0 1 0"]);
    let cases = folder.solve(&["solver.lmax=0", "--resume"])["cases"].take();
    assert_eq!(
        ["shift", "a", "b"].map(|name| cases[name]["resumed"] == true),
        [true, false, false]
    );
}
