//! All of the system of one order that the moduli leave alone.

use std::sync::Arc;

use super::background::Background;
use super::buoyancy::Buoyancy;
use super::matter::Matter;
use super::modes::RigidMotions;
use super::unknowns::Unknowns;
use crate::error::SolveError;
use crate::space::Space;

pub(super) struct Discretisation {
    /// `[region]`: all that it takes from the moduli.
    pub is_mixed: Vec<bool>,
    pub unknowns: Unknowns,
    pub buoyancy: Buoyancy,
    pub rigid: Arc<RigidMotions>,
}

impl Discretisation {
    /// Collective. `scalar` is the potential's space.
    pub fn new(
        scalar: &Arc<Space>,
        (matter, background): (Matter, &Background),
        is_mixed: &[bool],
    ) -> Result<Self, SolveError> {
        let unknowns = Unknowns::new(scalar, background, is_mixed)?;
        let buoyancy = Buoyancy::new(&unknowns.space, (matter, background), is_mixed)?;
        let rigid = RigidMotions::new(&unknowns.displacement, matter, &background.mass)?.into();
        Ok(Self { is_mixed: is_mixed.into(), unknowns, buoyancy, rigid })
    }
}
