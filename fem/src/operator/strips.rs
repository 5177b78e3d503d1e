//! A small matrix, packed for multiplying many cells' vectors at once.

// Iterator adaptors with closures may be compiled without the dispatched instruction set.
#![allow(clippy::needless_range_loop)]

use pulp::Simd;

use crate::parallel::Real;

/// One value for each cell of a batch.
pub(super) type Pair<T, S> = [<T as Real>::Vector<S>; 2];

/// The sums of this many rows, for two vectors of cells, fit in 16 registers.
const MOST_ROWS: usize = 6;
/// Entries this small beside the largest are zeros, but for rounding.
const ROUNDING: f64 = 1e-13;

/// A few rows, and the columns in which any of them is not zero.
struct Strip<T> {
    rows: Vec<u16>,
    columns: Vec<u16>,
    /// `[column][row]`
    entries: Vec<T>,
}

pub(crate) struct Strips<T> {
    pub rows: usize,
    pub columns: usize,
    strips: Vec<Strip<T>>,
}

impl<T: Real> Strips<T> {
    /// Rows of one class go together, so they should have their zeros in the same columns.
    pub fn new(
        (rows, columns): (usize, usize),
        entry: &dyn Fn(usize, usize) -> f64,
        class: &dyn Fn(usize) -> usize,
    ) -> Self {
        let largest =
            (0..rows * columns).map(|k| entry(k / columns, k % columns).abs()).fold(0.0, f64::max);
        let strip = |rows: &[usize]| {
            let is_used = |&column: &usize| {
                rows.iter().any(|&row| entry(row, column).abs() > ROUNDING * largest)
            };
            let used: Vec<usize> = (0..columns).filter(is_used).collect();
            let entries =
                used.iter().flat_map(|&column| rows.iter().map(move |&row| (row, column)));
            let narrow = |indices: &[usize]| indices.iter().map(|&index| index as u16).collect();
            Strip {
                rows: narrow(rows),
                entries: entries.map(|(row, column)| T::of(entry(row, column))).collect(),
                columns: narrow(&used),
            }
        };
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by_key(|&row| class(row));
        let classes = order.chunk_by(|&a, &b| class(a) == class(b));
        let strips = classes
            .flat_map(|rows| rows.chunks(rows.len().div_ceil(rows.len().div_ceil(MOST_ROWS))));
        Self { rows, columns, strips: strips.map(strip).collect() }
    }

    /// The multiply-adds for one cell.
    pub fn entry_count(&self) -> usize {
        self.strips.iter().map(|strip| strip.entries.len()).sum()
    }

    #[inline(always)]
    pub(super) fn multiply<S: Simd>(
        &self,
        simd: S,
        input: &[Pair<T, S>],
        output: &mut [Pair<T, S>],
    ) {
        for strip in &self.strips {
            match strip.rows.len() {
                1 => strip.multiply::<S, 1>(simd, input, output),
                2 => strip.multiply::<S, 2>(simd, input, output),
                3 => strip.multiply::<S, 3>(simd, input, output),
                4 => strip.multiply::<S, 4>(simd, input, output),
                5 => strip.multiply::<S, 5>(simd, input, output),
                _ => strip.multiply::<S, MOST_ROWS>(simd, input, output),
            }
        }
    }
}

impl<T: Real> Strip<T> {
    #[inline(always)]
    fn multiply<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        input: &[Pair<T, S>],
        output: &mut [Pair<T, S>],
    ) {
        let entries = &self.entries.as_chunks::<ROWS>().0[..self.columns.len()];
        let mut sums = [[T::splat(simd, T::default()); 2]; ROWS];
        for k in 0..entries.len() {
            let [a, b] = input[usize::from(self.columns[k])];
            for row in 0..ROWS {
                let entry = T::splat(simd, entries[k][row]);
                sums[row] = [
                    T::fused(simd, entry, a, sums[row][0]),
                    T::fused(simd, entry, b, sums[row][1]),
                ];
            }
        }
        for row in 0..ROWS {
            output[usize::from(self.rows[row])] = sums[row];
        }
    }
}
