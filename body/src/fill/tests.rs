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
        layers: vec![
            core,
            FillLayer { name: "rock".into(), surface: l_prism(), is_stand_in: false },
        ],
        keeps_contacts: false,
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
fn a_layer_may_lie_beside_another_or_touch_it() {
    let (model, _) = options(0.1, [1.5, 1.5, 0.5], 2.0).plan().unwrap();
    assert!(model.pieces.iter().map(|piece| piece.holes.clone()).eq([vec![], vec![], vec![0, 1]]));
    assert_close(8.0 * model.volumes[1], 3.0, 1e-13);

    for (keeps_contacts, gaps) in [(false, 1e-3..3e-3), (true, 1e-9..1e-7)] {
        let mut stacked = FillOptions { keeps_contacts, ..options(0.1, [0.0; 3], 3.0) };
        let above = l_prism().translated([0.0, 0.0, 1.0]);
        stacked.layers[0] = FillLayer { surface: above, ..stacked.layers[1].clone() };
        let layers = stacked.plan().unwrap().0.layers;
        assert_eq!([layers[0].outside, layers[1].outside], [2, 2]);
        assert!(gaps.contains(&layers[0].gap) && layers[1].gap == 0.0, "{layers:?}");
    }
}

#[test]
fn refuses_layers_that_cut_each_other_or_are_out_of_order() {
    assert_refused(
        fill(&options(0.8, [0.5; 3], 2.0)),
        "\"core\" cuts the surface of layer \"rock\"",
    );
    assert_refused(fill(&options(0.8, [0.5; 3], 2.0)), "near [");
    assert_refused(fill(&options(3.0, [0.5; 3], 6.0)), "is not inside");
    assert_refused(fill(&options(0.3, [0.5; 3], 1.4)), "cuts the body");
}

#[test]
fn says_how_to_install_gmsh() {
    assert_refused(fill(&options(0.3, [0.5; 3], 2.0)), "pip install gmsh");
}
