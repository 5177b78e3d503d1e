//! The matrix Y_k(x_i) for many directions x_i, applied without being stored.

use std::borrow::Cow;

use gravfem_loops::prelude::*;

use crate::latlon::LatLon;
use crate::stencil::{Stencil, interpolate, spread};
use crate::{Basis, Moments, Point};

/// The work is cut the same way for any number of threads, so sums keep their order.
const BANDS: usize = 16;
const LEAST_BAND: usize = 4096;

/// In 3D the cost for each point does not grow with the degree. It is least when neighbouring
/// points are near each other, and the list runs from one pole to the other.
pub struct SurfaceTransform(Box<dyn Method>);

trait Method: Send + Sync {
    fn analyse(&self, values: &[f64]) -> Vec<f64>;
    fn synthesise(&self, coefficients: &[f64], values: &mut [f64]);
}

impl SurfaceTransform {
    /// `directions` are unit vectors.
    pub fn new(basis: Basis, directions: Vec<Point>) -> Self {
        Self::with_window::<8>(basis, directions, true)
    }

    /// For a transform that is seldom applied. A large one then keeps a fifth of the memory.
    pub fn occasional(basis: Basis, directions: Vec<Point>) -> Self {
        let is_small = directions.len() < 200_000;
        Self::with_window::<8>(basis, directions, is_small)
    }

    /// Good to two digits, and several times cheaper.
    pub fn rough(basis: Basis, directions: Vec<Point>) -> Self {
        Self::with_window::<4>(basis, directions, true)
    }

    fn with_window<const WIDTH: usize>(basis: Basis, directions: Vec<Point>, store: bool) -> Self {
        // A power of two of equal bands divides evenly among threads.
        let bands = (directions.len() / LEAST_BAND).next_power_of_two().min(BANDS);
        let band = directions.len().div_ceil(bands).max(1);
        if basis.dim() == 2 || basis.lmax() == 0 {
            return Self(Box::new(Direct { basis, directions, band }));
        }
        let mut gridded =
            Gridded { grid: LatLon::<WIDTH>::new(basis), band, directions, stored: Vec::new() };
        if store {
            let bands = (0..gridded.directions.len().div_ceil(band)).into_par_iter();
            gridded.stored = bands.map(|index| gridded.stencils(index).into_owned()).collect();
            gridded.directions = Vec::new();
        }
        Self(Box::new(gridded))
    }

    /// Σ_i values_i Y_k(x_i) for every k.
    pub fn analyse(&self, values: &[f64]) -> Vec<f64> {
        self.0.analyse(values)
    }

    /// Writes Σ_k coefficients_k Y_k(x_i) for every i: the transpose of `analyse`.
    pub fn synthesise(&self, coefficients: &[f64], values: &mut [f64]) {
        self.0.synthesise(coefficients, values);
    }
}

struct Direct {
    basis: Basis,
    directions: Vec<Point>,
    band: usize,
}

impl Method for Direct {
    fn analyse(&self, values: &[f64]) -> Vec<f64> {
        let sum = |(values, points): (&[f64], &[Point])| {
            if self.basis.lmax() == 0 {
                return vec![self.basis.constant() * values.iter().sum::<f64>()];
            }
            let mut sums = Moments::<1>::new(&self.basis);
            values.iter().zip(points).for_each(|(&value, &point)| sums.add(point, [value]));
            sums.finish()
        };
        let parts: Vec<_> = values
            .par_chunks(self.band)
            .zip(self.directions.par_chunks(self.band))
            .map(sum)
            .collect();
        (0..self.basis.count()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
    }

    fn synthesise(&self, coefficients: &[f64], values: &mut [f64]) {
        if self.basis.lmax() == 0 {
            return values.fill(self.basis.constant() * coefficients[0]);
        }
        let pairs = values.par_iter_mut().zip(&self.directions).with_min_len(self.band);
        pairs.for_each(|(value, &point)| *value = self.basis.series(coefficients, point));
    }
}

struct Gridded<const WIDTH: usize> {
    grid: LatLon<WIDTH>,
    band: usize,
    /// Either these are kept, or each band's stencils.
    directions: Vec<Point>,
    stored: Vec<Vec<Stencil<WIDTH>>>,
}

impl<const WIDTH: usize> Gridded<WIDTH> {
    fn stencils(&self, band: usize) -> Cow<'_, [Stencil<WIDTH>]> {
        let fresh = || {
            let points = (0..).zip(&self.directions[band * self.band..]).take(self.band);
            let mut stencils: Vec<_> =
                points.map(|(index, &x)| self.grid.stencil(index, x)).collect();
            stencils.sort_by_cached_key(|stencil| stencil.corner);
            Cow::from(stencils)
        };
        self.stored.get(band).map_or_else(fresh, Cow::from)
    }
}

impl<const WIDTH: usize> Method for Gridded<WIDTH> {
    fn analyse(&self, values: &[f64]) -> Vec<f64> {
        let (columns, bands) = (self.grid.columns, values.par_chunks(self.band).enumerate());
        let parts: Vec<_> =
            bands.map(|(band, values)| spread(values, &self.stencils(band), columns)).collect();
        let mut whole = vec![0.0; self.grid.rows * columns];
        for (first, part) in parts {
            whole[first..].iter_mut().zip(part).for_each(|(sum, value)| *sum += value);
        }
        self.grid.analyse(&whole)
    }

    fn synthesise(&self, coefficients: &[f64], values: &mut [f64]) {
        let (whole, bands) =
            (self.grid.synthesise(coefficients), values.par_chunks_mut(self.band).enumerate());
        bands.for_each(|(band, values)| {
            interpolate(&whole, self.grid.columns, &self.stencils(band), values)
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_directions;

    #[test]
    fn matches_the_dense_matrix_and_its_own_transpose() {
        for (dim, lmax, count) in
            [(2, 40, 3000), (3, 0, 50), (3, 1, 50), (3, 17, 9000), (3, 256, 200)]
        {
            let basis = Basis::new(dim, lmax);
            let mut directions = test_directions(dim, count);
            directions.extend([[1.0, -1e-300, 0.0], [-1.0, 0.0, 0.0], [-1.0, -0.0, 0.0]]);
            let coefficients: Vec<f64> =
                (0..basis.count()).map(|k| ((k * k) as f64 + 1.0).sin()).collect();
            let size = coefficients.iter().map(|c| c * c).sum::<f64>().sqrt();
            let exact = SurfaceTransform::new(basis.clone(), directions.clone());
            let rough = SurfaceTransform::rough(basis.clone(), directions.clone());
            let unstored =
                SurfaceTransform::with_window::<8>(basis.clone(), directions.clone(), false);
            for (transform, tolerance) in [(exact, 5e-9), (unstored, 5e-9), (rough, 1e-2)] {
                let mut values = vec![0.0; directions.len()];
                transform.synthesise(&coefficients, &mut values);
                for (value, &direction) in values.iter().zip(&directions) {
                    let error = (value - basis.series(&coefficients, direction)).abs() / size;
                    assert!(error < tolerance, "{dim}D, degree {lmax}: {error:e}");
                }
                let forward: f64 = values.iter().map(|value| value * value).sum();
                let back: f64 =
                    transform.analyse(&values).iter().zip(&coefficients).map(|(a, c)| a * c).sum();
                assert!((back / forward - 1.0).abs() < 1e-12);
            }
        }
    }
}
