//! Recognises the shells of a mesh that the shell mesher wrote.

use crate::cells::{Cells, NONE};
use crate::faces::Face;
use crate::lagrange::edges;
use crate::vector::{distance, norm, sub, unit};

/// The radial line of each vertex, or nothing. In such a mesh the first vertex is the centre,
/// and the last are levels of equal size that repeat the outer sphere's directions.
pub(super) fn lines(cells: &Cells, outer: &[Face]) -> Vec<u32> {
    let count = cells.vertices.len();
    let first_outer = outer.iter().map(|face| face.vertices(cells)[0] as usize).min().unwrap_or(0);
    let size = count - first_outer;
    let ray = |vertex: usize| sub(cells.vertices[vertex], cells.vertices[0]);
    let is_below_next = |vertex: usize| {
        let (below, above) = (ray(vertex), ray(vertex + size));
        norm(below) < norm(above) && distance(unit(below), unit(above)) < 1e-9
    };
    let levels =
        1 + (0..first_outer).rev().take_while(|&vertex| is_below_next(vertex)).count() / size;
    let first = count - levels * size;
    let line = |vertex: usize| vertex.checked_sub(first).map_or(NONE, |k| (k % size) as u32);
    let is_regular = |corners: &[u32; 4]| {
        let edges = edges(cells.dim()).map(|edge| edge.map(|k| corners[k] as usize));
        let mut radial = edges.filter(|&[a, b]| a >= first && line(a) == line(b));
        match (radial.next(), radial.next()) {
            (Some([a, b]), None) => b == a + size && corners[0] as usize >= first,
            (other, _) => other.is_none() && (corners[cells.dim()] as usize) < first + size,
        }
    };
    if levels > 1 && cells.corners.iter().all(is_regular) {
        (0..count).map(line).collect()
    } else {
        Vec::new()
    }
}
