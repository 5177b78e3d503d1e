use gravfem_mesh::Frame;

use crate::exterior::Exterior;

/// What all the cases on one set-up share.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Settings {
    pub frame: Frame,
    pub order: u8,
    pub exterior: Exterior,
    /// `None` picks the degree for each case from the decay of its moments.
    pub lmax: Option<u32>,
    /// The fall of the preconditioned residual norm, from that of a zero guess.
    pub tolerance: f64,
    pub max_iterations: u32,
    pub gravitational_constant: f64,
    /// Whether any case has a tide or a load.
    pub is_forced: bool,
}

impl Settings {
    pub const MAX_ORDER: u8 = 8;
    pub const MAX_LMAX: u32 = 512;

    /// 4πG b², which turns the solver's unknowns into a potential.
    pub(crate) fn potential_factor(&self) -> f64 {
        4.0 * std::f64::consts::PI
            * self.gravitational_constant
            * self.frame.radius_in_metres().powi(2)
    }
}
