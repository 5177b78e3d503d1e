//! The arithmetic on cells: one cell in each SIMD lane, multiplied by reference tables.
//!
//! A *batch* is two vectors of cells, so that each table entry that is loaded serves twice.

// Iterator adaptors with closures may be compiled without the dispatched instruction set.
#![allow(clippy::needless_range_loop)]

use std::array::from_ref;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::gradients::Gradients;
use super::strips::{Pair, Strips};
use crate::parallel::{Context, Real};
use crate::space::{GROUP, Local};

#[inline(always)]
pub(super) const fn lanes<T: Real, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// Finds the number of cells in a batch.
pub(super) struct BatchSize<T>(pub std::marker::PhantomData<T>);

impl<T: Real> WithSimd for BatchSize<T> {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        2 * lanes::<T, S>()
    }
}

/// The indices of the vector of cells that starts at `first`, and the lane of the first.
#[inline(always)]
fn lanes_of(indices: &[[u16; GROUP]], width: usize, first: usize) -> (&[[u16; GROUP]], usize) {
    (&indices[first / GROUP * width..][..width], first % GROUP)
}

#[inline(always)]
pub(super) fn gather<T: Real, S: Simd>(
    simd: S,
    local: &Local<T>,
    indices: &[[u16; GROUP]],
    first: usize,
    nodal: &mut [Pair<T, S>],
) {
    let (count, zero) = (lanes::<T, S>(), T::splat(simd, T::default()));
    for half in 0..2 {
        let (group, lane) = lanes_of(indices, nodal.len(), first + half * count);
        for node in 0..group.len() {
            let indices = &group[node][lane..][..count];
            let mut vector = [zero];
            let values: &mut [T] = cast_slice_mut(&mut vector);
            for k in 0..count {
                values[k] = local[usize::from(indices[k])];
            }
            // The sum makes the compiler build the vector in a register, and store it once.
            nodal[node][half] = T::sum(simd, vector[0], zero);
        }
    }
}

/// Goes cell by cell: neighbouring cells share unknowns, so their sums would wait for each other.
#[inline(always)]
pub(super) fn scatter<T: Real, S: Simd>(
    nodal: &[Pair<T, S>],
    indices: &[[u16; GROUP]],
    first: usize,
    sums: &mut Local<T>,
) {
    let count = lanes::<T, S>();
    for half in 0..2 {
        let (group, first_lane) = lanes_of(indices, nodal.len(), first + half * count);
        let (fours, last_indices) = group.as_chunks::<4>();
        let (values, last_values) = nodal.as_chunks::<4>();
        for k in 0..count {
            let lane = (first_lane + k) % GROUP;
            for (indices, values) in fours.iter().zip(values) {
                add_distinct::<T, S, 4>((indices, lane), (values, half, k), sums);
            }
            for (indices, values) in last_indices.iter().zip(last_values) {
                add_distinct::<T, S, 1>(
                    (from_ref(indices), lane),
                    (from_ref(values), half, k),
                    sums,
                );
            }
        }
    }
}

/// Reads some unknowns of one cell before it writes any. Only a padding cell has an index twice,
/// and it adds zeros.
#[inline(always)]
fn add_distinct<T: Real, S: Simd, const NODES: usize>(
    (indices, lane): (&[[u16; GROUP]; NODES], usize),
    (values, half, k): (&[Pair<T, S>; NODES], usize, usize),
    sums: &mut Local<T>,
) {
    let mut totals = [(0, T::default()); NODES];
    for node in 0..NODES {
        let index = usize::from(indices[node][lane]);
        totals[node] = (index, sums[index] + cast_slice::<_, T>(&values[node][half..=half])[k]);
    }
    for (index, total) in totals {
        sums[index] = total;
    }
}

/// Turns each pair of values into its sum and difference.
#[inline(always)]
pub(super) fn mirror<T: Real, S: Simd>(
    simd: S,
    (first, second): (usize, usize),
    nodal: &mut [Pair<T, S>],
) {
    let (a, b) = (nodal[first], nodal[second]);
    nodal[first] = [T::sum(simd, a[0], b[0]), T::sum(simd, a[1], b[1])];
    nodal[second] = [T::difference(simd, a[0], b[0]), T::difference(simd, a[1], b[1])];
}

/// Adds the Laplacian of a run of a block's cells.
pub(super) struct Stiffness<'a, T> {
    pub context: &'a Context,
    pub gradients: &'a Gradients<T>,
    /// Whole batches.
    pub cells: Range<usize>,
    /// `[batch][point][entry][lane]`, with one point if the metric is uniform.
    pub metrics: &'a [T],
    pub uniform: bool,

    pub indices: &'a [[u16; GROUP]],
    pub input: &'a Local<T>,
    pub sums: &'a mut Local<T>,
}

impl<T: Real> WithSimd for Stiffness<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Gradients { mirrors, forward, back, .. } = self.gradients;
        let (batch, points) = (2 * lanes::<T, S>(), self.gradients.points());
        let mut buffer = self.context.buffer::<T>((back.rows + forward.rows) * batch);
        let vectors: &mut [T::Vector<S>] = cast_slice_mut(&mut buffer);
        let (nodal, fluxes) = vectors.as_chunks_mut::<2>().0.split_at_mut(back.rows);
        let mut metrics =
            cast_slice::<T, T::Vector<S>>(self.metrics).as_chunks::<2>().0.as_chunks::<6>().0;
        for first in self.cells.step_by(batch) {
            let (own, rest) = metrics.split_at(if self.uniform { 1 } else { points });
            metrics = rest;
            // The next batch's metrics arrive from memory while this one is multiplied.
            rest.iter().take(own.len()).for_each(prefetch);
            gather::<T, S>(simd, self.input, self.indices, first, nodal);
            for &pair in mirrors {
                mirror::<T, S>(simd, pair, nodal);
            }
            forward.multiply(simd, nodal, fluxes);
            let slopes = &mut fluxes.as_chunks_mut::<3>().0[..points];
            for point in 0..points {
                apply_metric::<T, S>(
                    simd,
                    &own[if self.uniform { 0 } else { point }],
                    &mut slopes[point],
                );
            }
            back.multiply(simd, fluxes, nodal);
            for &pair in mirrors.iter().rev() {
                mirror::<T, S>(simd, pair, nodal);
            }
            scatter::<T, S>(nodal, self.indices, first, self.sums);
        }
    }
}

#[inline(always)]
pub(super) fn prefetch<V>(value: &V) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<V>()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing that a program sees.
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset))
        };
    }
    let _ = value;
}

#[inline(always)]
fn apply_metric<T: Real, S: Simd>(simd: S, metric: &[Pair<T, S>; 6], slope: &mut [Pair<T, S>; 3]) {
    const ENTRY: [[usize; 3]; 3] = [[0, 1, 2], [1, 3, 4], [2, 4, 5]];
    for half in 0..2 {
        let [x, y, z] = [slope[0][half], slope[1][half], slope[2][half]];
        for row in 0..3 {
            let [a, b, c] = ENTRY[row];
            let sum = T::fused(simd, metric[b][half], y, T::product(simd, metric[a][half], x));
            slope[row][half] = T::fused(simd, metric[c][half], z, sum);
        }
    }
}

/// Adds, for each of a block's cells, a matrix times its values in one space to those in another.
pub(crate) struct Interpolation<'a, T> {
    pub context: &'a Context,
    pub matrix: &'a Strips<T>,
    pub cells: usize,
    pub input_indices: &'a [[u16; GROUP]],
    pub input: &'a Local<T>,
    pub output_indices: &'a [[u16; GROUP]],
    pub sums: &'a mut Local<T>,
}

impl<T: Real> WithSimd for Interpolation<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (batch, matrix) = (2 * lanes::<T, S>(), self.matrix);
        let mut buffer = self.context.buffer::<T>((matrix.columns + matrix.rows) * batch);
        let vectors: &mut [T::Vector<S>] = cast_slice_mut(&mut buffer);
        let (from, to) = vectors.as_chunks_mut::<2>().0.split_at_mut(matrix.columns);
        for first in (0..self.cells).step_by(batch) {
            gather::<T, S>(simd, self.input, self.input_indices, first, from);
            if first + batch > self.cells {
                for node in from.iter_mut() {
                    cast_slice_mut::<_, T>(&mut node[..])[self.cells - first..].fill(T::default());
                }
            }
            matrix.multiply(simd, from, to);
            scatter::<T, S>(to, self.output_indices, first, self.sums);
        }
    }
}
