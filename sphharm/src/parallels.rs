//! Series on circles of latitude: at the nodes of a grid and back, or at single points.

use faer::{Mat, MatMut, MatRef};
use gravfem_loops::prelude::*;

use crate::latlon::{multiply_in_halves, vectorised};
use crate::{Basis, Point};

/// Circles are taken so many at once, and single points so many.
const LANES: usize = 32;
const POINTS: usize = 256;
/// A smaller power of a circle's radius is none, which keeps subnormal numbers away.
const NEGLIGIBLE: f64 = 1e-250;

type Lanes = [f64; LANES];

/// Calls `visit(first circle, [degree − order][circle])` with the Legendre functions of one order. A circle
/// is its height and its radius.
#[inline(always)]
fn for_blocks(
    basis: &Basis,
    order: usize,
    circles: &[[f64; 2]],
    mut visit: impl FnMut(usize, &[Lanes]),
) {
    let count = basis.lmax() + 1;
    let steps = &basis.recurrence()[order * (2 * count + 1 - order) / 2..][..count - order];
    let mut table = vec![[0.0; LANES]; steps.len()];
    for (block, circles) in circles.chunks(LANES).enumerate() {
        let (mut heights, mut before, mut values) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
        for (k, &[height, radius]) in circles.iter().enumerate() {
            let power = radius.powi(order as i32);
            (heights[k], values[k]) =
                (height, if power > NEGLIGIBLE { steps[0][0] * power } else { 0.0 });
        }
        table[0] = values;
        for (row, &[a, b]) in table.iter_mut().zip(steps).skip(1) {
            for k in 0..LANES {
                row[k] = a * heights[k] * values[k] - b * before[k];
            }
            (before, values) = (values, *row);
        }
        visit(block * LANES, &table);
    }
}

/// `[order][series][cosine, sine][circle]`
fn waves(basis: &Basis, circles: &[[f64; 2]], all: &[&[f64]]) -> Vec<Vec<f64>> {
    let of_order = |m: usize| {
        let of_series = |own: &&[f64]| {
            let degrees = m..own.len().isqrt().min(basis.lmax() + 1);
            Vec::from_iter(degrees.map(|l| [own[l * l + l + m], own[l * l + l - m]]))
        };
        let terms: Vec<_> = all.iter().map(of_series).collect();
        let mut found = vec![0.0; 2 * all.len() * circles.len()];
        vectorised(
            #[inline(always)]
            || {
                for_blocks(
                    basis,
                    m,
                    circles,
                    #[inline(always)]
                    |first, table| {
                        for (terms, found) in terms.iter().zip(found.chunks_mut(2 * circles.len()))
                        {
                            let (mut cosines, mut sines) = ([0.0; LANES], [0.0; LANES]);
                            for (row, [cosine, sine]) in table.iter().zip(terms) {
                                for k in 0..LANES {
                                    cosines[k] += cosine * row[k];
                                    sines[k] += sine * row[k];
                                }
                            }
                            let count = LANES.min(circles.len() - first);
                            found[first..][..count].copy_from_slice(&cosines[..count]);
                            found[circles.len() + first..][..count]
                                .copy_from_slice(&sines[..count]);
                        }
                    },
                );
            },
        );
        found
    };
    (0..basis.lmax() + 1).into_par_iter().map(of_order).collect()
}

impl Basis {
    /// `[direction][series]`, at unit vectors. The series share the work of the Legendre functions.
    pub fn sums_at(&self, all: &[&[f64]], directions: &[Point]) -> Vec<Vec<f64>> {
        let of_points = |points: &[Point]| {
            let circles = Vec::from_iter(points.iter().map(|&[x, y, z]| [z, x.hypot(y)]));
            let turns = Vec::from_iter(points.iter().map(|&[x, y, _]| y.atan2(x).sin_cos()));
            let (mut sums, mut phases) =
                (vec![vec![0.0; all.len()]; points.len()], vec![(0.0, 1.0); points.len()]);
            for waves in waves(self, &circles, all) {
                for (k, (sums, (sin, cos))) in sums.iter_mut().zip(&mut phases).enumerate() {
                    for (sum, own) in sums.iter_mut().zip(waves.chunks(2 * points.len())) {
                        *sum += own[k] * *cos + own[points.len() + k] * *sin;
                    }
                    let (a, b) = turns[k];
                    (*sin, *cos) = (*sin * b + *cos * a, *cos * b - *sin * a);
                }
            }
            sums
        };
        directions.par_chunks(POINTS).flat_map_iter(of_points).collect()
    }
}

/// Circles that share their longitudes. Values run `[circle][longitude]`.
pub struct Parallels {
    pub basis: Basis,
    circles: Vec<[f64; 2]>,
    /// Longitudes by the cosine and the sine of each order.
    around: Mat<f64>,
}

impl Parallels {
    /// Angles are in radians.
    pub fn new(lmax: usize, latitudes: &[f64], longitudes: &[f64]) -> Self {
        let wave = |k: usize, column: usize| {
            let phase = (column / 2) as f64 * longitudes[k];
            if column.is_multiple_of(2) { phase.cos() } else { phase.sin() }
        };
        Self {
            basis: Basis::new(3, lmax),
            circles: latitudes.iter().map(|own| own.sin_cos().into()).collect(),
            around: Mat::from_fn(longitudes.len(), 2 * lmax + 2, wave),
        }
    }

    /// Terms past its degree are left out.
    pub fn synthesise(&self, terms: &[f64]) -> Vec<f64> {
        let (rows, columns) = (self.circles.len(), self.around.nrows());
        let waves = waves(&self.basis, &self.circles, &[terms]).concat();
        let mut values = vec![0.0; rows * columns];
        multiply_in_halves(
            MatMut::from_column_major_slice_mut(&mut values, columns, rows),
            self.around.as_ref(),
            MatRef::from_row_major_slice(&waves, self.around.ncols(), rows),
        );
        values
    }

    /// The sums of the values times each function, with a weight for each circle.
    pub fn analyse(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let (rows, lmax) = (self.circles.len(), self.basis.lmax());
        let mut waves = Mat::zeros(rows, self.around.ncols());
        let values = MatRef::from_row_major_slice(values, rows, self.around.nrows());
        multiply_in_halves(waves.as_mut(), values, self.around.as_ref());
        let of_order = |m: usize| {
            let mut sums = vec![[[0.0; 8]; 2]; lmax + 1 - m];
            vectorised(
                #[inline(always)]
                || {
                    for_blocks(
                        &self.basis,
                        m,
                        &self.circles,
                        #[inline(always)]
                        |first, table| {
                            for part in 0..2 {
                                let wave = waves.col_as_slice(2 * m + part);
                                let wave: Lanes = std::array::from_fn(|k| {
                                    wave.get(first + k).map_or(0.0, |own| own * weights[first + k])
                                });
                                for (sums, row) in sums.iter_mut().zip(table) {
                                    let mut own = sums[part];
                                    for (row, wave) in
                                        row.as_chunks::<8>().0.iter().zip(wave.as_chunks::<8>().0)
                                    {
                                        for k in 0..8 {
                                            own[k] += row[k] * wave[k];
                                        }
                                    }
                                    sums[part] = own;
                                }
                            }
                        },
                    );
                },
            );
            Vec::from_iter(sums.iter().map(|own| own.map(|lanes| lanes.iter().sum::<f64>())))
        };
        let mut terms = vec![0.0; self.basis.count()];
        let orders: Vec<_> = (0..lmax + 1).into_par_iter().map(of_order).collect();
        for (m, sums) in orders.into_iter().enumerate() {
            for (l, [cosine, sine]) in (m..).zip(sums) {
                terms[l * l + l - m] = sine;
                terms[l * l + l + m] = cosine;
            }
        }
        terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grids_and_points_have_the_plain_sum_and_analysis_is_the_transpose() {
        let latitudes = Vec::from_iter((-18..=18).map(|k| f64::from(5 * k).to_radians()));
        let longitudes = [0.0, 1.0, 2.5, 4.0, -0.3];
        let on_circle = |lat: &f64| {
            longitudes.map(|lon: f64| [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()])
        };
        let nodes = Vec::from_iter(latitudes.iter().flat_map(on_circle));
        for lmax in [0, 7, 300] {
            let grid = Parallels::new(lmax, &latitudes, &longitudes);
            let terms = Vec::from_iter((0..grid.basis.count()).map(|k| ((k * k + 1) as f64).sin()));
            let (values, single) =
                (grid.synthesise(&terms), grid.basis.sums_at(&[&[], &terms], &nodes));
            for ((&node, value), single) in nodes.iter().zip(&values).zip(single) {
                let exact = grid.basis.series(&terms, node);
                assert!((value - exact).abs() < 1e-9 && (single[1] - exact).abs() < 1e-9);
            }
            let back: f64 =
                grid.analyse(&values, &[2.0; 37]).iter().zip(&terms).map(|(a, b)| a * b).sum();
            assert!((back / values.iter().map(|own| own * own).sum::<f64>() - 2.0).abs() < 1e-12);
        }
    }
}
