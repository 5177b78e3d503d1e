//! Where a run computes, and the other end of that: serving as a worker.

use std::convert::Infallible;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use gravfem_coordinator::{Pool, Workers as Source};
use gravfem_node::{PoolOptions, credentials, serve_local, serve_pool};

use crate::error::{Error, require};

/// The workers of a run, and how their faults are met.
#[derive(Clone, Debug)]
#[must_use]
pub struct Workers(pub(super) Pool);

impl Default for Workers {
    fn default() -> Self {
        Self::in_process()
    }
}

impl Workers {
    /// One worker, on threads of its own in this process.
    pub fn in_process() -> Self {
        Self(Pool::new(Source::InProcess))
    }

    /// Processes on this machine, which talk on loopback. `program`, given `arguments`, must call
    /// [`Worker::serve_parent`], as `gravfem local-worker` does. A lost one is replaced.
    pub fn processes(
        count: usize,
        program: impl Into<PathBuf>,
        arguments: impl IntoIterator<Item = impl Into<OsString>>,
    ) -> Self {
        let arguments = arguments.into_iter().map(Into::into).collect();
        Self(Pool::new(Source::Local { count, program: program.into(), arguments }))
    }

    /// Workers that call in on `HOST:PORT`, with the folder of [`Workers::create_credentials`].
    pub fn remote(count: usize, listen: &str, credentials: impl Into<PathBuf>) -> Self {
        Self(Pool::new(Source::Remote {
            count,
            listen: listen.into(),
            credentials: credentials.into(),
        }))
    }

    /// Writes the certificates of a new cluster.
    pub fn create_credentials(folder: impl AsRef<Path>) -> Result<(), Error> {
        Ok(credentials::create(folder.as_ref())?)
    }

    /// For each worker; by default its share of the cores.
    pub fn threads(self, threads: usize) -> Self {
        Self(Pool { threads: Some(threads), ..self.0 })
    }

    /// A worker that is silent for this long is lost; 8 s by default.
    pub fn failure_timeout(self, failure_timeout: Duration) -> Self {
        Self(Pool { failure_timeout, ..self.0 })
    }

    /// Starts with the remote workers that have joined by then. By default it waits for all.
    pub fn join_timeout(self, timeout: Duration) -> Self {
        Self(Pool { join_timeout: Some(timeout), ..self.0 })
    }

    /// Restarts in a row, with no progress between them, before giving up; 3 by default.
    pub fn max_recoveries(self, max_recoveries: u32) -> Self {
        Self(Pool { max_recoveries, ..self.0 })
    }

    /// The time between checkpoints of a solve; 30 s by default.
    pub fn checkpoint_interval(self, interval: Duration) -> Self {
        Self(Pool { checkpoint_interval: Some(interval), ..self.0 })
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let (pool, day) = (&self.0, Duration::from_secs(86_400));
        require((1..=4096).contains(&pool.count()), "the number of workers", "1 to 4096")?;
        check_threads(pool.threads)?;
        let mut timeouts = pool.join_timeout.iter().chain([&pool.failure_timeout]);
        let allowed = Duration::from_millis(100)..=day;
        require(timeouts.all(|timeout| allowed.contains(timeout)), "a time-out", "0.1 s to a day")
    }
}

fn check_threads(threads: Option<usize>) -> Result<(), Error> {
    require(threads.is_none_or(|n| (1..=1024).contains(&n)), "the number of threads", "1 to 1024")
}

/// A worker in a pool of machines.
#[must_use]
pub struct Worker(PoolOptions);

impl Worker {
    /// Serves the run that started this process, through [`Workers::processes`], until it ends.
    /// Standard input must be left to it.
    pub fn serve_parent() -> Result<(), Error> {
        Ok(serve_local()?)
    }

    /// For the coordinator at `HOST:PORT`, with the folder of [`Workers::create_credentials`].
    pub fn joining(coordinator: &str, credentials: impl Into<PathBuf>) -> Self {
        let (join, credentials) = (coordinator.into(), credentials.into());
        Self(PoolOptions { join, credentials, bind: None, advertise: None, threads: None })
    }

    /// `HOST` or `HOST:PORT` to listen on for other workers; by default any free port.
    pub fn bind(self, address: &str) -> Self {
        Self(PoolOptions { bind: Some(address.into()), ..self.0 })
    }

    /// What other workers should call; by default what the coordinator sees.
    pub fn advertise(self, address: &str) -> Self {
        Self(PoolOptions { advertise: Some(address.into()), ..self.0 })
    }

    /// By default what each run asks for, or all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self(PoolOptions { threads: Some(threads), ..self.0 })
    }

    /// Serves one run after another, and tells `log` of each. It returns only if it cannot go on.
    pub fn serve(self, log: impl Fn(&str) + Sync) -> Result<Infallible, Error> {
        loop {
            self.serve_until(|| false, &log)?;
        }
    }

    /// The same until `is_stopped`, which is asked many times a second. The coordinator is told, so
    /// it goes on without this worker at once.
    pub fn serve_until(
        &self,
        is_stopped: impl Fn() -> bool,
        log: impl Fn(&str) + Sync,
    ) -> Result<(), Error> {
        check_threads(self.0.threads)?;
        Ok(serve_pool(&self.0, &log, &is_stopped)?)
    }
}
