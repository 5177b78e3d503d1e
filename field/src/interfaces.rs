//! The faces between regions.

use gravfem_mesh::{Cells, Face, Lagrange, NONE, Table};
use rayon::prelude::*;

/// A cell and the corner opposite one of its faces.
pub type Side = (u32, usize);

/// Both sides of every face between two regions. Beyond the outer sphere the cell is `NONE`.
pub fn interfaces(cells: &Cells) -> Vec<[Side; 2]> {
    let side = |face: Face| (face.cell() as u32, face.corner());
    let mut faces = cells.region_faces(&[]);
    faces.par_sort_by_key(|(face, other)| other.map(|_| face.vertices(cells)));
    faces.into_iter().map(|(face, other)| [side(face), other.map_or((NONE, 0), side)]).collect()
}

/// `[corner]`: the geometry basis at the nodes of the opposite face, on whose order both of the
/// face's cells agree.
pub fn face_tables(cells: &Cells, face_basis: &Lagrange) -> Vec<Table> {
    let table = |corner: usize| {
        let mut nodes = face_basis.nodes();
        nodes.iter_mut().for_each(|at| at[corner..].rotate_right(1));
        cells.geometry_basis().tabulate(&nodes)
    };
    (0..=cells.dim()).map(table).collect()
}
