//! A ball of straight cells on an icosahedron or hexagon, and the directions of its surface.

use gravfem_loops::prelude::*;

use crate::cells::NONE;
use crate::lagrange::Lagrange;
use crate::numbering::{Blend, Numbering};
use crate::vector::{Point, add_scaled, cross, distance, dot, norm, scale, unit};

/// Each of the solid's faces makes a simplex with the centre, cut into `resolution^dim`.
pub(super) struct Globe {
    pub dim: usize,
    pub resolution: usize,
    /// `[vertex]`: its place in the solid. They are sorted by level, from the centre.
    pub blends: Vec<Blend>,
    /// `[vertex]`: a unit vector, or zero at the centre.
    pub directions: Vec<Point>,
    pub first_on_surface: usize,
    /// Corners ascend.
    pub cells: Vec<[u32; 4]>,
    /// The surface's faces; their vertices ascend, and count from the first on the surface.
    pub faces: Vec<[u32; 3]>,
}

/// In a blend, the centre comes after the solid's vertices.
const CENTRE: u32 = 12;

impl Globe {
    pub fn new(dim: usize, resolution: usize) -> Self {
        let (poles, sides) = if dim == 2 { hexagon() } else { icosahedron() };
        let pattern = subdivision(dim, resolution as u16);
        let (mut numbering, mut blends) = (Numbering::default(), Vec::new());
        let mut cells = Vec::with_capacity(sides.len() * pattern.cells.len());
        for mut corners in sides {
            corners.push(CENTRE);
            let mut number = |&weights: &[u16; 4]| {
                let blend = Numbering::blend(&corners, weights);
                numbering.number(&blend, || {
                    blends.push(blend);
                    blends.len() as u32 - 1
                })
            };
            let numbers: Vec<u32> = pattern.points.iter().map(&mut number).collect();
            cells.extend(pattern.cells.iter().map(|cell| renumbered(*cell, &numbers)));
        }
        let mut by_level: Vec<usize> = (0..blends.len()).collect();
        by_level.sort_by_key(|&vertex| level(&blends[vertex]));
        let mut numbers = vec![0; blends.len()];
        (0..).zip(&by_level).for_each(|(new, &old)| numbers[old] = new);
        cells.par_iter_mut().for_each(|cell| *cell = renumbered(*cell, &numbers));
        let blends: Vec<Blend> = by_level.into_iter().map(|old| blends[old]).collect();
        let first = blends.partition_point(|blend| level(blend) < resolution) as u32;
        let on_surface = cells.iter().filter(|cell| cell[1] >= first);
        let face =
            |cell: &[u32; 4]| [1, 2, 3].map(|k| if k <= dim { cell[k] - first } else { NONE });
        Self {
            dim,
            resolution,
            directions: blends.par_iter().map(|blend| direction(blend, &poles)).collect(),
            faces: on_surface.map(face).collect(),
            first_on_surface: first as usize,
            blends,
            cells,
        }
    }

    /// The number of faces of the solid.
    pub fn sides(dim: usize) -> usize {
        if dim == 2 { 6 } else { 20 }
    }

    pub fn surface_directions(&self) -> &[Point] {
        &self.directions[self.first_on_surface..]
    }
}

/// A vertex's distance from the centre, in edges.
pub(super) fn level(blend: &Blend) -> usize {
    blend.iter().filter(|part| part.0 < CENTRE).map(|part| usize::from(part.1)).sum()
}

fn renumbered(cell: [u32; 4], numbers: &[u32]) -> [u32; 4] {
    let mut cell = cell.map(|vertex| numbers.get(vertex as usize).copied().unwrap_or(NONE));
    cell.sort_unstable();
    cell
}

fn hexagon() -> (Vec<Point>, Vec<Vec<u32>>) {
    let height = 0.75_f64.sqrt();
    let upper = [[1.0, 0.0, 0.0], [0.5, height, 0.0], [-0.5, height, 0.0]];
    let poles = upper.into_iter().chain(upper.map(|[x, y, _]| [-x, -y, 0.0])).collect();
    (poles, (0..5).map(|k| vec![k, k + 1]).chain([vec![0, 5]]).collect())
}

/// The vertices on the unit sphere, and each face's three in ascending order.
pub fn icosahedron() -> (Vec<Point>, Vec<Vec<u32>>) {
    let golden = (1.0 + 5_f64.sqrt()) / 2.0;
    let pole = |k: usize| {
        let mut point = [0.0, [1.0, -1.0][k % 2], [golden, -golden][k / 2 % 2]];
        point.rotate_left(k / 4);
        unit(point)
    };
    let poles: Vec<Point> = (0..12).map(pole).collect();
    let joined = |a: u32, b: u32| dot(poles[a as usize], poles[b as usize]) > 0.0;
    let triples = (0..12).flat_map(|c| (0..c).flat_map(move |b| (0..b).map(move |a| [a, b, c])));
    let sides = triples.filter(|&[a, b, c]| joined(a, b) && joined(b, c) && joined(a, c));
    let sides = sides.map(Vec::from).collect();
    (poles, sides)
}

struct Subdivision {
    /// Weights of the corners, of which the centre is the last.
    points: Vec<[u16; 4]>,
    cells: Vec<[u32; 4]>,
}

/// Freudenthal's: the simplex is n ≥ x ≥ y ≥ z ≥ 0, and a cell is a path across a unit cube.
fn subdivision(dim: usize, n: u16) -> Subdivision {
    let top = |y: u16| if dim == 3 { y } else { 0 };
    let plane = |x: u16| (0..=x).flat_map(move |y| (0..=top(y)).map(move |z| [x, y, z]));
    let grid: Vec<[u16; 3]> = (0..=n).flat_map(plane).collect();
    let paths: &[&[usize]] = match dim {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let follow = |start: usize, path: &[usize]| {
        let (mut at, mut cell) = (grid[start], [start as u32, NONE, NONE, NONE]);
        for (corner, &axis) in cell[1..].iter_mut().zip(path) {
            at[axis] += 1;
            *corner = grid.binary_search(&at).ok()? as u32;
        }
        Some(cell)
    };
    let cube = |start| paths.iter().filter_map(move |path| follow(start, path));
    let weights = |&[x, y, z]: &[u16; 3]| match dim {
        2 => [x - y, y, n - x, 0],
        _ => [x - y, y - z, z, n - x],
    };
    Subdivision {
        cells: (0..grid.len()).flat_map(cube).collect(),
        points: grid.iter().map(weights).collect(),
    }
}

/// The weighted mean, on the sphere, of some unit vectors. It spaces points evenly along arcs,
/// which polynomials follow far better than a projection from a flat face.
fn direction(blend: &Blend, vertices: &[Point]) -> Point {
    let parts =
        || blend.iter().filter_map(|&(v, w)| Some((*vertices.get(v as usize)?, f64::from(w))));
    let mut mean = match parts().count() {
        0 | 1 => return parts().next().map_or([0.0; 3], |(vertex, _)| vertex),
        _ => unit(parts().fold([0.0; 3], |sum, (vertex, weight)| add_scaled(sum, weight, vertex))),
    };
    for _ in 0..40 {
        let pull = |sum, (vertex, weight): (Point, f64)| {
            let sine = norm(cross(vertex, mean)).max(1e-100);
            add_scaled(sum, weight * sine.atan2(dot(vertex, mean)) / sine, vertex)
        };
        let next = unit(parts().fold([0.0; 3], pull));
        if distance(std::mem::replace(&mut mean, next), next) < 1e-15 {
            break;
        }
    }
    mean
}

/// The high-order nodes of the globe's surface. Every surface of the mesh has one on each ray.
pub(super) struct Rays {
    pub basis: Lagrange,
    /// The surface's vertices come first.
    pub directions: Vec<Point>,
    pub vertex_count: usize,
    /// `[face][node]`
    pub face_nodes: Vec<u32>,
}

impl Rays {
    pub fn new(globe: &Globe, order: usize) -> Self {
        let (basis, vertices) = (Lagrange::new(globe.dim - 1, order), globe.surface_directions());
        let (mut numbering, mut blends) = (Numbering::default(), Vec::new());
        let mut face_nodes = Vec::with_capacity(globe.faces.len() * basis.node_count());
        for corners in globe.faces.iter().map(|face| &face[..globe.dim]) {
            face_nodes.extend(corners);
            for index in &basis.lattice()[globe.dim..] {
                let blend = Numbering::blend(corners, index.map(u16::from));
                face_nodes.push(numbering.number(&blend, || {
                    blends.push(blend);
                    (vertices.len() + blends.len() - 1) as u32
                }));
            }
        }
        let mut directions = vertices.to_vec();
        directions.par_extend(blends.par_iter().map(|blend| direction(blend, vertices)));
        Self { basis, directions, vertex_count: vertices.len(), face_nodes }
    }

    pub fn dim(&self) -> usize {
        self.basis.dim() + 1
    }

    pub fn face_count(&self) -> usize {
        self.face_nodes.len() / self.basis.node_count()
    }

    #[inline]
    pub fn of_face(&self, face: usize) -> &[u32] {
        &self.face_nodes[face * self.basis.node_count()..][..self.basis.node_count()]
    }

    /// The points at these distances along the rays.
    pub fn points(&self, radii: &[f64]) -> Vec<Point> {
        self.directions.iter().zip(radii).map(|(&d, &r)| scale(d, r)).collect()
    }
}
