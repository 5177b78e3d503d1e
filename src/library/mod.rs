//! The public interface. Its types wrap those of the inner crates, so that those can change.

mod builder;
mod mesh;
mod operator;
mod solution;
mod solver;
mod source;

pub use builder::{Exterior, SolverBuilder};
pub use mesh::{Mesh, ShellsBuilder};
pub use operator::Operator;
pub use solution::{Sample, Solution};
pub use solver::Solver;
pub use source::{Density, Displacement, Problem, Scalar};

use crate::error::Error;

fn check_length(what: &str, found: usize, wanted: usize) -> Result<(), Error> {
    if found == wanted {
        return Ok(());
    }
    Err(Error::input(format!("there are {found} {what}"), format!("give {wanted}")))
}

fn require(holds: bool, what: &str, allowed: &str) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::input(format!("{what} is out of range"), format!("give {allowed}")))
    }
}
