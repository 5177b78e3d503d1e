//! A case's two large files, which take every cell.

use std::path::Path;
use std::thread::JoinHandle;

use gravfem_field::Ball;

use super::error::Result;
use super::field::FieldFile;
use super::names;
use super::record::{Digests, digest_in};
use super::store::PotentialWriter;

/// They are closed on a thread of their own, which mostly waits for the disk while the sums go on.
pub struct BulkFiles {
    pub field: Option<FieldFile>,
    pub store: Option<PotentialWriter>,
    closing: Option<JoinHandle<Result<Digests>>>,
}

impl BulkFiles {
    pub fn new(field: Option<FieldFile>, store: Option<PotentialWriter>) -> Self {
        Self { field, store, closing: None }
    }

    /// Once every cell has come.
    pub fn begin_closing(&mut self, ball: &Ball, folder: &Path) {
        let (field, store, domain) = (self.field.take(), self.store.take(), ball.domain.clone());
        let files = [(names::FIELD, field.is_some()), (names::POTENTIAL, store.is_some())];
        let folder = folder.to_owned();
        if field.is_some() || store.is_some() {
            self.closing = Some(std::thread::spawn(move || {
                field.map_or(Ok(()), |file| file.close(&domain))?;
                store.map_or(Ok(()), PotentialWriter::close)?;
                files.iter().filter(|file| file.1).map(|file| digest_in(&folder, file.0)).collect()
            }));
        }
    }

    pub fn wait(&mut self) -> Result<Digests> {
        let joined = self.closing.take().map_or(Ok(Ok(Digests::new())), JoinHandle::join);
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for BulkFiles {
    /// The folder of a case that is abandoned is cleared next, and nothing may then write in it.
    fn drop(&mut self) {
        self.closing.take().map(JoinHandle::join);
    }
}
