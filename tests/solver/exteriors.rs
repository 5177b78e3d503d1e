//! Every exterior, problem and dimension, on one worker and on several.

use std::f64::consts::PI;

use crate::run::{
    Folder, assert_accurate, assert_below, assert_close, assert_iterations, error, figure,
    offset_ball,
};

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

/// Its potential inside, in 2D and 3D.
const UNIFORM: [&str; 2] = ["pi*(r^2 - 4 + 8*ln(2))", "-2*pi*(4 - r^2/3)"];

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
    for (dim, resolution, bound, most) in
        [(2, "mesh.resolution=8", 2e-8, 13), (3, "mesh.resolution=3", 1e-6, 16)]
    {
        let folder = Folder::with_job(&offset_ball(dim));
        for (exterior, team) in
            ["dtn", "multipole"].into_iter().flat_map(|exterior| TEAMS.map(|team| (exterior, team)))
        {
            let summary = folder.solve(&[&format!("solver.exterior={exterior}"), team, resolution]);
            assert_accurate(&summary, "static", bound);
            assert_accurate(&summary, "shift", bound);
            assert_iterations(&summary, "static", most);
        }
    }
}

#[test]
fn dirichlet_solves_its_own_problem_and_the_estimate_owns_up_to_the_gap() {
    for (dim, potential, bounds) in [
        (3, "-2*pi*(4 - r^2/3) + 4*pi*8/9", [5e-6, 1.2e-5, 6e-5]),
        (2, "pi*(r^2 - 4 + 8*ln(2/3))", [2e-8, 1e-8, 6e-7]),
    ] {
        let cases = format!(
            "[[case]]\nname = 'static'\nexact = '{potential}'\n{}",
            dipole_cases(dim, -1.0)
        );
        for team in TEAMS {
            let summary = centred(dim, "dirichlet", &cases).solve(&[team]);
            for (case, bound) in ["static", "shift", "graded"].into_iter().zip(bounds) {
                assert_below(error(&summary, case), bound);
                assert!(figure(&summary, case, "estimated_relative_error") > 0.1);
            }
        }
    }
    let summary = Folder::with_job(&offset_ball(3))
        .solve(&["solver.exterior=dirichlet", "mesh.outer_radius=35"]);
    assert_accurate(&summary, "static", 0.02);
    assert_below(figure(&summary, "static", "relative_l2_error_up_to_constant"), 2e-6);
}

#[test]
fn neumann_solves_sources_without_mass_and_refuses_the_rest() {
    for (dim, team) in [2, 3].into_iter().flat_map(|dim| TEAMS.map(|team| (dim, team))) {
        let summary = centred(dim, "neumann", &dipole_cases(dim, (dim - 1) as f64)).solve(&[team]);
        let (shift, graded) = if dim == 2 { (4e-9, 3e-7) } else { (5e-6, 4e-5) };
        assert_below(error(&summary, "shift"), shift);
        assert_below(error(&summary, "graded"), graded);
        let message = centred(dim, "neumann", "").fail(2, &[team]);
        assert!(message.contains("\"dtn\"") && message.contains("\"multipole\""), "{message}");
    }
}

/// The rate at which each case's error falls with the cell size, which is 1/(resolution + 1).
fn rates(folder: &Folder, order: u32, coarse: u32, cases: &[&str]) -> Vec<f64> {
    let [first, second] = [coarse, 2 * coarse].map(|resolution| {
        folder.solve(&[
            &format!("solver.order={order}"),
            &format!("mesh.resolution={resolution}"),
            "output.estimate=false",
        ])
    });
    let refinement = f64::from(2 * coarse + 1) / f64::from(coarse + 1);
    cases.iter().map(|case| (error(&first, case) / error(&second, case)).log(refinement)).collect()
}

#[test]
fn the_error_of_a_smooth_field_falls_at_the_full_rate() {
    for (dim, coarse) in [(2, 8), (3, 4)] {
        let folder = Folder::with_job(&format!(
            "gravitational_constant = 1
            body.dimension = {dim}
            body.layers = [{{ radius = 1, density = '(1 - r^2)^4*(120*r^2 - 12*{dim}*(1 - r^2))/(4*pi)' }}]
            mesh.outer_radius = 1
            solver.lmax = 4
            case.exact = '(1 - r^2)^6'"
        ));
        for order in 1..=4 {
            let rate = rates(&folder, order, coarse, &["static"])[0];
            assert!(rate > f64::from(order) + 0.75, "{dim}D, order {order}: rate {rate}");
        }
    }
}

/// The one shell in which cells go from flat to round can cost half an order.
#[test]
fn the_error_of_a_ball_falls_at_nearly_the_full_rate_for_both_problems() {
    for (dim, coarse) in [(2, 6), (3, 3)] {
        let folder = Folder::with_job(&offset_ball(dim));
        for order in 1..=4 {
            let rates = rates(&folder, order, coarse, &["static", "shift"]);
            assert!(
                rates.iter().all(|&rate| rate > f64::from(order) + 0.4),
                "{dim}D, order {order}: {rates:?}"
            );
        }
    }
}

#[test]
fn orders_7_and_8_solve() {
    // The dimension, the order, and the limits on the error and the iterations.
    for (dim, order, bound, most) in
        [(2, 7, 2e-7, 18), (2, 8, 8e-10, 19), (3, 7, 6e-8, 19), (3, 8, 4e-9, 29)]
    {
        let folder = centred(dim, "dtn", &format!("[[case]]\nexact = '{}'", UNIFORM[dim - 2]));
        let summary = folder.solve(&[&format!("solver.order={order}"), "mesh.resolution=1"]);
        assert_accurate(&summary, "static", bound);
        assert_iterations(&summary, "static", most);
    }
}

#[test]
fn the_algebraic_levels_work_as_well_on_many_workers_as_on_one() {
    let folder =
        Folder::with_job(&(offset_ball(3) + "[output]\nprobes = 'points.csv'\nestimate = false"));
    folder.write("points.csv", "x,y,z\n0.1,0.2,0.3\n0,0,-0.9\n");
    // With these many vertices there are two levels above the direct one.
    for (exterior, resolution) in [
        ("solver.exterior=dtn", "mesh.resolution=18"),
        ("solver.exterior=dirichlet", "mesh.resolution=12"),
    ] {
        let [alone, together] = ["--workers=1", "--workers=7"].map(|team| {
            let summary =
                folder.solve(&[team, exterior, resolution, "solver.order=1", "solver.lmax=8"]);
            (figure(&summary, "static", "iterations"), folder.probes("static"))
        });
        assert_below(alone.0, 12.0);
        assert_below(together.0 - alone.0, 3.0);
        alone.1.iter().zip(together.1).for_each(|(a, b)| assert_close(a[0], b[0], 1e-12));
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
            assert_close(probe[0], twice_the_mass * f64::ln(radius), 5e-9);
            assert_close(probe[1].hypot(probe[2]), twice_the_mass / radius, 1e-5);
        }
    }
}

#[test]
fn a_body_that_fills_the_ball_needs_no_buffer() {
    let folder = centred(3, "dtn", "[[case]]\nexact = '-2*pi*(4 - r^2/3)'");
    assert_below(error(&folder.solve(&["mesh.outer_radius=2"]), "static"), 1e-6);
}
