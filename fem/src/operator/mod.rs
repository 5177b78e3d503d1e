//! The operators of the problem, applied without a matrix.

mod cellwise;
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

pub(crate) use cellwise::{Batches, DUALS, Jets, Lane, Law};
pub(crate) use closed::Closed;
pub(crate) use gradients::{Gradients, modal_duals};
pub(crate) use kernel::Interpolation;
pub(crate) use laplace::{Laplace, curved_degree};
pub(crate) use linear::{Banded, Operator, Pairings, Summand};
pub(crate) use outer::{Measure, OuterFaces};
pub(crate) use strips::Strips;
pub(crate) use trace::Trace;
