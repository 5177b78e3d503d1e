//! Starts the program, follows what it says, and reads its results.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, Stdio};
use std::slice::SliceIndex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::harness::{Scratch, assert_all_close, rows};

/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(180);

const JOB: &str = r#"
length_unit = "km"
[[body.layers]]
name = "core"
radius = 5
density = "5000 + 20*x"
[[body.layers]]
name = "mantle"
semi_axes = [13.0, 11.4, 9.1]
density = 1860
[mesh]
resolution = 3
[solver]
order = 3
lmax = 8
tolerance = 1e-12
[output]
probes = "points.csv"
values = "elements"          # the sums would be right whatever the workers did
field = false
report = false
[[case]]
name = "static"
[[case]]
name = "shift"
displacement = ["1", "2", "z/9"]
"#;

pub const CASES: [&str; 2] = ["static", "shift"];

/// Whether a signal reached a process that the test started, or that one of those did.
pub fn signal(name: &str, process: u32) -> bool {
    let mut kill = Command::new("sh");
    kill.arg("-c").arg(format!("kill -{name} {process}")).stderr(Stdio::null());
    kill.status().unwrap().success()
}

#[track_caller]
pub fn wait_until(holds: impl Fn() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "it never came to pass");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// On a busy machine a run can outrun the signal that is meant for it. Such a try gives `None`.
#[track_caller]
pub fn struck_in_time<T>(try_once: impl Fn() -> Option<T>) -> T {
    (0..5).find_map(|_| try_once()).expect("no strike came in time")
}

/// Some columns of a table, row by row.
pub fn columns(table: &str, chosen: impl SliceIndex<[f64], Output = [f64]> + Clone) -> Vec<f64> {
    rows(table).iter().flat_map(|row| row[chosen.clone()].to_vec()).collect()
}

/// A folder with the job of these tests in it.
pub struct Folder(Scratch);

impl Deref for Folder {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(
            Scratch::with_job(JOB)
                .with_points("x,y,z\n0,0,0\n1,2,3\n-9,2,1\n3,-8,4\n0,0,-12\n40,5,5\n"),
        )
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running::new(self.command(&arguments.split_whitespace().collect::<Vec<_>>()))
    }

    /// With its address space held to so many megabytes.
    pub fn start_within(&self, megabytes: u32, arguments: &str) -> Running {
        Running::new(self.command_within(megabytes, arguments))
    }

    /// Solves the job into the folder `out`.
    pub fn solve(&self, out: &str, options: &str) -> Answer {
        self.start(&format!("solve job.toml --out {out} {options}")).succeed();
        self.answer(out)
    }

    pub fn answer(&self, out: &str) -> Answer {
        let probes = CASES.map(|case| self.read(&format!("{out}/{case}/probes.csv")));
        Answer { summary: self.summary_in(out), probes }
    }
}

pub struct Answer {
    pub summary: Value,
    pub probes: [String; 2],
}

impl Answer {
    /// Compares the potential and each component of gravity.
    pub fn assert_agrees(&self, other: &Self, tolerance: f64) {
        for (ours, theirs) in self.probes.iter().zip(&other.probes) {
            assert_all_close(&columns(ours, 3..4), &columns(theirs, 3..4), tolerance);
            assert_all_close(&columns(ours, 4..7), &columns(theirs, 4..7), tolerance);
        }
    }

    pub fn count(&self, pointer: &str) -> u64 {
        self.summary.pointer(pointer).and_then(Value::as_u64).expect(pointer)
    }
}

/// It is killed when dropped.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
    said: String,
}

impl Running {
    fn new(mut command: Command) -> Self {
        command
            .env("RUST_LOG", "gravfem_coordinator=debug,gravfem::library=info")
            .env("NO_COLOR", "1");
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let errors = BufReader::new(child.stderr.take().unwrap());
        let (tell, lines) = mpsc::channel();
        std::thread::spawn(move || {
            errors.lines().map_while(Result::ok).try_for_each(|l| tell.send(l))
        });
        Self { child, lines, said: String::new() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// `None` once the program and every worker that it spawned are gone, as they share the pipe.
    fn next_line(&mut self) -> Option<String> {
        match self.lines.recv_timeout(PATIENCE) {
            Ok(line) => Some(line).inspect(|line| self.said += &format!("{line}\n")),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => panic!("a process hangs after:\n{}", self.said),
        }
    }

    /// Waits for these words, and gives the word after them.
    pub fn hear(&mut self, words: &str) -> String {
        while let Some(line) = self.next_line() {
            if let Some((_, rest)) = line.split_once(words) {
                return rest.split_whitespace().next().unwrap_or_default().to_owned();
            }
        }
        panic!("it ended without {words:?}:\n{}", self.said);
    }

    /// The process of a rank in the next team.
    pub fn worker(&mut self, rank: usize) -> u32 {
        self.hear(&format!("rank={rank} process=")).parse().unwrap()
    }

    /// The exit status and all that was said, once no process is left.
    pub fn end(mut self) -> (Option<i32>, String) {
        while self.next_line().is_some() {}
        (self.child.wait().unwrap().code(), std::mem::take(&mut self.said))
    }

    pub fn succeed(self) -> String {
        let (status, said) = self.end();
        assert_eq!(status, Some(0), "{said}");
        said
    }

    pub fn fail(self, expected: i32, words: &str) {
        let (status, said) = self.end();
        assert!(status == Some(expected) && said.contains(words), "status {status:?}:\n{said}");
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
