//! Reads rows of longitude, latitude, and radius or height.

use gravfem_input::{Column, Header, InputError, Table, excerpt, number};

use crate::geographic::{LATITUDE, LONGITUDE, RADIUS, check_position};
use crate::interval::extremes;
use crate::units::FileLengths;

/// Angles this close, in degrees, are the same line of the grid.
pub const SAME_ANGLE: f64 = 1e-4;

const WEST_LONGITUDE: &[&str] =
    &["wlon", "lonw", "lon_w", "lon_west", "longitude_west", "west longitude", "west_longitude"];

const HEIGHT: &[&str] =
    &["height", "h", "elevation", "elev", "altitude", "alt", "topography", "topo"];
/// What grids of lengths put for a missing value.
const PLACEHOLDERS: [f64; 7] = [999.0, 9999.0, 32_767.0, 32_768.0, 65_535.0, 99_999.0, 999_999.0];

pub struct Sample {
    pub line: usize,
    /// East, from 0.
    pub longitude: f64,
    pub latitude: f64,
    pub radius: f64,
}

impl Sample {
    /// From east longitude, latitude and radius.
    pub fn new(line: usize, [east, latitude, radius]: [f64; 3]) -> Result<Self, InputError> {
        check_position([east, latitude, radius.abs()]).map_err(|error| error.at_line(line))?;
        check_radius(radius).map_err(|error| {
            error.at(format!("line {line}, longitude {east}, latitude {latitude}"))
        })?;
        Ok(Self { line, longitude: east_from_zero(east), latitude, radius })
    }
}

pub fn east_from_zero(east: f64) -> f64 {
    (east + SAME_ANGLE).rem_euclid(360.0) - SAME_ANGLE
}

pub fn check_radius(radius: f64) -> Result<(), InputError> {
    if radius >= 0.0 && radius.is_finite() {
        return Ok(());
    }
    Err(InputError::new(
        format!("the radius comes to {}", radius as f32),
        "heights need datum = ..., the radius that they start from, and their unit if it is not the job's",
    ))
}

/// The position of a placeholder that lies well outside all other values, and the error for it. A
/// real sea floor may be 9999 m deep.
pub fn undeclared_gap(values: &[f64]) -> Option<(usize, InputError)> {
    let range = |left_out: f64| extremes(values.iter().copied().filter(|&own| own != left_out));
    let is_apart = |&end: &f64| {
        // Positive nines are as likely to be a radius, unless they are far above the rest.
        let ([least, most], is_listed) = (range(end), PLACEHOLDERS.contains(&end.abs()));
        is_listed && ((end < 0.0 && end < least - 0.1 * (most - least)) || end > 2.0 * most.abs())
    };
    let end = range(f64::NAN).into_iter().find(is_apart)?;
    let problem = format!("the value {end} looks like a missing one");
    let error = InputError::new(problem, "fill the gap in; if it is real, change it a little");
    Some((values.iter().position(|&value| value == end)?, error))
}

/// The samples, and notes on how they were read.
pub fn read(
    text: &str,
    lengths: FileLengths,
    west: Option<bool>,
) -> Result<(Vec<Sample>, Vec<String>), InputError> {
    if let Some(line) = mention_of_west(text).filter(|_| west.is_none()) {
        let cure = "add west = true if the longitudes count west, and west = false if not";
        return Err(InputError::new("the file speaks of west", cure).at_line(line));
    }
    let longitude = &[LONGITUDE, WEST_LONGITUDE].concat()[..];
    let mut table = Table::new(text, |header| header.has(longitude) && header.has(LATITUDE));
    let mut notes = Vec::from_iter(table.title_note());
    let (mut columns, mut unit) = ([0, 1, 2], None);
    if let Some(header) = table.header() {
        let column = |names| header.find(names)?.ok_or_else(|| unnamed().at_line(header.line));
        let (lon, lat) = (column(longitude)?, column(LATITUDE)?);
        let radius = length_column(header, lengths).map_err(|error| error.at_line(header.line))?;
        header.columns[lat].expect_degrees()?;
        let expect_degrees =
            if west == Some(true) { expect_degrees_west } else { Column::expect_degrees };
        expect_degrees(&header.columns[lon])?;
        (columns, unit) = ([lon, lat, radius], header.columns[radius].metres()?);
    } else if table.peek().len() > 3 {
        return Err(unnamed());
    } else if has_latitude_first(text) {
        notes.push("the first column stays within 90 degrees, so it was taken for latitude".into());
        columns = [1, 0, 2];
    }
    if west.is_none() && table.header().is_none() {
        notes.push(
            "longitudes were taken to count east; if they count west, add west = true".into(),
        );
    }
    let (mut samples, mut values, scale) = (Vec::new(), Vec::new(), lengths.factor(unit));
    while let Some(row) = table.next_row()? {
        let [longitude, latitude, length] = columns.map(|column| row.number(column));
        let (longitude, latitude, length) = (longitude?, latitude?, length?);
        let east = if west == Some(true) { -longitude } else { longitude };
        let radius = lengths.datum.unwrap_or(0.0) + length * scale;
        samples.push(Sample::new(row.line, [east, latitude, radius])?);
        values.extend(lengths.datum.map(|_| length));
    }
    match undeclared_gap(&values) {
        Some((k, error)) => Err(error.at_line(samples[k].line)),
        None => Ok((samples, notes)),
    }
}

fn length_column(header: &Header, lengths: FileLengths) -> Result<usize, InputError> {
    let radius = header.find(RADIUS)?;
    if lengths.datum.is_some() {
        return header.find(HEIGHT)?.or(radius).or(header.find(&["z"])?).ok_or_else(unnamed);
    }
    radius.ok_or_else(|| {
        let cure = "add datum = ..., the radius that they start from, beside the file's name";
        if header.has(HEIGHT) { InputError::new("the grid holds heights", cure) } else { unnamed() }
    })
}

fn unnamed() -> InputError {
    InputError::new(
        "it is unclear which column holds the radius or the height",
        "give a header that names columns lon, lat, and radius or height",
    )
}

/// The first line with the word "west", or a heading such as `lon_W` or `WLON`.
fn mention_of_west(text: &str) -> Option<usize> {
    let mentions = |line: &str| {
        let line = line.to_lowercase();
        let words: Vec<&str> =
            line.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let is_west = |word: &&str| word.starts_with("west") || WEST_LONGITUDE.contains(word);
        words.iter().any(is_west)
            || words.windows(2).any(|pair| LONGITUDE.contains(&pair[0]) && pair[1] == "w")
    };
    text.lines().position(|line| line.contains(['w', 'W']) && mentions(line)).map(|index| index + 1)
}

/// Refuses a heading that states any unit but degrees west.
fn expect_degrees_west(column: &Column) -> Result<(), InputError> {
    let unit = column.unit.as_deref().unwrap_or_default();
    let plain = Column { unit: Some(unit.replace("west", "").replace('w', "")), ..column.clone() };
    if plain.expect_degrees().is_ok() && !unit.contains("east") {
        return Ok(());
    }
    let problem = format!("the column {} is not in degrees west", excerpt(&column.heading));
    Err(InputError::new(problem, "correct the heading, or remove west = true"))
}

/// Longitudes that go round the body pass 90 degrees, and latitudes never do.
fn has_latitude_first(text: &str) -> bool {
    let mut table = Table::new(text, |_| false);
    while let Ok(Some(row)) = table.next_record() {
        let passes = |cell: &str| number(cell).is_some_and(|angle| angle.abs() > 90.0);
        if let Some(column) = row.cells.iter().take(2).position(|cell| passes(cell)) {
            return column == 1;
        }
    }
    false
}
