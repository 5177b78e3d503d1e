//! Series of real spherical harmonics, from files as they are published.

use std::path::Path;
use std::sync::OnceLock;

use gravfem_input::{Header, InputError, Row, Table, excerpt, metres_in, number, read_text};
use gravfem_mesh::Point;
use gravfem_mesh::vector::{norm, scale, sub};
use gravfem_sphharm::{Basis, Normalization, Tabulated};

use crate::codec::coded_struct;
use crate::limits::require;

use crate::units::kilograms_per_cubic_metre;

const DEGREE: &[&str] = &["l", "n", "degree", "deg"];
const ORDER: &[&str] = &["m", "order", "ord"];
const COSINE: &[&str] =
    &["c", "clm", "cnm", "c_lm", "c_nm", "a", "alm", "anm", "a_lm", "a_nm", "cos", "cosine"];
const SINE: &[&str] =
    &["s", "slm", "snm", "s_lm", "s_nm", "b", "blm", "bnm", "b_lm", "b_nm", "sin", "sine"];

/// The convention of a file of coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HarmonicOptions {
    pub normalization: Normalization,
    /// Whether the functions carry the factor (-1)^m.
    pub condon_shortley: bool,
    /// Higher degrees are left out.
    pub lmax: Option<usize>,
}

impl Default for HarmonicOptions {
    fn default() -> Self {
        Self { normalization: Normalization::FourPi, condon_shortley: false, lmax: None }
    }
}

/// Above this degree, a table is quicker than the sum.
const SUMMED_DEGREE: usize = 12;

/// A clone starts without it, as its series may then be scaled.
#[derive(Default)]
struct Lookup(OnceLock<Box<Tabulated>>);

impl Clone for Lookup {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl std::fmt::Debug for Lookup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a table")
    }
}

/// A function of direction.
#[derive(Clone, Debug, Default, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct HarmonicSeries {
    /// Orthonormal, in the order of [`Basis`].
    pub(crate) coefficients: Vec<f64>,
    #[rkyv(with = rkyv::with::Skip)]
    basis: OnceLock<Basis>,
    #[rkyv(with = rkyv::with::Skip)]
    table: Lookup,
    /// The unit that the heading of the cosine terms states.
    #[rkyv(with = rkyv::with::Skip)]
    pub(crate) unit: Option<String>,
    /// What the user should know about how the file was read.
    #[rkyv(with = rkyv::with::Skip)]
    pub notes: Vec<String>,
}

impl PartialEq for HarmonicSeries {
    fn eq(&self, other: &Self) -> bool {
        self.coefficients == other.coefficients
    }
}

impl HarmonicSeries {
    pub fn read(path: impl AsRef<Path>, options: &HarmonicOptions) -> Result<Self, InputError> {
        Self::parse(&read_text(&path)?, options).map_err(|error| error.in_file(path))
    }

    /// As [`HarmonicSeries::read`], from the text of a file.
    pub fn parse(text: &str, options: &HarmonicOptions) -> Result<Self, InputError> {
        let mut table = Table::new(text, |h| h.has(DEGREE) && h.has(ORDER) && h.has(COSINE));
        let mut notes = Vec::from_iter(table.title_note());
        let named = table.header().map(named_columns).transpose()?;
        // Brackets may hold anything else too, as in C(l,m).
        let is_unit = |unit: &String| {
            unit == "%" || metres_in(unit).is_some() || kilograms_per_cubic_metre(unit).is_ok()
        };
        let cosines = table.header().zip(named.as_ref()).map(|(header, at)| &header.columns[at[2]]);
        let unit = cosines.and_then(|column| column.unit.clone()).filter(is_unit);
        // SHTOOLS allows two lines of numbers above the terms.
        for is_first in [true, false] {
            let cells = table.peek();
            let is_numbers = is_first || cells.iter().all(|cell| number(cell).is_some());
            if named.is_none() && is_numbers && !starts_with_term(&cells) {
                let line = table.next_record()?.map(|row| row.line);
                notes.extend(
                    line.map(|line| format!("took line {line} for a header and did not use it")),
                );
            }
        }
        let mut terms = Vec::new();
        while let Some(row) = table.next_row()? {
            terms.push(Term::read(&row, named.as_deref())?);
        }
        let sine = if named.is_some() { 1 } else { sine_column(&terms)? };
        let coefficients = place(&terms, sine, options, &mut notes)?;
        Ok(Self { coefficients, unit, notes, ..Self::default() })
    }

    /// From rows of degree, order, cosine term and sine term. Errors count them as lines.
    pub fn from_terms(
        rows: &[(usize, usize, f64, f64)],
        options: &HarmonicOptions,
    ) -> Result<Self, InputError> {
        let term = |(line, &(degree, order, cosine, sine)): (usize, &(usize, usize, f64, f64))| {
            if order > degree || !(cosine.is_finite() && sine.is_finite()) {
                let cure = "give finite terms, with the order at most the degree";
                return Err(InputError::new("this is no term of a series", cure).at_line(line));
            }
            let values = [cosine, sine, 0.0, 0.0];
            Ok(Term { line, degree, order: order as isize, count: 2, values })
        };
        let terms = (1..).zip(rows).map(term).collect::<Result<Vec<_>, _>>()?;
        let mut notes = Vec::new();
        let coefficients = place(&terms, 1, options, &mut notes)?;
        Ok(Self { coefficients, unit: None, notes, ..Self::default() })
    }

    /// Refuses a heading whose unit a density, or a share of one, would leave unused.
    pub fn check_density_unit(&self, relative: bool) -> Result<(), InputError> {
        match &self.unit {
            Some(unit) if relative || kilograms_per_cubic_metre(unit) != Ok(1.0) => {
                Err(InputError::new(
                    format!(
                        "the terms are headed {}, but are read as kg/m³, or as fractions if relative",
                        excerpt(unit)
                    ),
                    "remove the unit from the heading, and convert the terms with scale = ...",
                ))
            }
            _ => Ok(()),
        }
    }

    pub fn lmax(&self) -> usize {
        self.coefficients.len().isqrt().saturating_sub(1)
    }

    pub(crate) fn basis(&self) -> &Basis {
        self.basis.get_or_init(|| Basis::new(3, self.lmax()))
    }

    pub(crate) fn at(&self, direction: Point) -> f64 {
        if self.lmax() <= SUMMED_DEGREE || norm(direction) < 0.5 {
            return self.basis().series(&self.coefficients, direction);
        }
        self.table
            .0
            .get_or_init(|| Tabulated::new(self.basis().clone(), &self.coefficients).into())
            .at(direction)
    }

    /// The value in the direction of a point. At the centre itself it is the mean.
    pub(crate) fn towards(&self, point: Point, centre: Point) -> f64 {
        let offset = sub(point, centre);
        self.at(scale(offset, 1.0 / norm(offset).max(f64::MIN_POSITIVE)))
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let is_whole = self.coefficients.len() == (self.lmax() + 1).pow(2);
        require(is_whole && self.lmax() <= Basis::MAX_DEGREE, "a series has the wrong length")
    }
}

coded_struct!(HarmonicSeries { coefficients, .. Self::default() } if |series: &Self| series.validate().is_ok());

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

struct Term {
    line: usize,
    degree: usize,
    /// Negative for the sine term of a file with one value in each row.
    order: isize,
    count: usize,
    values: [f64; 4],
}

impl Term {
    fn read(row: &Row, named: Option<&[usize]>) -> Result<Self, InputError> {
        let width = row.cells.len();
        let unnamed = [0, 1, 2, 3, 4, 5].get(..width).filter(|_| width >= 3);
        let columns = named.or(unnamed).ok_or_else(|| unknown_columns().at_line(row.line))?;
        let (l, m) = (row.number(columns[0])?, row.number(columns[1])?);
        let lowest = if columns.len() == 3 { -l } else { 0.0 };
        if l.fract() != 0.0 || m.fract() != 0.0 || !(lowest..=l).contains(&m) || l > 1e6 {
            let cure = "give whole numbers with 0 ≤ order ≤ degree, the degree first unless a header says otherwise";
            return Err(row.error(format!("there is no term of degree {l} and order {m}"), cure));
        }
        let mut values = [0.0; 4];
        for (value, &column) in values.iter_mut().zip(&columns[2..]) {
            *value = row.number(column)?;
        }
        Ok(Self {
            line: row.line,
            degree: l as usize,
            order: m as isize,
            count: columns.len() - 2,
            values,
        })
    }
}

fn unknown_columns() -> InputError {
    InputError::new(
        "it is unclear which columns hold the cosine and sine terms",
        "put a header above the rows that names the columns l, m, C and S, and any others as you like",
    )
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

/// The orthonormal coefficients, in the order of [`Basis`].
fn place(
    terms: &[Term],
    sine: usize,
    options: &HarmonicOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>, InputError> {
    let lmax = degree_to_keep(terms, options, notes)?;
    let mut coefficients = vec![0.0; (lmax + 1).pow(2)];
    let mut lines = vec![0; coefficients.len()];
    for term in terms.iter().filter(|term| term.degree <= lmax) {
        let (l, m) = (term.degree, term.order);
        let fault = |problem: String, cure: &str| InputError::new(problem, cure).at_line(term.line);
        if m == 0 && term.values[sine] != 0.0 {
            return Err(fault(
                "a sine term of order 0 is not zero".into(),
                unknown_columns().cure(),
            ));
        }
        let sign = if options.condon_shortley && m % 2 != 0 { -1.0 } else { 1.0 };
        let factor = sign * options.normalization.to_orthonormal(l, m.unsigned_abs());
        let sine_term = (m > 0 && term.count > 1).then_some((-m, term.values[sine]));
        for (order, value) in sine_term.into_iter().chain([(m, term.values[0])]) {
            let k = Basis::index(l, order);
            if lines[k] != 0 {
                let problem = format!("degree {l}, order {m} is also on line {}", lines[k]);
                return Err(fault(problem, "give each term once"));
            }
            (coefficients[k], lines[k]) =
                (if value == 0.0 { 0.0 } else { value * factor }, term.line);
            if coefficients[k].abs() > 1e100 {
                return Err(fault(
                    "the term overflows".into(),
                    "check the normalization, or lower lmax",
                ));
            }
        }
    }
    let absent = lines.iter().filter(|&&line| line == 0).count();
    if absent > 0 {
        notes.push(format!(
            "{absent} of the {} terms to degree {lmax} are absent and count as zero",
            lines.len()
        ));
    }
    Ok(coefficients)
}

fn degree_to_keep(
    terms: &[Term],
    options: &HarmonicOptions,
    notes: &mut Vec<String>,
) -> Result<usize, InputError> {
    let highest = terms.iter().map(|term| term.degree).max().ok_or_else(|| {
        InputError::new(
            "there are no coefficients",
            "give rows of degree, order, cosine term and sine term",
        )
    })?;
    let lmax = options.lmax.unwrap_or(highest).min(highest);
    if lmax > Basis::MAX_DEGREE {
        let problem =
            format!("the series reaches degree {lmax}; the limit is {}", Basis::MAX_DEGREE);
        return Err(InputError::new(problem, "set a lower lmax beside the file's name"));
    }
    if options.lmax.is_some_and(|wanted| wanted > highest) {
        notes.push(format!("the file ends at degree {highest}, below lmax"));
    }
    Ok(lmax)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Field;
    use crate::testing::{assert_close, assert_refused, seeded, value_at};

    fn parse(text: &str) -> Result<HarmonicSeries, InputError> {
        let options =
            HarmonicOptions { normalization: Normalization::Unnorm, ..Default::default() };
        HarmonicSeries::parse(text, &options)
    }

    #[test]
    fn every_layout_gives_the_same_function() {
        for text in [
            "0 0 5 0\n1 1 2 -3\n",
            "1, 1, 0.2D+01, -3\n0, 0, 5, 0\n",
            "3396.5, 42828.3, 0, 1\n0,0,5,0,0.1,0\n1,1,2,-3,0.1,0.1\n",
            "A title\n1\n0 0 5 0.1 0 0\n1 1 2 0.1 -3 0.1\n",
            "m;n;sigma;Snm;Cnm\n0;0;0,1;0;5\n1;1;0,1;-3;2\n",
            "0 0 5\n1 1 2\n1 -1 -3\n",
        ] {
            assert_close(parse(text).unwrap().at([0.6, 0.8, 0.0]), 5.0 + 1.2 - 2.4, 1e-14);
        }
    }

    #[test]
    fn honours_phase_and_lmax_and_perturbs_a_base() {
        let options =
            HarmonicOptions { condon_shortley: true, lmax: Some(1), ..Default::default() };
        let series = HarmonicSeries::parse("1 1 1 0\n2 0 9 0\n", &options).unwrap();
        let field =
            Field::Constant(10.0).perturbed_by(&Field::series(series.into(), [1.0, 0.0, 0.0], 0.1));
        assert_close(value_at(&field, [4.0, 0.0, 4.0]), 10.0 - 0.6 * 3f64.sqrt(), 1e-14);
        assert_close(value_at(&field, [1.0, 0.0, 0.0]), 10.0, 1e-14);
    }

    #[test]
    fn refuses_what_it_would_misread() {
        for (text, expected) in [
            ("0 0 5 0\n0 0 5 0\n", "line 2: degree 0, order 0 is also on line 1"),
            ("0 0 5 0\n0 1 5 0\n", "no term of degree 0 and order 1"),
            ("0 0 5 1\n", "sine term of order 0"),
            ("0 0 5 0 0 0\n1 1 1 2 3 4\n", "unclear which columns"),
            ("0 0 5 0\n2000 0 1 0\n", "the limit is 1024"),
            ("0 0 5 0\n300 300 1 0\n", "overflows"),
            ("", "no coefficients"),
        ] {
            assert_refused(parse(text), expected);
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn whatever_parses_is_finite(text in "((-?[0-2] ){2,6}(1e9|x)?\n){0,4}") {
            if let Ok(series) = parse(&text) {
                prop_assert!(series.validate().is_ok() && series.at([0.0, 0.6, 0.8]).is_finite());
            }
        }
    }
}
