//! Newton's integral over the true surfaces and densities, with no mesh in between.
//!
//! `plan` takes a case apart into terms, which all have the interface of `term`: closed forms
//! (`radial`), series (`spectral`), layers on a region's surfaces (`green`), and groups of primitives.
//! A `tree` sums far primitives by their multipole expansions; `polar` and `near` sum the rest.
//! `search` and `resolve` find local features by their bounds, and `excess` sums those apart.

mod atlas;
mod blocks;
mod charge;
mod cones;
mod cover;
mod excess;
mod expansion;
mod facets;
mod flat;
mod green;
mod group;
mod legendre;
mod load;
mod masses;
mod misfit;
mod moments;
mod near;
mod panel;
mod patch;
mod plan;
mod polar;
mod polynomial;
mod precision;
mod primitive;
mod radial;
mod resolve;
mod search;
mod sensitivity;
mod span;
mod spectral;
mod stepwise;
mod strip;
mod surfaces;
mod term;
#[cfg(test)]
mod tests;
mod tree;
mod values;

pub use masses::Stop;
pub use moments::Multipoles;
pub(crate) use search::{Sector, search};
pub use sensitivity::cell_gravity;
pub use values::{Errors, Reference, Sums};
