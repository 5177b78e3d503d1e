//! The potential, gravity and its gradient at any point: by sums over the true body, and from the
//! elements' solution.

mod ball;
mod caveats;
mod components;
mod elements;
mod extract;
mod inclusions;
mod interfaces;
mod layers;
mod nodes;
mod question;
mod sites;
mod solids;
mod solution;
mod strain;
mod sums;

pub use ball::Ball;
pub use caveats::Caveats;
pub use components::{Component, Continued};
pub use elements::{FieldValue, Numbers, Outside};
pub use extract::{Extract, Extractor, Piece, Request, Sampled, Sampling};
pub use inclusions::Inclusion;
pub use interfaces::{Side, face_tables};
pub use layers::{Boundary, Layers};
pub use nodes::{NodeBasis, Nodes};
pub use question::{Answer, Answerer, FieldSize, Question, Series, Survey, Unresolved};
pub use sites::{Sampler, Samples, Site, Sites};
pub use solution::{CaseField, ElementField, Heading, Response};
pub use strain::{Strained, symmetric};
pub use sums::{Errors, Multipoles, Sums, cell_gravity};
