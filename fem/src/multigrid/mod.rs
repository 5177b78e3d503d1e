//! The preconditioner: a multigrid cycle that halves the order down to 1, and goes on by smoothed
//! aggregation to a direct solve.

mod aggregation;
mod direct;
mod first_order;
mod lines;
mod prolongator;
mod smoother;
mod sparse;
mod transfer;

use std::sync::Arc;

use direct::Direct;
use lines::Lines;
use smoother::Smoother;
use sparse::SparseOperator;
pub(crate) use transfer::OrderTransfer;
use transfer::Transfer;

use crate::error::SolveError;
use crate::operator::{Laplace, Operator, OuterFaces};
use crate::parallel::{Buffer, Context, LinkError};
use crate::real::Real;
use crate::space::{Nodes, Shape, Space};

/// How the cycle closes the outer sphere.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Closure {
    /// The unknowns there are zero.
    Fixed,
    /// A Robin term at order 1 stands in for the exterior.
    Robin,
}

struct Level<T> {
    operator: Box<dyn Operator<T>>,
    smoother: Smoother<T>,
    transfer: Box<dyn Transfer<T>>,
    /// How often the cycle from this level down is run for each visit.
    repeats: usize,
}

pub(crate) struct Multigrid<T> {
    context: Arc<Context>,
    closure: Closure,
    direct: Direct,
    /// Coarsest first.
    levels: Vec<Level<T>>,
    finest: Arc<Space>,
}

/// A cycle in either precision.
pub(crate) trait Preconditioner: Send + Sync {
    /// The number of levels so far. A cycle can start from any earlier value of it.
    fn depth(&self) -> usize;

    /// Collective: adds a level of higher order on top.
    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError>;

    /// Collective: sets `direction` to the preconditioned residual plus a multiple of itself, which
    /// `multiple` finds from the inner product that is also returned. `size` is the residual's
    /// rough size, which keeps f32 in range.
    fn update_direction(
        &self,
        depth: usize,
        residual: &[f64],
        size: f64,
        direction: &mut [f64],
        multiple: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError>;

    /// Makes the smoothers more cautious, after an eigenvalue turned out to be underestimated.
    fn widen(&mut self);
}

/// A matrix with at most this many entries, over all workers, is factorised.
const DIRECT_LIMIT: f64 = 60_000.0;
/// Beyond this ratio of length to thickness, rounding to f32 swamps a cell's weak directions.
const SINGLE_PRECISION_ASPECT: f64 = 2e4;

/// Collective.
pub(crate) fn build(
    space: &Arc<Space>,
    outer: &OuterFaces,
    closure: Closure,
) -> Result<Box<dyn Preconditioner>, SolveError> {
    Ok(if space.layout.greatest_aspect(|_| true)? < SINGLE_PRECISION_ASPECT {
        Box::new(Multigrid::<f32>::new(space, outer, closure)?)
    } else {
        Box::new(Multigrid::<f64>::new(space, outer, closure)?)
    })
}

fn fixed_unknowns(space: &Space, closure: Closure) -> Result<Vec<bool>, LinkError> {
    match closure {
        Closure::Fixed => space.on_outer_sphere(),
        Closure::Robin => Ok(vec![false; space.length()]),
    }
}

impl<T: Real> Multigrid<T> {
    fn new(space: &Arc<Space>, outer: &OuterFaces, closure: Closure) -> Result<Self, SolveError> {
        let mut spaces = Vec::new();
        let mut lowest = space.clone();
        while lowest.element.order() > 1 {
            let lower =
                Space::new(&space.layout, lowest.element.order().div_ceil(2), space.element.kind);
            spaces.push(std::mem::replace(&mut lowest, Arc::new(lower)));
        }
        let fixed = fixed_unknowns(&lowest, closure)?;
        let (levels, direct) =
            Self::algebraic_levels(first_order::assemble(&lowest, outer, &fixed))?;
        let context = space.layout.context.clone();
        let mut multigrid = Self { context, closure, direct, levels, finest: lowest };
        spaces.iter().rev().try_for_each(|space| multigrid.raise(space))?;
        Ok(multigrid)
    }

    fn algebraic_levels(
        mut matrix: SparseOperator<f64>,
    ) -> Result<(Vec<Level<T>>, Direct), SolveError> {
        let team = matrix.halo.context.team.clone();
        let mut levels = Vec::new();
        while team.sum_one(matrix.rows.entry_count() as f64)? > crate::tune("DIRECT", DIRECT_LIMIT)
        {
            let diagonal = matrix.diagonal()?;
            let Some(aggregates) = aggregation::aggregate(&matrix, &diagonal)? else { break };
            let operator = Box::new(matrix.convert::<T>());
            let smoother =
                Smoother::new(&*operator, &diagonal, None, crate::tune("DEGA", 2.0) as usize)?;
            let (transfer, coarse) =
                prolongator::coarsen(&matrix, &diagonal, &aggregates, smoother.top())?;
            let repeats =
                if levels.is_empty() { crate::tune("REP0", 1.0) } else { crate::tune("REP1", 1.0) }
                    as usize;
            tracing::debug!(
                rows = matrix.halo.length,
                entries = matrix.rows.entry_count(),
                "algebraic level"
            );
            levels.push(Level { operator, smoother, transfer: Box::new(transfer), repeats });
            matrix = coarse;
        }
        levels.reverse();
        Ok((levels, Direct::new(&matrix)?))
    }

    /// Collective: an approximate solution on the level `depth` above the direct one.
    fn cycle(&self, depth: usize, right: &[T]) -> Result<Buffer<'_, T>, LinkError> {
        let mut x = self.context.buffer(right.len());
        let Some(level) = depth.checked_sub(1).map(|index| &self.levels[index]) else {
            self.direct.solve(right, &mut x)?;
            return Ok(x);
        };
        let (operator, mut work) = (&*level.operator, self.context.buffer(right.len()));
        for repeat in 0..level.repeats {
            level.smoother.smooth(operator, right, repeat == 0, &mut x, &mut work)?;
            operator.apply(&x, &mut work, &smoother::residual(right))?;
            let mut coarse_right = self.context.buffer(level.transfer.coarse_length());
            level.transfer.restrict(&work, &mut coarse_right)?;
            level.transfer.prolong(&self.cycle(depth - 1, &coarse_right)?, &mut x)?;
            level.smoother.smooth(operator, right, false, &mut x, &mut work)?;
        }
        Ok(x)
    }
}

impl<T: Real> Preconditioner for Multigrid<T> {
    fn depth(&self) -> usize {
        self.levels.len()
    }

    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError> {
        let operator = Box::new(Laplace::<T>::new(space, Shape::StronglyCurved));
        let fixed = fixed_unknowns(space, self.closure)?;
        let mut diagonal = operator.diagonal()?;
        diagonal
            .iter_mut()
            .zip(&fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(entry, _)| *entry = 0.0);
        let lines = match space.element.kind {
            Nodes::Equispaced => Some(Lines::new(&operator, &diagonal)?),
            Nodes::Lobatto => None,
        };
        let degree = crate::tune(&format!("DEG{}", space.element.order()), 3.0) as usize;
        let smoother = Smoother::new(&*operator, &diagonal, lines, degree)?;
        let transfer = Box::new(OrderTransfer::new(space, &self.finest, &fixed)?);
        tracing::debug!(
            order = space.element.order(),
            rows = space.length(),
            top = smoother.top(),
            "level"
        );
        self.levels.push(Level { operator, smoother, transfer, repeats: 1 });
        self.finest = space.clone();
        Ok(())
    }

    fn update_direction(
        &self,
        depth: usize,
        residual: &[f64],
        size: f64,
        direction: &mut [f64],
        multiple: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        let halo = depth
            .checked_sub(1)
            .map_or(&self.direct.halo, |index| self.levels[index].operator.halo());
        let (mut right, reciprocal) = (self.context.buffer(residual.len()), size.recip());
        crate::parallel::for_chunks(&mut right, |first, right| {
            right
                .iter_mut()
                .zip(&residual[first..])
                .for_each(|(low, r)| *low = T::of(r * reciprocal));
        });
        let correction = self.cycle(depth, &right)?;
        let product = size * size * halo.dot(&right, &correction)?;
        let multiple = multiple(product);
        crate::parallel::for_chunks(direction, |first, direction| {
            let pairs = direction.iter_mut().zip(&correction[first..]);
            pairs.for_each(|(p, z)| *p = size * z.widen() + multiple * *p);
        });
        Ok(product)
    }

    fn widen(&mut self) {
        self.levels.iter_mut().for_each(|level| level.smoother.widen());
    }
}
