//! The assembled matrix of order 1, where the algebraic levels start.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::norm;
use gravfem_mesh::{Buckets, NONE};

use super::sparse::{SparseOperator, from_rows};
use crate::operator::OuterFaces;
use crate::parallel::split_by;
use crate::space::Space;

/// The DtN map has l + 1 for degree l. With this in its place, no degree is off by more than twice.
const ROBIN: f64 = 1.0;

/// The rows and columns of fixed unknowns are left empty.
pub(super) fn assemble(space: &Space, outer: &OuterFaces, fixed: &[bool]) -> SparseOperator<f64> {
    let (layout, dim) = (&space.layout, space.layout.cells.dim());
    // Each cell's corners, and where its summary is.
    let mut cells = vec![([NONE; 4], [0u32; 2]); layout.cells.count()];
    let by_block = split_by(&mut cells, layout.blocks.iter().map(|block| block.cells.len())).0;
    by_block.into_par_iter().enumerate().for_each(|(block, cells)| {
        for (position, (corners, place)) in cells.iter_mut().enumerate() {
            let unknowns =
                space.locals(block, position).map(|local| space.blocks[block].unknown(local));
            corners.iter_mut().zip(unknowns).for_each(|(corner, unknown)| *corner = unknown as u32);
            *place = [block as u32, position as u32];
        }
    });
    let pairs = (0..)
        .zip(&cells)
        .flat_map(|(k, cell)| cell.0[..=dim].iter().map(move |&corner| (corner, k)));
    let cells_at = Buckets::new(space.length(), pairs);

    let mut robin = vec![0.0; space.length()];
    for &(cell, opposite) in &outer.faces {
        let (cell, opposite) = (cell as usize, usize::from(opposite));
        let area = norm(layout.cells.chord_map(cell).face_normal(dim, opposite)) / (dim - 1) as f64;
        let corners = space.unknowns_of(cell).enumerate().filter(|(corner, _)| *corner != opposite);
        corners.for_each(|(_, unknown)| robin[unknown] += ROBIN * area / dim as f64);
    }

    let rows = from_rows((space.length(), space.length()), &|unknown, row| {
        if fixed[unknown] {
            return;
        }
        row.add(unknown as u32, robin[unknown]);
        for &cell in cells_at.get(unknown) {
            let (corners, [block, position]) = cells[cell as usize];
            let [xx, xy, xz, yy, yz, zz] =
                layout.blocks[block as usize].summaries[position as usize].metric;
            let corners = &corners[..=dim];
            let depth = f64::from(dim == 3);
            let flux = match corners.iter().position(|&corner| corner as usize == unknown) {
                Some(1) => [xx, xy, xz],
                Some(2) => [xy, yy, yz],
                Some(3) => [xz, yz, zz],
                _ => [-xx - xy - xz, -xy - yy - yz, -xz - yz - depth * zz],
            };
            let entries = [-flux[0] - flux[1] - flux[2], flux[0], flux[1], flux[2]];
            for (&column, entry) in
                corners.iter().zip(entries).filter(|(corner, _)| !fixed[**corner as usize])
            {
                row.add(column, entry);
            }
        }
    });
    SparseOperator { rows, halo: space.halo.clone() }
}
