//! Series as plain tables, as SHTOOLS, CHarm and the Planetary Data System write them.

use gravfem_input::{Header, InputError, Table, metres_in, number};
use gravfem_sphharm::Basis;

use super::terms::{self, Term, are_like_stokes, unknown_columns};
use super::{HarmonicOptions, HarmonicSeries};
use crate::units::kilograms_per_cubic_metre;

const DEGREE: &[&str] = &["l", "n", "degree", "deg"];
const ORDER: &[&str] = &["m", "order", "ord"];
const COSINE: &[&str] =
    &["c", "clm", "cnm", "c_lm", "c_nm", "a", "alm", "anm", "a_lm", "a_nm", "cos", "cosine"];
const SINE: &[&str] =
    &["s", "slm", "snm", "s_lm", "s_nm", "b", "blm", "bnm", "b_lm", "b_nm", "sin", "sine"];

pub fn names_terms(header: &Header) -> bool {
    header.has(DEGREE) && header.has(ORDER) && header.has(COSINE)
}

pub fn read(text: &str, options: &HarmonicOptions) -> Result<HarmonicSeries, InputError> {
    let mut table = Table::new(text, names_terms);
    let mut notes = Vec::from_iter(table.title_note());
    let named = table.header().map(named_columns).transpose()?;
    // Brackets may hold anything else too, as in C(l,m).
    let is_unit = |unit: &String| {
        unit == "%" || metres_in(unit).is_some() || kilograms_per_cubic_metre(unit).is_ok()
    };
    let cosines = table.header().zip(named.as_ref()).map(|(header, at)| &header.columns[at[2]]);
    let unit = cosines.and_then(|column| column.unit.clone()).filter(is_unit);
    let constants =
        if named.is_none() { skip_constants(&mut table, &mut notes)? } else { Vec::new() };
    let mut terms = Vec::new();
    while let Some(row) = table.next_row()? {
        let unnamed = [0, 1, 2, 3, 4, 5].get(..row.cells.len()).filter(|all| all.len() >= 3);
        let columns = named.as_deref().or(unnamed);
        terms.push(Term::read(&row, columns.ok_or_else(|| unknown_columns().at_line(row.line))?)?);
    }
    let sine = if named.is_some() { 1 } else { sine_column(&terms)? };
    // A radius and GM are the two constants that are no degrees.
    let highest = terms.iter().map(|term| term.degree).max().unwrap_or(0).max(1) as f64;
    let sizes = constants.iter().filter(|&&value| value.fract() != 0.0 || value > highest);
    let is_gravity = sizes.count() >= 2 && are_like_stokes(&terms);
    Ok(HarmonicSeries { unit, is_gravity, ..terms::series(&terms, sine, options, notes)? })
}

/// The numbers above the terms, of which SHTOOLS allows two lines.
fn skip_constants(table: &mut Table, notes: &mut Vec<String>) -> Result<Vec<f64>, InputError> {
    let mut constants = Vec::new();
    for is_first in [true, false] {
        let cells = table.peek();
        let is_numbers = is_first || cells.iter().all(|cell| number(cell).is_some());
        if is_numbers && (!starts_with_term(&cells) || (is_first && starts_as_charm(table))) {
            constants.extend(cells.iter().filter_map(|cell| number(cell)));
            let line = table.next_record()?.map(|row| row.line);
            notes.extend(
                line.map(|line| format!("took line {line} for a header and did not use it")),
            );
        }
    }
    Ok(constants)
}

/// CHarm starts with the highest degree, GM and a radius, which for a shape are 1.0 and look like
/// a term. The first true term is wider, or writes its order with no decimals.
fn starts_as_charm(table: &Table) -> bool {
    let rows: Vec<_> = table.upcoming().take(2).map(|(_, cells)| cells).collect();
    let [first, second] = &rows[..] else { return false };
    let has_decimals = |cell: &str| cell.contains(['.', ',']);
    first.len() == 3
        && first.iter().all(|cell| number(cell).is_some_and(|value| value > 0.0))
        && starts_with_term(second)
        && number(&second[1]) == Some(0.0)
        && (second.len() > 3 || (has_decimals(&first[1]) && !has_decimals(&second[1])))
}

/// The columns of degree, order, cosine and perhaps sine.
fn named_columns(header: &Header) -> Result<Vec<usize>, InputError> {
    let found =
        [DEGREE, ORDER, COSINE, SINE].into_iter().filter_map(|n| header.find(n).transpose());
    let columns: Vec<usize> = found.collect::<Result<_, _>>()?;
    if columns.len() == 3 && header.columns.len() > 3 {
        let error = InputError::new(
            "no column is named as the sine terms",
            "name the columns l, m, C and S",
        );
        return Err(error.at_line(header.line));
    }
    Ok(columns)
}

/// Tells a row of coefficients from a header of numbers, such as a radius, GM and a degree.
fn starts_with_term(cells: &[impl AsRef<str>]) -> bool {
    let whole = |k: usize| number(cells[k].as_ref()).filter(|value| value.fract() == 0.0);
    cells.len() >= 3
        && whole(0).zip(whole(1)).is_some_and(|(l, m)| {
            m.abs() <= l && (l <= Basis::MAX_DEGREE as f64 || cells.len() <= 6)
        })
}

/// Which value is the sine term. Errors may follow both terms or each; they are never negative,
/// and a sine term of order 0 is zero.
fn sine_column(terms: &[Term]) -> Result<usize, InputError> {
    let fits = |sine: usize| {
        let is_error = |k: usize| k != 0 && k != sine;
        terms.iter().all(|term| {
            (term.order != 0 || term.values[sine] == 0.0)
                && (0..4).all(|k| !is_error(k) || term.values[k] >= 0.0)
        })
    };
    match terms.first() {
        Some(first) if first.count > 2 => match (fits(1), first.count == 4 && fits(2)) {
            (true, false) => Ok(1),
            (false, true) => Ok(2),
            (true, true) if terms.iter().all(|term| term.values[1] == term.values[2]) => Ok(1),
            _ => Err(unknown_columns().at_line(first.line)),
        },
        _ => Ok(1),
    }
}
