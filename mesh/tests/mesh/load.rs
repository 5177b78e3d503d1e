//! A load on a triangle, cut into parts and joined again.

use gravfem_mesh::vector::{combine, cross, norm, sub};
use gravfem_mesh::{Barycentric, Lagrange, LoadLimits, LoadPiece, LoadRule, Point, PointFunction};

struct Load(fn(Point) -> f64);

impl PointFunction for Load {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        values.iter_mut().zip(points).for_each(|(value, &point)| *value = self.0(point));
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        5
    }
}

/// On the triangle whose points are their own weights.
fn pieces(load: &Load) -> Vec<LoadPiece> {
    let chart =
        |places: &[Barycentric]| places.iter().map(|&[a, b, c, _]| ([a, b, c], 1.0)).unzip();
    let mut parts = Vec::new();
    let rule = LoadRule::new(load, 0, 1.0, 4.0);
    let totals = rule.cut(&chart, LoadLimits { doubt: 1e-9, ..LoadLimits::NONE }, &mut |part| {
        parts.push(LoadPiece::new(&part))
    });
    assert!(totals.parts >= 1024);
    LoadPiece::joined(parts, 1e-12)
}

#[test]
fn a_polynomial_is_joined_into_one_piece() {
    let load = Load(|[a, b, _]| 1.0 + a.powi(5) - 3.0 * a * b.powi(3));
    let [whole] = &pieces(&load)[..] else { panic!("it is in several pieces") };
    for (value, [a, b, c, _]) in whole.values().zip(Lagrange::new(2, LoadRule::ORDER).nodes()) {
        assert!((value - load.0(combine(&whole.corners, [a, b, c]))).abs() < 1e-12);
    }
}

#[test]
fn only_the_edge_of_a_step_stays_in_small_pieces() {
    let all = pieces(&Load(|[a, ..]| f64::from(a > 0.3)));
    let area = |&LoadPiece { corners: [a, b, c], .. }: &LoadPiece| {
        norm(cross(sub(b, a), sub(c, a))) / 3f64.sqrt()
    };
    let inside = all.iter().filter(|piece| piece.corners.iter().all(|at| at[0] > 0.3));
    assert!(inside.clone().flat_map(LoadPiece::values).all(|value| (value - 1.0).abs() < 1e-11));
    assert!((inside.clone().map(area).fold(0.0, f64::max) - 0.25).abs() < 1e-14);
    assert!((inside.map(area).sum::<f64>() - 0.49).abs() < 1e-3);
    assert!(all.iter().all(|piece| piece.corners.iter().any(|at| at[0] > 0.3)));
}
