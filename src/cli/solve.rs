//! `gravfem solve`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::cluster::PoolArgs;
use super::display::Display;
use super::interrupt::Interrupt;
use super::jobs::JobArgs;
use crate::{Error, Progress};

pub const EXAMPLES: &str = "\
Examples:
  gravfem solve prem.toml
  gravfem solve prem.toml --set solver.order=6 --set mesh.resolution=5 --out fine
  gravfem solve big.toml --workers 4 --threads 8
  gravfem solve big.toml --listen 0.0.0.0:7700 --credentials cluster --workers 16";

#[derive(Args)]
pub struct SolveArgs {
    #[command(flatten)]
    job: JobArgs,
    /// The folder for the results [default: JOB-results, beside the job]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep the finished cases whose inputs and files are unchanged
    #[arg(long)]
    resume: bool,
    /// Show only warnings and errors
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    pool: PoolArgs,
}

pub fn run(arguments: &SolveArgs, itself: &[OsString]) -> Result<(), Error> {
    let (started, workers) = (Instant::now(), arguments.pool.workers(itself)?);
    let mut display = Display::new(arguments.quiet);
    display.show(&Progress::Stage(format!("reading {}", arguments.job.job.display())));
    let job = arguments.job.read()?;
    let folder = arguments.out.clone().unwrap_or_else(|| default_folder(&arguments.job.job));
    // Until the workers start there is nothing to clear up, and a signal may end the process.
    let mut interrupt = None;
    let run = job.run().workers(workers).folder(&folder).resume(arguments.resume);
    let tell = |progress: Progress| {
        if matches!(progress, Progress::Stage(_)) {
            interrupt.get_or_insert_with(|| Interrupt::catch().or_exit(display.eraser()));
        }
        display.show(&progress);
    };
    run.keep_in_memory(false).progress(tell).cancel_when(Interrupt::is_raised).solve()?;
    let seconds = started.elapsed().as_secs_f64();
    display.show(&Progress::Note(format!("wrote {} in {seconds:.1} s", folder.display())));
    Ok(())
}

fn default_folder(job: &Path) -> PathBuf {
    let mut name = job.file_stem().unwrap_or_default().to_owned();
    name.push("-results");
    job.with_file_name(name)
}
