//! Shapes, layers, density and displacement fields, and their file formats.

mod field;
mod source;

pub use field::Field;
pub use source::{Quantity, Source};
