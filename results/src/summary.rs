//! `summary.json`.

use gravfem_fem::Exterior;
use gravfem_mesh::Point;
use serde::{Serialize, Serializer};

use super::mass::MassProperties;
use super::record::{CaseSeconds, Figures, Record};
use super::request::{RunFacts, Seconds, WorkerFacts};
use super::run::Run;

pub const GENERATOR: &str = concat!("gravfem ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize)]
pub struct Summary {
    format: u32,
    pub generator: &'static str,
    pub dimension: usize,
    pub elements: usize,
    pub dofs: u64,
    pub order: u8,
    pub exterior: &'static str,
    pub values: &'static str,
    pub lmax: u32,
    pub workers: usize,
    pub boundary_workers: u32,
    pub recoveries: u32,
    #[serde(flatten)]
    pub mass: MassProperties,
    pub gravitational_constant: f64,
    pub outer_centre_m: Point,
    pub outer_radius_m: f64,
    pub reference_radius_m: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation_period_s: Option<f64>,
    /// The equatorial and the polar radius.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ellipsoid_m: Option<[f64; 2]>,
    /// Of the displacements at stations and probes, and of a history's times.
    #[serde(skip_serializing_if = "Option::is_none")]
    frame: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time_unit: Option<&'static str>,
    pub seconds: Seconds,
    #[serde(serialize_with = "by_name")]
    pub cases: Vec<CaseSummary>,
    pub per_worker: Vec<WorkerFacts>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct CaseSummary {
    #[serde(skip)]
    pub name: String,
    #[serde(flatten)]
    pub figures: Figures,
    /// Whether an earlier run solved it, so that this one spent no time on it.
    pub resumed: bool,
    pub seconds: CaseSeconds,
}

impl Summary {
    /// There is a record for each case, and at least one.
    pub(super) fn new(run: &Run, records: &[Record], facts: RunFacts) -> Self {
        let Run { settings, domain, .. } = run;
        let cases = &run.description.cases;
        let body = cases.iter().position(|case| case.own_density).unwrap_or(0);
        let case = |record: &Record| CaseSummary {
            name: record.inventory.name.clone(),
            figures: record.figures.clone(),
            resumed: record.seconds.is_none(),
            seconds: record.seconds.unwrap_or_default(),
        };
        Self {
            format: 1,
            generator: GENERATOR,
            dimension: domain.cells.dim(),
            elements: domain.cells.count(),
            dofs: records[0].dofs,
            order: settings.order,
            exterior: match settings.exterior {
                Exterior::Dtn => "dtn",
                Exterior::Multipole => "multipole",
                Exterior::Dirichlet => "dirichlet",
                Exterior::Neumann => "neumann",
            },
            values: if run.options.by_sums { "sums" } else { "elements" },
            lmax: records.iter().map(|record| record.figures.lmax).max().unwrap_or(0),
            workers: facts.workers.len(),
            boundary_workers: facts.boundary_workers,
            recoveries: facts.recoveries,
            mass: records[body].figures.mass.clone(),
            gravitational_constant: settings.gravitational_constant,
            outer_centre_m: run.to_metres([0.0; 3]),
            outer_radius_m: domain.frame.radius_in_metres(),
            reference_radius_m: run.reference_radius,
            rotation_period_s: run.options.rotation_period,
            ellipsoid_m: run.ellipsoid_in_metres().map(|figure| [figure.equatorial, figure.polar]),
            frame: cases
                .iter()
                .any(|own| own.kind.is_forced())
                .then_some(["cm", "cf", "ce"][run.options.origin as usize]),
            time_unit: cases.iter().find_map(|own| Some(own.times.as_ref()?.unit.name)),
            seconds: facts.seconds,
            cases: records.iter().map(case).collect(),
            per_worker: facts.workers,
            warnings: facts.warnings,
            notes: facts.notes,
        }
    }
}

fn by_name<S: Serializer>(cases: &[CaseSummary], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(cases.iter().map(|case| (&case.name, case)))
}
