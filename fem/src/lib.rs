//! Finite elements, exteriors, multigrid and conjugate gradients.
//!
//! `exterior.rs` has the equations of the paper that the method comes from.
//!
//! The solver works in the unit ball. A call that is *collective* must be made by every worker.

mod case;
mod cg;
mod check;
mod coupling;
mod elastic;
mod error;
mod estimate;
mod exterior;
pub mod kernels;
mod multigrid;
mod norms;
mod operator;
mod parallel;
mod potential;
mod settings;
mod solution;
mod solver;
mod source;
mod space;
mod system;
#[cfg(test)]
mod testing;
mod truncation;

pub use case::{
    CaseReport, CaseView, ErrorNorms, Integrals, KnownMoments, QuantityView, SourceView,
};
pub use check::Inspector;
pub use coupling::SourceMap;
pub use elastic::{Deformation, DeformationErrors, ForcingTerms, ForcingView, Harmonic};
pub use error::{Instability, Role, SolveError, SourceFault};
pub use exterior::Exterior;
pub use parallel::{Channel, Link, LinkError, Payload, local_cluster};
pub use potential::{Potential, Progress};
pub use settings::Settings;
pub use solver::Solver;
