/// A scalar given in each cell by its values at the nodes of a [`crate::Lagrange`] basis, with
/// corners ordered as in [`crate::Cells`]. Order 0 is one value for each cell.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct CellField {
    pub order: u8,
    /// The number of values for each cell.
    pub width: u32,
    /// `[cell][node]`
    pub values: Vec<f64>,
}

impl CellField {
    #[inline]
    pub fn values_of(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.width as usize..][..self.width as usize]
    }

    /// The field on the listed cells, in that order.
    pub fn select(&self, cells: &[u32]) -> Self {
        let values =
            cells.iter().flat_map(|&cell| self.values_of(cell as usize)).copied().collect();
        Self { values, ..*self }
    }
}
