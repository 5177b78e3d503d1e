//! A load as rows of longitude, latitude and value.

use std::borrow::Cow;

use gravfem_input::{Header, InputError, Table, number};

use crate::geographic::{LATITUDE, LONGITUDE, check_position};
use crate::lattice::Registration;
use crate::limits::check_sparse;
use crate::spacing::{distinct, evenly, nearest};
use crate::surface::GridOptions;
use crate::surface::raster::Raster;

const LOAD: &[&str] = &["load", "sigma", "value"];
/// A series with no header begins at this degree or below it, unless it has every order of its degrees.
const FIRST_DEGREE: f64 = 4.0;

/// With its line.
pub type Row = (usize, [f64; 3]);

/// `None` if it is no grid.
pub fn read(text: &str, options: &GridOptions) -> Result<Option<Raster>, InputError> {
    let mut table = Table::new(text, |header| header.has(LONGITUDE) && header.has(LATITUDE));
    let (mut notes, mut unit) = (Vec::from_iter(table.title_note()), None);
    let columns = match table.header() {
        Some(header) => {
            let columns =
                columns_of(header, options).map_err(|error| error.at_line(header.line))?;
            unit = header.columns[columns[2]].unit.clone();
            columns
        }
        None => {
            let Some(columns) = bare_columns(text, options)? else { return Ok(None) };
            let [first, second] =
                if columns[0] == 0 { ["longitude", "latitude"] } else { ["latitude", "longitude"] };
            notes.push(format!(
                "there is no header, and the columns were taken for {first}, {second} and load"
            ));
            columns
        }
    };
    let (sign, mut rows) = (if options.west == Some(true) { -1.0 } else { 1.0 }, Vec::new());
    while let Some(row) = table.next_row()? {
        let [east, north, value] = columns.map(|column| row.number(column));
        rows.push((row.line, [sign * east?, north?, value?]));
    }
    let raster = filled(rows)?;
    Ok(Some(Raster { unit, notes: [notes, raster.notes.clone()].concat(), ..raster }))
}

/// Those of longitude, latitude and the load.
fn columns_of(header: &Header, options: &GridOptions) -> Result<[usize; 3], InputError> {
    let [east, north] =
        [header.find(LONGITUDE)?, header.find(LATITUDE)?].map(Option::unwrap_or_default);
    header.columns[north].expect_degrees()?;
    if options.west != Some(true) {
        header.columns[east].expect_degrees()?;
    }
    let found = header.find_values(&[east, north], options.variable.as_deref(), LOAD)?;
    let cure = "name it load, or set variable to its heading";
    let unclear = || InputError::new("it is unclear which column holds the load", cure);
    Ok([east, north, found.ok_or_else(unclear)?])
}

/// The same for three columns with no header, which may also be a series' degree, order and term.
fn bare_columns(text: &str, options: &GridOptions) -> Result<Option<[usize; 3]>, InputError> {
    let table = Table::new(text, crate::harmonics::names_terms);
    let pair = |(_, cells): (usize, Vec<Cow<str>>)| match &cells[..] {
        [first, second, _] => number(first).zip(number(second)),
        _ => None,
    };
    let pairs: Option<Vec<(f64, f64)>> = table.upcoming().map(pair).collect();
    let Some(pairs) =
        pairs.filter(|all| all.len() > 1 && table.header().is_none() && !options.is_series)
    else {
        return Ok(None);
    };
    let is_term = |&(l, m): &(f64, f64)| l.fract() == 0.0 && m.fract() == 0.0 && m.abs() <= l;
    // CHarm's first line holds three constants.
    let could_be_series = pairs[1..].iter().all(is_term);
    let [firsts, seconds] =
        [0, 1].map(|k| distinct(pairs.iter().map(|&own| <[f64; 2]>::from(own)[k]).collect()));
    let is_rectangle =
        firsts.len() * seconds.len() == pairs.len() && firsts.len().min(seconds.len()) > 2;
    let has_all_orders = pairs.len() as f64 >= firsts.iter().map(|degree| degree + 1.0).sum();
    let is_zonal = seconds == [0.0];
    if could_be_series && !is_rectangle && (firsts[0] <= FIRST_DEGREE || has_all_orders || is_zonal)
    {
        return Ok(None);
    }
    match [firsts, seconds].map(|all| all.iter().any(|angle| angle.abs() > 90.0)) {
        [true, false] if !could_be_series => Ok(Some([0, 1, 2])),
        [false, true] if !could_be_series => Ok(Some([1, 0, 2])),
        _ if could_be_series => Err(InputError::new(
            "the rows could be a grid of longitude, latitude and load, or a harmonic series of degree, order and term",
            "put the header `lon lat load` above them for a grid, or `l m C` for a series",
        )),
        _ => Err(InputError::new(
            "no header says which column is longitude and which is latitude",
            "put the header `lon lat load` or `lat lon load` above the rows of a grid; a series needs whole degrees and orders",
        )),
    }
}

/// Rows that fill no grid are the loaded cells of an even one.
pub fn filled(mut rows: Vec<Row>) -> Result<Raster, InputError> {
    for &(line, [east, north, value]) in &rows {
        check_position([east, north, value.abs()]).map_err(|error| error.at_line(line))?;
    }
    let along = |rows: &[Row], axis: usize| distinct(rows.iter().map(|row| row.1[axis]).collect());
    let (mut lines, mut notes) = ([along(&rows, 0), along(&rows, 1)], Vec::new());
    let count = |lines: &[Vec<f64>; 2]| lines[0].len().saturating_mul(lines[1].len());
    let is_sparse = count(&lines) > rows.len() || lines.iter().any(|own| own.len() < 2);
    if is_sparse {
        // They begin after their widest gap, wherever the longitudes have their seam.
        let all = &lines[0];
        let gap = |&k: &usize| (all[k] - all[(k + all.len() - 1) % all.len()]).rem_euclid(360.0);
        let west = (0..all.len()).max_by(|a, b| gap(a).total_cmp(&gap(b))).map_or(0.0, |k| all[k]);
        rows.iter_mut().filter(|row| row.1[0] < west).for_each(|row| row.1[0] += 360.0);
        lines = even_lines([along(&rows, 0), along(&rows, 1)], rows.len())?;
        check_sparse(count(&lines) as u64, rows.len())?;
        let [east, north] = lines.each_ref().map(|own| (own[1] - own[0]) as f32);
        notes.push(format!(
            "the rows were taken for the loaded cells of a grid of {east}° by {north}°"
        ));
    }
    let mut values = vec![f64::NAN; count(&lines)];
    let [longitudes, latitudes] = lines;
    for (line, [east, north, value]) in rows {
        let index = nearest(&latitudes, north) * longitudes.len() + nearest(&longitudes, east);
        if !std::mem::replace(&mut values[index], value).is_nan() {
            let problem = format!("longitude {east}, latitude {north} is given twice");
            return Err(InputError::new(problem, "remove one of its rows").at_line(line));
        }
    }
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    let (strides, registration) = ([1, longitudes.len()], is_sparse.then_some(Registration::Pixel));
    Ok(Raster { longitudes, latitudes, values, strides, registration, notes, ..Raster::default() })
}

/// The even longitudes and latitudes that hold some. A lone line takes the other axis's step.
fn even_lines(given: [Vec<f64>; 2], rows: usize) -> Result<[Vec<f64>; 2], InputError> {
    let refusal = || {
        let [east, north] = given.each_ref().map(Vec::len);
        InputError::new(
            format!(
                "the {rows} rows do not fill a grid of {east} longitudes and {north} latitudes, nor tell the size of its cells"
            ),
            "give the middles of cells of one size, or a row for each node with 0 where there is no load",
        )
    };
    let mut lines =
        [evenly(&given[0]).ok_or_else(refusal)?, evenly(&given[1]).ok_or_else(refusal)?];
    let step = lines.iter().find_map(|own| Some(own.get(1)? - own[0])).ok_or_else(refusal)?;
    // Two lines far apart are no sign of cells that large.
    let steps = lines.each_ref().map(|own| own.get(1).map_or(f64::INFINITY, |next| next - own[0]));
    if (0..2).any(|k| given[k].len() == 2 && steps[k] > (2.5 * steps[1 - k]).min(30.0)) {
        return Err(refusal());
    }
    for own in lines.iter_mut().filter(|own| own.len() == 1) {
        *own = if own[0] > 0.0 { vec![own[0] - step, own[0]] } else { vec![own[0], own[0] + step] };
    }
    Ok(lines)
}
