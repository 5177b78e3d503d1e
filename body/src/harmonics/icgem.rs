//! The layout of the International Centre for Global Earth Models: keywords down to
//! `end_of_head`, and then a keyed row for each term.

use std::collections::BTreeMap;

use gravfem_input::{InputError, Table, excerpt, number};
use gravfem_sphharm::Normalization;

use super::terms::{self, Term, are_like_stokes};
use super::{HarmonicOptions, HarmonicSeries};

/// The keys of rows that give a term's change in time.
const OF_TIME: [&str; 4] = ["trnd", "dot", "acos", "asin"];

struct Keyword {
    line: usize,
    /// In lower case, as is the value.
    name: String,
    value: String,
}

/// A gravity model, or any other series, as its file has it.
pub struct IcgemFile {
    keywords: Vec<Keyword>,
    terms: Vec<Term>,
    notes: Vec<String>,
}

impl IcgemFile {
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let (keywords, first_row) = read_head(text)?;
        // Prose in the head must not vote on the separator.
        let start: usize = text.split_inclusive('\n').take(first_row - 1).map(str::len).sum();
        let rows = "\n".repeat(first_row - 1) + &text[start..];
        let mut table = Table::of_records(&rows);
        let (mut terms, mut width, mut timed) = (Vec::new(), None, 0);
        // In format 2.0 a term has a row for each span of time. `[(degree, order)]`: the latest.
        let (mut spans, mut earlier) = (BTreeMap::<_, (f64, Term)>::new(), 0);
        let has_spans =
            keywords.iter().any(|key| key.name == "format" && key.value.starts_with("icgem2"));
        while let Some(row) = table.next_record()? {
            let count = row.cells.len();
            match row.cells[0].to_lowercase().as_str() {
                // Errors come in pairs, and a lost cell would put one in the place of a term.
                "gfc" if count < *width.get_or_insert(count) && (count % 2 == 0 || count < 5) => {
                    let problem = format!("the row has {count} cells, fewer than those above it");
                    return Err(row.error(problem, "give the key, degree, order, C and S in each"));
                }
                "gfct" if has_spans && count >= 7 => {
                    let (start, term) = (row.number(count - 2)?, Term::read(&row, &[1, 2, 3, 4])?);
                    let known = spans.get(&(term.degree, term.order)).map(|own| own.0);
                    earlier += usize::from(known.is_some());
                    if known.is_none_or(|known| known < start) {
                        spans.insert((term.degree, term.order), (start, term));
                    }
                }
                "gfc" | "gfct" => terms.push(Term::read(&row, &[1, 2, 3, 4])?),
                key if OF_TIME.contains(&key) => timed += 1,
                key => {
                    let problem = format!("a row starts with {}", excerpt(key));
                    return Err(row.error(problem, "start each term with gfc, and comments with #"));
                }
            }
        }
        terms.extend(spans.into_values().map(|own| own.1));
        let notes = [
            (timed > 0).then(|| format!("{timed} rows of terms that vary in time were left out")),
            (earlier > 0).then(|| format!("each term is that of its latest span of time, and {earlier} rows of earlier ones were left out")),
        ];
        Ok(Self { keywords, terms, notes: notes.into_iter().flatten().collect() })
    }

    /// Prose may stand above the keywords, so the last use of a word counts.
    fn keyword(&self, name: &str) -> Option<&Keyword> {
        self.keywords.iter().rfind(|keyword| keyword.name == name)
    }

    /// In m³/s². Other bodies than the Earth have other names for it.
    pub fn gm(&self) -> Option<f64> {
        number(&self.keywords.iter().rfind(|key| key.name.ends_with("gravity_constant"))?.value)
    }

    /// The reference radius, in metres.
    pub fn radius(&self) -> Option<f64> {
        number(&self.keyword("radius")?.value)
    }

    /// Its terms as they stand, which neither GM nor the radius scales.
    pub fn series(&self, options: &HarmonicOptions) -> Result<HarmonicSeries, InputError> {
        let options = HarmonicOptions { normalization: self.normalization(options)?, ..*options };
        let series = terms::series(&self.terms, 1, &options, self.notes.clone())?;
        if let Some(Keyword { line, value, .. }) = self.keyword("max_degree")
            && number(value).is_some_and(|declared| declared > series.lmax() as f64)
            && options.lmax.is_none_or(|wanted| wanted > series.lmax())
        {
            let problem =
                format!("the file declares degree {value}, but ends at {}", series.lmax());
            let cure = format!("fetch it again, or set lmax = {}", series.lmax());
            return Err(InputError::new(problem, cure).at_line(*line));
        }
        let is_declared = match self.keyword("product_type") {
            Some(kind) => kind.value == "gravity_field",
            None => self.gm().is_some(),
        };
        Ok(HarmonicSeries { is_gravity: is_declared && are_like_stokes(&self.terms), ..series })
    }

    fn normalization(&self, options: &HarmonicOptions) -> Result<Normalization, InputError> {
        let Some(norm) = self.keyword("norm") else { return Ok(options.normalization) };
        let fault = |problem: &str, cure| {
            let problem = format!("the norm {} {problem}", excerpt(&norm.value));
            Err(InputError::new(problem, cure).at_line(norm.line))
        };
        let stated = match norm.value.replace("ised", "ized").as_str() {
            "fully_normalized" | "fully" | "normalized" => Normalization::FourPi,
            "unnormalized" => Normalization::Unnorm,
            _ => {
                return fault(
                    "is unknown",
                    "write fully_normalized or unnormalized, or remove the line and set normalization in the job",
                );
            }
        };
        if ![stated, Normalization::FourPi].contains(&options.normalization) {
            return fault("is not the job's normalization", "remove the one that is wrong");
        }
        Ok(stated)
    }
}

/// The keywords, and the line after the head.
fn read_head(text: &str) -> Result<(Vec<Keyword>, usize), InputError> {
    let mut keywords = Vec::new();
    for (line, text) in (1..).zip(text.lines()) {
        let text = text.to_lowercase();
        let words = text.split(|c: char| c.is_whitespace() || matches!(c, ';' | '|' | '"'));
        // A comma between digits is a decimal mark.
        let words =
            words.flat_map(|word| word.split(if number(word).is_some() { ' ' } else { ',' }));
        let mut words = words.filter(|word| !word.is_empty());
        match (words.next(), words.next()) {
            (Some(name), _) if name.starts_with("end_of_head") => return Ok((keywords, line + 1)),
            (Some(name), _) if name.starts_with("begin_of_head") => keywords.clear(),
            (Some("gfc"), Some(degree)) if number(degree).is_some() => return Ok((keywords, line)),
            (Some(name), Some(value)) => {
                keywords.push(Keyword { line, name: name.into(), value: value.into() });
            }
            _ => {}
        }
    }
    Err(InputError::new("the file ends before end_of_head", "fetch it again"))
}
