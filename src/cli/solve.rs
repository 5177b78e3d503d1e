//! `gravfem solve`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::cluster::PoolArgs;
use super::display::Display;
use super::interrupt::Interrupt;
use super::jobs::JobArgs;
use crate::{Error, Job, Progress, Results, Run};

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
    #[command(flatten)]
    run: RunArgs,
}

/// Of any command that solves.
#[derive(Args)]
pub struct RunArgs {
    /// Show only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
    #[command(flatten)]
    pool: PoolArgs,
}

impl RunArgs {
    /// `read` reads the job that `named` names, and `adjust` adds to its run.
    pub fn solve(
        &self,
        named: &JobArgs,
        read: impl FnOnce() -> Result<Job, Error>,
        itself: &[OsString],
        adjust: impl FnOnce(Run) -> Run,
    ) -> Result<(Results, Display), Error> {
        let (workers, mut display) = (self.pool.workers(itself)?, Display::new(self.quiet));
        display.show(&Progress::Stage(format!("reading {}", named.job.display())));
        let run = adjust(read()?.run().workers(workers).keep_in_memory(false));
        // Until the workers start there is nothing to clear up, and a signal may end the process.
        let mut interrupt = None;
        let tell = |progress: Progress| {
            if matches!(progress, Progress::Stage(_)) {
                interrupt.get_or_insert_with(|| Interrupt::catch().or_exit(display.eraser()));
            }
            display.show(&progress);
        };
        let results = run.progress(tell).cancel_when(Interrupt::is_raised).solve()?;
        Ok((results, display))
    }
}

pub fn run(arguments: &SolveArgs, itself: &[OsString]) -> Result<(), Error> {
    let (started, SolveArgs { job, out, resume, run }) = (Instant::now(), arguments);
    let folder = out.clone().unwrap_or_else(|| default_folder(&job.job));
    let (_, mut display) =
        run.solve(job, || job.read(), itself, |run| run.folder(&folder).resume(*resume))?;
    let seconds = started.elapsed().as_secs_f64();
    display.show(&Progress::Note(format!("wrote {} in {seconds:.1} s", folder.display())));
    Ok(())
}

fn default_folder(job: &Path) -> PathBuf {
    let mut name = job.file_stem().unwrap_or_default().to_owned();
    name.push("-results");
    job.with_file_name(name)
}
