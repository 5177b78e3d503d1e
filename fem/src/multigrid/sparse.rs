//! Sparse matrices for the algebraic levels.

use gravfem_loops::prelude::*;
use sprs::CsMatI;
use sprs::smmp::{ThreadingStrategy, set_thread_threading_strategy};

use crate::operator::{Operator, Summand};
use crate::parallel::{Halo, LinkError, Real, split_by};
use crate::space::{Finish, overwrite};

/// Rows that one task handles.
const ROWS: usize = 1024;

/// Compressed rows. A row is added up in one order, on any number of threads.
pub(crate) type Csr<T> = CsMatI<T, u32, usize>;

/// Sums the entries of one row by column, in the order they come in.
pub(crate) struct RowBuilder {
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

/// Builds on all threads, and without the list of every term that sprs's triplets would need.
pub(crate) fn from_rows(
    (rows, columns): (usize, usize),
    build: &(dyn Fn(usize, &mut RowBuilder) + Sync),
) -> Csr<f64> {
    let span = rows.div_ceil(4 * rayon::current_num_threads()).max(1);
    let part = |first: usize| {
        let mut builder =
            RowBuilder { positions: vec![0; columns], row_start: 0, entries: Vec::new() };
        let end_of = |row: usize| {
            build(row, &mut builder);
            builder.entries[builder.row_start..].sort_unstable_by_key(|entry| entry.0);
            builder.row_start = builder.entries.len();
            builder.row_start
        };
        let ends: Vec<usize> = (first..rows.min(first + span)).map(end_of).collect();
        (ends, builder.entries)
    };
    let parts: Vec<_> = (0..rows).into_par_iter().step_by(span).map(part).collect();
    let count = parts.iter().map(|part| part.1.len()).sum();
    let (mut starts, mut indices, mut values) = (vec![0], vec![0; count], vec![0.0; count]);
    for (ends, _) in &parts {
        let first = starts[starts.len() - 1];
        starts.extend(ends.iter().map(|end| first + end));
    }
    let lengths = || parts.iter().map(|part| part.1.len());
    let lists = (split_by(&mut indices, lengths()).0, split_by(&mut values, lengths()).0, &parts);
    lists.into_par_iter().for_each(|(indices, values, (_, entries))| {
        for ((index, value), &entry) in indices.iter_mut().zip(values).zip(entries) {
            (*index, *value) = entry;
        }
    });
    Csr::new((rows, columns), starts, indices, values)
}

/// The columns and values of a row.
#[inline]
pub(super) fn row_of(matrix: &Csr<f64>, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
    let range = matrix.indptr().outer_inds_sz(row);
    let entries = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
    entries.map(|(&column, &value)| (column as usize, value))
}

pub(super) fn product(left: &Csr<f64>, right: &Csr<f64>) -> Csr<f64> {
    set_thread_threading_strategy(ThreadingStrategy::Fixed(rayon::current_num_threads()));
    left * right
}

/// Hands the product's rows from `first` on, as many as `output` has, to `finish`.
pub(super) fn multiply<T: Real>(
    matrix: &Csr<T>,
    first: usize,
    x: &[T],
    output: &mut [T],
    finish: Finish<T>,
) {
    output.par_chunks_mut(ROWS).enumerate().for_each(|(chunk, output)| {
        let (first, mut sums) = (first + chunk * ROWS, [T::default(); ROWS]);
        let sums = &mut sums[..output.len()];
        // The product in sprs stores its sum after every term, and so waits for each.
        let (starts, columns, values) = (matrix.indptr(), matrix.indices(), matrix.data());
        for (ends, sum) in starts.raw_storage()[first..].windows(2).zip(sums.iter_mut()) {
            let (columns, last_columns) = columns[ends[0]..ends[1]].as_chunks::<4>();
            let (values, last_values) = values[ends[0]..ends[1]].as_chunks::<4>();
            let term = |value: T, column: u32| value * x[column as usize];
            let mut total = last_values
                .iter()
                .zip(last_columns)
                .fold(T::default(), |sum, (&v, &k)| sum + term(v, k));
            for (v, k) in values.iter().zip(columns) {
                total +=
                    (term(v[0], k[0]) + term(v[1], k[1])) + (term(v[2], k[2]) + term(v[3], k[3]));
            }
            *sum = total;
        }
        finish(first, sums, output);
    });
}

/// One worker's term of a matrix that is the sum of all the workers' terms.
pub(crate) struct SparseOperator<T> {
    pub rows: Csr<T>,
    pub halo: Halo,
}

impl SparseOperator<f64> {
    /// Collective.
    pub fn diagonal(&self) -> Result<Vec<f64>, LinkError> {
        let own = |row: usize| self.rows.get(row, row).copied().unwrap_or(0.0);
        let mut diagonal: Vec<f64> = (0..self.halo.length).map(own).collect();
        self.halo.sum(&mut diagonal)?;
        Ok(diagonal)
    }

    pub fn convert<T: Real>(&self) -> SparseOperator<T> {
        SparseOperator { rows: self.rows.map(|&value| T::of(value)), halo: self.halo.clone() }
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
        multiply(&self.rows, first_shared, x, &mut sums, &overwrite);
        self.halo.begin(&sums)?;
        multiply(&self.rows, 0, x, private, finish);
        self.halo.end(&mut sums)?;
        finish(first_shared, &sums, shared);
        Ok(())
    }
}

impl<T: Real> Summand<T> for SparseOperator<T> {
    fn apply_partial(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        multiply(&self.rows, 0, x, output, finish);
        Ok(())
    }
}
