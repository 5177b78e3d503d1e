//! The equispaced Lagrange basis on a segment, triangle or tetrahedron.

use crate::table::Table;
use crate::vector::Point;

/// Weights of a cell's corners; those past the dimension are zero. The reference coordinates are
/// the weights of corners 1, 2 and 3.
pub type Barycentric = [f64; 4];

/// The pairs of a cell's corners.
pub(crate) fn edges(dim: usize) -> impl Iterator<Item = [usize; 2]> {
    [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]].into_iter().take(dim * (dim + 1) / 2)
}

/// Nodes are listed by the part of the cell that holds them: corners, edges, faces, the interior.
/// The order within a part depends only on that part's own corners, so cells that list their
/// corners in ascending order agree on it.
#[derive(Clone, Debug)]
pub struct Lagrange {
    dim: usize,
    order: usize,
    lattice: Vec<[u8; 4]>,
}

impl Lagrange {
    pub const MAX_ORDER: usize = 12;

    /// Order 0 has one node, at the centroid.
    pub fn new(dim: usize, order: usize) -> Self {
        assert!((1..=3).contains(&dim) && order <= Self::MAX_ORDER);
        let p = order as u8;
        let top = |corner: usize, used: u8| if corner <= dim { p - used } else { 0 };
        let mut lattice = Vec::new();
        for i in 0..=p {
            for j in 0..=top(2, i) {
                lattice.extend((0..=top(3, i + j)).map(|k| [p - i - j - k, i, j, k]));
            }
        }
        lattice.sort_by_key(|&index| {
            let support = Self::support(index);
            (support.count_ones(), support, std::cmp::Reverse(index))
        });
        Self { dim, order, lattice }
    }

    /// The corners of the part that holds a node, as a bit mask.
    pub fn support(index: [u8; 4]) -> u8 {
        (0..4).map(|corner| u8::from(index[corner] > 0) << corner).sum()
    }

    /// The number of nodes, without building the basis.
    pub fn count(dim: usize, order: usize) -> usize {
        (1..=dim).fold(1, |count, k| count * (order + k) / k)
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn order(&self) -> usize {
        self.order
    }

    pub fn node_count(&self) -> usize {
        self.lattice.len()
    }

    /// Each node's barycentric coordinates times the order.
    pub fn lattice(&self) -> &[[u8; 4]] {
        &self.lattice
    }

    pub fn position_of(&self, index: [u8; 4]) -> Option<usize> {
        self.lattice.iter().position(|&node| node == index)
    }

    /// The nodes on the face opposite a corner, in the order of that face's own basis.
    pub fn face_nodes(&self, corner: usize) -> Vec<usize> {
        (0..self.lattice.len()).filter(|&node| self.lattice[node][corner] == 0).collect()
    }

    pub fn nodes(&self) -> Vec<Barycentric> {
        if self.order == 0 {
            let share = 1.0 / (self.dim + 1) as f64;
            return vec![std::array::from_fn(|k| if k <= self.dim { share } else { 0.0 })];
        }
        let order = self.order as f64;
        self.lattice.iter().map(|index| index.map(|i| f64::from(i) / order)).collect()
    }

    /// Writes every basis function's value and reference gradient at a point.
    pub fn evaluate(&self, at: Barycentric, values: &mut [f64], gradients: &mut [Point]) {
        // Each function is a product of one factor for each corner.
        let mut factor = [[1.0; Self::MAX_ORDER + 1]; 4];
        let mut slope = [[0.0; Self::MAX_ORDER + 1]; 4];
        let order = self.order as f64;
        for k in 0..self.order {
            let reciprocal = 1.0 / (k + 1) as f64;
            for corner in 0..=self.dim {
                let next = (order * at[corner] - k as f64) * reciprocal;
                slope[corner][k + 1] =
                    slope[corner][k] * next + factor[corner][k] * order * reciprocal;
                factor[corner][k + 1] = factor[corner][k] * next;
            }
        }
        for ((index, value), gradient) in self.lattice.iter().zip(values).zip(gradients) {
            let f: [f64; 4] = std::array::from_fn(|c| factor[c][usize::from(index[c])]);
            let s: [f64; 4] = std::array::from_fn(|c| slope[c][usize::from(index[c])]);
            let (low, high) = (f[0] * f[1], f[2] * f[3]);
            let by_first = s[0] * f[1] * high;
            *value = low * high;
            *gradient = [
                f[0] * s[1] * high - by_first,
                low * s[2] * f[3] - by_first,
                low * f[2] * s[3] - by_first,
            ];
            gradient[self.dim..].fill(0.0);
        }
    }

    pub fn tabulate(&self, points: &[Barycentric]) -> Table {
        let width = self.node_count();
        let mut values = vec![0.0; points.len() * width];
        let mut gradients = vec![[0.0; 3]; points.len() * width];
        let rows = values.chunks_mut(width).zip(gradients.chunks_mut(width));
        for (&point, (values, gradients)) in points.iter().zip(rows) {
            self.evaluate(point, values, gradients);
        }
        Table::new(points.to_vec(), width, values, gradients)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reproduces_a_polynomial_of_its_order_and_the_gradient() {
        for dim in 1..=3 {
            let slope = [0.7, -0.4, 1.1];
            let linear =
                |at: Barycentric| 0.3 + (0..dim).map(|k| slope[k] * at[k + 1]).sum::<f64>();
            let mut at = [0.0, 0.21, 0.13, 0.37];
            at[dim + 1..].fill(0.0);
            at[0] = 1.0 - at.iter().sum::<f64>();
            for order in 1..=8 {
                let basis = Lagrange::new(dim, order as usize);
                assert_eq!(basis.node_count(), Lagrange::count(dim, order as usize));
                let nodal: Vec<f64> =
                    basis.nodes().iter().map(|&n| linear(n).powi(order)).collect();
                let table = basis.tabulate(&[at]);
                let value: f64 = nodal.iter().zip(table.values()).map(|(u, v)| u * v).sum();
                assert!((value - linear(at).powi(order)).abs() < 1e-12);
                for k in 0..dim {
                    let found: f64 =
                        nodal.iter().zip(table.gradients()).map(|(u, g)| u * g[k]).sum();
                    let exact = f64::from(order) * linear(at).powi(order - 1) * slope[k];
                    assert!((found - exact).abs() < 1e-11);
                }
            }
        }
    }
}
