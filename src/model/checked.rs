//! A job whose mesh is built and checked, and whose densities fit it.

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::Source;
use gravfem_fem::{Inspector, Integrals, Settings};
use gravfem_input::InputError;
use gravfem_mesh::Domain;
use gravfem_node::{Case, explain, source_view};
use gravfem_results::CaseInfo;

use super::geometry::Geometry;
use super::memory::{Budget, Size};
use super::resolver::{RegionDensities, Resolver};
use crate::job::{self, Job, Remarks};

pub struct Model {
    pub job: Arc<Job>,
    pub geometry: Geometry,
    pub domain: Arc<Domain>,
    pub settings: Settings,
    pub cases: Vec<CaseInfo>,
    /// The job's, and those of meshing.
    pub remarks: Remarks,
    /// The time spent building and checking the mesh.
    pub mesh_seconds: f64,
    pub own_density: RegionDensities,
}

impl Model {
    pub fn new(job: Arc<Job>, budget: &Budget) -> Result<Self, InputError> {
        let (started, mut remarks) = (Instant::now(), job.remarks.clone());
        let mut geometry = Geometry::new(&job, budget, &mut remarks)?;
        // What is wrong with the mesh itself matters more than how densities fit it.
        let cases =
            describe_cases(Resolver { job: &job, geometry: &geometry }).map_err(|error| {
                let check = || geometry.check(&job, vec![true; geometry.regions().len()]);
                geometry.domain.is_none().then(check).and_then(Result::err).unwrap_or(error)
            })?;
        let domain = match geometry.domain.clone() {
            Some(domain) => domain,
            None => {
                let (mut domain, warnings) =
                    geometry.check(&job, CaseInfo::body_regions(&cases))?;
                remarks.warnings.extend(warnings);
                if job.output.estimate {
                    domain.estimate_misfits();
                }
                geometry.domain.insert(domain.into()).clone()
            }
        };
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
        };
        let own_density = Resolver { job: &job, geometry: &geometry }.of_body()?;
        Ok(Self { job, geometry, domain, settings, cases, remarks, mesh_seconds, own_density })
    }

    pub fn resolver(&self) -> Resolver<'_> {
        Resolver { job: &self.job, geometry: &self.geometry }
    }

    /// Arrays are unpacked again for each case, so that hundreds of them are never held at once.
    pub fn case(&self, index: usize) -> Result<Case, InputError> {
        let case = &self.job.cases[index];
        let source = self.resolver().of_case(case, &self.own_density)?;
        Ok(Case { source, exact: case.exact.clone(), estimate: self.job.output.estimate })
    }

    pub fn check_memory(&self, budget: &Budget) -> Result<(), InputError> {
        budget.check(&self.job, Size::of(&self.domain.cells))
    }

    pub fn inspector(&self) -> Inspector<'_> {
        Inspector::new(&self.domain.cells, &self.settings)
    }

    /// Of the body's own density, without a solve.
    pub fn own_integrals(&self, inspector: &Inspector) -> Result<Integrals, InputError> {
        let source = Source { density: self.own_density.clone(), displacement: None };
        inspector
            .integrals(&source_view(&source))
            .map_err(|fault| self.job.place.in_job(explain(fault)))
    }
}

fn describe_cases(resolver: Resolver) -> Result<Vec<CaseInfo>, InputError> {
    let own_density = resolver.of_body()?;
    let describe = |case: &job::Case| {
        let source = resolver.of_case(case, &own_density)?;
        Ok(CaseInfo {
            name: case.name.clone(),
            occupied: source.density.iter().map(Option::is_some).collect(),
            linearised: source.displacement.is_some(),
            own_density: case.density.is_none(),
        })
    };
    resolver.job.cases.iter().map(describe).collect()
}
