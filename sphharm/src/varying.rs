//! A series whose coefficients vary with the radius, Σ f_lm(r) Y_lm, and its derivatives.
//!
//! Y_lm is Q(z) times a part of (x + iy)^m, for a unit vector n = (x, y, z). So the series is a
//! polynomial in n, and the chain rule needs no angles and is regular at the poles.

use std::array::from_fn;

use crate::{Basis, Jet, Point};

impl Basis {
    /// At the radius `r` along a unit vector, in 3D. `radial` holds f, f′ and f″ for the functions up
    /// to some whole degree. Without `CURVATURE`, f″ is not read and the Hessian is zero.
    pub fn varying_series<const CURVATURE: bool>(
        &self,
        radial: &[[f64; 3]],
        n: Point,
        r: f64,
    ) -> Jet {
        let top = self.degree_of(radial.len() - 1);
        // By the derivatives along r, and then along n.
        let (mut plain, mut slopes, mut bends) = ([0.0; 3], [[0.0; 3]; 2], [[0.0; 3]; 3]);
        // (x + iy)^m, and its first two derivatives along x.
        let mut waves = [[1.0, 0.0], [0.0; 2], [0.0; 2]];
        let mut terms = self.recurrence();
        for m in 0..=top {
            // Of the cosine and the sine terms: f Q, f′Q, f Q′, and then f″Q, f′Q′, f Q″.
            let mut sums = [[0.0; 2]; 6];
            let (mut before, mut q) = ([0.0; 3], [terms[0][0], 0.0, 0.0]);
            for (l, &[a, b]) in (m..=top).zip(terms) {
                if l > m {
                    let raised = [0.0, q[0], 2.0 * q[1]];
                    (before, q) = (q, from_fn(|k| a * (n[2] * q[k] + raised[k]) - b * before[k]));
                }
                let f = [radial[l * l + l + m], radial[l * l + l - m]];
                let pairs = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];
                for (sum, (i, j)) in sums.iter_mut().zip(pairs).take(if CURVATURE { 6 } else { 3 })
                {
                    *sum = from_fn(|part| sum[part] + f[part][i] * q[j]);
                }
            }
            terms = &terms[self.lmax() + 1 - m..];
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
        }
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
        for n in test_directions(3, 9) {
            let exact = exterior.evaluate(n.map(|x| r * x), &mut Vec::new());
            let all = |jet: crate::Jet| {
                [&[jet.value], &jet.gradient[..], jet.hessian.as_flattened()].concat()
            };
            let found = wide.varying_series::<true>(&radial, n, r);
            assert!(all(found).iter().zip(all(exact)).all(|(a, b)| (a - b).abs() < 1e-11), "{n:?}");
            assert_eq!(wide.varying_series::<false>(&radial, n, r).gradient, found.gradient);
        }
    }
}
