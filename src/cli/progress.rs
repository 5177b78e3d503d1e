//! What a solve is doing: a live display on a terminal, and plain lines elsewhere.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::say;

/// A log gets a line of progress this often.
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);
const STEPS: f64 = 1000.0;

pub struct Progress {
    /// Hidden unless standard error is a terminal.
    bar: ProgressBar,
    quiet: bool,
    last_line: Instant,
}

impl Progress {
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

    /// A line that stays.
    pub fn line(&self, text: &str) {
        if !self.quiet {
            self.bar.suspend(|| say(text));
        }
    }

    /// Shown even when quiet.
    pub fn warn(&self, text: &str) {
        self.bar.suspend(|| say(&format!("warning: {text}")));
    }

    pub fn stage(&mut self, text: String) {
        self.last_line = Instant::now();
        if self.bar.is_hidden() {
            self.line(&text);
        }
        self.bar.set_position(0);
        self.bar.set_message(text);
    }

    /// `share` is how much of the stage is done.
    pub fn advance(&mut self, share: f64, text: String) {
        if self.bar.is_hidden() && self.last_line.elapsed() > PLAIN_INTERVAL {
            self.last_line = Instant::now();
            self.line(&text);
        }
        self.bar.set_position((share * STEPS) as u64);
        self.bar.set_message(text);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
