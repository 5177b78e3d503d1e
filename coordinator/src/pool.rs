use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

/// Where the workers come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Workers {
    /// One worker inside this process, with no sockets.
    InProcess,
    /// Processes on this machine, which talk on loopback only. A lost one is replaced.
    Local {
        count: usize,
        /// With `arguments`, it must call `gravfem_node::serve_local`.
        program: PathBuf,
        arguments: Vec<OsString>,
    },
    /// Workers that call in. A lost one is replaced by a spare, or its cells go to the rest.
    Remote {
        count: usize,
        /// `HOST:PORT`
        listen: String,
        credentials: PathBuf,
    },
}

/// The workers of a run, and how their faults are met.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pool {
    pub workers: Workers,
    /// For each worker. `None` is all its cores, which local workers divide among them.
    pub threads: Option<usize>,
    /// A worker that is silent for this long, which is at most a day, is lost.
    pub failure_timeout: Duration,
    /// After this long, the remote workers that have joined begin without the rest.
    pub join_timeout: Option<Duration>,
    /// How many times in a row the run may start again without having got any further. With zero
    /// the first fault ends it.
    pub max_recoveries: u32,
    /// The time from one checkpoint to the next. `None` keeps none.
    pub checkpoint_interval: Option<Duration>,
    /// An existing folder for checkpoints that need not outlive the run. They are files with no name, so even a kill leaves none.
    pub scratch: PathBuf,
}

impl Pool {
    /// Leaves time to notice any fault within ten seconds.
    const FAILURE_TIMEOUT: Duration = Duration::from_secs(8);
    const MAX_RECOVERIES: u32 = 3;
    const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(30);

    /// These workers, with the defaults for all else.
    pub fn new(workers: Workers) -> Self {
        Self {
            workers,
            threads: None,
            failure_timeout: Self::FAILURE_TIMEOUT,
            join_timeout: None,
            max_recoveries: Self::MAX_RECOVERIES,
            checkpoint_interval: Some(Self::CHECKPOINT_INTERVAL),
            scratch: std::env::temp_dir(),
        }
    }

    /// The number of workers wanted.
    pub fn count(&self) -> usize {
        match self.workers {
            Workers::InProcess => 1,
            Workers::Local { count, .. } | Workers::Remote { count, .. } => count,
        }
    }
}
