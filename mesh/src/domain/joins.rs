//! Checks that cells meet face to face, in one piece.

use gravfem_input::InputError;
use gravfem_loops::prelude::*;

use super::{Sorted, place};
use crate::cells::Cells;
use crate::faces::{Adjacency, DisjointSets, Face};
use crate::mesh::Mesh;
use crate::vector::distance;

pub(super) const SHARE_NODES: &str = "make touching regions share their surface: use \
    BooleanFragments or Coherence in Gmsh, and mesh again";

/// The faces with a cell on one side only.
pub(super) fn boundary_faces(
    sorted: &Sorted,
    cells: &Cells,
    positive: &[bool],
) -> Result<Vec<Face>, InputError> {
    let mesh = sorted.mesh;
    let adjacency = Adjacency::new(cells).map_err(|face| {
        let problem = "more than two cells share one of this cell's faces, so cells overlap";
        InputError::new(problem, SHARE_NODES).at(place(mesh, face.cell()))
    })?;
    check_sides(mesh, &adjacency, positive)?;
    check_shared_nodes(sorted, &adjacency)?;
    let mut pieces = DisjointSets::new(cells.count());
    let mut boundary = Vec::new();
    for face in (0..cells.count()).flat_map(|cell| faces_of(mesh, cell)) {
        match adjacency.across(face) {
            Some(other) if other < face => pieces.join(face.cell(), other.cell()),
            Some(_) => {}
            None => boundary.push(face),
        }
    }
    if let Some(apart) = (0..cells.count()).find(|&cell| pieces.of(cell) != 0) {
        let (own, first) = (region_name(mesh, apart), region_name(mesh, 0));
        let problem = format!(
            "the mesh is in separate pieces: this part of {own} and the part of {first} that \
             holds element {} share no nodes across any face",
            mesh.cell_tags[0]
        );
        return Err(InputError::new(problem, SHARE_NODES).at(place(mesh, apart)));
    }
    Ok(boundary)
}

fn faces_of(mesh: &Mesh, cell: usize) -> impl Iterator<Item = Face> + use<> {
    (0..=mesh.dim).map(move |corner| Face::new(cell, corner))
}

fn region_name(mesh: &Mesh, cell: usize) -> String {
    match mesh.regions[mesh.cell_regions[cell] as usize].groups.first() {
        Some(group) => match &group.name {
            Some(name) => format!("region {name:?}"),
            None => format!("region {}", group.tag),
        },
        None => "the mesh".to_owned(),
    }
}

/// Which side of a face its cell lies on, judged by the face's vertices in ascending order.
#[inline]
pub(super) fn side(face: Face, positive: &[bool]) -> bool {
    positive[face.cell()] == face.corner().is_multiple_of(2)
}

/// Neighbours lie on opposite sides of their face, whichever way a file lists their corners.
fn check_sides(mesh: &Mesh, adjacency: &Adjacency, positive: &[bool]) -> Result<(), InputError> {
    let overlaps = |&face: &Face| {
        adjacency.across(face).is_some_and(|other| side(other, positive) == side(face, positive))
    };
    let count = |cell| (faces_of(mesh, cell).filter(overlaps).count(), std::cmp::Reverse(cell));
    match (0..mesh.cell_count()).into_par_iter().map(count).max() {
        Some((1.., std::cmp::Reverse(cell))) => Err(InputError::new(
            "this cell is inverted: it overlaps its neighbours",
            "mesh again, with Gmsh's -optimize_ho if it is curved, or move its nodes back",
        )
        .at(place(mesh, cell))),
        _ => Ok(()),
    }
}

fn check_shared_nodes(sorted: &Sorted, adjacency: &Adjacency) -> Result<(), InputError> {
    let mesh = sorted.mesh;
    let on_face = |corner| sorted.basis.face_nodes(corner).split_off(mesh.dim);
    let on_faces: Vec<Vec<usize>> = (0..=mesh.dim).map(on_face).collect();
    let nodes = |face: Face| {
        let of_cell = sorted.nodes_of(face.cell());
        on_faces[face.corner()].iter().map(move |&k| of_cell[k] as usize)
    };
    let disagreement = |face: Face| {
        let other = adjacency.across(face).filter(|&other| other < face)?;
        let apart = |&(a, b): &(usize, usize)| {
            a != b && distance(mesh.nodes[a], mesh.nodes[b]) > sorted.rounding
        };
        let (own, theirs) = nodes(face).zip(nodes(other)).find(apart)?;
        let problem = format!(
            "this cell has node {} on a face where its neighbour, element {}, has node {}",
            mesh.node_tags[own],
            mesh.cell_tags[other.cell()],
            mesh.node_tags[theirs]
        );
        let cure = "neighbours must share their high-order nodes; raise the order in Gmsh again";
        Some(InputError::new(problem, cure).at(place(mesh, face.cell())))
    };
    let cells = (0..mesh.cell_count()).into_par_iter();
    cells.find_map_first(|cell| faces_of(mesh, cell).find_map(disagreement)).map_or(Ok(()), Err)
}
