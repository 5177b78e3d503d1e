//! The preconditioner: a multigrid cycle that halves the order down to 1, and goes on by smoothed
//! aggregation to a direct solve.
//!
//! The DtN term doubles the energy of the harmonics that it covers, and no local term can mimic
//! that: leaving it out costs half as many iterations again. So each order whose smoother reaches
//! those harmonics applies a rough copy of it. The algebraic levels have a Robin term, and a short
//! Chebyshev iteration around them makes up the difference.

mod aggregation;
mod algebraic;
mod chebyshev;
mod direct;
mod first_order;
mod gathering;
mod level;
mod lines;
mod prolongator;
mod smoother;
mod sparse;
#[cfg(test)]
mod tests;
mod transfer;

use std::sync::Arc;

use rayon::prelude::*;

use algebraic::Algebraic;
use chebyshev::Step;
use level::Level;
use lines::Lines;
use smoother::{Smoother, WIDENING, residual};
pub(crate) use transfer::{OrderTransfer, Transfer};

use crate::error::SolveError;
use crate::operator::{Closed, Laplace, Measure, Operator, OuterFaces, Summand};
use crate::parallel::{Buffer, LinkError, Real, for_chunks, local_dot};
use crate::space::{Curving, Nodes, Space};

/// How the cycle closes the outer sphere.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Closure {
    /// The unknowns there are zero.
    Fixed,
    Open,
}

struct Multigrid<T> {
    closure: Closure,
    /// The solution's.
    order: usize,
    algebraic: Algebraic<T>,
    first_order: Closed<T>,
    /// Bounds on the eigenvalues of `first_order` times the algebraic cycle.
    first_spectrum: (f64, f64),
    /// By rising order, from 2.
    levels: Vec<Level<T, Closed<T>, OrderTransfer<T>>>,
}

/// A cycle in either precision.
pub(crate) trait Preconditioner: Send + Sync {
    /// The number of levels so far. A cycle can start from any earlier value of it.
    fn depth(&self) -> usize;

    /// Collective: adds a level of higher order on top.
    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError>;

    /// Follows the degree of the system's DtN term.
    fn set_degree(&mut self, lmax: Option<usize>);

    /// Collective: sets p = z + β p, where z is the preconditioned r, and returns r·z, from which
    /// `beta` finds β. `size` is the rough size of r, which keeps f32 in range.
    fn update_direction(
        &self,
        depth: usize,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError>;

    /// Makes the smoothers more cautious, after an eigenvalue turned out to be underestimated.
    fn widen(&mut self);
}

// An order sees a harmonic by its *phase*: its degree times the size of a face, over the order.
/// Below this phase, a smoother hardly touches it.
const FELT_PHASE: f64 = 0.1;
/// While the phase times the smoother's degree is below this, all its steps may use the DtN term of
/// the first. Line smoothers are stronger, and bear a third of that.
const LAGGING_PHASE: f64 = 4.5;
/// Up to this, the nodes sample it well enough to serve as quadrature points.
const LUMPED_PHASE: f64 = 1.0;
/// Above this, the order cannot represent it.
const RESOLVED_PHASE: f64 = 2.5;
/// In 2D, past [`LUMPED_PHASE`], the DtN term lifts a line smoother's eigenvalues above those of
/// the Laplacian. Without this much room for it the cycle is not positive.
const PLANAR_HEADROOM: f64 = 1.5;
/// Two Chebyshev steps around the algebraic cycle cut the error sevenfold or more while its
/// eigenvalues lie between 0.5 and this. A DtN term past degree 0 takes them to 2, and needs a third.
const TWO_STEP_TOP: f64 = 1.5;
/// Beyond this ratio of length to thickness, rounding to f32 swamps a cell's weak directions.
const SINGLE_PRECISION_ASPECT: f64 = 2e4;

/// Collective.
pub(crate) fn build(
    space: &Arc<Space>,
    outer: &Arc<OuterFaces>,
    closure: Closure,
) -> Result<Box<dyn Preconditioner>, SolveError> {
    Ok(if space.layout.greatest_aspect()? < SINGLE_PRECISION_ASPECT {
        Box::new(Multigrid::<f32>::new(space, outer, closure)?)
    } else {
        Box::new(Multigrid::<f64>::new(space, outer, closure)?)
    })
}

fn smoothing_degree(order: usize) -> usize {
    (order - 1).max(3)
}

fn fixed_unknowns(space: &Space, closure: Closure) -> Result<Vec<bool>, LinkError> {
    match closure {
        Closure::Fixed => space.on_outer_sphere(),
        Closure::Open => Ok(vec![false; space.length()]),
    }
}

impl<T: Real> Multigrid<T> {
    fn new(
        space: &Arc<Space>,
        outer: &Arc<OuterFaces>,
        closure: Closure,
    ) -> Result<Self, SolveError> {
        let mut spaces = Vec::new();
        let mut lowest = space.clone();
        while lowest.element.order() > 1 {
            let lower =
                Space::new(&space.layout, lowest.element.order().div_ceil(2), space.element.kind);
            spaces.push(std::mem::replace(&mut lowest, Arc::new(lower)));
        }
        let fixed = fixed_unknowns(&lowest, closure)?;
        let mut multigrid = Self {
            closure,
            order: space.element.order(),
            algebraic: Algebraic::new(first_order::assemble(&lowest, outer, &fixed))?,
            first_order: Closed::new(
                Laplace::new(&lowest, Curving::StronglyCurved),
                outer,
                Measure::Rough,
            ),
            first_spectrum: (1.0, 1.0),
            levels: Vec::new(),
        };
        spaces.iter().rev().try_for_each(|space| multigrid.raise(space))?;
        Ok(multigrid)
    }

    fn operator(&self, depth: usize) -> &Closed<T> {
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
            for_chunks(&mut next, |first, next| {
                step.take(&x[first..], relaxed[first..].iter().copied(), next)
            });
            std::mem::swap(&mut x, &mut next);
        }
        Ok(x)
    }
}

impl<T: Real> Preconditioner for Multigrid<T> {
    fn depth(&self) -> usize {
        self.levels.len()
    }

    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError> {
        let laplace = self.first_order.laplace.at_order_of(space);
        let fixed = fixed_unknowns(space, self.closure)?;
        let mut diagonal = laplace.diagonal()?;
        diagonal
            .iter_mut()
            .zip(&fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(entry, _)| *entry = 0.0);
        let lines = match space.element.kind {
            Nodes::Equispaced => Some(Lines::new(&laplace, &diagonal)?),
            Nodes::Lobatto => None,
        };
        let order = space.element.order();
        let degree = smoothing_degree(order);
        let smoother = Smoother::new(&laplace, &diagonal, lines, degree)?;
        let transfer =
            OrderTransfer::new(space, &self.operator(self.depth()).laplace.space, &fixed);
        tracing::debug!(
            order = space.element.order(),
            rows = space.length(),
            top = smoother.top(),
            "level"
        );
        let operator = Closed::new(laplace, &self.first_order.outer, Measure::Rough);
        self.levels.push(Level { operator, smoother, transfer });
        Ok(())
    }

    fn set_degree(&mut self, lmax: Option<usize>) {
        let face_size = self.first_order.outer.mean_size;
        let degree_at = |order: usize, phase: f64| (phase * order as f64 / face_size) as usize;
        let measure_at = |order: usize, phase: f64| {
            if lmax <= Some(degree_at(order, phase)) { Measure::Lumped } else { Measure::Rough }
        };
        // The smoothers of higher orders make up for what lumping gets wrong at order 1.
        let (first_order, phase) =
            (&mut self.first_order, if self.order > 1 { RESOLVED_PHASE } else { LUMPED_PHASE });
        first_order.set_measure(measure_at(1, phase));
        let set_first =
            || first_order.set_degree(lmax.map(|lmax| lmax.min(degree_at(1, RESOLVED_PHASE))));
        // The algebraic cycle finds at least about half of the solution; the DtN term can double it.
        self.first_spectrum = (0.5, if lmax > Some(0) { 2.0 } else { 1.05 });
        let set_level = |Level { operator, smoother, .. }: &mut Level<T, Closed<T>, _>| {
            let order = operator.laplace.space.element.order();
            let reached = lmax.filter(|&lmax| lmax > degree_at(order, FELT_PHASE));
            operator.set_measure(measure_at(order, LUMPED_PHASE));
            operator.set_degree(reached.map(|lmax| lmax.min(degree_at(order, RESOLVED_PHASE))));
            let space = &operator.laplace.space;
            let has_lines = space.element.kind == Nodes::Equispaced;
            let is_lifted = has_lines
                && space.layout.cells.dim == 2
                && lmax > Some(degree_at(order, LUMPED_PHASE));
            smoother.headroom = if is_lifted { PLANAR_HEADROOM } else { 1.0 };
            let strength = if has_lines { 3 } else { 1 };
            operator.lags = lmax
                <= Some(degree_at(
                    order,
                    LAGGING_PHASE / (strength * smoothing_degree(order)) as f64,
                ));
        };
        rayon::join(set_first, || self.levels.par_iter_mut().for_each(set_level));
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
        for_chunks(&mut right, |first, right| {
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
        for_chunks(p, |first, p| {
            let pairs = p.iter_mut().zip(&z[first..]);
            pairs.for_each(|(p, z)| *p = size * z.widen() + beta * *p);
        });
        Ok(rz)
    }

    fn widen(&mut self) {
        self.algebraic.widen();
        self.first_spectrum.1 *= WIDENING;
        self.levels.iter_mut().for_each(|level| level.smoother.widen());
    }
}
