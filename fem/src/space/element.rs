//! The reference element: a nodal basis of one order.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gravfem_mesh::vector::add_scaled;
use gravfem_mesh::{Barycentric, Lagrange, Table, lobatto_points};

use crate::parallel::serial_dot;

/// Both sets span the same polynomials, so the choice changes only how well smoothers work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nodes {
    /// The only set that lies on the radial lines of a shell mesh.
    Equispaced,
    /// Isaac's recursive extension of the Gauss–Lobatto points (arXiv:2002.09421).
    Lobatto,
}

pub(crate) struct Element {
    pub lagrange: Lagrange,
    pub kind: Nodes,
    pub nodes: Vec<Barycentric>,
    /// `[equispaced node][function]`
    to_equispaced: Vec<f64>,
}

impl Element {
    pub fn new(dim: usize, order: usize, kind: Nodes) -> Self {
        let lagrange = Lagrange::new(dim, order);
        let nodes = match kind {
            Nodes::Equispaced => lagrange.nodes(),
            Nodes::Lobatto => {
                let lobatto: Vec<_> = (0..=order).map(lobatto_points).collect();
                lagrange.lattice().iter().map(|&index| recursive_node(index, &lobatto)).collect()
            }
        };
        let (count, at_nodes) = (nodes.len(), lagrange.tabulate(&nodes));
        let inverse =
            Mat::from_fn(count, count, |i, j| at_nodes.values_at(i)[j]).partial_piv_lu().inverse();
        let to_equispaced = (0..count * count).map(|k| inverse[(k / count, k % count)]).collect();
        Self { lagrange, kind, nodes, to_equispaced }
    }

    pub fn order(&self) -> usize {
        self.lagrange.order()
    }

    pub fn width(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes on the face opposite a corner, in the order of the face's own element.
    pub fn face_nodes(&self, corner: usize) -> Vec<usize> {
        (0..self.width()).filter(|&node| self.lagrange.lattice()[node][corner] == 0).collect()
    }

    pub fn tabulate(&self, points: &[Barycentric]) -> Table {
        let plain = self.lagrange.tabulate(points);
        if self.kind == Nodes::Equispaced {
            return plain;
        }
        let width = self.width();
        let (mut values, mut gradients) =
            (vec![0.0; points.len() * width], vec![[0.0; 3]; points.len() * width]);
        for (point, (values, gradients)) in
            values.chunks_mut(width).zip(gradients.chunks_mut(width)).enumerate()
        {
            for (k, shares) in self.to_equispaced.chunks(width).enumerate() {
                let (value, gradient) = (plain.values_at(point)[k], plain.gradients_at(point)[k]);
                for (j, &share) in shares.iter().enumerate() {
                    values[j] += share * value;
                    gradients[j] = add_scaled(gradients[j], share, gradient);
                }
            }
        }
        Table::new(plain.points, width, values, gradients)
    }

    pub fn write_equispaced(&self, nodal: &[f64], equispaced: &mut [f64]) {
        if self.kind == Nodes::Equispaced {
            return equispaced.copy_from_slice(nodal);
        }
        let rows = self.to_equispaced.chunks(self.width());
        equispaced.iter_mut().zip(rows).for_each(|(value, row)| *value = serial_dot(row, nodal));
    }
}

/// A weighted mean of the node's projections onto the faces of the part that holds it.
fn recursive_node(index: [u8; 4], lobatto: &[Vec<f64>]) -> Barycentric {
    let total = usize::from(index.iter().sum::<u8>());
    if index.iter().filter(|&&i| i > 0).count() == 1 {
        return index.map(|i| f64::from(i > 0));
    }
    let mut sum = [0.0; 4];
    for corner in (0..4).filter(|&corner| index[corner] > 0) {
        let mut projection = index;
        projection[corner] = 0;
        let weight = lobatto[total][total - usize::from(index[corner])];
        sum.iter_mut()
            .zip(recursive_node(projection, lobatto))
            .for_each(|(s, share)| *s += weight * share);
    }
    let weight: f64 = sum.iter().sum();
    sum.map(|s| s / weight)
}

#[cfg(test)]
mod tests {
    use gravfem_mesh::Rule;

    use super::*;

    #[test]
    fn the_basis_is_nodal_and_its_faces_are_elements_of_one_dimension_less() {
        for order in 1..=9 {
            let [cell, face] = [3, 2].map(|dim| Element::new(dim, order, Nodes::Lobatto));
            let table = cell.tabulate(&cell.nodes);
            for (k, value) in table.values().iter().enumerate() {
                assert!((value - f64::from(k / table.width == k % table.width)).abs() < 1e-12);
            }
            for corner in 0..4 {
                let lifted =
                    Rule { points: face.nodes.clone(), weights: Vec::new() }.on_face(corner);
                for (node, lifted) in cell.face_nodes(corner).into_iter().zip(lifted) {
                    assert!((0..4).all(|k| (cell.nodes[node][k] - lifted[k]).abs() < 1e-15));
                }
            }
        }
        assert!((lobatto_points(3)[1] - (0.5 - 0.05f64.sqrt())).abs() < 1e-15);
    }
}
