//! Facets as a file lists them, before any check.

use gravfem_input::{InputError, Row};
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, dot};

use super::{Facet, corners, normal};
use crate::limits::LENGTHS;

pub const MAX_FACETS: usize = 20_000_000;
const MAX_CORNERS: usize = 256;

#[derive(Debug, Default)]
pub struct Polygons {
    pub vertices: Vec<Point>,
    /// The corners of every polygon, as the file numbers them.
    pub indices: Vec<u32>,
    /// `[polygon]`: the number of its corners, and its line or else 0.
    entries: Vec<(u32, u32)>,
    /// The number of the first vertex.
    pub base: u32,
    pub notes: Vec<String>,
}

impl Polygons {
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Adds the vertex in three columns of a row.
    pub fn push_vertex(&mut self, row: &Row, columns: [usize; 3]) -> Result<(), InputError> {
        let [x, y, z] = columns.map(|column| row.number(column));
        self.vertices.push([x?, y?, z?]);
        Ok(())
    }

    pub fn push(&mut self, indices: &[f64], line: usize) -> Result<(), InputError> {
        check_count(self.count() + 1)?;
        self.entries.push((indices.len() as u32, line as u32));
        let fault = |problem: String, cure: &str| Err(self.fault(self.count() - 1, problem, cure));
        if !(3..=MAX_CORNERS).contains(&indices.len()) {
            return fault(
                format!("the facet has {} corners", indices.len()),
                &format!("give it 3 to {MAX_CORNERS}"),
            );
        }
        if let Some(index) = indices.iter().find(|&&index| f64::from(index as u32) != index) {
            return fault(
                format!("{index} is not the number of a vertex"),
                "number vertices from 0 or from 1",
            );
        }
        self.indices.extend(indices.iter().map(|&index| index as u32));
        Ok(())
    }

    /// A polygon's name, by its place in the file.
    pub fn name(&self, polygon: usize) -> String {
        match self.entries[polygon].1 {
            0 => format!("facet {}", polygon + 1),
            line => format!("facet {} (line {line})", polygon + 1),
        }
    }

    pub fn fault(&self, polygon: usize, problem: impl Into<String>, cure: &str) -> InputError {
        InputError::new(problem, cure).at(self.name(polygon))
    }

    /// Triangles with vertices numbered from 0, each with the polygon that it is part of.
    pub fn triangles(&self) -> Result<Vec<(Facet, usize)>, InputError> {
        let mut triangles = Vec::with_capacity(self.count());
        let mut indices = self.indices.iter();
        let mut ring = Vec::new();
        for (polygon, &(count, _)) in self.entries.iter().enumerate() {
            ring.clear();
            for &index in indices.by_ref().take(count as usize) {
                let vertex = index.wrapping_sub(self.base);
                let Some(point) = self.vertices.get(vertex as usize) else {
                    let problem = format!(
                        "there is no vertex {index}: the file has {}, numbered from {}",
                        self.vertices.len(),
                        self.base
                    );
                    return Err(self.fault(polygon, problem, "check that the file is complete"));
                };
                if !point.iter().all(|x| x.abs() <= *LENGTHS.end()) {
                    return Err(self.fault(
                        polygon,
                        format!("a corner lies at {point:?}"),
                        "keep coordinates below 1e30",
                    ));
                }
                ring.push(vertex);
            }
            while ring.len() >= 3 {
                let ear = if ring.len() == 3 { 1 } else { self.ear(&ring) };
                triangles.push((around(&ring, ear), polygon));
                ring.remove(ear);
            }
        }
        Ok(triangles)
    }

    /// A corner that can be cut off without leaving the polygon, which need not be convex.
    fn ear(&self, ring: &[u32]) -> usize {
        let normal_of = |facet: Facet| normal(corners(&self.vertices, facet));
        let up = ring
            .windows(2)
            .fold([0.0; 3], |sum, pair| add(sum, normal_of([ring[0], pair[0], pair[1]])));
        let turn = |facet: Facet| dot(normal_of(facet), up);
        let is_ear = |&corner: &usize| {
            let ear = around(ring, corner);
            let is_inside =
                |&v: &u32| super::sides(ear).iter().all(|&(a, b)| turn([a, b, v]) >= 0.0);
            turn(ear) > 0.0 && !ring.iter().filter(|v| !ear.contains(v)).any(is_inside)
        };
        (1..ring.len()).chain([0]).find(is_ear).unwrap_or(1)
    }
}

fn around(ring: &[u32], corner: usize) -> Facet {
    [ring.len() - 1, 0, 1].map(|step| ring[(corner + step) % ring.len()])
}

pub fn check_count(facets: usize) -> Result<(), InputError> {
    if facets <= MAX_FACETS {
        return Ok(());
    }
    Err(InputError::new(
        format!("the shape has more than {MAX_FACETS} facets or vertices"),
        "use a coarser model",
    ))
}

pub fn cut_short() -> InputError {
    InputError::new("the file ends before all that it declares", "fetch or export it again")
}

pub fn overlong() -> InputError {
    InputError::new(
        "the file goes on after all that it declares",
        "correct the counts at its start",
    )
}
