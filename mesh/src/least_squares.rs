//! Small least-squares fits.

use faer::linalg::solvers::Solve;
use faer::{ColRef, MatRef};

/// A linear least-squares fit, gathered one equation at a time.
pub(crate) struct LeastSquares {
    normal: Vec<f64>,
    right: Vec<f64>,
}

impl LeastSquares {
    pub fn new(unknowns: usize) -> Self {
        Self { normal: vec![0.0; unknowns * unknowns], right: vec![0.0; unknowns] }
    }

    pub fn add(&mut self, row: &[f64], value: f64) {
        let sums = self.normal.chunks_mut(row.len()).zip(&mut self.right);
        for ((normal, right), &entry) in sums.zip(row) {
            normal.iter_mut().zip(row).for_each(|(sum, other)| *sum += entry * other);
            *right += entry * value;
        }
    }

    /// `None` if the normal equations are singular to rounding.
    pub fn solve(self) -> Option<Vec<f64>> {
        let count = self.right.len();
        let normal = MatRef::from_column_major_slice(&self.normal, count, count);
        let (factors, negligible) = (normal.partial_piv_lu(), 1e-15 * normal.norm_max());
        let is_regular = (0..count).all(|k| factors.U()[(k, k)].abs() > negligible);
        is_regular.then(|| factors.solve(ColRef::from_slice(&self.right)).iter().copied().collect())
    }
}
