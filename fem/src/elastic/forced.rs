//! One case with a tide or a load, from its forces to its report.

use std::sync::Arc;
use std::time::Instant;

use gravfem_mesh::vector::{add, scale};
use gravfem_mesh::{Point, PointFunction};
use gravfem_sphharm::Basis;

use super::background::Background;
use super::body::{ElasticBody, forces, translate};
use super::boundaries::Boundaries;
use super::components::Components;
use super::estimate::{Estimate, Inelastic, Solved, estimate, greatest_displacement};
use super::feedback::{Coupler, Stage};
use super::frames::{balancing_shift, centre_of_figure, set_moments, shift_against};
use super::load::Load;
use super::love;
use super::mass::Mass;
use super::matter::{Matter, Softening};
use super::moduli::Moduli;
use super::relaxed::Relaxation;
use super::system::sum;
use super::terms::Sum;
use super::unknowns::Unknowns;
use crate::case::{
    CaseReport, CaseView, Deformation, ForcingView, Frames, Integrals, QuantityView,
};
use crate::error::{Role, SolveError, SourceFault};
use crate::exterior::response;
use crate::parallel::LinkError;
use crate::poisson::Poisson;
use crate::potential::{Potential, Progress};
use crate::settings::Settings;
use crate::source::{Sampler, Samples, Survey, check_source};
use crate::space::Layout;
use crate::system::System;

/// The source is not known beforehand, so the exterior takes every degree that turns by up to the
/// first of these between two nodes, in radians. Up to the second, the elements have it well.
const PHASES: [f64; 2] = [2.0, 1.25];
const DEGREES: (usize, usize) = (8, 128);
/// A given `lmax` is too low if it leaves out this share of the response on the outer sphere.
const LEFT_OUT: f64 = 1e-3;

/// What a worker keeps from one case that deforms to the next, each with its number.
#[derive(Default)]
pub(crate) struct State {
    bodies: Bodies,
    relaxation: Option<Relaxation>,
}

#[derive(Default)]
pub(super) struct Bodies {
    background: Option<(u64, Integrals, Arc<Background>)>,
    body: Option<((u64, Softening), ElasticBody)>,
}

impl Bodies {
    /// These two are of the latest body.
    pub fn unknowns(&self) -> &Unknowns {
        self.body.as_ref().expect("a body has been made").1.level.coupled.unknowns()
    }

    pub fn softening(&self) -> Softening {
        self.body.as_ref().map(|own| own.0.1).unwrap_or_default()
    }
}

/// A solution before its frame is fixed.
pub(super) struct Found<'a> {
    pub x: Vec<f64>,
    /// The relative residual at each iteration.
    pub history: Vec<f64>,
    pub accelerations: [Point; 2],
    pub inelastic: Option<Inelastic<'a>>,
    pub coupler: &'a Coupler,
}

pub(crate) struct Forced<'a> {
    pub(super) case: &'a CaseView<'a>,
    pub(super) forcing: &'a ForcingView<'a>,
    sampler: Sampler<'a>,
    settings: Settings,
    pub(super) lmax: usize,
    /// Whatever `lmax` is.
    resolved_degree: usize,
}

/// A load, and its own potential: in the mesh, and as a series on the outer sphere.
pub(super) struct Loading {
    pub load: Option<Load>,
    pub own: Vec<f64>,
    pub series: Vec<f64>,
    history: Vec<f64>,
}

impl Loading {
    fn with_potential(&self) -> Option<(&Load, &[f64])> {
        self.load.as_ref().map(|load| (load, &self.own[..]))
    }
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

/// Collective: finds the faults of the given functions, without a solve.
pub(crate) fn check(
    layout: &Arc<Layout>,
    settings: &Settings,
    sampler: &Sampler,
    forcing: &ForcingView,
) -> Result<(), SolveError> {
    let (order, matter) = (usize::from(settings.order), Matter::new(settings, sampler, forcing));
    if !forcing.is_rigid() {
        Moduli::new(matter, &Mass::new(matter, 2 * order - 1)?, 2 * order - 1)?;
    }
    if forcing.relaxing.is_some() {
        let rule = layout.quadratures.of_degree(2 * order - 1);
        let faults = layout.fold_blocks(|fault: &mut Option<_>, samples: &mut Samples, cell| {
            if matter.relaxes(matter.region(cell)) {
                sampler.locate(cell, rule, samples);
                *fault = fault.or(matter.laws((cell, rule), samples).1);
            }
        });
        matter.check(faults.into_iter().flatten().next())?;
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
        poisson: &Poisson,
        layout: &'a Layout,
        case: &'a CaseView<'a>,
        forcing: &'a ForcingView<'a>,
    ) -> Result<Self, SolveError> {
        let settings = poisson.settings.clone();
        let sampler = Sampler::new(layout, settings.frame, &case.source);
        let face_size = poisson.system.matrix.outer.mean_size;
        let degree = forcing.terms.harmonic.map_or(0, |harmonic| harmonic.degree);
        let lmax = settings.forced_lmax(face_size, if forcing.is_rigid() { 0 } else { degree })?;
        let resolved_degree =
            settings.degree_at(PHASES[1], face_size).min(DEGREES.1).max(degree as usize);
        Ok(Self { case, forcing, sampler, settings, lmax, resolved_degree })
    }

    pub(super) fn matter(&self) -> Matter<'_> {
        Matter::new(&self.settings, &self.sampler, self.forcing)
    }

    /// Collective.
    fn survey(&self, poisson: &Poisson) -> Result<(Integrals, Boundaries), SolveError> {
        let survey = Survey::new(&self.sampler)?;
        check_source(&self.settings, &survey)?;
        Ok((survey.integrals, Boundaries::new(&poisson.system.space.layout, self.forcing.parts)?))
    }

    /// Collective: the body and its integrals. It makes only what the state lacks.
    pub(super) fn body<'s>(
        &self,
        poisson: &mut Poisson,
        state: &'s mut Bodies,
        matter: Matter,
    ) -> Result<(&'s mut ElasticBody, Integrals), SolveError> {
        let terms = self.forcing.terms;
        if state.background.as_ref().is_some_and(|kept| kept.0 != terms.body) {
            *state = Bodies::default();
        }
        let (_, integrals, background) = match &mut state.background {
            Some(kept) => kept,
            empty => {
                let (integrals, boundaries) = self.survey(poisson)?;
                let given = (&self.case.source, self.matter());
                let background = Background::new(poisson, given, boundaries.into())?;
                empty.insert((terms.body, integrals, background.into()))
            }
        };
        let key = (terms.moduli, matter.softening);
        let outdated = state.body.take_if(|kept| kept.0 != key);
        let earlier = outdated.map(|(own, body)| {
            (body.level.coupled.discretisation, (own.0 == key.0).then_some(body.report))
        });
        let (earlier, report) = earlier.unzip();
        let (_, body) = match &mut state.body {
            Some(kept) => kept,
            empty => {
                let mut body = ElasticBody::new(poisson, (matter, background.clone()), earlier)?;
                // What is doubtful of a body that relaxes is told by its elastic moduli.
                body.report = report.flatten().unwrap_or(body.report);
                empty.insert((key, body))
            }
        };
        Ok((body, integrals.clone()))
    }

    /// Collective.
    pub(super) fn loading(
        &self,
        poisson: &mut Poisson,
        boundaries: &Boundaries,
        load: Option<&dyn PointFunction>,
    ) -> Result<Loading, SolveError> {
        let space = poisson.system.space.clone();
        let Some(load) = load else {
            let (own, series) = (vec![0.0; space.length()], vec![0.0; (self.lmax + 1).pow(2)]);
            return Ok(Loading { load: None, own, series, history: Vec::new() });
        };
        let load = Load::new(&self.sampler, &boundaries.surface, load, space.element.order())?;
        let found = poisson.invert(load.source(&space)?, self.forcing.terms.tolerance)?;
        let mut series = poisson.system.series(self.lmax, &found.x)?;
        // These shift the whole body, which on a small one is far more than it deforms.
        set_moments(load.moments, &mut series);
        Ok(Loading { load: Some(load), own: found.x, series, history: found.history })
    }

    /// Collective.
    fn run_rigid(&self, poisson: &mut Poisson) -> Result<(Potential, CaseReport), SolveError> {
        let (started, (integrals, boundaries)) = (Instant::now(), self.survey(poisson)?);
        let Loading { load, own, series, history } =
            self.loading(poisson, &boundaries, self.forcing.load)?;
        let report = CaseReport {
            solve_seconds: started.elapsed().as_secs_f64(),
            estimated_relative_error: self.case.estimate.then_some(f64::EPSILON),
            deformation: Some(Deformation {
                love_numbers: self.forcing.terms.harmonic.map(|_| [0.0; 3]),
                load_masses: load.map(|load| load.masses),
                frames: Frames {
                    centre: self.forcing.terms.centre,
                    origins: Some([[0.0; 3]; 2]),
                    ..Frames::default()
                },
                ..Deformation::default()
            }),
            ..self.report(integrals, series, history)
        };
        let space = poisson.system.space.clone();
        Ok((Potential { space, values: self.in_si(own), deformed: None }, report))
    }

    /// Collective.
    pub fn run(
        &self,
        (poisson, state): (&mut Poisson, &mut State),
        guess: Option<&Potential>,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let (started, matter) = (Instant::now(), self.matter());
        poisson.set_degree(self.lmax);
        if self.forcing.is_rigid() {
            return self.run_rigid(poisson);
        } else if let Some(relaxing) = &self.forcing.relaxing {
            return self.run_relaxing(
                relaxing,
                (poisson, &mut state.bodies, &mut state.relaxation),
                observer,
            );
        }
        state.relaxation.take_if(|own| !own.is_stepped);
        let (body, integrals) = self.body(poisson, &mut state.bodies, matter)?;
        let (background, discretisation) =
            (body.background.clone(), body.level.coupled.discretisation.clone());
        let loading = self.loading(poisson, &background.boundaries, self.forcing.load)?;
        let components = Components {
            discretisation: &discretisation,
            body: (matter, &background),
            own: &loading.own,
        };
        let (forces, accelerations) =
            forces(&body.level.coupled, components.body, loading.with_potential())?;
        let guess = guess.and_then(|guess| guess.deformed.as_ref());
        let mut guess = guess.map(|guess| components.unknowns_of(guess)).transpose()?;
        let setup_seconds = started.elapsed().as_secs_f64();
        tracing::debug!("forces ready");

        let mut coupler = Coupler::new(matter, body)?;
        // An iterate would be no guess without its sea and its pole.
        let (can_resume, mut iteration) = (coupler.is_idle(), 0);
        let (own, series) = (loading.own.clone(), loading.series.clone());
        let known = Sum { forces, own, series, accelerations };
        let (x, history) = coupler.settle(
            (poisson, body),
            Stage { matter, time: self.forcing.time, known: &known, rates_over: None },
            &mut |_, _, _| Ok(guess.take().filter(|_| can_resume)),
            &mut |_, relative_residual, x| {
                iteration += 1;
                let fields = || components.fields(&x(), Vec::new());
                let iterate = can_resume.then_some(&fields as _);
                observer(&Progress { iteration, relative_residual, time: None, iterate });
            },
        )?;
        drop(known);
        let solved_at = started.elapsed().as_secs_f64();
        tracing::debug!(iterations = history.len() - 1, "converged");
        let found = Found { x, history, accelerations, inelastic: None, coupler: &coupler };
        let (potential, report, _) =
            self.finish(poisson, (matter, body), (&loading, integrals), found)?;
        let (solve_seconds, output_seconds) =
            (solved_at - setup_seconds, started.elapsed().as_secs_f64() - solved_at);
        Ok((potential, CaseReport { setup_seconds, solve_seconds, output_seconds, ..report }))
    }

    /// Collective: estimates a solution's error, fixes its frame, and reports on it. The last is [`Estimate::energy`].
    pub(super) fn finish(
        &self,
        poisson: &mut Poisson,
        (matter, body): (Matter, &mut ElasticBody),
        (loading, integrals): (&Loading, Integrals),
        Found { mut x, history, accelerations, inelastic, coupler }: Found,
    ) -> Result<(Potential, CaseReport, f64), SolveError> {
        let (feedback, sea) = (coupler.feedback(), coupler.load.as_ref());
        let of_pole = feedback.pole.and_then(|own| matter.pole_tide(own.offset));
        let matter =
            Matter { tide: of_pole.as_ref().map(|own| own as _).or(matter.tide), ..matter };
        let (background, discretisation) =
            (body.background.clone(), body.level.coupled.discretisation.clone());
        let components = Components {
            discretisation: &discretisation,
            body: (matter, &background),
            own: &loading.own,
        };
        let solved = Solved {
            x: &x,
            load: loading.with_potential(),
            sea,
            lmax: self.lmax,
            inelastic: inelastic.as_ref(),
        };
        let estimate = self.case.estimate.then(|| estimate(poisson, (matter, body), solved));
        let estimate = estimate.transpose()?;
        let (errors, relative) = estimate.as_ref().map(|own| (own.worst, own.of_potential)).unzip();
        let (system, unknowns) = (&mut poisson.system, &discretisation.unknowns);
        let response = self.centre(system, (&background, unknowns), &loading.series, &mut x)?;
        let total = sum(&response, &loading.series);
        let mut deformation = self.deformation(body, loading, (&x, response))?;
        (deformation.frames.accelerations, deformation.frames.feedback) =
            (Some(accelerations), feedback);
        if let Some(sea) = sea {
            let shift = scale(
                shift_against(&background, sea.moments),
                self.settings.frame.radius_in_metres(),
            );
            deformation.frames.origins.iter_mut().for_each(|own| own[1] = add(own[1], shift));
            let [net, gross] = deformation.load_masses.unwrap_or_default();
            (deformation.load_masses, deformation.uniform_share) =
                (Some([net + sea.masses[0], gross + sea.masses[1]]), 0.0);
        }
        let report = CaseReport {
            advised_lmax: self.advice(system, &unknowns.potential.of(&x))?,
            estimated_relative_error: relative.map(|error| error.max(f64::EPSILON)),
            deformation: Some(Deformation { errors, ..deformation }),
            ..self.report(integrals, total, history)
        };
        let (of_cells, energy) = estimate
            .map(|Estimate { of_cells, energy, .. }| (of_cells, energy))
            .unwrap_or_default();
        Ok((components.fields(&x, of_cells), report, energy))
    }

    /// Collective: moves a solution so that the body and a load with this series keep their centre of
    /// mass where the body had its own. Returns the series of the response.
    pub(super) fn centre(
        &self,
        system: &mut System,
        (background, unknowns): (&Background, &Unknowns),
        of_load: &[f64],
        x: &mut [f64],
    ) -> Result<Vec<f64>, LinkError> {
        let uncentred = system.series(self.lmax, &unknowns.potential.of(x))?;
        translate(
            (background, unknowns),
            balancing_shift(background, &sum(&uncentred, of_load)),
            x,
        );
        system.series(self.lmax, &unknowns.potential.of(x))
    }

    /// Collective: of a solution, whose response has this series.
    fn deformation(
        &self,
        body: &ElasticBody,
        Loading { load, series, .. }: &Loading,
        (x, response): (&[f64], Vec<f64>),
    ) -> Result<Deformation, LinkError> {
        let (unknowns, of_body) =
            (body.level.coupled.unknowns(), (self.matter(), &*body.background));
        let numbers = |own| love::numbers(&unknowns.space, of_body, &own, (x, &response));
        let (frame, background) = (self.settings.frame, of_body.1);
        let origins = [
            centre_of_figure(&unknowns.space, background, x)?,
            balancing_shift(background, series),
        ];
        let frames = Frames {
            centre: self.forcing.terms.centre,
            centre_of_mass: frame.to_user(background.mass.whole.centre()),
            origins: Some(origins.map(|own| scale(own, frame.radius_in_metres()))),
            ..Frames::default()
        };
        Ok(Deformation {
            frames,
            love_numbers: self.forcing.terms.harmonic.map(numbers).transpose()?,
            moments: self.moments(&response),
            response: self.in_si(response),
            resolved_degree: self.resolved_degree.min(self.lmax) as u32,
            greatest_displacement: greatest_displacement(unknowns, x)?
                * self.settings.frame.radius_in_metres(),
            load_masses: load.as_ref().map(|load| load.masses),
            uniform_share: load.as_ref().map_or(0.0, |load| load.uniform_share),
            ..body.report.clone()
        })
    }

    /// Collective: a better degree, if the response shows that `lmax` is too low.
    fn advice(&self, system: &mut System, response: &[f64]) -> Result<Option<u32>, LinkError> {
        if self.resolved_degree <= self.lmax {
            return Ok(None);
        }
        let series = system.series(self.resolved_degree, response)?;
        let size = |first: usize| series[first * first..].iter().fold(0.0, |a: f64, &b| a.hypot(b));
        let enough = (self.lmax..=self.resolved_degree).find(|l| size(l + 1) <= LEFT_OUT * size(0));
        Ok(enough.filter(|&degree| degree > self.lmax).map(|degree| degree as u32))
    }

    fn in_si(&self, mut potential: Vec<f64>) -> Vec<f64> {
        potential.iter_mut().for_each(|value| *value *= self.settings.potential_factor());
        potential
    }

    /// In kg, from a series on the outer sphere.
    pub(super) fn moments(&self, series: &[f64]) -> Vec<f64> {
        let (basis, measure) =
            (Basis::new(3, self.lmax), self.settings.frame.radius_in_metres().powi(3));
        let moment = |(k, value): (usize, &f64)| -value / response(3, basis.degree_of(k)) * measure;
        series.iter().enumerate().map(moment).collect()
    }

    /// With the series of the whole change of the potential, and the residual's history.
    fn report(&self, integrals: Integrals, series: Vec<f64>, history: Vec<f64>) -> CaseReport {
        let (moments, surface, lmax) =
            (self.moments(&series), self.in_si(series), self.lmax as u32);
        let mut report = CaseReport { integrals, lmax, moments, surface, ..CaseReport::default() };
        report.record(history);
        report
    }
}
