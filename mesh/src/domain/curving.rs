//! Curves flat outer faces onto the unit sphere.

use gravfem_loops::prelude::*;
use rustc_hash::FxHashMap;

use super::boundary::ON_SPHERE;
use super::{DomainOptions, Validity};
use crate::cells::{Cells, NONE};
use crate::faces::Face;
use crate::lagrange::{Barycentric, Lagrange, edges};
use crate::quadrature::Rule;
use crate::vector::{Point, add, add_scaled, norm, scale, sub, weighted_sum};

/// For each edge to be curved, the share of the way to the sphere that it goes.
type Reach = FxHashMap<[u32; 2], f64>;

/// Returns a warning if some faces must stay off the sphere.
pub(super) fn curve(cells: &mut Cells, outer: &[Face], options: &DomainOptions) -> Option<String> {
    let basis = cells.geometry_basis();
    let on_faces: Vec<_> = (0..=cells.dim()).map(|corner| basis.face_nodes(corner)).collect();
    let is_round = |face: &Face| {
        // Nodes fitted by least squares miss the sphere too, but by far less than the chord does.
        let mut shares = [1.0 / cells.dim() as f64; 4];
        shares[face.corner()] = 0.0;
        let middle = weighted_sum(&cells.corner_points(face.cell())[..=cells.dim()], &shares);
        let allowed = (0.1 * (1.0 - norm(middle))).max(2.0 * ON_SPHERE);
        let on_sphere = |point: Point| (norm(point) - 1.0).abs() <= allowed;
        let nodes = cells.nodes_of(face.cell());
        nodes.is_some_and(|nodes| on_faces[face.corner()].iter().all(|&k| on_sphere(nodes[k])))
    };
    let flat: Vec<Face> = outer.iter().filter(|face| !is_round(face)).copied().collect();
    if flat.is_empty() {
        return None;
    }
    let face_edges = |face: Face, cells: &Cells| {
        let (corners, dim) = (cells.corners[face.cell()], cells.dim());
        let on_face = edges(dim).filter(move |edge| !edge.contains(&face.corner()));
        on_face.map(move |edge| edge.map(|k| corners[k]))
    };
    let mut reach: Reach =
        outer.iter().flat_map(|&f| face_edges(f, cells)).map(|e| (e, 1.0)).collect();
    let touched = cells_with(cells, &reach);
    for &cell in touched.iter().filter(|&&cell| options.occupied[cells.regions[cell] as usize]) {
        edges_of(cells, cell).for_each(|edge| _ = reach.remove(&edge));
    }
    if !reach.is_empty() {
        let order = basis.order().max(options.order).max(2);
        *cells = bend_validly(cells, order, &mut reach);
    }
    let falls_short = |&face: &Face| face_edges(face, cells).any(|e| reach.get(&e) != Some(&1.0));
    let short: Vec<Face> = flat.into_iter().filter(falls_short).collect();
    (!short.is_empty()).then(|| warning(cells, &short))
}

fn edges_of(cells: &Cells, cell: usize) -> impl Iterator<Item = [u32; 2]> + use<> {
    let corners = cells.corners[cell];
    edges(cells.dim()).map(move |edge| edge.map(|k| corners[k]))
}

/// The cells that have one of the edges.
fn cells_with(cells: &Cells, reach: &Reach) -> Vec<usize> {
    let mut is_end = vec![false; cells.vertices.len()];
    reach.keys().flatten().for_each(|&vertex| is_end[vertex as usize] = true);
    let listed = |edge: [u32; 2]| is_end[edge[0] as usize] && reach.contains_key(&edge);
    (0..cells.count()).into_par_iter().filter(|&cell| edges_of(cells, cell).any(listed)).collect()
}

/// Bends the cells, holding back the edges of any that would fold.
fn bend_validly(old: &Cells, order: usize, reach: &mut Reach) -> Cells {
    let basis = Lagrange::new(old.dim(), order);
    let (before, after) = (Validity::new(&old.geometry_basis()), Validity::new(&basis));
    let mut moving = cells_with(old, reach);
    let mut cells = raised(old, &basis, &moving);
    let nodes = basis.nodes();
    while !moving.is_empty() {
        let bend = |&cell: &usize| Bend::new(old, cell, reach).moved(&nodes);
        let moved: Vec<Vec<Point>> = moving.par_iter().map(bend).collect();
        for (&cell, points) in moving.iter().zip(moved) {
            let start = cells.curved_slots[cell] as usize * nodes.len();
            cells.curved_nodes[start..][..nodes.len()].copy_from_slice(&points);
        }
        let folded = |scratch: &mut Vec<_>, &cell: &usize| {
            let was = before.orientation(old, cell, scratch);
            (after.orientation(&cells, cell, scratch) != was).then_some(cell)
        };
        let folded: Vec<usize> = moving.par_iter().map_init(Vec::new, folded).flatten().collect();
        // Each round at least doubles what an edge falls short by, so the rounds end.
        let held_back = |edge| {
            let share = reach.get(&edge).filter(|&&share| share > 0.0)?;
            Some((edge, (2.0 * share - 1.02).max(0.0)))
        };
        let held: Reach =
            folded.iter().flat_map(|&cell| edges_of(old, cell)).filter_map(held_back).collect();
        moving = cells_with(old, &held);
        reach.extend(held);
    }
    cells
}

/// The same shapes in a basis of higher order, with room for more cells to be curved.
fn raised(old: &Cells, basis: &Lagrange, more: &[usize]) -> Cells {
    let is_curved = |cell: &usize| old.is_curved(*cell) || more.binary_search(cell).is_ok();
    let curved: Vec<usize> = (0..old.count()).into_par_iter().filter(is_curved).collect();
    let mut curved_slots = vec![NONE; old.count()];
    (0..).zip(&curved).for_each(|(slot, &cell)| curved_slots[cell] = slot);
    let table = old.geometry_basis().tabulate(&basis.nodes());
    let mut curved_nodes = vec![[0.0; 3]; curved.len() * basis.node_count()];
    let slots = curved_nodes.par_chunks_mut(basis.node_count()).zip(&curved);
    slots.for_each_init(Vec::new, |mapped, (points, &cell)| {
        old.map(cell, &table, mapped);
        points.iter_mut().zip(mapped).for_each(|(point, mapped)| *point = mapped.position);
    });
    Cells { geometry_order: basis.order() as u8, curved_slots, curved_nodes, ..old.clone() }
}

/// Carries the shifts of a cell's outer edges and faces smoothly into it. On a face, the result
/// depends on that face's edges alone, so neighbours agree.
struct Bend<'a> {
    cells: &'a Cells,
    cell: usize,
    reach: &'a Reach,
    /// The basis and nodes of a cell that is curved already.
    curved: Option<(Lagrange, &'a [Point])>,
    corners: [Point; 4],
}

impl<'a> Bend<'a> {
    fn new(cells: &'a Cells, cell: usize, reach: &'a Reach) -> Self {
        let curved = cells.nodes_of(cell).map(|nodes| (cells.geometry_basis(), nodes));
        Self { cells, cell, reach, curved, corners: cells.corner_points(cell) }
    }

    fn moved(&self, nodes: &[Barycentric]) -> Vec<Point> {
        let (dim, corners) = (self.cells.dim(), self.cells.corners[self.cell]);
        let share =
            |edge: [usize; 2]| self.reach.get(&edge.map(|k| corners[k])).map_or(0.0, |&s| s);
        let mut points: Vec<Point> = nodes.iter().map(|at| self.position(at)).collect();
        let mut shift = |share: f64, by: &dyn Fn(&Barycentric) -> Point| {
            if share > 0.0 {
                points.iter_mut().zip(nodes).for_each(|(p, at)| *p = add_scaled(*p, share, by(at)));
            }
        };
        edges(dim).for_each(|edge| shift(share(edge), &|at| self.edge_shift(edge, at)));
        for face in (0..4).filter(|k| dim == 3 && self.cells.outer_faces[self.cell] >> k & 1 == 1) {
            let least =
                edges(3).filter(|edge| !edge.contains(&face)).map(share).fold(1.0, f64::min);
            shift(least, &|at| self.face_shift(face, at));
        }
        points
    }

    fn position(&self, at: &Barycentric) -> Point {
        match &self.curved {
            Some((basis, nodes)) => weighted_sum(nodes, basis.tabulate(&[*at]).values()),
            None => weighted_sum(&self.corners, at),
        }
    }

    /// From a point of an outer face to the sphere; nothing at the corners, however rounded.
    fn gap(&self, at: &Barycentric) -> Point {
        let radius: f64 = self.corners.iter().zip(at).map(|(&c, weight)| weight * norm(c)).sum();
        let position = self.position(at);
        scale(position, radius / norm(position) - 1.0)
    }

    /// Extends a shift that is given on the edge or face with these corners, and is zero on its rim.
    fn extend(part: &[usize], at: &Barycentric, shift: impl Fn(&Barycentric) -> Point) -> Point {
        let product = |at: &Barycentric| part.iter().map(|&k| at[k]).product::<f64>();
        if product(at) == 0.0 {
            return [0.0; 3];
        }
        let spare = (1.0 - part.iter().map(|&k| at[k]).sum::<f64>()) / part.len() as f64;
        let foot = std::array::from_fn(|k| if part.contains(&k) { at[k] + spare } else { 0.0 });
        scale(shift(&foot), product(at) / product(&foot))
    }

    fn edge_shift(&self, edge: [usize; 2], at: &Barycentric) -> Point {
        Self::extend(&edge, at, |foot| self.gap(foot))
    }

    /// What the shifts of its edges leave for a face to do.
    fn face_shift(&self, face: usize, at: &Barycentric) -> Point {
        let corners: [usize; 3] = std::array::from_fn(|k| k + usize::from(k >= face));
        Self::extend(&corners, at, |foot| {
            let shifts = edges(2).map(|edge| self.edge_shift(edge.map(|k| corners[k]), foot));
            sub(self.gap(foot), shifts.fold([0.0; 3], add))
        })
    }
}

fn warning(cells: &Cells, faces: &[Face]) -> String {
    let (dim, basis) = (cells.dim(), cells.geometry_basis());
    let rule = Rule::simplex(dim - 1, 4);
    let tables: Vec<_> = (0..=dim).map(|corner| basis.tabulate(&rule.on_face(corner))).collect();
    let (mut mapped, mut volume, mut widest) = (Vec::new(), 0.0, 0.0);
    for face in faces {
        cells.map(face.cell(), &tables[face.corner()], &mut mapped);
        for (point, weight) in mapped.iter().zip(&rule.weights) {
            let gap = (1.0 - norm(point.position)).abs();
            volume += gap * weight * norm(point.face_normal(dim, face.corner()));
            widest = gap.max(widest);
        }
    }
    let ball = std::f64::consts::PI * if dim == 2 { 1.0 } else { 4.0 / 3.0 };
    format!(
        "{} flat outer faces stay up to {widest:.1e} of the radius off the outer sphere, because \
         curving them would move a cell that has density or fold a thin one. Expect a relative \
         error of about {:.1e}; mesh with -order 2, or leave more empty space around the body",
        faces.len(),
        volume / ball
    )
}
