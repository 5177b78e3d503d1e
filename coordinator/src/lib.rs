//! Plans a run, starts or admits workers, supervises them, recovers from their faults and collects
//! their results.
//!
//! Two state machines do this. The supervisor, on a network thread, keeps a team of live workers.
//! The job, on the caller's thread, leads that team through the cases. So a slow [`Client`] holds
//! up the results, and never the beats by which workers are known to live.

mod blame;
mod capacity;
mod checkpoint;
mod children;
mod client;
mod job;
mod network;
mod pool;
mod report;
mod run;
#[cfg(test)]
mod simulation;
mod supervisor;
mod transfer;

pub use client::{Client, ClientError, Event, History, Numbered, Teammate};
pub use pool::{Pool, Workers};
pub use report::{RunError, RunReport, WorkerReport};
pub use run::run;
