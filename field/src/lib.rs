//! The potential, gravity and its gradient at any point: by sums over the true body, from the
//! elements' solution, and from the radial method's. Also what instruments read at stations.

mod ball;
mod caveats;
mod columns;
mod components;
mod elements;
mod extract;
mod history;
mod inclusions;
mod instruments;
mod interfaces;
mod layers;
mod maps;
mod nodes;
mod parallel;
mod question;
mod radial;
mod sites;
mod solids;
mod solution;
mod stations;
mod strain;
mod sums;

pub use ball::Ball;
pub use caveats::Caveats;
pub use columns::Columns;
pub use components::{Component, Continued};
pub use elements::{FieldValue, Numbers};
pub use extract::{Extract, Extractor, Piece, Request, Sampled, Sampling};
pub use history::{Epoch, History, SurfaceRows};
pub use inclusions::Inclusion;
pub use instruments::{Origin, Readout, Summed};
pub use interfaces::{Side, face_tables};
pub use layers::{Boundary, Layers};
pub use maps::{Map, MapNodes};
pub use nodes::{NodeBasis, Nodes};
pub use question::{Answer, Answerer, FieldSize, Question, Series, Survey, Unresolved};
pub use radial::{lateral_region, radial_shapes, radial_terms};
pub use sites::{Sampler, Samples, Site, Sites};
pub use solution::{CaseField, ElementField, Heading, Response};
pub use stations::{Station, local_axes};
pub use strain::{Strained, symmetric};
pub use sums::{Errors, Multipoles, Sums, cell_gravity};
