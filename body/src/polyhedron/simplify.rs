//! Fewer facets, by collapsing edges to points that keep the volume.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, add_scaled, distance, dot, norm, scale, sub};

use super::crossing::crossings;
use super::{Facet, Polyhedron, compact, corners, normal, quality, sides};

const FEWEST_FACETS: usize = 20;
/// How often a round is tried again, each time sparing the places where facets came to cross.
const ATTEMPTS: usize = 12;
/// The weight of an edge's length beside the change of shape. It keeps facets even in size.
const EVENNESS: f64 = 2e-3;
/// No collapse makes a facet worse than this, unless one was worse already.
const FAIR_QUALITY: f64 = 0.4;

impl Polyhedron {
    /// The same shape and volume with at most this many facets. A note reports the change.
    pub fn simplify(&self, facets: usize) -> Result<Self, InputError> {
        if facets < FEWEST_FACETS {
            let problem = format!("a shape cannot be simplified to {facets} facets");
            return Err(InputError::new(problem, format!("ask for {FEWEST_FACETS} at least")));
        }
        let mut shape = self.clone();
        while shape.facets.len() > facets {
            shape = shape.thinned(facets.max(shape.facets.len() / 3)).ok_or_else(|| {
                let problem = format!(
                    "below {} facets the shape would fold or cross itself",
                    shape.facets.len()
                );
                InputError::new(problem, "ask for more facets")
            })?;
        }
        if shape.facets.len() < self.facets.len() {
            shape.notes.push(format!(
                "simplified from {} to {} facets; the volume changed by {:.1e} of itself and the centroid moved by {:.1e} of the body's size",
                self.facets.len(),
                shape.facets.len(),
                shape.volume() / self.volume() - 1.0,
                distance(shape.centroid(), self.centroid()) / self.volume().cbrt(),
            ));
        }
        Ok(shape)
    }

    /// One round towards `target` facets, if it gets anywhere.
    fn thinned(&self, target: usize) -> Option<Self> {
        let mut spared = vec![false; self.vertices.len()];
        for _ in 0..ATTEMPTS {
            let mut round = Round::new(self, &spared);
            round.run(target);
            let mut facets: Vec<Facet> = round.facets.iter().flatten().copied().collect();
            let crossed = crossings(&round.vertices, &facets);
            if crossed.is_empty() {
                let vertices = compact(&round.vertices, &mut facets);
                return (facets.len() < self.facets.len()).then(|| Self {
                    vertices,
                    facets,
                    notes: self.notes.clone(),
                });
            }
            let mut is_at_fault = vec![false; spared.len()];
            let at_fault = crossed.into_iter().flat_map(|(a, b)| [facets[a], facets[b]]).flatten();
            at_fault.for_each(|vertex| is_at_fault[vertex as usize] = true);
            for &(kept, removed) in round.collapses.iter().rev() {
                is_at_fault[removed as usize] = is_at_fault[kept as usize];
            }
            spared.iter_mut().zip(is_at_fault).for_each(|(spared, now)| *spared |= now);
        }
        None
    }
}

struct Round<'a> {
    vertices: Vec<Point>,
    facets: Vec<Option<Facet>>,
    /// `[vertex]`: the facets that have, or once had, it as a corner.
    stars: Vec<Vec<u32>>,
    spared: &'a [bool],
    /// The vertex kept and the vertex removed, in order.
    collapses: Vec<(u32, u32)>,
}

impl<'a> Round<'a> {
    fn new(shape: &Polyhedron, spared: &'a [bool]) -> Self {
        let mut stars = vec![Vec::new(); shape.vertices.len()];
        for (k, facet) in (0..).zip(&shape.facets) {
            facet.iter().for_each(|&vertex| stars[vertex as usize].push(k));
        }
        let facets = shape.facets.iter().copied().map(Some).collect();
        Self { vertices: shape.vertices.clone(), facets, stars, spared, collapses: Vec::new() }
    }

    fn star(&self, vertex: u32) -> impl Iterator<Item = Facet> {
        self.stars[vertex as usize].iter().filter_map(|&facet| self.facets[facet as usize])
    }

    fn neighbours(&self, vertex: u32) -> impl Iterator<Item = u32> {
        self.star(vertex).flat_map(sides).filter(move |side| side.0 == vertex).map(|side| side.1)
    }

    /// Collapses the cheapest edges first. A cost that has risen since it was queued waits again.
    fn run(&mut self, target: usize) {
        let entry =
            |round: &Self, (a, b): (u32, u32)| Some(Reverse((round.plan(a, b)?.0.to_bits(), a, b)));
        let edges =
            self.facets.iter().flatten().flat_map(|&facet| sides(facet)).filter(|(a, b)| a < b);
        let mut queue: BinaryHeap<_> = edges.filter_map(|edge| entry(self, edge)).collect();
        while self.facets.len() - 2 * self.collapses.len() > target {
            let Some(Reverse((queued, a, b))) = queue.pop() else { return };
            let Some((cost, point)) = self.plan(a, b) else { continue };
            if cost.to_bits() > queued {
                queue.push(Reverse((cost.to_bits(), a, b)));
            } else if self.allows(a, b, point) {
                self.collapse(a, b, point);
                queue.extend(self.neighbours(a).filter_map(|other| entry(self, (a, other))));
            }
        }
    }

    /// The facets at either end of an edge, each once.
    fn patch(&self, a: u32, b: u32) -> impl Iterator<Item = Facet> {
        self.star(a).chain(self.star(b).filter(move |facet| !facet.contains(&a)))
    }

    /// The cost of collapsing an edge, and the point: its middle, moved along the mean normal until
    /// the volumes that the facets sweep cancel. The cost is the sum of their squares.
    fn plan(&self, a: u32, b: u32) -> Option<(f64, Point)> {
        if self.spared[a as usize]
            || self.spared[b as usize]
            || self.stars[a as usize].is_empty()
            || self.stars[b as usize].is_empty()
        {
            return None;
        }
        let ends = [a, b].map(|vertex| self.vertices[vertex as usize]);
        let (middle, length) = (scale(add(ends[0], ends[1]), 0.5), distance(ends[0], ends[1]));
        let plane = |facet: Facet| {
            let triangle = corners(&self.vertices, facet);
            let normal = normal(triangle);
            (normal, dot(normal, sub(triangle[0], middle)))
        };
        let planes: Vec<(Point, f64)> = self.patch(a, b).map(plane).collect();
        let (up, height) =
            planes.iter().fold(([0.0; 3], 0.0), |sum, p| (add(sum.0, p.0), sum.1 + p.1));
        let shift = scale(up, height / dot(up, up));
        let swept: f64 =
            planes.iter().map(|&(normal, height)| (dot(normal, shift) - height).powi(2)).sum();
        (norm(shift) <= length)
            .then(|| (swept + EVENNESS * length.powi(6), add_scaled(middle, 1.0, shift)))
    }

    /// Whether the surface keeps its topology, and its facets their direction and a fair shape.
    fn allows(&self, a: u32, b: u32, point: Point) -> bool {
        let shared = self.neighbours(a).filter(|&v| self.neighbours(b).any(|other| other == v));
        if shared.count() != 2 || self.patch(a, b).count() <= 4 {
            return false;
        }
        let worst = self
            .patch(a, b)
            .map(|facet| quality(corners(&self.vertices, facet)))
            .fold(FAIR_QUALITY, f64::min);
        self.patch(a, b).filter(|facet| !(facet.contains(&a) && facet.contains(&b))).all(|facet| {
            let after =
                facet.map(|v| if v == a || v == b { point } else { self.vertices[v as usize] });
            let (old, new) = (normal(corners(&self.vertices, facet)), normal(after));
            quality(after) >= worst && dot(old, new) > 0.3 * norm(old) * norm(new)
        })
    }

    fn collapse(&mut self, kept: u32, removed: u32, point: Point) {
        for k in std::mem::take(&mut self.stars[removed as usize]) {
            let slot = &mut self.facets[k as usize];
            *slot = slot
                .filter(|facet| !facet.contains(&kept))
                .map(|facet| facet.map(|v| if v == removed { kept } else { v }));
            self.stars[kept as usize].push(k);
        }
        self.stars[kept as usize].retain(|&k| self.facets[k as usize].is_some());
        self.vertices[kept as usize] = point;
        self.collapses.push((kept, removed));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::polyhedron::tests::assert_sound;

    #[test]
    fn spares_the_places_where_a_thin_sheet_would_cross_itself() {
        // Tilted, the sphere gives the two faces of the sheet different facets.
        let tilted =
            Polyhedron::sphere(10).mapped(|[x, y, z]| [x, 0.8 * y + 0.6 * z, 0.8 * z - 0.6 * y]);
        let sheet = tilted.mapped(|[x, y, z]| [x, y, 0.012 * z + 0.1 * (3.0 * x).sin()]);
        assert_sound(&sheet, sheet.volume());
        let spared = vec![false; sheet.vertices.len()];
        let mut unchecked = Round::new(&sheet, &spared);
        unchecked.run(60);
        let facets: Vec<Facet> = unchecked.facets.into_iter().flatten().collect();
        assert!(!crossings(&unchecked.vertices, &facets).is_empty());
        assert_sound(&sheet.simplify(60).unwrap(), sheet.volume());
    }
}
