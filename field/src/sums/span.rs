//! A box within a chart.

use std::array::from_fn;

use gravfem_mesh::Point;

use super::legendre::gauss;
use super::patch::Grid;

/// `[axis]`: its two ends.
pub type Span = [[f64; 2]; 3];

pub const WHOLE: Span = [[0.0, 1.0]; 3];

/// The upper half along an axis, and then the lower.
pub fn halves(span: Span, axis: usize) -> [Span; 2] {
    [0, 1].map(|end| {
        let mut half = span;
        half[axis][end] = span[axis][0].midpoint(span[axis][1]);
        half
    })
}

/// The shape of a grid of Gauss's nodes along its first `axes`, and their places.
pub fn samples(span: Span, axes: usize, count: usize) -> ([usize; 3], Vec<Point>) {
    let shape = from_fn(|axis| if axis < axes { count } else { 1 });
    let nodes = &gauss(count).nodes;
    let along = |axis: usize, k: usize| {
        let [low, high] = span[axis];
        if axis < axes { low + (high - low) * (1.0 + nodes[k]) / 2.0 } else { 0.0 }
    };
    (shape, Grid::indices(shape).map(|at| from_fn(|axis| along(axis, at[axis]))).collect())
}
