use crate::parallel::{Halo, LinkError};
use crate::space::{Finish, Space};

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

/// For each kind of cell, and each of a cell's unknowns: its partner in the cell.
pub(crate) type Pairings = [Vec<Option<usize>>];

/// A matrix whose entries can be asked for.
pub(crate) trait Banded: Sync {
    fn space(&self) -> &Space;

    /// Collective: for each unknown, the matrix entry that joins it to a partner. `pairings[k]`
    /// holds in the cells for which `pairing_of` returns k.
    fn entries(
        &self,
        pairings: &Pairings,
        pairing_of: &(dyn Fn(usize) -> Option<usize> + Sync),
    ) -> Result<Vec<f64>, LinkError>;

    /// Collective.
    fn diagonal(&self) -> Result<Vec<f64>, LinkError> {
        self.entries(&[(0..self.space().width()).map(Some).collect()], &|_| Some(0))
    }
}
