//! Newton's integral over the true surfaces and densities, with no mesh in between.
//!
//! `plan` takes a case apart into closed forms, `spectral` zones, flat faces and tiles.
//! `resolve` fits each tile with
//! a polynomial patch. A `tree` sums far elements by their multipole expansions, and `near` the rest.

mod atlas;
mod blocks;
mod charge;
mod cones;
mod expansion;
mod facets;
mod flat;
mod legendre;
mod load;
mod masses;
mod misfit;
mod moments;
mod near;
mod patch;
mod plan;
mod precision;
mod radial;
mod resolve;
mod sensitivity;
mod spectral;
mod stepwise;
#[cfg(test)]
mod tests;
mod tree;
mod values;

pub use moments::Multipoles;
pub use sensitivity::cell_gravity;
pub use values::{Errors, Sums};
