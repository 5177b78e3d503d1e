//! The centrifugal term of a rotating body.

use std::f64::consts::TAU;

use gravfem_mesh::vector::{Point, add_scaled, dot};

use super::mass::MassProperties;
use super::request::CaseInfo;
use gravfem_field::FieldValue;

/// A turn about the line through the centre of mass parallel to z.
#[derive(Clone, Copy, Debug)]
pub struct Rotation {
    /// In seconds.
    pub period: f64,
    /// In metres.
    pub centre: Point,
}

impl Rotation {
    /// A perturbation is no body that could turn. Nor is a density with under half of the planet's
    /// mass: that is an anomaly in it.
    pub fn of_case(
        period: Option<f64>,
        case: &CaseInfo,
        mass: &MassProperties,
        planet_mass: Option<f64>,
    ) -> Option<Self> {
        let least = planet_mass.unwrap_or(0.0) / 2.0;
        mass.positive_mass().filter(|&own| !case.kind.is_change() && own > least)?;
        Some(Self { period: period?, centre: mass.centre_of_mass_m? })
    }

    /// The potential and gravity in the turning frame, at a position in metres.
    pub fn added_to(&self, value: &FieldValue, position: Point) -> FieldValue {
        let rate_squared = (TAU / self.period).powi(2);
        let arm = [position[0] - self.centre[0], position[1] - self.centre[1], 0.0];
        FieldValue {
            potential: value.potential - 0.5 * rate_squared * dot(arm, arm),
            gravity: add_scaled(value.gravity, rate_squared, arm),
            ..FieldValue::default()
        }
    }
}
