//! Tides and loads on a body that varies only with radius: the elements' weak form, one degree at a time.
//!
//! Lengths are in the body's radius a. Potentials and moduli are over 4πG a².

mod bands;
mod coefficients;
mod cut;
mod element;
mod extremes;
mod feedback;
mod heating;
mod hydrostatic;
mod laplace;
mod legendre;
mod local;
mod memory;
mod mesh;
mod part;
mod planet;
mod relaxation;
mod response;
mod scalar;
mod series;
mod state;
mod terms;
#[cfg(test)]
mod tests;
mod transform;

use gravfem_mesh::{Point, PointFunction};

pub use extremes::Extremes;
pub use feedback::{Coupling, Knot, Settled};
pub use heating::Heating;
pub use part::Shape;
pub use planet::{LoveNumbers, Planet};
pub use relaxation::{Moment, Relaxation, Term};
pub use response::{Function, PRECISIONS, Place, Purpose, RadialField, is_remote};
pub use series::{gauss_grid, spiral};
pub use state::{Errors, Motion, State};

pub const PROPERTIES: usize = 7;

/// Lengths are in the user's unit, and all else in SI.
pub struct Body<'a> {
    pub centre: Point,
    pub metres_per_unit: f64,
    pub gravitational_constant: f64,
    /// Whether it is to bear loads of any size, and not only give Love numbers up to degree 10⁵.
    pub is_loaded: bool,
    /// From the inside out. The last is solid.
    pub layers: Vec<Layer<'a>>,
}

pub struct Layer<'a> {
    pub radius: f64,
    /// Radii at which it is known to bend.
    pub bends: Vec<f64>,
    /// The density, and the bulk and the shear modulus. A fluid lacks the last and perhaps the
    /// second, and a cavity lacks all. Then those of a solid that relaxes: its viscosity, the modulus
    /// and the viscosity of Kelvin's element, and Andrade's exponent.
    pub properties: [Option<&'a dyn PointFunction>; PROPERTIES],
}

/// Why a body has no response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// One of [`Layer::properties`] is not a positive number at a point.
    Value { property: usize, value: f64, position: Point },
    /// A layer has more jumps and bends than can be followed.
    TooRough { layer: usize },
    /// A fluid is denser above than below.
    Overturn,
    /// Some deformation gains more energy from gravity than its strain costs.
    Collapse,
    /// As it relaxes it overturns, by a factor of e in this time, which the history holds too often.
    Runaway { seconds: f64 },
    /// The load is not finite at a point.
    Load(Point),
    /// The tide has sources within the body, or very near it.
    NearTide,
    /// The ice needs more water than the sea holds.
    DrySea,
    /// The sea's iteration does not settle.
    RestlessSea,
    /// The body yields more than the secular Love number allows.
    LoosePole,
    /// It was asked to.
    Stopped,
}
