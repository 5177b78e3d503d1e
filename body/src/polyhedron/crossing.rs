//! Finds facets that cross or touch, with exact arithmetic.

use gravfem_loops::prelude::*;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add_scaled, distance, dot, sub, unit};
use robust::{Coord3D, orient3d};

use super::{Facet, bounds, boxes, corners, middle, normal, sides};

/// The first pair of facets that meet anywhere but at the vertices and edges that they share.
pub fn first_crossing(vertices: &[Point], facets: &[Facet]) -> Option<(usize, usize)> {
    let partner = partner_finder(vertices, facets);
    (0..facets.len())
        .into_par_iter()
        .by_exponential_blocks()
        .find_map_first(|k| Some((k, partner(k)?)))
}

/// A pair for each facet that crosses a later one.
pub fn crossings(vertices: &[Point], facets: &[Facet]) -> Vec<(usize, usize)> {
    let partner = partner_finder(vertices, facets);
    (0..facets.len()).into_par_iter().filter_map(|k| Some((k, partner(k)?))).collect()
}

fn partner_finder(vertices: &[Point], facets: &[Facet]) -> impl Fn(usize) -> Option<usize> + Sync {
    let tree = boxes::tree(vertices, facets);
    move |k| {
        let near = boxes::meeting(&tree, bounds(&corners(vertices, facets[k])));
        near.filter(|&other| other > k && meet(vertices, facets[k], facets[other])).min()
    }
}

/// A point at which two facets meet, or else the middle of the first.
pub fn meeting_point(vertices: &[Point], first: Facet, second: Facet) -> Point {
    let through = |(facet, other): (Facet, Facet)| {
        let (triangle, (p, q)) = (corners(vertices, other), piercing_edge(vertices, facet, other)?);
        let [from, to] = [p, q].map(|end| dot(normal(triangle), sub(end, triangle[0])));
        let share = from / (from - to);
        (0.0..=1.0).contains(&share).then(|| add_scaled(p, share, sub(q, p)))
    };
    let found = [(first, second), (second, first)].into_iter().find_map(through);
    found.unwrap_or_else(|| middle(corners(vertices, first)))
}

pub fn meet(vertices: &[Point], first: Facet, second: Facet) -> bool {
    let at = |vertex: u32| vertices[vertex as usize];
    let own = |facet: Facet, other: Facet| facet.into_iter().position(|v| !other.contains(&v));
    let Some((k, j)) = own(first, second).zip(own(second, first)) else { return true };
    if first.iter().filter(|vertex| second.contains(vertex)).count() == 2 {
        // Neighbours overlap only if they are folded flat onto each other.
        let [c, a, b] = [0, 1, 2].map(|step| at(first[(k + step) % 3]));
        let d = at(second[j]);
        return side(a, b, c, d) == 0 && {
            let above = apex([a, b, c]);
            side(a, b, c, above) == side(a, b, d, above)
        };
    }
    piercing_edge(vertices, first, second).is_some()
        || piercing_edge(vertices, second, first).is_some()
}

/// The ends of a facet's first edge that meets another facet, and shares no vertex with it.
fn piercing_edge(vertices: &[Point], facet: Facet, other: Facet) -> Option<(Point, Point)> {
    let free = sides(facet).into_iter().filter(|(p, q)| !other.contains(p) && !other.contains(q));
    let mut edges = free.map(|(p, q)| (vertices[p as usize], vertices[q as usize]));
    edges.find(|&(p, q)| pierces(p, q, corners(vertices, other)))
}

/// Whether a segment meets a triangle, boundaries included.
fn pierces(p: Point, q: Point, triangle @ [a, b, c]: [Point; 3]) -> bool {
    let edges = [(a, b), (b, c), (c, a)];
    match (side(a, b, c, p), side(a, b, c, q)) {
        // In one plane they are apart just if the line of some edge separates them.
        (0, 0) => {
            let above = apex(triangle);
            let outside = -side(a, b, c, above);
            let is_beyond =
                |&(u, v): &(Point, Point)| [p, q].iter().all(|&x| side(u, v, x, above) == outside);
            let across: i32 = triangle.iter().map(|&corner| side(p, q, corner, above)).sum();
            across.abs() < 3 && !edges.iter().any(is_beyond)
        }
        (from, to) if from == to => false,
        _ => {
            let turns = edges.map(|(u, v)| side(p, q, u, v));
            !(turns.contains(&1) && turns.contains(&-1))
        }
    }
}

/// A point well off the triangle's plane, from which to tell left from right within it.
fn apex(triangle: [Point; 3]) -> Point {
    add_scaled(triangle[0], distance(triangle[0], triangle[1]), unit(normal(triangle)))
}

/// 1 if `d` lies behind the anticlockwise triangle, −1 before it, and 0 in its plane.
pub fn side(a: Point, b: Point, c: Point, d: Point) -> i32 {
    let at = |[x, y, z]: Point| Coord3D { x, y, z };
    let volume = orient3d(at(a), at(b), at(c), at(d));
    i32::from(volume > 0.0) - i32::from(volume < 0.0)
}
