//! Numbers with a decimal point or comma, and the evidence for which a file uses.

use std::borrow::Cow;
use std::cell::Cell;

use crate::error::InputError;
use crate::suggest::excerpt;

/// The finite number that `text` spells, with a decimal point or comma and an `E` or `D` exponent.
pub fn number(text: &str) -> Option<f64> {
    let value: f64 = text.parse().or_else(|_| with_decimal_point(text).parse()).ok()?;
    value.is_finite().then_some(value)
}

/// A number's text as a program expects it: a decimal point, an `e` exponent and an ASCII minus.
pub fn with_decimal_point(text: &str) -> Cow<'_, str> {
    if !text.bytes().any(|byte| matches!(byte, b',' | b'd' | b'D' | 0x80..)) {
        return Cow::Borrowed(text);
    }
    let plain = |c| match c {
        ',' => '.',
        'd' | 'D' => 'e',
        '−' | '–' => '-',
        other => other,
    };
    text.chars().map(plain).collect()
}

/// Whether the mark in a number could also separate thousands, as in 6,371.
fn could_be_thousands(text: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.trim_start_matches(['+', '-', '−', '–']);
    unsigned.split_once(['.', ',']).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3 && digits(low)
    })
}

/// What a file's numbers show about a point or a comma.
#[derive(Debug, Default)]
struct Evidence {
    /// The first line on which it could separate thousands.
    doubtful: Cell<Option<usize>>,
    /// Whether it can only be a decimal mark somewhere.
    is_decimal: Cell<bool>,
}

/// Reads one file's numbers, and keeps the evidence for what their marks mean.
#[derive(Debug, Default)]
pub(crate) struct DecimalMarks {
    point: Evidence,
    comma: Evidence,
}

impl DecimalMarks {
    pub(crate) fn read(&self, text: &str, line: usize) -> Result<f64, InputError> {
        let value = number(text).ok_or_else(|| not_a_number(text))?;
        let evidence = match text.bytes().find(|byte| matches!(byte, b'.' | b',')) {
            Some(b'.') => &self.point,
            Some(_) => &self.comma,
            None => return Ok(value),
        };
        if evidence.doubtful.get().is_none() || !evidence.is_decimal.get() {
            if could_be_thousands(text) {
                evidence.doubtful.set(evidence.doubtful.get().or(Some(line)));
            } else {
                evidence.is_decimal.set(true);
            }
        }
        Ok(value)
    }

    pub(crate) fn has_decimal_comma(&self, text: &str) -> bool {
        text.contains(',')
            && number(text).is_some()
            && (self.comma.is_decimal.get()
                || !(self.point.is_decimal.get() || could_be_thousands(text)))
    }

    /// Refuses a mark that may separate thousands: if the other mark is a decimal one, or if nothing
    /// settles it and it is not the usual one. Commas are usual between semicolons.
    pub(crate) fn check(&self, commas_are_usual: bool) -> Result<(), InputError> {
        let marks = [
            (&self.point, &self.comma, '.', !commas_are_usual),
            (&self.comma, &self.point, ',', commas_are_usual),
        ];
        for (own, other, mark, is_usual) in marks {
            let is_sure = !other.is_decimal.get() && (is_usual || own.is_decimal.get());
            if let Some(line) = own.doubtful.get().filter(|_| !is_sure) {
                let problem = format!(
                    "a number like 6{mark}371 is ambiguous here: the '{mark}' may mark decimals or thousands"
                );
                let cure = "use no thousands separators and one decimal mark throughout; a fourth decimal in any number settles which";
                return Err(InputError::new(problem, cure).at_line(line));
            }
        }
        Ok(())
    }
}

fn not_a_number(text: &str) -> InputError {
    if text.is_empty() {
        return InputError::new("a number is missing", "fill the cell in, or remove the row");
    }
    let cure =
        if number(&text.replace([',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}'], "")).is_some() {
            "write it with one decimal mark and no thousands separators"
        } else {
            "write a number such as -12.5 or 1.2e3, or start the line with # if it is a comment"
        };
    InputError::new(format!("{} is not a finite number", excerpt(text)), cure)
}
