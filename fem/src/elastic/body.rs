//! A background with its moduli: ready for any forces, from any guess.

use std::sync::Arc;

use gravfem_mesh::vector::{dot, scale};
use gravfem_mesh::{Part, Point};

use super::background::Background;
use super::blocks::{Blocks, Cycles, stable};
use super::discretisation::Discretisation;
use super::hooke;
use super::load::Load;
use super::matter::Matter;
use super::moduli::Moduli;
use super::shifts::Shifts;
use super::system::{BlockMatrix, Coupled, add_multiple};
use super::tide;
use super::unknowns::Unknowns;
use crate::case::Deformation;
use crate::error::{SolveError, SourceFault};
use crate::krylov::{Ending, Iterate, Krylov, Observer};
use crate::multigrid::{Hierarchy, RIGID, VCycle};
use crate::operator::curved_degree;
use crate::parallel::LinkError;
use crate::poisson::Poisson;
use crate::system::System;

/// Past this ρgR/μ the iterations may run out, and a coarse mesh's bumps may be unstable.
const NEARLY_FLUID: f64 = 1e3;
/// A fluid's compliance below this share of its mass over the body's potential is none.
const NO_COMPLIANCE: f64 = 1e-9;

/// The system of one order.
pub(super) struct Level {
    pub coupled: Coupled,
    pub shifts: Shifts,
}

pub(super) struct ElasticBody {
    pub background: Arc<Background>,
    pub moduli: Arc<Moduli>,
    pub level: Level,
    /// Of the next order, once an estimate has needed it.
    pub finer: Option<Level>,
    /// The cycle for u, its depth at the solution's order, and whether it is in f64.
    hierarchy: Box<dyn Hierarchy>,
    depth: usize,
    is_double: bool,
    /// With only what does not depend on the forcing.
    pub report: Deformation,
}

impl ElasticBody {
    /// Collective. The DtN term has its degree already. `earlier` is from other moduli.
    pub fn new(
        poisson: &mut Poisson,
        (matter, background): (Matter, Arc<Background>),
        earlier: Option<Arc<Discretisation>>,
    ) -> Result<Self, SolveError> {
        let (scalar, body) = (poisson.system.space.clone(), (matter, &*background));
        let moduli = Arc::new(Moduli::new(matter, &background.mass, curved_degree(&scalar))?);
        let discretisation = match earlier.filter(|own| own.is_mixed == moduli.is_mixed) {
            Some(earlier) => earlier,
            None => Discretisation::new(&scalar, body, &moduli.is_mixed)?.into(),
        };
        tracing::debug!("discretised");
        let space = &discretisation.unknowns.displacement.space;
        let is_double = hooke::needs_double(&background, &moduli)?;
        let mut hierarchy = hooke::build(space, (&background, &moduli), is_double)?;
        tracing::debug!("elastic cycle ready");
        let (depth, limits) =
            (hierarchy.levels().depth(), poisson.limits(matter.forcing.terms.tolerance));
        let (gravity, potential) = poisson.parts();
        let displacement = VCycle { levels: hierarchy.levels(), depth };
        let mut cycles = Cycles { displacement, potential, is_double };
        let mut coupled = Coupled::new(discretisation, body, &moduli)?;
        cycles.conserve_mass(&mut coupled)?;
        cycles.fit_channels(&mut coupled, &moduli.rigidities)?;
        let shifts = Shifts::new((&mut coupled, gravity), (&mut cycles, limits), &background.mass)?;
        tracing::debug!("coupled operator ready");
        let level = Level { coupled, shifts };
        let report = doubts((matter, &background), &moduli, &level)?;
        Ok(Self { background, moduli, level, finer: None, hierarchy, depth, is_double, report })
    }

    /// Collective.
    pub fn solve(
        &mut self,
        poisson: &mut Poisson,
        (forces, mut guess): (Vec<f64>, Option<Vec<f64>>),
        tolerance: f64,
        observer: Observer,
    ) -> Result<Iterate, SolveError> {
        let Level { coupled, shifts } = &self.level;
        let mut shifted = vec![0.0; forces.len()];
        shifts.add(coupled, &forces, &mut shifted)?;
        if let Some(guess) = &mut guess {
            // It may be in any frame.
            let back =
                scale(coupled.modes.moment(guess)?, -1.0 / self.background.mass.solids[0].mass);
            translate((&self.background, coupled.unknowns()), back, guess);
            add_multiple(guess, -1.0, &shifted);
            coupled.modes.hold(guess)?;
        }
        let limits = poisson.limits(tolerance);
        let found = self
            .with_krylov(poisson, |mut krylov| krylov.solve((forces, guess), limits, observer))?;
        let mut found = self.accepted(found)?;
        add_multiple(&mut found.x, 1.0, &shifted);
        Ok(found)
    }

    pub fn with_krylov<T>(&mut self, poisson: &mut Poisson, work: impl FnOnce(Krylov) -> T) -> T {
        let ((gravity, potential), coupled) = (poisson.parts(), &self.level.coupled);
        let displacement = VCycle { levels: self.hierarchy.levels(), depth: self.depth };
        let cycles = &mut Cycles { displacement, potential, is_double: self.is_double };
        work(Krylov {
            matrix: &BlockMatrix { coupled, gravity },
            preconditioner: &mut Blocks { coupled, cycles },
        })
    }

    /// A solve's result, unless it failed.
    pub fn accepted(&self, found: Iterate) -> Result<Iterate, SolveError> {
        let solids = self.moduli.rigidities.iter().filter(|&&mu| mu > 0.0);
        let ratio =
            self.background.mass.pressure() / solids.fold(f64::MAX, |least, &mu| mu.min(least));
        if found.ending != Ending::Converged && ratio > NEARLY_FLUID {
            return Err(SourceFault::NearlyFluid {
                ratio,
                is_unstable: found.ending == Ending::Indefinite,
            }
            .into());
        }
        stable(found)
    }

    /// Collective: the system of the next order, given the potential's, and its preconditioner's cycles.
    pub fn finer<'a>(
        &'a mut self,
        (gravity, potential): (&System, VCycle<'a>),
        matter: Matter,
    ) -> Result<(&'a Level, Cycles<'a>), SolveError> {
        let (body, Level { coupled: lower, shifts }) = ((matter, &*self.background), &self.level);
        let mut coupled = None;
        if self.finer.is_none() {
            let own = Discretisation::new(&gravity.space, body, &self.moduli.is_mixed)?;
            self.hierarchy.raise(&own.unknowns.displacement.space)?;
            coupled = Some(Coupled::new(own.into(), body, &self.moduli)?);
        }
        let displacement = VCycle { levels: self.hierarchy.levels(), depth: self.depth + 1 };
        let cycles = Cycles { displacement, potential, is_double: self.is_double };
        if let Some(mut coupled) = coupled {
            cycles.conserve_mass(&mut coupled)?;
            cycles.fit_channels(&mut coupled, &self.moduli.rigidities)?;
            let rigid = ..RIGID * self.background.mass.solids.len();
            coupled.modes.softness[rigid].copy_from_slice(&lower.modes.softness[rigid]);
            let shifts = shifts.raised(lower.unknowns(), coupled.unknowns())?;
            self.finer = Some(Level { coupled, shifts });
        }
        Ok((self.finer.as_ref().expect("it was made"), cycles))
    }
}

/// Collective: how far the body is from what the theory takes it for.
fn doubts(
    (matter, background): (Matter, &Background),
    moduli: &Moduli,
    level: &Level,
) -> Result<Deformation, SolveError> {
    let (Background { mass, gravity, .. }, buoyancy) =
        (background, &level.coupled.discretisation.buoyancy);
    let misfit = |fluid: usize| {
        let (given, implied) = (moduli.compressibilities[fluid], buoyancy.compliances[fluid]);
        let least = NO_COMPLIANCE * mass.fluids[fluid].mass / mass.depth();
        (given > 0.0 && given.max(implied) > least)
            .then(|| (given - implied).abs() / given.max(implied))
    };
    let regions_of = |solid: u32| {
        let regions = (0..).zip(matter.forcing.parts);
        regions.filter(|own| *own.1 == Part::Solid(solid)).map(|own| own.0).collect()
    };
    Ok(Deformation {
        prestress_error: gravity.tilt(&background.boundaries.surface)? * mass.pressure()
            / moduli.rigidity,
        wall_tilt: gravity.tilt(&buoyancy.walls)?,
        compressibility_misfit: (0..mass.fluids.len()).filter_map(misfit).fold(0.0, f64::max),
        unstable_solids: level.shifts.unstable().into_iter().map(regions_of).collect(),
        ..Deformation::default()
    })
}

/// Collective: the right-hand side, and the accelerations by a tide. A load comes with its own potential, which acts as a tide.
pub(super) fn forces(
    coupled: &Coupled,
    body: (Matter, &Background),
    load: Option<(&Load, &[f64])>,
) -> Result<(Vec<f64>, [Point; 2]), SolveError> {
    let unknowns = coupled.unknowns();
    let (mut forces, accelerations) = match body.0.tide {
        Some(potential) => tide::forces(coupled, body, potential)?,
        None => (vec![0.0; unknowns.space.length()], [[0.0; 3]; 2]),
    };
    if let Some((load, potential)) = load {
        let mut pull = vec![0.0; forces.len()];
        coupled.apply(None, &unknowns.at_rest(potential), &mut pull)?;
        add_multiple(&mut forces, -1.0, &pull);
        let weight = load.weight(&unknowns.displacement.space, &body.1.gravity)?;
        unknowns.displacement.add(&weight, &mut forces);
    }
    Ok((forces, accelerations))
}

/// Collective: adds the forces of a load whose own potential is to be a part of the response.
pub(super) fn add_whole_load(
    coupled: &Coupled,
    background: &Background,
    load: &Load,
    forces: &mut [f64],
) -> Result<(), LinkError> {
    let Unknowns { displacement, potential, .. } = coupled.unknowns();
    displacement.add(&load.weight(&displacement.space, &background.gravity)?, forces);
    potential.add(&load.source(&potential.space)?, forces);
    Ok(())
}

/// Moves the whole body, and its potential with it.
pub(super) fn translate(
    (background, unknowns): (&Background, &Unknowns),
    shift: Point,
    x: &mut [f64],
) {
    for (&k, &up) in unknowns.potential.places.iter().zip(&background.gravity.values) {
        x[k as usize] -= dot(shift, up);
    }
    let places = unknowns.displacement.places.iter().zip(shift.into_iter().cycle());
    places.for_each(|(&k, shift)| x[k as usize] += shift);
}
