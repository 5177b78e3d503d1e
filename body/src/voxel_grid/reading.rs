//! Reads a grid in x, y and z from a table or from netCDF.

use std::array::from_fn;
use std::path::Path;

use gravfem_input::{Format, Header, InputError, Table, decode, excerpt, read_as};

use super::VoxelGrid;
use crate::labelled::Labelled;
use crate::limits::check_sparse;
use crate::netcdf;
use crate::spacing::{EVEN, distinct, evenly, has_inner_gap, nearest};
use crate::units::{Measure, fraction_in, is_placeholder};

const AXES: [&[&str]; 3] = [&["x", "easting"], &["y", "northing"], &["z", "upward"]];
const DENSITY: &[&str] = &["density", "rho", "dens", "ρ", "drho", "value"];

impl VoxelGrid {
    /// `None` unless the file is a table with the columns x, y and z, or netCDF with those dimensions.
    /// `job_unit` is in metres, and serves for coordinates that state no unit.
    pub fn read(
        path: &Path,
        variable: Option<&str>,
        job_unit: f64,
    ) -> Result<Option<Self>, InputError> {
        read_as(path, &[Format::NetCdf], |bytes| match Format::of(&bytes) {
            Some(Format::NetCdf) => {
                let cure = "give a grid in x, y and z, or in depth, latitude and longitude";
                let grid = netcdf::read(&netcdf::open(bytes)?, &[3], variable, cure)?;
                Self::from_labelled(&grid, job_unit)
            }
            Some(_) => Ok(None),
            None => decode(bytes).map_or(Ok(None), |text| from_table(&text, variable, job_unit)),
        })
    }

    /// As [`VoxelGrid::read`], from a program's grid.
    pub fn from_labelled(grid: &Labelled, job_unit: f64) -> Result<Option<Self>, InputError> {
        let place = |names: &[&str]| {
            grid.axes.iter().position(|own| names.contains(&own.name.to_lowercase().as_str()))
        };
        let ([Some(x), Some(y), Some(z)], None) = (AXES.map(place), grid.projection()) else {
            return Ok(None);
        };
        if let Some(bare) = grid.axes.iter().find(|axis| axis.values.is_empty()) {
            return Err(InputError::new(
                format!("the dimension {} has no coordinates", excerpt(&bare.name)),
                "add a variable of that name, with the cells' centres",
            ));
        }
        let strided =
            grid.strided::<3>().ok_or_else(|| grid.wrong_axes("put it on x, y and z alone"))?;
        // Each cell's centre and its offset into the values.
        let mut axes: [Vec<(f64, usize)>; 3] = Default::default();
        let mut planes: [Vec<f64>; 3] = Default::default();
        for ((cells, planes), (axis, stride)) in
            axes.iter_mut().zip(&mut planes).zip([x, y, z].map(|k| strided[k]))
        {
            if axis.text("units").is_some_and(|unit| unit.to_lowercase().starts_with("deg")) {
                return Ok(None);
            }
            let metres = axis.metres(Some(job_unit))?;
            let factor = if axis.counts_down() { -metres } else { metres } / job_unit;
            *cells = axis
                .values
                .iter()
                .enumerate()
                .map(|(k, centre)| (factor * centre, k * stride))
                .collect();
            cells.sort_by(|a, b| a.0.total_cmp(&b.0));
            *planes = planes_of(axis, factor)?;
        }
        grid.refuse_placeholders()?;
        let rows = axes[0].iter().flat_map(|x| axes[1].iter().map(move |y| x.1 + y.1));
        let values =
            rows.flat_map(|row| axes[2].iter().map(move |z| grid.values[row + z.1])).collect();
        let cells = Self::between(
            axes.map(|axis| axis.into_iter().map(|cell| cell.0).collect()),
            planes,
            values,
        )?;
        let unit = grid.unit(|unit| Measure::is_known(unit) || fraction_in(unit).is_some());
        Ok(Some(Self { unit, ..cells }))
    }
}

/// The rising planes that a coordinate's bounds give, if it has any.
fn planes_of(axis: &Labelled, factor: f64) -> Result<Vec<f64>, InputError> {
    let mut cells: Vec<[f64; 2]> =
        axis.bounds_times(factor)?.iter().map(|[a, b]| [a.min(*b), a.max(*b)]).collect();
    cells.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let are_apart =
        |pair: &&[[f64; 2]]| (pair[1][0] - pair[0][1]).abs() > EVEN * (pair[0][1] - pair[0][0]);
    if let Some(pair) = cells.windows(2).find(are_apart) {
        let problem = format!(
            "by the bounds of {}, a cell ends at {} and the next begins at {}",
            excerpt(&axis.name),
            pair[0][1],
            pair[1][0]
        );
        return Err(InputError::new(
            problem,
            "make them meet, and give the cells in a gap no value",
        ));
    }
    Ok(cells
        .first()
        .map(|first| first[0])
        .into_iter()
        .chain(cells.iter().map(|cell| cell[1]))
        .collect())
}

fn from_table(
    text: &str,
    variable: Option<&str>,
    job_unit: f64,
) -> Result<Option<VoxelGrid>, InputError> {
    let mut table = Table::new(text, |header| AXES.iter().all(|names| header.has(names)));
    let Some(header) = table.header().cloned() else { return Ok(None) };
    let (columns, factors) =
        columns_of(&header, variable, job_unit).map_err(|error| error.at_line(header.line))?;
    let (title, mut rows) = (table.title_note(), Vec::new());
    while let Some(row) = table.next_row()? {
        let [x, y, z, value] = columns.map(|column| row.number(column));
        let (point, value) = ([x?, y?, z?], value?);
        if is_placeholder(value) {
            return Err(row.error(
                format!("the value {value} looks like a missing one"),
                "leave that row out",
            ));
        }
        rows.push((row.line, from_fn::<_, 3, _>(|axis| point[axis] * factors[axis]), value));
    }
    let mut centres: [Vec<f64>; 3] =
        from_fn(|axis| distinct(rows.iter().map(|row| row.1[axis]).collect()));
    let count = |centres: &[Vec<f64>; 3]| {
        centres.iter().fold(1_u64, |count, axis| count.saturating_mul(axis.len() as u64))
    };
    let is_sparse = count(&centres) > rows.len() as u64;
    for (axis, centres) in centres.iter_mut().enumerate() {
        // A whole plane may be missing too, and its neighbours must not grow into its place.
        match evenly(centres) {
            Some(even) if is_sparse || has_inner_gap(centres) => *centres = even,
            None if is_sparse => {
                let problem = format!(
                    "the rows fill no grid, and their {} is not evenly spaced",
                    AXES[axis][0]
                );
                return Err(InputError::new(
                    problem,
                    "give a row for each cell, or the centres of cells of one size",
                ));
            }
            _ => {}
        }
    }
    check_sparse(count(&centres), rows.len())?;
    let mut values = vec![f64::NAN; count(&centres) as usize];
    for (line, point, value) in rows {
        let index = (0..3).fold(0, |index, axis| {
            index * centres[axis].len() + nearest(&centres[axis], point[axis])
        });
        if !std::mem::replace(&mut values[index], value).is_nan() {
            let problem = format!("the cell at {:?} is given twice", point.map(|x| x as f32));
            return Err(InputError::new(problem, "remove one of its rows").at_line(line));
        }
    }
    let mut grid = VoxelGrid::new(centres, values)?;
    grid.notes.extend(title);
    Ok(Some(VoxelGrid { unit: header.columns[columns[3]].unit.clone(), ..grid }))
}

/// Those of x, y, z and the value; and what turns the first three into the job's unit.
fn columns_of(
    header: &Header,
    variable: Option<&str>,
    job_unit: f64,
) -> Result<([usize; 4], [f64; 3]), InputError> {
    let (mut columns, mut factors) = ([0; 4], [1.0; 3]);
    for axis in 0..3 {
        columns[axis] = header.find(AXES[axis])?.unwrap_or_default();
        factors[axis] =
            header.columns[columns[axis]].metres()?.map_or(1.0, |metres| metres / job_unit);
    }
    columns[3] = header.find_values(&columns[..3], variable, DENSITY)?.ok_or_else(|| {
        InputError::new(
            "it is unclear which column holds the density",
            "name it density, or set variable to its heading",
        )
    })?;
    Ok((columns, factors))
}
