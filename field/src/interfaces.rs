//! The faces between regions.

use std::sync::{Arc, OnceLock};

use gravfem_mesh::{Cells, Face, Lagrange, NONE, Table};
use rayon::slice::ParallelSliceMut;

use crate::parallel::once;

/// A cell and the corner opposite one of its faces.
pub type Side = (u32, usize);

/// [`Cells::region_faces`] of one mesh, found once for all the clones.
#[derive(Clone, Default)]
pub(crate) struct RegionFaces(Arc<OnceLock<Vec<Sides>>>);

type Sides = (Face, Option<Face>);

impl RegionFaces {
    pub fn of(&self, cells: &Cells) -> &[Sides] {
        once(&self.0, || cells.region_faces(&[])).as_slice()
    }
}

/// See [`crate::Ball::interfaces`].
pub(crate) fn interfaces(cells: &Cells, faces: &RegionFaces) -> Vec<[Side; 2]> {
    let side = |face: Face| (face.cell() as u32, face.corner());
    let mut faces = faces.of(cells).to_vec();
    faces.par_sort_by_cached_key(|(face, other)| other.map(|_| face.vertices(cells)));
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
