//! Runs with real worker processes on loopback.

mod agreement;
mod endings;
mod faults;
mod pool;
mod program;
