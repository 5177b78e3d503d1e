//! Shapes, layers, density and displacement fields, and their file formats.

mod binary;
mod calendar;
mod codec;
mod ellipsoid;
mod field;
mod fill;
mod forcing;
mod formula;
mod geographic;
mod harmonics;
mod ice_models;
mod interval;
mod labelled;
mod lattice;
mod limits;
mod load_grid;
mod netcdf;
mod npy;
mod outline;
mod points;
mod polyhedron;
mod profile;
mod projection;
mod radial;
mod relaxing;
mod sea;
mod source;
mod spacing;
mod surface;
#[cfg(test)]
mod testing;
mod units;
mod viscosity;
mod volume;
mod voxel_grid;
mod voxels;

pub use calendar::{DAY, Since, TimeAxis, TimeUnit, date_of};
pub use codec::Coded;
pub use ellipsoid::Ellipsoid;
pub use field::Field;
pub use fill::{FillLayer, FillOptions, Nested, fill};
pub use forcing::Forcing;
pub use geographic::direction;
pub use harmonics::{
    GravityModel, HarmonicOptions, HarmonicSeries, IcgemFile, ModelOptions, MonthlyField,
};
pub use ice_models::{IceModel, age_in_name};
pub use labelled::Labelled;
pub use lattice::{Placement, Registration};
pub use load_grid::{LoadGrid, LoadGrids};
pub use npy::NpyArray;
pub use outline::{Containment, Enclosure, Outline};
pub use points::{PointList, Space};
pub use polyhedron::Polyhedron;
pub use radial::{RadialLayer, RadialModel, RadialOptions};
pub use relaxing::{Course, Creep, Relaxing, Term};
pub use sea::{Ice, Sea};
pub use source::{Quantity, Source};
pub use surface::{GridOptions, Surface};
pub use units::{DENSEST_IN_GRAMS, FileLengths, Measure, check_densest};
pub use viscosity::ViscosityTable;
pub use volume::DensityGrid;
pub use voxel_grid::VoxelGrid;
