//! Newton's integral over the true surfaces and densities, with no mesh in between.
//!
//! `plan` takes a case apart into terms, which all have the interface of `term`: closed forms
//! (`radial`), series (`spectral`), layers on a region's surfaces (`green`), and groups of elements.
//! A `tree` sums far elements by their multipole expansions; `polar` and `near` sum the rest.

mod atlas;
mod term;
mod surfaces;
mod strip;
mod polynomial;
mod polar;
mod panel;
mod group;
mod green;
mod element;
mod cover;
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
pub use masses::Stop;
pub use values::{Errors, Reference, Sums};
