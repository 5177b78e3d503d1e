//! Runs with real worker processes on loopback.

mod agreement;
mod deformation;
mod endings;
mod faults;
#[path = "../harness/mod.rs"]
mod harness;
mod pool;
mod program;
