//! Cuts a mesh into one subdomain for each worker, and says what they share.

mod atoms;
mod bisection;
mod graph;
mod interface;
mod partition;
#[cfg(test)]
mod tests;

pub use partition::Partition;
