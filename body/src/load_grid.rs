//! A surface load by longitude and latitude.

use std::path::Path;
use std::sync::Arc;

use gravfem_input::{Format, Header, InputError, Table, decode, excerpt, read_as};
use gravfem_mesh::Point;

use crate::field::Field;
use crate::formula::Step;
use crate::geographic::{LATITUDE, LONGITUDE, check_position};
use crate::labelled::Labelled;
use crate::lattice::{Axis, Gaps, Lattice, PlacedGrid, Placement, Variable};
use crate::surface::GridOptions;
use crate::surface::labelled::raster;
use crate::surface::raster::Raster;
use crate::units::{Measure, is_placeholder};
use crate::voxels::{distinct, nearest};

const LOAD: &[&str] = &["load", "sigma", "value"];

/// Linear between its nodes, and zero beyond them and in its gaps.
#[derive(Clone, Debug)]
pub struct LoadGrid {
    lattice: Arc<Lattice>,
    unit: Option<String>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl LoadGrid {
    /// `None` unless the file is netCDF, a GeoTIFF, or a table with the columns lon and lat.
    pub fn read(path: impl AsRef<Path>, options: &GridOptions) -> Result<Option<Self>, InputError> {
        read_as(path, &[Format::NetCdf, Format::Tiff], |bytes| match Format::of(&bytes) {
            Some(Format::NetCdf | Format::Tiff) => {
                Self::new(Raster::from_bytes(bytes, options)?).map(Some)
            }
            Some(_) => Ok(None),
            None => decode(bytes).map_or(Ok(None), |text| Self::parse(&text, options)),
        })
    }

    /// As [`LoadGrid::read`], from a program's grid.
    pub fn from_labelled(grid: Labelled, west: Option<bool>) -> Result<Self, InputError> {
        Self::new(raster(grid, west)?)
    }

    /// As [`LoadGrid::read`], from the text of a table.
    pub fn parse(text: &str, options: &GridOptions) -> Result<Option<Self>, InputError> {
        let mut table = Table::new(text, |header| header.has(LONGITUDE) && header.has(LATITUDE));
        let Some(header) = table.header().cloned() else { return Ok(None) };
        let columns = columns_of(&header, options).map_err(|error| error.at_line(header.line))?;
        let (title, mut rows) = (table.title_note(), Vec::new());
        while let Some(row) = table.next_row()? {
            let [east, north, value] = columns.map(|column| row.number(column));
            let sign = if options.west == Some(true) { -1.0 } else { 1.0 };
            rows.push((row.line, [sign * east?, north?, value?]));
        }
        let unit = header.columns[columns[2]].unit.clone();
        Self::new(Raster { unit, notes: Vec::from_iter(title), ..filled(&rows)? }).map(Some)
    }

    /// From rows of longitude, latitude and kg/m² that fill a grid. Errors count them as lines.
    pub fn from_rows(rows: &[[f64; 3]]) -> Result<Self, InputError> {
        let rows: Vec<_> = (1..).zip(rows.iter().copied()).collect();
        Self::new(Raster { unit: Some("kg/m2".into()), ..filled(&rows)? })
    }

    fn new(raster: Raster) -> Result<Self, InputError> {
        // A depth of water weighs as a height of ice does.
        let Raster { longitudes, latitudes, values, strides, unit, mut notes, are_depths: _ } =
            raster;
        // In single precision a run of nines can be a round number, as a hundred metres of water is.
        let is_missing =
            |&&value: &&f64| (is_placeholder(value) && value % 1e5 != 0.0) || value.abs() > 1e30;
        if let Some(value) = values.iter().find(is_missing) {
            let problem = format!("the grid holds {value}, which looks like a missing value");
            return Err(InputError::new(problem, "put 0 where there is no load"));
        }
        let [least, most] =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick) as f32);
        notes.push(format!("values from {least} to {most}"));
        let axis =
            |name: &str, coordinates, stride| Axis { name: name.into(), coordinates, stride };
        let axes = [
            axis("radius", vec![0.0, 1e30], 0),
            axis("latitude", latitudes, strides[1]),
            axis("longitude", longitudes, strides[0]),
        ];
        let variable = Variable { name: "load".into(), unit, axes, is_from_surface: false, values };
        Ok(Self {
            lattice: Lattice::new(&variable, &mut notes)?.into(),
            unit: variable.unit,
            notes,
        })
    }

    /// Refuses a stated unit that is not that of a load, for which only a scale can tell the mass.
    pub fn check_unit(&self) -> Result<(), InputError> {
        let foreign = self.unit.as_deref().filter(|unit| Measure::Load.factor(unit).is_err());
        foreign.map_or(Ok(()), |unit| {
            Err(InputError::new(
                format!("the load has the unit {}, and not kg/m²", excerpt(unit)),
                "add scale = ..., the kg/m² in one of these: 917 for a metre of ice, 1000 for one of water",
            ))
        })
    }

    /// Its value in the direction from a centre.
    pub fn about(&self, centre: Point) -> Field {
        let placement = Placement { centre, surface_radius: 0.0, metres_per_unit: 1.0 };
        Field::of(Step::Grid(PlacedGrid {
            lattice: self.lattice.clone(),
            placement,
            gaps: Gaps::Zero,
        }))
    }
}

/// Those of longitude, latitude and the load.
fn columns_of(header: &Header, options: &GridOptions) -> Result<[usize; 3], InputError> {
    let [east, north] =
        [header.find(LONGITUDE)?, header.find(LATITUDE)?].map(Option::unwrap_or_default);
    header.columns[north].expect_degrees()?;
    if options.west != Some(true) {
        header.columns[east].expect_degrees()?;
    }
    let is_other = |&k: &usize| k != east && k != north && !header.columns[k].heading.is_empty();
    let others: Vec<usize> = (0..header.columns.len()).filter(is_other).collect();
    let found = match &options.variable {
        Some(name) => header.find(&[&name.to_lowercase()])?,
        None => header.find(LOAD)?.or(others.first().copied().filter(|_| others.len() == 1)),
    };
    let cure = "name it load, or set variable to its heading";
    Ok([
        east,
        north,
        found.ok_or_else(|| InputError::new("it is unclear which column holds the load", cure))?,
    ])
}

/// From rows with their lines.
fn filled(rows: &[(usize, [f64; 3])]) -> Result<Raster, InputError> {
    for &(line, [east, north, value]) in rows {
        check_position([east, north, value.abs()]).map_err(|error| error.at_line(line))?;
    }
    let along = |axis: usize| distinct(rows.iter().map(|row| row.1[axis]).collect());
    let (mut longitudes, latitudes) = (along(0), along(1));
    let (columns, count) = (longitudes.len(), longitudes.len().saturating_mul(latitudes.len()));
    if count > rows.len() || columns.min(latitudes.len()) < 2 {
        let problem = format!(
            "the {} rows do not fill a grid of {columns} longitudes and {} latitudes",
            rows.len(),
            latitudes.len()
        );
        return Err(InputError::new(
            problem,
            "give a row for each node, with 0 where there is no load",
        ));
    }
    // A region across the seam of the longitudes begins after their widest gap.
    let gap = |k: usize| {
        if k == 0 {
            1.5 * (longitudes[0] + 360.0 - longitudes[columns - 1])
        } else {
            longitudes[k] - longitudes[k - 1]
        }
    };
    let is_cut = |&k: &usize| (0..columns).all(|other| other == k || gap(k) > 2.0 * gap(other));
    let first = (1..columns).find(is_cut).filter(|_| columns > 2).unwrap_or(0);
    let mut values = vec![f64::NAN; count];
    for &(line, [east, north, value]) in rows {
        let column = (nearest(&longitudes, east) + columns - first) % columns;
        if !std::mem::replace(&mut values[nearest(&latitudes, north) * columns + column], value)
            .is_nan()
        {
            let problem = format!("longitude {east}, latitude {north} is given twice");
            return Err(InputError::new(problem, "remove one of its rows").at_line(line));
        }
    }
    longitudes[..first].iter_mut().for_each(|east| *east += 360.0);
    longitudes.rotate_left(first);
    Ok(Raster {
        longitudes,
        latitudes,
        values,
        strides: [1, columns],
        unit: None,
        are_depths: false,
        notes: Vec::new(),
    })
}
