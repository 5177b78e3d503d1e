//! How a cell's nodes move when its corners are listed in another order.

use crate::lagrange::Lagrange;
use crate::vector::{Point, add_scaled, determinant, sub};

pub(crate) struct Reorder {
    dim: usize,
    /// By the new order of the corners, two bits for each: the old position of each node.
    tables: Vec<Vec<usize>>,
}

impl Reorder {
    pub fn new(basis: &Lagrange) -> Self {
        let table = |key: usize| {
            let corners: [usize; 4] = std::array::from_fn(|k| key >> (2 * k) & 3);
            if (0..4).any(|corner| !corners.contains(&corner)) {
                return Vec::new();
            }
            let old_position = |index: &[u8; 4]| {
                let mut old = [0; 4];
                (0..4).for_each(|k| old[corners[k]] = index[k]);
                basis.position_of(old)
            };
            basis.lattice().iter().filter_map(old_position).collect()
        };
        Self { dim: basis.dim(), tables: (0..256).map(table).collect() }
    }

    /// The old position of each node, when corner k is the old corner `corners[k]`.
    #[inline]
    pub fn with_corners(&self, corners: [usize; 4]) -> &[usize] {
        &self.tables[corners[0] | corners[1] << 2 | corners[2] << 4 | corners[3] << 6]
    }

    /// The old position of each node, when the corners that start `nodes` are sorted.
    #[inline]
    pub fn ascending(&self, nodes: &[u32]) -> &[usize] {
        let mut corners = [0, 1, 2, 3];
        corners[..=self.dim].sort_unstable_by_key(|&corner| nodes[corner]);
        self.with_corners(corners)
    }
}

/// Lists a cell's nodes so that it is positively oriented.
pub(crate) struct Orienter {
    reorder: Reorder,
    gradients_at_centroid: Vec<Point>,
}

impl Orienter {
    pub fn new(basis: &Lagrange) -> Self {
        let centroid = Lagrange::new(basis.dim(), 0).nodes();
        Self {
            reorder: Reorder::new(basis),
            gradients_at_centroid: basis.tabulate(&centroid).gradients().to_vec(),
        }
    }

    /// The old position of each of `nodes`, which are indices into `points`.
    pub fn order(&self, points: &[Point], nodes: &[u32]) -> &[usize] {
        let mut tangents = [[0.0; 3], [0.0; 3], [0.0, 0.0, f64::from(self.reorder.dim == 2)]];
        for (&node, gradient) in nodes.iter().zip(&self.gradients_at_centroid) {
            let offset = sub(points[node as usize], points[nodes[0] as usize]);
            tangents = std::array::from_fn(|k| add_scaled(tangents[k], gradient[k], offset));
        }
        self.reorder.with_corners(if determinant(&tangents) > 0.0 {
            [0, 1, 2, 3]
        } else {
            [1, 0, 2, 3]
        })
    }
}
