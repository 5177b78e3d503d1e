//! Reads rows of longitude, latitude and radius.

use gravfem_input::{InputError, Table, number};

use crate::geographic::{LATITUDE, LONGITUDE, RADIUS, read_position};
use crate::units::FileLengths;

/// Angles this close, in degrees, are the same line of the grid.
pub const SAME_ANGLE: f64 = 1e-4;

pub struct Sample {
    pub line: usize,
    /// East, from 0.
    pub longitude: f64,
    pub latitude: f64,
    pub radius: f64,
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
    let mut table = Table::new(text, |header| header.has(LONGITUDE) && header.has(LATITUDE));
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
        let (lon, lat, radius) = (column(LONGITUDE)?, column(LATITUDE)?, column(RADIUS)?);
        let angles = [Some(lat), (west != Some(true)).then_some(lon)];
        angles.into_iter().flatten().try_for_each(|k| header.columns[k].expect_degrees())?;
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
        let longitude = (east + SAME_ANGLE).rem_euclid(360.0) - SAME_ANGLE;
        samples.push(Sample { line: row.line, longitude, latitude, radius: radius * scale });
    }
    Ok((samples, notes))
}

/// The first line with the word "west" or "westward", or a heading such as `lon_W` or `WLON`.
fn mention_of_west(text: &str) -> Option<usize> {
    let is_west = |word: &str| {
        ["west", "westward", "westwards", "w", "wlon", "lonw"]
            .iter()
            .any(|west| west.eq_ignore_ascii_case(word))
    };
    let mentions = |line: &str| {
        line.contains(['w', 'W'])
            && line.split(|c: char| !c.is_alphabetic() && c != '.').any(is_west)
    };
    text.lines().position(mentions).map(|index| index + 1)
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
