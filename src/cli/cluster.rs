//! The commands and flags that choose and run workers.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Subcommand};

use super::interrupt::Interrupt;
use super::streams::say;
use crate::{Error, Worker, Workers};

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
    workers: usize,
    /// For each worker [default: its share of the cores]
    #[arg(long, value_name = "N", value_parser = count(1024))]
    threads: Option<usize>,
    /// Wait for remote workers on this HOST:PORT
    #[arg(long, value_name = "ADDR", requires = "credentials")]
    listen: Option<String>,
    /// The folder that `gravfem credentials` wrote
    #[arg(long, value_name = "DIR", requires = "listen")]
    credentials: Option<PathBuf>,
    /// A worker that is silent for this long is lost [default: 8]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.1))]
    failure_timeout: Option<Duration>,
    /// Start with the remote workers that have joined by then [default: wait for all]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.1), requires = "listen")]
    join_timeout: Option<Duration>,
    /// Restarts in a row, with no progress between them, before giving up; 0 never recovers [default: 3]
    #[arg(long, value_name = "N")]
    max_recoveries: Option<u32>,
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
                let worker =
                    bind.iter().fold(Worker::joining(&join, credentials), |w, at| w.bind(at));
                let worker = advertise.iter().fold(worker, |worker, at| worker.advertise(at));
                let worker = threads.into_iter().fold(worker, Worker::threads);
                let _interrupt = Interrupt::catch();
                worker.serve_until(Interrupt::is_raised, say)
            }
            Self::Credentials { dir } => {
                Workers::create_credentials(&dir)?;
                say(&format!("wrote a new cluster's credentials to {}", dir.display()));
                Ok(())
            }
            Self::LocalWorker => Worker::serve_parent(),
        }
    }
}

impl PoolArgs {
    /// Also holds this process to the threads that its workers have between them.
    pub fn workers(&self, itself: &[OsString]) -> Result<Workers, Error> {
        let count = self.workers;
        if let Some(threads) = self.threads.filter(|_| self.listen.is_none()) {
            let all = std::thread::available_parallelism().map_or(1, usize::from);
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads((threads * count).min(all.max(threads)));
            pool.build_global().map_err(Error::failure)?;
        }
        let workers = match self.listen.as_ref().zip(self.credentials.as_ref()) {
            Some((listen, credentials)) => Workers::remote(count, listen, credentials),
            None if count == 1 => Workers::in_process(),
            None => {
                let lost = || Error::failure("cannot find this program to start workers");
                let (program, words) = itself.split_first().ok_or_else(lost)?;
                Workers::processes(
                    count,
                    program,
                    words.iter().cloned().chain(["local-worker".into()]),
                )
            }
        };
        let workers = self.threads.into_iter().fold(workers, Workers::threads);
        let workers = self.join_timeout.into_iter().fold(workers, Workers::join_timeout);
        let workers = self.max_recoveries.into_iter().fold(workers, Workers::max_recoveries);
        let workers = self.failure_timeout.into_iter().fold(workers, Workers::failure_timeout);
        Ok(self.checkpoint_interval.into_iter().fold(workers, Workers::checkpoint_interval))
    }
}
