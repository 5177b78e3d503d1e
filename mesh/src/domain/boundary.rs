//! Finds the outer sphere from a mesh's boundary.

use gravfem_input::InputError;

use super::joins::{SHARE_NODES, side};
use super::{coordinates, place};
use crate::cells::Cells;
use crate::faces::{DisjointSets, Face};
use crate::least_squares::LeastSquares;
use crate::mesh::Mesh;
use crate::vector::{Point, add_scaled, cross, distance, dot, norm, scale, sub};

/// How far off the sphere a node may be, as a share of its radius: six digits' rounding.
pub(super) const ON_SPHERE: f64 = 2e-5;
/// Past this, rounded coordinates may show in the result.
const PRECISE: f64 = 1e-8;
/// The deepest that a face may lie below the sphere. An icosahedron passes; no box does.
const DEEPEST: f64 = 0.25;
/// The highest that the nodes inside a face may lie above the sphere.
const HIGHEST: f64 = 0.03;

/// The cells are in the user's coordinates.
pub(super) struct Boundary<'a> {
    pub mesh: &'a Mesh,
    pub cells: &'a Cells,
    pub positive: &'a [bool],
}

impl Boundary<'_> {
    /// The centre and radius of the sphere that the faces make up.
    pub fn sphere(
        &self,
        faces: &[Face],
        warnings: &mut Vec<String>,
    ) -> Result<(Point, f64), InputError> {
        let (outer, inner) = self.split(faces);
        let mut corners: Vec<(u32, Face)> =
            outer.iter().flat_map(|&face| self.vertices(face).map(move |v| (v, face))).collect();
        corners.sort_unstable();
        corners.dedup_by_key(|&mut (vertex, _)| vertex);
        let points: Vec<Point> = corners.iter().map(|&(v, _)| self.point(v)).collect();
        let Some((centre, radius)) = fit_sphere(self.mesh.dim, &points) else {
            return Err(self.no_sphere("its nodes lie in one plane"));
        };
        let misses = points.iter().map(|&point| (distance(point, centre) / radius - 1.0).abs());
        let worst = misses.zip(&corners).max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((miss, &(vertex, face))) = worst.filter(|(miss, _)| *miss > PRECISE) {
            let detail = format!(
                "the node at {} is {miss:.1e} of the radius off the best fit, which has radius \
                 {radius:.6} and centre {}",
                coordinates(self.mesh.dim, self.point(vertex)),
                coordinates(self.mesh.dim, centre)
            );
            if miss > ON_SPHERE {
                return Err(self.no_sphere(&detail).at(place(self.mesh, face.cell())));
            }
            warnings.push(format!(
                "the outer boundary is not quite round: {detail}. Expect a relative error of that \
                 size, or save the mesh with more digits"
            ));
        }
        self.check_faces(&outer, centre, radius)?;
        self.check_no_hole(&inner)?;
        Ok((centre, radius))
    }

    fn vertices(&self, face: Face) -> impl Iterator<Item = u32> + use<> {
        face.vertices(self.cells).into_iter().take(self.mesh.dim)
    }

    fn point(&self, vertex: u32) -> Point {
        self.cells.vertices[vertex as usize]
    }

    /// A corner of a face, and the outward normal of its chord, as long as the face is large.
    fn plane(&self, face: Face) -> (Point, Point) {
        let [a, b, c] = face.vertices(self.cells);
        let first = self.point(a);
        let second = if self.mesh.dim == 2 { [0.0, 0.0, 1.0] } else { sub(self.point(c), first) };
        let normal = cross(sub(self.point(b), first), second);
        (first, scale(normal, if side(face, self.positive) { 1.0 } else { -1.0 }))
    }

    /// The faces joined to the outermost one, and the others.
    fn split(&self, faces: &[Face]) -> (Vec<Face>, Vec<Face>) {
        let mut pieces = DisjointSets::new(self.cells.vertices.len());
        let first = |face: Face| face.vertices(self.cells)[0] as usize;
        for &face in faces {
            self.vertices(face).for_each(|vertex| pieces.join(first(face), vertex as usize));
        }
        let vertices = faces.iter().flat_map(|&face| self.vertices(face));
        let outermost = vertices.max_by(|&a, &b| self.point(a)[0].total_cmp(&self.point(b)[0]));
        let outer = pieces.of(outermost.unwrap_or(0) as usize);
        faces.iter().partition(|&&face| pieces.of(first(face)) == outer)
    }

    fn no_sphere(&self, detail: &str) -> InputError {
        let (sphere, ball) =
            if self.mesh.dim == 2 { ("circle", "disc") } else { ("sphere", "ball") };
        InputError::new(
            format!("the outer boundary is not a {sphere}: {detail}"),
            format!(
                "put the body inside a {ball}, and mesh the empty space between them too; if this \
                 is meant as a {sphere}, use smaller cells on it or -order 2"
            ),
        )
    }

    /// Corners alone prove little: those of a box lie on a sphere.
    fn check_faces(&self, faces: &[Face], centre: Point, radius: f64) -> Result<(), InputError> {
        let basis = self.cells.geometry_basis();
        let on_faces: Vec<_> = (0..=self.mesh.dim).map(|corner| basis.face_nodes(corner)).collect();
        for &face in faces {
            let (corner, normal) = self.plane(face);
            let depth = 1.0 - dot(sub(corner, centre), normal) / (norm(normal) * radius);
            let (mut low, mut high) = (-depth, 0.0);
            if let Some(nodes) = self.cells.nodes_of(face.cell()) {
                let height = |&k: &usize| distance(nodes[k], centre) / radius - 1.0;
                let heights = || on_faces[face.corner()].iter().map(height);
                (low, high) = (heights().fold(0.0, f64::min), heights().fold(0.0, f64::max));
            }
            if depth > 1.0
                || (depth > DEEPEST && low < -HIGHEST)
                || low < -DEEPEST
                || high > HIGHEST
            {
                let gap = 100.0 * if high > HIGHEST { high } else { depth.max(-low) };
                let detail = format!(
                    "a face strays {gap:.0} % of the radius from the one through its corners"
                );
                return Err(self.no_sphere(&detail).at(place(self.mesh, face.cell())));
            }
        }
        Ok(())
    }

    fn check_no_hole(&self, inner: &[Face]) -> Result<(), InputError> {
        let Some(&first) = inner.first() else { return Ok(()) };
        let origin = self.plane(first).0;
        let (mut volume, mut area) = (0.0, 0.0);
        for (corner, normal) in inner.iter().map(|&face| self.plane(face)) {
            volume -= dot(sub(corner, origin), normal);
            area += norm(normal);
        }
        let width = area.powf(1.0 / (self.mesh.dim - 1) as f64);
        let error = if volume > 1e-6 * area * width {
            InputError::new(
                "the mesh has a hole next to this cell",
                "mesh the hole too, as a region with no density; if it is meshed already, put it \
                 in a physical group so that Gmsh saves it",
            )
        } else {
            InputError::new(
                "the mesh has a crack: cells touch here but share no nodes",
                SHARE_NODES,
            )
        };
        Err(error.at(place(self.mesh, first.cell())))
    }
}

/// The least-squares sphere. The second pass, from the first one's centre, removes its rounding.
fn fit_sphere(dim: usize, points: &[Point]) -> Option<(Point, f64)> {
    let share = 1.0 / points.len() as f64;
    let mut centre = points.iter().fold([0.0; 3], |sum, &point| add_scaled(sum, share, point));
    let mut radius = distance(*points.first()?, centre);
    for _ in 0..2 {
        let mut fit = LeastSquares::new(dim + 1);
        for offset in points.iter().map(|&point| scale(sub(point, centre), 1.0 / radius)) {
            fit.add(&[1.0, offset[0], offset[1], offset[2]][..=dim], dot(offset, offset) - 1.0);
        }
        let found = fit.solve()?;
        let shift: Point = std::array::from_fn(|k| found.get(k + 1).map_or(0.0, |x| x / 2.0));
        centre = add_scaled(centre, radius, shift);
        radius *= (1.0 + found[0] + dot(shift, shift)).sqrt();
    }
    // A centre that is the origin but for rounding is the origin.
    let centre = centre.map(|x| if x.abs() < 1e-14 * radius { 0.0 } else { x });
    (radius > 0.0).then_some((centre, radius))
}
