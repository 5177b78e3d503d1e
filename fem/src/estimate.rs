//! The error estimate: how far the solution moves when the order is raised by one and the mass
//! between the meshed surfaces and the true ones is put back.

use std::sync::Arc;

use crate::cg::Cg;
use crate::multigrid::{OrderTransfer, Preconditioner};
use crate::norms::norm;
use crate::operator::Measure;
use crate::parallel::LinkError;
use crate::settings::Exterior;
use crate::source::{Sampler, load, misfit_load};
use crate::space::Space;
use crate::system::System;

/// Only the first digit of the correction is wanted.
const STEPS: usize = 2;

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
        let interpolation = OrderTransfer::new(&space, &base.space, &vec![false; space.length()])?;
        Ok(Self {
            system: System::new(&space, &base.matrix.outer, exterior, Measure::SolidAngle),
            interpolation,
        })
    }

    /// Collective: the norm of the correction to `x`, a solution with these moments to `lmax`.
    pub fn correction(
        &mut self,
        preconditioner: &mut dyn Preconditioner,
        sampler: &Sampler,
        x: &[f64],
        (lmax, moments): (usize, &[f64]),
    ) -> Result<f64, LinkError> {
        let space = self.system.space.clone();
        preconditioner.set_degree(self.system.set_degree(lmax));
        let mut residual = load(&space, sampler)?;
        residual
            .iter_mut()
            .zip(misfit_load(&space, sampler)?)
            .for_each(|(sum, misfit)| *sum += misfit);
        self.system.complete_right_side(&mut residual, moments, lmax)?;
        {
            let [mut raised, mut product] = [(); 2].map(|()| vec![0.0; space.length()]);
            self.interpolation.add_interpolant(x, &mut raised)?;
            self.system.apply(&raised, &mut product)?;
            residual.iter_mut().zip(product).for_each(|(residual, product)| *residual -= product);
        }
        let depth = preconditioner.depth();
        let mut cg = Cg::new(&self.system, preconditioner, depth, residual)?;
        for step in 1..=STEPS {
            if cg.relative_residual() > 0.0 {
                cg.step()?;
                if step < STEPS {
                    cg.turn(true)?;
                }
            }
        }
        norm(&space, &cg.x, sampler, 2 * space.element.order() - 1)
    }
}
