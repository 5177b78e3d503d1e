//! Text and numbers as the page shows them.

/// Makes any text safe inside an element or a quoted attribute.
pub fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(text.to_owned(), |text, (plain, entity)| text.replace(*plain, entity))
}

pub fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

/// With this many decimals, a true minus sign and no negative zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    let is_negative = value < 0.0 && digits.contains(|c| ('1'..='9').contains(&c));
    if is_negative { format!("−{digits}") } else { digits }
}

/// Without the zeros that end its decimals.
fn trim(text: String) -> String {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// To at most this many significant digits.
pub fn figure(value: f64, digits: usize) -> String {
    let text = format!("{value:.*e}", digits - 1);
    let Some((mantissa, Ok(exponent))) = text.split_once('e').map(|(m, e)| (m, e.parse::<i32>()))
    else {
        return "unknown".into();
    };
    if (-3..6).contains(&exponent) {
        trim(fixed(value, (digits as i32 - 1 - exponent).max(0) as usize))
    } else {
        format!("{}\u{a0}×\u{a0}{}", trim(mantissa.replace('-', "−")), power_of_ten(exponent))
    }
}

/// With the thousands set apart.
pub fn count(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// The unit in which a body's lengths are shown.
#[derive(Clone, Copy)]
pub struct LengthUnit {
    pub name: &'static str,
    pub metres: f64,
}

impl LengthUnit {
    pub fn for_radius(metres: f64) -> Self {
        if metres < 2e3 {
            Self { name: "m", metres: 1.0 }
        } else {
            Self { name: "km", metres: 1e3 }
        }
    }

    pub fn length(self, metres: f64) -> String {
        format!("{} {}", figure(metres / self.metres, 7), self.name)
    }

    /// To a millionth of the body's size, below which a centre is only rounding.
    pub fn position(self, metres: &[f64], size: f64) -> String {
        let decimals = (6.0 - (size / self.metres).log10().ceil()).clamp(0.0, 15.0) as usize;
        let parts: Vec<String> =
            metres.iter().map(|x| trim(fixed(x / self.metres, decimals))).collect();
        format!("({}) {}", parts.join(", "), self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_for_people() {
        assert_eq!(figure(-5.97317e24, 4), "−5.973\u{a0}×\u{a0}10²⁴");
        assert_eq!(figure(9.9999e-7, 2), "1\u{a0}×\u{a0}10⁻⁶");
        assert_eq!([figure(6370.0, 7), figure(0.0, 3), figure(0.01234, 2)], ["6370", "0", "0.012"]);
        assert_eq!([fixed(-1e-9, 2), count(2_048_007)], ["0.00", "2,048,007"]);
    }
}
