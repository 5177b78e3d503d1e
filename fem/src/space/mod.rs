//! Continuous Lagrange elements on a subdomain: their bases, their numbering and loops over cells.

mod blocks;
mod element;
mod layout;
mod metric;
mod numbering;
mod quadrature;
mod sweep;

pub(crate) use element::{Element, Nodes};
pub(crate) use layout::{Block, Layout};
pub(crate) use metric::{Metric, Shape, metric_at, metric_matrix};
pub(crate) use numbering::{GROUP, Space};
pub(crate) use quadrature::{Quadrature, Quadratures};
pub(crate) use sweep::{Finish, Local, accumulate, overwrite};

/// Blocks hold a multiple of this many cells where they can: two vectors of the widest SIMD.
pub(crate) const PADDING: usize = 32;
/// A block's unknowns are numbered in 16 bits.
const LOCAL_LIMIT: usize = 1 << 16;
