//! Loops over vectors, in chunks that do not depend on the number of threads.

use gravfem_loops::prelude::*;

use super::real::Real;

/// Entries of a vector that one task handles.
pub(crate) const CHUNK: usize = 8192;

/// Calls `work(first index, chunk)` on all threads. All callers share one copy of rayon's loop.
pub(crate) fn for_chunks<T: Send>(values: &mut [T], work: &(dyn Fn(usize, &mut [T]) + Sync)) {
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
