//! What is refused, and how.

use crate::run::{Folder, offset_ball, warnings};

#[test]
fn faults_of_the_job_end_with_status_2_and_name_the_place() {
    let folder = Folder::with_job(&offset_ball(3));
    for (setting, expected) in [
        ("solver.ordre=2", "order"),
        ("case.shift.density={ bdoy = 1 }", "did you mean"),
        ("case.shift.displacement=[1, 2]", "2 components"),
        ("body.layers.0.density=sqrt(x)", "density is not a finite number at (-0."),
        ("case.shift.displacement=['ln(y)', 0, 0]", "displacement is not a finite number"),
        ("case.static.exact=ln(z)", "exact potential is not a finite number"),
        ("body.layers.0.density=0", "no density"),
        ("mesh.outer_radius=0.8", "outer sphere"),
        ("mesh.gmsh=gmsh", "no polyhedron"),
        (
            "body.layers=[{ radius = 0.5, density = 1 }, { semi_axes = [0.6, 0.6, 0.4], density = 1 }]",
            "latitude",
        ),
        ("mesh.resolution=250", "memory"),
        ("body.layers.0.datum=1", "beside the file"),
    ] {
        let message = folder.fail(2, &["mesh.resolution=2", setting]);
        assert!(message.contains("job.toml") && message.contains(expected), "{setting}: {message}");
        assert!(!folder.path("out/summary.json").exists());
    }
    // A lone case is left to the workers to check.
    let lone = "case=[{ density = 'sqrt(x + 0.4)' }]";
    let message = folder.fail(2, &["mesh.resolution=2", "--workers=3", lone]);
    assert!(message.contains("not a finite number"), "{message}");
}

#[test]
fn a_single_density_is_refused_for_a_mesh_of_several_regions() {
    let folder = Folder::with_job("body = { mesh = 'ball.msh', density = 1 }");
    folder.write("ball.msh", include_str!("../../examples/gmsh-mesh.msh"));
    assert!(folder.fail(2, &[]).contains("body, buffer"));
    assert!(
        folder.fail(2, &["body.density={ body = 1, 1 = 2 }"]).contains("two different densities")
    );
    assert!(folder.fail(2, &["mesh.resolution=3"]).contains("comes with its mesh"));
}

#[test]
fn a_solve_that_does_not_converge_fails_and_leaves_the_earlier_result() {
    let folder = Folder::with_job(&offset_ball(2));
    folder.solve(&[]);
    let before = folder.read("out/summary.json");
    assert!(folder.fail(1, &["solver.max_iterations=2"]).contains("did not converge"));
    assert_eq!(folder.read("out/summary.json"), before);
}

#[test]
fn a_density_in_the_wrong_unit_is_warned_of() {
    let folder = Folder::with_job(
        "length_unit = 'km'\nbody.layers = [{ radius = 1700, density = 3.3 }]\nmesh.resolution = 2",
    );
    assert!(folder.solve(&[])["warnings"][0].as_str().unwrap().contains("g/cm³"));
    assert_eq!(warnings(&folder.solve(&["body.layers.0.density=3300"])), "[]");
}

#[test]
fn lengths_and_layers_in_the_wrong_unit_are_warned_of() {
    let folder = Folder::with_job("body.model = 'prem'\nmesh.resolution = 2\nsolver.order = 1");
    folder.write("points.csv", "lon,lat,radius\n0,90,6371\n");
    for (setting, expected) in [
        ("output.probes=points.csv", "length_unit"),
        ("output.reference_radius=6371", "length_unit"),
        ("body.density={ ocean = 1.02 }", "density of ocean"),
        // An orbit just above the Earth takes 84 minutes.
        ("output.rotation_period=23.93", "any under about 506"),
    ] {
        assert!(warnings(&folder.solve(&[setting])).contains(expected), "{setting}");
    }
}

#[test]
fn check_refuses_what_solve_would() {
    let folder = Folder::with_job(&offset_ball(2));
    for setting in [
        "solver.exterior=neumann",
        "case.static.exact=sqrt(x)",
        "output.grid.radius=2",
        "body.layers.0.density.core=1",
    ] {
        assert_eq!(folder.run(&["check", "job.toml", "--set", setting]).status.code(), Some(2));
        folder.fail(2, &[setting]);
    }
}

#[test]
fn a_gap_among_the_layers_is_refused_even_if_no_case_uses_their_density() {
    let job = "body.layers = [{ radius = 1, density = 8 }, { radius = 2 }]\ncase.density = 3";
    assert!(Folder::with_job(job).fail(2, &[]).contains("this layer has no density"));
}
