//! The matrix Y_k(x_i) for many directions x_i, applied without being stored.

use std::ops::Range;

use pulp::Arch;
use rayon::prelude::*;

use crate::latlon::{LatLon, Stencil, WIDTH};
use crate::{Basis, Point};

/// The work is cut the same way for any number of threads, so sums keep their order.
const BANDS: usize = 16;

/// In 3D the cost for each point does not grow with the degree. It is least when neighbouring
/// points are near each other, and the list runs from one pole to the other.
pub struct SurfaceTransform {
    basis: Basis,
    band_length: usize,
    method: Method,
}

enum Method {
    Direct(Vec<Point>),
    Grid { grid: Box<LatLon>, stencils: Vec<Stencil>, band_rows: Vec<Range<usize>> },
}

impl SurfaceTransform {
    /// `directions` are unit vectors.
    pub fn new(basis: Basis, directions: Vec<Point>) -> Self {
        let band_length = directions.len().div_ceil(BANDS).max(1024);
        if basis.dim() == 2 || basis.lmax() == 0 {
            return Self { basis, band_length, method: Method::Direct(directions) };
        }
        let grid = Box::new(LatLon::new(basis.clone()));
        let stencils: Vec<Stencil> = directions.par_iter().map(|&x| grid.stencil(x)).collect();
        let rows_of = |band: &[Stencil]| {
            let rows = band.iter().map(|stencil| stencil.row as usize);
            rows.clone().min().unwrap_or(0)..rows.max().unwrap_or(0) + WIDTH
        };
        let band_rows = stencils.chunks(band_length).map(rows_of).collect();
        Self { basis, band_length, method: Method::Grid { grid, stencils, band_rows } }
    }

    /// Σ_i values_i Y_k(x_i) for every k.
    pub fn analyse(&self, values: &[f64]) -> Vec<f64> {
        let bands = values.par_chunks(self.band_length);
        match &self.method {
            Method::Direct(points) => {
                let parts = bands.zip(points.par_chunks(self.band_length));
                let parts: Vec<_> =
                    parts.map(|(values, points)| self.sum_directly(values, points)).collect();
                (0..self.basis.count()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
            }
            Method::Grid { grid, stencils, band_rows } => {
                let parts = bands.zip(stencils.par_chunks(self.band_length)).zip(band_rows);
                let parts: Vec<_> = parts
                    .map(|((values, stencils), rows)| spread(values, stencils, rows, grid.columns))
                    .collect();
                let mut whole = vec![0.0; grid.rows * grid.columns];
                for (part, rows) in parts.iter().zip(band_rows) {
                    let target = whole[rows.start * grid.columns..].iter_mut();
                    target.zip(part).for_each(|(sum, value)| *sum += value);
                }
                grid.analyse(&whole)
            }
        }
    }

    /// Writes Σ_k coefficients_k Y_k(x_i) for every i: the transpose of `analyse`.
    pub fn synthesise(&self, coefficients: &[f64], values: &mut [f64]) {
        match &self.method {
            Method::Direct(points) => {
                let pairs = values.par_iter_mut().zip(points).with_min_len(self.band_length);
                pairs.for_each(|(value, &point)| *value = self.basis.series(coefficients, point));
            }
            Method::Grid { grid, stencils, .. } => {
                let whole = grid.synthesise(coefficients);
                let bands = values
                    .par_chunks_mut(self.band_length)
                    .zip(stencils.par_chunks(self.band_length));
                bands.for_each(|(values, stencils)| {
                    interpolate(&whole, grid.columns, stencils, values)
                });
            }
        }
    }

    fn sum_directly(&self, values: &[f64], points: &[Point]) -> Vec<f64> {
        let mut sums = vec![0.0; self.basis.count()];
        let mut harmonics = sums.clone();
        for (value, &point) in values.iter().zip(points) {
            self.basis.evaluate(point, &mut harmonics);
            sums.iter_mut().zip(&harmonics).for_each(|(sum, harmonic)| *sum += value * harmonic);
        }
        sums
    }
}

fn spread(values: &[f64], stencils: &[Stencil], rows: &Range<usize>, columns: usize) -> Vec<f64> {
    let mut part = vec![0.0; rows.len() * columns];
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (&value, stencil) in values.iter().zip(stencils) {
                let corner =
                    (stencil.row as usize - rows.start) * columns + stencil.column as usize;
                let across = stencil.across;
                for row in 0..WIDTH {
                    let factor = value * stencil.down[row];
                    let target = &mut part[corner + row * columns..][..WIDTH];
                    for k in 0..WIDTH {
                        target[k] += factor * across[k];
                    }
                }
            }
        },
    );
    part
}

fn interpolate(grid: &[f64], columns: usize, stencils: &[Stencil], values: &mut [f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (value, stencil) in values.iter_mut().zip(stencils) {
                let corner = stencil.row as usize * columns + stencil.column as usize;
                let mut sums = [0.0; WIDTH];
                for row in 0..WIDTH {
                    let source = &grid[corner + row * columns..][..WIDTH];
                    for k in 0..WIDTH {
                        sums[k] += stencil.down[row] * source[k];
                    }
                }
                *value = sums.iter().zip(&stencil.across).map(|(sum, weight)| sum * weight).sum();
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_directions;

    #[test]
    fn matches_the_dense_matrix_and_its_own_transpose() {
        for (dim, lmax, count) in
            [(2, 40, 3000), (3, 0, 50), (3, 1, 50), (3, 17, 3000), (3, 256, 200)]
        {
            let basis = Basis::new(dim, lmax);
            let mut directions = test_directions(dim, count);
            directions.extend([[1.0, -1e-300, 0.0], [-1.0, 0.0, 0.0], [-1.0, -0.0, 0.0]]);
            let coefficients: Vec<f64> =
                (0..basis.count()).map(|k| ((k * k) as f64 + 1.0).sin()).collect();
            let size = coefficients.iter().map(|c| c * c).sum::<f64>().sqrt();
            let transform = SurfaceTransform::new(basis.clone(), directions.clone());
            let mut values = vec![0.0; directions.len()];
            transform.synthesise(&coefficients, &mut values);
            for (value, &direction) in values.iter().zip(&directions) {
                let error = (value - basis.series(&coefficients, direction)).abs() / size;
                assert!(error < 5e-9, "{dim}D, degree {lmax}: {error:e}");
            }
            let forward: f64 = values.iter().map(|value| value * value).sum();
            let back: f64 =
                transform.analyse(&values).iter().zip(&coefficients).map(|(a, c)| a * c).sum();
            assert!((back / forward - 1.0).abs() < 1e-12);
        }
    }
}
