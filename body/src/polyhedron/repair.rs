//! Welds, winds and mends a file's facets, and refuses those that bound no solid.

use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::distance;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::crossing::meeting_point;
use super::mend::mended;
use super::polygons::Polygons;
use super::{
    Facet, Polyhedron, bounds, compact, corners, encloses, first_crossing, is_flat, middle, sides,
    signed_volume,
};
use crate::limits::check_length;

/// The ends of open edges are welded within this share of the shape's size: single precision.
const SEAM: f64 = 1e-6;
const MAX_PIECES: usize = 100;
const MEND: &str = "mend the surface in a mesh editor such as MeshLab or Blender";

pub fn close(polygons: Polygons) -> Result<Polyhedron, InputError> {
    let (mut facets, origins): (Vec<Facet>, Vec<usize>) = polygons.triangles()?.into_iter().unzip();
    let vertices = compact(&polygons.vertices, &mut facets);
    let mut draft =
        Draft { notes: polygons.notes.clone(), polygons: &polygons, vertices, facets, origins };
    draft.note(polygons.vertices.len() - draft.vertices.len(), "vertices belong to no facet");
    draft.weld()?;
    draft.wind()?;
    let flaw = draft.first_flaw();
    let Draft { vertices, facets, mut notes, .. } = draft;
    let mut shape = Polyhedron { vertices, facets, notes: Vec::new() };
    if let Some((place, refusal)) = flaw {
        let before = shape.volume();
        shape = mended(&shape).ok_or(refusal)?;
        notes.push(format!(
            "mended tiny folds, crossings or flat facets, the first at {}; the volume changed by {:.1e} of itself",
            shown(place),
            shape.volume() / before - 1.0
        ));
    }
    check_pieces(Polyhedron { notes, ..shape })
}

/// With no more digits than a shape model has.
fn shown(point: Point) -> String {
    format!("{:?}", point.map(|x| x as f32))
}

struct Draft<'a> {
    polygons: &'a Polygons,
    vertices: Vec<Point>,
    facets: Vec<Facet>,
    /// `[facet]`: the file's polygon that it is part of.
    origins: Vec<usize>,
    notes: Vec<String>,
}

/// A facet's side: its ends in rising order, the facet, and whether the facet runs that way.
type Side = ([u32; 2], u32, bool);

impl Draft<'_> {
    fn note(&mut self, count: usize, what: &str) {
        self.notes.extend((count > 0).then(|| format!("{count} {what}")));
    }

    fn fault(&self, facet: usize, problem: impl Into<String>) -> InputError {
        self.polygons.fault(self.origins[facet], problem, MEND)
    }

    fn middle(&self, facet: usize) -> Point {
        middle(corners(&self.vertices, self.facets[facet]))
    }

    fn sorted_sides(&self) -> Vec<Side> {
        let of_facet = |(k, &facet): (u32, &Facet)| {
            sides(facet).map(|(a, b)| ([a.min(b), a.max(b)], k, a < b))
        };
        let mut all: Vec<Side> = (0..).zip(&self.facets).flat_map(of_facet).collect();
        all.sort_unstable();
        all
    }

    fn weld(&mut self) -> Result<(), InputError> {
        let (vertices, facets) = (self.vertices.len(), self.facets.len());
        let mut first_at = FxHashMap::default();
        // Adding zero turns -0 into 0.
        let first = |(k, point): (u32, &Point)| {
            *first_at.entry(point.map(|x| (x + 0.0).to_bits())).or_insert(k)
        };
        self.merge(&(0..).zip(&self.vertices).map(first).collect::<Vec<u32>>());
        if self.facets.is_empty() {
            return Err(InputError::new(
                "there are no facets",
                "give a closed surface of triangles",
            ));
        }
        let [low, high] = bounds(&self.vertices);
        check_length(distance(low, high), "shape's size")?;
        self.merge(&self.seams(SEAM * distance(low, high)));
        self.note(vertices - self.vertices.len(), "repeated vertices were welded");
        self.note(facets - self.facets.len(), "facets with a repeated corner were removed");
        Ok(())
    }

    /// `[vertex]`: the vertex to take its place, which differs only along open edges.
    fn seams(&self, tolerance: f64) -> Vec<u32> {
        let sides = self.sorted_sides();
        let open = sides.chunk_by(|a, b| a.0 == b.0).filter(|edge| edge.len() == 1);
        let mut ends: Vec<u32> = open.flat_map(|edge| edge[0].0).collect();
        ends.sort_unstable();
        ends.dedup();
        let at = |vertex: u32| self.vertices[vertex as usize];
        let tree = RTree::bulk_load(ends.iter().map(|&v| GeomWithData::new(at(v), v)).collect());
        let mut targets: Vec<u32> = (0..self.vertices.len() as u32).collect();
        for vertex in ends {
            let near = tree.locate_within_distance(at(vertex), tolerance * tolerance);
            targets[vertex as usize] =
                targets[near.map(|end| end.data).min().unwrap_or(vertex) as usize];
        }
        targets
    }

    fn merge(&mut self, targets: &[u32]) {
        let merged = self.facets.iter().map(|facet| facet.map(|vertex| targets[vertex as usize]));
        let is_whole = |(facet, _): &(Facet, usize)| sides(*facet).iter().all(|(a, b)| a != b);
        (self.facets, self.origins) =
            merged.zip(self.origins.iter().copied()).filter(is_whole).unzip();
        self.vertices = compact(&self.vertices, &mut self.facets);
    }

    /// Where a facet first has no area or crosses another, and the refusal should it be past mending.
    fn first_flaw(&self) -> Option<(Point, InputError)> {
        let flat = self.facets.iter().position(|&facet| is_flat(corners(&self.vertices, facet)));
        if let Some(facet) = flat {
            let place = self.middle(facet);
            let problem = format!(
                "the facet has no area: its corners lie on a line through {}",
                shown(place)
            );
            return Some((place, self.fault(facet, problem)));
        }
        let (facet, other) = first_crossing(&self.vertices, &self.facets)?;
        let place = meeting_point(&self.vertices, self.facets[facet], self.facets[other]);
        let problem = format!(
            "the surface crosses or touches itself, at {} and the point {}, in a way that no tiny change mends",
            self.polygons.name(self.origins[other]),
            shown(place)
        );
        Some((place, self.fault(facet, problem)))
    }

    /// `[facet]`: its three neighbours, and whether each is wound the other way.
    fn neighbours(&self) -> Result<Vec<Vec<(usize, bool)>>, InputError> {
        let mut neighbours = vec![Vec::new(); self.facets.len()];
        for edge in self.sorted_sides().chunk_by(|a, b| a.0 == b.0) {
            let &[(_, a, a_rises), (_, b, b_rises)] = edge else {
                let [from, to] =
                    edge[0].0.map(|vertex| self.vertices[vertex as usize].map(|x| x as f32));
                let problem = match edge.len() {
                    1 => format!(
                        "the surface is open: no other facet has the edge from {from:?} to {to:?}"
                    ),
                    count => format!("{count} facets share the edge from {from:?} to {to:?}"),
                };
                return Err(self.fault(edge[edge.len() - 1].1 as usize, problem));
            };
            neighbours[a as usize].push((b as usize, a_rises == b_rises));
            neighbours[b as usize].push((a as usize, a_rises == b_rises));
        }
        Ok(neighbours)
    }

    /// Winds each piece like its first facet, and then so that its volume is positive.
    fn wind(&mut self) -> Result<(), InputError> {
        let neighbours = self.neighbours()?;
        let mut is_turned: Vec<Option<bool>> = vec![None; self.facets.len()];
        let mut turned = 0;
        for seed in 0..self.facets.len() {
            if is_turned[seed].is_some() {
                continue;
            }
            is_turned[seed] = Some(false);
            let (mut piece, mut visited) = (vec![(seed, false)], 0);
            while let Some(&(facet, turn)) = piece.get(visited) {
                visited += 1;
                for &(other, differs) in &neighbours[facet] {
                    match is_turned[other].replace(turn != differs) {
                        None => piece.push((other, turn != differs)),
                        Some(earlier) if earlier == (turn != differs) => {}
                        Some(_) => {
                            let place = shown(self.middle(other));
                            let problem = format!("the surface through {place} has only one side");
                            return Err(self.fault(other, problem));
                        }
                    }
                }
            }
            let wound = |&(k, turn): &(usize, bool)| {
                if turn { [0, 2, 1].map(|c| self.facets[k][c]) } else { self.facets[k] }
            };
            let is_inward =
                signed_volume(&self.vertices, &piece.iter().map(wound).collect::<Vec<_>>()) < 0.0;
            for (facet, _) in piece.into_iter().filter(|&(_, turn)| turn != is_inward) {
                self.facets[facet].swap(1, 2);
                turned += 1;
            }
        }
        self.note(
            turned,
            &format!("of the {} facets faced inward and were turned", self.facets.len()),
        );
        Ok(())
    }
}

fn check_pieces(mut polyhedron: Polyhedron) -> Result<Polyhedron, InputError> {
    let (pieces, vertices) = (polyhedron.pieces(), &polyhedron.vertices);
    if !(1..=MAX_PIECES).contains(&pieces.len()) {
        let smallest = pieces.iter().min_by_key(|piece| piece.len());
        let smallest = smallest.map(|piece| shown(vertices[piece[0][0] as usize]));
        let problem = format!(
            "the surface has {} separate pieces{}; there must be 1 to {MAX_PIECES}",
            pieces.len(),
            smallest.map_or(String::new(), |place| format!(", the smallest at {place}"))
        );
        return Err(InputError::new(problem, MEND));
    }
    for (k, piece) in pieces.iter().enumerate() {
        let point = vertices[piece[0][0] as usize];
        if (0..pieces.len()).any(|other| other != k && encloses(vertices, &pieces[other], point)) {
            let problem =
                format!("the piece of the surface with a vertex at {point:?} lies inside another");
            return Err(InputError::new(
                problem,
                "put each of the nested surfaces in a file and a layer of its own",
            ));
        }
    }
    polyhedron.notes.extend(
        (pieces.len() > 1).then(|| format!("the surface has {} separate pieces", pieces.len())),
    );
    Ok(polyhedron)
}
