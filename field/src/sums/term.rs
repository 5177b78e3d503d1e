//! The one interface behind which each way of summing stands.

use std::array::from_fn;

use gravfem_mesh::Point;
use gravfem_sphharm::Basis;

use super::atlas::Atlas;
use super::charge::Jet;
use super::primitive::Primitive;

/// ∫ ρ (1, y)(1, y)ᵀ
pub type LowMoments = [[f64; 4]; 4];

pub fn add_point_mass(sums: &mut LowMoments, [x, y, z]: Point, mass: f64) {
    let powers = [1.0, x, y, z];
    *sums = from_fn(|i| from_fn(|j| sums[i][j] + mass * (powers[i] * powers[j])));
}

/// Moments are about a centre, and in units of the sources' greatest distance from it.
pub struct Origin<'a> {
    pub basis: &'a Basis,
    pub centre: Point,
    pub reach: f64,
}

/// A part of a case's source, in the frame of its atlas.
pub trait Term: Send + Sync {
    /// Does on all threads what [`Term::add_at`] would else do at its first call.
    fn prepare(&self, _atlas: &Atlas) {}

    /// Adds its field at some points.
    fn add_at(&self, atlas: &Atlas, points: &[Point], with_tensor: bool, jets: &mut [Jet]);

    /// Of a density, about a centre.
    fn low_moments(&self, atlas: &Atlas, centre: Point) -> LowMoments;

    /// S of each solid harmonic. `None` if their degree is too high for it.
    fn multipoles(&self, atlas: &Atlas, origin: &Origin) -> Option<Vec<f64>>;

    /// ∫ ρ, in 2D.
    fn planar_mass(&self, _atlas: &Atlas) -> f64 {
        0.0
    }

    /// The highest degree of any series that it has fitted.
    fn degree(&self) -> usize {
        0
    }

    /// Those of its tree, if it has one.
    fn primitives(&self) -> &[Primitive] {
        &[]
    }

    /// Whether a point costs it some ten times what a sheet's does.
    fn has_volumes(&self) -> bool {
        false
    }

    /// Whether a flat face of it is within `margin` of a point.
    fn touches_flat(&self, _atlas: &Atlas, _point: Point, _margin: f64) -> bool {
        false
    }
}
