//! A self-gravitating elastic body under a tide or a load, in the form of Al-Attar and Tromp (2014)
//! with Dahlen's (1974) static fluid. `docs/method.md` writes the equations out.
//!
//! Lengths and displacements are in radii b of the outer sphere. Potentials and moduli are over
//! 4πG b², and a load is over b. γ is the gradient of the static potential, and points up.
//!
//! The unknowns are the displacement u in the solids, and the *response* φ: the change of the
//! potential less that of the load itself, which is found first.

mod body;
mod boundaries;
mod case;
mod estimate;
mod fluid;
mod forced;
mod gravity;
mod hooke;
mod law;
mod load;
mod love;
mod material;
mod modes;
#[cfg(test)]
mod reference;
mod slopes;
mod solid;
mod system;
mod tide;

pub(crate) use body::ElasticBody;
pub(crate) use boundaries::Boundaries;
pub use case::{Deformation, DeformationErrors, ForcingTerms, ForcingView, Harmonic};
pub(crate) use forced::{Forced, check};

/// The unknowns at a node: three of u, and then φ.
pub(crate) const COMPONENTS: usize = 4;
const PHI: usize = 3;
