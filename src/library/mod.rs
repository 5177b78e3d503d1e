//! The public interface. Its types wrap those of the inner crates, so that those can change.

mod body;
mod builder;
mod field;
mod input;
mod job;
mod mesh;
mod moments;
mod operator;
mod relay;
mod replay;
mod results;
mod run;
mod settings;
mod solution;
mod solver;
mod source;
mod surface;
mod workers;

pub use body::{Body, Layer, Normalization, Series};
pub use builder::SolverBuilder;
pub use field::{Errors, Field, ProbeColumns, Sample};
pub use input::{Input, Variable};
pub use job::{Case, Job, JobBuilder, Model};
pub use mesh::{Mesh, ShellsBuilder};
pub use moments::{Coefficients, MassProperties};
pub use operator::Operator;
pub use relay::Progress;
pub use results::Results;
pub use run::Run;
pub use settings::{Exterior, GravityModel, Meshing, Output, Settings, Values};
pub use solution::Solution;
pub use solver::{Problem, Solver};
pub use source::{Density, Displacement, Scalar};
pub use surface::Surface;
pub use workers::{Worker, Workers};
