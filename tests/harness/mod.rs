//! What the test programs share: a folder of its own for each job, and the program run in it.

#![allow(dead_code, reason = "each test program uses a part of it")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_gravfem");
pub const G: f64 = 6.6743e-11;

/// A temporary folder with `job.toml` in it.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn with_job(job: &str) -> Self {
        let scratch = Self(TempDir::new().unwrap());
        scratch.write("job.toml", job);
        scratch
    }

    pub fn with_points(self, points: &str) -> Self {
        self.write("points.csv", points);
        self
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Of the results in the folder `out`.
    pub fn summary_in(&self, out: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    /// With its address space held to so many megabytes. A shell splits the arguments.
    pub fn command_within(&self, megabytes: u32, arguments: &str) -> Command {
        let script =
            format!("ulimit -v {} && exec \"$0\" {arguments}", megabytes * 1_000_000 / 1024);
        let mut command = Command::new("sh");
        command.current_dir(self.0.path()).args(["-c", &script, PROGRAM]);
        command
    }

    /// The command that solves the job into the folder `out`.
    pub fn solver(&self, arguments: &[&str]) -> Command {
        self.command(&[&["solve", "job.toml", "--out", "out"], arguments].concat())
    }

    #[track_caller]
    pub fn succeed(&self, arguments: &[&str]) -> String {
        succeeded(self.command(arguments))
    }
}

/// What a command that must succeed has printed.
#[track_caller]
pub fn succeeded(mut command: Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The complaint of a command that must end with this status.
#[track_caller]
pub fn failed(mut command: Command, status: i32) -> String {
    let output = command.output().unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{command:?}: {complaint}");
    complaint
}

/// The bytes of a `.npy` file; `shape` is like "2, 3" or "6,".
pub fn npy(shape: &str, values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
    let mut bytes = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
    bytes.extend(format!("{header:<117}\n").bytes());
    bytes.extend(values.into_iter().flat_map(f64::to_le_bytes));
    bytes
}

/// The numbers in each row of a CSV table, below its header.
pub fn rows(table: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').flat_map(str::parse).collect();
    table.lines().skip(1).map(numbers).collect()
}

#[track_caller]
pub fn assert_below(found: f64, limit: f64) {
    assert!(found < limit, "{found:e} is not below {limit:e}");
}

/// The tolerance is absolute.
#[track_caller]
pub fn assert_near(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance, "{found} is not within {tolerance} of {exact}");
}

/// The tolerance is relative.
#[track_caller]
pub fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() < tolerance, "{found:e} is not {exact:e}");
}

/// The tolerance is relative to the greatest value expected.
#[track_caller]
pub fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(!expected.is_empty() && found.len() == expected.len());
    let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    for (&found, &expected) in found.iter().zip(expected) {
        assert_near(found, expected, tolerance * size);
    }
}
