//! Rayon's parallel loops, with their scheduling compiled once.
//!
//! Rayon compiles its jobs, latches and stealing anew for every loop: some 9 kB each, and half of
//! the code of `fem`. [`prelude`] starts loops under rayon's own names, and they fork through one
//! function that is not generic.

mod fork;
mod iterator;
mod starts;

pub use fork::join;
pub use iterator::Loop;

/// Stands in for `rayon::prelude`.
pub mod prelude {
    pub use rayon::iter::{IndexedParallelIterator, ParallelExtend, ParallelIterator};

    pub use crate::starts::{IntoLoop, SliceLoops, SliceLoopsMut};
}
