//! Curved simplex meshes, Gmsh files, the shell mesher and point location.

mod box_tree;
mod buckets;
mod cell_field;
mod cells;
mod census;
mod coverage;
mod domain;
mod faces;
mod frame;
mod function;
pub mod gmsh;
mod lagrange;
mod least_squares;
mod load;
mod locator;
mod mesh;
mod misfit;
mod numbering;
mod parts;
mod quadrature;
mod reorder;
mod rheology;
mod shell;
pub mod spatial;
mod subdomain;
mod table;
mod timing;
pub mod vector;
pub mod wide;

pub use buckets::Buckets;
pub use cell_field::CellField;
pub use cells::{Cells, Mapped, Misfit, NONE};
pub use census::Census;
pub use coverage::{Coverage, SamplePattern, Trend};
pub use domain::DomainOptions;
pub use faces::{DisjointSets, Face};
pub use frame::Frame;
pub use function::{Detail, PointFunction};
pub use lagrange::{Barycentric, Lagrange};
pub use load::{
    Corners, LoadLimits, LoadPart, LoadPiece, LoadRule, LoadTotals, LoadTree, Placing, Resolving,
    Tile,
};
pub use locator::{Location, Locator};
pub use mesh::{Domain, Group, Mesh, Region};
pub use parts::{Part, Parts, Phase};
pub use quadrature::{Rule, gauss_legendre, lobatto_points};
pub use rheology::{Complex, Rheology};
pub use shell::{Grading, Radius, ShellLayer, ShellMesher, Zone, icosahedron};
pub use subdomain::{Neighbour, Subdomain};
pub use table::Table;
pub use timing::Timing;
pub use vector::Point;
