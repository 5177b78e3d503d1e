//! A case's two large files, which take every cell.

use std::thread::JoinHandle;

use gravfem_field::Ball;

use super::error::Result;
use super::field::FieldFile;
use super::store::PotentialWriter;

/// They are closed on a thread of their own, which mostly waits for the disk while the sums go on.
pub struct BulkFiles {
    pub field: Option<FieldFile>,
    pub store: Option<PotentialWriter>,
    closing: Option<JoinHandle<Result<()>>>,
}

impl BulkFiles {
    pub fn new(field: Option<FieldFile>, store: Option<PotentialWriter>) -> Self {
        Self { field, store, closing: None }
    }

    /// Once every cell has come.
    pub fn begin_closing(&mut self, ball: &Ball) {
        let (field, store, domain) = (self.field.take(), self.store.take(), ball.domain.clone());
        if field.is_some() || store.is_some() {
            self.closing = Some(std::thread::spawn(move || {
                field.map_or(Ok(()), |file| file.close(&domain))?;
                store.map_or(Ok(()), PotentialWriter::close)
            }));
        }
    }

    pub fn wait(&mut self) -> Result<()> {
        let joined = self.closing.take().map_or(Ok(Ok(())), JoinHandle::join);
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for BulkFiles {
    /// The folder of a case that is abandoned is cleared next, and nothing may then write in it.
    fn drop(&mut self) {
        self.closing.take().map(JoinHandle::join);
    }
}
