//! The potential, gravity and its gradient at any point: by sums over the true body, and from the
//! elements' solution.

mod ball;
mod caveats;
mod channels;
mod elements;
mod interfaces;
mod layers;
mod sites;
mod solution;
mod strain;
mod sums;

pub use ball::Ball;
pub use caveats::Caveats;
pub use channels::{Channel, Continued};
pub use elements::{Evaluator, FieldValue, Outside, Scratch, interpolate};
pub use interfaces::{Side, face_tables, interfaces};
pub use layers::{Boundary, Layers};
pub use sites::{Piece, Samples, Site, Sites};
pub use solution::{CaseField, ElementField, Heading, Response};
pub use strain::Strained;
pub use sums::{Errors, Multipoles, Sums, cell_gravity};
