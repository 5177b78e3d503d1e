//! What a field tells of its body as a whole.

use gravfem_sphharm::Basis;

/// Stokes coefficients: 4π-normalised, without the Condon–Shortley phase.
///
/// φ = −(GM/r) Σ (R/r)ˡ (C̄ₗₘ cos mλ + S̄ₗₘ sin mλ) P̄ₗₘ(sin latitude)
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coefficients {
    /// The highest degree.
    pub lmax: usize,
    /// R, in metres.
    pub radius: f64,
    /// M, in kg.
    pub mass: f64,
    /// GM, in m³/s².
    pub gm: f64,
    /// The point that r is measured from, in metres.
    pub centre: [f64; 3],
    pub(super) values: Vec<f64>,
}

impl Coefficients {
    /// C̄ₗₘ and S̄ₗₘ, if the order is at most the degree and that at most `lmax`.
    pub fn get(&self, degree: usize, order: usize) -> Option<[f64; 2]> {
        let term = |order: isize| self.values[Basis::index(degree, order)];
        (order <= degree && degree <= self.lmax)
            .then(|| [term(order as isize), if order == 0 { 0.0 } else { term(-(order as isize)) }])
    }
}

/// In SI, and in 2D for a metre of length. A body without mass has no centre, and no moments.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MassProperties {
    /// In kg.
    pub mass: f64,
    /// Of the regions with density, in m³.
    pub volume: f64,
    /// In metres.
    pub centre_of_mass: Option<[f64; 3]>,
    /// About the centre of mass, in kg m².
    pub inertia_tensor: Option<[[f64; 3]; 3]>,
    /// Ascending, in kg m².
    pub principal_moments: Option<[f64; 3]>,
    /// A unit vector for each of those moments. They are right-handed.
    pub principal_axes: Option<[[f64; 3]; 3]>,
}
