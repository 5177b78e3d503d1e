//! Undoes tiny folds and crossings, such as the seam between two halves of a published model.

use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, add_scaled, determinant, distance, dot, norm, scale, sub, unit};
use rstar::RTree;

use super::boxes::{self, FacetBox, boxed};
use super::crossing::{crossings, meet};
use super::{Facet, Polyhedron, bounds, compact, corners, is_flat, normal, sides};

/// The surface may move by this share of the shape's size, and sweep this share of its volume.
const TINY: f64 = 1e-3;
/// These three bound the time that is spent on a surface which is past mending.
const MAX_FAULTS: usize = 2000;
const MAX_NEAR: usize = 2000;
const ROUNDS: usize = 8;
/// An edge under this share of its facet's longest joins two copies of one vertex.
const SLIVER: f64 = 0.05;
/// Neighbours whose normals have a lower product are folded over, which Gmsh cannot fill.
const CREASE: f64 = -0.98;
/// The shares of the way to its neighbours' middle by which a vertex may be moved.
const NUDGES: [f64; 6] = [1.0, 0.25, 0.06, 0.015, 0.004, 0.001];

/// The surface without its crossings and flat facets, if tiny changes can do that. Separate
/// pieces that meet are not parted.
pub fn mended(shape: &Polyhedron) -> Option<Polyhedron> {
    let mut repair = Repair::new(shape);
    for round in 0..ROUNDS {
        let faults = repair.faults();
        if faults.is_empty() {
            let mut facets: Vec<Facet> = repair.facets.into_iter().flatten().collect();
            let vertices = compact(&repair.vertices, &mut facets);
            return Some(Polyhedron { vertices, facets, notes: Vec::new() });
        } else if faults.len() > MAX_FAULTS || (round == 0 && joins_pieces(shape, &faults)) {
            return None;
        }
        let before = repair.edits;
        faults.iter().for_each(|&fault| _ = repair.weld_slivers(fault));
        if repair.edits == before {
            faults.iter().for_each(|&fault| _ = repair.untangle(fault));
        }
        if repair.edits == before {
            return None;
        }
    }
    None
}

fn joins_pieces(shape: &Polyhedron, faults: &[[usize; 2]]) -> bool {
    let mut piece_of = vec![0; shape.vertices.len()];
    for (piece, facets) in shape.pieces().iter().enumerate() {
        facets.as_flattened().iter().for_each(|&vertex| piece_of[vertex as usize] = piece);
    }
    let piece = |facet: usize| piece_of[shape.facets[facet][0] as usize];
    faults.iter().any(|&[a, b]| piece(a) != piece(b))
}

/// Facets that are replaced or removed.
struct Edit {
    facets: Vec<(usize, Option<Facet>)>,
    /// The volume between the old surface and the new.
    swept: f64,
}

struct Repair {
    /// A vertex that moves is added anew, so that an edit is only of facets.
    vertices: Vec<Point>,
    facets: Vec<Option<Facet>>,
    /// Of every facet that there is or has been.
    boxes: RTree<FacetBox>,
    /// How far the surface may move.
    tolerance: f64,
    /// What may still be swept.
    allowance: f64,
    edits: usize,
}

impl Repair {
    fn new(shape: &Polyhedron) -> Self {
        Self {
            vertices: shape.vertices.clone(),
            facets: shape.facets.iter().copied().map(Some).collect(),
            boxes: boxes::tree(&shape.vertices, &shape.facets),
            tolerance: TINY * 2.0 * shape.mean_radius(),
            allowance: TINY * shape.volume(),
            edits: 0,
        }
    }

    fn corners(&self, facet: Facet) -> [Point; 3] {
        corners(&self.vertices, facet)
    }

    /// Pairs of facets that cross, and each flat facet twice.
    fn faults(&self) -> Vec<[usize; 2]> {
        let live = (0..).zip(&self.facets).filter_map(|(k, &facet)| Some((k, facet?)));
        let (flat, whole): (Vec<(usize, Facet)>, Vec<_>) =
            live.partition(|&(_, facet)| is_flat(self.corners(facet)));
        let (numbers, facets): (Vec<usize>, Vec<Facet>) = whole.into_iter().unzip();
        let crossed = crossings(&self.vertices, &facets).into_iter();
        flat.iter()
            .map(|&(k, _)| [k, k])
            .chain(crossed.map(|(a, b)| [numbers[a], numbers[b]]))
            .collect()
    }

    /// The facets whose boxes touch that of these, unless they are too many.
    fn near(&self, facets: &[usize]) -> Option<Vec<usize>> {
        let live = facets.iter().filter_map(|&k| self.facets[k]);
        let points: Vec<Point> = live.flat_map(|facet| self.corners(facet)).collect();
        let around = bounds(Some(&points).filter(|points| !points.is_empty())?);
        let mut near: Vec<usize> = boxes::meeting(&self.boxes, around).take(MAX_NEAR + 1).collect();
        (near.len() <= MAX_NEAR).then(|| {
            near.sort_unstable();
            near.dedup();
            near
        })
    }

    /// Those of the `near` facets that have either vertex.
    fn star(&self, near: &[usize], [a, b]: [u32; 2]) -> Vec<(usize, Facet)> {
        let live = near.iter().filter_map(|&k| Some((k, self.facets[k]?)));
        live.filter(|(_, facet)| facet.contains(&a) || facet.contains(&b)).collect()
    }

    /// Collapses the short edge of each facet to its middle.
    fn weld_slivers(&mut self, fault: [usize; 2]) -> Option<()> {
        for k in fault {
            let Some(facet) = self.facets[k] else { continue };
            let length = |&(a, b): &(u32, u32)| {
                distance(self.vertices[a as usize], self.vertices[b as usize])
            };
            let mut edges = sides(facet);
            edges.sort_by(|p, q| length(p).total_cmp(&length(q)));
            let (a, b) = edges[0];
            if length(&edges[0]) <= self.tolerance.min(SLIVER * length(&edges[2])) {
                let middle = scale(add(self.vertices[a as usize], self.vertices[b as usize]), 0.5);
                let edit = self.gathered(&self.near(&[k])?, [a, b], middle);
                edit.into_iter().for_each(|edit| self.apply(edit));
            }
        }
        Some(())
    }

    /// Makes the edit that removes most faults and creases there, and of those the least.
    fn untangle(&mut self, fault: [usize; 2]) -> Option<()> {
        let [first, second] = [self.facets[fault[0]]?, self.facets[fault[1]]?];
        let is_open = match fault[0] == fault[1] {
            true => is_flat(self.corners(first)),
            false => self.cross(first, second),
        };
        let touching = self.near(&fault).filter(|_| is_open)?;
        let (mut edits, mut patch) = (Vec::new(), Vec::new());
        for (a, b) in sides(first).into_iter().chain(sides(second)) {
            let [from, to] = [a, b].map(|vertex| self.vertices[vertex as usize]);
            edits.extend(self.flipped(&touching, a, b));
            for share in [0.5, 0.0, 1.0] {
                edits.extend(self.gathered(
                    &touching,
                    [a, b],
                    add_scaled(from, share, sub(to, from)),
                ));
            }
            let star = self.star(&touching, [a, a]);
            let around = star.iter().flat_map(|&(_, facet)| facet).filter(|&vertex| vertex != a);
            let sum = around.fold([0.0; 3], |sum, vertex| add(sum, self.vertices[vertex as usize]));
            let way = sub(scale(sum, 0.5 / star.len() as f64), from);
            for share in NUDGES {
                edits.extend(self.gathered(&touching, [a, a], add_scaled(from, share, way)));
            }
            patch.extend(star.iter().map(|&(k, _)| k));
        }
        let near = self.near(&patch)?;
        let judged = edits.into_iter().filter_map(|edit| {
            let unchanged: Vec<_> = edit.facets.iter().map(|&(k, _)| (k, self.facets[k])).collect();
            let [before, after] =
                [&unchanged, &edit.facets].map(|facets| self.flaws(facets, &near));
            let change = after[0] + after[1] - before[0] - before[1];
            (after[0] < before[0]).then_some((change, edit))
        });
        let best = judged.min_by(|a, b| a.0.cmp(&b.0).then(a.1.swept.total_cmp(&b.1.swept)))?;
        self.apply(best.1);
        Some(())
    }

    /// Moves a vertex, or both ends of an edge, to a point; if that is tiny and keeps the topology.
    fn gathered(&mut self, near: &[usize], ends @ [a, b]: [u32; 2], point: Point) -> Option<Edit> {
        let star = self.star(near, ends);
        let edges = || star.iter().flat_map(|&(_, facet)| sides(facet));
        let shared = edges().filter(|&(from, to)| from == a && edges().any(|edge| edge == (b, to)));
        if a != b && (star.len() <= 4 || shared.count() != 2) {
            return None;
        }
        let swept = star.iter().map(|&(_, facet)| self.cone(facet, point)).sum();
        let moved = self.vertices.len() as u32;
        let replaced = |facet: Facet| {
            let is_lost = a != b && facet.contains(&a) && facet.contains(&b);
            (!is_lost)
                .then(|| facet.map(|vertex| if ends.contains(&vertex) { moved } else { vertex }))
        };
        let facets = star.iter().map(|&(k, facet)| (k, replaced(facet))).collect();
        let edit = self.if_tiny(Edit { facets, swept })?;
        self.vertices.push(point);
        Some(edit)
    }

    /// Gives the two facets on an edge the other diagonal.
    fn flipped(&self, near: &[usize], a: u32, b: u32) -> Option<Edit> {
        let star = self.star(near, [a, b]);
        let beside = |edge: (u32, u32)| {
            let &(k, facet) = star.iter().find(|(_, facet)| sides(*facet).contains(&edge))?;
            Some((k, facet.into_iter().find(|&vertex| vertex != a && vertex != b)?))
        };
        let ((left, c), (right, d)) = (beside((a, b))?, beside((b, a))?);
        let around = self.star(&self.near(&[left])?, [c, c]);
        if around.iter().any(|(_, facet)| facet.contains(&d)) {
            return None;
        }
        let facets = vec![(left, Some([a, d, c])), (right, Some([b, c, d]))];
        self.if_tiny(Edit { facets, swept: self.cone([a, b, c], self.vertices[d as usize]) })
    }

    fn cone(&self, facet: Facet, apex: Point) -> f64 {
        determinant(&self.corners(facet).map(|corner| sub(corner, apex))).abs() / 6.0
    }

    fn if_tiny(&self, edit: Edit) -> Option<Edit> {
        let old = edit.facets.iter().filter_map(|&(k, _)| self.facets[k]);
        let area: f64 = old.map(|facet| norm(normal(self.corners(facet))) / 2.0).sum();
        (edit.swept <= self.allowance.min(area * self.tolerance / 3.0)).then_some(edit)
    }

    /// The faults, and the creases, that these facets would have.
    fn flaws(&self, facets: &[(usize, Option<Facet>)], near: &[usize]) -> [isize; 2] {
        let is_kept = |k: &&usize| facets.iter().all(|(own, _)| own != *k);
        let mut others: Vec<Facet> =
            near.iter().filter(is_kept).filter_map(|&k| self.facets[k]).collect();
        let (mut faults, mut creases) = (0, 0);
        for facet in facets.iter().filter_map(|&(_, facet)| facet) {
            faults += isize::from(is_flat(self.corners(facet)));
            let up = unit(normal(self.corners(facet)));
            for &other in &others {
                faults += isize::from(self.cross(facet, other));
                let is_beside = other.iter().filter(|vertex| facet.contains(vertex)).count() == 2;
                creases +=
                    isize::from(is_beside && dot(up, unit(normal(self.corners(other)))) < CREASE);
            }
            others.push(facet);
        }
        [faults, creases]
    }

    fn cross(&self, first: Facet, second: Facet) -> bool {
        let triangles = [first, second].map(|facet| self.corners(facet));
        let [[low, high], [from, to]] = triangles.map(|triangle| bounds(&triangle));
        (0..3).all(|k| low[k] <= to[k] && from[k] <= high[k])
            && !triangles.into_iter().any(is_flat)
            && meet(&self.vertices, first, second)
    }

    fn apply(&mut self, edit: Edit) {
        for (k, facet) in edit.facets {
            self.facets[k] = facet;
            facet.into_iter().for_each(|facet| self.boxes.insert(boxed(&self.vertices, k, facet)));
        }
        self.allowance -= edit.swept;
        self.edits += 1;
    }
}
