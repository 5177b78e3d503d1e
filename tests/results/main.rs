//! The program's outputs, as a user gets them.

mod folder;
#[path = "../harness/mod.rs"]
mod harness;
mod outputs;
mod resume;
mod stored;

use std::ops::Deref;

use harness::{G, Scratch, assert_near, failed, rows, succeeded};

/// A job in a folder of its own, with its results in `out`.
struct Job(Scratch);

impl Deref for Job {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl Job {
    fn new(text: &str, points: &str) -> Self {
        Self(Scratch::with_job(text).with_points(points))
    }

    fn read(&self, name: &str) -> String {
        self.0.read(&format!("out/{name}"))
    }

    fn summary(&self) -> serde_json::Value {
        self.summary_in("out")
    }

    fn solve(&self, arguments: &[&str]) {
        succeeded(self.solver(arguments));
    }

    fn probe(&self, folder: &str, arguments: &[&str]) -> String {
        self.succeed(&[&["probe", folder, "points.csv"], arguments].concat())
    }
}
