//! The arithmetic on cells: one cell in each SIMD lane, multiplied by dense reference tables.
//!
//! A *batch* is two vectors of cells, so that each table entry that is loaded serves twice.

// Iterator adaptors with closures may be compiled without the dispatched instruction set.
#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use gravfem_mesh::Table;
use pulp::{Simd, WithSimd};

use crate::parallel::Context;
use crate::real::Real;
use crate::space::{GROUP, Local};

type Pair<T, S> = [<T as Real>::Vector<S>; 2];

#[inline(always)]
const fn lanes<T: Real, S: Simd>() -> usize {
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

/// A matrix packed as `[strip][column][row in the strip]`. A strip's sums stay in registers.
pub(crate) struct Dense<T> {
    rows: usize,
    columns: usize,
    strip: usize,
    entries: Vec<T>,
}

impl<T: Real> Dense<T> {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let strip =
            [6, 5, 4].into_iter().min_by_key(|&strip| rows.next_multiple_of(strip)).unwrap_or(4);
        let packed = |k: usize| {
            let row = k / (strip * columns) * strip + k % strip;
            T::of(if row < rows { entry(row, k / strip % columns) } else { 0.0 })
        };
        Self {
            rows,
            columns,
            strip,
            entries: (0..rows.next_multiple_of(strip) * columns).map(packed).collect(),
        }
    }

    fn padded_rows(&self) -> usize {
        self.rows.next_multiple_of(self.strip)
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, input: &[Pair<T, S>], output: &mut [Pair<T, S>]) {
        match self.strip {
            6 => self.multiply_strips::<S, 6>(simd, input, output),
            5 => self.multiply_strips::<S, 5>(simd, input, output),
            _ => self.multiply_strips::<S, 4>(simd, input, output),
        }
    }

    #[inline(always)]
    fn multiply_strips<S: Simd, const R: usize>(
        &self,
        simd: S,
        input: &[Pair<T, S>],
        output: &mut [Pair<T, S>],
    ) {
        let input = &input[..self.columns];
        let mut entries = self.entries.as_chunks::<R>().0;
        for output in output[..self.padded_rows()].as_chunks_mut::<R>().0 {
            let (strip, rest) = entries.split_at(input.len());
            entries = rest;
            let mut sums = [[T::splat(simd, T::default()); 2]; R];
            for column in 0..input.len() {
                let [a, b] = input[column];
                for row in 0..R {
                    let entry = T::splat(simd, strip[column][row]);
                    sums[row] = [
                        T::fused(simd, entry, a, sums[row][0]),
                        T::fused(simd, entry, b, sums[row][1]),
                    ];
                }
            }
            *output = sums;
        }
    }
}

/// The indices of the vector of cells that starts at `first`, and the lane of the first.
#[inline(always)]
fn lanes_of(indices: &[[u16; GROUP]], width: usize, first: usize) -> (&[[u16; GROUP]], usize) {
    (&indices[first / GROUP * width..][..width], first % GROUP)
}

#[inline(always)]
fn gather<T: Real, S: Simd>(
    local: &Local<T>,
    indices: &[[u16; GROUP]],
    first: usize,
    nodal: &mut [Pair<T, S>],
) {
    let count = lanes::<T, S>();
    for half in 0..2 {
        let (group, lane) = lanes_of(indices, nodal.len(), first + half * count);
        for node in 0..group.len() {
            let indices = &group[node][lane..][..count];
            let values: &mut [T] = cast_slice_mut(&mut nodal[node][half..=half]);
            for k in 0..count {
                values[k] = local[usize::from(indices[k])];
            }
        }
    }
}

#[inline(always)]
fn scatter<T: Real, S: Simd>(
    nodal: &[Pair<T, S>],
    indices: &[[u16; GROUP]],
    first: usize,
    sums: &mut Local<T>,
) {
    let count = lanes::<T, S>();
    for half in 0..2 {
        let (group, lane) = lanes_of(indices, nodal.len(), first + half * count);
        for node in 0..group.len() {
            let indices = &group[node][lane..][..count];
            let values: &[T] = cast_slice(&nodal[node][half..=half]);
            for k in 0..count {
                sums[usize::from(indices[k])] += values[k];
            }
        }
    }
}

/// Reference gradients at quadrature points or as modes, and their transpose.
pub(super) struct Gradients<T> {
    pub table: Table,
    forward: Dense<T>,
    back: Dense<T>,
}

impl<T: Real> Gradients<T> {
    pub fn new(table: Table) -> Self {
        let (rows, width) = (3 * table.gradients.len() / table.width, table.width);
        let entry = |row: usize, node: usize| table.gradients_at(row / 3)[node][row % 3];
        let forward = Dense::new(rows, width, entry);
        let back = Dense::new(width, rows, |node, row| entry(row, node));
        Self { table, forward, back }
    }

    pub fn points(&self) -> usize {
        self.forward.rows / 3
    }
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
    pub ahead: usize,
    pub indices: &'a [[u16; GROUP]],
    pub input: &'a Local<T>,
    pub sums: &'a mut Local<T>,
}

impl<T: Real> WithSimd for Stiffness<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Gradients { forward, back, .. } = self.gradients;
        let (batch, width, points) = (2 * lanes::<T, S>(), back.rows, self.gradients.points());
        let mut buffer =
            self.context.buffer::<T>((back.padded_rows() + forward.padded_rows()) * batch);
        let vectors: &mut [T::Vector<S>] = cast_slice_mut(&mut buffer);
        let (nodal, fluxes) = vectors.as_chunks_mut::<2>().0.split_at_mut(back.padded_rows());
        let mut metrics =
            cast_slice::<T, T::Vector<S>>(self.metrics).as_chunks::<2>().0.as_chunks::<6>().0;
        for first in self.cells.step_by(batch) {
            let (own, rest) = metrics.split_at(if self.uniform { 1 } else { points });
            metrics = rest;
            // The next batch's metrics arrive from memory while this one is multiplied.
            rest.iter().take(own.len().min(self.ahead)).for_each(prefetch);
            gather::<T, S>(self.input, self.indices, first, &mut nodal[..width]);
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
            scatter::<T, S>(&nodal[..width], self.indices, first, self.sums);
        }
    }
}

#[inline(always)]
fn prefetch<V>(value: &V) {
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
    pub matrix: &'a Dense<T>,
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
        let mut buffer = self.context.buffer::<T>((matrix.columns + matrix.padded_rows()) * batch);
        let vectors: &mut [T::Vector<S>] = cast_slice_mut(&mut buffer);
        let (from, to) = vectors.as_chunks_mut::<2>().0.split_at_mut(matrix.columns);
        for first in (0..self.cells).step_by(batch) {
            gather::<T, S>(self.input, self.input_indices, first, from);
            if first + batch > self.cells {
                for node in from.iter_mut() {
                    cast_slice_mut::<_, T>(&mut node[..])[self.cells - first..].fill(T::default());
                }
            }
            matrix.multiply(simd, from, to);
            scatter::<T, S>(&to[..matrix.rows], self.output_indices, first, self.sums);
        }
    }
}
