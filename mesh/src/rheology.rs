//! Maxwell's, Burgers's and Andrade's laws at a point.

pub use num_complex::Complex64 as Complex;

/// No shear modulus falls below this share of itself, where rounding would take over.
const SOFTEST: f64 = 1e-10;

/// In SI. What a solid lacks is zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rheology {
    pub shear: f64,
    viscosity: f64,
    /// The modulus and the viscosity of Kelvin's element.
    kelvin: [f64; 2],
    exponent: f64,
}

impl Rheology {
    /// In Pa s. A viscosity from this on is infinite.
    pub const ELASTIC: f64 = 1e40;

    /// From the shear modulus, the viscosity, those two of Kelvin's element, and Andrade's exponent.
    pub fn new([shear, viscosity, modulus, of_kelvin, exponent]: [f64; 5]) -> Self {
        let finite = |own: f64| if own < Self::ELASTIC { own } else { 0.0 };
        Self { shear, viscosity: finite(viscosity), kelvin: [modulus, finite(of_kelvin)], exponent }
    }

    /// In seconds: that of Maxwell's law and that of Kelvin's element, if it has them.
    pub fn times(self) -> impl Iterator<Item = f64> {
        let pairs = [[self.shear, self.viscosity], self.kelvin].into_iter();
        pairs.filter(|own| own[1] > 0.0).map(|[modulus, viscosity]| viscosity / modulus)
    }

    /// The shear modulus over its elastic value, for a strain that varies as exp(st). The compliances add.
    pub fn softening(&self, s: Complex) -> Complex {
        let mut compliance = Complex::ONE;
        if self.viscosity > 0.0 {
            let pace = s * (self.viscosity / self.shear);
            compliance += pace.finv();
            if self.exponent > 0.0 {
                compliance += libm::tgamma(1.0 + self.exponent) * pace.powf(-self.exponent);
            }
        }
        if self.kelvin[1] > 0.0 {
            compliance += self.shear * (self.kelvin[0] + s * self.kelvin[1]).finv();
        }
        (compliance / (SOFTEST * compliance.norm()).max(1.0)).finv()
    }

    /// Without Andrade's term it is two of Maxwell's solids side by side. Each has a share of the shear
    /// modulus, and relaxes at a rate.
    pub fn branches(&self) -> [[f64; 2]; 2] {
        let rate =
            |modulus: f64, viscosity: f64| if viscosity > 0.0 { modulus / viscosity } else { 0.0 };
        let [maxwell, transient, recovery] = [
            rate(self.shear, self.viscosity),
            rate(self.shear, self.kelvin[1]),
            rate(self.kelvin[0], self.kelvin[1]),
        ];
        if transient == 0.0 {
            return [[1.0, maxwell], [0.0; 2]];
        }
        let gap = ((maxwell + transient - recovery).powi(2) + 4.0 * transient * recovery).sqrt();
        let quick = (maxwell + transient + recovery + gap) / 2.0;
        let share = (quick - recovery) / gap;
        [[share, quick], [1.0 - share, recovery * maxwell / quick]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_branches_side_by_side_are_the_elements_in_series() {
        for viscosities in [[1e21, 1e19], [1e18, 1e22], [1e50, 1e20], [1e21, 0.0]] {
            let law = Rheology::new([7e10, viscosities[0], 3e10, viscosities[1], 0.0]);
            for s in [1e-12, 1e-10, 1e-8].map(|size| Complex::new(size, 2.0 * size)) {
                let sum: Complex =
                    law.branches().map(|[share, rate]| share * s / (s + rate)).iter().sum();
                assert!((sum / law.softening(s) - 1.0).norm() < 1e-9, "{viscosities:?}");
            }
        }
    }
}
