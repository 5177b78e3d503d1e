//! How smooth surfaces stand to one another.

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, add_scaled, combine, distance, dot, norm, sub, unit};

use super::{Form, Surface};
use crate::polyhedron::{Polyhedron, corners};

/// Surfaces are compared along this many rays, at least and at most.
const RAYS: [usize; 2] = [20_000, 4_000_000];
const RAYS_PER_HARMONIC: usize = 16;
/// Facets are searched at this many points to a radius, and along an edge at most.
const SEARCH: f64 = 100.0;
const MOST_CUTS: usize = 1000;
/// Rays that meet a surface more nearly along it than this would give skewed cells.
const LEAST_COSINE: f64 = 0.2;

/// The room that an outer surface leaves over an inner one.
#[derive(Clone, Copy, Debug)]
pub struct Clearance {
    /// Negative where the inner one comes through. Each has the point of the inner one at which it is.
    pub least: (f64, Point),
    pub most: f64,
    /// The least at the points that the files give. Between them an interpolant may overshoot.
    pub least_given: (f64, Point),
    /// Where they come nearest to meeting.
    pub nearest: Point,
}

/// Unit vectors spread evenly, on a Fibonacci spiral.
fn ray(dim: usize, k: usize, count: usize) -> Point {
    let z = if dim == 2 { 0.0 } else { 1.0 - 2.0 * k as f64 / (count - 1) as f64 };
    let ((sin, cos), ring) = ((2.399_963_229_728_653 * k as f64).sin_cos(), (1.0 - z * z).sqrt());
    [ring * cos, ring * sin, z]
}

/// Of two points with their depths, that which is nearer to the surface.
fn nearer(a: (f64, Point), b: (f64, Point)) -> (f64, Point) {
    if (b.0.abs(), b.1) < (a.0.abs(), a.1) { b } else { a }
}

impl Surface {
    /// How far a point lies below it, along the ray from its centre.
    pub fn depth_of(&self, point: Point) -> f64 {
        let direction = if point == [0.0; 3] { [1.0, 0.0, 0.0] } else { unit(point) };
        self.radius(direction) - norm(point)
    }

    /// Over a surface whose centre is at `offset` from its own.
    pub fn clearance(&self, dim: usize, inner: &Self, offset: Point) -> Clearance {
        let degree = self.degree().max(inner.degree());
        let count = (RAYS_PER_HARMONIC * degree * degree).clamp(RAYS[0], RAYS[1]);
        let gap = |ray: Point| {
            let point = add_scaled(offset, inner.radius(ray), ray);
            (self.depth_of(point), point)
        };
        let lower = |a: (f64, Point), b: (f64, Point)| if b < a { b } else { a };
        let each = (0..count)
            .into_par_iter()
            .map(|k| gap(ray(dim, k, count)))
            .map(|own| (own, own, own.0));
        let (least, nearest, most) = each
            .reduce_with(|a, b| (lower(a.0, b.0), nearer(a.1, b.1), a.2.max(b.2)))
            .unwrap_or_default();
        let nodes = [self, inner].into_iter().find_map(|surface| surface.shape.nodes(degree));
        let least_given = nodes.and_then(|nodes| nodes.into_par_iter().map(gap).reduce_with(lower));
        let least_given = least_given.filter(|_| offset == [0.0; 3]).unwrap_or(least);
        Clearance { least: lower(least, least_given), most, least_given, nearest: nearest.1 }
    }

    /// The least and the greatest depth below it of a polyhedron whose origin is at `offset`, and the
    /// point that comes nearest to it.
    pub fn depths_of(&self, polyhedron: &Polyhedron, offset: Point) -> ([f64; 2], Point) {
        let of_facet = |&facet: &[u32; 3]| {
            let [a, b, c] = corners(polyhedron.vertices(), facet).map(|corner| add(corner, offset));
            let longest = distance(a, b).max(distance(b, c)).max(distance(c, a));
            // Only a facet that may reach the surface is searched.
            let is_near =
                (self.radius_range[0] - longest..self.radius_range[1] + longest).contains(&norm(a));
            let further = ((SEARCH * longest / self.mean_radius) as usize).min(MOST_CUTS);
            let cuts = if is_near { 1 + further } else { 1 };
            let at = move |i: usize, j: usize| {
                combine(&[a, b, c], [cuts - i - j, i, j].map(|k| k as f64 / cuts as f64))
            };
            (0..=cuts).flat_map(move |i| (0..=cuts - i).map(move |j| at(i, j)))
        };
        let each = polyhedron
            .facets()
            .par_iter()
            .flat_map_iter(of_facet)
            .map(|point| (self.depth_of(point), point));
        let found = each
            .map(|own| ([own.0; 2], own))
            .reduce_with(|a, b| ([a.0[0].min(b.0[0]), a.0[1].max(b.0[1])], nearer(a.1, b.1)));
        found.map(|(range, nearest)| (range, nearest.1)).unwrap_or_default()
    }

    /// This surface, raised to a floor about the same centre wherever that is higher.
    pub fn resting_on(self: &Arc<Self>, floor: &Arc<Self>) -> Result<Self, InputError> {
        Self::surveyed(Form::Resting(self.clone(), floor.clone()), Vec::new())
    }

    /// Whether it has a kink, where it meets its floor.
    pub fn is_resting(&self) -> bool {
        matches!(self.shape, Form::Resting(..))
    }

    /// Whether every ray from a point inside meets it once, and squarely enough.
    pub fn is_seen_whole_from(&self, dim: usize, origin: Point) -> bool {
        let faces_away = |k: usize| {
            let ray = ray(dim, k, RAYS[0]);
            let sight = unit(sub(add_scaled([0.0; 3], self.radius(ray), ray), origin));
            dot(self.normal(ray), sight) > LEAST_COSINE
        };
        origin == [0.0; 3] || (0..RAYS[0]).into_par_iter().all(faces_away)
    }

    /// The distance to it along a unit vector, from a point that sees it whole.
    pub fn radius_from(&self, origin: Point, direction: Point) -> f64 {
        if origin == [0.0; 3] {
            return self.radius(direction);
        }
        let at = |t: f64| (t, self.depth_of(add_scaled(origin, t, direction)));
        // False position, with the Illinois rule so that both ends move.
        let (mut kept, mut last) = (at(0.0), at(norm(origin) + 2.0 * self.radius_range[1]));
        for _ in 0..100 {
            let next = at(last.0 - last.1 * (last.0 - kept.0) / (last.1 - kept.1));
            kept = if next.1 * last.1 < 0.0 { last } else { (kept.0, kept.1 / 2.0) };
            last = next;
            if last.1.abs() < 1e-14 * self.mean_radius {
                break;
            }
        }
        last.0
    }
}

impl Form {
    /// The directions in which it is given, if it is a grid of at least this degree.
    fn nodes(&self, degree: usize) -> Option<Vec<Point>> {
        match self {
            Self::Grid(grid) if grid.degree() >= degree => Some(grid.nodes()),
            Self::Resting(own, floor) => {
                own.shape.nodes(degree).or_else(|| floor.shape.nodes(degree))
            }
            _ => None,
        }
    }
}
