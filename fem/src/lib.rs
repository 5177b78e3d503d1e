//! Finite elements, exteriors, multigrid and conjugate gradients.
//!
//! The solver works in the unit ball. A call that is *collective* must be made by every worker.

mod case;
mod cg;
mod check;
mod coupling;
mod error;
mod estimate;
pub mod kernels;
mod multigrid;
mod norms;
mod operator;
mod parallel;
mod potential;
mod real;
mod settings;
mod solution;
mod solver;
mod source;
mod space;
mod system;
mod truncation;

pub use case::{CaseReport, CaseView, ErrorNorms, Integrals, QuantityView, SourceView};
pub use check::Inspector;
pub use coupling::SourceMap;
pub use error::{Role, SolveError, SourceFault};
pub use parallel::{Channel, Link, LinkError, Payload, local_cluster};
pub use potential::{Potential, Progress};
pub use settings::{Exterior, Settings};
pub use solver::Solver;
