//! Which cells meet at each face.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use gravfem_loops::prelude::*;

use crate::buckets::Buckets;
use crate::cells::{Cells, NONE};

/// A cell's face, named by the opposite corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Face(u32);

impl Face {
    #[inline]
    pub fn new(cell: usize, corner: usize) -> Self {
        Self((4 * cell + corner) as u32)
    }

    #[inline]
    pub fn cell(self) -> usize {
        self.0 as usize / 4
    }

    #[inline]
    pub fn corner(self) -> usize {
        self.0 as usize % 4
    }

    /// In ascending order; the third of a triangle's side is [`NONE`].
    #[inline]
    pub fn vertices(self, cells: &Cells) -> [u32; 3] {
        std::array::from_fn(|k| cells.corners[self.cell()][k + usize::from(k >= self.corner())])
    }
}

pub(crate) struct Adjacency {
    /// `[cell][corner]`
    across: Vec<u32>,
}

impl Adjacency {
    /// Fails with a face that more than two cells share.
    pub fn new(cells: &Cells) -> Result<Self, Face> {
        let (adjacency, crowded) = Self::at_vertices(cells, |_| true);
        crowded.map_or(Ok(adjacency), Err)
    }

    /// Joins only the faces whose least vertex is chosen. It also gives the first face that more
    /// than two cells share.
    fn at_vertices(cells: &Cells, is_chosen: impl Fn(u32) -> bool) -> (Self, Option<Face>) {
        // A face's least vertex is its cell's first corner, or else the second.
        let pairs = (0..).zip(&cells.corners).flat_map(|(cell, c)| [(c[0], cell), (c[1], cell)]);
        let cells_at = Buckets::new(cells.vertices.len(), pairs.filter(|pair| is_chosen(pair.0)));
        let across: Vec<_> = (0..4 * cells.count()).map(|_| AtomicU32::new(NONE)).collect();
        let join_faces_at = |faces: &mut Vec<(u64, Face)>, vertex: usize| {
            faces.clear();
            for cell in cells_at.get(vertex).iter().map(|&cell| cell as usize) {
                let is_first = cells.corners[cell][0] as usize == vertex;
                let corners = if is_first { 1..cells.dim() + 1 } else { 0..1 };
                faces.extend(corners.map(|corner| {
                    let [_, second, third] = Face::new(cell, corner).vertices(cells);
                    (u64::from(second) << 32 | u64::from(third), Face::new(cell, corner))
                }));
            }
            faces.sort_unstable_by_key(|&(key, _)| key);
            for same in faces.chunk_by(|a, b| a.0 == b.0) {
                match *same {
                    [(_, Face(a)), (_, Face(b))] => {
                        across[a as usize].store(b, Relaxed);
                        across[b as usize].store(a, Relaxed);
                    }
                    [_, _, (_, third), ..] => return Some(third),
                    _ => {}
                }
            }
            None
        };
        let vertices = (0..cells.vertices.len()).into_par_iter();
        let crowded = vertices.map_init(Vec::new, join_faces_at).flatten().min();
        (Self { across: across.into_iter().map(AtomicU32::into_inner).collect() }, crowded)
    }

    /// The same face, as the cell on its other side names it.
    #[inline]
    pub fn across(&self, face: Face) -> Option<Face> {
        Some(Face(self.across[face.0 as usize])).filter(|other| other.0 != NONE)
    }
}

impl Cells {
    pub fn faces_on_sphere(&self) -> impl Iterator<Item = Face> {
        let outer = (0..self.count()).filter(|&cell| self.outer_faces[cell] != 0);
        let is_outer = |face: &Face| self.outer_faces[face.cell()] >> face.corner() & 1 == 1;
        outer.flat_map(|cell| (0..4).map(move |corner| Face::new(cell, corner))).filter(is_outer)
    }

    /// The faces that bound a region, each once, with its name in the later cell if there is one.
    /// For a part of a mesh, `cut` lists the vertices that it shares with the rest.
    pub fn region_faces(&self, cut: &[u32]) -> Vec<(Face, Option<Face>)> {
        // Few vertices can lie on such a face, and only theirs need matching.
        let mut last_region = vec![NONE; self.vertices.len()];
        let mut may_bound = vec![false; self.vertices.len()];
        cut.iter().for_each(|&vertex| may_bound[vertex as usize] = true);
        for (cell, (&region, &outer)) in self.regions.iter().zip(&self.outer_faces).enumerate() {
            for vertex in self.corners_of(cell).iter().map(|&vertex| vertex as usize) {
                let before = std::mem::replace(&mut last_region[vertex], region);
                may_bound[vertex] |= outer != 0 || (before != NONE && before != region);
            }
        }
        let is_chosen = |vertex: u32| may_bound[vertex as usize];
        let (adjacency, _) = Adjacency::at_vertices(self, is_chosen);
        let region = |face: Face| self.regions[face.cell()];
        (0..self.count())
            .filter(|&cell| self.corners[cell][..2].iter().any(|&vertex| is_chosen(vertex)))
            .flat_map(|cell| (0..=self.dim()).map(move |corner| Face::new(cell, corner)))
            .filter(|face| is_chosen(face.vertices(self)[0]))
            .map(|face| (face, adjacency.across(face)))
            .filter(|&(face, other)| {
                other.is_none_or(|other| face < other && region(face) != region(other))
            })
            .collect()
    }
}

/// Sets of items that have been joined, each named by its least member.
pub struct DisjointSets(Vec<u32>);

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn of(&mut self, mut item: usize) -> usize {
        while self.0[item] as usize != item {
            self.0[item] = self.0[self.0[item] as usize];
            item = self.0[item] as usize;
        }
        item
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.of(a), self.of(b));
        self.0[a.max(b)] = a.min(b) as u32;
    }
}
