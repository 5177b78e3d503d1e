//! The sea and the pole, which answer to a body's deformation and force it in turn. Both methods use these rules.
//!
//! The *rise* is that of the geoid against the ground. Sea level is the rise plus one *shift*, which keeps the
//! mass of water. All is in SI.

mod basin;
mod spin;

use gravfem_mesh::Point;

pub use basin::{Basin, Column, Water};
pub use spin::{PoleTide, Spin};

/// In metres: a change of sea level that rounding could make.
pub const ROUNDING: f64 = 1e-10;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Rules {
    pub ice_density: f64,
    pub water_density: f64,
    pub shores_move: bool,
    /// Whether the ice that is grounded on the given bed is a part of the case's own load, and so is not sampled;
    /// and whether it is all of that.
    pub is_ice_exact: bool,
    pub is_ice_alone: bool,
    /// The harmonic degree that the samples of the surface must resolve.
    pub degree: u32,
    /// In seconds: when the bed is as given, if that is after the start.
    pub bed_time: Option<f64>,
    /// So long before a jump of the ice, it is as it was.
    pub instant: f64,
}

/// What can be sampled on the surface, in metres.
#[derive(Clone, Copy, PartialEq)]
pub enum Height {
    /// As it is given, above the sea of its time; and the ice on it then.
    Bed,
    IceOnBed,
    /// The sea level of that time, as far as it is known.
    LevelOnBed,
    IceAtRest,
    /// At a time in seconds.
    Ice(f64),
}

pub trait Sea: Sync {
    fn rules(&self) -> Rules;

    /// At points in the user's coordinates.
    fn sample(&self, height: Height, points: &[Point], values: &mut [f64]);
}

/// The sea at one time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct SeaState {
    pub shift: f64,
    pub shift_rate: f64,
    /// The share of the surface under water or floating ice.
    pub ocean_fraction: f64,
    pub grounded_mass: f64,
    pub floating_mass: f64,
    /// From the bed's time on: the root mean square by which the bed then missed the given one.
    pub bed_error: f64,
}

/// The pole at one time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Pole {
    /// In radians, towards x and y.
    pub offset: [f64; 2],
    pub rate: [f64; 2],
    pub spin: Spin,
}

/// What a solve has found of both.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Feedback {
    pub sea: Option<SeaState>,
    pub pole: Option<Pole>,
}
