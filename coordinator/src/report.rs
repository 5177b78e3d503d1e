//! How a run ends.

use gravfem_input::InputError;
use gravfem_node::NodeError;
use gravfem_node::message::Effort;

use crate::client::ClientError;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RunReport {
    pub unknowns: u64,
    /// The team that finished the run, by rank.
    pub workers: Vec<WorkerReport>,
    pub boundary_workers: usize,
    /// The workers lost, and the stalls, that the run went on from.
    pub recoveries: u32,
    /// From partitioning until every worker's solver stands, each time that was done. Waiting for
    /// remote workers to join is left out.
    pub setup_seconds: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct WorkerReport {
    pub cells: usize,
    /// Since the last recovery.
    pub effort: Effort,
}

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The user's input is at fault.
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{0}")]
    Client(ClientError),
    /// The client cancelled it.
    #[error("interrupted")]
    Interrupted,
    /// The solve, the workers or the machine failed.
    #[error("{0}")]
    Failed(String),
}

impl From<NodeError> for RunError {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::Input(error) => Self::Input(error),
            NodeError::System(cause) => Self::Failed(cause),
        }
    }
}
