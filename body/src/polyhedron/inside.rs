//! Tells for many points whether a polyhedron holds them.

use std::sync::Arc;

use gravfem_mesh::Point;
use gravfem_mesh::vector::{add_scaled, cross, distance, dot, norm, sub};
use robust::{Coord, orient2d};
use rstar::RTree;

use super::boxes::{self, FacetBox};
use super::crossing::side;
use super::{Polyhedron, corners, normal};

pub struct FacetTree {
    shape: Arc<Polyhedron>,
    boxes: RTree<FacetBox>,
}

impl FacetTree {
    pub fn new(shape: Arc<Polyhedron>) -> Self {
        Self { boxes: boxes::tree(&shape.vertices, &shape.facets), shape }
    }

    /// By the facets that a ray along z crosses.
    pub fn holds(&self, point @ [x, y, _]: Point) -> bool {
        let above = self.meeting(point, [x, y, f64::MAX]);
        above.filter(|&triangle| is_over(triangle, point)).count() % 2 == 1
    }

    /// Whether a facet is within a margin of the point.
    pub fn touches(&self, point: Point, margin: f64) -> bool {
        let mut near = self.meeting(point.map(|x| x - margin), point.map(|x| x + margin));
        near.any(|triangle| distance_to(triangle, point) <= margin)
    }

    fn meeting(&self, low: Point, high: Point) -> impl Iterator<Item = [Point; 3]> {
        let found = boxes::meeting(&self.boxes, [low, high]);
        found.map(|k| corners(&self.shape.vertices, self.shape.facets[k]))
    }
}

fn is_over([a, b, c]: [Point; 3], point: Point) -> bool {
    let turns = [(a, b), (b, c), (c, a)].map(|(from, to)| turn(from, to, point));
    turns[0] != 0 && turns == [side(a, b, c, point); 3]
}

/// 1 if a point is left of an edge as seen from above, and −1 if right. One on its line is taken to
/// lie a little along x, and less along y, so that a ray through an edge crosses just one facet.
fn turn(from: Point, to: Point, point: Point) -> i32 {
    let flat = |[x, y, _]: Point| Coord { x, y };
    let areas = [orient2d(flat(from), flat(to), flat(point)), from[1] - to[1], to[0] - from[0]];
    areas.into_iter().find(|&area| area != 0.0).map_or(0, |area| area.signum() as i32)
}

fn distance_to(triangle @ [a, b, c]: [Point; 3], point: Point) -> f64 {
    let (up, edges) = (normal(triangle), [(a, b), (b, c), (c, a)]);
    if edges.iter().all(|&(from, to)| dot(cross(sub(to, from), sub(point, from)), up) > 0.0) {
        return dot(sub(point, a), up).abs() / norm(up);
    }
    let to_edge = |(from, to): (Point, Point)| {
        let along = sub(to, from);
        let share = dot(sub(point, from), along) / dot(along, along);
        distance(add_scaled(from, share.clamp(0.0, 1.0), along), point)
    };
    edges.map(to_edge).into_iter().fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use super::super::tests::l_prism;
    use super::*;

    /// The rays of these points run through vertices and edges, and along facets.
    #[test]
    fn a_prism_on_an_l_holds_and_touches_the_right_points() {
        let tree = FacetTree::new(l_prism().into());
        let is_in = |[x, y, z]: Point, margin: f64| {
            let within = |at: f64, end: f64| (-margin..=end + margin).contains(&at);
            within(z, 1.0) && within(x.max(y), 2.0) && within(x.min(y), 1.0)
        };
        for k in 0..11 * 11 * 11 {
            let point = [k / 121, k / 11 % 11, k % 11].map(|step| 0.25 * f64::from(step - 1));
            let is_on = is_in(point, 0.01) && !is_in(point, -0.01);
            assert_eq!(tree.touches(point.map(|x| x + 1e-7), 1e-6), is_on, "{point:?}");
            assert!(is_on || tree.holds(point) == is_in(point, 0.0), "{point:?}");
        }
    }
}
