//! What can be checked without Gmsh.

use std::f64::consts::PI;

use super::*;
use crate::polyhedron::tests::l_prism;
use crate::testing::{assert_close, assert_refused};

fn options(core_radius: f64, core_centre: Point, outer_radius: f64) -> FillOptions {
    let core = FillLayer::faceted(
        "core".into(),
        &Surface::sphere(core_radius).unwrap(),
        core_centre,
        Some(1),
    );
    FillOptions {
        layers: vec![core, FillLayer { name: "rock".into(), surface: l_prism() }],
        outer_centre: [1.0, 1.0, 0.5],
        outer_radius,
        resolution: Some(2),
        gmsh: Some("no/such/gmsh".into()),
    }
}

#[test]
fn each_layer_holds_the_one_before() {
    let (model, _) = options(0.3, [0.5; 3], 2.0).plan().unwrap();
    assert!(model.pieces.iter().map(|piece| piece.holes.clone()).eq([vec![], vec![0], vec![1]]));
    assert_close(8.0 * model.volumes[0], 0.036 * PI, 1e-13);
    assert_close(8.0 * model.volumes[1], 3.0 - 0.036 * PI, 1e-13);
}

#[test]
fn refuses_layers_that_do_not_nest() {
    assert_refused(
        fill(&options(0.6, [0.5; 3], 2.0)),
        "\"core\" crosses or touches the surface of layer \"rock\"",
    );
    assert_refused(fill(&options(0.1, [1.5, 1.5, 0.5], 2.0)), "is not inside");
    assert_refused(fill(&options(3e5, [0.5; 3], 2.0)), "is not inside");
    assert_refused(fill(&options(0.3, [0.5; 3], 1.4)), "cuts the body");
}

#[test]
fn says_how_to_install_gmsh() {
    assert_refused(fill(&options(0.3, [0.5; 3], 2.0)), "pip install gmsh");
}
