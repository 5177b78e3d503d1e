//! A basis evaluated at a list of points, and sums over it for several points at once.

// Index loops keep the lanes vectorised.
#![allow(clippy::needless_range_loop)]

use std::array::from_fn;
use std::sync::OnceLock;

use pulp::{Simd, WithSimd};

use crate::lagrange::Barycentric;
use crate::vector::Point;
use crate::wide::{LANES, Lanes, vectorised};

/// More sums than this at once spill out of 16 vector registers.
const MOST_SUMS: usize = 12;

/// A function's value and its three derivatives, at [`LANES`] points.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Jets([Lanes; 4]);

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub points: Vec<Barycentric>,
    /// The number of basis functions.
    pub width: usize,
    values: Vec<f64>,
    /// By the reference coordinates.
    gradients: Vec<Point>,
    /// Both as `[point / LANES][function]`, padded with zeros.
    jets: OnceLock<Vec<Jets>>,
}

impl Table {
    pub fn new(
        points: Vec<Barycentric>,
        width: usize,
        values: Vec<f64>,
        gradients: Vec<Point>,
    ) -> Self {
        Self { points, width, values, gradients, jets: OnceLock::new() }
    }

    /// `[point][function]`
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// `[point][function]`
    pub fn gradients(&self) -> &[Point] {
        &self.gradients
    }

    #[inline]
    pub fn values_at(&self, point: usize) -> &[f64] {
        &self.values[point * self.width..][..self.width]
    }

    #[inline]
    pub fn gradients_at(&self, point: usize) -> &[Point] {
        &self.gradients[point * self.width..][..self.width]
    }

    fn jets(&self) -> &[Jets] {
        self.jets.get_or_init(|| {
            let mut jets =
                vec![Jets([[0.0; LANES]; 4]); self.points.len().div_ceil(LANES) * self.width];
            for (k, (&value, &[x, y, z])) in self.values.iter().zip(&self.gradients).enumerate() {
                let (point, function) = (k / self.width, k % self.width);
                let parts = &mut jets[point / LANES * self.width + function].0;
                parts
                    .iter_mut()
                    .zip([value, x, y, z])
                    .for_each(|(lanes, part)| lanes[point % LANES] = part);
            }
            jets
        })
    }

    /// Calls `visit(point, [value, derivatives])` for a polynomial with `C` components, which is
    /// measured from `origin` so that small cells are free of cancellation. Only the first `D` of
    /// those four are found.
    #[inline(always)]
    pub fn interpolate<const C: usize, const D: usize>(
        &self,
        nodal: &[[f64; C]],
        origin: [f64; C],
        visit: impl FnMut(usize, [[f64; C]; D]),
    ) {
        pulp::Arch::new().dispatch(Interpolation { table: self, nodal, origin, visit });
    }

    /// Adds each function's value at one point, times a weight for each component, to
    /// `[component][function]`.
    #[inline]
    pub fn add_values(&self, point: usize, weights: &[f64], sums: &mut [f64]) {
        for (sums, weight) in sums.chunks_mut(self.width).zip(weights) {
            let terms = sums.iter_mut().zip(self.values_at(point));
            terms.for_each(|(sum, value)| *sum += weight * value);
        }
    }

    /// Writes a scalar polynomial's value at each point.
    pub fn write_values(&self, nodal: &[f64], values: &mut Vec<f64>) {
        values.resize(self.points.len(), 0.0);
        self.interpolate(nodal.as_chunks::<1>().0, [0.0], |point, [[value]]| values[point] = value);
    }

    /// Adds to each function's sum its `D` parts from the `first` on, times `[point / LANES]` weights:
    /// its value is part 0, and its derivatives follow.
    pub fn integrate<const D: usize>(
        &self,
        first: usize,
        weights: &[[Lanes; D]],
        sums: &mut [f64],
    ) {
        let jets = self.jets();
        vectorised(
            #[inline(always)]
            |fused| {
                for (function, sum) in sums.iter_mut().enumerate() {
                    let mut parts = [[0.0; LANES]; D];
                    for (group, weights) in weights.iter().enumerate() {
                        let jet = &jets[group * self.width + function].0[first..first + D];
                        for d in 0..D {
                            parts[d] = from_fn(|l| fused.of(weights[d][l], jet[d][l], parts[d][l]));
                        }
                    }
                    let lanes: Lanes = std::hint::black_box(from_fn(|l| {
                        (1..D).fold(parts[0][l], |sum, d| sum + parts[d][l])
                    }));
                    let halves: [f64; 4] = from_fn(|l| lanes[l] + lanes[l + 4]);
                    *sum += (halves[0] + halves[2]) + (halves[1] + halves[3]);
                }
            },
        );
    }
}

struct Interpolation<'a, F, const C: usize, const D: usize> {
    table: &'a Table,
    nodal: &'a [[f64; C]],
    origin: [f64; C],
    visit: F,
}

impl<F: FnMut(usize, [[f64; C]; D]), const C: usize, const D: usize> WithSimd
    for Interpolation<'_, F, C, D>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (table, vectors) = (self.table, size_of::<Lanes>() / size_of::<S::f64s>());
        let together = if C * D * vectors <= MOST_SUMS { vectors } else { 1 };
        let origin = self.origin.map(|x| simd.splat_f64s(x));
        let mut found = [[[0.0; LANES]; C]; D];
        for (group, jets) in table.jets().chunks_exact(table.width).enumerate() {
            let count = LANES.min(table.points.len() - group * LANES);
            for pass in 0..count.div_ceil(together * LANES / vectors).min(vectors / together) {
                let mut sums = [[[simd.splat_f64s(0.0); LANES]; C]; D];
                for (node, Jets(jet)) in self.nodal.iter().zip(jets) {
                    let mut offset = origin;
                    for c in 0..C {
                        offset[c] = simd.sub_f64s(simd.splat_f64s(node[c]), origin[c]);
                    }
                    for d in 0..D {
                        for k in 0..together {
                            let part = S::as_simd_f64s(&jet[d]).0[pass * together + k];
                            for c in 0..C {
                                sums[d][c][k] = simd.mul_add_e_f64s(offset[c], part, sums[d][c][k]);
                            }
                        }
                    }
                }
                for d in 0..D {
                    for c in 0..C {
                        for k in 0..together {
                            S::as_mut_simd_f64s(&mut found[d][c]).0[pass * together + k] =
                                sums[d][c][k];
                        }
                    }
                }
            }
            for lane in 0..count {
                (self.visit)(group * LANES + lane, from_fn(|d| from_fn(|c| found[d][c][lane])));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Lagrange, Rule};

    #[test]
    fn the_wide_sums_match_those_taken_point_by_point() {
        for (dim, order, degree) in [(2, 1, 1), (2, 5, 9), (3, 4, 15), (3, 3, 4)] {
            let table = Lagrange::new(dim, order).tabulate(&Rule::simplex(dim, degree).points);
            let nodal: Vec<[f64; 1]> = (0..table.width).map(|k| [(k as f64).cos()]).collect();
            let part = |point: usize, k: usize, d: usize| {
                d.checked_sub(1)
                    .map_or(table.values_at(point)[k], |d| table.gradients_at(point)[k][d])
            };
            let mut weights = vec![[[0.0; LANES]; 4]; table.points.len().div_ceil(LANES)];
            let (mut found, mut expected) = (vec![0.0; table.width], vec![0.0; table.width]);
            table.interpolate(&nodal, [0.0], |point, parts: [[f64; 1]; 4]| {
                for (d, [value]) in parts.into_iter().enumerate() {
                    let sum: f64 = (0..table.width).map(|k| nodal[k][0] * part(point, k, d)).sum();
                    assert!((value - sum).abs() < 1e-13);
                    weights[point / LANES][d][point % LANES] = sum;
                    (0..table.width).for_each(|k| expected[k] += sum * part(point, k, d));
                }
            });
            table.integrate(0, &weights, &mut found);
            assert!(
                found
                    .iter()
                    .zip(&expected)
                    .all(|(a, b)| b.abs() > 0.0 && (a / b - 1.0).abs() < 1e-12)
            );
        }
    }
}
