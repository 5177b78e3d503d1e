//! What each step of a formula makes of intervals.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{Binary, Step, Unary};
use crate::interval::Interval;

impl Interval {
    /// Its ends, and those of some turning points that lie between them.
    fn with(self, turns: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let within = turns.into_iter().filter(|&turn| self.low < turn && turn < self.high);
        [self.low, self.high].into_iter().chain(within).collect()
    }

    /// All that a step can give. Each function is monotonic between its turning points and the ends
    /// of its domain, so running the step itself on those tells.
    pub fn image(step: &Step, operands: &[Self]) -> Self {
        let pole_below = |x: f64| (x / PI - 0.5).floor();
        let mut slots = match (step, operands) {
            (Step::Choose, &[condition, yes, no]) => {
                let is_false = condition == Self::new(0.0, 0.0);
                let yes = if is_false { Self::EMPTY } else { yes };
                return if condition.contains(0.0) { yes.hull(no) } else { yes };
            }
            (Step::Binary(Binary::Otherwise), &[first, _]) => return first,
            _ if operands.iter().any(|operand| operand.is_empty()) => return Self::EMPTY,
            (Step::Binary(Binary::Modulo), &[_, period]) => {
                return period.hull(Self::new(0.0, 0.0));
            }
            (Step::Binary(Binary::Atan2), _) => return Self::new(-PI, PI),
            (Step::Unary(Unary::Tan), [x]) if pole_below(x.low) != pole_below(x.high) => {
                return Self::ALL;
            }
            (Step::Unary(Unary::Sin | Unary::Cos), [x]) => {
                let first = (x.low / FRAC_PI_2).ceil();
                x.with((0..4).map(|k| (first + f64::from(k)) * FRAC_PI_2))
            }
            (_, [x]) => x.with([-1.0, 0.0, 1.0]),
            (_, [a, b]) => {
                let [a, b] = [a, b].map(|operand| operand.with([0.0]));
                let left = a.iter().flat_map(|&a| std::iter::repeat_n(a, b.len()));
                left.chain(b.iter().copied().cycle().take(a.len() * b.len())).collect()
            }
            _ => return Self::ALL,
        };
        let count = slots.len() / operands.len();
        step.run(&[[0.0; 3]; 9][..count], &mut slots);
        slots.into_iter().take(count).collect()
    }
}
