//! The V-cycle through the orders and the algebraic levels, for any operator.

use std::sync::Arc;

use gravfem_loops::prelude::*;

use super::algebraic::Algebraic;
use super::chebyshev::Step;
use super::level::Level;
use super::motions::Motion;
use super::smoother::{Smoother, WIDENING, residual};
use super::sparse::SparseOperator;
use super::transfer::OrderTransfer;
use crate::error::SolveError;
use crate::operator::Summand;
use crate::parallel::{Buffer, LinkError, Real, for_chunks, local_dot};
use crate::space::Space;

/// Two Chebyshev steps around the algebraic cycle cut the error sevenfold or more while its
/// eigenvalues lie between 0.5 and this. A DtN term past degree 0 takes them to 2, and needs a third.
const TWO_STEP_TOP: f64 = 1.5;

/// The space of order 1, and those that rise from it to this one, each of about twice the order.
pub(crate) fn orders(space: &Arc<Space>) -> (Arc<Space>, Vec<Arc<Space>>) {
    let halved = |&order: &usize| (order > 1).then(|| order.div_ceil(2));
    let lower: Vec<usize> = std::iter::successors(halved(&space.element.order()), halved).collect();
    let mut spaces: Vec<_> =
        lower.into_par_iter().rev().map(|order| space.at_order(order)).collect();
    spaces.push(space.clone());
    (spaces.remove(0), spaces)
}

pub(crate) struct Cycle<T, A> {
    pub(super) algebraic: Algebraic<T>,
    pub first_order: A,
    /// Bounds on the eigenvalues of `first_order` times the algebraic cycle.
    pub first_spectrum: (f64, f64),
    /// By rising order, from 2.
    pub(super) levels: Vec<Level<T, A, OrderTransfer<T>>>,
}

impl<T: Real, A: Summand<T>> Cycle<T, A> {
    /// Collective. `matrix` is definite, and near the operator of order 1.
    pub fn new(
        first_order: A,
        matrix: SparseOperator<f64>,
        motions: Option<Vec<Motion>>,
    ) -> Result<Self, SolveError> {
        let algebraic = Algebraic::new(matrix, motions)?;
        Ok(Self { algebraic, first_order, first_spectrum: (1.0, 1.0), levels: Vec::new() })
    }

    /// Adds a level of higher order.
    pub fn push(&mut self, operator: A, smoother: Smoother<T>, transfer: OrderTransfer<T>) {
        tracing::debug!(rows = operator.halo().length, top = smoother.top(), "level");
        self.levels.push(Level { operator, smoother, transfer });
    }

    pub fn top(&self) -> &A {
        self.operator(self.depth())
    }

    fn operator(&self, depth: usize) -> &A {
        depth.checked_sub(1).map_or(&self.first_order, |index| &self.levels[index].operator)
    }

    /// Collective: an approximate solution on the level `depth` above order 1. `right` is whole,
    /// but on order 1 partial. Copies of a shared unknown in the solution may round differently.
    fn cycle(&self, depth: usize, right: &[T]) -> Result<Buffer<'_, T>, LinkError> {
        if let Some(below) = depth.checked_sub(1) {
            return self.levels[below].cycle(right, |coarse| {
                if below > 0 {
                    self.operator(below).halo().sum(coarse)?;
                }
                self.cycle(below, coarse)
            });
        }
        let context = &self.first_order.halo().context;
        let [mut x, mut next, mut remainder] = [(); 3].map(|()| context.buffer::<T>(right.len()));
        x.fill(T::default());
        let (bottom, top) = self.first_spectrum;
        let steps = if top > TWO_STEP_TOP { 3 } else { 2 };
        for (k, step) in Step::sequence(bottom, top, true).take(steps).enumerate() {
            if k > 0 {
                self.first_order.apply_partial(&x, &mut remainder, &residual(right))?;
            } else {
                remainder.copy_from_slice(right);
            }
            let relaxed = self.algebraic.cycle(0, &mut remainder)?;
            for_chunks(&mut next, &|first, next| {
                step.take(&x[first..], relaxed[first..].iter().copied(), next)
            });
            std::mem::swap(&mut x, &mut next);
        }
        Ok(x)
    }
}

/// A cycle of any operator and precision.
pub(crate) trait Levels {
    /// The number of levels so far. A cycle can start from any earlier value of it.
    fn depth(&self) -> usize;

    /// As [`crate::krylov::Preconditioner::widen`].
    fn widen(&mut self);

    /// As [`crate::krylov::Preconditioner::update_direction`], from the level `depth` above order 1.
    fn update_direction(
        &self,
        depth: usize,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError>;
}

impl<T: Real, A: Summand<T>> Levels for Cycle<T, A> {
    fn depth(&self) -> usize {
        self.levels.len()
    }

    fn widen(&mut self) {
        self.algebraic.widen();
        self.first_spectrum.1 *= WIDENING;
        self.levels.iter_mut().for_each(|level| level.smoother.widen());
    }

    fn update_direction(
        &self,
        depth: usize,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        let halo = self.operator(depth).halo();
        let (mut right, reciprocal) = (halo.context.buffer(r.len()), size.recip());
        for_chunks(&mut right, &|first, right| {
            right.iter_mut().zip(&r[first..]).for_each(|(low, r)| *low = T::of(r * reciprocal));
        });
        if depth == 0 {
            halo.make_partial(&mut right);
        }
        let mut z = self.cycle(depth, &right)?;
        // Every copy takes its owner's bits while r·z is summed.
        let own_rz = local_dot(&right[..halo.owned], &z[..halo.owned]);
        halo.make_partial(&mut z);
        let rz = size * size * halo.sum_with(&mut z, own_rz)?;
        let beta = beta(rz);
        for_chunks(p, &|first, p| {
            let pairs = p.iter_mut().zip(&z[first..]);
            pairs.for_each(|(p, z)| *p = size * z.widen() + beta * *p);
        });
        Ok(rz)
    }
}
