//! What a picture shows, and on what scale.

use gravfem_mesh::vector::{Point, dot, norm};

use super::axis::{Axis, range, widen};
use super::picture::{ColourScale, Palette};
use crate::results::evaluate::FieldValue;

/// How far the values at single points stray, in units of the potential's relative L2 error.
const POTENTIAL_NOISE: f64 = 30.0;
const GRAVITY_NOISE: f64 = 1000.0;
/// A scale is never widened past this share of its values.
const WIDEST: f64 = 0.02;

pub struct Quantity {
    pub name: String,
    pub unit: &'static str,
    pub values: Vec<f64>,
    pub palette: Palette,
    /// The scale spans at least this much, so that numerical error is not shown as structure.
    pub least_span: f64,
}

/// What kind of field a case has.
#[derive(Clone, Copy)]
pub struct Character {
    pub linearised: bool,
    /// Whether it is a perturbation, for which zero is a natural middle.
    pub signed: bool,
    pub relative_error: f64,
}

impl Character {
    pub fn potential(self, values: &[FieldValue]) -> Quantity {
        let palette = if self.signed { Palette::Signed } else { Palette::Viridis };
        let values = values.iter().map(|value| value.potential).collect();
        self.quantity("potential", "m²/s²", values, palette, POTENTIAL_NOISE)
    }

    pub fn gravity(self, values: &[FieldValue]) -> Quantity {
        let values = values.iter().map(|value| norm(value.gravity)).collect();
        self.quantity("gravity", "m/s²", values, Palette::Inferno, GRAVITY_NOISE)
    }

    /// The component of gravity against some outward unit vectors.
    pub fn inward_gravity(self, values: &[FieldValue], outward: &[Point]) -> Quantity {
        let values = values.iter().zip(outward).map(|(v, &up)| -dot(v.gravity, up)).collect();
        self.quantity("inward gravity", "m/s²", values, Palette::Signed, GRAVITY_NOISE)
    }

    fn quantity(
        self,
        name: &str,
        unit: &'static str,
        values: Vec<f64>,
        palette: Palette,
        noise: f64,
    ) -> Quantity {
        let size = range(values.iter().map(|value| value.abs()))[1];
        let name = if self.linearised { format!("change of {name}") } else { name.into() };
        let least_span = size * (noise * self.relative_error).min(WIDEST);
        Quantity { name, unit, values, palette, least_span }
    }
}

impl Quantity {
    /// A quantity of the shape, whose differences below `least_span` are of no interest.
    pub fn plain(name: &str, unit: &'static str, values: Vec<f64>, least_span: f64) -> Self {
        Self { name: name.into(), unit, values, palette: Palette::Viridis, least_span }
    }

    /// The name, for the start of a heading.
    pub fn title(&self) -> String {
        self.name[..1].to_uppercase() + &self.name[1..]
    }

    fn range(&self) -> [f64; 2] {
        range(self.values.iter().copied())
    }

    pub fn axis(&self) -> Axis {
        Axis::roomy(&self.name, self.unit, widen(self.range(), self.least_span))
    }

    pub fn scale(&self) -> ColourScale {
        let [low, high] = self.range();
        let ends = match self.palette {
            Palette::Signed => [low.min(-high), high.max(-low)],
            _ => [low, high],
        };
        let axis = Axis::linear(&self.name, self.unit, widen(ends, self.least_span));
        ColourScale { axis, palette: self.palette }
    }

    /// For the caption.
    pub fn remark(&self) -> &'static str {
        let [low, high] = self.range();
        match high - low < self.least_span {
            true => " It varies by no more than the numerical error may, so the scale is widened.",
            false => "",
        }
    }
}
