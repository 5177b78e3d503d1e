//! The one reader of rows and columns, which every text format shares.

use std::borrow::Cow;

use crate::error::InputError;
use crate::header::{Header, LONGEST_SAMPLE, LOOK_AHEAD, Top, looks_like_data};
use crate::number::DecimalMarks;
use crate::split::{
    BLANKS, Cells, cells_of, comment, first_content, first_line, is_content, likeliest_separator,
    split_row, trim_end,
};
use crate::suggest::excerpt;

/// Rows of cells, below an optional title and header. Blank rows and comments are passed over.
/// Read it to the end: only there can it tell whether its decimal marks were ambiguous.
#[derive(Debug)]
pub struct Table<'a> {
    header: Option<Header>,
    title: Vec<(usize, &'a str)>,
    separator: u8,
    width: Option<usize>,
    rest: &'a str,
    next_line: usize,
    cells: Cells<'a>,
    marks: DecimalMarks,
    first_column_is_text: bool,
}

/// One row of a [`Table`].
#[derive(Clone, Copy, Debug)]
pub struct Row<'t> {
    pub line: usize,
    pub cells: &'t [Cow<'t, str>],
    marks: &'t DecimalMarks,
}

impl Row<'_> {
    /// The number in a column, counted from 0.
    pub fn number(&self, column: usize) -> Result<f64, InputError> {
        let cell = self.cells.get(column).map_or("", |cell| cell);
        let place = || format!("line {}, column {}", self.line, column + 1);
        self.marks.read(cell, self.line).map_err(|error| error.at(place()))
    }

    /// Whether a cell of no known meaning is a number with a decimal comma, by the file so far.
    pub fn has_decimal_comma(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| self.marks.has_decimal_comma(cell))
    }

    /// An error on this row's line.
    pub fn error(&self, problem: impl Into<String>, cure: impl Into<String>) -> InputError {
        InputError::new(problem, cure).at_line(self.line)
    }
}

impl<'a> Table<'a> {
    /// Finds the header, a line above the rows that `is_header` accepts, even in a comment. Other
    /// text above the rows is the title.
    pub fn new(text: &'a str, is_header: impl Fn(&Header) -> bool) -> Self {
        let table = Self::of_records(text);
        let Top { header, separator, title, rest, next_line } = Top::find(text, is_header);
        let width = header.as_ref().map(|header| header.columns.len());
        Self {
            separator: separator.unwrap_or(table.separator),
            width,
            header,
            title,
            rest,
            next_line,
            ..table
        }
    }

    /// A table with no title or header, in which every line is a row.
    pub fn of_records(text: &'a str) -> Self {
        let is_sample = |line: &&str| is_content(line) && line.len() <= LONGEST_SAMPLE;
        let sample: Vec<&str> = text.lines().filter(is_sample).take(LOOK_AHEAD).collect();
        Self {
            header: None,
            title: Vec::new(),
            separator: likeliest_separator(&sample),
            width: None,
            rest: text,
            next_line: 1,
            cells: Vec::new(),
            marks: DecimalMarks::default(),
            first_column_is_text: false,
        }
    }

    pub fn header(&self) -> Option<&Header> {
        self.header.as_ref()
    }

    /// The lines above the rows that are neither blank, comments nor the header, with their numbers.
    pub fn title(&self) -> &[(usize, &'a str)] {
        &self.title
    }

    /// Tells the user which lines were taken for a title, if any were.
    pub fn title_note(&self) -> Option<String> {
        let (&(first, text), &(last, _)) = self.title.first().zip(self.title.last())?;
        let lines = if first == last {
            format!("line {first}")
        } else {
            format!("lines {first} to {last}")
        };
        Some(format!("took {lines} for a title: {}", excerpt(text)))
    }

    /// Says that rows start with a name, so that a row such as `#1,0,0,0` is no sure comment.
    pub fn expect_names_first(&mut self) {
        self.first_column_is_text = true;
    }

    /// The next row, which must be as wide as the header, or else as the first row read this way.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, InputError> {
        let Some(line) = self.advance(self.width.unwrap_or(0))? else { return Ok(None) };
        let (found, width) = (self.cells.len(), *self.width.get_or_insert(self.cells.len()));
        if found != width {
            let model = if self.header.is_some() { "the header" } else { "the first row" };
            let cure = match self.separator {
                b',' if found > width => {
                    "quote cells that hold a comma; with decimal commas, separate the columns by semicolons"
                }
                BLANKS if found > width => {
                    "quote cells that hold a blank, and give every row the same columns"
                }
                _ => {
                    "give every row the same columns and separator, or start the line with # if it is a comment"
                }
            };
            let problem = format!("the row has {found} cells, but {model} has {width}");
            return Err(InputError::new(problem, cure).at_line(line));
        }
        Ok(Some(Row { line, cells: &self.cells, marks: &self.marks }))
    }

    /// The next row, however wide.
    pub fn next_record(&mut self) -> Result<Option<Row<'_>>, InputError> {
        Ok(self.advance(0)?.map(|line| Row { line, cells: &self.cells, marks: &self.marks }))
    }

    /// The cells of the next row, which stays unread.
    pub fn peek(&self) -> Vec<Cow<'a, str>> {
        cells_of(first_content(self.rest), self.separator)
    }

    /// The line and the cells of each row to come, which all stay unread.
    pub fn upcoming(&self) -> impl Iterator<Item = (usize, Vec<Cow<'a, str>>)> + use<'a> {
        let separator = self.separator;
        let rows = (self.next_line..).zip(self.rest.lines()).filter(|(_, text)| is_content(text));
        rows.map(move |(line, text)| (line, cells_of(text, separator)))
    }

    /// Passes over everything above a line.
    pub fn skip_to(&mut self, line: usize) {
        while self.next_line < line && !self.rest.is_empty() {
            (self.rest, self.next_line) = (first_line(self.rest).1, self.next_line + 1);
        }
    }

    fn advance(&mut self, width: usize) -> Result<Option<usize>, InputError> {
        while !self.rest.is_empty() {
            let (text, after) = first_line(self.rest);
            let line = self.next_line;
            self.next_line += 1;
            if !is_content(text) {
                self.check_comment(text).map_err(|error| error.at_line(line))?;
                self.rest = after;
                continue;
            }
            let split = split_row(self.rest, self.separator, &mut self.cells);
            let rest = split.map_err(|error| error.at_line(line))?;
            let further_lines = &after[..after.len() - rest.len()];
            if further_lines.lines().next().is_some_and(|next| {
                looks_like_data(&next.replace('"', "")) && text.trim_end().ends_with('"')
            }) {
                let problem = "a lone quote opens a cell that would swallow the next row";
                return Err(InputError::new(
                    problem,
                    "write the value out in place of a ditto mark",
                )
                .at_line(line));
            }
            self.next_line += further_lines.lines().count();
            self.rest = rest;
            trim_end(&mut self.cells, width);
            // A spreadsheet quotes a comment that holds its separator.
            let is_comment = |cell: &str| cell.starts_with("# ") && !self.first_column_is_text;
            let alone = self.cells.iter().skip(1).all(|cell| cell.is_empty());
            if self.cells.first().is_some_and(|cell| !(alone && is_comment(cell))) {
                return Ok(Some(line));
            }
        }
        self.marks.check(self.separator == b';')?;
        Ok(None)
    }

    fn check_comment(&self, line: &str) -> Result<(), InputError> {
        let fits = |text: &str| Some(cells_of(text, self.separator).len()) == self.width;
        let could_be_row = self.first_column_is_text
            && comment(line).is_some_and(|text| !text.starts_with(' ') && fits(text));
        if !could_be_row {
            return Ok(());
        }
        Err(InputError::new(
            format!("{} may be a comment, or a row whose name starts like one", excerpt(line)),
            "put a blank after the mark if it is a comment, or quote the name if it is a row",
        ))
    }
}

#[cfg(test)]
mod tests;
