//! Sparse matrices for the algebraic levels.

use rayon::prelude::*;

use crate::operator::Operator;
use crate::parallel::{Halo, LinkError};
use crate::real::Real;
use crate::space::Finish;

/// Rows that one task handles.
const ROWS: usize = 1024;

/// Compressed rows. A row keeps its entries in the order they came in, so that workers which number
/// the columns differently still add a shared row up alike.
pub(super) struct Csr<T> {
    pub columns: usize,
    starts: Vec<usize>,
    entries: Vec<(u32, T)>,
}

/// Sums the entries of one row by column.
pub(super) struct RowBuilder {
    /// `[column]`: one more than its position in `entries`, if it was ever added.
    positions: Vec<u32>,
    row_start: usize,
    entries: Vec<(u32, f64)>,
}

impl RowBuilder {
    #[inline]
    pub fn add(&mut self, column: u32, value: f64) {
        let position = &mut self.positions[column as usize];
        if *position as usize > self.row_start {
            self.entries[*position as usize - 1].1 += value;
        } else {
            self.entries.push((column, value));
            *position = self.entries.len() as u32;
        }
    }
}

impl Csr<f64> {
    pub fn from_rows(
        rows: usize,
        columns: usize,
        build: impl Fn(usize, &mut RowBuilder) + Sync,
    ) -> Self {
        let span = rows.div_ceil(4 * rayon::current_num_threads()).max(1);
        let part = |first: usize| {
            let mut builder =
                RowBuilder { positions: vec![0; columns], row_start: 0, entries: Vec::new() };
            let end_of = |row: usize| {
                build(row, &mut builder);
                builder.row_start = builder.entries.len();
                builder.row_start
            };
            let ends: Vec<usize> = (first..rows.min(first + span)).map(end_of).collect();
            (ends, builder.entries)
        };
        let parts: Vec<_> = (0..rows).into_par_iter().step_by(span).map(part).collect();
        let entries = Vec::with_capacity(parts.iter().map(|part| part.1.len()).sum());
        let mut matrix = Self { columns, starts: vec![0], entries };
        for (ends, entries) in parts {
            matrix.starts.extend(ends.iter().map(|end| end + matrix.entries.len()));
            matrix.entries.extend(entries);
        }
        matrix
    }

    pub fn times(&self, right: &Self) -> Self {
        Self::from_rows(self.row_count(), right.columns, |row, builder| {
            for &(middle, factor) in self.row(row) {
                right
                    .row(middle as usize)
                    .iter()
                    .for_each(|&(column, value)| builder.add(column, factor * value));
            }
        })
    }

    /// The transpose of the first `rows` rows.
    pub fn transpose(&self, rows: usize) -> Self {
        let mut starts = vec![0; self.columns + 1];
        self.entries[..self.starts[rows]]
            .iter()
            .for_each(|entry| starts[entry.0 as usize + 1] += 1);
        (0..self.columns).for_each(|column| starts[column + 1] += starts[column]);
        let (mut next, mut entries) = (starts.clone(), vec![(0, 0.0); self.starts[rows]]);
        for row in 0..rows {
            for &(column, value) in self.row(row) {
                entries[next[column as usize]] = (row as u32, value);
                next[column as usize] += 1;
            }
        }
        Self { columns: rows, starts, entries }
    }

    pub fn convert<T: Real>(&self) -> Csr<T> {
        let entries = self.entries.iter().map(|&(column, value)| (column, T::of(value))).collect();
        Csr { columns: self.columns, starts: self.starts.clone(), entries }
    }
}

impl<T: Real> Csr<T> {
    pub fn row_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[(u32, T)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// Hands the product's rows from `first` on, as many as `output` has, to `finish`.
    pub fn multiply(&self, first: usize, x: &[T], output: &mut [T], finish: Finish<T>) {
        output.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, output)| {
            let (first, mut sums) = (first + chunk * ROWS, [T::default(); ROWS]);
            let sums = &mut sums[..output.len()];
            for (row, sum) in (first..).zip(sums.iter_mut()) {
                *sum = self
                    .row(row)
                    .iter()
                    .fold(T::default(), |sum, &(column, value)| sum + value * x[column as usize]);
            }
            finish(first, sums, output);
        });
    }
}

/// One worker's term of a matrix that is the sum of all the workers' terms.
pub(super) struct SparseOperator<T> {
    pub rows: Csr<T>,
    pub halo: Halo,
}

impl SparseOperator<f64> {
    /// Collective.
    pub fn diagonal(&self) -> Result<Vec<f64>, LinkError> {
        let own = |row: usize| {
            self.rows
                .row(row)
                .iter()
                .find(|entry| entry.0 as usize == row)
                .map_or(0.0, |entry| entry.1)
        };
        let mut diagonal: Vec<f64> = (0..self.halo.length).map(own).collect();
        self.halo.sum(&mut diagonal)?;
        Ok(diagonal)
    }

    pub fn convert<T: Real>(&self) -> SparseOperator<T> {
        SparseOperator { rows: self.rows.convert(), halo: self.halo.clone() }
    }
}

impl<T: Real> Operator<T> for SparseOperator<T> {
    fn halo(&self) -> &Halo {
        &self.halo
    }

    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        let first_shared = self.halo.first_shared;
        let (private, shared) = output.split_at_mut(first_shared);
        let mut sums = self.halo.context.buffer(shared.len());
        self.rows.multiply(first_shared, x, &mut sums, &crate::space::overwrite);
        self.halo.begin(&sums)?;
        self.rows.multiply(0, x, private, finish);
        self.halo.end(&mut sums)?;
        finish(first_shared, &sums, shared);
        Ok(())
    }
}
