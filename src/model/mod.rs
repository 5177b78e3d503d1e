//! From a job to what the solver takes: a checked domain, and a source for each case.

mod checked;
mod course;
mod creep;
mod elastic;
mod geometry;
mod grading;
mod latest;
mod layers;
mod load_function;
mod load_surface;
mod mass;
mod memory;
mod overview;
mod placement;
mod plausibility;
mod prepared;
mod radial;
mod references;
mod refinement;
pub mod regions;
mod resolver;
mod sampled;
mod separation;
mod shells;
mod strained;
mod tide_fit;
mod weak_zones;

pub use checked::Model;
pub use geometry::Geometry;
pub use latest::{Latest, Posed};
pub use layers::{Facets, directions};
pub use memory::{Budget, Holds, Size};
pub use prepared::Prepared;
pub use radial::Radial;
pub use references::foreign_ellipsoid;
pub use refinement::{Refinement, Verdict};
