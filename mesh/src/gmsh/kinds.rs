//! Gmsh's element types and its order of nodes.

use crate::lagrange::Lagrange;

/// `[dimension - 1][order - 1]`
const SIMPLICES: [[i32; 10]; 3] = [
    [1, 8, 26, 27, 28, 62, 63, 64, 65, 66],
    [2, 9, 21, 23, 25, 42, 43, 44, 45, 46],
    [4, 11, 29, 30, 31, 71, 72, 73, 74, 75],
];
const QUADRANGLES: [i32; 10] = [3, 10, 36, 37, 38, 47, 48, 49, 50, 51];
/// From order 2.
const INCOMPLETE_QUADRANGLES: [i32; 9] = [16, 39, 40, 41, 57, 58, 59, 60, 61];
/// From order 3.
const INCOMPLETE_TRIANGLES: [i32; 8] = [20, 22, 24, 52, 53, 54, 55, 56];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Simplex {
        dim: usize,
        order: usize,
    },
    /// Harmless as the boundary of a mesh of tetrahedra, but of no use as a cell.
    OtherSurface {
        name: &'static str,
        nodes: usize,
    },
    OtherVolume {
        name: &'static str,
    },
}

impl Kind {
    pub fn of(code: i32) -> Option<Self> {
        let find = |codes: &[i32]| codes.iter().position(|&known| known == code);
        let simplex =
            |dim: usize| Some(Self::Simplex { dim, order: find(&SIMPLICES[dim - 1])? + 1 });
        let surface = |name, nodes| Self::OtherSurface { name, nodes };
        let volume = |name| Some(Self::OtherVolume { name });
        match code {
            15 => Some(Self::Simplex { dim: 0, order: 1 }),
            5 | 12 | 17 | 92..=105 => volume("hexahedra"),
            6 | 13 | 18 | 90 | 91 | 106..=117 => volume("prisms"),
            7 | 14 | 19 | 118..=131 => volume("pyramids"),
            32 | 33 | 79..=83 | 137 => volume("incomplete tetrahedra"),
            _ => (1..=3).rev().find_map(simplex).or_else(|| {
                let complete = find(&QUADRANGLES).map(|k| (k + 2) * (k + 2));
                let nodes = complete.or(find(&INCOMPLETE_QUADRANGLES).map(|k| 4 * (k + 2)));
                let triangle = find(&INCOMPLETE_TRIANGLES).map(|k| 3 * (k + 3));
                let triangle = triangle.map(|nodes| surface("incomplete triangles", nodes));
                nodes.map(|nodes| surface("quadrangles", nodes)).or(triangle)
            }),
        }
    }

    pub fn dim(self) -> usize {
        match self {
            Self::Simplex { dim, .. } => dim,
            Self::OtherSurface { .. } => 2,
            Self::OtherVolume { .. } => 3,
        }
    }
}

pub(super) fn simplex_code(dim: usize, order: usize) -> Option<i32> {
    SIMPLICES.get(dim.checked_sub(1)?)?.get(order.checked_sub(1)?).copied()
}

/// For each node of a [`Lagrange`] basis, its position in Gmsh's list.
pub(super) fn gmsh_positions(basis: &Lagrange) -> Vec<usize> {
    let mut listed = Vec::new();
    list_nodes(&[0, 1, 2, 3][..=basis.dim()], basis.order(), [0; 4], &mut listed);
    let position = |node| listed.iter().position(|other| other == node);
    basis.lattice().iter().filter_map(position).collect()
}

/// Gmsh lists corners, then edges, faces and the interior, each a smaller simplex listed likewise.
fn list_nodes(corners: &[usize], order: usize, base: [u8; 4], listed: &mut Vec<[u8; 4]>) {
    const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]];
    const FACES: [[usize; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]];
    let raised = |mut index: [u8; 4], corners: &[usize], by: usize| {
        corners.iter().for_each(|&corner| index[corner] += by as u8);
        index
    };
    if order == 0 {
        return listed.push(base);
    }
    listed.extend(corners.iter().map(|&corner| raised(base, &[corner], order)));
    for edge in &EDGES[..corners.len() * (corners.len() - 1) / 2] {
        let [from, to] = edge.map(|end| [corners[end]]);
        listed.extend((1..order).map(|k| raised(raised(base, &from, order - k), &to, k)));
    }
    if corners.len() == 4 && order >= 3 {
        FACES.iter().for_each(|face| list_nodes(face, order - 3, raised(base, face, 1), listed));
    }
    if let Some(inner) = order.checked_sub(corners.len()) {
        list_nodes(corners, inner, raised(base, corners, 1), listed);
    }
}
