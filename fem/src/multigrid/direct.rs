//! The coarsest level, which one worker holds and factorises.

use std::sync::Arc;

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{MatMut, Side};

use super::sparse::{SparseOperator, row_of};
use crate::error::SolveError;
use crate::parallel::{Buffer, Context, Real};

pub(super) struct Direct {
    context: Arc<Context>,
    /// `[row]`: its unknown, ascending. Fixed unknowns have no row.
    unknowns: Vec<usize>,
    /// `None` if every unknown is fixed.
    factors: Option<Llt<usize, f64>>,
}

impl Direct {
    /// For a team of one.
    pub fn new(matrix: &SparseOperator<f64>) -> Result<Self, SolveError> {
        let diagonal = matrix.diagonal()?;
        let unknowns: Vec<usize> = (0..diagonal.len()).filter(|&k| diagonal[k] > 0.0).collect();
        let mut lower = Vec::new();
        for (row, &unknown) in unknowns.iter().enumerate() {
            for (other, value) in row_of(&matrix.rows, unknown) {
                let column = unknowns[..=row].binary_search(&other);
                lower.extend(column.map(|column| Triplet::new(row, column, value)));
            }
        }
        let size = unknowns.len();
        tracing::debug!(rows = size, entries = lower.len(), "direct level");
        let factorise = || {
            SparseColMat::try_new_from_triplets(size, size, &lower)
                .ok()?
                .sp_cholesky(Side::Lower)
                .ok()
        };
        let factors =
            (size > 0).then(|| factorise().ok_or(SolveError::SingularCoarseLevel)).transpose()?;
        Ok(Self { context: matrix.halo.context.clone(), unknowns, factors })
    }

    pub fn solve<T: Real>(&self, right: &[T]) -> Buffer<'_, T> {
        let mut values: Vec<f64> = self.unknowns.iter().map(|&k| right[k].widen()).collect();
        self.substitute(&mut values);
        let mut x = self.context.buffer(right.len());
        x.fill(T::default());
        self.unknowns.iter().zip(values).for_each(|(&k, value)| x[k] = T::of(value));
        x
    }

    fn substitute(&self, values: &mut [f64]) {
        if let Some(factors) = &self.factors {
            let size = values.len();
            factors.solve_in_place(MatMut::from_column_major_slice_mut(values, size, 1));
        }
    }
}
