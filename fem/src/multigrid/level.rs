//! One level of a V-cycle.

use super::smoother::{Smoother, residual};
use super::transfer::Transfer;
use crate::operator::Operator;
use crate::parallel::{Buffer, LinkError, Real};

pub(super) struct Level<T, A, P> {
    pub operator: A,
    pub smoother: Smoother<T>,
    /// To the level below.
    pub transfer: P,
}

impl<T: Real, A: Operator<T>, P: Transfer<T>> Level<T, A, P> {
    /// Collective: an approximate solution, given a way to find one on the level below.
    pub fn cycle<'a>(
        &'a self,
        right: &[T],
        solve_below: impl FnOnce(&[T]) -> Result<Buffer<'a, T>, LinkError>,
    ) -> Result<Buffer<'a, T>, LinkError> {
        let context = &self.operator.halo().context;
        let (mut x, mut work) = (context.buffer(right.len()), context.buffer(right.len()));
        self.smoother.smooth(&self.operator, right, true, &mut x, &mut work)?;
        self.operator.apply(&x, &mut work, &residual(right))?;
        let mut coarse_right = context.buffer(self.transfer.coarse_length());
        self.transfer.restrict(&work, &mut coarse_right)?;
        self.transfer.prolong(&solve_below(&coarse_right)?, &mut x)?;
        self.smoother.smooth(&self.operator, right, false, &mut x, &mut work)?;
        Ok(x)
    }
}
