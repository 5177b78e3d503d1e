//! The faces between regions.

use gravfem_mesh::{Cells, Lagrange, NONE, Table};
use rayon::prelude::*;

/// A cell and the corner opposite one of its faces.
pub type Side = (u32, usize);

/// Both sides of every face between two regions. Beyond the outer sphere the cell is `NONE`.
pub fn interfaces(cells: &Cells) -> Vec<[Side; 2]> {
    let mut first_region = vec![NONE; cells.vertices.len()];
    let mut between_regions = vec![false; cells.vertices.len()];
    for (cell, &region) in cells.regions.iter().enumerate() {
        for vertex in cells.corners_of(cell).iter().map(|&vertex| vertex as usize) {
            between_regions[vertex] |= ![NONE, region].contains(&first_region[vertex]);
            first_region[vertex] = region;
        }
    }
    let (mut found, mut candidates) = (Vec::new(), Vec::new());
    for (cell, corner) in (0..cells.count()).flat_map(|c| (0..=cells.dim()).map(move |k| (c, k))) {
        let face: [u32; 3] =
            std::array::from_fn(|k| cells.corners[cell][k + usize::from(k >= corner)]);
        if cells.outer_faces[cell] >> corner & 1 == 1 {
            found.push([(cell as u32, corner), (NONE, 0)]);
        } else if face[..cells.dim()].iter().all(|&vertex| between_regions[vertex as usize]) {
            candidates.push((face, (cell as u32, corner)));
        }
    }
    candidates.par_sort_unstable();
    let region = |side: Side| cells.regions[side.0 as usize];
    let pairs = candidates.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    found.extend(pairs.map(|pair| [pair[0].1, pair[1].1]).filter(|&[a, b]| region(a) != region(b)));
    found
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
