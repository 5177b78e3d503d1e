//! The coupled system of one order, and its preconditioner: one cycle for u, and one for φ.

use std::sync::Arc;

use rayon::prelude::*;

use super::body::Statics;
use super::fluid::{Fluids, Patch};
use super::material::Matter;
use super::modes::{Modes, basis_vector};
use super::solid::Solids;
use super::{COMPONENTS, PHI};
use crate::cg::{Direction, Matrix};
use crate::error::{Instability, SolveError, SourceFault};
use crate::multigrid::RIGID;
use crate::operator::Summand;
use crate::parallel::{Halo, LinkError, for_chunks, local_dot};
use crate::space::{Local, Space, overwrite};
use crate::system::System;

/// A fluid that gives less than this share of what its walls do keeps its volume.
const INCOMPRESSIBLE: f64 = 1e-9;
/// An inner solid whose buoyancy is below this share of its own pull has no place of rest, and stays.
const NEUTRAL: f64 = 1e-5;

pub(super) struct Coupled {
    pub space: Arc<Space>,
    solids: Solids,
    pub fluids: Fluids,
    pub modes: Modes,
    /// `[fluid]`: one over its compliance, or 0 if its volume is held.
    pub stiffnesses: Vec<f64>,
}

/// One component of a vector of all four.
pub(super) fn component(x: &[f64], index: usize) -> Vec<f64> {
    x.as_chunks::<COMPONENTS>().0.par_iter().with_min_len(4096).map(|node| node[index]).collect()
}

pub(super) fn sum(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// The vector with this φ, and no displacement.
pub(super) fn at_rest(potential: &[f64]) -> Vec<f64> {
    potential.iter().flat_map(|&phi| [0.0, 0.0, 0.0, phi]).collect()
}

impl Coupled {
    /// Collective. `gravity` is the system of the potential at the same order.
    pub fn new(
        gravity: &System,
        matter: Matter,
        statics: &Statics,
        cycles: &Cycles,
    ) -> Result<Self, SolveError> {
        let Statics { material, boundaries, .. } = statics;
        let (layout, element) = (&gravity.space.layout, &gravity.space.element);
        let space = Arc::new(Space::of_vectors(layout, element.order(), element.kind, COMPONENTS));
        let solids = Solids::new(&space, matter, material, &statics.gravity);
        let fluids = Fluids::new(&space, matter, (material, boundaries), &statics.gravity)?;
        let (modes, count) = (Modes::new(&space, matter, material)?, material.fluids.len());
        let mut coupled = Self { space, solids, fluids, modes, stiffnesses: vec![0.0; count] };
        coupled.conserve_mass(cycles)?;
        for (solid, totals) in material.solids.iter().enumerate().skip(1) {
            // Its measure is the mass times the shift.
            let neutral = NEUTRAL / totals.volume;
            for mode in RIGID * solid..RIGID * solid + 3 {
                match coupled.energy(gravity, mode)? {
                    energy if energy > neutral => coupled.modes.softness[mode] = energy.recip(),
                    energy if energy > -neutral => {}
                    _ => return Err(SourceFault::Unstable(Instability::FloatingCore).into()),
                }
            }
        }
        Ok(coupled)
    }

    /// Collective. Each fluid's pressure is one more unknown, which its mass fixes. Eliminating it
    /// leaves a term of rank one, or for a uniform fluid a constraint.
    fn conserve_mass(&mut self, cycles: &Cycles) -> Result<(), LinkError> {
        let (halo, mut swellings, mut gives) = (&self.space.halo, Vec::new(), Vec::new());
        for fluid in 0..self.stiffnesses.len() {
            let own = |patch: &Patch| {
                patch.positions().map(|_| -f64::from(patch.fluid == fluid)).collect()
            };
            let inflow = self.fluids.product_with(&self.space, &own)?.0;
            let mut motion = vec![0.0; inflow.len()];
            let size = halo.greatest(&inflow)?;
            gives.push(cycles.apply(&self.modes, &inflow, size, &mut motion)?);
            swellings.push([motion, inflow]);
        }
        self.modes.add_swellings(swellings)?;
        for (fluid, (give, &compliance)) in
            gives.into_iter().zip(&self.fluids.compliances).enumerate()
        {
            if compliance > INCOMPRESSIBLE * give {
                let mode = self.modes.swelling(fluid);
                self.stiffnesses[fluid] = compliance.recip();
                self.modes.softness[mode] = (give.recip() + compliance.recip()).recip();
            }
        }
        Ok(())
    }

    /// Collective: of the motion that has a measure of 1 in this mode alone.
    fn energy(&self, gravity: &System, mode: usize) -> Result<f64, LinkError> {
        let [mut x, mut product] = [(); 2].map(|()| vec![0.0; self.space.length()]);
        self.modes.add_measured(&basis_vector(self.modes.softness.len(), mode), &mut x);
        self.apply(Some(gravity), &x, &mut product)
    }

    /// Collective: as [`Matrix::apply`]. Without `gravity` the Laplacian of φ is left out.
    pub fn apply(
        &self,
        gravity: Option<&System>,
        p: &[f64],
        ap: &mut [f64],
    ) -> Result<f64, LinkError> {
        let (space, halo) = (&*self.space, &self.space.halo);
        let mut flux = halo.context.buffer(p.len() / COMPONENTS);
        match gravity {
            Some(system) => {
                system.matrix.apply_partial(&component(p, PHI), &mut flux, &overwrite)?
            }
            None => flux.fill(0.0),
        }
        let contribute = |block: usize, sums: &mut Local<f64>| {
            space.with_block(block, p, None, |input| {
                self.solids.contribute(space, block, input, sums);
                self.fluids.contribute(space, block, input, sums);
            });
        };
        space.sweep_partial(ap, &contribute, &|first, sums, output| {
            output.copy_from_slice(sums);
            let nodes = output.as_chunks_mut::<COMPONENTS>().0.iter_mut();
            nodes.zip(&flux[first / COMPONENTS..]).for_each(|(node, flux)| node[PHI] += flux);
        });
        let inflow = |fluid| local_dot(&self.modes.inflow(fluid)[..halo.owned], &p[..halo.owned]);
        let own = (0..self.stiffnesses.len()).map(inflow).chain([local_dot(p, ap)]).collect();
        halo.begin(&ap[halo.first_shared..])?;
        let mut inflows = halo.context.team.sum(own)?;
        halo.end(&mut ap[halo.first_shared..])?;
        let mut energy = inflows.pop().unwrap_or_default();
        for (fluid, (inflow, stiffness)) in inflows.into_iter().zip(&self.stiffnesses).enumerate() {
            energy += stiffness * inflow * inflow;
            self.press(fluid, stiffness * inflow, ap);
        }
        Ok(energy)
    }

    /// Adds the forces of a rise in a fluid's pressure over its density.
    pub fn press(&self, fluid: usize, rise: f64, forces: &mut [f64]) {
        if rise != 0.0 {
            for_chunks(forces, |first, forces| {
                let terms = forces.iter_mut().zip(&self.modes.inflow(fluid)[first..]);
                terms.for_each(|(force, inflow)| *force += rise * inflow);
            });
        }
    }
}

/// The whole matrix.
pub(super) struct Whole<'a>(pub &'a Coupled, pub &'a System);

impl Matrix for Whole<'_> {
    fn halo(&self) -> &Halo {
        &self.0.space.halo
    }

    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError> {
        self.0.apply(Some(self.1), p, ap)
    }
}

/// The cycles for u and for φ, each with its depth at the system's order.
pub(super) struct Cycles<'a>(pub [(&'a mut dyn Direction, usize); 2]);

impl Cycles<'_> {
    /// Collective: finds the preconditioned residual z, and returns r·z.
    fn apply(&self, modes: &Modes, r: &[f64], size: f64, z: &mut [f64]) -> Result<f64, LinkError> {
        for_chunks(z, |first, z| z.copy_from_slice(&r[first..][..z.len()]));
        let forces = modes.balance(z)?;
        let mut rz: f64 = forces.iter().zip(&modes.softness).map(|(f, soft)| soft * f * f).sum();
        let context = &modes.halo.context;
        let nodes = z.as_chunks_mut::<COMPONENTS>().0;
        for ((cycle, depth), own) in self.0.iter().zip([0..PHI, PHI..COMPONENTS]) {
            let [mut right, mut found] = [(); 2].map(|()| context.buffer(own.len() * nodes.len()));
            let parts = right.par_chunks_mut(own.len()).zip(found.par_chunks_mut(own.len()));
            parts.zip(&*nodes).with_min_len(4096).for_each(|((right, found), node)| {
                right.iter_mut().zip(&node[own.clone()]).for_each(|(right, value)| *right = *value);
                found.fill(0.0);
            });
            rz += cycle.update_direction(*depth, &right, size, &mut found, &|_| 0.0)?;
            let parts = nodes.par_iter_mut().zip(found.par_chunks(own.len())).with_min_len(4096);
            parts.for_each(|(node, found)| {
                node[own.clone()].iter_mut().zip(found).for_each(|(a, b)| *a = *b)
            });
        }
        modes.settle(z, |mode, _| modes.softness[mode] * forces[mode]).map(|()| rz)
    }
}

pub(super) struct Blocks<'a, 'b>(pub &'a Modes, pub &'a mut Cycles<'b>);

impl Direction for Blocks<'_, '_> {
    fn update_direction(
        &self,
        _: usize,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        let mut z = self.0.halo.context.buffer(r.len());
        let rz = self.1.apply(self.0, r, size, &mut z)?;
        let beta = beta(rz);
        for_chunks(p, |first, p| {
            p.iter_mut().zip(&z[first..]).for_each(|(p, z)| *p = z + beta * *p)
        });
        Ok(rz)
    }

    fn widen(&mut self) {
        self.1.0.iter_mut().for_each(|(cycle, _)| cycle.widen());
    }
}
