//! Finite elements, exteriors, multigrid and conjugate gradients.

mod case;
mod error;
mod link;
mod settings;
mod subdomain;

pub use case::{Case, CaseReport, ErrorNorms, Integrals};
pub use error::SolveError;
pub use link::{Channel, Link, LinkError, Payload};
pub use settings::{Exterior, Settings};
pub use subdomain::{Neighbour, Subdomain};
