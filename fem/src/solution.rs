//! One case with no tide or load, from its source to its report.

use std::f64::consts::TAU;
use std::time::Instant;

use gravfem_sphharm::Basis;

use crate::case::{CaseReport, CaseView};
use crate::error::SolveError;
use crate::estimate::Estimator;
use crate::exterior::{Exterior, response};
use crate::krylov::Iterate;
use crate::norms;
use crate::parallel::LinkError;
use crate::poisson::Poisson;
use crate::potential::{Potential, Progress, Scaling};
use crate::source::{Sampler, check_source, load, surveyed_load};
use crate::space::Layout;
use crate::truncation::Truncation;

/// Until the end, potentials are over 4πG b² and S is taken over the unit ball.
pub(crate) struct CaseRun<'a> {
    poisson: &'a mut Poisson,
    case: &'a CaseView<'a>,
    sampler: Sampler<'a>,
    truncation: Truncation<'a>,
    scaling: Scaling,
    lmax: usize,
    /// Empty until they are needed.
    moments: Vec<f64>,
    /// Until the first solve takes it.
    load: Option<Vec<f64>>,
    /// Of the next order, for the estimate.
    finer_load: Vec<f64>,
    report: CaseReport,
    lap: Instant,
}

/// A solution's coefficients on the sphere, to beyond `lmax`.
struct SphereSeries {
    basis: Basis,
    coefficients: Vec<f64>,
}

impl<'a> CaseRun<'a> {
    pub fn new(
        poisson: &'a mut Poisson,
        layout: &'a Layout,
        case: &'a CaseView<'a>,
    ) -> Result<Self, SolveError> {
        let (lap, settings) = (Instant::now(), &poisson.settings);
        let sampler = Sampler::new(layout, settings.frame, &case.source);
        let space = &poisson.system.space;
        let estimator =
            case.estimate.then(|| &*poisson.estimator.get_or_insert_with(|| Estimator::new(space)));
        let (mut load, survey) =
            surveyed_load(estimator.map_or(space, |estimator| &estimator.space), &sampler)?;
        let (load, finer_load) = match estimator {
            Some(estimator) => (estimator.restricted(space, &mut load)?, load),
            None => (load, Vec::new()),
        };
        let face_size = poisson.system.matrix.outer.mean_size;
        let truncation = Truncation::new(
            &sampler,
            &survey,
            case.known,
            settings.order.into(),
            face_size,
            settings.tolerance,
        );
        let (radius, gravitation) =
            (settings.frame.radius_in_metres(), settings.gravitational_constant);
        let (mass, factor) = (survey.net_mass, settings.potential_factor());
        check_source(settings, &survey)?;
        let logarithm = if layout.cells.dim == 2 { 2.0 * gravitation * mass } else { 0.0 };
        let scaling = Scaling { factor, offset: logarithm * settings.exterior.rim_offset(radius) };
        let (lmax, moments) = match settings.lmax {
            Some(lmax) => (lmax as usize, Vec::new()),
            None => truncation.choose(&sampler)?,
        };
        let report = CaseReport { integrals: survey.integrals, logarithm, ..CaseReport::default() };
        Ok(Self {
            poisson,
            case,
            sampler,
            truncation,
            scaling,
            lmax,
            moments,
            load: Some(load),
            finer_load,
            report,
            lap,
        })
    }

    fn exterior(&self) -> Exterior {
        self.poisson.settings.exterior
    }

    /// The seconds since the last call.
    fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.lap, Instant::now()).elapsed().as_secs_f64()
    }

    fn basis(&self) -> Basis {
        Basis::new(self.sampler.layout.cells.dim(), self.lmax)
    }

    fn find_moments(&mut self) -> Result<(), SolveError> {
        let basis = self.basis();
        if self.moments.len() != basis.count() {
            self.moments = self.truncation.moments(&self.sampler, &basis)?;
        }
        Ok(())
    }

    pub fn run(
        mut self,
        guess: Option<&Potential>,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let guess = guess.map(|guess| self.unknowns_of(guess)).transpose()?;
        let mut x = self.iterate(guess, observer)?;
        let mut surface = self.analyse(&x)?;
        // Moments can vanish over many degrees and then return. The solution shows it.
        let is_automatic = self.poisson.settings.lmax.is_none();
        if let Some((lmax, moments)) = if is_automatic { self.advice(&surface, 0.0)? } else { None }
        {
            tracing::debug!(from = self.lmax, to = lmax, "raising the degree");
            (self.lmax, self.moments) = (lmax, moments);
            x = self.iterate(Some(x), observer)?;
            surface = self.analyse(&x)?;
        }
        self.find_moments()?;
        self.sampler.check()?;
        tracing::debug!("moments found");
        let mean = surface.coefficients[0] * surface.basis.constant();
        self.scaling.offset += self.scaling.factor * self.exterior().constant(mean);
        let potential = self.scaling.potential(&self.poisson.system.space, x.clone());
        if let Some(exact) = self.case.exact {
            self.report.errors =
                Some(norms::errors(&potential.space, &potential.values, &self.sampler, exact)?);
            self.sampler.check()?;
            tracing::debug!("error norms found");
        }
        let noise = if self.case.estimate { self.estimate(&x, &potential, &surface)? } else { 0.0 };
        if !is_automatic {
            self.report.advised_lmax = self.advice(&surface, noise)?.map(|(lmax, _)| lmax as u32);
        }
        Ok((potential, self.finish(&surface)))
    }

    fn unknowns_of(&self, guess: &Potential) -> Result<Vec<f64>, SolveError> {
        let space = &self.poisson.system.space;
        let unscale = |value: &f64| (value - self.scaling.offset) / self.scaling.factor;
        let mut x: Vec<f64> =
            guess.values.iter().map(unscale).map(|x| if x.is_finite() { x } else { 0.0 }).collect();
        x.resize(space.length(), 0.0);
        space.halo.spread(&mut x)?;
        if self.exterior().fixes_sphere() {
            x.iter_mut()
                .zip(space.on_outer_sphere()?)
                .filter(|(_, fixed)| *fixed)
                .for_each(|(x, _)| *x = 0.0);
        }
        Ok(x)
    }

    fn iterate(
        &mut self,
        guess: Option<Vec<f64>>,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<Vec<f64>, SolveError> {
        if self.exterior().needs_moments() {
            self.find_moments()?;
        }
        self.poisson.set_degree(self.lmax);
        let system = &mut self.poisson.system;
        let mut right = self.load.take().map_or_else(|| load(&system.space, &self.sampler), Ok)?;
        self.sampler.check()?;
        system.complete_right_side(&mut right, &self.moments, self.lmax)?;
        let space = system.space.clone();
        self.report.setup_seconds += self.lap();
        tracing::debug!("right-hand side ready");

        let (scaling, earlier) = (self.scaling, self.report.iterations);
        let Iterate { x, history, .. } = self.poisson.solve(
            (right, guess),
            self.poisson.settings.tolerance,
            &mut |iteration, relative_residual, x| {
                observer(&Progress {
                    time: None,
                    iteration: earlier + iteration,
                    relative_residual,
                    iterate: Some(&|| scaling.potential(&space, x())),
                });
            },
        )?;
        self.report.residual_history.pop();
        self.report.record(history);
        self.report.solve_seconds += self.lap();
        tracing::debug!(iterations = self.report.iterations, "converged");
        Ok(x)
    }

    fn analyse(&mut self, x: &[f64]) -> Result<SphereSeries, SolveError> {
        if self.exterior().fixes_sphere() {
            let basis = self.basis();
            return Ok(SphereSeries { coefficients: vec![0.0; basis.count()], basis });
        }
        let degree = self.truncation.inspected_degree(self.lmax);
        let basis = Basis::new(self.sampler.layout.cells.dim(), degree);
        let coefficients = self.poisson.system.series(degree, x)?;
        self.report.output_seconds += self.lap();
        Ok(SphereSeries { basis, coefficients })
    }

    fn advice(
        &self,
        surface: &SphereSeries,
        noise: f64,
    ) -> Result<Option<(usize, Vec<f64>)>, LinkError> {
        let surface = (&surface.basis, &surface.coefficients[..]);
        self.truncation.advise(&self.sampler, self.lmax, surface, noise)
    }

    /// Puts the whole estimate in the report, and returns the part due to the mesh.
    fn estimate(
        &mut self,
        x: &[f64],
        potential: &Potential,
        surface: &SphereSeries,
    ) -> Result<f64, SolveError> {
        self.poisson.finer(self.lmax)?;
        let Poisson { settings, system, hierarchy, estimator, .. } = &mut *self.poisson;
        let Some(estimator) = estimator else { return Ok(0.0) };
        tracing::debug!("estimator ready");
        let per_mass = match self.sampler.layout.cells.dim {
            2 => settings.exterior.rim_offset(settings.frame.radius_in_metres()) / TAU,
            _ => 0.0,
        };
        let of_mesh = estimator.correction(
            hierarchy.levels(),
            &self.sampler,
            (x, std::mem::take(&mut self.finer_load)),
            (self.lmax, &self.moments),
            per_mass,
        )?;
        system.space.layout.context.release_buffers();
        let of_exterior =
            norms::series_norm(&surface.basis, &self.reflection(surface), &self.sampler)?;
        let size = norms::rough_norm(&potential.space, &potential.values, &self.sampler, 2)?
            / self.scaling.factor;
        // A potential held at zero on the sphere falls short of the true one by what it lacks.
        let size = size + if self.exterior().fixes_sphere() { of_exterior } else { 0.0 };
        let relative = |error: f64| if size > 0.0 { error / size } else { 0.0 };
        tracing::debug!(mesh = relative(of_mesh), exterior = relative(of_exterior), "estimated");
        self.report.estimated_relative_error =
            Some(relative(of_mesh.hypot(of_exterior)).max(f64::EPSILON));
        Ok(relative(of_mesh))
    }

    /// The error that the exterior sends back into the ball, as a series of solid harmonics.
    fn reflection(&self, surface: &SphereSeries) -> Vec<f64> {
        let (basis, dim) = (&surface.basis, surface.basis.dim());
        let rim = self.report.logarithm * self.poisson.settings.frame.radius_in_metres().ln();
        let error = |(k, &found): (usize, &f64)| {
            let degree = basis.degree_of(k);
            let exact = self.moments.get(k).map(|moment| match (dim, degree) {
                (2, 0) => rim / self.scaling.factor / basis.constant(),
                _ => -moment * response(dim, degree),
            });
            self.exterior().reflection(dim, degree, found, exact)
        };
        surface.coefficients.iter().enumerate().map(error).collect()
    }

    fn finish(mut self, surface: &SphereSeries) -> CaseReport {
        let basis = self.basis();
        let measure = self.poisson.settings.frame.radius_in_metres().powi(basis.dim() as i32);
        self.report.lmax = self.lmax as u32;
        self.report.moments = self.moments.iter().map(|moment| moment * measure).collect();
        self.report.surface =
            surface.coefficients[..basis.count()].iter().map(|c| c * self.scaling.factor).collect();
        self.report.surface[0] += self.scaling.offset / basis.constant();
        self.report.output_seconds += self.lap();
        self.report
    }
}
