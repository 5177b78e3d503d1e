//! A `.npy` file, whose shape is known before its values are read.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use gravfem_body::NpyArray;
use gravfem_input::{InputError, read_start};

use super::files::{Bytes, Files, HELD_BYTES};
use super::inputs::{Input, unreadable};

pub struct ArrayFile {
    /// A fault waits until the values are needed, as a mesh can be made without them.
    shape: Result<Vec<usize>, InputError>,
    values: Values,
}

enum Values {
    Taken(Bytes),
    /// Of a large file, until its shape is known to fit the mesh.
    PutOff(Arc<Input>, OnceLock<Result<Bytes, InputError>>),
}

impl ArrayFile {
    pub fn open(files: &Files, path: &Path) -> Result<Self, InputError> {
        let start = read_start(path, NpyArray::HEADER_BYTES as u64).map_err(|e| e.in_file(path))?;
        let stored = path.metadata().map_err(|cause| unreadable(path, &cause))?.len() as usize;
        let outline = NpyArray::outline(&start, stored);
        let length = outline.as_ref().map_or(stored, |&(_, bytes)| bytes.max(stored));
        let large = (length > HELD_BYTES).then(|| files.inputs.borrow_mut().put_off(path));
        let values = match large.flatten() {
            Some(input) => Values::PutOff(input, OnceLock::new()),
            None => Values::Taken(files.bytes(path)?),
        };
        Ok(Self { shape: outline.map(|(shape, _)| shape), values })
    }

    pub fn shape(&self) -> Result<Vec<usize>, InputError> {
        self.shape.clone()
    }

    pub fn parse(&self) -> Result<NpyArray, InputError> {
        match &self.values {
            Values::Taken(bytes) => bytes.parse(NpyArray::parse),
            Values::PutOff(input, copy) => {
                let take = || {
                    let bytes = Files::default().bytes(&input.path)?;
                    input.digest().map(|_| bytes)
                };
                copy.get_or_init(take).as_ref().map_err(Clone::clone)?.parse(NpyArray::parse)
            }
        }
    }
}
