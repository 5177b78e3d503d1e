//! What the caller tells of a run, as plain data.

use std::sync::Arc;

use gravfem_body::{Ellipsoid, PointList, TimeUnit};
use gravfem_field::Origin;
use serde::Serialize;

use crate::observed::Observed;

/// Which outputs to write. Lengths are in the user's unit.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub probes: Option<Arc<PointList>>,
    pub probe_columns: ProbeColumns,
    pub stations: Option<Arc<PointList>>,
    /// Of the displacements at both.
    pub origin: Origin,
    /// Of the coefficients; by default the body's greatest radius.
    pub reference_radius: Option<f64>,
    /// In kg. It scales the coefficients of all but the static cases of the body's own density.
    pub reference_mass: Option<f64>,
    /// In seconds.
    pub rotation_period: Option<f64>,
    pub grid: Option<GridOptions>,
    pub maps: MapOptions,
    /// Of geodetic points, and of the geoid.
    pub ellipsoid: Option<Ellipsoid>,
    pub geoid: bool,
    pub observed: Option<Observed>,
    /// Whether the job states the degree of the coefficients.
    pub has_degree: bool,
    pub field: bool,
    pub surface: bool,
    pub report: bool,
    pub store: bool,
    /// Whether values come from the sums over the true body, or else from the elements.
    pub by_sums: bool,
    pub estimate: bool,
}

/// Columns beyond the potential and gravity.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProbeColumns {
    /// The gravity-gradient tensor.
    pub gradient: bool,
    /// Gravity's up, north and east components, for points given by longitude and latitude.
    pub local: bool,
    /// The estimated errors of the potential and of gravity.
    pub errors: bool,
    /// The potential and gravity in the turning frame, if the case is a body that turns.
    pub centrifugal: bool,
}

/// A longitude-latitude grid on a sphere about the origin.
#[derive(Clone, Copy, Debug)]
pub struct GridOptions {
    pub radius: f64,
    /// In degrees.
    pub spacing: f64,
}

/// Maps of the surface's motion.
#[derive(Clone, Copy, Debug, Default)]
pub struct MapOptions {
    /// Without the job's word, they come with the field where they cost little.
    pub is_wanted: Option<bool>,
    /// In degrees, if not 1.
    pub spacing: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Description {
    /// The heading of the report, such as the job file's name.
    pub title: String,
    /// What was solved, in a few words for the report.
    pub body: String,
    /// Every case of the job, in order.
    pub cases: Vec<CaseInfo>,
    /// The mass of the body's own density in kg, if it is known before any case is solved.
    pub static_mass: Option<f64>,
    /// A digest of the inputs that all cases share.
    pub shared_inputs: u64,
    /// `[case]`: a digest of its own inputs.
    pub case_inputs: Vec<u64>,
    /// Whether to keep the cases that an earlier run finished from the same inputs.
    pub resume: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CaseKind {
    #[default]
    Static,
    /// The change by a displacement that is given.
    Displaced,
    /// That under a load on a rigid body, and under a tide or a load on an elastic one.
    Loaded,
    Deformed,
}

impl CaseKind {
    /// For what need not tell one change from another.
    pub fn of_change(is_change: bool) -> Self {
        if is_change { Self::Displaced } else { Self::Static }
    }

    pub fn is_change(self) -> bool {
        self != Self::Static
    }

    pub fn is_forced(self) -> bool {
        matches!(self, Self::Loaded | Self::Deformed)
    }

    pub fn deforms(self) -> bool {
        self == Self::Deformed
    }
}

#[derive(Clone, Debug, Default)]
pub struct CaseInfo {
    pub name: String,
    pub kind: CaseKind,
    /// False if the case overrides the body's density.
    pub own_density: bool,
    /// `[region]`: whether it has density.
    pub occupied: Vec<bool>,
    /// Whether the radial method solves it.
    pub is_radial: bool,
    /// Of a history.
    pub times: Option<Times>,
}

#[derive(Clone, Debug, Default)]
pub struct Times {
    /// They rise, and there is at least one.
    pub values: Vec<f64>,
    pub unit: TimeUnit,
    /// The moment that they count from, in seconds since 1970, if a file tells it.
    pub origin: Option<f64>,
    /// In seconds, if its two times are the imaginary and the real part of a wave.
    pub period: Option<f64>,
}

impl CaseInfo {
    /// Its times, unless they are the parts of a wave.
    pub fn history(&self) -> Option<&Times> {
        self.times.as_ref().filter(|own| own.period.is_none())
    }

    /// The number of its solves.
    pub fn steps(&self) -> usize {
        self.times.as_ref().map_or(1, |times| times.values.len())
    }

    pub fn period(&self) -> Option<f64> {
        self.times.as_ref()?.period
    }

    /// What a change is due to.
    pub fn cause(&self) -> &'static str {
        if self.kind.is_forced() { "tide or load" } else { "displacement" }
    }

    /// `[region]`: whether any of the cases has density there.
    pub fn body_regions(cases: &[Self]) -> Vec<bool> {
        let regions = 0..cases.first().map_or(0, |case| case.occupied.len());
        regions.map(|region| cases.iter().any(|case| case.occupied[region])).collect()
    }
}

/// What is known only at the end of a run.
#[derive(Clone, Debug, Default)]
pub struct RunFacts {
    pub boundary_workers: u32,
    pub recoveries: u32,
    pub seconds: Seconds,
    /// By rank.
    pub workers: Vec<WorkerFacts>,
    pub warnings: Vec<String>,
    /// Of how the inputs were read.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Seconds {
    pub read: f64,
    pub mesh: f64,
    pub setup: f64,
    pub solve: f64,
    pub output: f64,
    pub total: f64,
}

/// Bytes and messages are those that the worker sent.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct WorkerFacts {
    pub cells: u64,
    pub compute_seconds: f64,
    pub wait_seconds: f64,
    pub halo_bytes: u64,
    pub halo_messages: u64,
    pub coefficient_bytes: u64,
    pub coefficient_messages: u64,
    pub collective_bytes: u64,
    pub collective_messages: u64,
}
