//! Closed surfaces of flat triangles.

mod boxes;
mod crossing;
mod icq;
mod inside;
mod mend;
mod off;
mod ply;
mod polygons;
mod refine;
mod repair;
mod simplify;
mod stl;
#[cfg(test)]
pub(crate) mod tests;
mod text;

use std::f64::consts::PI;
use std::path::Path;

use gravfem_input::{Format, InputError, decode_with_note, read_as};
use gravfem_mesh::vector::{add, add_scaled, cross, determinant, distance, dot, norm, scale, sub};
use gravfem_mesh::{DisjointSets, Point};

pub(crate) use crossing::first_crossing;
pub(crate) use inside::FacetTree;
use polygons::Polygons;

use crate::codec::coded_struct;

pub(crate) type Facet = [u32; 3];

/// One or more closed pieces that neither cross nor hold one another, wound anticlockwise as seen
/// from outside. Lengths are in the user's unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polyhedron {
    vertices: Vec<Point>,
    facets: Vec<Facet>,
    /// What the user should know about how the file was read, repaired or simplified.
    pub notes: Vec<String>,
}

impl Polyhedron {
    /// From triangles whose corners count from 0. They are checked and mended as a file's are.
    pub fn new(vertices: &[Point], facets: &[[u32; 3]]) -> Result<Self, InputError> {
        let mut polygons = Polygons::default();
        polygons.vertices = vertices.to_vec();
        facets.iter().try_for_each(|facet| polygons.push(&facet.map(f64::from), 0))?;
        if facets.is_empty() {
            return Err(InputError::new("there are no facets", "give a closed surface"));
        }
        repair::close(polygons)
    }

    /// Reads an OBJ, PDS plate, PLY, STL, OFF or ICQ file, whose lengths `scale` turns into the
    /// user's unit.
    pub fn read(path: &Path, scale: f64) -> Result<Self, InputError> {
        read_as(path, &[Format::Polyhedron], |bytes| Self::parse(bytes, scale))
    }

    /// As [`Polyhedron::read`], from the bytes of a file. The format shows in its contents.
    pub fn parse(bytes: Vec<u8>, factor: f64) -> Result<Self, InputError> {
        let mut polygons = if let Some(polygons) = stl::binary(&bytes)? {
            polygons
        } else if let Some(polygons) = ply::binary(&bytes)? {
            polygons
        } else {
            let (text, note) = decode_with_note(bytes)?;
            let mut polygons = Self::parse_text(&text)?;
            polygons.notes.extend(note);
            polygons
        };
        polygons.vertices.iter_mut().for_each(|vertex| *vertex = scale(*vertex, factor));
        repair::close(polygons)
    }

    fn parse_text(contents: &str) -> Result<Polygons, InputError> {
        let starts = |line: &str, word: &str| {
            line.trim_start()
                .get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let has = |word: &str| contents.lines().take(1000).any(|line| starts(line, word));
        if has("ply") && has("format") {
            ply::ascii(contents)
        } else if has("facet") && has("outer") {
            stl::ascii(contents)
        } else if let Some(polygons) = off::read(contents)? {
            Ok(polygons)
        } else {
            text::read(contents)
        }
    }

    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    pub fn facets(&self) -> &[[u32; 3]] {
        &self.facets
    }

    pub fn volume(&self) -> f64 {
        signed_volume(&self.vertices, &self.facets)
    }

    /// That of the ball with the same volume.
    pub fn mean_radius(&self) -> f64 {
        (self.volume() * 0.75 / std::f64::consts::PI).cbrt()
    }

    /// The centre of its volume.
    pub(crate) fn centroid(&self) -> Point {
        let apex = self.vertices[0];
        let moment = self.facets.iter().fold([0.0; 3], |sum, &facet| {
            let edges = corners(&self.vertices, facet).map(|corner| sub(corner, apex));
            add_scaled(sum, determinant(&edges) / 24.0, add(add(edges[0], edges[1]), edges[2]))
        });
        add_scaled(apex, 1.0 / self.volume(), moment)
    }

    /// The lowest and the highest corner.
    pub fn bounding_box(&self) -> [Point; 2] {
        bounds(&self.vertices)
    }

    /// The distance from a point to the farthest vertex.
    pub fn reach_from(&self, centre: Point) -> f64 {
        self.vertices.iter().map(|&vertex| distance(vertex, centre)).fold(0.0, f64::max)
    }

    #[must_use]
    pub fn translated(mut self, offset: Point) -> Self {
        self.vertices.iter_mut().for_each(|vertex| *vertex = add(*vertex, offset));
        self
    }

    /// The facets of each connected piece.
    pub(crate) fn pieces(&self) -> Vec<Vec<Facet>> {
        let mut sets = DisjointSets::new(self.vertices.len());
        for (a, b) in self.facets.iter().flat_map(|&facet| sides(facet)) {
            sets.join(a as usize, b as usize);
        }
        let mut pieces = std::collections::BTreeMap::<usize, Vec<Facet>>::new();
        for &facet in &self.facets {
            pieces.entry(sets.of(facet[0] as usize)).or_default().push(facet);
        }
        pieces.into_values().collect()
    }
}

pub(crate) fn corners(vertices: &[Point], facet: Facet) -> [Point; 3] {
    facet.map(|vertex| vertices[vertex as usize])
}

pub(crate) fn sides([a, b, c]: Facet) -> [(u32, u32); 3] {
    [(a, b), (b, c), (c, a)]
}

/// The normal, as long as twice the area.
fn normal([a, b, c]: [Point; 3]) -> Point {
    cross(sub(b, a), sub(c, a))
}

fn middle([a, b, c]: [Point; 3]) -> Point {
    scale(add(add(a, b), c), 1.0 / 3.0)
}

/// Whether its corners lie on a line.
fn is_flat(triangle @ [a, b, c]: [Point; 3]) -> bool {
    norm(normal(triangle)) <= 1e-12 * distance(a, b).max(distance(a, c)).powi(2)
}

/// 1 for an equilateral triangle, and 0 for a flat one.
pub(crate) fn quality(triangle @ [a, b, c]: [Point; 3]) -> f64 {
    let squares: f64 = [sub(a, b), sub(b, c), sub(c, a)].iter().map(|&edge| dot(edge, edge)).sum();
    2.0 * 3f64.sqrt() * norm(normal(triangle)) / squares
}

fn bounds(points: &[Point]) -> [Point; 2] {
    points.iter().fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], point| {
        [[0, 1, 2].map(|k| low[k].min(point[k])), [0, 1, 2].map(|k| high[k].max(point[k]))]
    })
}

fn signed_volume(vertices: &[Point], facets: &[Facet]) -> f64 {
    // An apex on the surface avoids cancellation for a body far from the origin.
    let apex = vertices[facets[0][0] as usize];
    let cone = |&facet: &Facet| determinant(&corners(vertices, facet).map(|c| sub(c, apex)));
    facets.iter().map(cone).sum::<f64>() / 6.0
}

/// Whether closed facets surround a point, by the solid angle that they fill.
pub(crate) fn encloses(vertices: &[Point], facets: &[Facet], point: Point) -> bool {
    let half_angle = |&facet: &Facet| {
        let rays @ [a, b, c] = corners(vertices, facet).map(|corner| sub(corner, point));
        let [p, q, r] = rays.map(norm);
        determinant(&rays).atan2(p * q * r + dot(a, b) * r + dot(b, c) * p + dot(c, a) * q)
    };
    facets.iter().map(half_angle).sum::<f64>() > PI
}

/// Drops the vertices that no facet uses, keeping the order of the rest.
fn compact(vertices: &[Point], facets: &mut [Facet]) -> Vec<Point> {
    let mut numbers = vec![None; vertices.len()];
    facets.as_flattened().iter().for_each(|&vertex| numbers[vertex as usize] = Some(0));
    let mut kept = Vec::new();
    for (number, &vertex) in numbers.iter_mut().zip(vertices).filter(|(number, _)| number.is_some())
    {
        *number = Some(kept.len() as u32);
        kept.push(vertex);
    }
    facets.as_flattened_mut().iter_mut().for_each(|v| *v = numbers[*v as usize].unwrap_or(0));
    kept
}

coded_struct!(Polyhedron { vertices, facets, ..Self::default() } if |shape: &Self| {
    let is_placed = shape.vertices.as_flattened().iter().all(|x| x.is_finite());
    let corners = shape.facets.as_flattened();
    is_placed && corners.iter().max().is_some_and(|&last| (last as usize) < shape.vertices.len())
});
