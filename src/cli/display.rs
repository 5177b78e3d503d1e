//! What a solve is doing: a live display on a terminal, and plain lines elsewhere.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::streams::say;
use crate::Progress;

/// A log gets a line of progress this often.
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);
const STEPS: f64 = 1000.0;

pub struct Display {
    /// Hidden unless standard error is a terminal.
    bar: ProgressBar,
    quiet: bool,
    last_line: Instant,
}

impl Display {
    pub fn new(quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS as u64) };
        if let Ok(style) =
            ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:24}] {wide_msg}")
        {
            bar.set_style(style.progress_chars("=> "));
        }
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Self { bar, quiet, last_line: Instant::now() }
    }

    pub fn show(&mut self, progress: &Progress) {
        let (text, is_late) = (progress.to_string(), self.last_line.elapsed() > PLAIN_INTERVAL);
        let (share, is_due) = match *progress {
            Progress::Warning(_) => return self.bar.suspend(|| say(&text)),
            Progress::Note(_) => return self.line(&text),
            Progress::Stage(_) => (0.0, true),
            Progress::Iteration { share, .. } => (share, is_late),
            Progress::Phase { share, .. } => (share.unwrap_or(0.0), is_late),
        };
        if is_due && self.bar.is_hidden() {
            self.last_line = Instant::now();
            self.line(&text);
        }
        self.bar.set_position((share * STEPS) as u64);
        self.bar.set_message(text);
    }

    /// Clears the display from another thread.
    pub fn eraser(&self) -> impl FnOnce() + Send + use<> {
        let bar = self.bar.clone();
        move || bar.finish_and_clear()
    }

    /// A line that stays.
    fn line(&self, text: &str) {
        if !self.quiet {
            self.bar.suspend(|| say(text));
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
