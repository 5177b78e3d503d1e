//! What a picture shows, and on what scale.

use gravfem_mesh::vector::{Point, dot, norm};

use super::axis::{Axis, range, widen};
use super::picture::{ColourScale, Palette};
use super::text::figure;
use gravfem_field::FieldValue;

/// The spread of the errors at single points, in units of their L2 norm.
const SPREAD: f64 = 50.0;
/// A greater share of the values than this is never taken for noise.
const MOST_NOISE: f64 = 0.02;
/// Noise fills at most this share of a scale, and so looks all but uniform.
const SHARE_OF_NOISE: f64 = 0.05;

pub struct Quantity {
    pub name: String,
    pub unit: &'static str,
    pub values: Vec<f64>,
    pub palette: Palette,
    /// Values that span less than this may differ by numerical error alone.
    pub noise: f64,
}

/// What kind of field a case has.
#[derive(Clone, Copy)]
pub struct Character {
    pub linearised: bool,
    /// Whether it is a perturbation, for which zero is a natural middle.
    pub signed: bool,
    /// Of the potential.
    pub relative_error: f64,
    pub gravity_error: f64,
}

impl Character {
    pub fn potential(self, values: &[FieldValue]) -> Quantity {
        let palette = if self.signed { Palette::Signed } else { Palette::Viridis };
        let values = values.iter().map(|value| value.potential).collect();
        self.quantity("potential", "m²/s²", values, palette, self.relative_error)
    }

    pub fn gravity(self, values: &[FieldValue]) -> Quantity {
        let values = values.iter().map(|value| norm(value.gravity)).collect();
        let mut size =
            self.quantity("gravity", "m/s²", values, Palette::Inferno, self.gravity_error);
        if self.linearised {
            size.name.insert_str(0, "size of the ");
        }
        size
    }

    /// The component of gravity against some outward unit vectors.
    pub fn inward_gravity(self, values: &[FieldValue], outward: &[Point]) -> Quantity {
        let values = values.iter().zip(outward).map(|(v, &up)| -dot(v.gravity, up)).collect();
        self.quantity("inward gravity", "m/s²", values, Palette::Signed, self.gravity_error)
    }

    fn quantity(
        self,
        name: &str,
        unit: &'static str,
        values: Vec<f64>,
        palette: Palette,
        error: f64,
    ) -> Quantity {
        let size = range(values.iter().map(|value| value.abs()))[1];
        let name = if self.linearised { format!("change of {name}") } else { name.into() };
        Quantity { name, unit, values, palette, noise: size * (SPREAD * error).min(MOST_NOISE) }
    }
}

impl Quantity {
    pub fn plain(name: &str, unit: &'static str, values: Vec<f64>) -> Self {
        Self { name: name.into(), unit, values, palette: Palette::Viridis, noise: 0.0 }
    }

    /// The name, for the start of a heading.
    pub fn title(&self) -> String {
        self.name[..1].to_uppercase() + &self.name[1..]
    }

    fn range(&self) -> [f64; 2] {
        range(self.values.iter().copied())
    }

    pub fn is_noise(&self) -> bool {
        let [low, high] = self.range();
        high - low < self.noise
    }

    fn least_span(&self) -> f64 {
        let [low, high] = self.range();
        if self.is_noise() { self.noise.max((high - low) / SHARE_OF_NOISE) } else { 0.0 }
    }

    pub fn axis(&self) -> Axis {
        Axis::roomy(&self.name, self.unit, widen(self.range(), self.least_span()))
    }

    pub fn scale(&self) -> ColourScale {
        let [low, high] = self.range();
        let ends = match self.palette {
            Palette::Signed => [low.min(-high), high.max(-low)],
            _ => [low, high],
        };
        let axis = Axis::linear(&self.name, self.unit, widen(ends, self.least_span()));
        ColourScale { axis, palette: self.palette }
    }

    /// For the caption.
    pub fn remark(&self) -> String {
        let [low, high] = self.range();
        let spread = || {
            format!(
                " It varies by {} {}, which may be numerical error.",
                figure(high - low, 2),
                self.unit
            )
        };
        self.is_noise().then(spread).unwrap_or_default()
    }
}
