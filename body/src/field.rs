//! Scalar functions of position that can travel to a worker.

use gravfem_mesh::Point;

/// A function of position, in the user's coordinates and unit of length.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Field {
    Constant(f64),
}

impl Field {
    /// The value everywhere, if there is just one.
    pub fn constant(&self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
        }
    }

    /// Writes the value at each point. The caller checks that the values are finite.
    pub fn evaluate(&self, _points: &[Point], values: &mut [f64]) {
        match self {
            Self::Constant(value) => values.fill(*value),
        }
    }
}
