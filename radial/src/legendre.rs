//! Legendre series on an element, through its quadrature points.

use std::array::from_fn;
use std::sync::LazyLock;

use gravfem_mesh::gauss_legendre;

pub const POINTS: usize = 10;

/// Gauss's points and weights, from −1 to 1.
pub static RULE: LazyLock<[(f64, f64); POINTS]> = LazyLock::new(|| {
    let rule = gauss_legendre(POINTS);
    from_fn(|k| rule[k])
});

/// Each polynomial at a point, with its derivative and its integral from −1.
pub struct Polynomials {
    pub values: [f64; POINTS + 1],
    pub slopes: [f64; POINTS + 1],
    pub integrals: [f64; POINTS],
}

impl Polynomials {
    pub fn at(x: f64) -> Self {
        let (mut values, mut slopes) = ([1.0; POINTS + 1], [0.0; POINTS + 1]);
        (values[1], slopes[1]) = (x, 1.0);
        for k in 1..POINTS {
            let n = k as f64;
            values[k + 1] = ((2.0 * n + 1.0) * x * values[k] - n * values[k - 1]) / (n + 1.0);
            slopes[k + 1] = slopes[k - 1] + (2.0 * n + 1.0) * values[k];
        }
        let integral = |k: usize| match k {
            0 => x + 1.0,
            _ => (values[k + 1] - values[k - 1]) / (2 * k + 1) as f64,
        };
        Self { integrals: from_fn(integral), values, slopes }
    }
}

/// The coefficients of the series that has these values at the points.
pub fn fit(values: &[f64]) -> [f64; POINTS] {
    static AT_POINTS: LazyLock<[[f64; POINTS + 1]; POINTS]> =
        LazyLock::new(|| RULE.map(|own| Polynomials::at(own.0).values));
    let mut series = [0.0; POINTS];
    for ((&(_, weight), polynomials), value) in RULE.iter().zip(&*AT_POINTS).zip(values) {
        for (k, (term, own)) in series.iter_mut().zip(polynomials).enumerate() {
            *term += (k as f64 + 0.5) * weight * value * own;
        }
    }
    series
}
