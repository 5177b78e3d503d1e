//! Finite elements, exteriors, multigrid and Krylov methods.
//!
//! `exterior.rs` has the equations of the paper that the method comes from.
//!
//! The solver works in the unit ball. A call that is *collective* must be made by every worker.

mod case;
mod check;
mod coupling;
mod elastic;
mod error;
mod estimate;
mod exterior;
pub mod kernels;
mod krylov;
mod multigrid;
mod norms;
mod operator;
mod parallel;
mod poisson;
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
    CaseReport, CaseView, CellErrors, Deformation, DeformationErrors, ErrorNorms, ForcingTerms,
    ForcingView, Frames, Harmonic, Integrals, Keeper, KnownMoments, Mark, Periodic, QuantityView,
    RelaxingView, SourceView, TermView,
};
pub use check::Inspector;
pub use coupling::SourceMap;
pub use elastic::{Leg, Schedule};
pub use error::{Instability, Role, SolveError, SourceFault};
pub use exterior::Exterior;
pub use parallel::{Channel, Link, LinkError, Payload, local_cluster};
pub use potential::{Potential, Progress};
pub use settings::Settings;
pub use solver::Solver;
