//! The command line.

mod cluster;
mod display;
mod init;
mod interrupt;
mod jobs;
mod love;
mod probe;
mod solve;
mod streams;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::Error;
use crate::job::schema;
use jobs::JobArgs;
use probe::{ProbeArgs, probe};
use streams::{print, say};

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
    /// Print a body's Love numbers by degree, as CSV
    #[command(after_help = love::EXAMPLES)]
    Love(love::LoveArgs),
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
    /// Print the licences of the libraries in this program
    Licences,
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(gravfem completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// The `gravfem` program. It is not part of the library's interface.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let itself = Vec::from_iter(std::env::current_exe().map(OsString::from));
    run_command_line_as(&itself, std::env::args_os().collect()).into()
}

/// The same for a program that the words of `itself` start, with these arguments.
#[doc(hidden)]
pub fn run_command_line_as(itself: &[OsString], arguments: Vec<OsString>) -> u8 {
    spare_address_space();
    let cli = Cli::parse_from(arguments);
    show_logs();
    match run(cli.command, itself) {
        Ok(()) => 0,
        Err(error) => {
            say(&format!("error: {error}"));
            if error.is_input() { 2 } else { 1 }
        }
    }
}

/// The C library reserves 64 MiB for each thread's heap. Under `ulimit -v` that would end a job
/// that fits, so there the threads share one.
fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if gravfem_input::memory::address_space() < u64::MAX {
        // SAFETY: it takes no pointers, and holds the allocator's lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Shows errors, or what `RUST_LOG` asks for: a level, or levels by module.
fn show_logs() {
    let asked = std::env::var("RUST_LOG").unwrap_or_default();
    // One directive that is meant for another program does not spoil the rest.
    let directives = asked.split(',').map(str::trim).filter(|own| !own.is_empty());
    let sound: Vec<&str> = directives.filter(|own| own.parse::<Targets>().is_ok()).collect();
    let parsed = sound.join(",").parse::<Targets>().ok().filter(|_| !sound.is_empty());
    let wanted = parsed.unwrap_or_else(|| Targets::new().with_default(Level::ERROR));
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr);
    let lines = lines.with_ansi(io::stderr().is_terminal());
    tracing_subscriber::registry().with(lines).with(wanted).try_init().ok();
}

fn run(command: Command, itself: &[OsString]) -> Result<(), Error> {
    match command {
        Command::Init { example: Some(name), dir } => init::write(&name, &dir),
        Command::Init { example: None, .. } => print(init::list().as_bytes()),
        Command::Check(job) => job.check(),
        Command::Solve(arguments) => solve::run(&arguments, itself),
        Command::Love(arguments) => love::run(&arguments, itself),
        Command::Mesh { job, out } => job.write_mesh(&out),
        Command::Probe(arguments) => probe(&arguments),
        Command::Cluster(command) => command.run(),
        Command::Licences => print(include_bytes!("../../THIRD-PARTY-NOTICES.md")),
        Command::Schema => print(schema::TEXT.as_bytes()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gravfem", &mut script);
            print(&script)
        }
    }
}
