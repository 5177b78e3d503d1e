use std::io;
use std::path::{Path, PathBuf};

use gravfem_input::InputError;

#[derive(Debug, thiserror::Error)]
pub enum ResultsError {
    /// The user can put it right.
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    /// The solver handed over something that must not be written down.
    #[error("the solution is not usable: {0}")]
    Solution(String),
}

pub type Result<T> = std::result::Result<T, ResultsError>;

/// Names the file that an I/O fault belongs to.
pub trait AtPath<T> {
    fn at_path(self, path: &Path) -> Result<T>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn at_path(self, path: &Path) -> Result<T> {
        self.map_err(|cause| ResultsError::Io { path: path.to_owned(), cause })
    }
}
