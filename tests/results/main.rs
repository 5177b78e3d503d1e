//! The program's outputs, as a user gets them.

mod folder;
mod outputs;
mod stored;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

const G: f64 = 6.6743e-11;

/// A job in a folder of its own, with its results in `out`.
struct Job(TempDir);

impl Job {
    fn new(text: &str, points: &str) -> Self {
        let job = Self(TempDir::new().unwrap());
        fs::write(job.path("job.toml"), text).unwrap();
        fs::write(job.path("points.csv"), points).unwrap();
        job
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path("out").join(name)).unwrap()
    }

    fn summary(&self) -> serde_json::Value {
        serde_json::from_str(&self.read("summary.json")).unwrap()
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gravfem"));
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    fn solver(&self, arguments: &[&str]) -> Command {
        self.command(&[&["solve", "job.toml", "--out", "out"], arguments].concat())
    }

    fn solve(&self, arguments: &[&str]) {
        succeeded(self.solver(arguments).output().unwrap());
    }

    fn probe(&self, folder: &str, arguments: &[&str]) -> String {
        let mut command = self.command(&[&["probe", folder, "points.csv"], arguments].concat());
        succeeded(command.output().unwrap())
    }
}

/// What a command that must succeed has printed.
fn succeeded(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The complaint of a command that must end with this status.
fn failed(mut command: Command, status: i32) -> String {
    let output = command.output().unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{complaint}");
    complaint
}

fn rows(table: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').flat_map(str::parse).collect();
    table.lines().skip(1).map(numbers).collect()
}

#[track_caller]
fn assert_near(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance, "{found} is not within {tolerance} of {exact}");
}
