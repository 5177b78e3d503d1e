//! Terms as any file lists them, and the series that they make.

use gravfem_input::{InputError, Row};
use gravfem_sphharm::Basis;

use super::{HarmonicOptions, HarmonicSeries};

pub struct Term {
    /// 0 in a binary file.
    pub line: usize,
    pub degree: usize,
    /// Negative for the sine term of a file with one value in each row.
    pub order: isize,
    pub count: usize,
    pub values: [f64; 4],
}

impl Term {
    pub fn pair(line: usize, degree: usize, order: usize, [cosine, sine]: [f64; 2]) -> Self {
        Self { line, degree, order: order as isize, count: 2, values: [cosine, sine, 0.0, 0.0] }
    }

    /// From the columns of degree, order and up to four values.
    pub fn read(row: &Row, columns: &[usize]) -> Result<Self, InputError> {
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

pub fn unknown_columns() -> InputError {
    InputError::new(
        "it is unclear which columns hold the cosine and sine terms",
        "put a header above the rows that names the columns l, m, C and S, and any others as you like",
    )
}

/// Whether they could be Stokes coefficients: 1 or nothing at degree 0, and less above it.
pub fn are_like_stokes(terms: &[Term]) -> bool {
    terms.iter().all(|term| match term.degree {
        0 => term.values[0] == 0.0 || (term.values[0] - 1.0).abs() < 1e-3,
        _ => term.values.iter().all(|value| value.abs() < 1.0),
    })
}

/// `sine` says which of a term's values is the sine term.
pub fn series(
    terms: &[Term],
    sine: usize,
    options: &HarmonicOptions,
    mut notes: Vec<String>,
) -> Result<HarmonicSeries, InputError> {
    let lmax = degree_to_keep(terms.iter().map(|term| term.degree).max(), options, &mut notes)?;
    let mut coefficients = vec![0.0; (lmax + 1).pow(2)];
    let mut lines = vec![None; coefficients.len()];
    for term in terms.iter().filter(|term| term.degree <= lmax) {
        let (l, m) = (term.degree, term.order);
        let fault = |problem: String, cure: &str| match term.line {
            0 => InputError::new(problem, cure).at(format!("degree {l}, order {m}")),
            line => InputError::new(problem, cure).at_line(line),
        };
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
            if let Some(line) = lines[k] {
                let problem = format!("degree {l}, order {m} is also on line {line}");
                return Err(fault(problem, "give each term once"));
            }
            (coefficients[k], lines[k]) =
                (if value == 0.0 { 0.0 } else { value * factor }, Some(term.line));
            if coefficients[k].abs() > 1e100 {
                return Err(fault(
                    "the term overflows".into(),
                    "check the normalization, or lower lmax",
                ));
            }
        }
    }
    let absent = lines.iter().filter(|line| line.is_none()).count();
    if absent > 0 {
        notes.push(format!(
            "{absent} of the {} terms to degree {lmax} are absent and count as zero",
            lines.len()
        ));
    }
    Ok(HarmonicSeries { coefficients, notes, ..HarmonicSeries::default() })
}

pub fn degree_to_keep(
    highest: Option<usize>,
    options: &HarmonicOptions,
    notes: &mut Vec<String>,
) -> Result<usize, InputError> {
    let highest = highest.ok_or_else(|| {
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
