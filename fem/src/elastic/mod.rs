//! A self-gravitating elastic body under a tide or a load, in the form of Al-Attar and Tromp (2014)
//! with Dahlen's (1974) static fluid. `docs/method.md` writes the equations out.
//!
//! Lengths and displacements are in radii b of the outer sphere. Potentials and moduli are over
//! 4πG b², and a load is over b. γ is the gradient of the static potential, and points up.
//!
//! The unknowns are the displacement u in the solids; the *response* φ, which is the change of the
//! potential less that of the load itself; and a pressure p in the *mixed* regions, which hardly
//! compress. A `Background` comes from the density, an `ElasticBody` from that and the moduli, and
//! forces come last.

mod at_surface;
mod background;
mod bernstein;
mod blocks;
mod body;
mod boundaries;
mod buoyancy;
mod components;
mod discretisation;
mod estimate;
mod face_samples;
mod feedback;
mod forced;
mod frames;
mod gravity;
mod history;
mod hooke;
mod law;
mod load;
mod love;
mod mass;
mod matter;
mod modes;
mod moduli;
mod periodic;
mod points;
mod recent;
#[cfg(test)]
mod reference;
mod relaxed;
mod schedule;
mod schur;
mod shifts;
mod slopes;
mod solid;
mod springs;
mod stress;
mod system;
mod terms;
mod tide;
mod unknowns;

pub(crate) use boundaries::Boundaries;
pub(crate) use forced::{Forced, State, check};
pub use schedule::{Leg, Schedule};

/// The most unknowns at a node, but for the pressure: three of u, and then φ.
pub(crate) const COMPONENTS: usize = 4;
const PHI: usize = 3;
