//! Makes facets: for a smooth surface, and smaller ones in the planes of large ones.

use std::collections::BinaryHeap;

use gravfem_loops::prelude::*;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{
    add, add_scaled, combine, determinant, distance, dot, norm, scale, sub, unit,
};
use rustc_hash::FxHashMap;

use super::{Facet, Polyhedron, corners, normal, sides};
use crate::surface::Surface;

impl Polyhedron {
    /// The unit sphere, as an icosahedron with each edge cut into `cuts` parts.
    pub(crate) fn sphere(cuts: usize) -> Self {
        let (points, faces) = icosahedron();
        let mut sphere = Self::default();
        let mut numbers = FxHashMap::default();
        for face in faces {
            let mut vertex = |(i, j): (usize, usize)| {
                let weights = [cuts - i - j, i, j];
                let mut key = [0; 12];
                (0..3).for_each(|k| key[face[k] as usize] = weights[k]);
                *numbers.entry(key).or_insert_with(|| {
                    // Sines space the vertices evenly along each edge's arc.
                    let spaced =
                        weights.map(|weight| (2f64.atan() * weight as f64 / cuts as f64).sin());
                    sphere.vertices.push(unit(combine(&corners(&points, face), spaced)));
                    sphere.vertices.len() as u32 - 1
                })
            };
            for (i, j) in (0..cuts).flat_map(|i| (0..cuts - i).map(move |j| (i, j))) {
                sphere.facets.push([(i, j), (i + 1, j), (i, j + 1)].map(&mut vertex));
                if i + j + 1 < cuts {
                    sphere.facets.push([(i + 1, j), (i + 1, j + 1), (i, j + 1)].map(&mut vertex));
                }
            }
        }
        sphere
    }

    /// Flat facets of the same volume as a smooth surface at the origin: 20 times `cuts`².
    pub fn of_surface(surface: &Surface, cuts: usize) -> Self {
        let mut shape = Self::sphere(cuts);
        shape
            .vertices
            .par_iter_mut()
            .for_each(|vertex| *vertex = scale(*vertex, surface.radius(*vertex)));
        let factor = (surface.volume() / shape.volume()).cbrt();
        shape.mapped(|vertex| scale(vertex, factor))
    }

    pub(crate) fn mapped(mut self, map: impl Fn(Point) -> Point) -> Self {
        self.vertices.iter_mut().for_each(|vertex| *vertex = map(*vertex));
        self
    }

    /// Moves each vertex inward, along the mean of the normals about it, weighted by their angles.
    pub(crate) fn shrunk(mut self, depth: f64) -> Self {
        let mut normals = vec![[0.0; 3]; self.vertices.len()];
        for (facet, k) in
            self.facets.iter().filter(|_| depth > 0.0).flat_map(|f| (0..3).map(move |k| (f, k)))
        {
            let [a, b, c] = corners(&self.vertices, [0, 1, 2].map(|step| facet[(k + step) % 3]));
            let across = normal([a, b, c]);
            let angle = norm(across).atan2(dot(sub(b, a), sub(c, a)));
            let sum = &mut normals[facet[k] as usize];
            *sum = add_scaled(*sum, angle / norm(across).max(f64::MIN_POSITIVE), across);
        }
        for (vertex, normal) in
            self.vertices.iter_mut().zip(normals).filter(|pair| pair.1 != [0.0; 3])
        {
            *vertex = add_scaled(*vertex, -depth, unit(normal));
        }
        self
    }

    /// Halves the longest edge until none is longer than `longest`. The shape stays the same.
    pub(crate) fn refined(mut self, longest: f64) -> Self {
        let (mut owners, mut queue) = (FxHashMap::default(), BinaryHeap::new());
        let mut changed: Vec<usize> = (0..self.facets.len()).collect();
        loop {
            for facet in changed.drain(..) {
                for (a, b) in sides(self.facets[facet]) {
                    let length = distance(self.vertices[a as usize], self.vertices[b as usize]);
                    if length > longest && owners.insert((a, b), facet).is_none() && a < b {
                        queue.push((length.to_bits(), a, b));
                    }
                }
            }
            let Some((_, a, b)) = queue.pop() else { return self };
            let middle = self.vertices.len() as u32;
            self.vertices
                .push(scale(add(self.vertices[a as usize], self.vertices[b as usize]), 0.5));
            for facet in [(a, b), (b, a)].iter().filter_map(|side| owners.remove(side)) {
                let half = |end: u32| self.facets[facet].map(|v| if v == end { middle } else { v });
                let halves = [half(a), half(b)];
                self.facets[facet] = halves[0];
                changed.extend([facet, self.facets.len()]);
                self.facets.push(halves[1]);
            }
        }
    }
}

/// Wound anticlockwise as seen from outside.
fn icosahedron() -> (Vec<Point>, Vec<Facet>) {
    let (points, faces) = gravfem_mesh::icosahedron();
    let outward = |face: &Vec<u32>| {
        let [a, b, c] = [0, 1, 2].map(|k| face[k]);
        if determinant(&corners(&points, [a, b, c])) > 0.0 { [a, b, c] } else { [a, c, b] }
    };
    let mut faces: Vec<Facet> = faces.iter().map(outward).collect();
    faces.sort_unstable();
    (points, faces)
}
