//! Continuous Lagrange elements on a subdomain: their bases, their numbering and loops over cells.

mod blocks;
mod element;
mod layout;
mod metric;
mod numbering;
mod quadrature;
mod support;
mod sweep;

pub(crate) use element::{Element, Nodes};
pub(crate) use layout::{Block, Layout};
pub(crate) use metric::{Curving, Metric, metric_at, metric_matrix};
pub(crate) use numbering::{ABSENT, Field, GROUP, Space};
pub(crate) use quadrature::{Quadrature, Quadratures};
pub(crate) use support::Support;
pub(crate) use sweep::{Finish, Local, accumulate, overwrite};
