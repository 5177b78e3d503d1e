//! Harmonic polynomials in Cartesian form: no angles, and nothing singular at the poles.

use std::f64::consts::{PI, SQRT_2};

use crate::Point;

/// The functions r^l Y_lm up to a degree. Y_lm is real, orthonormal on the unit sphere and has no
/// Condon–Shortley phase; see [`Basis::index`] for the order.
///
/// In 2D they are 1/√(2π), then r^n sin nθ/√π and r^n cos nθ/√π for n = 1, 2, …
#[derive(Clone, Debug)]
pub struct Basis {
    dim: usize,
    lmax: usize,
    /// For each m, then each l ≥ m: Q_l = a z Q_(l−1) − b r² Q_(l−2), where r^l Y_lm is Q_l times
    /// a part of (x + iy)^m. For l = m, `a` is Q_m itself.
    recurrence: Vec<[f64; 2]>,
}

impl Basis {
    /// Q_l reaches 1e214 at this degree, and overflows soon after.
    pub const MAX_DEGREE: usize = 1024;

    pub fn new(dim: usize, lmax: usize) -> Self {
        assert!((dim == 2 || dim == 3) && lmax <= Self::MAX_DEGREE);
        let mut recurrence = Vec::new();
        let mut sectoral = (4.0 * PI).sqrt().recip();
        for order in (0..=lmax).filter(|_| dim == 3) {
            let m = order as f64;
            sectoral *= match order {
                0 => 1.0,
                1 => 3f64.sqrt(),
                _ => ((2.0 * m + 1.0) / (2.0 * m)).sqrt(),
            };
            recurrence.push([sectoral, 0.0]);
            recurrence.extend((order + 1..=lmax).map(|l| l as f64).map(|l| {
                let span = l * l - m * m;
                let lower = (2.0 * l + 1.0) * ((l - 1.0).powi(2) - m * m) / (2.0 * l - 3.0);
                [((4.0 * l * l - 1.0) / span).sqrt(), (lower / span).abs().sqrt()]
            }));
        }
        Self { dim, lmax, recurrence }
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn lmax(&self) -> usize {
        self.lmax
    }

    pub fn count(&self) -> usize {
        self.count_to(self.lmax)
    }

    /// How many functions have at most this degree. They come first.
    pub fn count_to(&self, degree: usize) -> usize {
        if self.dim == 3 { (degree + 1) * (degree + 1) } else { 2 * degree + 1 }
    }

    /// Where Y_lm stands in 3D. A negative m is the sine term.
    #[inline]
    pub fn index(l: usize, m: isize) -> usize {
        (l * l + l).wrapping_add_signed(m)
    }

    pub fn degree_of(&self, index: usize) -> usize {
        if self.dim == 3 { index.isqrt() } else { index.div_ceil(2) }
    }

    /// The value of the first function, which is constant.
    pub fn constant(&self) -> f64 {
        (if self.dim == 3 { 4.0 * PI } else { 2.0 * PI }).sqrt().recip()
    }

    pub(crate) fn recurrence(&self) -> &[[f64; 2]] {
        &self.recurrence
    }

    /// Calls `visit(index, value)` for every function.
    #[inline]
    fn for_each(&self, [x, y, z]: Point, mut visit: impl FnMut(usize, f64)) {
        let (mut cos, mut sin) = (1.0, 0.0);
        if self.dim == 2 {
            visit(0, self.constant());
            cos /= PI.sqrt();
            for n in 1..=self.lmax {
                (cos, sin) = (cos * x - sin * y, sin * x + cos * y);
                visit(2 * n - 1, sin);
                visit(2 * n, cos);
            }
            return;
        }
        let r2 = x * x + y * y + z * z;
        let mut terms = self.recurrence.iter();
        for m in 0..=self.lmax {
            let (mut before, mut q) = (0.0, 0.0);
            for (l, &[a, b]) in (m..=self.lmax).zip(&mut terms) {
                (before, q) = (q, if l == m { a } else { a * z * q - b * r2 * before });
                visit(l * l + l + m, q * cos);
                if m > 0 {
                    visit(l * l + l - m, q * sin);
                }
            }
            (cos, sin) = (cos * x - sin * y, sin * x + cos * y);
        }
    }

    /// Writes every function's value at a point.
    pub fn evaluate(&self, point: Point, values: &mut [f64]) {
        self.for_each(point, |index, value| values[index] = value);
    }

    /// The sum of the functions at a point, weighted by `coefficients`.
    pub fn series(&self, coefficients: &[f64], point: Point) -> f64 {
        let mut sum = 0.0;
        self.for_each(point, |index, value| sum += coefficients[index] * value);
        sum
    }

    /// The coefficients of a series' derivative along an axis.
    pub fn differentiate(&self, coefficients: &[f64], axis: usize) -> Vec<f64> {
        let mut derivative = vec![0.0; self.count()];
        self.derivative_terms(axis, |from, to, factor| {
            derivative[to] += factor * coefficients[from]
        });
        derivative
    }

    /// From the sums of a vector's components times each function, the sums of the vector times
    /// each function's gradient.
    pub(crate) fn against_gradients(&self, components: &[Vec<f64>]) -> Vec<f64> {
        let mut total = vec![0.0; self.count()];
        for (axis, plain) in components.iter().enumerate() {
            self.derivative_terms(axis, |from, to, factor| total[from] += factor * plain[to]);
        }
        total
    }

    /// Calls `term(from, to, factor)` such that the derivative of function `from` along the axis is
    /// the sum of `factor` times function `to`.
    pub fn derivative_terms(&self, axis: usize, mut term: impl FnMut(usize, usize, f64)) {
        for degree in 1..=self.lmax {
            if self.dim == 2 {
                circular_terms(degree, axis, &mut term);
            } else {
                (0..=degree).for_each(|order| spherical_terms(degree, order, axis, &mut term));
            }
        }
    }
}

fn circular_terms(n: usize, axis: usize, term: &mut impl FnMut(usize, usize, f64)) {
    let (sine, cosine) = (2 * n - 1, 2 * n);
    let factor = if n == 1 { SQRT_2 } else { n as f64 };
    match axis {
        0 => term(cosine, cosine - 2, factor),
        1 => term(sine, cosine - 2, factor),
        _ => {}
    }
    match axis {
        0 if n > 1 => term(sine, sine - 2, factor),
        1 if n > 1 => term(cosine, sine - 2, -factor),
        _ => {}
    }
}

fn spherical_terms(
    degree: usize,
    order: usize,
    axis: usize,
    term: &mut impl FnMut(usize, usize, f64),
) {
    let (l, m) = (degree as f64, order as f64);
    let ratio = (2.0 * l + 1.0) / (2.0 * l - 1.0);
    // A sign of 1 is the cosine term and −1 the sine term, which order 0 lacks.
    let mut link = |from_sign: isize, to_sign: isize, to_order: usize, factor: f64| {
        let exists = |sign: isize, order: usize| sign > 0 || order > 0;
        if to_order < degree && exists(from_sign, order) && exists(to_sign, to_order) {
            let from = Basis::index(degree, from_sign * order as isize);
            term(from, Basis::index(degree - 1, to_sign * to_order as isize), factor);
        }
    };
    let half = |touches_zonal: bool| if touches_zonal { SQRT_2 / 2.0 } else { 0.5 };
    let up = half(order == 0) * (ratio * (l - m) * (l - m - 1.0)).abs().sqrt();
    let down = half(order == 1) * (ratio * (l + m) * (l + m - 1.0)).sqrt();
    for sign in [1, -1] {
        if axis == 2 {
            link(sign, sign, order, (ratio * (l * l - m * m)).sqrt());
            continue;
        }
        let (to_sign, up, down) = if axis == 0 {
            (sign, -up, down)
        } else {
            (-sign, -sign as f64 * up, -sign as f64 * down)
        };
        link(sign, to_sign, order + 1, up);
        if order > 0 {
            link(sign, to_sign, order - 1, down);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_directions;

    fn values(basis: &Basis, point: Point) -> Vec<f64> {
        let mut values = vec![f64::NAN; basis.count()];
        basis.evaluate(point, &mut values);
        values
    }

    #[test]
    fn low_degrees_match_their_closed_forms_in_sign_and_order() {
        let [x, y, z] = [0.3, -0.5, 0.7];
        let found = values(&Basis::new(3, 2), [x, y, z]);
        let (one, two) = (3f64.sqrt(), 15f64.sqrt());
        let zonal = 5f64.sqrt() * (z * z - (x * x + y * y) / 2.0);
        let sectoral = two * (x * x - y * y) / 2.0;
        let exact = [
            1.0,
            one * y,
            one * z,
            one * x,
            two * x * y,
            two * y * z,
            zonal,
            two * x * z,
            sectoral,
        ];
        for (found, exact) in found.iter().zip(exact) {
            assert!((found * (4.0 * PI).sqrt() - exact).abs() < 1e-14);
        }
    }

    #[test]
    fn the_addition_theorem_holds_to_the_highest_degree_and_at_the_poles() {
        let basis = Basis::new(3, Basis::MAX_DEGREE);
        let directions = test_directions(3, 7);
        for pair in directions.windows(2) {
            let cosine: f64 = (0..3).map(|k| pair[0][k] * pair[1][k]).sum();
            let (a, b) = (values(&basis, pair[0]), values(&basis, pair[1]));
            let (mut before, mut legendre) = (0.0, 1.0);
            for l in 0..=basis.lmax() {
                let n = l as f64;
                let sum: f64 = (l * l..basis.count_to(l)).map(|k| a[k] * b[k]).sum();
                assert!((sum * 4.0 * PI / (2.0 * n + 1.0) - legendre).abs() < 1e-10, "degree {l}");
                (before, legendre) =
                    (legendre, ((2.0 * n + 1.0) * cosine * legendre - n * before) / (n + 1.0));
            }
        }
    }

    #[test]
    fn derivatives_match_finite_differences() {
        for dim in [2, 3] {
            let basis = Basis::new(dim, 7);
            let coefficients: Vec<f64> =
                (0..basis.count()).map(|k| (k as f64 + 1.0).sin()).collect();
            let point = [0.4, -0.6, 0.5];
            for axis in 0..3 {
                let shifted = |step: f64| {
                    let mut moved = point;
                    moved[axis] += step;
                    basis.series(&coefficients, moved)
                };
                let difference = (shifted(1e-5) - shifted(-1e-5)) / 2e-5;
                let found = basis.series(&basis.differentiate(&coefficients, axis), point);
                assert!((found - difference).abs() < 1e-7, "{dim}D, axis {axis}");
            }
        }
    }
}
