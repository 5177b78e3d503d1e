//! Gaskell's implicitly connected quadrilaterals: a number Q, and then (Q + 1)² vertices, row by
//! row, for each face of a cube.

use gravfem_input::{InputError, Table};
use gravfem_mesh::vector::{cross, norm};

use super::polygons::{Polygons, check_count};

/// Whether the rows after a lone count are such vertices. A list of plates has a second count.
pub fn follows(table: &Table, count: usize) -> bool {
    let widths = || table.upcoming().map(|(_, cells)| cells.len());
    count > 0 && widths().all(|width| width != 1) && widths().nth(count).is_some()
}

/// Faces repeat the vertices on their borders, which are welded later.
pub fn read(mut table: Table, q: usize, mut polygons: Polygons) -> Result<Polygons, InputError> {
    let side = q + 1;
    while let Some(row) = table.next_row()? {
        // A fourth column is the albedo.
        if row.cells.len() > 4 {
            return Err(row.error("the row is no vertex of an ICQ file", "give x, y and z"));
        }
        check_count(polygons.vertices.len() + 1)?;
        polygons.push_vertex(&row, [0, 1, 2])?;
    }
    if polygons.vertices.len() != 6 * side * side {
        let problem = format!(
            "the file has {} rows, but an ICQ file with Q = {q} has {}",
            polygons.vertices.len(),
            6 * side * side
        );
        let cure = "fetch it again; if it is a list of plates, put the count of facets above them";
        return Err(InputError::new(problem, cure));
    }
    let has_quadrilateral = |first: &usize| first % side < q && first / side % side < q;
    for first in (0..polygons.vertices.len()).filter(has_quadrilateral) {
        let [a, b, c, d] = [first, first + side, first + side + 1, first + 1];
        // Gaskell's own plate models take this diagonal, so the volumes agree.
        let span =
            |from: usize, to: usize| norm(cross(polygons.vertices[from], polygons.vertices[to]));
        let halves =
            if span(a, c) <= span(b, d) { [[a, c, d], [a, b, c]] } else { [[a, b, d], [d, b, c]] };
        for half in halves {
            polygons.push(&half.map(|vertex| vertex as f64), 0)?;
        }
    }
    Ok(polygons)
}
