use std::fmt;

use gravfem_coordinator::RunError;
use gravfem_fem::SolveError;
use gravfem_input::InputError;
use gravfem_node::NodeError;

use gravfem_results::ResultsError;

/// Why something could not be done. Its text names the place and the cure where there is one.
#[derive(Clone, Debug)]
pub struct Error {
    kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Input,
    Cancelled,
    Failure,
}

impl Error {
    /// Whether the input is at fault, rather than the solve or the machine.
    pub fn is_input(&self) -> bool {
        self.kind == Kind::Input
    }

    /// Whether [`Run::cancel_when`](crate::Run::cancel_when) ended the run.
    pub fn is_cancelled(&self) -> bool {
        self.kind == Kind::Cancelled
    }

    pub(crate) fn cancelled() -> Self {
        let message = "interrupted\n  help: --resume keeps the cases that were finished".into();
        Self { kind: Kind::Cancelled, message }
    }

    pub(crate) fn failure(message: impl fmt::Display) -> Self {
        Self { kind: Kind::Failure, message: message.to_string() }
    }

    pub(crate) fn input(problem: impl Into<String>, cure: impl Into<String>) -> Self {
        InputError::new(problem, cure).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self { kind: Kind::Input, message: error.to_string() }
    }
}

pub(crate) fn check_length(what: &str, found: usize, wanted: usize) -> Result<(), Error> {
    let error = || Error::input(format!("there are {found} {what}"), format!("give {wanted}"));
    if found == wanted { Ok(()) } else { Err(error()) }
}

pub(crate) fn require(holds: bool, what: &str, allowed: &str) -> Result<(), Error> {
    let error = || Error::input(format!("{what} is out of range"), format!("give {allowed}"));
    if holds { Ok(()) } else { Err(error()) }
}

macro_rules! from_errors_with_an_input_variant {
    ($($kind:ident),*) => {$(
        #[doc(hidden)]
        impl From<$kind> for Error {
            fn from(error: $kind) -> Self {
                if let $kind::Input(error) = error { error.into() } else { Self::failure(error) }
            }
        }
    )*};
}

from_errors_with_an_input_variant!(NodeError, ResultsError, RunError);

#[doc(hidden)]
impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Source(fault) => gravfem_node::explain(fault).into(),
            SolveError::Link(gravfem_fem::LinkError::Cancelled) => {
                Self { message: "interrupted".into(), ..Self::cancelled() }
            }
            error => Self::failure(error),
        }
    }
}
