//! The choice of lmax.

use serde_json::Value;

use crate::run::{Folder, assert_accurate, assert_below, error, figure, offset_ball, warnings};

fn lmax(summary: &Value) -> f64 {
    summary["lmax"].as_f64().expect("no lmax")
}

#[test]
fn auto_is_as_accurate_as_a_high_degree_and_a_low_one_is_warned_of() {
    let folder = Folder::with_job(&offset_ball(3));
    let (auto, high, low) =
        (folder.solve(&[]), folder.solve(&["solver.lmax=40"]), folder.solve(&["solver.lmax=2"]));
    assert_below(lmax(&auto), 16.0);
    assert_below(error(&auto, "static") / error(&high, "static"), 1.02);
    assert_eq!([warnings(&auto), warnings(&high)], ["[]"; 2]);

    assert_accurate(&low, "static", 2e-3);
    let advised = figure(&low, "static", "advised_lmax");
    assert!(low["warnings"][0].as_str().unwrap().contains(&format!("solver.lmax to {advised}")));
    let mended = folder.solve(&[&format!("solver.lmax={advised}")]);
    assert_below(error(&mended, "static") / error(&high, "static"), 1.05);
}

#[test]
fn auto_finds_a_high_degree_beyond_a_gap_in_the_moments() {
    let folder = Folder::with_job(
        "gravitational_constant = 1
        body = { dimension = 2, layers = [{ radius = 1, density = 'r^40*cos(40*lon*pi/180)' }] }
        mesh = { resolution = 48, outer_radius = 1.02 }
        case.exact = '4*pi*r^40*cos(40*lon*pi/180)*(r^2/164 - 1/160)'",
    );
    for exterior in ["solver.exterior=dtn", "solver.exterior=multipole"] {
        let summary = folder.solve(&[exterior]);
        assert_eq!(lmax(&summary), 40.0);
        assert_accurate(&summary, "static", 1e-4);
    }
}

#[test]
fn degree_256_is_stable() {
    let summary = Folder::with_job(&offset_ball(3)).solve(&[
        "solver.lmax=256",
        "mesh.resolution=2",
        "solver.order=3",
        "case=[{ exact = '-5*pi*(0.49 - ((x-0.15)^2 + (y+0.1)^2 + (z-0.12)^2)/3)' }]",
        "output.estimate=false",
    ]);
    assert_below(error(&summary, "static"), 2e-4);
}
