//! The worker actor, its messages and the QUIC transport.
//!
//! A worker has one network thread, which drives the [`Worker`] state machine and never computes,
//! and an [`Engine`], which computes and reaches other workers only through the solver's link.

mod address;
mod case;
pub mod credentials;
mod engine;
mod error;
mod frame;
mod memory;
pub mod message;
mod meter;
mod peers;
mod portion;
mod refusal;
mod serve;
mod session;
mod summing;
mod system;
#[cfg(test)]
mod tests;
mod transport;
mod validate;
mod wire;
mod worker;

use std::hash::{BuildHasher, RandomState};

pub use address::Address;
pub use case::{Case, source_view};
pub use engine::{Engine, Outcome, Snapshot, Turn};
pub use error::NodeError;
pub use frame::decode_any_frame;
pub use memory::Memory;
pub use portion::{Borders, Portion};
pub use refusal::explain;
pub use serve::{PoolOptions, Ticket, serve_local, serve_pool};
pub use session::beats;
pub use summing::Briefing;
pub use transport::{Caller, Endpoint, runtime};
pub use wire::{Arrival, Wire, WireError};
pub use worker::{Effect, Worker};

/// Unlikely ever to come again, but no secret.
pub fn random_number() -> u64 {
    RandomState::new().hash_one(0)
}

/// Text from another process, made short and safe for a terminal.
pub fn printable(text: &str) -> String {
    text.chars().take(1000).map(|c| if c.is_control() && c != '\n' { '?' } else { c }).collect()
}
