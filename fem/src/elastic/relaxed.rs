//! One result of a body that relaxes: at a time of its history, or a part of its wave.

use std::f64::consts::TAU;
use std::time::Instant;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{add, scale};
use gravfem_mesh::{Point, Timing};

use super::components::Components;
use super::estimate::{Inelastic, greatest_displacement};
use super::forced::{Bodies, Forced, Found};
use super::frames::{balancing_shift, centre_of_figure, shift_against};
use super::history::{Memory, Stepper};
use super::matter::Softening;
use super::periodic::Wave;
use super::points::{Deviator, Points, blend, square};
use super::system::sum;
use crate::case::{CaseReport, Periodic, RelaxingView};
use crate::error::{SolveError, SourceFault};
use crate::poisson::Poisson;
use crate::potential::{Crept, Potential, Progress};

/// The heating's error, over the energy of the solution's.
const OF_HEATING: f64 = 2.0;

/// What a worker keeps of one such case.
pub(super) struct Relaxation {
    /// Those of its body and its moduli, which tell the case.
    numbers: [u64; 2],
    pub is_stepped: bool,
    points: Points,
    memory: Memory,
    wave: Option<Wave>,
    /// That of the errors of the results so far.
    energy: f64,
    /// As [`Tally`] has them.
    counted: (u32, Vec<f64>),
}

pub(super) struct Relaxed {
    pub x: Vec<f64>,
    /// That of x; and that of the load's own potential, in the mesh and on the outer sphere.
    pub rates: Option<[Vec<f64>; 3]>,
    pub accelerations: [Point; 2],
    /// That of the elastic body whose errors are like this one's.
    pub softening: Softening,
    /// By the steps in time, as a share of the greatest result so far.
    pub error: f64,
    /// `[point]`
    pub strains: Vec<Deviator>,
    pub stresses: Vec<Deviator>,
    /// In W/m³, in a periodic case.
    pub heating: Vec<[f64; 1]>,
}

/// Counts the iterations of several solves.
pub(super) struct Tally<'a> {
    observer: &'a mut dyn FnMut(&Progress),
    pub iterations: u32,
    pub time: Option<f64>,
    /// That of the latest.
    pub history: Vec<f64>,
}

impl Tally<'_> {
    pub fn count(&mut self, relative_residual: f64) {
        self.iterations += 1;
        let (iteration, time) = (self.iterations, self.time);
        (self.observer)(&Progress { iteration, relative_residual, time, iterate: None });
    }
}

impl Forced<'_> {
    /// Collective. A history that the workers have not followed so far is taken from its checkpoint, or its start.
    pub(super) fn run_relaxing(
        &self,
        relaxing: &RelaxingView,
        (poisson, bodies, kept): (&mut Poisson, &mut Bodies, &mut Option<Relaxation>),
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let terms = self.forcing.terms;
        kept.take_if(|own| {
            own.numbers != [terms.body, terms.moduli] || own.memory.passed > relaxing.step
        });
        if terms.is_stepped && kept.as_ref().map_or(0, |own| own.memory.passed) != relaxing.step {
            return Err(SourceFault::MemoryLost.into());
        }
        let before = kept.as_ref().filter(|_| terms.is_stepped).map(|own| own.memory.copy());
        self.relax(relaxing, (poisson, bodies, kept), observer).map_err(|error| {
            *kept = kept.take().zip(before).map(|(own, memory)| Relaxation { memory, ..own });
            match error {
                SolveError::Source(SourceFault::NearlyFluid { .. })
                    if bodies.softening() != Softening::None =>
                {
                    SourceFault::TooRelaxed.into()
                }
                other => other,
            }
        })
    }

    fn relax(
        &self,
        relaxing: &RelaxingView,
        (poisson, bodies, kept): (&mut Poisson, &mut Bodies, &mut Option<Relaxation>),
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let (started, terms) = (Instant::now(), self.forcing.terms);
        let own = match kept {
            Some(known) => known,
            empty => {
                let points = Points::new(&poisson.system.space, self.matter())?;
                self.body(poisson, bodies, self.matter())?;
                empty.insert(Relaxation {
                    numbers: [terms.body, terms.moduli],
                    is_stepped: terms.is_stepped,
                    points,
                    memory: Memory::default(),
                    wave: None,
                    energy: 0.0,
                    counted: (0, vec![0.0]),
                })
            }
        };
        let (setup_seconds, mut tally) = (
            started.elapsed().as_secs_f64(),
            Tally {
                observer,
                iterations: own.counted.0,
                time: None,
                history: own.counted.1.clone(),
            },
        );
        let period = relaxing.terms.iter().find_map(|own| {
            if let Timing::Wave(period, _) = own.timing { Some(*period) } else { None }
        });
        let mut stepper = Stepper {
            case: self,
            relaxing,
            poisson,
            bodies,
            points: &own.points,
            tally: &mut tally,
        };
        let relaxed = match (period, &mut own.wave) {
            (None, _) => stepper.advance(&mut own.memory)?,
            (Some(period), Some(known)) => stepper.part_of(known, period),
            (Some(period), empty) => {
                let wave = stepper.wave(&mut own.memory.terms, period)?;
                stepper.part_of(empty.insert(wave), period)
            }
        };
        let solve_seconds = started.elapsed().as_secs_f64() - setup_seconds;
        own.counted = (if terms.is_stepped { 0 } else { tally.iterations }, tally.history.clone());

        let Relaxed { x, rates, accelerations, softening, error, strains, stresses, heating } =
            relaxed;
        let matter =
            self.matter().softened(if self.case.estimate { softening } else { bodies.softening() });
        let (body, integrals) = self.body(poisson, bodies, matter)?;
        let (background, discretisation) =
            (body.background.clone(), body.level.coupled.discretisation.clone());
        let (unknowns, points) = (&discretisation.unknowns, &own.points);
        let loading = self.loading(poisson, &background.boundaries, self.forcing.load)?;
        let now = greatest_displacement(unknowns, &x)?;
        let misfit = relaxing.terms.iter().map(|own| own.misfit).fold(0.0, f64::max);
        let relief = |(point, strain, stress): (&super::points::Point, &Deviator, &Deviator)| {
            blend((2.0 * matter.softening.of(&point.law) / matter.unit, strain), (-1.0, stress))
        };
        let greatest = |own: &[Deviator]| own.iter().map(|&own| square(own)).fold(0.0, f64::max);
        let inelastic = Inelastic {
            points,
            missed: &own.memory.terms.missed,
            relief: (&points.all, &strains, &stresses).into_par_iter().map(relief).collect(),
            squares: stresses.chunks(points.width).map(greatest).collect(),
            share: if now > 0.0 {
                (error + misfit) * own.memory.greatest.max(now) / now
            } else {
                0.0
            },
        };
        let (coupler, inelastic) = (&own.memory.coupler, Some(inelastic));
        let found = Found { x, history: tally.history, accelerations, inelastic, coupler };
        let (mut potential, mut report, energy) =
            self.finish(poisson, (matter, body), (&loading, integrals), found)?;

        let deformation = report.deformation.as_mut().expect("it deforms");
        let mut crept = Crept {
            stress: points.at_nodes(&unknowns.space, &stresses, matter.unit),
            rates: None,
            heating: period
                .map(|_| points.at_nodes(&unknowns.space, &heating, 1.0))
                .unwrap_or_default(),
        };
        if let Some([mut x, of_load, series]) = rates {
            let centred =
                self.centre(&mut poisson.system, (&background, unknowns), &series, &mut x)?;
            deformation.moment_rates = self.moments(&sum(&centred, &series));
            let of_sea = coupler.rates.last_chunk().copied().unwrap_or_default();
            let mass =
                if coupler.feedback().sea.is_some() { series[0] * (2.0 * TAU).sqrt() } else { 0.0 };
            let origins = [
                centre_of_figure(&unknowns.space, &background, &x)?,
                add(
                    balancing_shift(&background, &series),
                    shift_against(&background, (mass, of_sea)),
                ),
            ];
            deformation.frames.origin_rates =
                Some(origins.map(|own| scale(own, matter.sampler.frame.radius_in_metres())));
            let components = Components {
                discretisation: &discretisation,
                body: (matter, &background),
                own: &of_load,
            };
            let ([total, _], [a, b, c]) = (components.potentials(&x), components.displacement(&x));
            crept.rates = Some([a, b, c, total]);
        }
        own.energy += energy;
        if let Some((period, Wave { losses, .. })) = period.zip(own.wave.as_ref()) {
            let watts =
                TAU / period * matter.unit * matter.sampler.frame.radius_in_metres().powi(3);
            let error =
                OF_HEATING * own.energy / 2.0 / losses.iter().sum::<f64>().max(f64::MIN_POSITIVE)
                    + 10.0 * terms.tolerance;
            let heating = losses.iter().map(|own| own * watts).collect();
            deformation.periodic =
                Some(Periodic { heating, error: error.min(1.0), ..Periodic::default() });
        }
        deformation.has_crept = true;
        potential.deformed.iter_mut().for_each(|own| own.crept = Some(std::mem::take(&mut crept)));
        let output_seconds = started.elapsed().as_secs_f64() - setup_seconds - solve_seconds;
        Ok((
            potential,
            CaseReport {
                iterations: tally.iterations,
                setup_seconds,
                solve_seconds,
                output_seconds,
                ..report
            },
        ))
    }
}
