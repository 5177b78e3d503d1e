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

/// Whether the comma in a number could also separate thousands, as in 6,371.
fn could_be_thousands(text: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches(['+', '-', '−', '–']).split_once(',').is_some_and(|(high, low)| {
        (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3 && digits(low)
    })
}

/// Reads one file's numbers, and remembers the first line with each decimal mark.
#[derive(Debug, Default)]
pub(crate) struct DecimalMarks {
    point: Cell<Option<usize>>,
    comma: Cell<Option<usize>>,
    comma_is_certain: Cell<bool>,
}

impl DecimalMarks {
    pub(crate) fn read(&self, text: &str, line: usize) -> Result<f64, InputError> {
        let value = number(text).ok_or_else(|| not_a_number(text))?;
        match text.bytes().find(|byte| matches!(byte, b'.' | b',')) {
            Some(b'.') => self.point.set(self.point.get().or(Some(line))),
            Some(_) => {
                self.comma.set(self.comma.get().or(Some(line)));
                self.comma_is_certain.set(self.comma_is_certain.get() || !could_be_thousands(text));
            }
            None => {}
        }
        match (self.point.get(), self.comma.get()) {
            (Some(point), Some(comma)) => Err(InputError::new(
                format!(
                    "{} is ambiguous: numbers have a point on line {point} and a comma on line \
                     {comma}, so one of the two may separate thousands",
                    excerpt(text)
                ),
                "use one decimal mark throughout, and no thousands separators",
            )),
            _ => Ok(value),
        }
    }

    /// Refuses a file in which every comma in a number could separate thousands.
    pub(crate) fn check_commas(&self) -> Result<(), InputError> {
        match self.comma.get() {
            Some(line) if !self.comma_is_certain.get() => Err(InputError::new(
                "the commas in numbers are ambiguous: each has three digits after it, so it may \
                 mark decimals or thousands",
                "write decimal points and no thousands separators, or separate columns with semicolons",
            )
            .at_line(line)),
            _ => Ok(()),
        }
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
