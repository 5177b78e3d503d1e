//! A job whose mesh is built and checked, and whose densities fit it.

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::{Quantity, Source};
use gravfem_fem::{Inspector, Integrals, Settings};
use gravfem_field::{Ball, Sums};
use gravfem_input::InputError;
use gravfem_mesh::{Census, Domain, Grading};
use gravfem_node::{Case, explain, source_view};
use gravfem_results::{CaseInfo, CaseKind};

use super::elastic::Elastic;
use super::geometry::Geometry;
use super::layers::Facets;
use super::mass::scaled;
use super::memory::{Budget, Size};
use super::resolver::{RegionDensities, Resolver};
use crate::job::{self, Densities, Displacement, Job, Remarks, Sampled, Scalar};

pub struct Model {
    pub job: Arc<Job>,
    pub geometry: Geometry,
    pub domain: Arc<Domain>,
    pub ball: Arc<Ball>,
    pub settings: Settings,
    pub cases: Vec<CaseInfo>,
    /// The job's, and those of meshing.
    pub remarks: Remarks,
    /// The time spent building and checking the mesh.
    pub mesh_seconds: f64,
    pub own_density: RegionDensities,
    /// By which that was multiplied, to give the mass.
    pub density_factor: f64,
    pub(super) elastic: Elastic,
}

impl Model {
    pub fn new(job: Arc<Job>, budget: &Budget) -> Result<Self, InputError> {
        if job.elastic_degree.is_none() {
            return Self::meshed(job, budget);
        }
        // Only a model tells the methods and the loads' detail, so the first is on an even mesh.
        let (started, mut job) = (Instant::now(), Job::clone(&job));
        let is_graded_now = job.body.meshing.grading.is_none() && job.may_be_graded();
        job.body.meshing.grading =
            job.body.meshing.grading.take().or(is_graded_now.then(Grading::default));
        job.is_radial = job.may_be_radial() && !job.is_open;
        let mut model = Self::meshed(job.clone().into(), budget)?.with_methods()?;
        job.is_radial &= model.cases.iter().all(|case| case.is_radial || !case.kind.deforms());
        let grading =
            is_graded_now.then(|| model.grading()).transpose()?.filter(|own| !own.zones.is_empty());
        if grading.is_some() {
            job.body.meshing.grading = grading;
            model = Self { cases: model.cases, ..Self::meshed(job.clone().into(), budget)? };
        }
        (model.job, model.mesh_seconds) = (job.into(), started.elapsed().as_secs_f64());
        for index in 0..model.cases.len() {
            let own = model.coupled(index)?;
            model.remarks.add(&own.remarks);
        }
        model.check_degrees()?;
        model.check_memory(budget).map(|()| model)
    }

    fn meshed(job: Arc<Job>, budget: &Budget) -> Result<Self, InputError> {
        let (started, mut remarks) = (Instant::now(), job.remarks.clone());
        let facets = if job.is_open || job.sampled().next().is_some() {
            Facets::Stated
        } else {
            Facets::Enough
        };
        let mut geometry = Geometry::new(&job, budget, facets, &mut remarks)?;
        // What is wrong with the mesh itself matters more than how densities fit it.
        let (cases, needs_volumes) =
            describe_cases(Resolver::new(&job, &geometry)).map_err(|error| {
                let check = || geometry.check(&job, vec![true; geometry.regions().len()]);
                geometry.domain.is_none().then(check).and_then(Result::err).unwrap_or(error)
            })?;
        let domain = match geometry.domain.clone() {
            Some(domain) => domain,
            None => {
                let (mut domain, warnings) =
                    geometry.check(&job, CaseInfo::body_regions(&cases))?;
                remarks.warnings.extend(warnings);
                if job.output.options.estimate {
                    domain.estimate_misfits();
                }
                geometry.domain.insert(domain.into()).clone()
            }
        };
        let mut layers = geometry.layers.clone();
        if let Some(layers) = layers
            .as_mut()
            .filter(|layers| (needs_volumes || job.is_open) && layers.is_simplified())
        {
            let whole =
                Geometry::new(&job, &Budget::MESH_ONLY, Facets::All, &mut Remarks::default())?;
            layers.fill = Some(whole.check(&job, CaseInfo::body_regions(&cases))?.0.into());
        }
        let ball = Ball::new(domain.clone(), layers);
        let mesh_seconds = started.elapsed().as_secs_f64();
        budget.check(&job, Size::of(&domain.cells))?;
        let settings = Settings {
            frame: domain.frame,
            order: job.solver.order,
            exterior: job.solver.exterior,
            lmax: job.solver.lmax,
            tolerance: job.solver.tolerance,
            max_iterations: job.solver.max_iterations,
            gravitational_constant: job.units.gravitational_constant,
            is_forced: job.cases.iter().any(job::Case::is_forced),
        };
        let own_density = Resolver::new(&job, &geometry).of_body()?;
        let model = Self {
            job,
            geometry,
            domain,
            ball,
            settings,
            cases,
            remarks,
            mesh_seconds,
            own_density,
            density_factor: 1.0,
            elastic: Elastic::default(),
        };
        model.check_references()?;
        model.scaled_to_mass()?.with_elasticity()
    }

    pub fn resolver(&self) -> Resolver<'_> {
        Resolver::new(&self.job, &self.geometry)
    }

    /// Arrays are unpacked again for each case, so that hundreds of them are never held at once. That of a
    /// history is of its last time.
    pub fn source(&self, case: usize) -> Result<Source, InputError> {
        self.source_at(case, usize::MAX)
    }

    /// Of a case at one time.
    pub fn source_of(&self, case: &job::Case) -> Result<Source, InputError> {
        self.forced(
            case,
            self.resolver().of_case(case, &self.own_density)?,
            &mut Remarks::default(),
        )
    }

    /// Whether a source interpolates a program's function, and so misses some of it.
    pub fn has_function(
        &self,
        density: Option<&Densities>,
        displacement: Option<&Displacement>,
    ) -> bool {
        let is_function = |values: &Sampled| matches!(values, Sampled::Function(_));
        let mut own = self.job.body.densities().filter_map(Scalar::sampled);
        let given = density.into_iter().flat_map(Densities::iter).filter_map(Scalar::sampled);
        { given }.any(is_function)
            || displacement.is_some_and(|given| given.sampled().into_iter().any(is_function))
            || (density.is_none_or(|given| given.keeps_rest) && own.any(is_function))
    }

    /// Such a source at a higher order, for the estimates.
    pub fn finer_source(
        &self,
        density: Option<&Densities>,
        displacement: Option<&Displacement>,
    ) -> Result<Option<Source>, InputError> {
        if !self.has_function(density, displacement) {
            return Ok(None);
        }
        // A symmetric function may gain nothing from one more order.
        let resolver = Resolver { order: self.geometry.order + 2, ..self.resolver() };
        let own = scaled(resolver.of_body()?, self.density_factor);
        resolver.displaced(resolver.density(density, &own)?, displacement).map(Some)
    }

    pub fn sums(&self, source: Source, finer: Option<Arc<Source>>) -> Sums {
        let (constant, accuracy) =
            (self.job.units.gravitational_constant, self.job.solver.accuracy);
        let mut sums = Sums::new(self.ball.clone(), source.into(), constant, accuracy);
        sums.finer = finer;
        sums
    }

    /// Of the job's own mesh, even if this one is a sketch.
    pub fn census(&self) -> Census {
        let built = || Census::of(&self.domain.cells, self.domain.regions.len());
        self.geometry.planned.clone().unwrap_or_else(built)
    }

    pub fn check_memory(&self, budget: &Budget) -> Result<(), InputError> {
        budget.check(&self.job, Size::of(&self.domain.cells))
    }

    /// Finds the faults for which the workers would refuse a case, at a small share of their cost.
    pub fn check_case(&self, inspector: &Inspector, index: usize) -> Result<(), InputError> {
        let case = &self.job.cases[index];
        let (source, exact) = (self.source(index)?, case.exact.clone());
        let mut whole =
            Case { terms: self.terms(index, &source)?, source, exact, ..Case::default() };
        // The mesh need not carry what the radial method solves.
        whole.terms.harmonic.take_if(|_| self.cases[index].is_radial);
        inspector.check(&whole.view()).map_err(|fault| case.claim(explain(fault)))
    }

    pub fn inspector(&self) -> Inspector<'_> {
        Inspector::new(&self.domain.cells, &self.settings)
    }

    /// Of a density, without a solve.
    pub fn integrals(&self, density: &RegionDensities) -> Result<Integrals, InputError> {
        let source = Source::at_rest(density.clone());
        let meshed = self.inspector().integrals(&source_view(&source));
        let (meshed, sums) = (
            meshed.map_err(|fault| self.job.place.in_job(explain(fault)))?,
            self.sums(source, None),
        );
        Ok(if sums.is_meshed_exactly() { meshed } else { sums.integrals() })
    }
}

/// Also whether any source varies within a region, so that its surfaces alone do not give its field.
fn describe_cases(resolver: Resolver) -> Result<(Vec<CaseInfo>, bool), InputError> {
    let (own_density, mut varies) = (resolver.of_body()?, false);
    let describe = |case: &job::Case| {
        let source = resolver.of_case(case, &own_density)?;
        let is_graded =
            |density: &Quantity| density.field().is_some_and(|field| field.constant().is_none());
        varies |= source.displacement.is_some() || source.quantities().any(is_graded);
        Ok(CaseInfo {
            name: case.name.clone(),
            occupied: source.occupied(),
            kind: match case.is_forced() {
                true if resolver.job.deforms(case) => CaseKind::Deformed,
                true => CaseKind::Loaded,
                false => CaseKind::of_change(source.displacement.is_some()),
            },
            own_density: case.density.is_none(),
            is_radial: false,
            times: case.times.clone(),
        })
    };
    let cases = resolver.job.cases.iter().map(describe).collect::<Result<_, InputError>>()?;
    Ok((cases, varies))
}
