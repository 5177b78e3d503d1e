//! The coarsest level. It is small, so every worker factorises all of it.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{MatMut, Side};
use gravfem_mesh::NONE;

use super::aggregation::number_globally;
use super::sparse::{SparseOperator, row_of};
use crate::error::SolveError;
use crate::parallel::{Halo, LinkError, Real};

pub(super) struct Direct {
    pub halo: Halo,
    /// `[unknown]`: its row, unless it is fixed.
    rows: Vec<Option<u64>>,
    size: usize,
    /// `None` if every unknown is fixed.
    factors: Option<Llt<usize, f64>>,
}

impl Direct {
    /// Collective.
    pub fn new(matrix: &SparseOperator<f64>) -> Result<Self, SolveError> {
        let (halo, diagonal) = (matrix.halo.clone(), matrix.diagonal()?);
        let mut count = 0;
        let mut number = |entry: &f64| {
            count += u32::from(*entry > 0.0);
            if *entry > 0.0 { count - 1 } else { NONE }
        };
        let local: Vec<u32> = diagonal[..halo.owned].iter().map(&mut number).collect();
        let numbering = number_globally(matrix, &local, count as usize)?;
        let (rows, size) =
            (numbering.of_unknown, numbering.starts[numbering.starts.len() - 1] as usize);

        let mut lower = Vec::new();
        for (unknown, row) in rows.iter().enumerate().filter_map(|(k, row)| Some((k, (*row)?))) {
            for (other, value) in row_of(&matrix.rows, unknown) {
                let column = rows[other].filter(|&column| column <= row);
                lower.extend(column.map(|column| [row as f64, column as f64, value]));
            }
        }
        let triplet =
            |[row, column, value]: [f64; 3]| Triplet::new(row as usize, column as usize, value);
        let triplets: Vec<_> = halo.context.team.gather(&lower)?.into_iter().map(triplet).collect();
        tracing::debug!(rows = size, entries = triplets.len(), "direct level");
        let factorise = || {
            SparseColMat::try_new_from_triplets(size, size, &triplets)
                .ok()?
                .sp_cholesky(Side::Lower)
                .ok()
        };
        let factors =
            (size > 0).then(|| factorise().ok_or(SolveError::SingularCoarseLevel)).transpose()?;
        Ok(Self { halo, rows, size, factors })
    }

    /// Collective.
    pub fn solve<T: Real>(&self, right: &[T], x: &mut [T]) -> Result<(), LinkError> {
        let mut whole = vec![0.0; self.size];
        for (row, value) in self.rows.iter().zip(&right[..self.halo.owned]) {
            row.iter().for_each(|&row| whole[row as usize] = value.widen());
        }
        let mut whole = self.halo.context.team.sum(whole)?;
        self.substitute(&mut whole);
        x.iter_mut()
            .zip(&self.rows)
            .for_each(|(x, row)| *x = T::of(row.map_or(0.0, |row| whole[row as usize])));
        Ok(())
    }

    fn substitute(&self, values: &mut [f64]) {
        if let Some(factors) = &self.factors {
            factors.solve_in_place(MatMut::from_column_major_slice_mut(values, self.size, 1));
        }
    }
}
