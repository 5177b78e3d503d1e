//! Small dense systems of equations.

/// Solves `matrix · x = right` by elimination with pivoting; `None` if the matrix is singular to
/// rounding. Both are stored by rows, and `right` may have several columns.
pub(crate) fn solve(mut matrix: Vec<f64>, mut right: Vec<f64>) -> Option<Vec<f64>> {
    let n = matrix.len().isqrt();
    let columns = right.len() / n;
    let negligible = 1e-15 * matrix.iter().fold(0.0, |most, entry| entry.abs().max(most));
    for k in 0..n {
        let size = |row: usize| matrix[row * n + k].abs();
        let best = (k..n).max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
        (size(best) > negligible).then_some(())?;
        (0..n).for_each(|j| matrix.swap(k * n + j, best * n + j));
        (0..columns).for_each(|j| right.swap(k * columns + j, best * columns + j));
        for row in k + 1..n {
            let factor = matrix[row * n + k] / matrix[k * n + k];
            subtract_row(&mut matrix, n, (row, k), factor);
            subtract_row(&mut right, columns, (row, k), factor);
        }
    }
    for k in (0..n).rev() {
        right[k * columns..][..columns].iter_mut().for_each(|x| *x /= matrix[k * n + k]);
        (0..k).for_each(|row| subtract_row(&mut right, columns, (row, k), matrix[row * n + k]));
    }
    Some(right)
}

fn subtract_row(rows: &mut [f64], width: usize, (from, row): (usize, usize), factor: f64) {
    let ranges = [from, row].map(|k| k * width..(k + 1) * width);
    if let Ok([target, source]) = rows.get_disjoint_mut(ranges) {
        target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * *source);
    }
}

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

    pub fn solve(self) -> Option<Vec<f64>> {
        solve(self.normal, self.right)
    }
}
