//! One level of a V-cycle.

use super::smoother::{Smoother, residual};
use super::transfer::Transfer;
use crate::operator::Summand;
use crate::parallel::{Buffer, Halo, LinkError, Real};

pub(super) struct Level<T, A, P> {
    pub operator: A,
    pub smoother: Smoother<T>,
    /// To the level below.
    pub transfer: P,
}

impl<T: Real, A: Summand<T>, P: Transfer<T>> Level<T, A, P> {
    /// Collective: an approximate solution, given a way to find one on the level below for a
    /// partial vector. The residual stays partial on its way there, which saves an exchange.
    pub fn cycle<'a>(
        &'a self,
        right: &[T],
        solve_below: impl FnOnce(&mut [T]) -> Result<Buffer<'a, T>, LinkError>,
    ) -> Result<Buffer<'a, T>, LinkError> {
        let Halo { context, owned, .. } = self.operator.halo();
        let (mut x, mut work) = (context.buffer(right.len()), context.buffer(right.len()));
        self.smoother.smooth(&self.operator, right, true, &mut x, &mut work)?;
        self.operator.apply_partial(&x, &mut work, &residual(right))?;
        // Only its owner counts an entry of the right-hand side.
        work[*owned..].iter_mut().zip(&right[*owned..]).for_each(|(r, &right)| *r = *r - right);
        let mut coarse_right = context.buffer(self.transfer.coarse_length());
        self.transfer.restrict(&work, &mut coarse_right);
        self.transfer.prolong(&solve_below(&mut coarse_right)?, &mut x);
        self.smoother.smooth(&self.operator, right, false, &mut x, &mut work)?;
        Ok(x)
    }
}
