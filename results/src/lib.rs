//! Everything that a run writes, and stored results.
//!
//! A run holds no whole solution here. Each output finds its points beforehand, and asks for what
//! it needs of a case's sums, and of its pieces as they stream past.

mod anomaly;
mod bulk;
mod case;
mod coefficients;
mod digest;
mod error;
mod estimate;
mod field;
mod folder;
mod frames;
mod gathering;
mod grid;
mod inquiry;
mod lock;
mod maps;
mod mass;
mod names;
mod netcdf;
mod observed;
pub mod parcel;
mod places;
mod probes;
mod record;
mod recorder;
mod report;
mod request;
mod resume;
mod rotation;
mod run;
mod series;
mod solved;
mod stations;
mod store;
mod stored;
mod summary;
mod surface;
mod targets;
#[cfg(test)]
mod tests;
mod vtk;

pub use coefficients::{Masses, ScaleMass, Stokes};
pub use digest::{digest, digest_of};
pub use error::ResultsError;
pub use estimate::Estimate;
pub use mass::MassProperties;
pub use names::{DEFAULT_CASE, check_case_name, check_case_names};
pub use observed::Observed;
pub use probes::ProbeTable;
pub use record::Figures;
pub use recorder::Recorder;
pub use request::{
    CaseInfo, CaseKind, Description, GridOptions, MapOptions, Options, ProbeColumns, RunFacts,
    Times, WorkerFacts,
};
pub use rotation::Rotation;
pub use run::{heading, rounded_radius};
pub use solved::{Solved, Step};
pub use stations::StationTable;
pub use stored::{Stored, choose_case};
pub use summary::Summary;
pub use surface::Faces;
