//! What a job assumes.

use std::ops::RangeInclusive;

/// CODATA 2018.
pub const GRAVITATIONAL_CONSTANT: f64 = 6.6743e-11;
pub const ORDER: u8 = 3;
/// Built shells are curved to any order, so a higher one pays.
pub const SHELL_ORDER: u8 = 4;
pub const TOLERANCE: f64 = 1e-12;
/// A deformation has fewer digits, and each costs more iterations.
pub const FORCED_TOLERANCE: f64 = 1e-10;
pub const TOLERANCES: RangeInclusive<f64> = 1e-15..=0.1;
/// A good mesh needs about twenty.
pub const MAX_ITERATIONS: u32 = 1000;
pub const MOST_ITERATIONS: u32 = 1_000_000;
/// The outer sphere's radius over the body's, for built shells.
pub const SHELL_BUFFER: f64 = 1.25;
/// In kg/m³, as ICE-6G_C has them.
pub const ICE_DENSITY: f64 = 917.0;
pub const WATER_DENSITY: f64 = 1000.0;
/// Twice this moves the uplift of an ice age by some centimetres.
pub const SEA_DEGREE: u32 = 256;
