//! The preconditioner of the block system: one cycle for u, one for φ, and before them the pressure.
//!
//! The pressure's force is taken from the residual that the cycles see. That makes it triangular,
//! so a system with a pressure takes GMRES.

use super::buoyancy::PointSet;
use super::system::Coupled;
use crate::error::{Instability, SolveError, SourceFault};
use crate::krylov::{Ending, Iterate, Method, Preconditioner};
use crate::multigrid::VCycle;
use crate::parallel::{LinkError, for_chunks};

/// A fluid that gives less than this share of what its walls do keeps its volume.
const INCOMPRESSIBLE: f64 = 1e-9;
/// A mixed region with so many times less than the greatest μ may be a channel.
const SOFT: f64 = 10.0;

pub(super) struct Cycles<'a> {
    pub displacement: VCycle<'a>,
    pub potential: VCycle<'a>,
    /// Whether f32 would lose the solids' weak directions.
    pub is_double: bool,
}

impl Cycles<'_> {
    /// Collective: finds u and φ for a residual in z, and returns r·z. `kept` gets the residual
    /// without its forces in the held modes.
    fn apply(
        &self,
        coupled: &Coupled,
        (z, size): (&mut [f64], f64),
        kept: Option<&mut [f64]>,
    ) -> Result<f64, LinkError> {
        let (modes, unknowns) = (&coupled.modes, coupled.unknowns());
        let forces = modes.balance(z)?;
        if let Some(kept) = kept {
            copy(z, kept);
            modes.restore_soft(&forces, kept);
        }
        let mut rz: f64 = forces.iter().zip(&modes.softness).map(|(f, soft)| soft * f * f).sum();
        for (cycle, block) in
            [&self.displacement, &self.potential].into_iter().zip(unknowns.blocks())
        {
            let [mut right, mut found] =
                [(); 2].map(|()| modes.halo.context.buffer(block.places.len()));
            block.read(z, &mut right);
            rz += cycle.precondition(&mut right, size, &mut found)?;
            block.write(&found, z);
        }
        modes.settle(z, |mode, _| modes.softness[mode] * forces[mode]).map(|()| rz)
    }

    /// Collective: the displacement and the potential for some forces, and their work.
    pub fn answer(&self, coupled: &Coupled, forces: &[f64]) -> Result<(Vec<f64>, f64), LinkError> {
        let mut z = forces.to_vec();
        coupled.unknowns().clear_pressure(&mut z);
        let size = coupled.modes.halo.greatest(&z)?.max(f64::MIN_POSITIVE);
        self.apply(coupled, (&mut z, size), None).map(|work| (z, work))
    }

    /// Collective. Each fluid's pressure is one more unknown, which its mass fixes. Eliminating it
    /// leaves a term of rank one, or for a uniform fluid a constraint.
    pub fn conserve_mass(&self, coupled: &mut Coupled) -> Result<(), LinkError> {
        let (discretisation, mut swellings, mut gives) =
            (coupled.discretisation.clone(), Vec::new(), Vec::new());
        let (buoyancy, space) = (&discretisation.buoyancy, &discretisation.unknowns.space);
        for fluid in 0..coupled.stiffnesses.len() {
            let own = |set: &PointSet| {
                set.positions().map(|_| if set.fluid == Some(fluid) { -1.0 } else { 0.0 }).collect()
            };
            let inflow = buoyancy.product_with(space, &own)?.0;
            let (motion, give) = self.answer(coupled, &inflow)?;
            gives.push(give);
            swellings.push([motion, inflow]);
        }
        coupled.modes.add_swellings(swellings)?;
        for (fluid, (give, &compliance)) in gives.into_iter().zip(&buoyancy.compliances).enumerate()
        {
            if compliance > INCOMPRESSIBLE * give {
                let mode = coupled.modes.swelling(fluid);
                coupled.stiffnesses[fluid] = compliance.recip();
                coupled.modes.softness[mode] = (give.recip() + compliance.recip()).recip();
            }
        }
        Ok(())
    }

    /// Collective: fits the pressure's block to any soft channels, given each region's μ.
    pub fn fit_channels(&self, coupled: &mut Coupled, rigidities: &[f64]) -> Result<(), LinkError> {
        let greatest = rigidities.iter().copied().fold(0.0, f64::max);
        let regions = rigidities.iter().zip(&coupled.discretisation.is_mixed);
        let is_soft: Vec<bool> = regions.map(|(mu, &own)| own && SOFT * mu < greatest).collect();
        let Some(mut schur) = coupled.schur.take_if(|_| is_soft.contains(&true)) else {
            return Ok(());
        };
        let Some(pressure) = &coupled.unknowns().pressure else { return Ok(()) };
        schur.add_lines(&is_soft, |values| {
            let [mut x, mut forces] = [(); 2].map(|()| vec![0.0; coupled.modes.halo.length]);
            pressure.write(values, &mut x);
            coupled.relieve(&x, &mut forces)?;
            let mut moved = self.answer(coupled, &forces)?.0;
            pressure.write(values, &mut moved);
            coupled.apply(None, &moved, &mut forces)?;
            Ok(pressure.of(&forces).into_iter().map(|swelling| -swelling).collect())
        })?;
        coupled.schur = Some(schur);
        Ok(())
    }
}

fn copy(from: &[f64], to: &mut [f64]) {
    for_chunks(to, &|first, to| to.copy_from_slice(&from[first..][..to.len()]));
}

pub(super) struct Blocks<'a, 'b> {
    pub coupled: &'a Coupled,
    pub cycles: &'a mut Cycles<'b>,
}

impl Preconditioner for Blocks<'_, '_> {
    fn method(&self) -> Method {
        match self.coupled.schur {
            Some(_) => Method::Gmres { is_double: self.cycles.is_double },
            None => Method::ConjugateGradients,
        }
    }

    fn update_direction(
        &self,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        let mut z = self.coupled.modes.halo.context.buffer(r.len());
        copy(r, &mut z);
        let rz = self.cycles.apply(self.coupled, (&mut z, size), None)?;
        let beta = beta(rz);
        for_chunks(p, &|first, p| {
            p.iter_mut().zip(&z[first..]).for_each(|(p, z)| *p = z + beta * *p)
        });
        Ok(rz)
    }

    fn precondition(&self, r: &mut [f64], size: f64, z: &mut [f64]) -> Result<f64, LinkError> {
        let Some((schur, block)) =
            self.coupled.schur.as_ref().zip(self.coupled.unknowns().pressure.as_ref())
        else {
            copy(r, z);
            return self.cycles.apply(self.coupled, (z, size), Some(r));
        };
        let mut excess = block.of(r);
        excess.iter_mut().for_each(|value| *value = -*value);
        let pressure = schur.solve(&excess)?;
        copy(r, z);
        block.write(&pressure, r);
        self.coupled.relieve(r, z)?;
        let square = self.cycles.apply(self.coupled, (z, size), Some(r))?;
        block.write(&pressure, z);
        block.write(&excess, r);
        Ok(square + block.space.halo.dot(&pressure, &excess)?)
    }

    fn constrain(&self, x: &mut [f64]) -> Result<(), LinkError> {
        self.coupled.modes.hold(x)
    }

    fn clear_pressure(&self, right: &mut [f64]) {
        self.coupled.unknowns().clear_pressure(right);
    }

    fn widen(&mut self) {
        self.cycles.displacement.widen();
        self.cycles.potential.widen();
    }
}

/// A solve's result, unless it failed or has shown the body to be unstable.
pub(super) fn stable(found: Iterate) -> Result<Iterate, SolveError> {
    match found.ending {
        Ending::Indefinite => Err(SourceFault::Unstable(Instability::Collapse).into()),
        _ => found.converged(),
    }
}
