//! Scalar functions of position that can travel to a worker.

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::{Point, PointFunction};

use crate::formula::{self, Binary, Formula, Step};
use crate::harmonics::HarmonicSeries;
use crate::limits::require;

/// A function of position, in the user's coordinates and unit of length.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Field {
    Constant(f64),
    Formula(Formula),
}

impl Field {
    /// The field that an expression in `x y z r lat lon pi G` describes.
    pub fn formula(text: &str, gravitational_constant: f64) -> Result<Self, InputError> {
        let field = Self::from(formula::parse(text, gravitational_constant)?);
        match field.constant() {
            Some(value) if !value.is_finite() => Err(InputError::new(
                format!("the expression is {value} everywhere"),
                "look for a division by zero, or a root or logarithm of a negative number",
            )),
            _ => Ok(field),
        }
    }

    /// `factor` times a series, in the direction from `centre`.
    pub fn series(series: Arc<HarmonicSeries>, centre: Point, factor: f64) -> Self {
        Self::of(Step::Series(series, centre)).with(Binary::Multiply, &Self::Constant(factor))
    }

    /// The value everywhere, if there is just one.
    pub fn constant(&self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Formula(_) => None,
        }
    }

    /// Writes the value at each point. The caller checks that the values are finite.
    pub fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        match self {
            Self::Constant(value) => values.fill(*value),
            Self::Formula(formula) => formula.evaluate(points, values),
        }
    }

    /// The polynomial degree that quadrature should allow for within a cell: the true degree of a
    /// polynomial, up to 8, 8 for a grid, and 4 for other fields.
    pub fn degree_hint(&self) -> usize {
        match self {
            Self::Constant(_) => 0,
            Self::Formula(formula) => formula.degree_hint(),
        }
    }

    /// Checks a field that came from elsewhere. After that, none of its methods can panic.
    pub fn validate(&self) -> Result<(), InputError> {
        match self {
            Self::Constant(value) => require(value.is_finite(), "a constant is not finite"),
            Self::Formula(formula) => formula.validate(),
        }
    }

    /// The field of one step that takes no operands.
    pub(crate) fn of(step: Step) -> Self {
        Formula::from_iter([step]).into()
    }

    pub(crate) fn with(&self, operator: Binary, right: &Self) -> Self {
        let steps = [self, right].into_iter().flat_map(|field| match field {
            Self::Constant(value) => vec![Step::Number(*value)],
            Self::Formula(formula) => formula.steps().to_vec(),
        });
        steps.chain([Step::Binary(operator)]).collect::<Formula>().into()
    }

    /// This field times (1 + `fraction`).
    #[must_use]
    pub fn perturbed_by(&self, fraction: &Self) -> Self {
        self.with(Binary::Multiply, &fraction.with(Binary::Add, &Self::Constant(1.0)))
    }
}

impl PointFunction for Field {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        Field::evaluate(self, points, values);
    }

    fn constant(&self) -> Option<f64> {
        Field::constant(self)
    }

    fn degree_hint(&self) -> usize {
        Field::degree_hint(self)
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        formula.constant().map_or(Self::Formula(formula), Self::Constant)
    }
}
