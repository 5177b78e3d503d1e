//! Solves jobs without their slow outputs, and reads the figures.

use std::ops::Deref;
use std::process::{Command, Output};

use gravfem::{Error, JobBuilder, Results};
use serde_json::Value;

pub use crate::harness::{G, assert_below, assert_close};
use crate::harness::{Scratch, failed, succeeded};

const QUICK: [&str; 3] = ["output.field=false", "output.report=false", "output.store=false"];

pub struct Folder(Scratch);

impl Deref for Folder {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl Folder {
    pub fn with_job(job: &str) -> Self {
        Self(Scratch::with_job(job))
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// `settings` are flags if they start with a dash, and else overrides.
    fn quick_solver(&self, settings: &[&str]) -> Command {
        let mut command = self.solver(&[]);
        for &setting in QUICK.iter().chain(settings) {
            command.args((!setting.starts_with('-')).then_some("--set")).arg(setting);
        }
        command
    }

    pub fn solve(&self, settings: &[&str]) -> Value {
        succeeded(self.quick_solver(settings));
        self.summary_in("out")
    }

    /// The message of a solve that must end with this status.
    pub fn fail(&self, status: i32, settings: &[&str]) -> String {
        let message = failed(self.quick_solver(settings), status);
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

pub fn solved(job: JobBuilder) -> Results {
    job.build().unwrap().run().solve().unwrap()
}

/// The message of a call to the library whose input must be at fault.
pub fn refusal<T>(outcome: Result<T, Error>) -> String {
    let error = outcome.err().expect("it should be refused");
    assert!(error.is_input(), "{error}");
    error.to_string()
}

/// As JSON.
pub fn warnings(summary: &Value) -> String {
    summary["warnings"].to_string()
}

pub fn figure(summary: &Value, case: &str, name: &str) -> f64 {
    summary["cases"][case][name].as_f64().unwrap_or_else(|| panic!("no {name} for {case}"))
}

/// The number that starts a row of what `gravfem check` prints.
pub fn overview_figure(overview: &str, row: &str) -> f64 {
    let rest = overview.lines().find_map(|line| line.strip_prefix(row)).unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

pub fn error(summary: &Value, case: &str) -> f64 {
    figure(summary, case, "relative_l2_error")
}

#[track_caller]
pub fn assert_iterations(summary: &Value, case: &str, most: u32) {
    assert_below(figure(summary, case, "iterations"), f64::from(most + 1));
}

/// Checks the error against a bound, and the estimate against the error.
#[track_caller]
pub fn assert_accurate(summary: &Value, case: &str, bound: f64) {
    let (error, estimate) =
        (error(summary, case), figure(summary, case, "estimated_relative_error"));
    assert_below(error, bound);
    assert!(
        (error / 3.0..10.0 * error).contains(&estimate),
        "{case}: estimate {estimate:e} of {error:e}"
    );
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
