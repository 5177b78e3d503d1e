//! The command line.

mod cluster;
mod init;
mod inspect;
mod progress;
mod solve;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::error::Error;
use crate::job::{Job, schema};
use crate::results::{self, ProbeColumns};

const EXAMPLES: &str = "\
Examples:
  gravfem init prem                    write prem.toml
  gravfem check prem.toml              read it, and say how large it is
  gravfem solve prem.toml              write prem-results/
  gravfem probe prem-results pts.csv   evaluate that result at more points

Exit status: 0 done, 2 the input is at fault, 1 anything else.
RUST_LOG=debug shows logs.";

/// The gravity field of a planet, moon or asteroid, inside and out
#[derive(Parser)]
#[command(name = "gravfem", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a commented job that runs as it is
    #[command(
        after_help = "Example:\n  gravfem init moon my-moon && gravfem solve my-moon/moon.toml"
    )]
    Init {
        /// Without it, the examples are listed
        example: Option<String>,
        /// Where to write it
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Read every input of a job; print its extent, regions, mass, size and expected memory
    Check(JobArgs),
    /// Solve a job and write its results
    #[command(after_help = solve::EXAMPLES)]
    Solve(solve::SolveArgs),
    /// Write a job's mesh as a Gmsh file
    Mesh {
        #[command(flatten)]
        job: JobArgs,
        #[arg(long, value_name = "FILE.msh")]
        out: PathBuf,
    },
    /// Evaluate a stored result at points; CSV goes to standard output
    #[command(
        after_help = "Example:\n  gravfem probe prem-results orbit.csv --gradient > gravity.csv"
    )]
    Probe(ProbeArgs),
    #[command(flatten)]
    Cluster(cluster::Command),
    /// Print the JSON schema of a job file
    Schema,
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(gravfem completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct JobArgs {
    #[arg(value_name = "JOB.toml")]
    job: PathBuf,
    /// Override a job key with a TOML value; a bare word is a string
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl JobArgs {
    fn read(&self) -> Result<Job, Error> {
        Ok(Job::read(&self.job, &self.set)?)
    }
}

#[derive(Args)]
struct ProbeArgs {
    /// The folder that `solve` wrote
    dir: PathBuf,
    /// Columns x,y,z (x,y in 2D) or lon,lat,radius, in the job's unit of length
    #[arg(value_name = "POINTS.csv")]
    points: PathBuf,
    /// Which case, if there are several
    #[arg(long, value_name = "NAME")]
    case: Option<String>,
    /// Add the gravity-gradient tensor
    #[arg(long)]
    gradient: bool,
    /// Add gravity's up, north and east components, for lon,lat,radius points
    #[arg(long)]
    local_components: bool,
}

/// The `gravfem` program. It is not part of the library's interface.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let cli = Cli::parse();
    let logs = tracing_subscriber::fmt().with_env_filter(EnvFilter::from_default_env());
    logs.with_writer(io::stderr).with_ansi(io::stderr().is_terminal()).init();
    match run(cli.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say(&format!("error: {error}"));
            ExitCode::from(if error.is_input() { 2 } else { 1 })
        }
    }
}

fn run(command: Command) -> Result<(), Error> {
    match command {
        Command::Init { example: Some(name), dir } => init::write(&name, &dir),
        Command::Init { example: None, .. } => print(init::list().as_bytes()),
        Command::Check(job) => print(inspect::check(&job.read()?)?.as_bytes()),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Mesh { job, out } => inspect::write_mesh(&job.read()?, &out),
        Command::Probe(arguments) => probe(&arguments),
        Command::Cluster(command) => command.run(),
        Command::Schema => print(schema::TEXT.as_bytes()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gravfem", &mut script);
            print(&script)
        }
    }
}

fn probe(arguments: &ProbeArgs) -> Result<(), Error> {
    let columns = ProbeColumns { gradient: arguments.gradient, local: arguments.local_components };
    let warnings = results::probe(
        &arguments.dir,
        &arguments.points,
        arguments.case.as_deref(),
        columns,
        Output,
    )?;
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    Ok(())
}

/// Standard output. A reader that has seen enough, as `head` has, is no fault.
struct Output;

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut out = io::stdout().lock();
        match out.write_all(bytes).and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
            _ => Ok(bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn print(bytes: &[u8]) -> Result<(), Error> {
    Output.write_all(bytes).map_err(|cause| Error::failure(format!("standard output: {cause}")))
}

/// A line on standard error. If nobody listens there, the work goes on.
fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}
