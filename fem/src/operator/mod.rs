//! The operators of the problem, applied without a matrix.

mod closed;
mod kernel;
mod laplace;
mod outer;
#[cfg(test)]
mod reference;

pub(crate) use closed::{Closed, decay};
pub(crate) use kernel::{Dense, Interpolation};
pub(crate) use laplace::Laplace;
pub(crate) use outer::{Measure, OuterFaces, Trace};

use crate::parallel::{Halo, LinkError};
use crate::space::Finish;

pub(crate) trait Operator<T>: Send + Sync {
    fn halo(&self) -> &Halo;

    /// Collective: hands the product with `x` to `finish`, piece by piece.
    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError>;
}
