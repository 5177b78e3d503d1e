use std::fmt::Display;

use gravfem_input::InputError;

/// Why a worker or a listener cannot start or go on.
#[derive(Clone, Debug, thiserror::Error)]
pub enum NodeError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{0}")]
    System(String),
}

impl NodeError {
    pub(crate) fn system(action: &str, error: impl Display) -> Self {
        Self::System(format!("cannot {action}: {error}"))
    }
}
