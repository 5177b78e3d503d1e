//! The gravity field of a planet, moon or asteroid, inside and out, and its change when the body
//! deforms.
//!
//! A [`Job`] describes a body, from a job file or from values in memory. Its [`Run`] gives
//! [`Results`], with a [`Field`] for each case. The potential φ is negative, gravity is −∇φ, and
//! results are in SI.
//!
//! ```
//! use gravfem::{Body, Job};
//!
//! let job = Job::builder(Body::prem()).length_unit(1000.0).build()?;
//! let field = job.run().solve()?.field("static")?;
//! let gravity = field.gravity(&[[0.0, 0.0, 6371.0], [7000.0, 0.0, 0.0]])?;
//! assert!((gravity[1][0] + 8.13608).abs() < 1e-5);
//! # Ok::<(), gravfem::Error>(())
//! ```
//!
//! A program that steps in time builds a [`Solver`] once from a [`Mesh`], and solves any number of
//! [`Problem`]s on it.
//!
//! ```
//! use gravfem::{Density, Displacement, Mesh, Problem, Solver};
//!
//! let mesh = Mesh::shells().sphere("rock", 1000.0).resolution(3).build()?;
//! let density = Density::new().region("rock", 3000.0);
//! let mut solver = Solver::builder(&mesh, &density).order(4).build()?;
//!
//! let field = solver.solve(&Problem::new(&density))?;
//! let exact = -2.0 * std::f64::consts::PI * 6.6743e-11 * 3000.0 * 1000.0 * 1000.0;
//! assert!((field.at([0.0; 3])?.potential / exact - 1.0).abs() < 1e-5);
//!
//! // Lifting the body by a metre changes the potential by −u·∇φ.
//! let lift = Displacement::function(|_| [0.0, 0.0, 1.0]);
//! let change = solver.solve(&Problem::new(&density).displacement(&lift))?;
//! let above = [0.0, 0.0, 2000.0];
//! assert!((change.at(above)?.potential / field.at(above)?.gravity[2] - 1.0).abs() < 1e-5);
//! # Ok::<(), gravfem::Error>(())
//! ```
//!
//! A solver works inside the calling process, on the threads of the current rayon pool.

#![warn(missing_docs)]

mod cli;
mod defaults;
mod error;
mod job;
mod library;
mod model;

pub use cli::{run_command_line, run_command_line_as};
pub use error::Error;
pub use library::{
    Body, Case, Coefficients, Density, Displacement, Errors, Exterior, Field, Forcing, Frame,
    GravityModel, Input, Job, JobBuilder, Layer, LoveNumbers, MassProperties, Mesh, Meshing,
    Method, Model, Normalization, Operator, Output, ProbeColumns, Problem, Progress, Rates,
    Readings, Results, Run, Sample, Scalar, Sea, Series, Settings, ShellsBuilder, Solution, Solver,
    SolverBuilder, Station, StationOptions, Surface, Values, Variable, Worker, Workers,
};

/// Runs the manual's example with the other doc tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
