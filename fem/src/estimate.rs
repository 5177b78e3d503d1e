//! The error estimate: how far the solution moves when the order is raised by one and the mass
//! between the meshed surfaces and the true ones is put back.

use std::sync::Arc;

use crate::exterior::Exterior;
use crate::multigrid::{OrderTransfer, Preconditioner, Transfer};
use crate::norms::norm;
use crate::operator::{Closed, Laplace, Measure, Operator};
use crate::parallel::LinkError;
use crate::source::{Sampler, load, misfit_load};
use crate::space::{Curving, Space};
use crate::system::System;

/// The operator is applied once for each case, so a large one is not worth its memory.
const STORED_UNKNOWNS: usize = 1_000_000;

pub(crate) struct Estimator {
    system: System,
    interpolation: OrderTransfer<f64>,
}

impl Estimator {
    /// Collective. Adds a level to the preconditioner.
    pub fn new(
        base: &System,
        exterior: Exterior,
        preconditioner: &mut dyn Preconditioner,
    ) -> Result<Self, LinkError> {
        let (layout, element) = (&base.space.layout, &base.space.element);
        let space = Arc::new(Space::new(layout, element.order() + 1, element.kind));
        preconditioner.raise(&space)?;
        let interpolation = OrderTransfer::new(&space, &base.space, &vec![false; space.length()]);
        let build =
            if space.length() <= STORED_UNKNOWNS { Laplace::new } else { Laplace::without_storage };
        let matrix = Closed::new(
            build(&space, Curving::GentlyCurved),
            &base.matrix.outer,
            Measure::Projected,
        );
        Ok(Self { system: System::new(matrix, exterior), interpolation })
    }

    /// Collective: the norm of the correction to `x`, a solution with these moments to `lmax`.
    /// In 2D, mass that the mesh misses also moves the potential by a constant.
    pub fn correction(
        &mut self,
        preconditioner: &mut dyn Preconditioner,
        sampler: &Sampler,
        x: &[f64],
        (lmax, moments): (usize, &[f64]),
        offset_per_mass: f64,
    ) -> Result<f64, LinkError> {
        let space = self.system.space.clone();
        preconditioner.set_degree(self.system.set_degree(lmax));
        let mut residual = load(&space, sampler)?;
        let misfit = misfit_load(&space, sampler)?;
        let missed_mass =
            space.layout.context.team.sum_one(misfit[..space.halo.owned].iter().sum())?;
        residual.iter_mut().zip(misfit).for_each(|(sum, misfit)| *sum += misfit);
        self.system.complete_right_side(&mut residual, moments, lmax)?;
        let mut work = vec![0.0; space.length()];
        self.interpolation.prolong(x, &mut work);
        self.system.matrix.apply(&work, &mut residual, &|_, product, residual| {
            residual.iter_mut().zip(product).for_each(|(residual, product)| *residual -= product);
        })?;
        let size = space.halo.greatest(&residual)?;
        if size == 0.0 {
            return Ok(0.0);
        }
        // One cycle gives the first digit of the correction, which is all that is wanted.
        preconditioner.update_direction(
            preconditioner.depth(),
            &residual,
            size,
            &mut work,
            &|_| 0.0,
        )?;
        work.iter_mut().for_each(|value| *value += offset_per_mass * missed_mass);
        norm(&space, &work, sampler, 2 * space.element.order() - 1)
    }
}
