//! The potential, gravity and its gradient at any point.

mod caveats;
mod elements;
mod interfaces;
mod sites;
mod solution;

pub use caveats::Caveats;
pub use elements::{Evaluator, FieldValue, Outside, Scratch, interpolate};
pub use interfaces::{Side, face_tables, interfaces};
pub use sites::{Piece, Samples, Site, Sites};
pub use solution::{Ball, ElementField, Heading};
