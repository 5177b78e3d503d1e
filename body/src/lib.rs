//! Shapes, layers, density and displacement fields, and their file formats.

mod field;
mod formula;
mod geographic;
mod points;
mod source;
#[cfg(test)]
mod testing;

pub use field::Field;
pub use points::PointList;
pub use source::{Quantity, Source};
