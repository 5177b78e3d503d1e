//! `potential.store`: one case's source, its series outside the sphere, and its values in every cell.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use gravfem_body::{Forcing, Source};
use gravfem_mesh::Lagrange;
use gravfem_sphharm::Basis;

use super::binary::{Reader, Signature, Writer, put};
use super::mesh::StoredMesh;
use crate::error::{AtPath, Result};
use gravfem_field::{Ball, Errors, Heading, Response, Sums};

const SIGNATURE: Signature = *b"GRAVFEMP";
/// The number of values that are read at once.
const PIECE: usize = 1 << 19;

/// G, the accuracy that was asked for, and the source.
type StoredSource = (f64, (Option<f64>, Arc<Source>));

/// In place of 1 for a linearised case, it tells that a [`StoredForcing`] follows the source.
const FORCED: u32 = 2;
/// Then the response's series, its two errors, and the Love numbers.
type StoredForcing = (Forcing, (Vec<f64>, (Option<[f64; 2]>, Option<[f64; 3]>)));

pub struct PotentialWriter {
    writer: Writer,
    /// Where row 0 begins.
    start: u64,
}

impl PotentialWriter {
    pub fn create(
        path: &Path,
        mesh: &StoredMesh,
        heading: &Heading,
        sums: Option<&Sums>,
    ) -> Result<Self> {
        let mut writer = Writer::create(path, SIGNATURE, heading.deforms())?;
        writer.write(&[mesh.checksum, heading.order, heading.lmax])?;
        let forced =
            sums.and_then(|sums| sums.source.forcing.clone()).zip(heading.response.clone());
        let kind = if forced.is_some() { FORCED } else { heading.linearised.into() };
        writer.write(&[kind, heading.truncated.into()])?;
        writer.write(&[heading.logarithm])?;
        writer.write(&heading.surface)?;
        writer.write(&[u32::from(heading.by_sums)])?;
        writer.write_coded(
            &sums.map(|sums| (sums.gravitational_constant, (sums.accuracy, sums.source.clone()))),
        )?;
        if let Some((forcing, Response { series, errors, love_numbers })) = forced {
            let errors = errors.map(|errors| [errors.potential, errors.gravity]);
            writer.write_coded(&(forcing, (series, (errors, love_numbers))))?;
        }
        Ok(Self { start: writer.file.stream_position().at_path(path)?, writer })
    }

    pub fn add(&mut self, mesh: &StoredMesh, cells: &[u32], values: &[f64]) -> Result<()> {
        let width = values.len() / cells.len().max(1);
        let mut rows: Vec<(u32, usize)> =
            cells.iter().map(|&cell| mesh.rows[cell as usize]).zip(0..).collect();
        rows.sort_unstable();
        let Writer { file, path } = &mut self.writer;
        let mut bytes = Vec::new();
        for run in rows.chunk_by(|a, b| a.0 + 1 == b.0) {
            bytes.clear();
            run.iter().for_each(|&(_, k)| put(&mut bytes, &values[k * width..][..width]));
            let place = self.start + u64::from(run[0].0) * (bytes.len() / run.len()) as u64;
            file.seek(SeekFrom::Start(place)).and_then(|_| file.write_all(&bytes)).at_path(path)?;
        }
        Ok(())
    }

    pub fn close(self) -> Result<()> {
        self.writer.seal().map(drop)
    }
}

pub struct PotentialReader {
    file: Reader,
    /// The number of values of a cell, and of those in the file. Version 2 has no pressure.
    width: usize,
    stored: usize,
    pub heading: Heading,
    pub sums: Option<Arc<Sums>>,
}

impl PotentialReader {
    pub fn open(path: &Path, mesh: &StoredMesh, ball: &Arc<Ball>) -> Result<Self> {
        let mut file = Reader::open(path, SIGNATURE)?;
        let [checksum, order, lmax, kind, truncated]: [u32; 5] = file.array()?;
        file.require(checksum == mesh.checksum, "it belongs to another mesh than the folder's")?;
        let possible = (1..=Lagrange::MAX_ORDER).contains(&(order as usize))
            && lmax as usize <= Basis::MAX_DEGREE;
        file.require(possible, "its order or degree is impossible")?;
        let dim = ball.domain.cells.dim();
        let [logarithm] = finite(&mut file, 1)?[..] else { unreachable!("one number was read") };
        let surface = finite(&mut file, Basis::new(dim, lmax as usize).count())?;
        let (linearised, truncated) = (kind != 0, truncated != 0);
        let (mut by_sums, mut sums, mut response) = (false, None, None);
        if file.version >= 2 {
            by_sums = file.array::<u32, 1>()? != [0];
            let mut stored: Option<StoredSource> = file.coded()?;
            if let Some((_, (_, source))) = stored.as_mut().filter(|_| kind == FORCED) {
                let (forcing, (series, (errors, love_numbers))): StoredForcing = file.coded()?;
                let count = if forcing.is_rigid() { 0 } else { surface.len() };
                file.require(
                    series.len() == count && series.iter().all(|term| term.is_finite()),
                    "its response is impossible",
                )?;
                let errors = errors.map(|[potential, gravity]| Errors { potential, gravity });
                Arc::make_mut(source).forcing = Some(forcing);
                response = Some(Response { series, errors, love_numbers });
            }
            sums = stored.map(|(constant, (accuracy, source))| {
                Sums::new(ball.clone(), source, constant, accuracy)
            });
        }
        file.require(
            sums.as_ref().map_or(!by_sums, Sums::is_sound),
            "its source does not fit its mesh",
        )?;
        let heading =
            Heading { order, linearised, truncated, by_sums, lmax, logarithm, surface, response };
        let nodes = Lagrange::count(dim, order as usize);
        let width = nodes * heading.components();
        Ok(Self {
            stored: if file.version < 3 && heading.deforms() { width - nodes } else { width },
            file,
            width,
            heading,
            sums: sums.map(Arc::new),
        })
    }

    /// `[cell][component][node]`
    pub fn values(mut self, mesh: &StoredMesh) -> Result<Vec<f64>> {
        let mut by_row = vec![0; mesh.rows.len()];
        mesh.rows.iter().enumerate().for_each(|(cell, &row)| by_row[row as usize] = cell);
        let (width, mut values) = (self.width, vec![0.0; by_row.len() * self.width]);
        for cells in by_row.chunks(PIECE / width) {
            let rows = finite(&mut self.file, cells.len() * self.stored)?;
            for (cell, row) in cells.iter().zip(rows.chunks(self.stored)) {
                values[cell * width..][..self.stored].copy_from_slice(row);
            }
        }
        self.file.require_end().map(|()| values)
    }
}

fn finite(file: &mut Reader, count: usize) -> Result<Vec<f64>> {
    let values: Vec<f64> = file.list(count as u64)?;
    file.require(values.iter().all(|value| value.is_finite()), "a value is not a number")?;
    Ok(values)
}
