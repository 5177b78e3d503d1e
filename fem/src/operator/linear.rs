use crate::parallel::{Halo, LinkError};
use crate::space::Finish;

pub(crate) trait Operator<T>: Send + Sync {
    fn halo(&self) -> &Halo;

    /// Collective: hands the product with `x` to `finish`, piece by piece.
    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError>;

    /// Collective: this operator with its DtN term held at its value for `x`, or for zero. All of
    /// a smoother's steps then share one sum over the sphere. `None` if the term may not lag.
    fn lagged(&self, _x: Option<&[T]>) -> Result<Option<Box<dyn Operator<T> + '_>>, LinkError> {
        Ok(None)
    }
}

/// An operator that is the sum of one term from each worker.
pub(crate) trait Summand<T>: Operator<T> {
    /// Collective: as [`Operator::apply`], with no exchange, so that the product is partial.
    fn apply_partial(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError>;
}
