//! What stands above a table's rows: a title, and the names of the columns.

use crate::column::{Column, is_unit};
use crate::error::InputError;
use crate::number::number;
use crate::split::{
    BLANKS, NO_BREAK_SPACES, SEPARATORS, cells_of, comment, first_content, first_line, is_content,
    likeliest_separator, split_row, trim_end,
};
use crate::suggest::excerpt;

/// How many lines are searched for a header, and sampled for the separator.
pub(crate) const LOOK_AHEAD: usize = 1000;
/// Longer lines are neither headers nor samples, which bounds the cost of looking ahead.
pub(crate) const LONGEST_SAMPLE: usize = 1 << 16;

/// The names of a table's columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub line: usize,
    pub columns: Vec<Column>,
}

impl Header {
    /// Whether a column goes by one of these lower-case names.
    pub fn has(&self, names: &[&str]) -> bool {
        self.columns.iter().any(|column| column.is(names))
    }

    /// The column that goes by one of these lower-case names. Two such columns are an error.
    pub fn find(&self, names: &[&str]) -> Result<Option<usize>, InputError> {
        let mut found = (0..self.columns.len()).filter(|&k| self.columns[k].is(names));
        let first = found.next();
        let Some((a, b)) = first.zip(found.next()) else { return Ok(first) };
        let [a, b] = [a, b].map(|k| excerpt(&self.columns[k].heading));
        let problem = format!("columns {a} and {b} could both be {}", names[0]);
        Err(InputError::new(problem, "rename or remove one of them").at_line(self.line))
    }

    /// The column of values beside those of the coordinates: the `chosen` one, or else one with a
    /// `usual` name, or else the only other.
    pub fn find_values(
        &self,
        coordinates: &[usize],
        chosen: Option<&str>,
        usual: &[&str],
    ) -> Result<Option<usize>, InputError> {
        if let Some(name) = chosen {
            return self.find(&[&name.to_lowercase()]);
        }
        let is_other = |k: &usize| !coordinates.contains(k) && !self.columns[*k].heading.is_empty();
        let mut others = (0..self.columns.len()).filter(is_other);
        Ok(self.find(usual)?.or(others.next().filter(|_| others.next().is_none())))
    }
}

/// A table's title and header, and the text below them.
#[derive(Default)]
pub(crate) struct Top<'a> {
    pub header: Option<Header>,
    /// If the header settles it.
    pub separator: Option<u8>,
    pub title: Vec<(usize, &'a str)>,
    pub rest: &'a str,
    pub next_line: usize,
}

impl<'a> Top<'a> {
    pub fn find(text: &'a str, is_header: impl Fn(&Header) -> bool) -> Self {
        let mut top =
            Self::down_to_header(text, is_header).unwrap_or_else(|| Self::down_to_numbers(text));
        top.take_units();
        top
    }

    /// Moves a row of units, or a comment of nothing else, into the header above it.
    fn take_units(&mut self) -> Option<()> {
        let header = self.header.as_mut()?;
        let is_filled =
            |(_, line, _): &(usize, &str, &str)| is_content(line) || comment(line).is_some();
        let (offset, line, rest) = first_lines(self.rest).find(is_filled)?;
        let row = comment(line).unwrap_or(line);
        let mut readings = self.separator.into_iter().chain(SEPARATORS);
        header.columns = readings
            .find_map(|separator| with_units(&header.columns, row, separator, !is_content(line)))?;
        (self.rest, self.next_line) = (rest, self.next_line + offset);
        Some(())
    }

    /// A title may name the columns too, so the last line that does so before any row wins.
    fn down_to_header(text: &'a str, is_header: impl Fn(&Header) -> bool) -> Option<Self> {
        let (mut top, mut title, mut is_sure) = (None, Vec::new(), false);
        for (line_number, line, rest) in first_lines(text) {
            let may_be_header = is_content(line) || !is_sure;
            let found = may_be_header
                .then(|| header_in(line, line_number, rest, top.is_none(), &is_header));
            if let Some((header, separator)) = found.flatten() {
                let (header, title, next_line) = (Some(header), title.clone(), line_number + 1);
                top = Some(Self { header, separator, title, rest, next_line });
                is_sure = is_content(line);
            } else if is_content(line) {
                let numbers = numbers_in(line);
                let count = numbers.iter().filter(|&&is_number| is_number).count();
                if (top.is_some() && count > 0) || (count > 1 && looks_like_data(line)) {
                    break;
                }
                title.push((line_number, line));
            }
        }
        top
    }

    fn down_to_numbers(text: &'a str) -> Self {
        let mut top = Self { rest: text, next_line: 1, ..Self::default() };
        for (line_number, line, rest) in first_lines(text) {
            if is_content(line) && looks_like_data(line) {
                break;
            }
            top.title.extend(is_content(line).then_some((line_number, line)));
            (top.rest, top.next_line) = (rest, line_number + 1);
        }
        top
    }
}

/// The columns with the units in a row, if it holds no number and contradicts no heading.
fn with_units(
    columns: &[Column],
    row: &str,
    separator: u8,
    is_comment: bool,
) -> Option<Vec<Column>> {
    let mut cells = Vec::new();
    split_row(row, separator, &mut cells).ok()?;
    trim_end(&mut cells, columns.len());
    let units: Vec<&str> =
        cells.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']', ' ', '-'])).collect();
    let is_known = |unit: &&str| is_unit(&unit.to_lowercase()) || unit.starts_with('°');
    let is_prose = |unit: &&str| {
        ["radius", "degree"].contains(unit)
            || !(is_known(unit) || unit.is_empty() || unit.contains('/'))
    };
    if units.len() != columns.len()
        || !units.iter().any(is_known)
        || cells.iter().any(|cell| number(cell).is_some())
        || (is_comment && units.iter().any(is_prose))
    {
        return None;
    }
    let joined = |(column, unit): (&Column, &str)| match &column.unit {
        _ if unit.is_empty() => Some(column.clone()),
        Some(own) => own.eq_ignore_ascii_case(unit).then(|| column.clone()),
        None => Some(Column::new(&format!("{} ({unit})", column.heading))),
    };
    columns.iter().zip(units).map(joined).collect()
}

/// Each line's number, its text, and the text after it.
fn first_lines(mut text: &str) -> impl Iterator<Item = (usize, &str, &str)> {
    (1..=LOOK_AHEAD).map_while(move |line_number| {
        let (line, rest) = first_line(text);
        let is_left = !std::mem::replace(&mut text, rest).is_empty();
        (is_left && line.len() <= LONGEST_SAMPLE).then_some((line_number, line, rest))
    })
}

/// `[cell]`: whether it is a number.
fn numbers_in(line: &str) -> Vec<bool> {
    let cells = cells_of(line, likeliest_separator(&[line]));
    cells.iter().map(|cell| number(cell).is_some()).collect()
}

/// Whether a line is mostly numbers. A row with one mistyped cell must not pass for a title.
pub(crate) fn looks_like_data(line: &str) -> bool {
    let numbers = numbers_in(&line.replace(NO_BREAK_SPACES, " "));
    let starts_like_row = numbers.first() == Some(&true) || line.starts_with('#');
    2 * numbers.iter().filter(|&&is_number| is_number).count() + usize::from(starts_like_row)
        > numbers.len()
}

/// A comment without a label such as `Columns:`.
fn without_label(comment: &str) -> &str {
    const LABELS: [&str; 4] = ["columns", "column", "fields", "header"];
    let is_label = |word: &str| LABELS.iter().any(|label| label.eq_ignore_ascii_case(word.trim()));
    comment.split_once(':').filter(|(word, _)| is_label(word)).map_or(comment, |(_, rest)| rest)
}

/// Between blanks a heading goes on through a unit in brackets, as in `rho (kg m-3)`; and through the
/// word ID, if the row below is the narrower for it.
fn columns_in(line: &str, separator: u8, row: &str) -> Vec<Column> {
    let mut headings: Vec<String> = Vec::new();
    let is_open =
        |heading: &str| heading.matches(['(', '[']).count() > heading.matches([')', ']']).count();
    for cell in cells_of(line, separator) {
        match headings.last_mut() {
            Some(last)
                if separator == BLANKS && (cell.starts_with(['(', '[']) || is_open(last)) =>
            {
                *last += &format!(" {cell}");
            }
            _ => headings.push(cell.into()),
        }
    }
    let id = headings.iter().skip(1).position(|heading| heading.eq_ignore_ascii_case("id"));
    if let Some(k) =
        id.filter(|_| separator == BLANKS && cells_of(row, BLANKS).len() + 1 == headings.len())
    {
        let word = headings.remove(k + 1);
        headings[k] += &format!(" {word}");
    }
    headings.iter().map(|heading| Column::new(heading)).collect()
}

/// The header on a line, and its separator if the row below has that one too. A comment may have
/// another separator, if it `is_first` to name the columns.
fn header_in(
    line: &str,
    line_number: usize,
    below: &str,
    is_first: bool,
    is_header: impl Fn(&Header) -> bool,
) -> Option<(Header, Option<u8>)> {
    let headings = comment(line).map_or(line, without_label);
    let mut readings = SEPARATORS.into_iter().filter_map(|separator| {
        let columns = columns_in(headings, separator, first_content(below));
        let header = Header { line: line_number, columns };
        is_header(&header).then_some((header, separator))
    });
    let first = readings.next()?;
    let fits = |(header, separator): &(Header, u8)| {
        let mut cells = Vec::new();
        let is_split = split_row(first_content(below), *separator, &mut cells).is_ok();
        trim_end(&mut cells, header.columns.len());
        is_split && cells.len() == header.columns.len()
    };
    match std::iter::once(first.clone()).chain(readings).find(fits) {
        Some((header, separator)) => Some((header, Some(separator))),
        // A comment that fits no row is prose that happens to name the columns.
        None if comment(line).is_some() => {
            let row = first_content(below);
            let separator = likeliest_separator(&[row]);
            let is_list = first.0.columns.iter().all(|column| !column.name.contains([' ', ':']));
            let fits = is_first
                && is_list
                && first.1 != BLANKS
                && cells_of(row, separator).len() == first.0.columns.len();
            fits.then_some((first.0, Some(separator)))
        }
        None => {
            let (header, separator) = first;
            let row = first_content(below);
            let is_shared =
                row.is_empty() || (separator != BLANKS && row.contains(char::from(separator)));
            Some((header, is_shared.then_some(separator)))
        }
    }
}
