//! The coefficients of functions that are sampled where rings of latitude cross meridians.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use gravfem_loops::prelude::*;

use crate::latlon::multiply;
use crate::{Basis, Point};

/// Rings in one product over longitude, and in one over latitude. Products of fewer are slow.
const GROUP: usize = 8;
const BAND: usize = 12 * GROUP;
/// Smaller powers of the sine grow to nothing at any degree, and would be slow to work with.
const NEGLIGIBLE: f64 = 1e-250;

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
        // `[meridian][2m + 0 or 1]`: the cosine and the sine of each order.
        let mut waves = vec![0.0; around * 2 * (lmax + 1)];
        for ((row, &(sin, cos)), &(_, weight)) in
            waves.chunks_mut(2 * (lmax + 1)).zip(&turns).zip(&self.longitudes)
        {
            let mut wave = [weight, 0.0];
            for pair in row.as_chunks_mut().0 {
                (*pair, wave) =
                    (wave, [wave[0] * cos - wave[1] * sin, wave[1] * cos + wave[0] * sin]);
            }
        }
        let waves = MatRef::from_row_major_slice(&waves, around, 2 * (lmax + 1));
        // Each is `[2m + 0 or 1][ring][function]`.
        let spectra_of = |samples: &mut Vec<f64>, rings: &[(f64, f64)]| {
            let rows = rings.len() * functions;
            samples.resize(rows * around, 0.0);
            for (&(z, _), samples) in rings.iter().zip(samples.chunks_mut(functions * around)) {
                sample(&turns.iter().map(|&turn| direction(z, turn)).collect::<Vec<_>>(), samples);
            }
            let mut spectra = Mat::zeros(rows, waves.ncols());
            multiply(spectra.as_mut(), MatRef::from_row_major_slice(samples, rows, around), waves);
            spectra
        };
        // `[m]`: cosine and then sine terms of the functions, by degree.
        let mut sums: Vec<Mat<f64>> =
            (0..=lmax).map(|m| Mat::zeros(2 * functions, lmax + 1 - m)).collect();
        for band in self.heights.chunks(BAND) {
            let spectra: Vec<Mat<f64>> =
                band.par_chunks(GROUP).map_init(Vec::new, spectra_of).collect();
            sums.par_iter_mut().enumerate().for_each(|(m, sums)| {
                let mut terms = Mat::zeros(2 * functions, band.len());
                for (ring, part) in (0..band.len()).flat_map(|ring| [(ring, 0), (ring, 1)]) {
                    let from = &spectra[ring / GROUP].col_as_slice(2 * m + part)
                        [ring % GROUP * functions..];
                    terms.col_as_slice_mut(ring)[part * functions..][..functions]
                        .copy_from_slice(&from[..functions]);
                }
                let legendre = weighted_legendre(basis, m, band);
                let legendre = MatRef::from_column_major_slice(&legendre, band.len(), lmax + 1 - m);
                matmul(sums.as_mut(), Accum::Add, terms.as_ref(), legendre, 1.0, Par::Seq);
            });
        }
        let mut coefficients = Vec::with_capacity(basis.count() * functions);
        for (l, k) in (0..=lmax).flat_map(|l| (0..=2 * l).map(move |k| (l, k))) {
            let (m, is_sine) = (k.abs_diff(l), k < l);
            coefficients.extend(
                &sums[m].col_as_slice(l - m)[if is_sine { functions } else { 0 }..][..functions],
            );
        }
        coefficients
    }
}

/// `[l − m][ring]`: the functions of one order at longitude 0, times the rings' weights.
fn weighted_legendre(basis: &Basis, m: usize, rings: &[(f64, f64)]) -> Vec<f64> {
    let (count, degrees) = (rings.len(), basis.lmax() + 1 - m);
    let terms = &basis.recurrence()[m * (2 * basis.lmax() + 3 - m) / 2..][..degrees];
    let heights: Vec<f64> = rings.iter().map(|ring| ring.0).collect();
    let mut values = vec![0.0; count * degrees];
    for (value, &(z, weight)) in values.iter_mut().zip(rings) {
        let power = (1.0 - z * z).sqrt().powi(m as i32);
        *value = if power < NEGLIGIBLE { 0.0 } else { terms[0][0] * weight * power };
    }
    for (k, &[a, b]) in terms.iter().enumerate().skip(1) {
        let (known, next) = values.split_at_mut(k * count);
        let (last, before) = (&known[(k - 1) * count..], &known[k.saturating_sub(2) * count..]);
        let b = if k > 1 { b } else { 0.0 };
        for ((next, z), (last, before)) in
            next.iter_mut().zip(&heights).zip(last.iter().zip(before))
        {
            *next = a * z * last - b * before;
        }
    }
    values
}

fn direction(z: f64, (sin, cos): (f64, f64)) -> Point {
    let across = (1.0 - z * z).sqrt();
    [across * cos, across * sin, z]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_products_match_sums_taken_node_by_node() {
        let node = |k: usize| ((1.7 * k as f64).sin(), 1.0 + k as f64);
        let rings = Rings {
            heights: (0..BAND + 11).map(node).collect(),
            longitudes: (3..10).map(node).collect(),
        };
        let (basis, functions) =
            (Basis::new(3, 40), [|x: Point| x[0].exp(), |x: Point| x[1] + x[2]]);
        let found = rings.analyse(&basis, 2, |directions, samples| {
            let values =
                functions.iter().flat_map(|function| directions.iter().map(|&at| function(at)));
            samples.iter_mut().zip(values).for_each(|(sample, value)| *sample = value);
        });
        let (mut expected, mut values) = (vec![0.0; found.len()], vec![0.0; basis.count()]);
        for (at, weight) in rings.nodes() {
            basis.evaluate(at, &mut values);
            (0..found.len())
                .for_each(|k| expected[k] += weight * functions[k % 2](at) * values[k / 2]);
        }
        let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-13 * size));
    }
}
