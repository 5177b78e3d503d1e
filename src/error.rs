use std::fmt;

use gravfem_coordinator::RunError;
use gravfem_fem::SolveError;
use gravfem_input::InputError;
use gravfem_node::NodeError;

use crate::results::ResultsError;

/// Why something could not be done. Its text names the place and the cure where there is one.
#[derive(Clone, Debug)]
pub struct Error {
    is_input: bool,
    message: String,
}

impl Error {
    /// Whether the input is at fault, rather than the solve or the machine.
    pub fn is_input(&self) -> bool {
        self.is_input
    }

    pub(crate) fn failure(message: impl fmt::Display) -> Self {
        Self { is_input: false, message: message.to_string() }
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
        Self { is_input: true, message: error.to_string() }
    }
}

macro_rules! from_errors_with_an_input_variant {
    ($($kind:ident),*) => {$(
        #[doc(hidden)]
        impl From<$kind> for Error {
            fn from(error: $kind) -> Self {
                Self { is_input: matches!(error, $kind::Input(_)), message: error.to_string() }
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
            error => Self::failure(error),
        }
    }
}
