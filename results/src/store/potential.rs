//! `potential.store`: one case's source, its series outside the sphere, and its values in every cell.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use gravfem_body::{Field, Forcing, Relaxing, Source};
use gravfem_fem::Frames;
use gravfem_mesh::vector::add;
use gravfem_mesh::{Lagrange, Point};
use gravfem_radial::Planet;
use gravfem_sea::{Feedback, Pole, SeaState, Spin};
use gravfem_sphharm::Basis;

use super::binary::{Reader, Signature, Writer, put};
use super::mesh::StoredMesh;
use crate::error::{AtPath, Result};
use gravfem_field::{
    Ball, CaseField, ElementField, Epoch, Errors, Heading, History, Response, Sums, SurfaceRows,
};

const SIGNATURE: Signature = *b"GRAVFEMP";
/// The number of values that are read at once.
const PIECE: usize = 1 << 19;

/// G, the accuracy that was asked for, and the source.
type StoredSource = (f64, (Option<f64>, Arc<Source>));

/// In place of 1 for a linearised case, it tells that the forcing and its response follow the source.
const FORCED: u32 = 2;
/// The series, its two errors, and the Love numbers.
type StoredResponse = (Vec<f64>, (Option<[f64; 2]>, Option<[f64; 3]>));
/// From version 3: the two centres, origins, accelerations and rates of [`Frames`]; whether the cells have their
/// errors, whether the method was the radial one, and whether the cells have crept; and the sea and the pole.
type StoredFrames = (([Point; 2], ([Option<[Point; 2]>; 3], [bool; 3])), StoredFeedback);
type StoredFeedback = (Option<[f64; 6]>, Option<([[f64; 2]; 2], [f64; 3])>);
/// Its tide and load, its response, and the surface's cells with their values.
pub(super) type StoredEpoch =
    ([Option<Field>; 2], ((StoredResponse, StoredFrames), (Vec<u32>, Vec<f64>)));

fn stored(own: &Response) -> (StoredResponse, StoredFrames) {
    let (errors, frames) =
        (own.errors.map(|errors| [errors.potential, errors.gravity]), own.frames);
    let rest = (
        [frames.origins, frames.accelerations, frames.origin_rates],
        [own.has_cell_errors, own.is_radial, own.has_crept],
    );
    let sea = frames.feedback.sea.map(|own| {
        [
            own.shift,
            own.shift_rate,
            own.ocean_fraction,
            own.grounded_mass,
            own.floating_mass,
            own.bed_error,
        ]
    });
    let pole = frames.feedback.pole.map(|Pole { offset, rate, spin }| {
        ([offset, rate], [spin.rate, spin.secular_love_number, spin.radius])
    });
    (
        (own.series.clone(), (errors, own.love_numbers)),
        (([frames.centre, frames.centre_of_mass], rest), (sea, pole)),
    )
}

fn response(
    ((series, (errors, love_numbers)), ((centres, rest), (sea, pole))): (
        StoredResponse,
        StoredFrames,
    ),
) -> Response {
    let (
        [centre, centre_of_mass],
        ([origins, accelerations, origin_rates], [has_cell_errors, is_radial, has_crept]),
    ) = (centres, rest);
    let errors = errors.map(|[potential, gravity]| Errors { potential, gravity });
    let feedback = Feedback {
        sea: sea.map(
            |[shift, shift_rate, ocean_fraction, grounded_mass, floating_mass, bed_error]| {
                SeaState {
                    shift,
                    shift_rate,
                    ocean_fraction,
                    grounded_mass,
                    floating_mass,
                    bed_error,
                }
            },
        ),
        pole: pole.map(|([offset, rate], [turning, secular_love_number, radius])| Pole {
            offset,
            rate,
            spin: Spin { rate: turning, secular_love_number, radius },
        }),
    };
    Response {
        series,
        errors,
        love_numbers,
        frames: Frames { centre, centre_of_mass, origins, accelerations, origin_rates, feedback },
        has_cell_errors,
        is_radial,
        has_crept,
    }
}

pub(super) fn stored_epoch(Epoch { forcing, heading, rows }: &Epoch) -> StoredEpoch {
    let response = stored(&heading.response.clone().unwrap_or_default());
    (forcing.clone(), (response, (rows.cells.clone(), rows.values.clone())))
}

/// It takes the rest of its heading from another.
pub(super) fn epoch_of(
    (forcing, (stored, (cells, values))): StoredEpoch,
    other: &Heading,
) -> Epoch {
    let heading = Heading { response: Some(response(stored)), ..other.clone() };
    Epoch { forcing, heading, rows: SurfaceRows { cells, values }.into() }
}

/// What version 2 lacks. Its body is taken to lie about the middle of its outermost layer.
fn presumed_frames(ball: &Ball) -> StoredFrames {
    let outermost = ball.layers.as_ref().and_then(|layers| layers.boundaries.last());
    let centre =
        outermost.map_or(ball.domain.frame.centre, |own| add(own.centre, own.outline.middle()));
    (([centre; 2], ([None; 3], [false; 3])), (None, None))
}

pub struct PotentialWriter {
    writer: Writer,
    /// Where row 0 begins.
    start: u64,
}

impl PotentialWriter {
    pub fn create(
        path: &Path,
        mesh: &StoredMesh,
        (heading, history): (&Heading, &History),
        sums: Option<&Sums>,
    ) -> Result<Self> {
        let mut writer = Writer::create(path, SIGNATURE, heading.response.is_some())?;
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
        if let Some((forcing, own)) = forced {
            let (response, frames) = stored(&own);
            let relaxing = forcing.relaxing.clone();
            writer.write_coded(&(forcing, response))?;
            writer
                .write_coded(&((frames, history.times.clone()), (history.is_periodic, relaxing)))?;
            history.earlier.iter().try_for_each(|own| writer.write_coded(&stored_epoch(own)))?;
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
    /// The number of values of a cell, and of those in the file. Version 2 has no pressure and no errors.
    width: usize,
    stored: usize,
    heading: Heading,
    sums: Option<Arc<Sums>>,
    history: History,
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
        let (mut by_sums, mut sums, mut own, mut times) = (false, None, None, Vec::<f64>::new());
        let mut is_periodic = false;
        if file.version >= 2 {
            by_sums = file.array::<u32, 1>()? != [0];
            let mut stored: Option<StoredSource> = file.coded()?;
            if let Some((_, (_, source))) = stored.as_mut().filter(|_| kind == FORCED) {
                let (mut forcing, stored): (Forcing, StoredResponse) = file.coded()?;
                let frames;
                ((frames, times), (is_periodic, forcing.relaxing)) = if file.version < 3 {
                    ((presumed_frames(ball), times), (false, None))
                } else {
                    file.coded()?
                };
                let has_times = |own: &Relaxing| [0, own.course.times.len()].contains(&times.len());
                file.require(
                    forcing.relaxing.as_ref().is_none_or(has_times)
                        && (!is_periodic || times.len() == 2),
                    "its times are impossible",
                )?;
                let count = if forcing.is_rigid() { 0 } else { surface.len() };
                file.require(
                    stored.0.len() == count && stored.0.iter().all(|term| term.is_finite()),
                    "its response is impossible",
                )?;
                let response = own.insert(response((stored, frames)));
                forcing.is_settled = response.is_radial && response.frames.feedback.sea.is_some();
                Arc::make_mut(source).forcing = Some(forcing);
            }
            sums = stored.map(|(constant, (accuracy, source))| {
                Sums::new(ball.clone(), source, constant, accuracy)
            });
        }
        file.require(
            sums.as_ref().map_or(!by_sums, Sums::is_sound),
            "its source does not fit its mesh",
        )?;
        let heading = Heading {
            order,
            linearised,
            truncated,
            by_sums,
            lmax,
            logarithm,
            surface,
            response: own,
        };
        let nodes = Lagrange::count(dim, order as usize);
        let width = nodes * heading.components();
        let earlier =
            (1..times.len()).map(|_| epoch(&mut file, &heading, width)).collect::<Result<_>>()?;
        Ok(Self {
            stored: if file.version < 3 && heading.deforms() { width - 2 * nodes } else { width },
            history: History { times, earlier, is_periodic },
            file,
            width,
            heading,
            sums: sums.map(Arc::new),
        })
    }

    /// A radial case has no values, and is solved again from its source.
    pub fn field(mut self, mesh: &StoredMesh, ball: &Arc<Ball>) -> Result<CaseField> {
        let (heading, history) = (self.heading.clone(), std::mem::take(&mut self.history).into());
        let Some(sums) = self.sums.clone().filter(|_| heading.is_radial()) else {
            let elements = ElementField::from_values(ball.clone(), heading, self.values(mesh)?);
            return Ok(CaseField { history, ..CaseField::new(elements, self.sums) });
        };
        self.file.require_end()?;
        let planet = ball
            .radial_body(&sums.source, sums.gravitational_constant)
            .and_then(|body| Planet::new(&body).ok());
        let radial = planet.and_then(|planet| sums.on_planet(planet.into(), None).ok());
        let radial = radial.ok_or_else(|| {
            self.file.damaged("its body is not one that the radial method solves")
        })?;
        Ok(CaseField { history, ..CaseField::of_radial(heading, sums, radial.into()) })
    }

    /// `[cell][component][node]`
    fn values(&mut self, mesh: &StoredMesh) -> Result<Vec<f64>> {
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

/// A time before that of this heading, whose cells have so many values.
fn epoch(file: &mut Reader, last: &Heading, width: usize) -> Result<Epoch> {
    let epoch = epoch_of(file.coded()?, last);
    let kind = |own: &Heading| own.response.as_ref().map(|own| (own.series.len(), own.has_crept));
    let is_sound = (last.is_radial() || kind(last) == kind(&epoch.heading))
        && epoch.rows.values.len() == epoch.rows.cells.len() * width
        && epoch.forcing.iter().flatten().all(|own| own.validate().is_ok());
    file.require(is_sound, "its history is impossible").map(|()| epoch)
}

fn finite(file: &mut Reader, count: usize) -> Result<Vec<f64>> {
    let values: Vec<f64> = file.list(count as u64)?;
    file.require(values.iter().all(|value| value.is_finite()), "a value is not a number")?;
    Ok(values)
}
