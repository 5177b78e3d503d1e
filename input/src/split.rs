//! Cuts a row into cells, and finds the separator that a file uses.

use std::borrow::Cow;

use crate::error::InputError;
use crate::number::number;

/// Stands for any run of blanks.
pub(crate) const BLANKS: u8 = b' ';
/// In order of preference: a comma may be a decimal mark, and a blank part of a name.
pub(crate) const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', BLANKS];

/// They may part cells or thousands, so they do neither.
pub(crate) const NO_BREAK_SPACES: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];

pub(crate) type Cells<'a> = Vec<Cow<'a, str>>;

/// The text after the mark, if the line is a comment.
pub(crate) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let is_marked =
        line.starts_with(['#', '%', '!']) || line.starts_with("//") || line.starts_with("```");
    (is_marked && !starts_with_failed_formula(line))
        .then(|| line.trim_start_matches(['#', '%', '!', '/']))
}

/// A spreadsheet saves a failed formula as `#N/A`, `#DIV/0!` and the like, which is no comment.
fn starts_with_failed_formula(line: &str) -> bool {
    let Some(rest) = line.strip_prefix('#') else { return false };
    let after = rest.trim_start_matches(|c: char| c.is_ascii_uppercase() || c == '/' || c == '0');
    rest.starts_with("N/A") || (after.len() + 3 <= rest.len() && after.starts_with(['!', '?']))
}

/// Whether the line is empty, or an empty row of a spreadsheet.
fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"'))
}

pub(crate) fn is_content(line: &str) -> bool {
    !is_blank(line) && comment(line).is_none()
}

pub(crate) fn first_content(text: &str) -> &str {
    text.lines().find(|line| is_content(line)).unwrap_or("")
}

/// The first line, and the text after it.
pub(crate) fn first_line(text: &str) -> (&str, &str) {
    text.split_once('\n').unwrap_or((text, ""))
}

/// Cuts the first row of `text` into trimmed cells, and returns the text after it. A quoted cell
/// may span lines.
pub(crate) fn split_row<'a>(
    mut text: &'a str,
    separator: u8,
    cells: &mut Cells<'a>,
) -> Result<&'a str, InputError> {
    cells.clear();
    let is_padding = |c: char| c.is_whitespace() && c != '\n' && (separator != b'\t' || c != '\t');
    let ends_cell = |byte: u8| {
        byte == separator || byte == b'\n' || (separator == BLANKS && byte.is_ascii_whitespace())
    };
    loop {
        text = text.trim_start_matches(is_padding);
        if separator == BLANKS && ends_row(text) {
            return Ok(first_line(text).1);
        }
        if let Some(inside) = text.strip_prefix('"') {
            let (cell, rest) = quoted(inside)?;
            cells.push(cell);
            text = if separator == BLANKS { rest } else { rest.trim_start_matches(is_padding) };
            if text.bytes().next().is_some_and(|byte| !ends_cell(byte)) {
                return Err(bad_quotes());
            }
        } else {
            let (cell, rest) =
                text.split_at(text.bytes().position(ends_cell).unwrap_or(text.len()));
            if let Some(value) = before_remark(cell) {
                cells.push(value.into());
                return Ok(first_line(rest).1);
            }
            cells.push(cell.trim_end().into());
            text = rest;
        }
        match text.bytes().next() {
            None => return Ok(text),
            Some(b'\n') => return Ok(&text[1..]),
            Some(_) => text = &text[1..],
        }
    }
}

/// Whether only the end of the line or a remark is left of a row with blanks between its cells.
fn ends_row(text: &str) -> bool {
    text.is_empty() || (text.starts_with(['\n', '#', '!']) && !starts_with_failed_formula(text))
}

/// The number in a cell such as `1.5 # a remark`. A name such as `Site #3` stays whole.
fn before_remark(cell: &str) -> Option<&str> {
    let value = &cell[..cell.bytes().position(|byte| byte == b'#')?];
    (value.ends_with([' ', '\t']) && number(value.trim_end()).is_some()).then(|| value.trim_end())
}

/// The cell up to the closing quote, and the text after that quote.
fn quoted(inside: &str) -> Result<(Cow<'_, str>, &str), InputError> {
    let mut end = 0;
    loop {
        end += inside[end..].find('"').ok_or_else(bad_quotes)?;
        if !inside[end + 1..].starts_with('"') {
            let cell = inside[..end].trim();
            let cell =
                if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() };
            return Ok((cell, &inside[end + 1..]));
        }
        end += 2;
    }
}

fn bad_quotes() -> InputError {
    InputError::new(
        "a quoted cell does not end where its quotes do",
        "close the quotes, and double any quote inside them",
    )
}

/// The cells of one line, without empty ones at its end; none if its quotes are broken.
pub(crate) fn cells_of(line: &str, separator: u8) -> Cells<'_> {
    let mut cells = Vec::new();
    if split_row(line, separator, &mut cells).is_err() {
        cells.clear();
    }
    trim_end(&mut cells, 0);
    cells
}

/// Removes the empty cells with which a spreadsheet pads a row beyond `width`.
pub(crate) fn trim_end(cells: &mut Cells, width: usize) {
    while cells.len() > width && cells.last().is_some_and(|cell| cell.is_empty()) {
        cells.pop();
    }
}

/// The separator that leaves the most digits of these lines inside numbers. Tabs count as blanks.
pub(crate) fn likeliest_separator(lines: &[&str]) -> u8 {
    let digits_in_numbers = |separator: u8| -> usize {
        let rows = lines.iter().map(|line| cells_of(line, separator)).filter(|row| row.len() > 1);
        let numbers = rows.flatten().filter(|cell| number(cell).is_some());
        numbers.map(|cell| cell.bytes().filter(u8::is_ascii_digit).count()).sum()
    };
    let candidates = SEPARATORS.into_iter().filter(|&separator| separator != b'\t');
    candidates.rev().max_by_key(|&separator| digits_in_numbers(separator)).unwrap_or(BLANKS)
}
