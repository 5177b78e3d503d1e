use std::sync::Arc;

use crate::lagrange::Lagrange;
use crate::mesh::Mesh;
use crate::reorder::Reorder;

/// A scalar given in each cell by its values at the nodes of a [`crate::Lagrange`] basis, with
/// corners ordered as in [`crate::Cells`]. Order 0 is one value for each cell.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct CellField {
    pub order: u8,
    /// The number of values for each cell.
    pub width: u32,
    /// `[cell][node]`. The regions that take their density from one file share it.
    pub values: Arc<Vec<f64>>,
}

impl CellField {
    /// The field with one value for each of the mesh's nodes, in their order. Nodes past the end
    /// of `values` get NaN.
    pub fn from_nodal(mesh: &Mesh, values: &[f64]) -> Self {
        let basis = Lagrange::new(mesh.dim, mesh.order);
        let reorder = Reorder::new(&basis);
        let mut sorted = Vec::with_capacity(mesh.cell_nodes.len());
        for nodes in mesh.cell_nodes.chunks(basis.node_count()) {
            let value = |&k: &usize| values.get(nodes[k] as usize).copied().unwrap_or(f64::NAN);
            sorted.extend(reorder.ascending(nodes).iter().map(value));
        }
        Self { order: mesh.order as u8, width: basis.node_count() as u32, values: sorted.into() }
    }

    /// The field with one value for each cell.
    pub fn from_cells(values: Vec<f64>) -> Self {
        Self { order: 0, width: 1, values: values.into() }
    }

    #[inline]
    pub fn values_of(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.width as usize..][..self.width as usize]
    }

    /// The field on the listed cells, in that order.
    pub fn select(&self, cells: &[u32]) -> Self {
        let values =
            cells.iter().flat_map(|&cell| self.values_of(cell as usize)).copied().collect();
        Self { values: Arc::new(values), ..*self }
    }
}
