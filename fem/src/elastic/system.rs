//! The block system of one order.

use std::sync::Arc;

use super::background::Background;
use super::discretisation::Discretisation;
use super::matter::Matter;
use super::modes::Modes;
use super::moduli::Moduli;
use super::schur::Schur;
use super::solid::Solids;
use super::unknowns::Unknowns;
use crate::krylov::Matrix;
use crate::operator::Summand;
use crate::parallel::{Halo, LinkError, for_chunks, local_dot};
use crate::space::{Local, overwrite};
use crate::system::System;

pub(super) struct Coupled {
    pub discretisation: Arc<Discretisation>,
    pub solids: Solids,
    pub schur: Option<Schur>,
    pub modes: Modes,
    /// `[fluid]`: one over its compliance, or 0 if its volume is held.
    pub stiffnesses: Vec<f64>,
}

pub(super) fn sum(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// x += a y
pub(super) fn add_multiple(x: &mut [f64], a: f64, y: &[f64]) {
    if a != 0.0 {
        for_chunks(x, &|first, x| x.iter_mut().zip(&y[first..]).for_each(|(x, y)| *x += a * y));
    }
}

impl Coupled {
    /// Collective. Its rigid motions are all held, and its fluids have no modes yet.
    pub fn new(
        discretisation: Arc<Discretisation>,
        (matter, background): (Matter, &Background),
        moduli: &Moduli,
    ) -> Result<Self, LinkError> {
        let Discretisation { unknowns, is_mixed, rigid, .. } = &*discretisation;
        let weight = |(cell, [volume, _]): (usize, &[f64; 2])| match is_mixed[matter.region(cell)] {
            true => volume * moduli.means[cell].schur,
            false => 0.0,
        };
        let weights = || background.mass.cells.iter().enumerate().map(weight).collect();
        let schur = unknowns.pressure.as_ref().map(|own| Schur::new(&own.space, weights()));
        Ok(Self {
            solids: Solids::new(unknowns, (matter, background), is_mixed),
            schur: schur.transpose()?,
            modes: Modes::new(&unknowns.space.halo, rigid.clone())?,
            stiffnesses: vec![0.0; background.mass.fluids.len()],
            discretisation,
        })
    }

    pub fn unknowns(&self) -> &Unknowns {
        &self.discretisation.unknowns
    }

    /// Collective: as [`Matrix::apply`]. Without `gravity` the Laplacian of φ is left out.
    pub fn apply(
        &self,
        gravity: Option<&System>,
        p: &[f64],
        ap: &mut [f64],
    ) -> Result<f64, LinkError> {
        let Unknowns { space, potential, .. } = self.unknowns();
        let (halo, buoyancy) = (&space.halo, &self.discretisation.buoyancy);
        let contribute = |block: usize, sums: &mut Local<f64>| {
            space.with_block(block, p, None, |input| {
                self.solids.contribute(space, block, input, sums);
                buoyancy.contribute(block, input, sums);
            });
        };
        space.sweep_partial(ap, &contribute, &overwrite);
        if let Some(system) = gravity {
            let [mut phi, mut flux] = [(); 2].map(|()| halo.context.buffer(potential.places.len()));
            potential.read(p, &mut phi);
            system.matrix.apply_partial(&phi, &mut flux, &overwrite)?;
            potential.add(&flux, ap);
        }
        let inflow = |fluid| local_dot(&self.modes.inflow(fluid)[..halo.owned], &p[..halo.owned]);
        let own = (0..self.stiffnesses.len()).map(inflow).chain([local_dot(p, ap)]).collect();
        halo.begin(&ap[halo.first_shared..])?;
        let mut inflows = halo.context.team.sum(own)?;
        halo.end(&mut ap[halo.first_shared..])?;
        let mut energy = inflows.pop().unwrap_or_default();
        for (fluid, (inflow, stiffness)) in inflows.into_iter().zip(&self.stiffnesses).enumerate() {
            energy += stiffness * inflow * inflow;
            add_multiple(ap, stiffness * inflow, self.modes.inflow(fluid));
        }
        Ok(energy)
    }

    /// Collective: takes the force of x's pressure from a residual.
    pub fn relieve(&self, x: &[f64], residual: &mut [f64]) -> Result<(), LinkError> {
        let space = &self.unknowns().space;
        space.sweep(
            residual,
            &|block, sums| self.solids.press(space, block, x, sums),
            &|_, forces, residual| residual.iter_mut().zip(forces).for_each(|(r, f)| *r -= f),
        )
    }
}

/// The matrix with the potential's own block.
pub(super) struct BlockMatrix<'a> {
    pub coupled: &'a Coupled,
    pub gravity: &'a System,
}

impl Matrix for BlockMatrix<'_> {
    fn halo(&self) -> &Halo {
        &self.coupled.modes.halo
    }

    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError> {
        self.coupled.apply(Some(self.gravity), p, ap)
    }
}
