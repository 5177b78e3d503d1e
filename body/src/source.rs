//! What drives one solve: a density, and perhaps a displacement of it.

use gravfem_mesh::CellField;

use crate::field::Field;

/// A scalar given by position or cell by cell.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Quantity {
    Field(Field),
    Sampled(CellField),
}

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Source {
    /// `[region]`, in kg/m³; `None` is empty space.
    pub density: Vec<Option<Quantity>>,
    /// One component for each dimension, in the user's unit of length. It makes the problem the
    /// linearised one.
    pub displacement: Option<Vec<Quantity>>,
}

impl Quantity {
    fn select(&self, cells: &[u32]) -> Self {
        match self {
            Self::Field(field) => Self::Field(field.clone()),
            Self::Sampled(field) => Self::Sampled(field.select(cells)),
        }
    }
}

impl Source {
    /// The source on the listed cells, in that order.
    pub fn select(&self, cells: &[u32]) -> Self {
        let select = |quantity: &Quantity| quantity.select(cells);
        Self {
            density: self.density.iter().map(|density| density.as_ref().map(select)).collect(),
            displacement: self.displacement.as_ref().map(|u| u.iter().map(select).collect()),
        }
    }
}
