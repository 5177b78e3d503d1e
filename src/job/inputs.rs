//! Which files a job was made from, and what they held.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use gravfem_input::InputError;
use gravfem_results::{digest, digest_of};

pub struct Input {
    pub path: PathBuf,
    /// The length and the time of the last change, from before it was read.
    stamp: (u64, Option<SystemTime>),
    digest: OnceLock<Result<u64, InputError>>,
}

impl Input {
    fn new(path: &Path) -> Result<Self, InputError> {
        Ok(Self { path: path.into(), stamp: stamp(path)?, digest: OnceLock::new() })
    }

    /// To be asked once the file's reader has accepted it, so that a vast or wrong one is not read
    /// through for nothing. The stamp shows that both saw the same contents.
    pub fn digest(&self) -> Result<u64, InputError> {
        let take = || {
            let found = File::open(&self.path).and_then(digest);
            self.check_unchanged()?;
            found.map_err(|cause| unreadable(&self.path, &cause))
        };
        self.digest.get_or_init(take).clone()
    }

    fn check_unchanged(&self) -> Result<(), InputError> {
        if stamp(&self.path)? == self.stamp {
            return Ok(());
        }
        let cure = "wait until it is written, and start again";
        Err(InputError::new("the file changed while the job was read", cure).in_file(&self.path))
    }
}

fn stamp(path: &Path) -> Result<(u64, Option<SystemTime>), InputError> {
    let data = fs::metadata(path).map_err(|cause| unreadable(path, &cause))?;
    Ok((data.len(), data.modified().ok()))
}

pub fn unreadable(path: &Path, cause: &io::Error) -> InputError {
    InputError::new(cause.to_string(), "make the file readable").in_file(path)
}

#[derive(Default)]
pub struct Inputs {
    known: HashMap<PathBuf, Arc<Input>>,
    put_off: HashSet<PathBuf>,
    /// One for each time that a file was named, until a fingerprint takes it.
    uses: Vec<Arc<Input>>,
}

impl Inputs {
    pub fn name(&mut self, path: &Path) -> Result<(), InputError> {
        let known = self.known.get(path).cloned();
        let input = known.map_or_else(|| Input::new(path).map(Arc::new), Ok)?;
        self.known.insert(path.into(), input.clone());
        self.uses.push(input);
        Ok(())
    }

    /// For a file that is read only when the model is built.
    pub fn put_off(&mut self, path: &Path) -> Option<Arc<Input>> {
        self.put_off.insert(path.into());
        self.known.get(path).cloned()
    }

    /// Takes the digests of the files that have been read, which may then change or go.
    pub fn settle(&self) -> Result<(), InputError> {
        let mut read = self.all().filter(|input| !self.put_off.contains(&input.path));
        read.try_for_each(|input| input.digest().map(drop))
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<Input>> {
        self.known.values()
    }

    pub fn use_count(&self) -> usize {
        self.uses.len()
    }

    /// Of some settings, and of the files that were named since there were `earlier_uses`.
    pub fn fingerprint(&mut self, settings: &str, earlier_uses: usize) -> Fingerprint {
        let inputs = self.uses.split_off(earlier_uses);
        Fingerprint { settings: digest_of(settings.as_bytes()), inputs }
    }
}

/// A part of a job, as far as is needed to tell it from any other.
#[derive(Clone, Default)]
pub struct Fingerprint {
    settings: u64,
    inputs: Vec<Arc<Input>>,
}

impl Fingerprint {
    pub fn digest(&self) -> Result<u64, InputError> {
        let mut bytes = self.settings.to_le_bytes().to_vec();
        for input in &self.inputs {
            bytes.extend(input.digest()?.to_le_bytes());
        }
        Ok(digest_of(&bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_changes_while_it_is_read_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut inputs = Inputs::default();
        inputs.name(file.path()).unwrap();
        file.as_file().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        let refusal = inputs.fingerprint("", 0).digest().unwrap_err();
        assert!(refusal.problem().contains("changed while"));
    }
}
