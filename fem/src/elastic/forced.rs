//! One case with a tide or a load, from its forces to its report.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::Arc;
use std::time::Instant;

use gravfem_mesh::vector::{add_scaled, dot, scale};
use gravfem_sphharm::Basis;

use super::body::ElasticBody;
use super::boundaries::Boundaries;
use super::case::{Deformation, ForcingView};
use super::estimate::{Solved, greatest_displacement};
use super::load::Load;
use super::material::{Material, Matter};
use super::system::{Blocks, Cycles, Whole, component, sum};
use super::{COMPONENTS, PHI, love};
use crate::case::{CaseReport, CaseView, QuantityView};
use crate::cg::Cg;
use crate::check::check_source;
use crate::error::{Instability, Role, SolveError, SourceFault};
use crate::exterior::response;
use crate::parallel::LinkError;
use crate::potential::{Potential, Progress};
use crate::settings::Settings;
use crate::solver::Solver;
use crate::source::{Sampler, Samples, Survey};
use crate::space::{Layout, Space};
use crate::system::System;

/// The source is not known beforehand, so the exterior takes every degree that turns by up to the
/// first of these between two nodes, in radians. Up to the second, the elements have it well.
const PHASES: [f64; 2] = [2.0, 1.25];
const DEGREES: (usize, usize) = (8, 128);
/// A given `lmax` is too low if it leaves out this share of the response on the outer sphere.
const LEFT_OUT: f64 = 1e-3;
/// Iterations grow as the root of λ/μ. Past this it is why they ran out.
const INCOMPRESSIBLE: f64 = 3e3;

pub(crate) struct Forced<'a> {
    case: &'a CaseView<'a>,
    pub(super) forcing: &'a ForcingView<'a>,
    pub(super) sampler: Sampler<'a>,
    settings: Settings,
    pub(super) lmax: usize,
    /// Whatever `lmax` is.
    resolved_degree: usize,
    report: CaseReport,
}

impl Settings {
    fn degree_at(&self, phase: f64, face_size: f64) -> usize {
        (phase * (f64::from(self.order) / face_size)) as usize
    }

    /// The exterior's degree under a tide or a load, given the size of the outer faces. It must reach
    /// that of the forcing.
    pub fn forced_lmax(&self, face_size: f64, degree: u32) -> Result<usize, SourceFault> {
        let own = self.degree_at(PHASES[0], face_size).clamp(DEGREES.0, DEGREES.1);
        match self.lmax.map_or(own, |lmax| (lmax as usize).max(1)) {
            lmax if degree as usize > lmax => {
                Err(SourceFault::DegreeTooHigh { degree, lmax: lmax as u32 })
            }
            lmax => Ok(lmax),
        }
    }
}

/// Collective: of a potential on the outer sphere.
pub(super) fn series(
    system: &mut System,
    lmax: usize,
    potential: &[f64],
) -> Result<Vec<f64>, LinkError> {
    let mut series = system.trace(lmax).publish(potential)?;
    series.truncate((lmax + 1).pow(2));
    Ok(series)
}

/// Collective: finds the faults of the given functions, without a solve.
pub(crate) fn check(
    layout: &Arc<Layout>,
    settings: &Settings,
    sampler: &Sampler,
    forcing: &ForcingView,
) -> Result<(), SolveError> {
    let (order, matter) = (usize::from(settings.order), Matter::new(settings, sampler, forcing));
    if !forcing.is_rigid() {
        Material::new(matter, 2 * order - 1)?;
    }
    if let Some(tide) = forcing.tide {
        layout.fold_blocks(|(), samples: &mut Samples, cell| {
            if let Some(rule) = sampler.quadrature(cell, 2) {
                sampler.locate(cell, rule, samples);
                sampler.evaluate(&QuantityView::Function(tide), Role::Tide, cell, rule, samples);
            }
        });
    }
    if let Some(load) = forcing.load {
        Load::check(sampler, &Boundaries::new(layout, forcing.parts)?.surface, load)?;
    }
    sampler.check()
}

impl<'a> Forced<'a> {
    /// Collective.
    pub fn new(
        solver: &Solver,
        layout: &'a Layout,
        case: &'a CaseView<'a>,
        forcing: &'a ForcingView<'a>,
    ) -> Result<Self, SolveError> {
        let settings = solver.settings.clone();
        let sampler = Sampler::new(layout, settings.frame, &case.source);
        let survey = Survey::new(&sampler)?;
        check_source(&settings, &survey)?;
        let face_size = solver.system.matrix.outer.mean_size;
        let degree = forcing.terms.harmonic.map_or(0, |harmonic| harmonic.degree);
        let lmax = settings.forced_lmax(face_size, if forcing.is_rigid() { 0 } else { degree })?;
        let resolved_degree =
            settings.degree_at(PHASES[1], face_size).min(DEGREES.1).max(degree as usize);
        let report =
            CaseReport { integrals: survey.integrals, lmax: lmax as u32, ..CaseReport::default() };
        Ok(Self { case, forcing, sampler, settings, lmax, resolved_degree, report })
    }

    pub(super) fn matter(&self) -> Matter<'_> {
        Matter::new(&self.settings, &self.sampler, self.forcing)
    }

    /// Collective.
    pub fn run(
        &self,
        solver: &mut Solver,
        guess: Option<&Potential>,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let (started, mut report) = (Instant::now(), self.report.clone());
        let (space, terms) = (solver.system.space.clone(), self.forcing.terms);
        solver.preconditioner.set_degree(solver.system.set_degree(self.lmax));
        let kept = solver.elastic.take().filter(|body| body.number == [terms.body, terms.moduli]);
        let boundaries = match &kept {
            Some(body) => body.statics.boundaries.clone(),
            None => Boundaries::new(&space.layout, self.forcing.parts)?.into(),
        };
        let weigh =
            |load| Load::new(&self.sampler, &boundaries.surface, load, space.element.order());
        let load = self.forcing.load.map(weigh).transpose()?;
        let load_masses = load.as_ref().map(|load| load.masses);
        let mut own = vec![0.0; space.length()];
        if let Some(load) = &load {
            (own, report.residual_history) =
                solver.invert(load.source(&space)?, terms.tolerance)?;
        }
        let own_series = series(&mut solver.system, self.lmax, &own)?;
        if self.forcing.is_rigid() {
            report.solve_seconds = started.elapsed().as_secs_f64();
            report.estimated_relative_error = self.case.estimate.then_some(f64::EPSILON);
            let love_numbers = terms.harmonic.map(|_| [0.0; 3]);
            report.deformation =
                Some(Deformation { love_numbers, load_masses, ..Deformation::default() });
            let (values, further) = (self.in_si(own), Vec::new());
            return Ok((Potential { space, values, further }, self.finish(report, own_series)));
        }

        let mut body = match kept {
            Some(body) => body,
            None => ElasticBody::new(solver, &self.case.source, self.matter(), boundaries)?,
        };
        let load = load.as_ref().map(|load| (load, &own[..]));
        let forces = body.statics.forces(&body.coupled, self.matter(), load)?;
        let guess = guess.map(|guess| self.unknowns_of(&body, guess)).transpose()?.flatten();
        report.setup_seconds = started.elapsed().as_secs_f64();
        tracing::debug!("forces ready");

        let mut show = |iteration, relative_residual, x: &[f64]| {
            observer(&Progress {
                iteration,
                relative_residual,
                iterate: &|| self.field(&space, x, &own),
            });
        };
        let mut x;
        (x, report.residual_history) =
            self.iterate(solver, &mut body, (forces, guess), &mut show)?;
        report.solve_seconds = started.elapsed().as_secs_f64() - report.setup_seconds;
        tracing::debug!(iterations = report.residual_history.len() - 1, "converged");

        let estimate =
            self.case.estimate.then(|| self.estimate(solver, &mut body, Solved { x: &x, load }));
        let (errors, relative) = estimate.transpose()?.unzip();
        report.estimated_relative_error = relative.map(|error| error.max(f64::EPSILON));
        let uncentred = series(&mut solver.system, self.lmax, &component(&x, PHI))?;
        centre(&body, &sum(&uncentred, &own_series), &mut x);
        let phi = component(&x, PHI);
        let response = series(&mut solver.system, self.lmax, &phi)?;
        let (coupled, of_body) = (&body.coupled.space, (self.matter(), &body.statics));
        let love_numbers =
            terms.harmonic.map(|own| love::numbers(coupled, of_body, &own, (&x, &response)));
        let total = sum(&response, &own_series);
        report.advised_lmax = self.advice(&mut solver.system, &phi)?;
        report.deformation = Some(Deformation {
            moments: self.moments(&response),
            response: self.in_si(response),
            resolved_degree: self.resolved_degree.min(self.lmax) as u32,
            love_numbers: love_numbers.transpose()?,
            greatest_displacement: greatest_displacement(coupled, &x)?
                * self.settings.frame.radius_in_metres(),
            errors,
            load_masses,
            uniform_share: load.map_or(0.0, |(load, _)| load.uniform_share),
            ..body.report.clone()
        });
        solver.elastic = Some(body);
        report.output_seconds =
            started.elapsed().as_secs_f64() - report.setup_seconds - report.solve_seconds;
        Ok((self.field(&space, &x, &own), self.finish(report, total)))
    }

    /// Collective: the solution, and the history of its residual.
    fn iterate(
        &self,
        solver: &mut Solver,
        body: &mut ElasticBody,
        (forces, guess): (Vec<f64>, Option<Vec<f64>>),
        show: &mut dyn FnMut(u32, f64, &[f64]),
    ) -> Result<(Vec<f64>, Vec<f64>), SolveError> {
        let mut cycles = Cycles([
            (body.cycle.cycle(), body.depth),
            (solver.preconditioner.cycle(), solver.depth),
        ]);
        let (matrix, mut blocks) =
            (Whole(&body.coupled, &solver.system), Blocks(&body.coupled.modes, &mut cycles));
        let mut cg = Cg::new(&matrix, &mut blocks, 0, forces)?;
        let contrast = body.statics.material.contrast;
        guess.map(|guess| cg.jump_to(guess)).transpose()?;
        match cg.converge(self.forcing.terms.tolerance, self.settings.max_iterations, show) {
            Err(SolveError::NotConverged { .. }) if cg.is_indefinite => {
                Err(SourceFault::Unstable(Instability::Collapse).into())
            }
            Err(SolveError::NotConverged { .. }) if contrast > INCOMPRESSIBLE => {
                Err(SourceFault::Incompressible(contrast).into())
            }
            history => Ok((cg.x, history?)),
        }
    }

    /// Collective: a better degree, if the response shows that `lmax` is too low.
    fn advice(&self, system: &mut System, response: &[f64]) -> Result<Option<u32>, LinkError> {
        if self.resolved_degree <= self.lmax {
            return Ok(None);
        }
        let series = series(system, self.resolved_degree, response)?;
        let size = |first: usize| series[first * first..].iter().fold(0.0, |a: f64, &b| a.hypot(b));
        let enough = (self.lmax..=self.resolved_degree).find(|l| size(l + 1) <= LEFT_OUT * size(0));
        Ok(enough.filter(|&degree| degree > self.lmax).map(|degree| degree as u32))
    }

    fn in_si(&self, mut potential: Vec<f64>) -> Vec<f64> {
        potential.iter_mut().for_each(|value| *value *= self.settings.potential_factor());
        potential
    }

    /// With the channels of a [`Deformation`].
    fn field(&self, space: &Arc<Space>, x: &[f64], own: &[f64]) -> Potential {
        let (response, metres) = (component(x, PHI), self.settings.frame.radius_in_metres());
        let values = self.in_si(sum(&response, own));
        let shift = |axis| component(x, axis).into_iter().map(|shift| shift * metres).collect();
        let further = [self.in_si(response)].into_iter().chain((0..PHI).map(shift)).collect();
        Potential { space: space.clone(), values, further }
    }

    /// Collective: the inverse of [`Forced::field`]. `None` for a guess with no displacement.
    fn unknowns_of(
        &self,
        body: &ElasticBody,
        guess: &Potential,
    ) -> Result<Option<Vec<f64>>, LinkError> {
        let [response, x, y, z] = &guess.further[..] else { return Ok(None) };
        let (modes, metres) = (&body.coupled.modes, self.settings.frame.radius_in_metres());
        let node = |k: usize| {
            let [x, y, z] = scale([x[k], y[k], z[k]], f64::from(modes.is_solid(k)) / metres);
            [x, y, z, response[k] / self.settings.potential_factor()]
        };
        let mut unknowns: Vec<f64> = (0..response.len()).flat_map(node).collect();
        body.coupled.space.halo.spread(&mut unknowns)?;
        modes.hold(&mut unknowns).map(|()| Some(unknowns))
    }

    /// In kg, from a series on the outer sphere.
    fn moments(&self, series: &[f64]) -> Vec<f64> {
        let (basis, measure) =
            (Basis::new(3, self.lmax), self.settings.frame.radius_in_metres().powi(3));
        let moment = |(k, value): (usize, &f64)| -value / response(3, basis.degree_of(k)) * measure;
        series.iter().enumerate().map(moment).collect()
    }

    fn finish(&self, mut report: CaseReport, series: Vec<f64>) -> CaseReport {
        report.moments = self.moments(&series);
        report.surface = self.in_si(series);
        report.iterations = report.residual_history.len().saturating_sub(1) as u32;
        report.relative_residual = report.residual_history.last().copied().unwrap_or(0.0);
        report
    }
}

/// Moves a solution rigidly, so that the body and its load have their centre of mass where the body
/// had its own. `series` is that of the whole change of the potential.
fn centre(body: &ElasticBody, series: &[f64], x: &mut [f64]) {
    let whole = &body.statics.material.whole;
    let mass = -series[0] * (4.0 * PI).sqrt();
    let moment = from_fn(|axis| -series[Basis::index(1, [1, -1, 0][axis])] * (12.0 * PI).sqrt());
    let shift = scale(add_scaled(moment, -mass, whole.centre()), -1.0 / whole.mass);
    let nodes = x.as_chunks_mut::<COMPONENTS>().0.iter_mut().zip(&body.statics.gravity.values);
    for (k, (node, &up)) in nodes.enumerate() {
        node[PHI] -= dot(shift, up);
        (0..PHI)
            .filter(|_| body.coupled.modes.is_solid(k))
            .for_each(|axis| node[axis] += shift[axis]);
    }
}
