//! The operators of the problem, applied without a matrix.

mod closed;
mod gradients;
mod kernel;
mod laplace;
mod linear;
mod outer;
#[cfg(test)]
mod reference;
mod sampling;
mod strips;
mod trace;

pub(crate) use closed::Closed;
pub(crate) use kernel::Interpolation;
pub(crate) use laplace::Laplace;
pub(crate) use linear::{Operator, Summand};
pub(crate) use outer::{Measure, OuterFaces};
pub(crate) use strips::Strips;
pub(crate) use trace::Trace;
