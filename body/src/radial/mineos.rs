//! Mineos decks. As in Mineos, each line gives what is needed, and the rest of it is ignored.

use std::borrow::Cow;

use gravfem_input::{InputError, Table, number};

use super::rows::Rows;
use super::speeds::Columns;

/// A title, `ifanis tref ifdeck`, `n nic noc`, and then n knots from the centre outward.
pub struct Deck<'a> {
    table: Table<'a>,
    flags_line: usize,
    is_anisotropic: bool,
    is_polynomial: bool,
    count_line: usize,
    count: f64,
}

impl<'a> Deck<'a> {
    /// Two rows of a plain table can look like settings. So the rows after them must be wider, or
    /// be as many as declared, or start at the centre in a file with no header.
    pub fn find(text: &'a str, has_header: bool) -> Option<Self> {
        let table = Table::of_records(text);
        let rows = table.upcoming().map(|(line, cells)| (line, leading_numbers(&cells)));
        let rows: Vec<_> = rows.filter(|(_, numbers)| numbers.len() >= 2).collect();
        // The title may be numbers too.
        let (flags_line, [is_anisotropic, is_polynomial], count_line, count) =
            (0..2).find_map(|title| {
                let [(flags_line, flags), (count_line, counts), knots @ ..] = rows.get(title..)?
                else {
                    return None;
                };
                let (&[anisotropic, _, kind, ..], &[count, inner, outer, ..]) =
                    (&flags[..], &counts[..])
                else {
                    return None;
                };
                let first = &knots.first()?.1;
                let is_index = |index: f64| index.fract() == 0.0 && (0.0..=count).contains(&index);
                let are_settings = [anisotropic, kind].iter().all(|flag| [0.0, 1.0].contains(flag))
                    && count.fract() == 0.0
                    && (kind == 0.0 || (is_index(inner) && is_index(outer)));
                let is_wider = flags.len() == 3 && counts.len() <= 5 && first.len() >= 6;
                let is_counted =
                    knots.len() as f64 == count && first[0] < knots[knots.len() - 1].1[0];
                let is_sure = if has_header {
                    is_counted && first[0] == 0.0 && kind != 0.0
                } else {
                    is_counted || first[0] == 0.0 || kind == 0.0
                };
                let is_deck = is_wider || (are_settings && is_sure);
                is_deck.then_some((
                    *flags_line,
                    [anisotropic == 1.0, kind == 0.0],
                    *count_line,
                    count,
                ))
            })?;
        Some(Self { table, flags_line, is_anisotropic, is_polynomial, count_line, count })
    }

    /// Radius in m and kg/m³ come first in each row; then vpv, vsv, two quality factors, vph, vsh and η.
    pub fn read(mut self) -> Result<Rows, InputError> {
        if self.is_polynomial {
            let problem = "the third setting is 0, so this Mineos model is no table of knots";
            let error = InputError::new(problem, "write the model out as a deck");
            return Err(error.at_line(self.flags_line));
        }
        let mut rows = Rows::in_units(1.0, "kg/m3");
        self.table.skip_to(self.count_line + 1);
        let (mut width, mut narrow) = (None, None);
        while (rows.samples.len() as f64) < self.count {
            let Some(row) = self.table.next_record()? else {
                let problem =
                    format!("the deck declares {} rows but has {}", self.count, rows.samples.len());
                let cure = "restore the missing rows, or correct the count";
                return Err(InputError::new(problem, cure).at_line(self.count_line));
            };
            if rows.samples.is_empty() && row.cells.len() >= 4 {
                let transverse = self.is_anisotropic.then_some([6, 7, 8]);
                rows.speeds = Some(Ok(Columns {
                    isotropic: [2, 3],
                    transverse,
                    units: [Some(1.0); 2],
                    are_moduli: false,
                }));
            }
            rows.push(&row, 0, 1)?;
            if row.cells.len() < *width.get_or_insert(row.cells.len()) {
                narrow.get_or_insert(row.line);
            }
        }
        // Columns may have run together, or one may be lost.
        rows.notes.extend(narrow.map(|line| {
            format!("line {line} has fewer columns than the first row; check that it starts with radius and density")
        }));
        rows.notes.extend(self.table.upcoming().next().map(|(line, _)| {
            let count = self.count;
            format!("the deck declares {count} rows, so line {line} and all below it were left out")
        }));
        // Only the end of a table settles its decimal marks.
        self.table.skip_to(usize::MAX);
        self.table.next_record()?;
        Ok(rows)
    }
}

/// Fortran lets commas part the settings, whatever parts the knots.
fn leading_numbers(cells: &[Cow<str>]) -> Vec<f64> {
    let parts =
        cells.iter().flat_map(|cell| cell.split(if number(cell).is_some() { ' ' } else { ',' }));
    parts.filter(|part| !part.is_empty()).map_while(number).collect()
}
