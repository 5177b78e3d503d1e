//! Reads rows of longitude, latitude and radius.

use gravfem_input::{Column, InputError, Table, excerpt, number};

use crate::geographic::{LATITUDE, LONGITUDE, RADIUS, read_position};
use crate::units::FileLengths;

/// Angles this close, in degrees, are the same line of the grid.
pub const SAME_ANGLE: f64 = 1e-4;

const WEST_LONGITUDE: &[&str] =
    &["wlon", "lonw", "lon_w", "lon_west", "longitude_west", "west longitude", "west_longitude"];

pub struct Sample {
    pub line: usize,
    /// East, from 0.
    pub longitude: f64,
    pub latitude: f64,
    pub radius: f64,
}

impl Sample {
    pub fn new(line: usize, east: f64, latitude: f64, radius: f64) -> Self {
        let longitude = (east + SAME_ANGLE).rem_euclid(360.0) - SAME_ANGLE;
        Self { line, longitude, latitude, radius }
    }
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
    let unnamed = || {
        InputError::new(
            "it is unclear which column holds the radius",
            "give a header that names columns lon, lat and radius",
        )
    };
    let mut notes = Vec::from_iter(table.title_note());
    let (mut columns, mut unit) = ((0, Some(1), 2), None);
    if let Some(header) = table.header() {
        let column = |names| header.find(names)?.ok_or_else(|| unnamed().at_line(header.line));
        let (lon, lat, radius) = (column(longitude)?, column(LATITUDE)?, column(RADIUS)?);
        header.columns[lat].expect_degrees()?;
        let expect_degrees =
            if west == Some(true) { expect_degrees_west } else { Column::expect_degrees };
        expect_degrees(&header.columns[lon])?;
        (columns, unit) = ((lon, Some(lat), radius), header.columns[radius].metres()?);
    } else if table.peek().len() > 3 {
        return Err(unnamed());
    } else if has_latitude_first(text) {
        notes.push("the first column stays within 90 degrees, so it was taken for latitude".into());
        columns = (1, Some(0), 2);
    }
    if west.is_none() && table.header().is_none() {
        notes.push(
            "longitudes were taken to count east; if they count west, add west = true".into(),
        );
    }
    let (mut samples, scale) = (Vec::new(), lengths.factor(unit));
    while let Some(row) = table.next_row()? {
        let [longitude, latitude, radius] = read_position(&row, columns)?;
        let east = if west == Some(true) { -longitude } else { longitude };
        samples.push(Sample::new(row.line, east, latitude, radius * scale));
    }
    Ok((samples, notes))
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
