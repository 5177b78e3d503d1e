//! Expressions as flat programs for a stack machine that works on many points at once.

mod background;
mod coverage;
mod functions;
mod image;
mod parser;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::norm;
use gravfem_mesh::wide::exponentials;

use crate::codec::{coded_enum, coded_struct};
use crate::geographic::{latitude, longitude};
use crate::harmonics::HarmonicSeries;
use crate::lattice::PlacedGrid;
use crate::limits::require;
use crate::profile::Profile;
use crate::voxels::PlacedVoxels;
pub use functions::{Binary, Unary};
pub use parser::parse;

/// Points in each pass of the program: enough to hide its branches, few enough for the cache.
const BATCH: usize = 128;
const MAX_STACK: usize = 1024;
pub(crate) const MAX_DEGREE: usize = 8;
const SMOOTH_DEGREE: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Variable {
    X,
    Y,
    Z,
    Radius,
    Latitude,
    Longitude,
}

/// Takes its operands off the stack and puts one value on.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Step {
    Number(f64),
    Variable(Variable),
    Profile(Profile),
    /// A series in the direction from a centre.
    Series(Arc<HarmonicSeries>, Point),
    Grid(PlacedGrid),
    Unary(Unary),
    Binary(Binary),
    /// A small whole power, by multiplication.
    Power(i8),
    /// `if(condition, a, b)`
    Choose,
    Voxels(PlacedVoxels),
}

impl Step {
    pub(crate) fn operands(&self) -> usize {
        match self {
            Self::Number(_) | Self::Variable(_) => 0,
            Self::Profile(_) | Self::Series(..) | Self::Grid(_) | Self::Voxels(_) => 0,
            Self::Unary(_) | Self::Power(_) => 1,
            Self::Binary(_) => 2,
            Self::Choose => 3,
        }
    }

    /// Whether it can make a jump of smooth operands.
    fn jumps(&self) -> bool {
        use Unary::{Ceil, Floor, Round, Sign};
        match self {
            Self::Unary(Sign | Floor | Ceil | Round) | Self::Choose => true,
            Self::Binary(binary) => binary.is_comparison() || *binary == Binary::Modulo,
            _ => false,
        }
    }

    /// Its result at some points, from its operands there.
    fn values(&self, points: &[Point], operands: &[&[f64]]) -> Vec<f64> {
        let mut slots = operands.concat();
        slots.resize(slots.len().max(points.len()), 0.0);
        self.run(points, &mut slots);
        slots.truncate(points.len());
        slots
    }

    /// `slots` holds the operands, each as long as `points`. The result replaces the first.
    fn run(&self, points: &[Point], slots: &mut [f64]) {
        let (out, rest) = slots.split_at_mut(points.len());
        match self {
            Self::Number(value) => out.fill(*value),
            Self::Variable(Variable::X) => sample(points, out, |point| point[0]),
            Self::Variable(Variable::Y) => sample(points, out, |point| point[1]),
            Self::Variable(Variable::Z) => sample(points, out, |point| point[2]),
            Self::Variable(Variable::Radius) => sample(points, out, norm),
            Self::Variable(Variable::Latitude) => sample(points, out, latitude),
            Self::Variable(Variable::Longitude) => sample(points, out, longitude),
            Self::Profile(profile) => profile.evaluate(points, out),
            Self::Series(series, centre) => sample(points, out, |p| series.towards(p, *centre)),
            Self::Grid(grid) => grid.evaluate(points, out),
            Self::Voxels(grid) => sample(points, out, |point| grid.at(point)),
            Self::Unary(Unary::Exp) => exponentials(out),
            Self::Unary(function) => function.apply(out),
            Self::Binary(function) => function.apply(out, rest),
            Self::Power(2) => out.iter_mut().for_each(|value| *value *= *value),
            Self::Power(power) => out.iter_mut().for_each(|x| *x = x.powi(i32::from(*power))),
            Self::Choose => {
                let branches = rest.iter().zip(&rest[points.len()..]);
                for (condition, (&a, &b)) in out.iter_mut().zip(branches) {
                    if !condition.is_nan() {
                        *condition = if *condition == 0.0 { b } else { a };
                    }
                }
            }
        }
    }
}

fn sample(points: &[Point], values: &mut [f64], function: impl Fn(Point) -> f64) {
    values.iter_mut().zip(points).for_each(|(value, &point)| *value = function(point));
}

/// Steps in postfix order.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Formula {
    steps: Vec<Step>,
}

impl FromIterator<Step> for Formula {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        let mut formula = Self::default();
        steps.into_iter().for_each(|step| formula.push(step));
        formula
    }
}

impl Formula {
    pub(crate) fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Appends a step, and works it out at once if its operands are numbers.
    pub(crate) fn push(&mut self, mut step: Step) {
        if let (Step::Binary(Binary::Power), Some(&Step::Number(power))) =
            (&step, self.steps.last())
            && power.fract() == 0.0
            && power.abs() <= 32.0
        {
            self.steps.pop();
            step = Step::Power(power as i8);
        }
        let first = self.steps.len() - step.operands();
        let number = |step: &Step| if let Step::Number(value) = step { Some(*value) } else { None };
        match self.steps[first..].iter().map(number).collect::<Option<Vec<f64>>>() {
            Some(mut operands) if !operands.is_empty() => {
                step.run(&[[0.0; 3]], &mut operands);
                self.steps.truncate(first);
                self.steps.push(Step::Number(operands[0]));
            }
            _ => self.steps.push(step),
        }
    }

    pub(crate) fn constant(&self) -> Option<f64> {
        if let [Step::Number(value)] = self.steps[..] { Some(value) } else { None }
    }

    /// The most values on the stack at once, if the program leaves exactly one.
    fn stack_size(&self) -> Option<usize> {
        let (mut height, mut most) = (0_usize, 0);
        for step in &self.steps {
            height = height.checked_sub(step.operands())? + 1;
            most = most.max(height);
        }
        (height == 1).then_some(most)
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        self.steps.iter().try_for_each(|step| match step {
            Step::Series(series, _) => series.validate(),
            Step::Grid(grid) => grid.validate(),
            Step::Voxels(grid) => grid.validate(),
            _ => Ok(()),
        })?;
        require(self.stack_size().is_some_and(|size| size <= MAX_STACK), "its steps do not add up")
    }

    pub(crate) fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        let Some(size) = self.stack_size() else { return values.fill(f64::NAN) };
        let mut stack = vec![0.0; size * points.len().min(BATCH)];
        for (points, values) in points.chunks(BATCH).zip(values.chunks_mut(BATCH)) {
            let mut height = 0;
            for step in &self.steps {
                height -= step.operands();
                step.run(points, &mut stack[height * points.len()..]);
                height += 1;
            }
            values.iter_mut().zip(&stack).for_each(|(value, result)| *value = *result);
        }
    }

    /// Its degree, if it is a polynomial.
    pub(crate) fn degree(&self) -> Option<usize> {
        let mut stack: Vec<Growth> = Vec::new();
        for step in &self.steps {
            let operands = stack.split_off(stack.len().saturating_sub(step.operands()));
            stack.push(Growth::of(step, &operands));
        }
        if let Some(Growth::Polynomial(degree)) = stack.pop() { Some(degree) } else { None }
    }

    /// Its coefficients by powers of r in this unit, if it is a cubic in r alone.
    pub(crate) fn cubic_in_radius(&self, unit: f64) -> Option<[f64; 4]> {
        let product = |a: [f64; 4], b: [f64; 4]| {
            let term =
                |k: usize| (k.saturating_sub(3)..=k.min(3)).map(|i| a[i] * b[k - i]).sum::<f64>();
            (4..7).all(|k| term(k) == 0.0).then(|| std::array::from_fn(term))
        };
        let mut stack: Vec<[f64; 4]> = Vec::new();
        for step in &self.steps {
            let operands = stack.split_off(stack.len().checked_sub(step.operands())?);
            stack.push(match (step, &operands[..]) {
                (&Step::Number(value), _) => [value, 0.0, 0.0, 0.0],
                (Step::Variable(Variable::Radius), _) => [0.0, unit, 0.0, 0.0],
                (Step::Unary(Unary::Negate), [a]) => a.map(|term| -term),
                (Step::Binary(Binary::Add), [a, b]) => std::array::from_fn(|k| a[k] + b[k]),
                (Step::Binary(Binary::Subtract), [a, b]) => std::array::from_fn(|k| a[k] - b[k]),
                (Step::Binary(Binary::Multiply), &[a, b]) => product(a, b)?,
                (Step::Binary(Binary::Divide), [a, [b, 0.0, 0.0, 0.0]]) => a.map(|term| term / b),
                (&Step::Power(power @ 1..), &[a]) => {
                    (1..power).try_fold(a, |all, _| product(all, a))?
                }
                _ => return None,
            });
        }
        stack.pop().filter(|cubic| cubic.iter().all(|term| term.is_finite()))
    }

    pub(crate) fn degree_hint(&self) -> usize {
        // A grid varies within a cell, and only more points can average that.
        let has_grid =
            self.steps.iter().any(|step| matches!(step, Step::Grid(_) | Step::Voxels(_)));
        self.degree().unwrap_or(if has_grid { MAX_DEGREE } else { SMOOTH_DEGREE })
    }
}

/// How a part of a formula depends on position.
#[derive(Clone, Copy)]
enum Growth {
    Polynomial(usize),
    /// No polynomial, but its square is one.
    Radius,
    Other,
}

impl Growth {
    fn of(step: &Step, operands: &[Self]) -> Self {
        use Growth::{Other, Polynomial, Radius};
        let degree = match (step, operands) {
            (Step::Number(_), _) => 0,
            (Step::Variable(Variable::X | Variable::Y | Variable::Z), _) => 1,
            (Step::Variable(Variable::Radius), _)
            | (Step::Binary(Binary::Multiply | Binary::Divide), [Radius, Polynomial(0)])
            | (Step::Binary(Binary::Multiply), [Polynomial(0), Radius]) => return Radius,
            (Step::Unary(Unary::Negate), &[operand]) => return operand,
            (Step::Binary(Binary::Add | Binary::Subtract), &[Polynomial(a), Polynomial(b)]) => {
                a.max(b)
            }
            (Step::Binary(Binary::Multiply), &[Polynomial(a), Polynomial(b)]) => a + b,
            (Step::Binary(Binary::Multiply), [Radius, Radius]) => 2,
            (Step::Binary(Binary::Divide), &[Polynomial(a), Polynomial(0)]) => a,
            (&Step::Power(power @ 0..), &[Polynomial(a)]) => a * power as usize,
            (&Step::Power(power @ 0..), [Radius]) if power % 2 == 0 => power as usize,
            _ => return Other,
        };
        Polynomial(degree.min(MAX_DEGREE))
    }
}

coded_struct!(Formula { steps, } if |formula: &Self| formula.validate().is_ok());
coded_enum!(Variable { 0 => X, 1 => Y, 2 => Z, 3 => Radius, 4 => Latitude, 5 => Longitude, });
coded_enum!(Step {
    0 => Number(value),
    1 => Variable(variable),
    2 => Profile(profile),
    3 => Series(series, centre),
    4 => Grid(grid),
    5 => Unary(function),
    6 => Binary(function),
    7 => Power(power),
    8 => Choose,
    9 => Voxels(grid),
});
