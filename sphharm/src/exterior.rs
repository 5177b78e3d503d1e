//! The harmonic continuation of values on the unit sphere to all space outside it.

use crate::{Basis, Point};

/// A value with its first and second derivatives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jet {
    pub value: f64,
    pub gradient: Point,
    pub hessian: [Point; 3],
}

/// Σ r^−(l+1) c_lm Y_lm in 3D; Σ r^−n c_n Y_n plus a multiple of ln r in 2D.
///
/// It is the Kelvin transform of the regular series F with the same coefficients, so derivatives
/// follow from F's by the chain rule.
#[derive(Clone, Debug)]
pub struct ExteriorSeries {
    basis: Basis,
    /// For each function: its coefficient in F, in ∇F, and in the upper triangle of ∇∇F.
    coefficients: Vec<[f64; 10]>,
    logarithm: f64,
}

const HESSIAN_SLOT: [[usize; 3]; 3] = [[4, 5, 6], [5, 7, 8], [6, 8, 9]];

impl ExteriorSeries {
    /// `surface` has a coefficient for each function of the basis.
    pub fn new(basis: Basis, surface: &[f64], logarithm: f64) -> Self {
        let mut coefficients = vec![[0.0; 10]; basis.count()];
        let mut store = |slot: usize, series: &[f64]| {
            coefficients.iter_mut().zip(series).for_each(|(row, &value)| row[slot] = value);
        };
        store(0, surface);
        for (i, slots) in HESSIAN_SLOT.iter().enumerate() {
            let slope = basis.differentiate(surface, i);
            store(1 + i, &slope);
            (i..3).for_each(|j| store(slots[j], &basis.differentiate(&slope, j)));
        }
        Self { basis, coefficients, logarithm }
    }

    /// Valid for |x| ≥ 1.
    pub fn evaluate(&self, x: Point, scratch: &mut Vec<f64>) -> Jet {
        let r = x[0].hypot(x[1]).hypot(x[2]);
        let (n, s) = (x.map(|c| c / r), r.recip());
        scratch.resize(self.basis.count(), 0.0);
        self.basis.evaluate(n.map(|c| c * s), scratch);
        let mut f = [0.0; 10];
        for (row, value) in self.coefficients.iter().zip(scratch.iter()) {
            f.iter_mut().zip(row).for_each(|(sum, coefficient)| *sum += coefficient * value);
        }
        let dim = self.basis.dim();
        let delta = |i: usize, j: usize| f64::from(i == j && i < dim);
        // The inversion's Jacobian is s² times this reflection.
        let mirror = |i: usize, j: usize| delta(i, j) - 2.0 * n[i] * n[j];
        let radial: f64 = (0..3).map(|k| n[k] * f[1 + k]).sum();
        let slope: Point = std::array::from_fn(|i| s * s * (f[1 + i] - 2.0 * n[i] * radial));
        let curvature = |i: usize, j: usize| {
            let pairs = (0..3).flat_map(|a| (0..3).map(move |b| (a, b)));
            let turned: f64 =
                pairs.map(|(a, b)| mirror(i, a) * f[HESSIAN_SLOT[a][b]] * mirror(b, j)).sum();
            let bent =
                f[1 + i] * n[j] + f[1 + j] * n[i] + (delta(i, j) - 4.0 * n[i] * n[j]) * radial;
            s.powi(3) * (s * turned - 2.0 * bent)
        };
        let each = |entry: &dyn Fn(usize, usize) -> f64| {
            std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
        };
        if dim == 2 {
            let log = self.logarithm;
            return Jet {
                value: f[0] + log * r.ln(),
                gradient: std::array::from_fn(|i| slope[i] + log * s * n[i]),
                hessian: each(&|i, j| curvature(i, j) + log * s * s * mirror(i, j)),
            };
        }
        Jet {
            value: s * f[0],
            gradient: std::array::from_fn(|i| s * (slope[i] - s * n[i] * f[0])),
            hessian: each(&|i, j| {
                let of_reciprocal = s * s * (3.0 * n[i] * n[j] - delta(i, j)) * f[0];
                s * (curvature(i, j) - s * (n[i] * slope[j] + n[j] * slope[i]) + of_reciprocal)
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::test_directions;

    #[test]
    fn gives_the_field_of_an_offset_point_source() {
        for (dim, source) in [(3, [0.2, -0.1, 0.3]), (2, [0.2, -0.3, 0.0])] {
            let basis = Basis::new(dim, 40);
            let mut surface = vec![0.0; basis.count()];
            basis.evaluate(source, &mut surface);
            for (k, value) in surface.iter_mut().enumerate() {
                *value *= match (dim, basis.degree_of(k) as f64) {
                    (3, l) => 4.0 * PI / (2.0 * l + 1.0),
                    (_, 0.0) => 0.0,
                    (_, n) => -PI / n,
                };
            }
            let series = ExteriorSeries::new(basis, &surface, f64::from(dim == 2));
            for direction in test_directions(dim, 9) {
                let x = direction.map(|c| 1.3 * c);
                let d: Point = std::array::from_fn(|k| x[k] - source[k]);
                let r = d.iter().map(|c| c * c).sum::<f64>().sqrt();
                let (value, slope) =
                    if dim == 3 { (1.0 / r, -r.powi(-3)) } else { (r.ln(), r.powi(-2)) };
                let jet = series.evaluate(x, &mut Vec::new());
                assert!((jet.value - value).abs() < 1e-13);
                for i in 0..dim {
                    assert!((jet.gradient[i] - slope * d[i]).abs() < 1e-13);
                    for j in 0..dim {
                        let exact =
                            slope * (f64::from(i == j) - dim as f64 * d[i] * d[j] / (r * r));
                        assert!((jet.hessian[i][j] - exact).abs() < 1e-12);
                    }
                }
            }
        }
    }
}
