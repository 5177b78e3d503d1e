//! The moments of a uniform body with one radius r in each direction: ∫ r^(l+3) Yₗₘ dΩ / (l + 3).
//!
//! As a function of t = ln r, each power is a short Chebyshev series. So a few transforms of
//! Tₖ(t) serve for all degrees.

use std::f64::consts::{PI, TAU};

use faer::Mat;
use gravfem_loops::prelude::*;

use crate::latlon::multiply;
use crate::{Basis, Point};

/// Past this many e-foldings of the highest power, its spectrum is too wide for the rings.
const MOST_RELIEF: f64 = 10.0;
/// The work is cut the same way for any number of threads, so sums keep their order.
const TASKS: usize = 8;
const RINGS_AT_ONCE: usize = 8;

pub struct StarBody<'a> {
    pub radius: &'a (dyn Fn(Point) -> f64 + Sync),
    /// The least and the greatest radius.
    pub range: [f64; 2],
    /// That of its finest detail.
    pub degree: usize,
}

impl StarBody<'_> {
    /// `None` if the body is too far from a sphere. `gauss` gives the Gauss rule of so many nodes.
    pub fn moments(&self, basis: &Basis, gauss: fn(usize) -> Vec<(f64, f64)>) -> Option<Vec<f64>> {
        let ([low, high], lmax) = (self.range.map(f64::ln), basis.lmax());
        let (middle, half) = (low.midpoint(high), 0.51 * (high - low) + 1e-12);
        let relief = Some(half * (lmax + 3) as f64).filter(|&relief| relief < MOST_RELIEF)?;
        let terms = (6.0 + 6.5 * relief.sqrt() + 0.5 * relief) as usize;
        let angle = |j: usize| PI * (j as f64 + 0.5) / terms as f64;
        let powers = Mat::from_fn(lmax + 1, terms, |l, k| {
            let power = (l + 3) as f64;
            let term =
                |j| (power * (middle + half * angle(j).cos())).exp() * (k as f64 * angle(j)).cos();
            (0..terms).map(term).sum::<f64>() * if k == 0 { 1.0 } else { 2.0 }
                / (terms as f64 * power)
        });
        // The nth power of the relief has n times its degree, and falls as relief^n / n!.
        let around = lmax + 64 + (self.degree as f64 * (2.5 + 0.3 * relief)) as usize;
        let turn = |step: usize| (TAU * (step % around) as f64 / around as f64).sin_cos();
        let turns: Vec<(f64, f64)> = (0..around).map(turn).collect();
        let waves = Mat::from_fn(around, 2 * lmax + 2, |j, k| {
            let (sin, cos) = turns[j * (k / 2) % around];
            if k % 2 == 0 { cos } else { sin }
        });
        let rings = gauss(around / 2 + 1);
        let task = |first: usize| {
            let (mut sums, mut legendre) = (vec![0.0; basis.count()], vec![0.0; basis.count()]);
            let mut by_degree = Mat::zeros(waves.ncols(), lmax + 1);
            for rings in rings.chunks(RINGS_AT_ONCE).skip(first).step_by(TASKS) {
                let mut samples = Mat::zeros(around, terms * rings.len());
                for (ring, &(z, _)) in rings.iter().enumerate() {
                    let across = (1.0 - z * z).sqrt();
                    for (j, (sin, cos)) in turns.iter().enumerate() {
                        let t =
                            ((self.radius)([across * cos, across * sin, z]).ln() - middle) / half;
                        let (mut before, mut value) = (t, 1.0);
                        for k in 0..terms {
                            samples[(j, ring * terms + k)] = value;
                            (before, value) = (value, 2.0 * t * value - before);
                        }
                    }
                }
                let mut spectra = Mat::zeros(waves.ncols(), samples.ncols());
                multiply(spectra.as_mut(), waves.transpose(), samples.as_ref());
                for (ring, &(z, weight)) in rings.iter().enumerate() {
                    multiply(
                        by_degree.as_mut(),
                        spectra.subcols(ring * terms, terms),
                        powers.transpose(),
                    );
                    basis.evaluate([(1.0 - z * z).sqrt(), 0.0, z], &mut legendre);
                    for l in 0..=lmax {
                        for (m, wave) in by_degree.col_as_slice(l).chunks(2).take(l + 1).enumerate()
                        {
                            let share = weight * TAU / around as f64 * legendre[l * l + l + m];
                            sums[l * l + l + m] += share * wave[0];
                            sums[l * l + l - m] += share * wave[1];
                        }
                    }
                }
            }
            sums
        };
        let parts: Vec<Vec<f64>> = (0..TASKS).into_par_iter().with_max_len(1).map(task).collect();
        Some((0..basis.count()).map(|k| parts.iter().map(|part| part[k]).sum()).collect())
    }
}
