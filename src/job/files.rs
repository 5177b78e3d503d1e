//! The files that a job names, while it is being read. Each is read once.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_body::{DensityGrid, HarmonicSeries, LoadGrids, NpyArray, VoxelGrid};
use gravfem_input::{InputError, read_bytes};
use gravfem_mesh::gmsh::DataSection;

use super::array::ArrayFile;
use super::inputs::Inputs;

/// Hundreds of cases may each have an array. Past this many bytes they wait on the disk.
pub const HELD_BYTES: usize = 256 << 20;

/// What the user should be told of how the inputs were read.
#[derive(Clone, Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Warnings that hold only if a solver goes on to deform the body.
    pub if_deformed: Vec<String>,
}

/// What a file of values at nodes or cells held when the job was read. Only a mesh can make sense
/// of it.
pub struct Snapshot {
    /// For errors.
    pub name: String,
    pub contents: Contents,
}

pub enum Contents {
    Array(ArrayFile),
    /// A program's.
    Given(Arc<NpyArray>),
    Gmsh(Bytes),
    /// Those that came in the body's own mesh file.
    Views(Vec<DataSection>),
}

pub enum Bytes {
    Held(Vec<u8>),
    /// In a temporary file with no name.
    Spooled {
        spool: Arc<File>,
        start: u64,
        length: usize,
    },
}

impl Bytes {
    pub fn parse<T>(&self, parse: fn(&[u8]) -> Result<T, InputError>) -> Result<T, InputError> {
        match self {
            Self::Held(bytes) => parse(bytes),
            Self::Spooled { spool, start, length } => {
                let mut bytes = vec![0; *length];
                spool.read_exact_at(&mut bytes, *start).map_err(no_spool)?;
                parse(&bytes)
            }
        }
    }
}

fn no_spool(cause: io::Error) -> InputError {
    let cure = "set TMPDIR to a folder with room for the job's arrays";
    InputError::new(format!("no copy of it can be kept: {cause}"), cure)
}

/// What was made of each file, by its path and the settings that it was read with.
pub struct Cache<T>(RefCell<HashMap<(PathBuf, String), T>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Clone> Cache<T> {
    pub fn get(
        &self,
        path: &Path,
        settings: String,
        read: impl FnOnce() -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let key = (path.to_owned(), settings);
        let known = self.0.borrow().get(&key).cloned();
        let value = known.map_or_else(read, Ok)?;
        Ok(self.0.borrow_mut().entry(key).or_insert(value).clone())
    }
}

#[derive(Default)]
pub struct Files {
    /// `None` for a job that a program made.
    pub job: Option<PathBuf>,
    pub remarks: RefCell<Remarks>,
    pub grids: Cache<DensityGrid>,
    pub voxels: Cache<Option<VoxelGrid>>,
    pub loads: Cache<Option<LoadGrids>>,
    pub series: Cache<Arc<HarmonicSeries>>,
    pub inputs: RefCell<Inputs>,
    snapshots: Cache<Arc<Snapshot>>,
    held_bytes: Cell<usize>,
    spool: OnceCell<Arc<File>>,
}

impl Remarks {
    /// Each stands once.
    pub fn add(&mut self, other: &Self) {
        for (own, more) in [(&mut self.notes, &other.notes), (&mut self.warnings, &other.warnings)]
        {
            more.iter()
                .for_each(|remark| own.extend((!own.contains(remark)).then(|| remark.clone())));
        }
    }
}

impl Files {
    pub fn of(job: Option<&Path>) -> Self {
        Self { job: job.map(Path::to_owned), ..Self::default() }
    }

    /// That of the job file.
    pub fn folder(&self) -> &Path {
        self.job.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    pub fn list(&self, path: &Path) -> Result<(), InputError> {
        self.inputs.borrow_mut().name(path)
    }

    pub fn note(&self, of: impl std::fmt::Display, notes: &[String]) {
        self.remarks.borrow_mut().notes.extend(notes.iter().map(|note| format!("{of}: {note}")));
    }

    pub fn warn(&self, warning: String) {
        let warnings = &mut self.remarks.borrow_mut().warnings;
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn snapshot(
        &self,
        path: &Path,
        contents: impl FnOnce() -> Result<Contents, InputError>,
    ) -> Result<Arc<Snapshot>, InputError> {
        let name = path.display().to_string();
        self.snapshots
            .get(path, String::new(), || Ok(Snapshot { name, contents: contents()? }.into()))
    }

    pub fn bytes(&self, path: &Path) -> Result<Bytes, InputError> {
        let bytes = read_bytes(path)?;
        if self.held_bytes.get() + bytes.len() <= HELD_BYTES {
            self.held_bytes.set(self.held_bytes.get() + bytes.len());
            return Ok(Bytes::Held(bytes));
        }
        self.spooled(&bytes).map_err(|cause| no_spool(cause).in_file(path))
    }

    fn spooled(&self, bytes: &[u8]) -> io::Result<Bytes> {
        let spool =
            self.spool.get().cloned().map_or_else(|| tempfile::tempfile().map(Arc::new), Ok)?;
        let mut spool = self.spool.get_or_init(|| spool).clone();
        let start = spool.stream_position()?;
        spool.write_all(bytes)?;
        Ok(Bytes::Spooled { spool, start, length: bytes.len() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_wait_on_the_disk_come_back_in_any_order() {
        let files = Files::default();
        let [first, second] = [&b"first"[..], b"second"].map(|text| files.spooled(text).unwrap());
        let text = |bytes: &Bytes| bytes.parse(|bytes| Ok(bytes.to_vec())).unwrap();
        assert_eq!([text(&second), text(&first)], [&b"second"[..], b"first"]);
    }
}
