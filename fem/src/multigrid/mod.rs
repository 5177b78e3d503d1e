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
mod cycle;
mod direct;
mod first_order;
mod gathering;
mod level;
mod lines;
mod motions;
mod prolongator;
mod smoother;
mod sparse;
#[cfg(test)]
mod tests;
mod transfer;

use std::sync::Arc;

use gravfem_loops::prelude::*;

pub(crate) use chebyshev::Step;
pub(crate) use cycle::{Cycle, Levels, orders};
use level::Level;
pub(crate) use lines::radial_lines;
pub(crate) use motions::{Motion, RIGID};
pub(crate) use smoother::{Smoother, noise};
pub(crate) use sparse::{SparseOperator, from_rows};
pub(crate) use transfer::{OrderTransfer, Transfer};

use crate::error::SolveError;
use crate::exterior::Exterior;
use crate::krylov::Preconditioner;
use crate::operator::{Banded, Closed, Laplace, Measure, OuterFaces};
use crate::parallel::{LinkError, Real};
use crate::space::{Curving, Nodes, Space};

struct Multigrid<T> {
    exterior: Exterior,
    /// The solution's.
    order: usize,
    cycle: Cycle<T, Closed<T>>,
}

/// A cycle in either precision.
pub(crate) trait Hierarchy: Send + Sync {
    /// Collective: adds a level of higher order on top.
    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError>;

    /// Follows the degree of the system's DtN term.
    fn set_degree(&mut self, _lmax: Option<usize>) {}

    fn levels(&mut self) -> &mut dyn Levels;
}

/// The cycle from one level of a hierarchy down.
pub(crate) struct VCycle<'a> {
    pub levels: &'a mut dyn Levels,
    pub depth: usize,
}

impl Preconditioner for VCycle<'_> {
    fn update_direction(
        &self,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        self.levels.update_direction(self.depth, r, size, p, beta)
    }

    fn widen(&mut self) {
        self.levels.widen();
    }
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
/// Beyond this ratio of length to thickness, rounding to f32 swamps a cell's weak directions.
pub(crate) const SINGLE_PRECISION_ASPECT: f64 = 2e4;

/// Collective.
pub(crate) fn build(
    space: &Arc<Space>,
    outer: &Arc<OuterFaces>,
    exterior: Exterior,
) -> Result<Box<dyn Hierarchy>, SolveError> {
    Ok(if space.layout.greatest_aspect()? < SINGLE_PRECISION_ASPECT {
        Box::new(Multigrid::<f32>::new(space, outer, exterior)?)
    } else {
        Box::new(Multigrid::<f64>::new(space, outer, exterior)?)
    })
}

fn smoothing_degree(order: usize) -> usize {
    (order - 1).max(3)
}

/// Those that the exterior holds at zero.
fn fixed_unknowns(space: &Space, exterior: Exterior) -> Result<Vec<bool>, LinkError> {
    if exterior.fixes_sphere() { space.on_outer_sphere() } else { Ok(vec![false; space.length()]) }
}

impl<T: Real> Multigrid<T> {
    fn new(
        space: &Arc<Space>,
        outer: &Arc<OuterFaces>,
        exterior: Exterior,
    ) -> Result<Self, SolveError> {
        let (lowest, spaces) = orders(space);
        let fixed = fixed_unknowns(&lowest, exterior)?;
        let matrix = || first_order::assemble(&lowest, outer, &fixed);
        // Each of these has steps that keep only one thread busy.
        let (laplace, matrix) =
            gravfem_loops::join(|| Laplace::new(&lowest, Curving::StronglyCurved), matrix);
        let cycle = Cycle::new(Closed::new(laplace, outer, Measure::Rough), matrix, None)?;
        let mut multigrid = Self { exterior, order: space.element.order(), cycle };
        spaces.iter().try_for_each(|space| multigrid.raise(space))?;
        Ok(multigrid)
    }
}

impl<T: Real> Hierarchy for Multigrid<T> {
    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError> {
        let laplace = self.cycle.first_order.laplace.at_order_of(space);
        let fixed = fixed_unknowns(space, self.exterior)?;
        let mut diagonal = laplace.diagonal()?;
        diagonal
            .iter_mut()
            .zip(&fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(entry, _)| *entry = 0.0);
        let smoother =
            Smoother::of_order(&laplace, &diagonal, smoothing_degree(space.element.order()))?;
        let transfer = OrderTransfer::new(space, &self.cycle.top().laplace.space, &fixed);
        let operator = Closed::new(laplace, &self.cycle.first_order.outer, Measure::Rough);
        self.cycle.push(operator, smoother, transfer);
        Ok(())
    }

    fn set_degree(&mut self, lmax: Option<usize>) {
        let face_size = self.cycle.first_order.outer.mean_size;
        let degree_at = |order: usize, phase: f64| (phase * order as f64 / face_size) as usize;
        let measure_at = |order: usize, phase: f64| {
            if lmax <= Some(degree_at(order, phase)) { Measure::Lumped } else { Measure::Rough }
        };
        // The smoothers of higher orders make up for what lumping gets wrong at order 1.
        let (first_order, phase) = (
            &mut self.cycle.first_order,
            if self.order > 1 { RESOLVED_PHASE } else { LUMPED_PHASE },
        );
        first_order.set_measure(measure_at(1, phase));
        let set_first =
            || first_order.set_degree(lmax.map(|lmax| lmax.min(degree_at(1, RESOLVED_PHASE))));
        // The algebraic cycle finds at least about half of the solution; the DtN term can double it.
        self.cycle.first_spectrum = (0.5, if lmax > Some(0) { 2.0 } else { 1.05 });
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
        gravfem_loops::join(set_first, || self.cycle.levels.par_iter_mut().for_each(set_level));
    }

    fn levels(&mut self) -> &mut dyn Levels {
        &mut self.cycle
    }
}
