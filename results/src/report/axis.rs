//! An axis: its range, its ticks and its label.

use super::text::{figure, fixed, power_of_ten};

pub struct Axis {
    pub label: String,
    /// Each tick's value and text.
    pub ticks: Vec<(f64, String)>,
    pub low: f64,
    pub high: f64,
    logarithmic: bool,
}

/// The least and the greatest of the finite values; zeros if there are none.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| [value; 2]);
    finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
}

/// A range stretched about its middle to at least a span.
pub fn widen([low, high]: [f64; 2], span: f64) -> [f64; 2] {
    let lack = (span - (high - low)).max(0.0) / 2.0;
    [low - lack, high + lack]
}

impl Axis {
    /// A common offset and power of ten move into the label, to keep the ticks short.
    pub fn linear(name: &str, unit: &str, [low, high]: [f64; 2]) -> Self {
        let size = low.abs().max(high.abs());
        let [low, high] = widen([low, high], if size > 1e-290 { 1e-12 * size } else { 2.0 });
        let rough = (high - low) / 7.0;
        let decade = rough.log10().floor() as i32;
        let steps = [(1.0, decade), (2.0, decade), (5.0, decade), (1.0, decade + 1)];
        let steps = steps.map(|(digit, decade)| (digit * 10f64.powi(decade), decade));
        let (step, decade) = steps.into_iter().find(|step| step.0 >= rough).unwrap_or(steps[3]);
        let is_narrow = high - low < 2e-3 * size;
        let offset = if is_narrow { ((low + high) / 2.0 / step).round() * step } else { 0.0 };
        let greatest = (low - offset).abs().max((high - offset).abs()).log10().floor() as i32;
        let exponent = if (-2..5).contains(&greatest) { 0 } else { greatest.div_euclid(3) * 3 };
        let tick = |k: i64| {
            let shown = (k as f64 * step - offset) / 10f64.powi(exponent);
            (k as f64 * step, fixed(shown, (exponent - decade).max(0) as usize))
        };
        let mut label = name.to_owned();
        if is_narrow {
            label +=
                &format!(" {} {}", if offset < 0.0 { '+' } else { '−' }, figure(offset.abs(), 14));
        }
        let factor = if exponent == 0 { String::new() } else { power_of_ten(exponent) + " " };
        if !(unit.is_empty() && factor.is_empty()) {
            label += &format!(" ({factor}{unit})");
        }
        let ticks = ((low / step).ceil() as i64..=(high / step).floor() as i64).map(tick).collect();
        Self { label, ticks, low, high, logarithmic: false }
    }

    /// With a little room beyond the data.
    pub fn roomy(name: &str, unit: &str, range: [f64; 2]) -> Self {
        Self::linear(name, unit, widen(range, 1.08 * (range[1] - range[0])))
    }

    /// For whole numbers from 0.
    pub fn counting(name: &str, last: usize) -> Self {
        Self::linear(name, "", [0.0, last.max(4) as f64])
    }

    /// From −`limit` to `limit` degrees.
    pub fn angle(name: &str, limit: i32) -> Self {
        let tick = |k: i32| f64::from(k * limit / 3);
        let ticks = (-3..=3).map(|k| (tick(k), fixed(tick(k), 0))).collect();
        Self { ticks, ..Self::linear(name, "degrees", [tick(-3), tick(3)]) }
    }

    /// Whole decades around the positive values.
    pub fn logarithmic(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = range(values.into_iter().map(f64::log10));
        let (first, last) = ((low.ceil() as i32 - 1).max(-300), high.ceil() as i32);
        let decades = (first..=last).rev().step_by((last - first).max(0) as usize / 8 + 1);
        Self {
            label: label.into(),
            ticks: decades.map(|decade| (10f64.powi(decade), power_of_ten(decade))).collect(),
            low: 10f64.powi(first),
            high: 10f64.powi(last),
            logarithmic: true,
        }
    }

    /// 0 at the low end and 1 at the high end.
    pub fn fraction(&self, value: f64) -> f64 {
        let [value, low, high] =
            [value, self.low, self.high].map(|x| if self.logarithmic { x.ln() } else { x });
        (value - low) / (high - low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|tick| tick.1.as_str()).collect()
    }

    #[test]
    fn ticks_and_label_together_give_the_value() {
        let wide = Axis::linear("φ", "J", [-1.1e8, -5.7e7]);
        assert_eq!(wide.label, "φ (10⁶ J)");
        assert_eq!(texts(&wide), ["−110", "−100", "−90", "−80", "−70", "−60"]);
        let narrow = Axis::linear("φ", "J", [-62_575_425.0, -62_575_335.0]);
        assert_eq!(narrow.label, "φ + 6.257538\u{a0}×\u{a0}10⁷ (J)");
        assert_eq!(texts(&narrow), ["−40", "−20", "0", "20", "40"]);
    }

    #[test]
    fn an_empty_range_still_makes_an_axis() {
        for value in [0.0, 9.81, -1e-200] {
            let axis = Axis::linear("g", "", [value; 2]);
            assert!((axis.fraction(value) - 0.5).abs() < 1e-3 && axis.ticks.len() > 2);
        }
    }
}
