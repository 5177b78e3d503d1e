//! Everything that crosses a connection.

use std::net::SocketAddr;

use gravfem_fem::{CaseReport, Channel, Mark, Payload, Settings};
use gravfem_field::{Answer, Extract, Question, Request};
use gravfem_input::InputError;
use gravfem_mesh::Subdomain;
use rkyv::{Archive, Deserialize, Serialize};

use crate::case::Case;
use crate::memory::Memory;
use crate::portion::{Borders, Portion};
use crate::summing::Briefing;

/// Raised with every change to what this file's types hold or mean.
pub(crate) const PROTOCOL: u32 = 5;

/// Both ends of a control connection send a beat this many times in a failure time-out.
pub const BEATS_PER_TIMEOUT: u32 = 16;

/// The most values that a piece of a result or a checkpoint may hold.
pub const PIECE_VALUES: usize = 1 << 16;

/// Names one team of workers on one partition. It is never used again, even by a later job.
pub type Attempt = u64;

/// A worker's first message to the coordinator.
#[derive(Clone, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Hello {
    /// The same each time one process joins.
    pub identity: u64,
    pub process: u32,
    /// Where other workers reach it, if not where the coordinator sees it.
    pub advertised: Option<SocketAddr>,
    pub memory: Memory,
}

/// The coordinator's answer.
#[derive(Clone, Copy, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Welcome {
    pub timeout_milliseconds: u32,
    /// For a worker that was given no count of its own. Zero is all cores.
    pub threads: u32,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Assignment {
    pub attempt: Attempt,
    pub rank: u32,
    /// `[rank]`
    pub addresses: Vec<SocketAddr>,
}

#[derive(Archive, Serialize, Deserialize)]
pub enum ToWorker {
    Beat,
    /// Answered by `Ready`. No work is ordered until all are, so nobody calls on a peer too soon.
    Assign(Assignment),
    /// Answered by `Halted`.
    Halt(Attempt),
    Work(Attempt, Order),
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Order {
    /// For a worker in the coordinator's process. Others get `Cells` and then `Assemble`.
    SetUp(Box<Subdomain>, Settings),
    Cells(Box<Portion>),
    Assemble(Box<Borders>, Settings),
    /// The next cells' values of the guess for the next solve, or of its history's memory.
    Guess(Vec<f64>),
    /// The next cells' values of each of the next case's sampled fields, which then come empty.
    Samples(Vec<Vec<f64>>),
    Case(Box<Case>),
    /// Every worker has its case, so none waits for another to get it.
    Solve,
    /// Keep a copy of the next iterate of the case that has come; or of its memory, at the next step in time.
    Checkpoint,
    /// That copy's values in a range of the subdomain's cells.
    Fetch {
        start: u32,
        end: u32,
    },
    /// What is wanted of the solution there.
    Extract {
        start: u32,
        end: u32,
        request: Request,
    },
    /// What it needs for questions.
    Brief(Box<Briefing>),
    Ask(Question),
}

#[derive(Debug, PartialEq, Archive, Serialize, Deserialize)]
pub enum ToCoordinator {
    Beat(Pulse),
    Ready(Attempt),
    Halted(Attempt),
    Trouble(Attempt, Trouble),
    Work(Attempt, Reply),
}

/// A beat shows only that the network thread lives. This shows whether the work moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Pulse {
    /// The set-ups and solves ordered in this attempt.
    pub steps: u32,
    /// An order is not yet answered.
    pub busy: bool,
    /// The solver waits for another worker.
    pub waiting: bool,
    /// Changes whenever the worker computes or receives data.
    pub activity: u64,
}

/// A fault that another attempt may get round.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum Trouble {
    Unreachable(u32),
    Malformed(u32),
    Crashed(String),
}

#[derive(Debug, PartialEq, Archive, Serialize, Deserialize)]
pub enum Reply {
    SetUp {
        unknowns: u64,
        effort: Effort,
    },
    /// A case, or a piece of the cells, of a guess or of the samples.
    Taken,
    /// From rank 0 only.
    Iteration {
        iteration: u32,
        relative_residual: f64,
        /// In seconds: where a history has got to.
        time: Option<f64>,
    },
    /// A checkpoint can be fetched.
    Saved(Label),
    /// Only rank 0 sends the report.
    Solved {
        report: Option<Box<CaseReport>>,
        effort: Effort,
    },
    /// Of a checkpoint.
    Values(Vec<f64>),
    Extract(Box<Extract>),
    Briefed,
    Answer(Answer, Effort),
    /// The job's input is at fault.
    Invalid(InputError),
    /// The solve failed, as it would on any other team.
    Failed(String),
}

/// What a checkpoint holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Label {
    /// The values for each cell.
    pub width: u32,
    /// The first is of an iterate, and the second of a history's memory.
    pub relative_residual: f64,
    pub mark: Option<Mark>,
}

/// What a worker has sent on one channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Traffic {
    pub messages: u64,
    /// Of the values, without framing.
    pub bytes: u64,
}

/// What a worker has done since its subdomain arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Effort {
    pub computing_seconds: f64,
    /// For other workers.
    pub waiting_seconds: f64,
    pub halo: Traffic,
    pub coefficients: Traffic,
    pub collective: Traffic,
}

/// A worker's first message to a worker of higher rank.
#[derive(Clone, Copy, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Greeting {
    pub attempt: Attempt,
    pub from: u32,
    pub to: u32,
}

/// A payload, or a part of a long one.
#[derive(Debug, PartialEq, Archive, Serialize, Deserialize)]
pub(crate) struct Parcel {
    pub channel: Channel,
    pub payload: Payload,
    pub is_last: bool,
}
