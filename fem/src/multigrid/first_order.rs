//! The assembled matrix of order 1, where the algebraic levels start.

use gravfem_mesh::vector::norm;
use rayon::prelude::*;

use super::sparse::{Csr, SparseOperator};
use crate::operator::OuterFaces;
use crate::space::Space;

/// The DtN map has l + 1 for degree l. With this in its place, no degree is off by more than twice.
const ROBIN: f64 = 1.0;

/// The rows and columns of fixed unknowns are left empty.
pub(super) fn assemble(space: &Space, outer: &OuterFaces, fixed: &[bool]) -> SparseOperator<f64> {
    let (layout, dim) = (&space.layout, space.layout.cells.dim());
    let cells: Vec<usize> =
        layout.blocks.iter().flat_map(|block| &block.cells).map(|&cell| cell as usize).collect();
    let incidence = Csr::from_rows(cells.len(), space.length(), |position, row| {
        space.unknowns_of(cells[position]).for_each(|unknown| row.add(unknown as u32, 1.0));
    });
    let metrics: Vec<_> = cells.par_iter().map(|&cell| layout.summaries[cell].metric).collect();
    let cells_at = incidence.transpose(cells.len());

    let mut robin = vec![0.0; space.length()];
    for &(cell, opposite) in &outer.faces {
        let (cell, opposite) = (cell as usize, usize::from(opposite));
        let area = norm(layout.cells.chord_map(cell).face_normal(dim, opposite)) / (dim - 1) as f64;
        let corners = space.unknowns_of(cell).enumerate().filter(|(corner, _)| *corner != opposite);
        corners.for_each(|(_, unknown)| {
            robin[unknown] += crate::tune("ROBIN", ROBIN) * area / dim as f64
        });
    }

    let rows = Csr::from_rows(space.length(), space.length(), |unknown, row| {
        if fixed[unknown] {
            return;
        }
        row.add(unknown as u32, robin[unknown]);
        for &(position, _) in cells_at.row(unknown) {
            let [xx, xy, xz, yy, yz, zz] = metrics[position as usize];
            let corners = incidence.row(position as usize);
            let depth = f64::from(dim == 3);
            let flux = match corners.iter().position(|corner| corner.0 as usize == unknown) {
                Some(1) => [xx, xy, xz],
                Some(2) => [xy, yy, yz],
                Some(3) => [xz, yz, zz],
                _ => [-xx - xy - xz, -xy - yy - yz, -xz - yz - depth * zz],
            };
            let entries = [-flux[0] - flux[1] - flux[2], flux[0], flux[1], flux[2]];
            for (&(column, _), entry) in
                corners.iter().zip(entries).filter(|(corner, _)| !fixed[corner.0 as usize])
            {
                row.add(column, entry);
            }
        }
    });
    SparseOperator { rows, halo: space.halo.clone() }
}
