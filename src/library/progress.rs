//! What a run tells its caller, and asks of it.

use std::fmt;

/// What a run is doing. Each displays as one line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// A fact about the input, or a case's figures.
    Note(String),
    /// Something that the user should see.
    Warning(String),
    /// A new step has begun.
    Stage(String),
    /// An iteration has ended.
    #[non_exhaustive]
    Iteration {
        /// Its name.
        case: String,
        /// Counted from 1.
        iteration: usize,
        /// The fall of the preconditioned residual norm so far.
        relative_residual: f64,
        /// About how much of the solve is done, from 0 to 1.
        share: f64,
    },
    /// A step other than the iterations is under way. It may be told of many times.
    #[non_exhaustive]
    Phase {
        /// What is being done, in a few words.
        name: String,
        /// About how much of it is done, from 0 to 1, if that is known.
        share: Option<f64>,
    },
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Note(text) | Self::Stage(text) => f.write_str(text),
            Self::Phase { name, share: None } => f.write_str(name),
            Self::Phase { name, share: Some(share) } => write!(f, "{name}: {:.0} %", 100.0 * share),
            Self::Warning(text) => write!(f, "warning: {text}"),
            Self::Iteration { case, iteration, relative_residual, .. } => {
                write!(f, "{case}: iteration {iteration}, residual {relative_residual:.1e}")
            }
        }
    }
}

/// The caller of a run.
pub struct Listener<'a> {
    pub tell: Box<dyn FnMut(Progress) + 'a>,
    pub is_cancelled: Box<dyn Fn() -> bool + 'a>,
}

impl Default for Listener<'_> {
    fn default() -> Self {
        Self { tell: Box::new(drop), is_cancelled: Box::new(|| false) }
    }
}

impl Listener<'_> {
    pub fn note(&mut self, text: String) {
        (self.tell)(Progress::Note(text));
    }

    pub fn warn(&mut self, text: String) {
        (self.tell)(Progress::Warning(text));
    }

    pub fn phase(&mut self, name: String, share: Option<f64>) {
        (self.tell)(Progress::Phase { name, share });
    }

    pub fn stage(&mut self, text: String) {
        (self.tell)(Progress::Stage(text));
    }
}
