//! Shapes, layers, density and displacement fields, and their file formats.

mod binary;
mod codec;
mod ellipsoid;
mod field;
mod fill;
mod formula;
mod geographic;
mod harmonics;
mod labelled;
mod lattice;
mod limits;
mod netcdf;
mod npy;
mod outline;
mod points;
mod polyhedron;
mod profile;
mod radial;
mod source;
mod surface;
#[cfg(test)]
mod testing;
mod units;
mod volume;
mod voxels;

pub use codec::Coded;
pub use ellipsoid::Ellipsoid;
pub use field::Field;
pub use fill::{FillLayer, FillOptions, Nested, fill};
pub use geographic::direction;
pub use harmonics::{GravityModel, HarmonicOptions, HarmonicSeries, IcgemFile};
pub use labelled::Labelled;
pub use lattice::Placement;
pub use npy::NpyArray;
pub use outline::Outline;
pub use points::{PointList, Space};
pub use polyhedron::Polyhedron;
pub use radial::{RadialLayer, RadialModel, RadialOptions};
pub use source::{Quantity, Source};
pub use surface::{GridOptions, Surface};
pub use units::{DENSEST_IN_GRAMS, FileLengths, kilograms_per_cubic_metre};
pub use volume::DensityGrid;
pub use voxels::VoxelGrid;
