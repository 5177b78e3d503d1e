//! What is known of the body at rest. It follows from the density alone, and outlives any moduli.

use std::sync::Arc;

use super::boundaries::Boundaries;
use super::gravity::Gravity;
use super::mass::Mass;
use super::matter::Matter;
use super::springs::Jumps;
use crate::case::SourceView;
use crate::error::SolveError;
use crate::operator::curved_degree;
use crate::poisson::Poisson;
use crate::space::Support;

pub(super) struct Background {
    pub boundaries: Arc<Boundaries>,
    pub mass: Mass,
    pub gravity: Gravity,
    pub jumps: Jumps,
    /// That of the displacement.
    pub solids: Arc<Support>,
}

impl Background {
    /// Collective. The DtN term has its degree already.
    pub fn new(
        poisson: &mut Poisson,
        (source, matter): (&SourceView, Matter),
        boundaries: Arc<Boundaries>,
    ) -> Result<Self, SolveError> {
        let mass = Mass::new(matter, curved_degree(&poisson.system.space))?;
        let gravity = Gravity::new(poisson, source, matter.forcing.terms.tolerance)?;
        tracing::debug!("static gravity found");
        Self::with(matter, boundaries, mass, gravity)
    }

    /// Collective.
    pub fn with(
        matter: Matter,
        boundaries: Arc<Boundaries>,
        mass: Mass,
        gravity: Gravity,
    ) -> Result<Self, SolveError> {
        let copies = (0..mass.parts.len()).map(|cell| mass.solid(cell).map(|_| 0)).collect();
        let solids = Support::new(matter.sampler.layout, copies)?.into();
        let jumps = Jumps::new(matter, &boundaries, &gravity)?;
        Ok(Self { boundaries, mass, gravity, jumps, solids })
    }

    /// The positions in a block of the solids' cells.
    pub fn solid_positions(&self, block: usize) -> Vec<usize> {
        let cells = &self.gravity.space.layout.blocks[block].cells;
        (0..cells.len()).filter(|&k| self.mass.solid(cells[k] as usize).is_some()).collect()
    }
}
