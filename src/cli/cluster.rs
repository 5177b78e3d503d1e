//! The commands and flags that choose and run workers.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Subcommand};
use gravfem_coordinator::{Pool, Workers};
use gravfem_node::{PoolOptions, credentials, serve_local, serve_pool};

use super::say;
use crate::error::Error;

#[derive(Subcommand)]
pub enum Command {
    /// Serve a coordinator's jobs, one after another
    #[command(
        after_help = "Example:\n  gravfem worker --join head.example.org:7700 --credentials cluster"
    )]
    Worker(WorkerArgs),
    /// Make a cluster's certificates
    Credentials { dir: PathBuf },
    /// What `solve --workers` spawns
    #[command(hide = true)]
    LocalWorker,
}

#[derive(Args)]
pub struct WorkerArgs {
    /// The coordinator, as HOST:PORT
    #[arg(long, value_name = "ADDR")]
    join: String,
    /// The folder that `gravfem credentials` wrote
    #[arg(long, value_name = "DIR")]
    credentials: PathBuf,
    /// HOST or HOST:PORT to listen on for other workers [default: any free port]
    #[arg(long, value_name = "ADDR")]
    bind: Option<String>,
    /// HOST or HOST:PORT that other workers should call [default: what the coordinator sees]
    #[arg(long, value_name = "ADDR")]
    advertise: Option<String>,
    /// [default: what the job asks for, or all cores]
    #[arg(long, value_name = "N", value_parser = count(1024))]
    threads: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Workers")]
pub struct PoolArgs {
    /// More than 1 spawns that many processes, or waits for them with --listen
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count(4096))]
    pub workers: usize,
    /// For each worker [default: its share of the cores]
    #[arg(long, value_name = "N", value_parser = count(1024))]
    pub threads: Option<usize>,
    /// Wait for remote workers on this HOST:PORT
    #[arg(long, value_name = "ADDR", requires = "credentials")]
    pub listen: Option<String>,
    /// The folder that `gravfem credentials` wrote
    #[arg(long, value_name = "DIR", requires = "listen")]
    credentials: Option<PathBuf>,
    /// A worker that is silent for this long is lost [default: 8]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.1))]
    failure_timeout: Option<Duration>,
    /// Start with the remote workers that have joined by then [default: wait for all]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.1), requires = "listen")]
    join_timeout: Option<Duration>,
    /// Restarts in a row, with no progress between them, before giving up; 0 never recovers
    #[arg(long, value_name = "N", default_value_t = Pool::MAX_RECOVERIES)]
    max_recoveries: u32,
    /// The time between checkpoints of a solve [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.001))]
    checkpoint_interval: Option<Duration>,
}

fn count(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

fn seconds(least: f64) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    const DAY: f64 = 86_400.0;
    move |text| {
        let seconds = text.parse().ok().filter(|seconds| (least..=DAY).contains(seconds));
        seconds.map(Duration::from_secs_f64).ok_or(format!("give from {least} to {DAY} seconds"))
    }
}

impl Command {
    pub fn run(self) -> Result<(), Error> {
        match self {
            Self::Worker(WorkerArgs { join, credentials, bind, advertise, threads }) => {
                match serve_pool(
                    &PoolOptions { join, credentials, bind, advertise, threads },
                    &say,
                )? {}
            }
            Self::Credentials { dir } => {
                credentials::create(&dir)?;
                say(&format!("wrote a new cluster's credentials to {}", dir.display()));
                Ok(())
            }
            Self::LocalWorker => Ok(serve_local()?),
        }
    }
}

impl PoolArgs {
    pub fn pool(&self) -> Result<Pool, Error> {
        let count = self.workers;
        let workers = match self.listen.clone().zip(self.credentials.clone()) {
            Some((listen, credentials)) => Workers::Remote { count, listen, credentials },
            None if count == 1 => Workers::InProcess,
            None => {
                let program = std::env::current_exe().map_err(|cause| {
                    Error::failure(format!("cannot find this program to start workers: {cause}"))
                })?;
                Workers::Local { count, program, arguments: vec!["local-worker".into()] }
            }
        };
        let mut pool = Pool::new(workers);
        pool.threads = self.threads;
        pool.join_timeout = self.join_timeout;
        pool.max_recoveries = self.max_recoveries;
        pool.failure_timeout = self.failure_timeout.unwrap_or(pool.failure_timeout);
        pool.checkpoint_interval = self.checkpoint_interval.or(pool.checkpoint_interval);
        Ok(pool)
    }
}
