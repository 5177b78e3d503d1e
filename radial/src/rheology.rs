//! Maxwell's, Burgers's and Andrade's laws, for a strain that varies in time as exp(st).

use crate::legendre::POINTS;
use crate::mesh::Interval;
use crate::scalar::Complex;

/// No shear modulus falls below this share of itself, where rounding would take over.
const SOFTEST: f64 = 1e-10;
/// In Pa s. A solid with more is elastic.
pub const STIFFEST: f64 = 1e40;

impl Interval {
    /// In seconds: those of Maxwell's law and of Kelvin's element, at its points.
    pub fn relaxation_times(&self) -> impl Iterator<Item = f64> {
        let [_, _, shear, viscosity, kelvin, of_kelvin, _] = self.properties;
        let pairs = [viscosity.zip(shear), of_kelvin.zip(kelvin)].into_iter().flatten();
        let points = pairs.flat_map(|(viscosity, modulus)| viscosity.into_iter().zip(modulus));
        points.filter(|own| own.0 < STIFFEST).map(|(viscosity, modulus)| viscosity / modulus)
    }

    /// `[point]`: the shear modulus over its elastic value. The compliances add.
    pub fn softening(&self, s: Complex) -> [Complex; POINTS] {
        let [_, _, shear, viscosity, kelvin, of_kelvin, exponent] = self.properties;
        let viscous =
            |all: Option<[f64; POINTS]>, k: usize| Some(all?[k]).filter(|&own| own < STIFFEST);
        std::array::from_fn(|k| {
            let (mu, mut compliance) = (shear.map_or(0.0, |all| all[k]), Complex::ONE);
            if let Some(pace) = viscous(viscosity, k).map(|own| s * (own / mu)) {
                compliance += pace.finv();
                if let Some(exponent) = exponent.map(|all| all[k]) {
                    compliance += libm::tgamma(1.0 + exponent) * pace.powf(-exponent);
                }
            }
            if let Some((modulus, viscosity)) = kelvin.zip(viscous(of_kelvin, k)) {
                compliance += mu * (modulus[k] + s * viscosity).finv();
            }
            (compliance / (SOFTEST * compliance.norm()).max(1.0)).finv()
        })
    }
}
