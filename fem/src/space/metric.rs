//! What the Laplacian needs to know of a cell's geometry.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, combine, cross, determinant, dot, scale};
use gravfem_mesh::{Cells, Mapped, Rule};

/// A weight times |J| J⁻¹ J⁻ᵀ, as xx, xy, xz, yy, yz, zz.
pub(crate) type Metric = [f64; 6];

/// A curved cell whose metric stays this close to its mean is taken as straight by the
/// preconditioner.
const GENTLE_VARIATION: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Curving {
    Straight,
    GentlyCurved,
    StronglyCurved,
}

#[derive(Clone, Copy)]
pub(crate) struct Summary {
    /// The metric integrated over the reference cell.
    pub metric: Metric,
    pub curving: Curving,
}

#[inline]
pub(crate) fn metric_at(mapped: &Mapped, weight: f64) -> Metric {
    let [a, b, c] = mapped.tangents;
    let (x, y, z) = (cross(b, c), cross(c, a), cross(a, b));
    let factor = weight / dot(a, x).abs();
    [dot(x, x), dot(x, y), dot(x, z), dot(y, y), dot(y, z), dot(z, z)].map(|entry| entry * factor)
}

pub(crate) fn metric_matrix([xx, xy, xz, yy, yz, zz]: Metric) -> Matrix {
    [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]
}

fn inverse(metric: Metric) -> Matrix {
    let m = metric_matrix(metric);
    [cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])]
        .map(|row| scale(row, 1.0 / determinant(&m)))
}

/// The root of the summed squares of the eigenvalues of `inverse × metric − 1`.
fn variation(inverse: &Matrix, metric: Metric) -> f64 {
    let mut ratio = metric_matrix(metric).map(|row| combine(inverse, row));
    (0..3).for_each(|k| ratio[k][k] -= 1.0);
    (0..9).map(|k| ratio[k / 3][k % 3] * ratio[k % 3][k / 3]).sum::<f64>().abs().sqrt()
}

impl Summary {
    /// About the ratio of the cell's length to its thickness: 1 for a regular one.
    pub fn aspect(&self, dim: usize) -> f64 {
        let (m, inverse) = (metric_matrix(self.metric), inverse(self.metric));
        // The traces are taken in the coordinates of a regular simplex.
        let n = dim as f64;
        let pairs = || (0..dim).flat_map(|i| (0..dim).map(move |j| (i, j, f64::from(i == j))));
        let forward: f64 = pairs().map(|(i, j, same)| m[i][j] * (same + 1.0)).sum();
        let back: f64 = pairs().map(|(i, j, same)| inverse[i][j] * (same - 1.0 / (n + 1.0))).sum();
        (forward * back).abs().sqrt() / n
    }
}

pub(crate) fn summarise(cells: &Cells) -> Vec<Summary> {
    let rule = Rule::simplex(cells.dim(), usize::from(cells.geometry_order).clamp(2, 5));
    let (table, measure) =
        (cells.geometry_basis().tabulate(&rule.points), rule.weights.iter().sum());
    let summarise = |mapped: &mut Vec<Mapped>, cell: usize| {
        if !cells.is_curved(cell) {
            return Summary {
                metric: metric_at(&cells.chord_map(cell), measure),
                curving: Curving::Straight,
            };
        }
        cells.map(cell, &table, mapped);
        let mut metric = [0.0; 6];
        for (mapped, &weight) in mapped.iter().zip(&rule.weights) {
            metric.iter_mut().zip(metric_at(mapped, weight)).for_each(|(sum, entry)| *sum += entry);
        }
        let inverse = inverse(metric);

        let gentle =
            mapped.iter().all(|at| variation(&inverse, metric_at(at, measure)) < GENTLE_VARIATION);
        Summary {
            metric,
            curving: if gentle { Curving::GentlyCurved } else { Curving::StronglyCurved },
        }
    };
    (0..cells.count()).into_par_iter().map_init(Vec::new, summarise).collect()
}
