//! A series whose coefficients vary with the radius, Σ f_lm(r) Y_lm, and its derivatives.
//!
//! Y_lm is Q(z) times a part of (x + iy)^m, for a unit vector n = (x, y, z). So the series is a
//! polynomial in n, and the chain rule needs no angles and is regular at the poles.

use std::array::from_fn;

use crate::latlon::vectorised;
use crate::{Basis, Jet, Point};

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// One direction's sums over the orders so far, by the derivatives along r, and then along n.
#[derive(Clone, Copy, Default)]
struct Totals {
    plain: Point,
    slopes: [Point; 2],
    bends: [Point; 3],
    /// (x + iy)^m for the next order, and its first two derivatives along x.
    waves: [[f64; 2]; 3],
}

impl Basis {
    /// At the radius `r` along unit vectors, in 3D. `radial` holds f, f′ and f″ for the functions up
    /// to some whole degree. Without `CURVATURE`, f″ is not read and the Hessian is zero.
    pub fn varying_series<const CURVATURE: bool>(
        &self,
        radial: &[[f64; 3]],
        directions: &[Point],
        r: f64,
    ) -> Vec<Jet> {
        let (top, mut jets) = (self.degree_of(radial.len() - 1), Vec::new());
        for group in directions.chunks(LANES) {
            let z: Lanes = from_fn(|lane| group.get(lane).map_or(0.0, |n| n[2]));
            let mut totals =
                [Totals { waves: [[1.0, 0.0], [0.0; 2], [0.0; 2]], ..Totals::default() }; LANES];
            let mut terms = self.recurrence();
            for m in 0..=top {
                let sums = vectorised(
                    #[inline(always)]
                    || order_sums::<CURVATURE>(radial, m, &terms[..=top - m], z),
                );
                terms = &terms[self.lmax() + 1 - m..];
                for (lane, (totals, &n)) in totals.iter_mut().zip(group).enumerate() {
                    totals.add(m, n, sums.map(|sum| [sum[0][lane], sum[1][lane]]));
                }
            }
            jets.extend(totals.iter().zip(group).map(|(totals, &n)| totals.jet::<CURVATURE>(n, r)));
        }
        jets
    }
}

/// Of the cosine and the sine terms of one order: f Q, f′Q, f Q′, and then f″Q, f′Q′, f Q″. Index
/// loops keep the lanes vectorised.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn order_sums<const CURVATURE: bool>(
    radial: &[[f64; 3]],
    m: usize,
    terms: &[[f64; 2]],
    z: Lanes,
) -> [[Lanes; 2]; 6] {
    const PAIRS: [(usize, usize); 6] = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];
    let mut sums = [[[0.0; LANES]; 2]; 6];
    let (mut before, mut q) =
        ([[0.0; LANES]; 3], [[terms[0][0]; LANES], [0.0; LANES], [0.0; LANES]]);
    for l in m..m + terms.len() {
        let f = [radial[l * l + l + m], radial[l * l + l - m]];
        for pair in 0..if CURVATURE { 6 } else { 3 } {
            let (i, j) = PAIRS[pair];
            for part in 0..2 {
                sums[pair][part] = from_fn(|lane| sums[pair][part][lane] + f[part][i] * q[j][lane]);
            }
        }
        let ([a, b], last) = (terms.get(l + 1 - m).copied().unwrap_or_default(), q);
        q[0] = from_fn(|lane| a * z[lane] * last[0][lane] - b * before[0][lane]);
        for k in 1..if CURVATURE { 3 } else { 2 } {
            q[k] = from_fn(|lane| {
                a * (z[lane] * last[k][lane] + k as f64 * last[k - 1][lane]) - b * before[k][lane]
            });
        }
        before = last;
    }
    sums
}

impl Totals {
    fn add(&mut self, m: usize, n: Point, sums: [[f64; 2]; 6]) {
        let Self { mut plain, mut slopes, mut bends, mut waves } = *self;
        // A derivative along y is i times that along x.
        let along_x =
            |sum: usize, k: usize| sums[sum][0] * waves[k][0] + sums[sum][1] * waves[k][1];
        let along_y =
            |sum: usize, k: usize| sums[sum][1] * waves[k][0] - sums[sum][0] * waves[k][1];
        let add = |total: &mut Point, part: Point| *total = from_fn(|k| total[k] + part[k]);
        add(&mut plain, [along_x(0, 0), along_x(1, 0), along_x(3, 0)]);
        add(&mut slopes[0], [along_x(0, 1), along_y(0, 1), along_x(2, 0)]);
        add(&mut slopes[1], [along_x(1, 1), along_y(1, 1), along_x(4, 0)]);
        add(&mut bends[0], [along_x(0, 2), along_y(0, 2), along_x(2, 1)]);
        add(&mut bends[1], [along_y(0, 2), -along_x(0, 2), along_y(2, 1)]);
        add(&mut bends[2], [along_x(2, 1), along_y(2, 1), along_x(5, 0)]);
        let ([re, im], next) = (waves[0], (m + 1) as f64);
        let turned = [re * n[0] - im * n[1], im * n[0] + re * n[1]];
        waves = [turned, waves[0].map(|x| next * x), waves[1].map(|x| next * x)];
        *self = Self { plain, slopes, bends, waves };
    }

    fn jet<const CURVATURE: bool>(&self, n: Point, r: f64) -> Jet {
        let Self { plain, slopes, bends, .. } = *self;
        let dot = |a: Point, b: Point| (0..3).map(|k| a[k] * b[k]).sum::<f64>();
        let across = |v: Point| -> Point { from_fn(|k| (v[k] - dot(v, n) * n[k]) / r) };
        let (level, rising) = (across(slopes[0]), across(slopes[1]));
        let half = bends.map(across);
        let hessian = from_fn(|i| {
            let turned = across(half.map(|row| row[i]));
            from_fn(|j| {
                let flat = (f64::from(i == j) - n[i] * n[j]) / r;
                let mixed = |i: usize, j: usize| n[i] * (rising[j] - level[j] / r);
                let radial = plain[2] * n[i] * n[j] + flat * (plain[1] - dot(slopes[0], n) / r);
                f64::from(CURVATURE) * (radial + mixed(i, j) + mixed(j, i) + turned[j])
            })
        });
        Jet { value: plain[0], gradient: from_fn(|k| plain[1] * n[k] + level[k]), hessian }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Basis, ExteriorSeries, test_directions};

    #[test]
    fn falling_powers_give_the_exterior_series_even_at_the_poles() {
        let (wide, basis, r) = (Basis::new(3, 20), Basis::new(3, 17), 1.1f64);
        let series: Vec<f64> = (0..basis.count()).map(|k| (k as f64 + 1.0).sin()).collect();
        let radial = |(k, c): (usize, &f64)| {
            let power = basis.degree_of(k) as f64 + 1.0;
            [1.0, -power / r, power * (power + 1.0) / r / r].map(|f| c * f * r.powf(-power))
        };
        let radial: Vec<[f64; 3]> = series.iter().enumerate().map(radial).collect();
        let exterior = ExteriorSeries::new(basis, &series, 0.0);
        let directions = test_directions(3, 9);
        let (whole, level) = (
            wide.varying_series::<true>(&radial, &directions, r),
            wide.varying_series::<false>(&radial, &directions, r),
        );
        for (k, n) in directions.into_iter().enumerate() {
            let exact = exterior.evaluate(n.map(|x| r * x), &mut Vec::new());
            let all = |jet: crate::Jet| {
                [&[jet.value], &jet.gradient[..], jet.hessian.as_flattened()].concat()
            };
            let found = whole[k];
            assert!(all(found).iter().zip(all(exact)).all(|(a, b)| (a - b).abs() < 1e-11), "{n:?}");
            assert_eq!(level[k].gradient, found.gradient);
        }
    }
}
