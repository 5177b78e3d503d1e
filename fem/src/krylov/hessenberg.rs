//! The small matrix of Arnoldi's process: its least squares, and its negative eigenvalues.

/// Negative eigenvalues are looked for between these powers of ten, in so many steps.
const SCAN: (f64, f64, u32) = (-3.0, 1.5, 90);
/// A Ritz pair counts if its residual is below this share of its value.
const SETTLED: f64 = 0.2;

pub(super) struct Hessenberg {
    /// `[column][row]`, as they came, and after the rotations.
    columns: Vec<Vec<f64>>,
    triangle: Vec<Vec<f64>>,
    /// The cosine and sine of each.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side, whose last entry is the residual.
    right: Vec<f64>,
}

impl Hessenberg {
    pub fn new(residual: f64) -> Self {
        let (columns, triangle, rotations) = Default::default();
        Self { columns, triangle, rotations, right: vec![residual] }
    }

    pub fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    pub fn push(&mut self, mut column: Vec<f64>) {
        let last = self.columns.len();
        self.columns.push(column.clone());
        for (k, &(cos, sin)) in self.rotations.iter().enumerate() {
            let (a, b) = (column[k], column[k + 1]);
            (column[k], column[k + 1]) = (cos * a + sin * b, cos * b - sin * a);
        }
        let length = column[last].hypot(column[last + 1]);
        let (cos, sin) = (column[last] / length, column[last + 1] / length);
        column[last] = length;
        self.right.push(-sin * self.right[last]);
        self.right[last] *= cos;
        self.rotations.push((cos, sin));
        self.triangle.push(column);
    }

    /// How much of each basis vector leaves the least residual.
    pub fn solution(&self) -> Vec<f64> {
        let mut y = self.right[..self.columns.len()].to_vec();
        for (k, column) in self.triangle.iter().enumerate().rev() {
            let own = y[k] / column[k];
            y[..k].iter_mut().zip(column).for_each(|(y, entry)| *y -= own * entry);
            y[k] = own;
        }
        y
    }

    /// Hyman's recurrence: the vector that ends in 1 and meets every row of (H − λ) y = 0 but the
    /// first, and what that row lacks.
    fn hyman(&self, lambda: f64) -> (Vec<f64>, f64) {
        let count = self.columns.len();
        let (mut y, mut rest) = (vec![1.0; count], 0.0);
        for row in (0..count).rev() {
            rest = (row..count).map(|k| self.columns[k][row] * y[k]).sum::<f64>() - lambda * y[row];
            if row > 0 {
                y[row - 1] = -rest / self.columns[row - 1][row];
            }
        }
        (y, rest)
    }

    /// The unit vectors of the negative Ritz values that have settled, from the least in size.
    pub fn negative_ritz_vectors(&self) -> Vec<Vec<f64>> {
        let Some(&below) = self.columns.last().and_then(|column| column.last()) else {
            return Vec::new();
        };
        let (first, last, steps) = SCAN;
        let at = |step: f64| -(10f64.powf(first + (last - first) * step / f64::from(steps)));
        let sign = |step: f64| self.hyman(at(step)).1 > 0.0;
        let root = |step: f64| {
            let halve = |low: f64, k: i32| match low + 0.5f64.powi(k) {
                middle if sign(middle) == sign(step) => middle,
                _ => low,
            };
            let lambda = at((1..40).fold(step, halve));
            let y = self.hyman(lambda).0;
            let norm = y.iter().map(|y| y * y).sum::<f64>().sqrt();
            (below / norm < -SETTLED * lambda).then(|| y.iter().map(|y| y / norm).collect())
        };
        (0..steps).map(f64::from).filter(|&k| sign(k) != sign(k + 1.0)).filter_map(root).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// [[1, 3], [2, 0]] has the eigenvalue −2, with the vector (−1, 1).
    #[test]
    fn solves_and_finds_the_negative_eigenvalue() {
        let mut matrix = Hessenberg::new(6.0);
        matrix.push(vec![1.0, 2.0]);
        assert!((matrix.residual() - 12.0 / 5f64.sqrt()).abs() < 1e-14);
        matrix.push(vec![3.0, 0.0, 0.0]);
        let (y, vectors) = (matrix.solution(), matrix.negative_ritz_vectors());
        assert!(y[0].abs() + (y[1] - 2.0).abs() + matrix.residual() < 1e-14);
        assert!(vectors.len() == 1 && (vectors[0][0] + 0.5f64.sqrt()).abs() < 1e-9);
    }
}
