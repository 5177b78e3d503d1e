//! The density and the moduli of a case, ready to be sampled.

use gravfem_mesh::Part;

use crate::case::ForcingView;
use crate::error::{Role, SolveError, SourceFault};
use crate::settings::Settings;
use crate::source::{Sampler, Samples};
use crate::space::Quadrature;

#[derive(Clone, Copy)]
pub(super) struct Matter<'a> {
    pub sampler: &'a Sampler<'a>,
    pub forcing: &'a ForcingView<'a>,
    /// 4πG b²
    pub unit: f64,
}

/// A value that should have been positive: its role's index, itself and its place.
pub(super) type Fault = [f64; 5];

impl<'a> Matter<'a> {
    pub fn new(
        settings: &Settings,
        sampler: &'a Sampler<'a>,
        forcing: &'a ForcingView<'a>,
    ) -> Self {
        Self { sampler, forcing, unit: settings.potential_factor() }
    }

    pub fn region(&self, cell: usize) -> usize {
        self.sampler.layout.cells.regions[cell] as usize
    }

    pub fn part(&self, cell: usize) -> Part {
        self.forcing.parts[self.region(cell)]
    }

    /// The density or a modulus in SI, at points that are placed or located. What the cell lacks is zero.
    pub fn sample(
        &self,
        role: Role,
        (cell, quadrature): (usize, &Quadrature),
        samples: &mut Samples,
    ) -> Vec<f64> {
        let quantity = match role {
            Role::BulkModulus => self.forcing.bulk_modulus[self.region(cell)].as_ref(),
            Role::ShearModulus => self.forcing.shear_modulus[self.region(cell)].as_ref(),
            _ => self.sampler.density(cell),
        };
        let Some(quantity) = quantity else { return vec![0.0; quadrature.rule.points.len()] };
        self.sampler.evaluate(quantity, role, cell, quadrature, samples);
        samples.values.clone()
    }

    /// The first of those values that is not positive.
    pub fn fault(
        &self,
        role: Role,
        (cell, quadrature): (usize, &Quadrature),
        values: &[f64],
    ) -> Option<Fault> {
        let (k, mut samples) = (values.iter().position(|&value| value <= 0.0)?, Samples::default());
        self.sampler.place(cell, quadrature, &mut samples);
        let [x, y, z] = self.sampler.frame.to_user(samples.mapped[k].position);
        Some([role as usize as f64, values[k], x, y, z])
    }

    /// Collective: fails if any worker has such a fault, or has met a value that is not finite.
    pub fn check(&self, own: Option<Fault>) -> Result<(), SolveError> {
        self.sampler.check()?;
        let faults = self.sampler.layout.context.team.gather(own.as_slice())?;
        faults.first().map_or(Ok(()), |&[role, value, x, y, z]| {
            let role = Role::ALL.get(role as usize).copied().unwrap_or(Role::Density);
            Err(SourceFault::NotPositive { role, value, position: vec![x, y, z] }.into())
        })
    }
}
