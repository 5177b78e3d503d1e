//! The values that a case has at each node, and the fields that are made of them.

use std::borrow::Cow;

use gravfem_fem::Deformation;

use crate::elements::Outside;

/// Only a body that deforms has more than the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Component {
    /// The potential.
    Total,
    /// That of the deformation alone, and the rest.
    Response,
    Source,
    /// The displacement along an axis, in metres.
    Shift(u8),
    /// −κ div u in Pa, where the solver has it as an unknown. Any other cell has zeros.
    Pressure,
    /// Of a body that has relaxed, as [`Deformation::components`] has them.
    Stress(u8),
    Rate(u8),
    Heating,
}

impl Component {
    /// From all of a cell's values, or from both series. Each has this length.
    pub fn of(self, row: &[f64], length: usize) -> Cow<'_, [f64]> {
        let stored = |k: usize| row.get(k * length..(k + 1) * length);
        let or_zero = |k: usize| stored(k).map_or_else(|| vec![0.0; length].into(), Cow::from);
        match (self, stored(1)) {
            (Self::Source, Some(response)) => {
                row.iter().zip(response).map(|(a, b)| a - b).collect()
            }
            (Self::Total | Self::Source, _) => or_zero(0),
            (Self::Response, _) => or_zero(1),
            (Self::Shift(axis), _) => or_zero(2 + usize::from(axis)),
            (Self::Pressure, _) => or_zero(5),
            (Self::Stress(k), _) => or_zero(Deformation::COMPONENTS + usize::from(k)),
            (Self::Rate(k), _) => or_zero(Deformation::COMPONENTS + 6 + usize::from(k)),
            (Self::Heating, _) => or_zero(Deformation::COMPONENTS + 6),
        }
    }
}

/// A component, with its continuation beyond the outer sphere.
pub struct Continued {
    pub component: Component,
    pub outside: Outside,
}
