//! A formula without its local features.

use gravfem_mesh::Point;

use super::{Binary, Formula, Step};

/// A part of a formula is local if it has one value at this share of the points.
const USUAL: f64 = 0.9;
/// The flanks of a peak of about 1 end here.
const FLANK: f64 = 1e-15;

impl Formula {
    /// With each part that has one value at nearly all the points replaced by that value.
    pub(crate) fn background(&self, points: &[Point]) -> Self {
        let mut stack: Vec<(Vec<f64>, Self)> = Vec::new();
        for step in &self.steps {
            let operands = stack.split_off(stack.len().saturating_sub(step.operands()));
            let (samples, operands): (Vec<Vec<f64>>, Vec<_>) = operands.into_iter().unzip();
            let values = step.values(points, &Vec::from_iter(samples.iter().map(Vec::as_slice)));
            // On a sphere r has one value, and it is no feature.
            let may_be_local = step.jumps()
                || matches!(step, Step::Grid(_) | Step::Voxels(_))
                || operands.iter().any(|own| own.constant().is_none());
            let simpler = match usual(&values).filter(|_| may_be_local) {
                Some(value) => Self::from_iter([Step::Number(value)]),
                None => Self::joined(step, operands),
            };
            stack.push((values, simpler));
        }
        stack.pop().map_or_else(|| self.clone(), |own| own.1)
    }

    /// Without a step that changes nothing, so that a 1-D model is left as one.
    fn joined(step: &Step, mut operands: Vec<Self>) -> Self {
        let constants: Vec<Option<f64>> = operands.iter().map(Self::constant).collect();
        let kept = match (step, &constants[..]) {
            (Step::Choose, &[Some(condition), ..]) => 1 + usize::from(condition == 0.0),
            (Step::Binary(Binary::Otherwise), [Some(first), _]) => usize::from(first.is_nan()),
            (Step::Binary(Binary::Add | Binary::Subtract), [_, Some(0.0)])
            | (Step::Binary(Binary::Multiply), [_, Some(1.0)] | [Some(0.0), _]) => 0,
            (Step::Binary(Binary::Add), [Some(0.0), _])
            | (Step::Binary(Binary::Multiply), [Some(1.0), _] | [_, Some(0.0)]) => 1,
            _ => {
                return operands
                    .into_iter()
                    .flat_map(|own| own.steps)
                    .chain([step.clone()])
                    .collect();
            }
        };
        operands.swap_remove(kept)
    }
}

/// The value that nearly all have, if there is one.
fn usual(values: &[f64]) -> Option<f64> {
    let flat = |&value: &f64| if value.abs() < FLANK { 0.0 } else { value };
    let mut all: Vec<f64> = values.iter().map(flat).collect();
    let middle = all.len().checked_sub(1)? / 2;
    let median = *all.select_nth_unstable_by(middle, f64::total_cmp).1;
    let count = all.iter().filter(|value| value.total_cmp(&median).is_eq()).count();
    (count as f64 >= USUAL * all.len() as f64 && !median.is_infinite()).then_some(median)
}
