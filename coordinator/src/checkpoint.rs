//! An iterate or a history's memory on disk, written by one partition and read by any other.
//!
//! It has each cell's values as they came. One that outlives its run then has each cell's place among those,
//! its label, and a checksum; all in the machine's own byte order.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytemuck::{cast_slice, cast_slice_mut};
use gravfem_fem::Mark;
use gravfem_node::message::Label;

/// The width, the time, the greatest displacement and the iterations; and then the checksum.
const FOOTER: usize = 5;

pub(crate) struct Checkpoint {
    file: File,
    /// The name that it is written under, and the one that it takes once it is whole. Without them it goes
    /// when it is closed.
    names: Option<[PathBuf; 2]>,
    checksum: crc32fast::Hasher,
    /// `[cell]`: its place in the file.
    places: Vec<u32>,
    written: u32,
    pub label: Label,
    pub iteration: u32,
}

impl Checkpoint {
    pub fn create(
        (folder, lasting): (&Path, Option<&Path>),
        cells: usize,
        (label, iteration): (Label, u32),
    ) -> io::Result<Self> {
        let names = lasting.map(|own| [own.with_extension("draft"), own.into()]);
        let file = match &names {
            Some([draft, _]) => {
                File::options().read(true).write(true).create(true).truncate(true).open(draft)
            }
            None => tempfile::tempfile_in(folder),
        };
        let (checksum, places) = (crc32fast::Hasher::new(), vec![0; cells]);
        Ok(Self { file: file?, names, checksum, places, written: 0, label, iteration })
    }

    /// `None` unless the file is whole, and of so many cells.
    pub fn open(path: &Path, cells: usize) -> Option<Self> {
        let (file, mut footer, mut places) =
            (File::open(path).ok()?, [0.0; FOOTER], vec![0; cells]);
        let length = file.metadata().ok()?.len();
        let rest = length.checked_sub(size_of_val(&footer) as u64)?;
        file.read_exact_at(cast_slice_mut(&mut footer), rest).ok()?;
        let [width, time, greatest, iterations, stated] = footer;
        let values = (width as u64).checked_mul((cells * size_of::<f64>()) as u64)?;
        (rest.checked_sub(values)? == size_of_val(&places[..]) as u64).then_some(())?;
        file.read_exact_at(cast_slice_mut(&mut places), values).ok()?;
        let (mut checksum, mut bytes) = (crc32fast::Hasher::new(), vec![0; 1 << 16]);
        let mut summed = (&file).take(length - size_of::<f64>() as u64);
        while let count @ 1.. = summed.read(&mut bytes).ok()? {
            checksum.update(&bytes[..count]);
        }
        (f64::from(checksum.clone().finalize()) == stated).then_some(())?;
        let mark = Mark { time, greatest, iterations: iterations as u32 };
        let label = Label { width: width as u32, relative_residual: 1.0, mark: Some(mark) };
        Some(Self {
            file,
            names: None,
            checksum,
            places,
            written: cells as u32,
            label,
            iteration: mark.iterations,
        })
    }

    pub fn append(&mut self, cells: &[u32], values: &[f64]) -> io::Result<()> {
        for &cell in cells {
            self.places[cell as usize] = self.written;
            self.written += 1;
        }
        self.write(cast_slice(values))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.file.write_all(bytes)
    }

    /// Once every cell has come. It replaces any earlier one of its name.
    pub fn seal(mut self) -> io::Result<Self> {
        if let Some(([draft, name], mark)) = self.names.take().zip(self.label.mark) {
            self.write(cast_slice(&self.places.clone()))?;
            self.write(cast_slice(&[
                self.label.width.into(),
                mark.time,
                mark.greatest,
                mark.iterations.into(),
            ]))?;
            self.write(&f64::from(self.checksum.clone().finalize()).to_ne_bytes())?;
            std::fs::rename(draft, name)?;
        }
        Ok(self)
    }

    pub fn read(&self, cells: &[u32]) -> io::Result<Vec<f64>> {
        let (width, place) =
            (self.label.width as usize, |cell: &u32| u64::from(self.places[*cell as usize]));
        let (mut values, mut filled) = (vec![0.0; cells.len() * width], 0);
        for run in cells.chunk_by(|a, b| place(a) + 1 == place(b)) {
            let part = &mut values[filled..][..run.len() * width];
            let offset = place(&run[0]) * (width * size_of::<f64>()) as u64;
            self.file.read_exact_at(cast_slice_mut(part), offset)?;
            filled += part.len();
        }
        Ok(values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_file_of_the_same_cells_is_opened() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mark) =
            (folder.path().join("memory"), Some(Mark { time: -3.0, greatest: 0.5, iterations: 9 }));
        let label = Label { width: 2, relative_residual: 1.0, mark };
        let mut draft = Checkpoint::create((folder.path(), Some(&path)), 2, (label, 9)).unwrap();
        draft.append(&[1, 0], &[3.0, 4.0, 1.0, 2.0]).unwrap();
        assert!(Checkpoint::open(&path, 2).is_none());
        draft.seal().unwrap();
        let found = Checkpoint::open(&path, 2).unwrap();
        assert_eq!((found.label, found.read(&[0, 1]).unwrap()), (label, vec![1.0, 2.0, 3.0, 4.0]));
        assert!(Checkpoint::open(&path, 3).is_none());
        let bytes = std::fs::read(&path).unwrap();
        for k in 0..bytes.len() {
            let flipped = [&bytes[..k], &[bytes[k] ^ 0x40], &bytes[k + 1..]].concat();
            for damaged in [&bytes[..k], &flipped] {
                std::fs::write(&path, damaged).unwrap();
                assert!(Checkpoint::open(&path, 2).is_none(), "{k}");
            }
        }
    }
}
