//! Every exterior, problem and dimension, on one worker and on several.

use std::f64::consts::PI;

use crate::run::{Folder, assert_accurate, assert_close, error, figure, offset_ball};

const TEAMS: [&str; 2] = ["--workers=1", "--workers=3"];

/// A ball or disc of radius 2 in one of radius 3, with G = 1.
fn centred(dim: usize, exterior: &str, cases: &str) -> Folder {
    Folder::with_job(&format!(
        "gravitational_constant = 1
        body = {{ dimension = {dim}, layers = [{{ radius = 2, density = 1 }}] }}
        mesh = {{ outer_radius = 3, resolution = {} }}
        solver = {{ exterior = '{exterior}' }}
        {cases}",
        if dim == 2 { 8 } else { 3 }
    ))
}

/// The potential inside for a shift along x and for the density x. Each is a dipole outside, which
/// the exterior sends back `reflection` times.
fn dipole_cases(dim: usize, reflection: f64) -> String {
    let (shift, graded, displacement) = match dim {
        3 => (
            format!("-4*pi/3*x*(1 + {reflection}*8/27)"),
            format!("4*pi*x*(r^2/10 - 4/6 - {reflection}*32/15/27)"),
            "1, 0, 0",
        ),
        _ => (
            format!("-2*pi*x*(1 + {reflection}*4/9)"),
            format!("4*pi*x*(r^2/8 - 1 - {reflection}*2/9)"),
            "1, 0",
        ),
    };
    format!(
        "[[case]]\nname = 'shift'\ndisplacement = [{displacement}]\nexact = '{shift}'
        [[case]]\nname = 'graded'\ndensity = 'x'\nexact = '{graded}'\n"
    )
}

#[test]
fn dtn_and_multipole_give_the_absolute_potential_of_an_offset_ball() {
    for (dim, resolution, bound) in [(2, "mesh.resolution=8", 2e-6), (3, "mesh.resolution=3", 2e-4)]
    {
        let folder = Folder::with_job(&offset_ball(dim));
        for (exterior, team) in
            ["dtn", "multipole"].into_iter().flat_map(|exterior| TEAMS.map(|team| (exterior, team)))
        {
            let summary = folder.solve(&[&format!("solver.exterior={exterior}"), team, resolution]);
            assert_accurate(&summary, "static", bound / 10.0);
            assert_accurate(&summary, "shift", bound);
        }
    }
}

#[test]
fn dirichlet_solves_its_own_problem_and_the_estimate_owns_up_to_the_gap() {
    for (dim, potential) in [(3, "-2*pi*(4 - r^2/3) + 4*pi*8/9"), (2, "pi*(r^2 - 4 + 8*ln(2/3))")] {
        let cases = format!(
            "[[case]]\nname = 'static'\nexact = '{potential}'\n{}",
            dipole_cases(dim, -1.0)
        );
        for team in TEAMS {
            let summary = centred(dim, "dirichlet", &cases).solve(&[team]);
            for case in ["static", "shift", "graded"] {
                assert!(error(&summary, case) < 2e-4, "{dim}D, {case}");
                assert!(figure(&summary, case, "estimated_relative_error") > 0.1);
            }
        }
    }
    let summary = Folder::with_job(&offset_ball(3))
        .solve(&["solver.exterior=dirichlet", "mesh.outer_radius=35"]);
    assert_accurate(&summary, "static", 0.02);
    assert!(figure(&summary, "static", "relative_l2_error_up_to_constant") < 1e-5);
}

#[test]
fn neumann_solves_sources_without_mass_and_refuses_the_rest() {
    for (dim, team) in [2, 3].into_iter().flat_map(|dim| TEAMS.map(|team| (dim, team))) {
        let summary = centred(dim, "neumann", &dipole_cases(dim, (dim - 1) as f64)).solve(&[team]);
        assert!(error(&summary, "shift") < 2e-4 && error(&summary, "graded") < 2e-4, "{dim}D");
        let message = centred(dim, "neumann", "").fail(2, &[team]);
        assert!(message.contains("\"dtn\"") && message.contains("\"multipole\""), "{message}");
    }
}

#[test]
fn the_error_falls_with_the_cell_size_at_the_rate_of_the_order() {
    for (dim, coarse) in [(2, 6), (3, 3)] {
        let folder = Folder::with_job(&offset_ball(dim));
        for order in 1..=4 {
            let [first, second] = [coarse, 2 * coarse].map(|resolution| {
                folder.solve(&[
                    &format!("solver.order={order}"),
                    &format!("mesh.resolution={resolution}"),
                    "output.estimate=false",
                ])
            });
            for case in ["static", "shift"] {
                let rate = (error(&first, case) / error(&second, case)).log2();
                assert!(
                    rate > f64::from(order) + 0.6,
                    "{dim}D, order {order}, {case}: rate {rate}"
                );
            }
        }
    }
}

#[test]
fn a_disc_has_the_logarithmic_potential_outside_in_any_unit() {
    let folder = centred(2, "dtn", "[output]\nprobes = 'points.csv'");
    folder.write("points.csv", "x,y\n2.5,0\n0,-3\n30,40\n");
    for exterior in ["solver.exterior=dtn", "solver.exterior=multipole"] {
        folder.solve(&[exterior, "length_unit=km"]);
        let twice_the_mass = 2.0 * PI * 2000.0 * 2000.0;
        for (probe, radius) in folder.probes("static").into_iter().zip([2500.0, 3000.0, 50000.0]) {
            assert_close(probe[0], twice_the_mass * f64::ln(radius), 1e-7);
            assert_close(probe[1].hypot(probe[2]), twice_the_mass / radius, 1e-4);
        }
    }
}

#[test]
fn a_body_that_fills_the_ball_needs_no_buffer() {
    let folder = centred(3, "dtn", "[[case]]\nexact = '-2*pi*(4 - r^2/3)'");
    assert!(error(&folder.solve(&["mesh.outer_radius=2"]), "static") < 1e-5);
}
