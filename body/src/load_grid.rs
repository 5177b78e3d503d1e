//! A surface load by longitude and latitude.

mod table;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use gravfem_input::{Format, InputError, decode, excerpt, read_as};
use gravfem_loops::prelude::*;
use gravfem_mesh::Point;

use crate::calendar::TimeAxis;
use crate::field::Field;
use crate::formula::Step;
use crate::ice_models::thickness_in;
use crate::interval::extremes;
use crate::labelled::Labelled;
use crate::lattice::{Axis, Gaps, GridVariable, Lattice, PlacedGrid, Placement};
use crate::netcdf;
use crate::surface::labelled::{ON_ANGLES, raster};
use crate::surface::raster::Raster;
use crate::surface::{GridOptions, geotiff};
use crate::units::{Measure, is_placeholder};

/// Linear between its nodes, and zero beyond its edges and in its gaps.
#[derive(Clone, Debug)]
pub struct LoadGrid {
    lattice: Arc<Lattice>,
    /// As the file states it.
    pub unit: Option<String>,
    /// The least and the greatest value.
    pub range: [f64; 2],
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

/// The grids of one file: one, or one for each epoch.
#[derive(Clone, Debug)]
pub struct LoadGrids {
    pub grids: Vec<LoadGrid>,
    /// The file's own times, or why they cannot be told. One grid may have its time too.
    pub axis: Result<Option<TimeAxis>, InputError>,
}

impl From<LoadGrid> for LoadGrids {
    fn from(grid: LoadGrid) -> Self {
        Self { grids: vec![grid], axis: Ok(None) }
    }
}

impl LoadGrids {
    /// `None` unless the file is netCDF, a GeoTIFF, or a table with the columns lon and lat.
    pub fn read(path: &Path, options: &GridOptions) -> Result<Option<Self>, InputError> {
        read_as(path, &[Format::NetCdf, Format::Tiff], |bytes| match Format::of(&bytes) {
            Some(Format::NetCdf) => {
                let ranks =
                    if options.step.is_some() || options.is_history { [3, 2] } else { [2, 3] };
                let file = netcdf::open(bytes)?;
                let usual =
                    if options.is_ice { thickness_in(&netcdf::names(&file)?) } else { None };
                let name = options.variable.as_deref().or(usual);
                let grid = netcdf::read(&file, &ranks, name, ON_ANGLES)?;
                Self::from_labelled(grid, options).map(Some)
            }
            Some(Format::Tiff) => {
                let raster = geotiff::read(&bytes, options.west)?;
                Ok(Some(LoadGrid::of_one_epoch(raster, options)?.into()))
            }
            Some(_) => Ok(None),
            None => decode(bytes)
                .map_or(Ok(None), |text| Ok(LoadGrid::parse(&text, options)?.map(Self::from))),
        })
    }

    /// As [`LoadGrids::read`], from a program's grid.
    pub fn from_labelled(mut grid: Labelled, options: &GridOptions) -> Result<Self, InputError> {
        let known: usize = grid.axes.iter().map(|own| own.values.len().max(1)).product();
        let is_bare = grid.axes.len() == 3
            && grid.axes.iter().filter(|own| own.values.is_empty()).count() == 1;
        for axis in grid.axes.iter_mut().filter(|own| is_bare && own.values.is_empty()) {
            axis.values = (0..grid.values.len() / known).map(|k| k as f64).collect();
        }
        let mut notes = Vec::new();
        let mut grids = Self::of_epochs(grid.unprojected(&mut notes)?, is_bare, options)?;
        grids.grids.iter_mut().for_each(|own| own.notes.extend_from_slice(&notes));
        Ok(grids)
    }

    /// Its third axis `is_bare` if it had no coordinates.
    fn of_epochs(grid: Labelled, is_bare: bool, options: &GridOptions) -> Result<Self, InputError> {
        let at = |step: usize| LoadGrid::from_labelled(grid.at_step(step)?, options);
        if let Some(step) = options.step {
            return at(step).map(Self::from);
        }
        let Some((_, (third, _))) = grid.third_axis() else {
            let axis =
                grid.scalars.iter().find_map(|own| TimeAxis::of(own).transpose()).transpose();
            return Ok(Self { grids: vec![LoadGrid::from_labelled(grid, options)?], axis });
        };
        let other = || {
            let problem = format!(
                "variable {} has the axis {}, which is not known to be of time",
                excerpt(&grid.name),
                excerpt(&third.name)
            );
            InputError::new(
                problem,
                "take one of its layers with step = ..., from 0; or give its times, as epochs = [...]",
            )
        };
        let axis = TimeAxis::of(third)
            .and_then(|own| Ok(Some(own.ok_or_else(other)?).filter(|_| !is_bare)));
        let grids: Vec<_> = (0..third.values.len()).into_par_iter().map(at).collect();
        Ok(Self { grids: grids.into_iter().collect::<Result<_, _>>()?, axis })
    }
}

impl LoadGrid {
    /// The real and the imaginary part of a wave, from the variables of its amplitude and its lag.
    pub fn read_wave(
        path: &Path,
        [amplitude, phase]: [&str; 2],
        options: &GridOptions,
    ) -> Result<[Self; 2], InputError> {
        read_as(path, &[Format::NetCdf], |bytes| {
            let file = netcdf::open(bytes)?;
            let lags = netcdf::read(&file, &[2], Some(phase), ON_ANGLES)?;
            Self::of_wave(netcdf::read(&file, &[2], Some(amplitude), ON_ANGLES)?, &lags, options)
        })
    }

    fn of_wave(
        sizes: Labelled,
        lags: &Labelled,
        options: &GridOptions,
    ) -> Result<[Self; 2], InputError> {
        let names = |own: &Labelled| Vec::from_iter(own.axes.iter().map(|axis| axis.name.clone()));
        if names(&sizes) != names(lags) {
            return Err(InputError::new(
                "the amplitude and the phase have different axes",
                "give both on one grid",
            ));
        }
        let unit = lags.text("units").unwrap_or_default().to_lowercase();
        let is_small = lags.values.iter().all(|own| own.is_nan() || own.abs() < 6.3);
        let radians = match unit.get(..3) {
            Some("rad") => 1.0,
            Some("deg") => 1f64.to_radians(),
            None if !is_small || unit == "°" => 1f64.to_radians(),
            _ => {
                let problem =
                    format!("variable {} may be in degrees or in radians", excerpt(&lags.name));
                return Err(InputError::new(
                    problem,
                    "give it the attribute units, as \"degrees\" or \"radians\"",
                ));
            }
        };
        // Only the amplitude itself shows a placeholder for a missing value.
        Self::from_labelled(sizes.clone(), options)?;
        let [re, im] = [f64::cos, |lag: f64| -lag.sin()].map(|part| {
            let values =
                sizes.values.iter().zip(&lags.values).map(|(size, lag)| size * part(radians * lag));
            Self::from_labelled(Labelled { values: values.collect(), ..sizes.clone() }, options)
        });
        Ok([re?, im?])
    }

    /// From a program's grid with two axes.
    pub fn from_labelled(grid: Labelled, options: &GridOptions) -> Result<Self, InputError> {
        Self::new(raster(grid, options.west)?, options)
    }

    /// As [`LoadGrids::read`], from the text of a table.
    pub fn parse(text: &str, options: &GridOptions) -> Result<Option<Self>, InputError> {
        table::read(text, options)?.map(|raster| Self::of_one_epoch(raster, options)).transpose()
    }

    /// From rows of longitude, latitude and kg/m². Errors count them as lines.
    pub fn from_rows(rows: &[[f64; 3]], options: &GridOptions) -> Result<Self, InputError> {
        let raster = table::filled((1..).zip(rows.iter().copied()).collect())?;
        Self::of_one_epoch(Raster { unit: Some("kg/m2".into()), ..raster }, options)
    }

    fn of_one_epoch(raster: Raster, options: &GridOptions) -> Result<Self, InputError> {
        let error = InputError::new("only netCDF has epochs", "remove step");
        if options.step.is_some() { Err(error) } else { Self::new(raster, options) }
    }

    fn new(raster: Raster, options: &GridOptions) -> Result<Self, InputError> {
        // A depth of water weighs as a height of ice does.
        let Raster {
            longitudes,
            latitudes,
            mut values,
            strides,
            bounds: [along, across],
            registration,
            unit,
            mut notes,
            are_depths,
        } = raster;
        if options.is_bed && values.iter().any(|own| own.is_nan()) {
            return Err(InputError::new(
                "the bed has gaps",
                "give it a height everywhere, on land too",
            ));
        } else if options.is_bed && are_depths {
            values.iter_mut().for_each(|own| *own = -*own);
            notes.push("it holds depths, and so is turned over".into());
        }
        let is_true = |value: f64| {
            let is_rare =
                || values.iter().filter(|&&own| own == value).count() <= values.len() / 500;
            options.is_height && values.iter().any(|own| own / value > 1.0) && is_rare()
        };
        let mut suspects = Vec::from_iter(
            values.iter().copied().filter(|&own| is_placeholder(own) || own.abs() > 1e30),
        );
        suspects.sort_by(f64::total_cmp);
        suspects.dedup();
        if let Some(value) = suspects.into_iter().find(|&own| own.abs() > 1e30 || !is_true(own)) {
            let problem = format!("the grid holds {value}, which looks like a missing value");
            return Err(InputError::new(
                problem,
                if options.is_height {
                    "fill its gaps with heights"
                } else {
                    "put 0 where there is no load"
                },
            ));
        }
        let range = extremes(values.iter().copied());
        // Adding zero drops the sign of −0.
        let [least, most] = range.map(|end| end as f32 + 0.0);
        notes.push(format!("values from {least} to {most}"));
        let axis = |name: &str, coordinates, bounds, stride| Axis {
            name: name.into(),
            coordinates,
            bounds,
            stride,
        };
        let axes = [
            axis("radius", vec![0.0, 1e30], Vec::new(), 0),
            axis("latitude", latitudes, across, strides[1]),
            axis("longitude", longitudes, along, strides[0]),
        ];
        let registration = options.registration.or(registration);
        let variable =
            GridVariable { axes, is_from_surface: false, values, registration, is_load: true };
        Ok(Self { lattice: Lattice::new(&variable, &mut notes)?.0.into(), unit, range, notes })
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
