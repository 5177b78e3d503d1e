//! Surfaces from series and grids, of radii or of heights above a datum.

use std::f64::consts::PI;
use std::path::Path;

use gravfem_input::{Format, InputError, decode_with_note, metres_in, read_as};

use super::grid::RadiusGrid;
use super::grid_file::{self, Sample};
use super::labelled::{ON_ANGLES, raster};
use super::raster::Raster;
use super::{Form, Surface, geotiff};
use crate::harmonics::{HarmonicOptions, HarmonicSeries};
use crate::labelled::Labelled;
use crate::lattice::Registration;
use crate::netcdf;
use crate::units::FileLengths;

/// What the job says of a grid's file, beside its lengths.
#[derive(Clone, Debug, Default)]
pub struct GridOptions {
    /// Which way longitude counts.
    pub west: Option<bool>,
    /// Of a netCDF file.
    pub variable: Option<String>,
    /// Of a load: where it ends, and which of its epochs is meant.
    pub registration: Option<Registration>,
    pub step: Option<usize>,
    /// Whether the job speaks of a load as a series, and as having a time axis.
    pub is_series: bool,
    pub is_history: bool,
    /// Whether it holds heights, among which a number like −999 may be a true one.
    pub is_height: bool,
    /// Whether it is a thickness of ice, whose variable may be known by its name.
    pub is_ice: bool,
    /// Whether it is a bed, which has no gaps, and may be given as a depth.
    pub is_bed: bool,
}

impl Surface {
    /// From a file of coefficients.
    pub fn read_harmonics(
        path: &Path,
        lengths: FileLengths,
        options: &HarmonicOptions,
    ) -> Result<Self, InputError> {
        Self::harmonics(HarmonicSeries::read(path, options)?, lengths).map_err(|e| e.in_file(path))
    }

    /// From a series of the radius, or of the height above the datum.
    pub fn harmonics(mut series: HarmonicSeries, lengths: FileLengths) -> Result<Self, InputError> {
        if lengths.scale == 1.0 {
            series.refuse_gravity_model()?;
        }
        let scale = lengths.factor(series.unit.as_deref().and_then(metres_in));
        series.coefficients.iter_mut().for_each(|coefficient| *coefficient *= scale);
        series.coefficients[0] += lengths.datum.unwrap_or(0.0) * (4.0 * PI).sqrt();
        if series.coefficients[0] <= 0.0 && lengths.datum.is_none() {
            let cure =
                "if this is a series of heights, add datum = ..., the radius that they start from";
            return Err(InputError::new("the term of degree 0 is absent or not positive", cure));
        }
        let notes = std::mem::take(&mut series.notes);
        Self::surveyed(Form::Harmonics(series), notes)?.checked_against(lengths.datum)
    }

    /// From a table of longitude, latitude and length, a netCDF file or a GeoTIFF.
    pub fn read_grid(
        path: &Path,
        lengths: FileLengths,
        options: &GridOptions,
    ) -> Result<Self, InputError> {
        let formats = [Format::NetCdf, Format::Tiff];
        read_as(path, &formats, |bytes| Self::from_grid_bytes(bytes, lengths, options))
    }

    /// As [`Surface::read_grid`], from the bytes of a file.
    pub fn from_grid_bytes(
        bytes: Vec<u8>,
        lengths: FileLengths,
        options: &GridOptions,
    ) -> Result<Self, InputError> {
        let raster = match Format::of(&bytes) {
            Some(Format::NetCdf) => {
                let (file, name) = (netcdf::open(bytes)?, options.variable.as_deref());
                raster(netcdf::read(&file, &[2], name, ON_ANGLES)?, options.west)?
            }
            _ if options.variable.is_some() => {
                return Err(InputError::new("only a netCDF file has variables", "remove variable"));
            }
            Some(Format::Tiff) => geotiff::read(&bytes, options.west)?,
            _ => {
                let (text, note) = decode_with_note(bytes)?;
                let mut surface = Self::parse_grid(&text, lengths, options.west)?;
                surface.notes.extend(note);
                return Ok(surface);
            }
        };
        Self::from_raster(raster, lengths)
    }

    /// As [`Surface::read_grid`], from a program's grid.
    pub fn from_labelled(
        grid: Labelled,
        lengths: FileLengths,
        west: Option<bool>,
    ) -> Result<Self, InputError> {
        Self::from_raster(raster(grid, west)?, lengths)
    }

    fn from_raster(raster: Raster, lengths: FileLengths) -> Result<Self, InputError> {
        let (grid, notes) = raster.into_grid(lengths)?;
        Self::surveyed(Form::Grid(grid), notes)?.checked_against(lengths.datum)
    }

    /// As [`Surface::read_grid`], from the text of a table.
    pub fn parse_grid(
        text: &str,
        lengths: FileLengths,
        west: Option<bool>,
    ) -> Result<Self, InputError> {
        let (samples, notes) = grid_file::read(text, lengths, west)?;
        Self::surveyed(Form::Grid(RadiusGrid::new(samples)?), notes)?.checked_against(lengths.datum)
    }

    /// From rows of longitude, latitude and radius, or height above the datum, that fill a grid.
    /// Errors count them as lines.
    pub fn from_grid(rows: &[[f64; 3]], datum: Option<f64>) -> Result<Self, InputError> {
        let sample = |(line, &[east, latitude, length]): (usize, &[f64; 3])| {
            Sample::new(line, [east, latitude, datum.unwrap_or(0.0) + length])
        };
        let samples = (1..).zip(rows).map(sample).collect::<Result<_, InputError>>()?;
        Self::surveyed(Form::Grid(RadiusGrid::new(samples)?), Vec::new())?.checked_against(datum)
    }

    /// Radii taken for heights would double the body.
    fn checked_against(self, datum: Option<f64>) -> Result<Self, InputError> {
        let Some(datum) = datum.filter(|datum| self.radius_range[0] > 1.5 * datum) else {
            return Ok(self);
        };
        let [least, most] = self.radius_range.map(|radius| (radius - datum) as f32);
        Err(InputError::new(
            format!("the heights run from {least} to {most}, all far above the datum of {datum}"),
            "remove datum if the file holds radii; else check the file's unit, and that datum is in length_unit",
        ))
    }
}
