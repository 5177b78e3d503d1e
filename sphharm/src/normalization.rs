use std::f64::consts::PI;

/// The conventions in which real harmonic coefficients are published.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalization {
    /// Each function has a mean square of 1.
    FourPi,
    /// Each function has an integrated square of 1.
    Ortho,
    /// Each function has a mean square of 1/(2l + 1).
    Schmidt,
    /// Plain associated Legendre functions.
    Unnorm,
    /// The real and imaginary parts of orthonormal complex functions.
    OrthoNoSqrt2,
}

impl Normalization {
    /// What turns a coefficient of this convention into one of [`crate::Basis`]. For `Unnorm` it
    /// is infinite from about l = m = 150.
    pub fn to_orthonormal(self, l: usize, m: usize) -> f64 {
        let schmidt = (4.0 * PI / (2 * l + 1) as f64).sqrt();
        let tesseral = if m == 0 { 1.0 } else { 0.5f64.sqrt() };
        match self {
            Self::FourPi => (4.0 * PI).sqrt(),
            Self::Ortho => 1.0,
            Self::Schmidt => schmidt,
            Self::Unnorm => {
                (l - m + 1..=l + m).fold(schmidt * tesseral, |f, k| f * (k as f64).sqrt())
            }
            Self::OrthoNoSqrt2 => tesseral,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Basis;

    #[test]
    fn each_convention_gives_its_own_degree_2_sectoral_function() {
        let mut values = [0.0; 9];
        Basis::new(3, 2).evaluate([1.0, 0.0, 0.0], &mut values);
        for (convention, on_equator) in [
            (Normalization::Unnorm, 3.0),
            (Normalization::Schmidt, 0.75f64.sqrt()),
            (Normalization::FourPi, 3.75f64.sqrt()),
            (Normalization::Ortho, (15.0 / (16.0 * PI)).sqrt()),
            (Normalization::OrthoNoSqrt2, (15.0 / (32.0 * PI)).sqrt()),
        ] {
            let found = convention.to_orthonormal(2, 2) * values[Basis::index(2, 2)];
            assert!((found - on_equator).abs() < 1e-14, "{convention:?}");
        }
    }
}
