//! Work shared among workers and among one worker's threads. Every sum has a fixed order.

mod chunks;
mod context;
mod halo;
mod link;
mod local;
mod pool;
mod real;
mod simd;
mod strided;
mod team;

pub(crate) use chunks::{CHUNK, for_chunks, local_dot, serial_dot, split_by};
pub(crate) use context::Context;
pub(crate) use halo::Halo;
pub use link::{Channel, Link, LinkError, Payload};
pub use local::local_cluster;
pub(crate) use pool::Buffer;
pub(crate) use real::Real;
pub(crate) use simd::InstructionSet;
pub(crate) use team::Team;
