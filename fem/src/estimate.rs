//! The error estimate: how far the solution moves when the order is raised by one and the mass
//! between the meshed surfaces and the true ones is put back.

use std::sync::Arc;

use gravfem_loops::prelude::*;

use crate::exterior::Exterior;
use crate::multigrid::{Hierarchy, Levels, OrderTransfer, Transfer};
use crate::norms::rough_norm;
use crate::operator::{Closed, Laplace, Measure, Operator};
use crate::parallel::{CHUNK, LinkError};
use crate::source::{Sampler, misfit_load};
use crate::space::{Curving, Space};
use crate::system::System;

/// The operator is applied once for each case, so a large one is not worth its memory.
const STORED_UNKNOWNS: usize = 1_000_000;

pub(crate) struct Estimator {
    pub space: Arc<Space>,
    interpolation: OrderTransfer<f64>,
    /// Made after the first solve, whose vectors are then gone.
    system: Option<System>,
}

impl Estimator {
    pub fn new(base: &Arc<Space>) -> Self {
        let space = base.at_order(base.element.order() + 1);
        let interpolation = OrderTransfer::new(&space, base, &vec![false; space.length()]);
        Self { space, interpolation, system: None }
    }

    /// Collective: the load of the solution's order, from that of this one. It saves a pass over the
    /// source.
    pub fn restricted(&self, base: &Space, load: &mut [f64]) -> Result<Vec<f64>, LinkError> {
        let (owned, mut lower) = (self.space.halo.owned, vec![0.0; base.length()]);
        let foreign = load[owned..].to_vec();
        self.space.halo.make_partial(load);
        self.interpolation.restrict(load, &mut lower);
        load[owned..].copy_from_slice(&foreign);
        base.halo.sum(&mut lower).map(|()| lower)
    }

    /// Collective: the system of this order. The first time, it adds a level to the hierarchy.
    pub fn prepare(
        &mut self,
        base: &System,
        exterior: Exterior,
        hierarchy: &mut dyn Hierarchy,
    ) -> Result<&mut System, LinkError> {
        if self.system.is_none() {
            hierarchy.raise(&self.space)?;
        }
        Ok(self.system.get_or_insert_with(|| {
            let is_small = self.space.length() <= STORED_UNKNOWNS;
            let build = if is_small { Laplace::new } else { Laplace::without_storage };
            let laplace = build(&self.space, Curving::GentlyCurved);
            System::new(Closed::new(laplace, &base.matrix.outer, Measure::Projected), exterior)
        }))
    }

    /// Collective: the norm of the correction to `x`, a solution with these moments to `lmax`, given
    /// the load of this order.
    /// In 2D, mass that the mesh misses also moves the potential by a constant.
    pub fn correction(
        &mut self,
        levels: &dyn Levels,
        sampler: &Sampler,
        (x, mut residual): (&[f64], Vec<f64>),
        (lmax, moments): (usize, &[f64]),
        offset_per_mass: f64,
    ) -> Result<f64, LinkError> {
        let (space, system) = (&self.space, self.system.as_mut().expect("it was prepared"));
        let mut work = misfit_load(space, sampler)?;
        let missed_mass =
            space.layout.context.team.sum_one(work[..space.halo.owned].iter().sum())?;
        let pairs = residual.par_chunks_mut(CHUNK).zip(work.par_chunks_mut(CHUNK));
        pairs.for_each(|(sums, misfits)| {
            sums.iter_mut().zip(misfits).for_each(|(sum, misfit)| *sum += std::mem::take(misfit));
        });
        system.complete_right_side(&mut residual, moments, lmax)?;
        self.interpolation.prolong(x, &mut work);
        system.matrix.apply(&work, &mut residual, &|_, product, residual| {
            residual.iter_mut().zip(product).for_each(|(residual, product)| *residual -= product);
        })?;
        let size = space.halo.greatest(&residual)?;
        if size == 0.0 {
            return Ok(0.0);
        }
        // One cycle gives the first digit of the correction, which is all that is wanted.
        levels.update_direction(levels.depth(), &residual, size, &mut work, &|_| 0.0)?;
        work.iter_mut().for_each(|value| *value += offset_per_mass * missed_mass);
        rough_norm(space, &work, sampler, 2 * space.element.order() - 1)
    }
}
