//! An iterate on disk, written by one partition and read by any other.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

pub(crate) struct Checkpoint {
    /// It has no name, so it goes when it is closed.
    file: File,
    /// Values for each cell.
    width: usize,
    /// `[cell]`: its place in the file.
    places: Vec<u32>,
    written: u32,
    pub iteration: u32,
    pub relative_residual: f64,
}

impl Checkpoint {
    pub fn create(folder: &Path, cells: usize, width: usize) -> io::Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(folder)?,
            width,
            places: vec![0; cells],
            written: 0,
            iteration: 0,
            relative_residual: 1.0,
        })
    }

    pub fn append(&mut self, cells: &[u32], values: &[f64]) -> io::Result<()> {
        self.file.write_all(bytemuck::cast_slice(values))?;
        for &cell in cells {
            self.places[cell as usize] = self.written;
            self.written += 1;
        }
        Ok(())
    }

    pub fn read(&self, cells: &[u32]) -> io::Result<Vec<f64>> {
        let place = |cell: &u32| u64::from(self.places[*cell as usize]);
        let mut values = vec![0.0; cells.len() * self.width];
        let mut filled = 0;
        for run in cells.chunk_by(|a, b| place(a) + 1 == place(b)) {
            let part = &mut values[filled..][..run.len() * self.width];
            let offset = place(&run[0]) * (self.width * size_of::<f64>()) as u64;
            self.file.read_exact_at(bytemuck::cast_slice_mut(part), offset)?;
            filled += part.len();
        }
        Ok(values)
    }
}
