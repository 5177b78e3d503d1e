//! The operators of the problem, applied without a matrix.

mod closed;
mod gradients;
mod kernel;
mod laplace;
mod outer;
#[cfg(test)]
mod reference;
mod sampling;
mod strips;
mod trace;

pub(crate) use closed::{Closed, decay};
pub(crate) use kernel::Interpolation;
pub(crate) use laplace::Laplace;
pub(crate) use outer::{Measure, OuterFaces};
pub(crate) use strips::Strips;
pub(crate) use trace::Trace;

use crate::parallel::{Halo, LinkError};
use crate::space::Finish;

pub(crate) trait Operator<T>: Send + Sync {
    fn halo(&self) -> &Halo;

    /// Collective: hands the product with `x` to `finish`, piece by piece.
    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError>;

    /// Collective: a cheaper map for smoothing, which agrees with this one at `x`, or at zero.
    fn near(&self, _x: Option<&[T]>) -> Result<Option<Box<dyn Operator<T> + '_>>, LinkError> {
        Ok(None)
    }
}
