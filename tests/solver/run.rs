//! Runs the program on a job in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const QUICK: [&str; 3] = ["output.field=false", "output.report=false", "output.store=false"];

pub struct Folder(TempDir);

impl Folder {
    pub fn with_job(job: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("job.toml", job);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        Command::new(env!("CARGO_BIN_EXE_gravfem"))
            .args(arguments)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    /// Standard output, of a command that must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        let output = self.run(arguments);
        assert!(
            output.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// `settings` are flags if they start with a dash, and else overrides.
    fn solve_arguments<'a>(settings: &[&'a str]) -> Vec<&'a str> {
        let mut arguments = vec!["solve", "job.toml", "--out", "out"];
        for &setting in QUICK.iter().chain(settings) {
            arguments.extend((!setting.starts_with('-')).then_some("--set"));
            arguments.push(setting);
        }
        arguments
    }

    pub fn solve(&self, settings: &[&str]) -> Value {
        self.succeed(&Self::solve_arguments(settings));
        serde_json::from_str(&self.read("out/summary.json")).unwrap()
    }

    /// The message of a solve that must end with this status.
    pub fn fail(&self, status: i32, settings: &[&str]) -> String {
        let output = self.run(&Self::solve_arguments(settings));
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{settings:?}: {message}");
        assert!(message.contains("help: "), "{message}");
        message
    }

    /// The potential and gravity at each probe.
    pub fn probes(&self, case: &str) -> Vec<[f64; 4]> {
        let text = self.read(&format!("out/{case}/probes.csv"));
        let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let first = rows.next().unwrap().iter().position(|&name| name == "potential").unwrap();
        rows.map(|row| {
            [0, 1, 2, 3].map(|k| row.get(first + k).map_or(0.0, |cell| cell.parse().unwrap()))
        })
        .collect()
    }

    /// C̄ and S̄ of a degree and order.
    pub fn stokes(&self, case: &str, l: usize, m: usize) -> [f64; 2] {
        let text = self.read(&format!("out/{case}/coefficients.gfc"));
        let mut rows = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let row =
            rows.find(|row| row.starts_with(&["gfc", &l.to_string(), &m.to_string()])).unwrap();
        [3, 4].map(|k| row[k].parse().unwrap())
    }
}

pub fn figure(summary: &Value, case: &str, name: &str) -> f64 {
    summary["cases"][case][name].as_f64().unwrap_or_else(|| panic!("no {name} for {case}"))
}

pub fn error(summary: &Value, case: &str) -> f64 {
    figure(summary, case, "relative_l2_error")
}

/// Checks the error against a bound, and the estimate against the error.
pub fn assert_accurate(summary: &Value, case: &str, bound: f64) {
    let (error, estimate) =
        (error(summary, case), figure(summary, case, "estimated_relative_error"));
    assert!(error < bound, "{case}: error {error:e}");
    assert!(
        (error / 3.0..10.0 * error).contains(&estimate),
        "{case}: estimate {estimate:e} of {error:e}"
    );
}

#[track_caller]
pub fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() < tolerance, "{found:e} is not {exact:e}");
}

/// A uniform ball or disc of radius 0.7 and density 2.5 in the unit ball, with G = 1. It has the
/// cases "static" and "shift".
pub fn offset_ball(dim: usize) -> String {
    let (centre, square) = match dim {
        3 => ("0.15, -0.1, 0.12", "((x-0.15)^2 + (y+0.1)^2 + (z-0.12)^2)"),
        _ => ("0.15, -0.1", "((x-0.15)^2 + (y+0.1)^2)"),
    };
    let (potential, shift, change) = match dim {
        3 => (
            format!("-5*pi*(0.49 - {square}/3)"),
            "1, 2, -1",
            "-10*pi/3*(x-0.15 + 2*(y+0.1) - (z-0.12))",
        ),
        _ => (
            format!("2.5*pi*({square} - 0.49 + 0.98*ln(0.7))"),
            "1, 2",
            "-5*pi*(x-0.15 + 2*(y+0.1))",
        ),
    };
    format!(
        "gravitational_constant = 1
        [body]
        dimension = {dim}
        centre = [{centre}]
        layers = [{{ name = 'body', radius = 0.7, density = 2.5 }}]
        [mesh]
        outer_radius = 1
        [[case]]
        name = 'static'
        exact = '{potential}'
        [[case]]
        name = 'shift'
        displacement = [{shift}]
        exact = '{change}'
        "
    )
}
