//! Keeps a second run out of a folder.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::Path;

use gravfem_input::InputError;

use crate::error::{AtPath, Result};
use crate::names::WORK;

pub struct Lock {
    /// The system lets go of it however the process ends.
    _file: File,
    /// Given if the file system has no locks. A file that stood in for one would outlive a kill.
    pub warning: Option<String>,
}

impl Lock {
    pub fn take(root: &Path) -> Result<Self> {
        let refuse = |problem: String, first: &str| {
            let cure = format!("{first}choose another folder with --out");
            Err(InputError::new(problem, cure).in_file(root).into())
        };
        let (work, mut options) = (root.join(WORK), File::options());
        options.create(true).truncate(false).write(true);
        let file = match fs::create_dir_all(&work).and_then(|()| options.open(work.join("lock"))) {
            Err(cause) if cause.kind() != ErrorKind::StorageFull => {
                return refuse(format!("results cannot be written here: {cause}"), "");
            }
            opened => opened.at_path(root)?,
        };
        let warning = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                return refuse("another run is writing to this folder".into(), "wait for it, or ");
            }
            Err(TryLockError::Error(cause)) => Some(format!(
                "{} cannot be locked: {cause}; start no other run into it until this one ends",
                root.display()
            )),
        };
        Ok(Self { _file: file, warning })
    }
}
