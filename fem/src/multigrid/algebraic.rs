//! Smoothed aggregation on the assembled matrix of order 1, down to a direct solve. As the levels
//! shrink they are gathered on fewer workers, and the last is on one.

use super::aggregation::aggregate;
use super::direct::Direct;
use super::gathering::{Gathering, group_size};
use super::level::Level;
use super::motions::Motion;
use super::prolongator::{Prolongator, coarsen};
use super::smoother::Smoother;
use super::sparse::SparseOperator;
use crate::error::SolveError;
use crate::parallel::{Buffer, LinkError, Real};

/// A matrix with at most this many entries is factorised.
const DIRECT_LIMIT: f64 = 60_000.0;
/// The limits on a level's size count a displacement's 3 × 3 block as one entry.
const BLOCK: f64 = 9.0;
const SMOOTHING_DEGREE: usize = 2;

/// The levels that one team of workers shares, and what lies below them.
pub(super) struct Algebraic<T> {
    /// Finest first.
    pub levels: Vec<Level<T, SparseOperator<T>, Prolongator<T>>>,
    pub bottom: Bottom<T>,
}

pub(super) enum Bottom<T> {
    Direct(Box<Direct>),
    Gathered(Box<Gathering<T>>),
}

impl<T: Real> Algebraic<T> {
    /// Collective. A displacement has `motions` for the unknowns that this worker owns.
    pub fn new(
        mut matrix: SparseOperator<f64>,
        mut motions: Option<Vec<Motion>>,
    ) -> Result<Self, SolveError> {
        let team = matrix.halo.context.team.clone();
        let mut levels = Vec::new();
        let group = loop {
            let block = if motions.is_some() { BLOCK } else { 1.0 };
            let entries = team.sum_one(matrix.rows.nnz() as f64)? / block;
            let group = group_size(entries, team.size());
            if group > 1 || entries <= DIRECT_LIMIT {
                break group;
            }
            let diagonal = matrix.diagonal()?;
            let Some(aggregates) = aggregate(&matrix, &diagonal, motions.as_deref())? else {
                break group_size(0.0, team.size());
            };
            let operator = matrix.convert::<T>();
            let smoother = Smoother::new(&operator, &diagonal, None, SMOOTHING_DEGREE)?;
            let (transfer, coarse, below) =
                coarsen(&matrix, &diagonal, &aggregates, smoother.top())?;
            tracing::debug!(rows = matrix.halo.length, entries, "algebraic level");
            levels.push(Level { operator, smoother, transfer });
            (matrix, motions) = (coarse, motions.and(Some(below)));
        };
        let bottom = match group {
            1 => Bottom::Direct(Box::new(Direct::new(&matrix)?)),
            _ => Bottom::Gathered(Box::new(Gathering::new(&matrix, motions.as_deref(), group)?)),
        };
        Ok(Self { levels, bottom })
    }

    /// Collective: one V-cycle, from a level down. `right` is partial, and is used up.
    pub fn cycle(&self, from: usize, right: &mut [T]) -> Result<Buffer<'_, T>, LinkError> {
        match (self.levels.get(from), &self.bottom) {
            (Some(level), _) => {
                level.operator.halo.sum(right)?;
                level.cycle(right, |coarse| self.cycle(from + 1, coarse))
            }
            (None, Bottom::Direct(direct)) => Ok(direct.solve(right)),
            (None, Bottom::Gathered(gathering)) => gathering.cycle(right),
        }
    }

    pub fn widen(&mut self) {
        self.levels.iter_mut().for_each(|level| level.smoother.widen());
        if let Bottom::Gathered(gathering) = &mut self.bottom {
            gathering.merged.iter_mut().for_each(|merged| merged.below.widen());
        }
    }
}
