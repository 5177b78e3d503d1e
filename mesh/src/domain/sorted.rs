//! From a mesh's lists of nodes to cells whose corners ascend.

use gravfem_loops::prelude::*;

use crate::cells::{Cells, NONE};
use crate::lagrange::Lagrange;
use crate::mesh::Mesh;
use crate::reorder::Reorder;
use crate::vector::{Point, distance, weighted_sum};

/// Nodes this close, as a share of the largest coordinate, differ only by rounding.
const ROUNDING: f64 = 1e-14;

/// A mesh whose cells list their corners in ascending order.
pub(super) struct Sorted<'a> {
    pub mesh: &'a Mesh,
    pub basis: Lagrange,
    /// `[cell][node]`
    cell_nodes: Vec<u32>,
    /// The distance within which two nodes are the same.
    pub rounding: f64,
}

impl<'a> Sorted<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let basis = Lagrange::new(mesh.dim, mesh.order);
        let reorder = Reorder::new(&basis);
        let mut cell_nodes = vec![0; mesh.cell_nodes.len()];
        cell_nodes.par_chunks_mut(basis.node_count()).enumerate().for_each(|(cell, sorted)| {
            let nodes = mesh.nodes_of(cell);
            sorted.iter_mut().zip(reorder.ascending(nodes)).for_each(|(to, &k)| *to = nodes[k]);
        });
        let corners = cell_nodes.par_chunks(basis.node_count()).map(|nodes| nodes[0] as usize);
        let largest = corners.map(|node| mesh.nodes[node].map(f64::abs).iter().sum::<f64>());
        let rounding = ROUNDING * largest.reduce(|| 0.0, f64::max);
        Self { mesh, basis, cell_nodes, rounding }
    }

    #[inline]
    pub fn nodes_of(&self, cell: usize) -> &[u32] {
        &self.cell_nodes[cell * self.basis.node_count()..][..self.basis.node_count()]
    }

    /// The cells, still in the user's coordinates and with no outer faces. Vertices are numbered
    /// in the order of the nodes.
    pub fn cells(&self) -> Cells {
        let (mesh, width) = (self.mesh, self.basis.node_count());
        let mut vertex_of = vec![NONE; mesh.nodes.len()];
        let corner_nodes = self.cell_nodes.chunks(width).flat_map(|nodes| &nodes[..=mesh.dim]);
        corner_nodes.for_each(|&node| vertex_of[node as usize] = 0);
        let mut vertices = Vec::new();
        for (vertex, &point) in vertex_of.iter_mut().zip(&mesh.nodes).filter(|(v, _)| **v == 0) {
            *vertex = vertices.len() as u32;
            vertices.push(point);
        }
        let corners = |nodes: &[u32]| {
            std::array::from_fn(|k| if k <= mesh.dim { vertex_of[nodes[k] as usize] } else { NONE })
        };
        let curved = self.curved_cells();
        let mut curved_slots = vec![NONE; mesh.cell_count()];
        (0..).zip(&curved).for_each(|(slot, &cell)| curved_slots[cell] = slot);
        let mut curved_nodes = vec![[0.0; 3]; curved.len() * width];
        curved_nodes.par_chunks_mut(width).zip(&curved).for_each(|(points, &cell)| {
            let nodes = self.nodes_of(cell);
            points.iter_mut().zip(nodes).for_each(|(to, &node)| *to = mesh.nodes[node as usize]);
        });
        Cells {
            dim: mesh.dim as u8,
            geometry_order: mesh.order as u8,
            vertices,
            corners: self.cell_nodes.par_chunks(width).map(corners).collect(),
            regions: mesh.cell_regions.clone(),
            outer_faces: vec![0; mesh.cell_count()],
            curved_slots,
            curved_nodes,
            ..Cells::default()
        }
    }

    fn curved_cells(&self) -> Vec<usize> {
        let (mesh, lattice) = (self.mesh, self.basis.nodes());
        let is_curved = |&cell: &usize| {
            let point = |k: usize| mesh.nodes[self.nodes_of(cell)[k] as usize];
            let corners: [Point; 4] = std::array::from_fn(|k| point(k.min(mesh.dim)));
            let straight = |k: usize| weighted_sum(&corners, &lattice[k]);
            (mesh.dim + 1..lattice.len()).any(|k| distance(point(k), straight(k)) > self.rounding)
        };
        (0..mesh.cell_count()).into_par_iter().filter(is_curved).collect()
    }
}
