//! What a run asks of its caller, and tells it.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use gravfem_fem::CaseReport;
use gravfem_field::{Answer, Extract, Question, Request, Sums};
use gravfem_node::Case;

/// It comes back unchanged in [`crate::RunError::Client`].
pub type ClientError = Box<dyn std::error::Error + Send + Sync>;

/// A question, and the number by which the client knows its answer.
pub type Numbered = (usize, Question);

/// What some cases in a row are the times of. The workers keep its memory from each to the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct History {
    pub number: usize,
    /// For its checkpoint, if that is to outlive the run. One that is there already is taken up.
    pub file: Option<PathBuf>,
}

/// Supplies the cases and takes the results. It is called only on the thread that called
/// [`crate::run`], and may take as long as it likes.
pub trait Client {
    /// A case's sums, and any question that must be answered before it is solved. After a fault it is
    /// asked for again.
    fn prepare(&mut self, index: usize) -> Result<(Arc<Sums>, Option<Numbered>), ClientError>;

    /// It fits the question of that number.
    fn answer(&mut self, number: usize, answer: Answer);

    /// The case that was prepared, on the whole mesh.
    fn case(&mut self, index: usize) -> Result<Case, ClientError>;

    fn event(&mut self, event: Event);

    fn history(&self, _index: usize) -> Option<History> {
        None
    }

    /// The bytes that a worker needs for so many cells, of which so many are curved.
    fn memory_for(&self, _cells: usize, _curved: usize) -> f64 {
        0.0
    }

    /// The further bytes of a worker that answers questions.
    fn memory_for_sums(&self) -> f64 {
        0.0
    }

    /// Once this is true the run ends, with [`crate::RunError::Interrupted`].
    fn is_cancelled(&self) -> bool {
        false
    }

    /// Returns the questions for its sums. After a fault this comes again for the same case, with no
    /// `end_result` before it. The pieces and answers since the last call are then void.
    fn begin_result(
        &mut self,
        index: usize,
        report: &CaseReport,
    ) -> Result<Vec<Numbered>, ClientError>;

    /// What is wanted of the solution in some of the domain's cells.
    fn request(&mut self, cells: &[u32]) -> Request;

    /// Every cell comes once, in compact pieces, and the workers' in turn.
    fn piece(&mut self, worker: u32, cells: &[u32], extract: Extract) -> Result<(), ClientError>;

    /// All has come. The next case may have been prepared by now, and be in the workers' hands.
    fn end_result(&mut self) -> Result<(), ClientError>;
}

/// A worker of the team that is about to set up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Teammate {
    /// Its process number on its own machine.
    pub process: u32,
    /// `None` inside this process.
    pub address: Option<SocketAddr>,
    pub is_in_boundary_group: bool,
}

/// Each displays as one line for the user.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Remote workers are awaited: once at first, then whenever their number changes.
    Waiting {
        address: SocketAddr,
        joined: usize,
        wanted: usize,
    },
    /// Subdomains are about to be sent, at first and after each fault. The team is listed by rank.
    SettingUp {
        team: Vec<Teammate>,
    },
    /// A case has gone to the workers, perhaps with a checkpoint of that iteration as its guess.
    Solving {
        case: usize,
        unknowns: u64,
        from_checkpoint: Option<u32>,
        /// In a history, that checkpoint's time in seconds.
        from_time: Option<f64>,
    },
    Iteration {
        case: usize,
        iteration: u32,
        relative_residual: f64,
        /// Where a history has got to.
        time: Option<f64>,
    },
    Checkpoint {
        case: usize,
        iteration: u32,
    },
    /// About this share of what is wanted of a solved case has come.
    Collecting {
        case: usize,
        share: f64,
    },
    /// A fault or a refusal that the run goes on from. The user should see it.
    Notice(String),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Waiting { address, joined, wanted } => {
                write!(f, "listening on {address}: {joined} of {wanted} workers have joined")
            }
            Self::SettingUp { team } if team.len() == 1 => write!(f, "setting up on 1 worker"),
            Self::SettingUp { team } => write!(f, "setting up on {} workers", team.len()),
            Self::Solving { unknowns, from_checkpoint, .. } => {
                write!(f, "solving for {unknowns} unknowns")?;
                from_checkpoint
                    .map_or(Ok(()), |n| write!(f, " from the checkpoint of iteration {n}"))
            }
            Self::Iteration { iteration, relative_residual, .. } => {
                write!(f, "iteration {iteration}: residual {relative_residual:.1e}")
            }
            Self::Checkpoint { iteration, .. } => write!(f, "checkpoint of iteration {iteration}"),
            Self::Collecting { share, .. } => write!(f, "output: {:.0} %", 100.0 * share),
            Self::Notice(text) => f.write_str(text),
        }
    }
}
