//! The stored format, which `docs/store.md` specifies. Every later release must read each version,
//! so a change of layout needs a new version and a reader for each.

mod binary;
mod journal;
mod mesh;
mod potential;

pub use journal::Journal;
pub use mesh::StoredMesh;
pub use potential::{PotentialReader, PotentialWriter};
