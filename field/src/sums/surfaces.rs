//! A body's surfaces as curved triangles, in the frame of its atlas.

use gravfem_body::{Outline, Surface};
use gravfem_mesh::vector::{Point, add_scaled, cross, distance, dot, norm, unit};
use gravfem_mesh::{Face, Table};

use super::atlas::{Atlas, direction};
use super::plan::straight_face;
use super::polynomial::{Place, Polynomial, nodes, weights_of};
use crate::layers::Boundary;
use crate::parallel;

/// Terms below this are rounding.
pub const ROUNDING: f64 = 2e-15;
/// Of the triangles of a smooth surface, and the least and the most of their pairs along the edge of
/// a cube's face. A surface of a high degree gets more.
const STAR_DEGREE: usize = 8;
const STAR_PARTS: [usize; 2] = [4, 48];
/// Places at which a fit is held to what it stands for. The last two are where it strays most.
pub const SPOT_CHECKS: [Place; 3] = [[0.11, -0.07], [0.87, 0.04], [-0.46, -0.75]];
/// The error of gravity that curved faces make, over the first term of their sphere that they lack.
const OF_CURVING: f64 = 0.3;

/// With the sign that turns its normal outward.
pub type Triangle = (Polynomial<3>, f64);

/// Finds the faces of a mesh's cells.
pub struct FaceShapes<'a> {
    atlas: &'a Atlas,
    /// `[corner]`: the nodes of the opposite face, and the geometry basis at its middle.
    nodes: Vec<Vec<usize>>,
    middles: Vec<Table>,
}

impl<'a> FaceShapes<'a> {
    pub fn new(atlas: &'a Atlas) -> Self {
        let basis = atlas.cells.cells.geometry_basis();
        let middle = |corner: usize| {
            let mut at = [1.0 / 3.0; 4];
            at[corner] = 0.0;
            basis.tabulate(&[at])
        };
        let nodes = (0..4).map(|corner| basis.face_nodes(corner)).collect();
        Self { atlas, nodes, middles: (0..4).map(middle).collect() }
    }

    /// Outward from its cell.
    pub fn of(&self, face: Face) -> Triangle {
        let Atlas { cells: domain, frame, .. } = self.atlas;
        let (cells, mut mapped) = (&domain.cells, Vec::new());
        let Some(all) = cells.nodes_of(face.cell()) else {
            return (flat(straight_face(self.atlas, face).0.map(|at| frame.to_ball(at))), 1.0);
        };
        let place = |&node: &usize| frame.to_ball(domain.frame.to_user(all[node]));
        let points: Vec<Point> = self.nodes[face.corner()].iter().map(place).collect();
        let shape = Polynomial::exactly_through(cells.geometry_order.into(), &points);
        cells.map(face.cell(), &self.middles[face.corner()], &mut mapped);
        let sign = dot(normal(&shape), mapped[0].face_normal(3, face.corner())).signum();
        (shape.trimmed(ROUNDING), sign)
    }
}

fn flat(corners: [Point; 3]) -> Polynomial<3> {
    Polynomial::through(1, &corners)
}

fn normal(shape: &Polynomial<3>) -> Point {
    cross(shape.term(1, 0), shape.term(0, 1))
}

/// About the relative error of gravity that a mesh has from its curved faces, were they on spheres.
pub fn error_of_curving(atlas: &Atlas) -> f64 {
    let (shapes, cells) = (FaceShapes::new(atlas), &atlas.cells.cells);
    let is_occupied =
        |face: &Face| atlas.source.density[cells.regions[face.cell()] as usize].is_some();
    let of_face = |&(face, other): &(Face, Option<Face>)| {
        (is_occupied(&face) || other.as_ref().is_some_and(is_occupied)).then_some(())?;
        let shape = shapes.of(face).0;
        let (area, up) = (norm(normal(&shape)), unit(normal(&shape)));
        let [a, b, c] = [(2, 0), (1, 1), (0, 2)].map(|(i, j)| dot(shape.term(i, j), up));
        let turn = (norm([a, b, c]) / area.sqrt()).min(1.0);
        Some([area * area.sqrt() * turn.powi(i32::from(cells.geometry_order) + 1), area])
    };
    let faces = parallel::map(atlas.region_faces(), of_face);
    let [error, area] = [0, 1].map(|k| faces.iter().flatten().map(|face| face[k]).sum::<f64>());
    if error > 0.0 { OF_CURVING * error / area } else { 0.0 }
}

/// The surfaces between the chosen regions and what lies across them, outward from the first; and how
/// far they may be from the true ones, which is more than `aim` only if no more could be afforded.
pub fn between(
    atlas: &Atlas,
    is_chosen: &dyn Fn(usize, Option<usize>) -> bool,
    aim: f64,
) -> (Vec<Triangle>, f64) {
    let Some(layers) = &atlas.layers else {
        let sides = atlas.sides().filter(|&(_, region, across)| is_chosen(region, across));
        let shapes = FaceShapes::new(atlas);
        return (parallel::map(sides, |side| shapes.of(side.0)), 0.0);
    };
    let (mut all, mut error) = (Vec::new(), 0f64);
    for (k, boundary) in layers.boundaries.iter().enumerate() {
        let Boundary { outline, centre, outside, .. } = boundary;
        let sign = match (is_chosen(k, Some(*outside)), is_chosen(*outside, Some(k))) {
            (true, _) => 1.0,
            (_, true) => -1.0,
            _ => continue,
        };
        let (shapes, own) = match outline {
            Outline::Smooth(surface) => Star { atlas, surface, centre: *centre }.resolved(aim),
            Outline::Faceted(shape) => {
                let in_ball = |facet: [Point; 3]| flat(facet.map(|at| atlas.frame.to_ball(at)));
                (boundary.facets(shape).map(in_ball).collect(), 0.0)
            }
        };
        all.extend(shapes.into_iter().map(|shape| (shape, sign)));
        error = error.max(own);
    }
    all.retain(|(shape, _)| norm(normal(shape)) > 0.0);
    (all, error)
}

/// A smooth surface about a centre. Its triangles are all of one size, so that they meet exactly.
struct Star<'a> {
    atlas: &'a Atlas,
    surface: &'a Surface,
    centre: Point,
}

impl Star<'_> {
    fn resolved(&self, aim: f64) -> (Vec<Polynomial<3>>, f64) {
        let degree = self.surface.degree();
        let most = self.atlas.precision.parts(STAR_PARTS[1].max(degree / 3));
        let mut parts = self.atlas.precision.parts(STAR_PARTS[0].max(degree / 4));
        loop {
            let count = 12 * parts * parts;
            // Some of the triangles tell how many are needed.
            let tried = count.min(600);
            let trial = parallel::map(0..tried, |k| self.triangle(parts, k * count / tried).1);
            let mut error = trial.into_iter().fold(0.0, f64::max);
            if error <= aim || parts == most {
                let (shapes, errors): (_, Vec<f64>) =
                    parallel::map(0..count, |k| self.triangle(parts, k)).into_iter().unzip();
                error = errors.into_iter().fold(0.0, f64::max);
                if error <= 3.0 * aim || parts == most {
                    return (shapes, error);
                }
            }
            let growth = 1.1 * (error / aim).powf(1.0 / STAR_DEGREE as f64);
            parts = ((parts as f64 * growth).ceil() as usize).min(most);
        }
    }

    /// With its error.
    fn triangle(&self, parts: usize, k: usize) -> (Polynomial<3>, f64) {
        let (face, square) = (k / (2 * parts * parts), k / 2 % (parts * parts));
        let corners = [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]][k % 2];
        let point = |place: &Place| {
            let weights = weights_of(*place);
            let along = |axis: usize, first: usize| {
                let steps = (0..3).map(|c| weights[c] * f64::from(corners[c][axis]));
                (first as f64 + steps.sum::<f64>()) / parts as f64
            };
            let ray = direction(3, face, [along(0, square % parts), along(1, square / parts), 0.0]);
            self.atlas.frame.to_ball(add_scaled(self.centre, self.surface.radius(ray), ray))
        };
        let points: Vec<Point> = nodes(STAR_DEGREE).0.iter().map(point).collect();
        let shape = Polynomial::exactly_through(STAR_DEGREE, &points);
        let errors = SPOT_CHECKS.map(|place| distance(shape.at(place), point(&place)));
        (shape, errors.into_iter().fold(0.0, f64::max))
    }
}
