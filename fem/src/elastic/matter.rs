//! The density and the moduli of a case, ready to be sampled.

use gravfem_mesh::{Complex, Part, PointFunction, Rheology};

use crate::case::{ForcingView, QuantityView};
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
    pub softening: Softening,
    /// The case's, or the pole's once that is known.
    pub tide: Option<&'a dyn PointFunction>,
}

/// The real shear modulus that stands for a law of relaxation.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Softening {
    #[default]
    None,
    /// That of an implicit stage of so many seconds.
    Stage(f64),
    /// |μ*| at this angular frequency.
    Wave(f64),
}

impl Softening {
    pub fn of(self, law: &Rheology) -> f64 {
        law.shear
            * match self {
                Self::None => 1.0,
                Self::Stage(seconds) => {
                    law.branches().map(|[share, rate]| share / (1.0 + rate * seconds)).iter().sum()
                }
                Self::Wave(omega) => law.softening(Complex::I * omega).norm(),
            }
    }
}

const OF_LAW: [Role; 5] = [
    Role::ShearModulus,
    Role::Viscosity,
    Role::KelvinModulus,
    Role::KelvinViscosity,
    Role::AndradeExponent,
];

/// A value that should have been positive: its role's index, itself and its place.
pub(super) type Fault = [f64; 5];

impl<'a> Matter<'a> {
    pub fn new(
        settings: &Settings,
        sampler: &'a Sampler<'a>,
        forcing: &'a ForcingView<'a>,
    ) -> Self {
        Self {
            sampler,
            forcing,
            unit: settings.potential_factor(),
            softening: Softening::None,
            tide: forcing.tide,
        }
    }

    #[must_use]
    pub fn softened(self, softening: Softening) -> Self {
        Self { softening, ..self }
    }

    pub fn relaxes(&self, region: usize) -> bool {
        self.forcing
            .relaxing
            .as_ref()
            .is_some_and(|own| own.creep[0][region].is_some() || own.creep[2][region].is_some())
    }

    fn quantity(&self, role: Role, cell: usize) -> Option<&QuantityView<'a>> {
        match (role, OF_LAW.iter().position(|&own| own == role)) {
            (Role::BulkModulus, _) => self.forcing.bulk_modulus[self.region(cell)].as_ref(),
            (_, Some(0)) => self.forcing.shear_modulus[self.region(cell)].as_ref(),
            (_, Some(k)) => {
                self.forcing.relaxing.as_ref()?.creep[k - 1][self.region(cell)].as_ref()
            }
            _ => self.sampler.density(cell),
        }
    }

    /// At points that are placed or located; and the first value that is not positive.
    pub fn laws(
        &self,
        at: (usize, &Quadrature),
        samples: &mut Samples,
    ) -> (Vec<Rheology>, Option<Fault>) {
        let values = OF_LAW.map(|role| self.softened(Softening::None).sample(role, at, samples));
        let mut given =
            OF_LAW.into_iter().zip(&values).filter(|own| self.quantity(own.0, at.0).is_some());
        let fault = given.find_map(|(role, values)| self.fault(role, at, values));
        (
            (0..values[0].len())
                .map(|k| Rheology::new(values.each_ref().map(|own| own[k])))
                .collect(),
            fault,
        )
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
        if role == Role::ShearModulus
            && self.softening != Softening::None
            && self.relaxes(self.region(cell))
        {
            return self
                .laws((cell, quadrature), samples)
                .0
                .iter()
                .map(|law| self.softening.of(law))
                .collect();
        }
        let Some(quantity) = self.quantity(role, cell) else {
            return vec![0.0; quadrature.rule.points.len()];
        };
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
