//! Smoothed aggregation on the assembled matrix of order 1, down to a direct solve.

use super::aggregation::aggregate;
use super::direct::Direct;
use super::level::Level;
use super::prolongator::{Prolongator, coarsen};
use super::smoother::Smoother;
use super::sparse::SparseOperator;
use crate::error::SolveError;
use crate::parallel::{Buffer, LinkError, Real};

/// A matrix with at most this many entries, over all workers, is factorised.
const DIRECT_LIMIT: f64 = 60_000.0;
const SMOOTHING_DEGREE: usize = 2;

pub(super) struct Algebraic<T> {
    /// Finest first.
    pub levels: Vec<Level<T, SparseOperator<T>, Prolongator<T>>>,
    direct: Direct,
}

impl<T: Real> Algebraic<T> {
    /// Collective.
    pub fn new(mut matrix: SparseOperator<f64>) -> Result<Self, SolveError> {
        let team = matrix.halo.context.team.clone();
        let mut levels = Vec::new();
        while team.sum_one(matrix.rows.nnz() as f64)? > DIRECT_LIMIT {
            let diagonal = matrix.diagonal()?;
            let Some(aggregates) = aggregate(&matrix, &diagonal)? else { break };
            let operator = matrix.convert::<T>();
            let smoother = Smoother::new(&operator, &diagonal, None, SMOOTHING_DEGREE)?;
            let (transfer, coarse) = coarsen(&matrix, &diagonal, &aggregates, smoother.top())?;
            tracing::debug!(
                rows = matrix.halo.length,
                entries = matrix.rows.nnz(),
                "algebraic level"
            );
            levels.push(Level { operator, smoother, transfer });
            matrix = coarse;
        }
        Ok(Self { levels, direct: Direct::new(&matrix)? })
    }

    /// Collective: one V-cycle, from a level down.
    pub fn cycle(&self, from: usize, right: &[T]) -> Result<Buffer<'_, T>, LinkError> {
        if let Some(level) = self.levels.get(from) {
            return level.cycle(right, |coarse| self.cycle(from + 1, coarse));
        }
        let mut x = self.direct.halo.context.buffer(right.len());
        self.direct.solve(right, &mut x)?;
        Ok(x)
    }

    pub fn widen(&mut self) {
        self.levels.iter_mut().for_each(|level| level.smoother.widen());
    }
}
