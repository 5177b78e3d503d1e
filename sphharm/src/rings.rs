//! The coefficients of functions that are sampled where rings of latitude cross meridians.

use faer::Mat;
use rayon::prelude::*;

use crate::latlon::multiply;
use crate::{Basis, Point};

/// The work is cut the same way for any number of threads, so sums keep their order.
const TASKS: usize = 4;

/// A product rule on the unit sphere.
pub struct Rings {
    /// The sine of each latitude, with weights that sum to 2.
    pub heights: Vec<(f64, f64)>,
    /// In radians, with weights that sum to 2π.
    pub longitudes: Vec<(f64, f64)>,
}

impl Rings {
    pub fn count(&self) -> usize {
        self.heights.len() * self.longitudes.len()
    }

    /// Each direction, with its weight.
    pub fn nodes(&self) -> impl Iterator<Item = (Point, f64)> {
        self.heights.iter().flat_map(|&(z, weight)| {
            self.longitudes
                .iter()
                .map(move |&(angle, share)| (direction(z, angle.sin_cos()), weight * share))
        })
    }

    /// `[harmonic][function]`. Given a ring's directions, `sample` writes `[function][direction]`.
    pub fn analyse(
        &self,
        basis: &Basis,
        functions: usize,
        sample: impl Fn(&[Point], &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let (lmax, around) = (basis.lmax(), self.longitudes.len());
        let turns: Vec<(f64, f64)> = self.longitudes.iter().map(|node| node.0.sin_cos()).collect();
        // `[meridian][lmax + m]`, where a negative order is the sine.
        let waves = Mat::from_fn(around, 2 * lmax + 1, |j, k| {
            let (angle, weight) = self.longitudes[j];
            let phase = k.abs_diff(lmax) as f64 * angle;
            weight * if k < lmax { phase.sin() } else { phase.cos() }
        });
        let task = |first: usize| {
            let mut sums = vec![0.0; basis.count() * functions];
            let (mut legendre, mut samples) =
                (vec![0.0; basis.count()], vec![0.0; functions * around]);
            let mut spectra = vec![0.0; functions * waves.ncols()];
            for &(z, weight) in self.heights.iter().skip(first).step_by(TASKS) {
                let directions: Vec<Point> = turns.iter().map(|&turn| direction(z, turn)).collect();
                sample(&directions, &mut samples);
                multiply(
                    faer::MatMut::from_column_major_slice_mut(
                        &mut spectra,
                        functions,
                        waves.ncols(),
                    ),
                    faer::MatRef::from_row_major_slice(&samples, functions, around),
                    waves.as_ref(),
                );
                basis.evaluate(direction(z, (0.0, 1.0)), &mut legendre);
                for l in 0..=lmax {
                    let of_degree = sums[l * l * functions..].chunks_mut(functions);
                    let of_orders = spectra[(lmax - l) * functions..].chunks(functions);
                    for (k, (sums, wave)) in of_degree.zip(of_orders).take(2 * l + 1).enumerate() {
                        let share = weight * legendre[l * l + l + k.abs_diff(l)];
                        sums.iter_mut().zip(wave).for_each(|(sum, value)| *sum += share * value);
                    }
                }
            }
            sums
        };
        let parts: Vec<Vec<f64>> = (0..TASKS).into_par_iter().map(task).collect();
        (0..parts[0].len()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
    }
}

fn direction(z: f64, (sin, cos): (f64, f64)) -> Point {
    let across = (1.0 - z * z).sqrt();
    [across * cos, across * sin, z]
}
