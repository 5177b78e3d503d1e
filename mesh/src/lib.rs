//! Curved simplex meshes, Gmsh files, the shell mesher and point location.

mod cell_field;
mod cells;
mod frame;
mod lagrange;
mod mesh;
mod quadrature;
pub mod vector;

pub use cell_field::CellField;
pub use cells::{Cells, Mapped, Misfit, NONE};
pub use frame::Frame;
pub use lagrange::{Barycentric, Lagrange, Table};
pub use mesh::{Domain, Group, Mesh, Region};
pub use quadrature::{Rule, gauss_legendre};
pub use vector::Point;
