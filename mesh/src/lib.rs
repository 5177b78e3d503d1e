//! Curved simplex meshes, Gmsh files, the shell mesher and point location.

mod box_tree;
mod buckets;
mod cell_field;
mod cells;
mod dense;
mod domain;
mod faces;
mod frame;
mod function;
pub mod gmsh;
mod lagrange;
mod locator;
mod mesh;
mod misfit;
mod numbering;
mod quadrature;
mod reorder;
mod shell;
pub mod spatial;
mod subdomain;
pub mod vector;

pub use buckets::Buckets;
pub use cell_field::CellField;
pub use cells::{Cells, Mapped, Misfit, NONE};
pub use domain::DomainOptions;
pub use faces::Face;
pub use frame::Frame;
pub use function::PointFunction;
pub use lagrange::{Barycentric, Lagrange, Table};
pub use locator::{Location, Locator};
pub use mesh::{Domain, Group, Mesh, Region};
pub use quadrature::{Rule, gauss_legendre, lobatto_points};
pub use shell::{Radius, ShellLayer, ShellMesher, icosahedron};
pub use subdomain::{Neighbour, Subdomain};
pub use vector::Point;
