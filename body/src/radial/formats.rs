//! Tells the formats of 1-D models apart, and finds the columns that matter in each.

use std::borrow::Cow;

use gravfem_input::{Column, Header, InputError, Table, excerpt, metres_in};

use super::RadialOptions;
use super::mineos::Deck;
use super::rows::Rows;
use super::speeds::Columns;
use crate::units::kilograms_per_cubic_metre;

const RADIUS: &[&str] = &["radius", "r", "rad"];
const DEPTH: &[&str] = &["depth"];
const DENSITY: &[&str] = &["density", "rho", "dens", "ρ"];
const AXISEM_KEYWORDS: [&str; 5] = ["name", "anelastic", "anisotropic", "units", "columns"];
const MAX_LINES: usize = 2_000_000;
const TAUP_BOUNDARIES: [&str; 2] = ["outer-core", "inner-core"];

pub fn read(text: &str, extension: &str, options: &RadialOptions) -> Result<Rows, InputError> {
    if text.lines().nth(MAX_LINES).is_some() {
        let problem = format!("the model has more lines than the limit of {MAX_LINES}");
        return Err(InputError::new(problem, "resample it at fewer radii"));
    }
    let given = options.columns.as_ref().map(|headings| Header {
        line: 1,
        columns: headings.iter().map(|heading| Column::new(heading)).collect(),
    });
    if text.lines().any(|line| after_keyword(line, "columns").is_some_and(is_table)) {
        return axisem(text, given);
    }
    let is = |ending: &str| ending.eq_ignore_ascii_case(extension);
    let has_header = Table::new(text, names_columns).header().is_some();
    let names_boundary = |line: &str| TAUP_BOUNDARIES.contains(&line.trim());
    let is_taup = is("nd")
        || is("tvel")
        || (!has_header && given.is_none() && text.lines().any(names_boundary));
    let text = &if is_taup { Cow::Owned(without_taup_comments(text)?) } else { text.into() };
    let mut table = Table::new(text, names_columns);
    // A .tvel file starts with two lines of comment.
    let notes =
        Vec::from_iter(table.title_note().filter(|_| !is("tvel") || table.title().len() > 2));
    let rows = if is_taup {
        let rows = Table::new(text, |_| false);
        let named = table
            .header()
            .filter(|header| given.is_none() && header.columns.len() == rows.peek().len());
        named.map_or(Ok(()), check_taup_header)?;
        taup(rows, given.as_ref())?
    } else if let Some(deck) = Deck::find(text, has_header).filter(|_| given.is_none()) {
        return deck.read();
    } else if let Some(header) = given.or(table.header().cloned()) {
        headed(&mut table, &header)?
    } else {
        iris(table)?
    };
    Ok(Rows { notes, ..rows })
}

fn names_columns(header: &Header) -> bool {
    header.has(DENSITY) && (header.has(RADIUS) || header.has(DEPTH))
}

fn is_table(text: &str) -> bool {
    Table::new(&text.replace('\u{a0}', " "), names_columns).header().is_some()
}

/// What a header says, with no samples yet, and the columns of length and density.
fn described(header: &Header) -> Result<(Rows, usize, usize), InputError> {
    let radius = header.find(RADIUS)?;
    let (Some(length), Some(density)) = (radius.or(header.find(DEPTH)?), header.find(DENSITY)?)
    else {
        return Err(InputError::new(
            "the columns lack a length or a density",
            "name one radius or depth, and one density",
        ));
    };
    let rows = Rows {
        metres: header.columns[length].metres().map_err(|error| error.at_line(header.line))?,
        density_unit: header.columns[density].unit.clone(),
        is_depth: radius.is_none(),
        speeds: Columns::of(header).transpose(),
        ..Rows::default()
    };
    Ok((rows, length, density))
}

fn headed(table: &mut Table, header: &Header) -> Result<Rows, InputError> {
    let (mut rows, length, density) = described(header)?;
    if length.min(density) > 0 {
        table.expect_names_first();
    }
    while let Some(row) = table.next_row()? {
        rows.push(&row, length, density)?;
    }
    Ok(rows)
}

/// The rest of a line that starts with this word.
fn after_keyword<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    let is_gap = |c: char| c.is_whitespace() || c == ',' || c == ';';
    let (word, rest) = line.trim_start().split_once(is_gap)?;
    word.trim_matches('"').eq_ignore_ascii_case(keyword).then(|| rest.trim_matches(is_gap))
}

/// Lines of keywords, of which COLUMNS is the header and UNITS gives the unit of length.
fn axisem(text: &str, given: Option<Header>) -> Result<Rows, InputError> {
    let (mut plain, mut metres) = (String::new(), None);
    for (index, line) in text.replace('\u{a0}', " ").lines().enumerate() {
        let keyed = AXISEM_KEYWORDS.iter().find_map(|&key| Some((key, after_keyword(line, key)?)));
        match keyed {
            Some(("columns", headings)) => plain.push_str(headings),
            Some(("units", unit)) => {
                let word = unit.split_whitespace().next().unwrap_or("").trim_matches('"');
                let unknown = || {
                    InputError::new(
                        format!("{} is no unit of length", excerpt(unit)),
                        "write UNITS m or UNITS km",
                    )
                };
                metres = Some(metres_in(word).ok_or_else(|| unknown().at_line(index + 1))?);
            }
            Some(_) => {}
            None => plain.push_str(line),
        }
        plain.push('\n');
    }
    let mut table = Table::new(&plain, names_columns);
    let misplaced =
        || InputError::new("the COLUMNS line comes after rows of numbers", "move it above them");
    let header = given.or(table.header().cloned()).ok_or_else(misplaced)?;
    let rows = headed(&mut table, &header)?;
    Ok(Rows { metres: metres.or(rows.metres), notes: Vec::from_iter(table.title_note()), ..rows })
}

/// Without `/* … */`, and without `#` or `//` remarks after a row. Lines keep their numbers, and a
/// line that is all comment stays, since it may name the columns.
fn without_taup_comments(text: &str) -> Result<String, InputError> {
    let (mut plain, mut opened) = (String::with_capacity(text.len()), None);
    for (number, mut line) in (1..).zip(text.lines()) {
        let start = plain.len();
        loop {
            if opened.is_some() {
                let Some((_, after)) = line.split_once("*/") else { break };
                (line, opened) = (after, None);
            }
            let is_mark =
                |&k: &usize| ["#", "//", "/*"].iter().any(|mark| line[k..].starts_with(mark));
            let mark = line.match_indices(['#', '/']).map(|(k, _)| k).find(is_mark);
            let (kept, remark) = line.split_at(mark.unwrap_or(line.len()));
            plain.push_str(kept);
            let Some(inside) = remark.strip_prefix("/*") else {
                if plain[start..].trim_matches([' ', '\t', '"']).is_empty() {
                    plain.push_str(remark);
                }
                break;
            };
            plain.push(' ');
            (line, opened) = (inside, Some(number));
        }
        plain.push('\n');
    }
    let unclosed =
        |line| InputError::new("this comment never ends", "close it with */").at_line(line);
    opened.map_or(Ok(plain), |line| Err(unclosed(line)))
}

/// What stands above these rows is free text. It may be prose that looks like a header.
fn check_taup_header(header: &Header) -> Result<(), InputError> {
    let agrees = |(rows, length, density): (Rows, usize, usize)| {
        let is_grams = |unit: &String| kilograms_per_cubic_metre(unit) == Ok(1e3);
        (rows.is_depth, length, density) == (true, 0, 3)
            && rows.metres.is_none_or(|metres| metres == 1e3)
            && rows.density_unit.as_ref().is_none_or(is_grams)
    };
    if described(header).is_ok_and(agrees) {
        return Ok(());
    }
    let problem = "this line reads as other columns than TauP's, which has depth in km first and g/cm³ fourth";
    let cure =
        "remove the line if it is prose, or give its headings in the job, as columns = [...]";
    Err(InputError::new(problem, cure).at_line(header.line))
}

/// Depth in km, two speeds, g/cm³ and perhaps two quality factors. A lone word names a boundary.
fn taup(mut table: Table, header: Option<&Header>) -> Result<Rows, InputError> {
    let speeds = Some(Ok(Columns { isotropic: [1, 2], ..Columns::default() }));
    let standard = (Rows { is_depth: true, speeds, ..Rows::in_units(1e3, "g/cm3") }, 0, 3);
    let (mut rows, length, density) = header.map_or(Ok(standard), described)?;
    rows.metres.get_or_insert(1e3);
    let mut width = None;
    while let Some(row) = table.next_record()? {
        if row.cells.len() == 1 && row.cells[0].starts_with(char::is_alphabetic) {
            continue;
        }
        // Only the quality factors may be left out, and a lost speed would shift the density.
        let expected = *width.get_or_insert(row.cells.len());
        if row.cells.len() <= density || ![4, 6, expected].contains(&row.cells.len()) {
            let problem = format!("the row has {} cells", row.cells.len());
            return Err(row.error(problem, "give depth, P speed, S speed and density in every row"));
        }
        rows.push(&row, length, density)?;
    }
    Ok(rows)
}

/// Radius, depth and density with no header, known by the constant sum of the first two.
fn iris(mut table: Table) -> Result<Rows, InputError> {
    if table.peek().len() < 3 {
        return Err(unknown_layout());
    }
    // Then come vpv, vph, vsv, vsh, η and two quality factors.
    let columns = Columns { isotropic: [3, 5], transverse: Some([4, 6, 7]), ..Columns::default() };
    let speeds = (table.peek().len() == 10).then_some(Ok(columns));
    let (mut rows, mut planet) = (Rows { metres: Some(1e3), speeds, ..Rows::default() }, None);
    while let Some(row) = table.next_row()? {
        let sum = row.number(0)? + row.number(1)?;
        if (sum - *planet.get_or_insert(sum)).abs() > 1e-4 * sum {
            return Err(unknown_layout().at_line(row.line));
        }
        rows.push(&row, 0, 2)?;
    }
    // Depth first would look the same, but for a planet lighter at its centre than at its surface.
    let density_where = |sign: f64| {
        let end =
            rows.samples.iter().max_by(|a, b| (sign * a.length).total_cmp(&(sign * b.length)));
        end.map_or(0.0, |sample| sample.density)
    };
    if density_where(-1.0) < density_where(1.0) || planet.is_some_and(|radius| radius > 1e5) {
        return Err(unknown_layout());
    }
    Ok(rows)
}

fn unknown_layout() -> InputError {
    InputError::new(
        "no header says which columns hold the radius or depth and the density",
        "put a header such as \"radius (km), density (kg/m3)\" above the rows, or give it in the job, as in columns = [\"radius (km)\", \"vp\", \"vs\", \"density\"] for LoadDef's layout; a TauP model's name must end in .nd or .tvel",
    )
}
