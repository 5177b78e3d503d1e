//! Work shared among workers and among one worker's threads. Every sum has a fixed order.

mod halo;
mod link;
mod local;
mod pool;
mod simd;
mod team;

use rayon::prelude::*;

pub(crate) use halo::Halo;
pub use link::{Channel, Link, LinkError, Payload};
pub use local::local_cluster;
pub(crate) use pool::{Buffer, Pool, Pools};
pub(crate) use simd::InstructionSet;
pub(crate) use team::Team;

use crate::real::Real;

/// Entries of a vector that one task handles.
pub(crate) const CHUNK: usize = 8192;

/// What every part of one worker's solver shares.
pub(crate) struct Context {
    pub team: Team,
    pub simd: InstructionSet,
    pools: Pools,
}

impl Context {
    pub fn new(team: Team) -> Self {
        Self { team, simd: InstructionSet::detect(), pools: Pools::default() }
    }

    /// A vector of unspecified contents, which is kept for reuse when dropped.
    pub fn buffer<T: Real>(&self, length: usize) -> Buffer<'_, T> {
        T::pool(&self.pools).take(length)
    }

    /// Frees the vectors kept for reuse.
    pub fn release_buffers(&self) {
        self.pools.single.clear();
        self.pools.double.clear();
    }
}

/// Calls `work(first index, chunk)` on all threads.
pub(crate) fn for_chunks<T: Send>(values: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
    values.par_chunks_mut(CHUNK).enumerate().for_each(|(k, chunk)| work(k * CHUNK, chunk));
}

/// This worker's part of an inner product.
pub(crate) fn local_dot<A: Real, B: Real>(a: &[A], b: &[B]) -> f64 {
    let parts = a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).map(|(a, b)| serial_dot(a, b));
    parts.collect::<Vec<f64>>().iter().sum()
}

/// Several running sums let the compiler use vector instructions.
#[inline(always)]
pub(crate) fn serial_dot<A: Real, B: Real>(a: &[A], b: &[B]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            sums[k] += a[k].widen() * b[k].widen();
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a.widen() * b.widen()).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// Cuts a slice into consecutive pieces of the given lengths, and returns the rest too.
pub(crate) fn split_by<T>(
    mut values: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> (Vec<&mut [T]>, &mut [T]) {
    let mut pieces = Vec::new();
    for length in lengths {
        let (piece, rest) = values.split_at_mut(length);
        pieces.push(piece);
        values = rest;
    }
    (pieces, values)
}
