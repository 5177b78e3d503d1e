//! Finds the cell that holds a point.

use std::cell::RefCell;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gravfem_loops::prelude::*;

use crate::box_tree::{Bounds, BoxTree};
use crate::cells::{Cells, Mapped};
use crate::faces::Face;
use crate::lagrange::{Barycentric, Lagrange};
use crate::table::Table;
use crate::vector::{Point, add, distance, dot, norm, sub};

/// A cell holds the points this near it.
const ROUNDING: f64 = 1e-13;
/// Weights past this are inside or outside beyond doubt.
const CLEAR: f64 = 1e-6;
/// Continued past this share of its thickness, a thin cell's polynomials go wild. A point farther
/// out is taken to its surface instead.
const FARTHEST_OUTSIDE: f64 = 0.1;
/// A thin cell's shortest edge, over its width.
const THIN: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    pub cell: u32,
    /// Slightly outside the cell for a point between the mesh and the true sphere.
    pub at: Barycentric,
}

#[derive(Clone, Debug)]
pub struct Locator {
    tree: BoxTree,
    basis: Lagrange,
    /// `[slot][corner]`: the least weight, in the chord, of any point of a curved cell.
    least_weights: Vec<[f32; 4]>,
    /// Points nearer the centre than this are not between the mesh and the sphere.
    sliver_radius: f64,
}

/// A point's place in or near a cell.
#[derive(Clone, Copy)]
struct Trial {
    location: Location,
    /// The distance inside the nearest face; negative outside.
    depth: f64,
}

#[derive(Default)]
struct Scratch {
    values: Vec<f64>,
    gradients: Vec<Point>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
    /// Curved cells that may hold the point, with its least weight in their chords.
    static CANDIDATES: RefCell<Vec<(f64, u32)>> = RefCell::default();
}

impl Locator {
    pub fn new(cells: &Cells) -> Self {
        let basis = cells.geometry_basis();
        let count = basis.node_count();
        let slopes = vec![[0.0; 3]; count * count];
        let to_hull = Table::new(basis.nodes(), count, bernstein_from_nodal(&basis), slopes);
        let bound = |hull: &mut Vec<Point>, cell: usize| {
            if !cells.is_curved(cell) {
                return (Bounds::around(&cells.corner_points(cell)), [0.0; 4]);
            }
            cells.place(cell, &to_hull, hull);
            let chord = cells.chord_map(cell);
            let weights = hull.iter().map(|&point| step(cells, &chord, FIRST_CORNER, point));
            let least = weights.fold([0.0; 4], |a, b| std::array::from_fn(|k| b[k].min(a[k])));
            (Bounds::around(hull), least.map(|weight| (1.001 * weight - CLEAR) as f32))
        };
        let (boxes, least): (Vec<_>, Vec<_>) =
            (0..cells.count()).into_par_iter().map_init(Vec::new, bound).unzip();
        let mut least_weights = vec![[0.0; 4]; cells.curved_nodes.len() / count];
        for cell in (0..cells.count()).filter(|&cell| cells.is_curved(cell)) {
            least_weights[cells.curved_slots[cell] as usize] = least[cell];
        }
        Self {
            tree: BoxTree::new(&boxes),
            basis,
            least_weights,
            sliver_radius: sliver_radius(cells),
        }
    }

    /// The lowest-numbered cell that holds a point of the unit ball, or the nearest cell to a
    /// point between the mesh and the sphere. The cells are those the locator was made from.
    pub fn locate(&self, cells: &Cells, point: Point) -> Option<Location> {
        let radius = norm(point);
        if !radius.is_finite() {
            return None;
        }
        let held = CANDIDATES.with_borrow_mut(|curved| self.holder(cells, point, curved));
        held.or_else(|| (radius <= 1.0 + 10.0 * ROUNDING).then(|| self.nearest(cells, point))?)
    }

    /// The chosen cell that a point is deepest in, or else nearest to, within a margin.
    pub fn locate_among(
        &self,
        cells: &Cells,
        point: Point,
        margin: f64,
        is_chosen: impl Fn(u32) -> bool,
    ) -> Option<Location> {
        let (centroid, mut best) = (Lagrange::new(cells.dim(), 0).nodes()[0], None::<Trial>);
        self.tree.find(point, margin, |cell| {
            let trial =
                is_chosen(cell).then(|| self.try_cell(cells, cell, point, Some(centroid)))?;
            if trial.depth >= best.map_or(-margin, |best| best.depth) {
                best = Some(trial);
            }
            None::<()>
        });
        best.map(|best| best.location)
    }

    fn holder(
        &self,
        cells: &Cells,
        point: Point,
        curved: &mut Vec<(f64, u32)>,
    ) -> Option<Location> {
        let mut touching: Option<Location> = None;
        let mut is_inside = |trial: Trial| {
            let Trial { location, depth } = trial;
            if depth >= -ROUNDING && touching.is_none_or(|other| location.cell < other.cell) {
                touching = Some(location);
            }
            (depth > 10.0 * ROUNDING).then_some(location)
        };
        curved.clear();
        let in_straight = self.tree.find(point, 0.0, |cell| {
            let chord = cells.chord_map(cell as usize);
            let at = step(cells, &chord, FIRST_CORNER, point);
            let least = least_of(cells, at);
            match self.least_weights.get(cells.curved_slots[cell as usize] as usize) {
                None if least > CLEAR => return Some(Location { cell, at }),
                None if least > -CLEAR => return is_inside(Trial::new(cells, cell, at, &chord)),
                Some(bounds) if !(0..4).any(|k| at[k] < f64::from(bounds[k])) => {
                    curved.push((least, cell));
                }
                _ => {}
            }
            None
        });
        let inside = in_straight.or_else(|| {
            curved.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            curved.iter().find_map(|&(_, cell)| is_inside(self.try_cell(cells, cell, point, None)))
        });
        inside.or(touching)
    }

    fn nearest(&self, cells: &Cells, point: Point) -> Option<Location> {
        let widest = if norm(point) < self.sliver_radius { 1e-7 } else { 0.5 };
        let margins = [1e-7, 1e-4, 1e-3, 1e-2, 0.05, 0.5].into_iter().filter(|&m| m <= widest);
        let mut best =
            { margins }.find_map(|margin| self.locate_among(cells, point, margin, |_| true))?;
        // The trial stopped at the cell's surface; finish outside it if that converges.
        let cell = best.cell as usize;
        let newton = |at| step(cells, &self.map(cells, cell, at), at, point);
        let polished = newton(newton(newton(best.at)));
        let has_converged = distance(self.map(cells, cell, polished).position, point) < 1e-10;
        best.at = if has_converged { polished } else { best.at };
        let (corners, short_edge) = (cells.corner_points(cell), shortest_edge(cells, cell));
        let thickness = distance(corners[short_edge[0]], corners[short_edge[1]]);
        let is_thin = corners.iter().any(|&corner| THIN * distance(corner, corners[0]) > thickness);
        if is_thin && least_of(cells, best.at) < -FARTHEST_OUTSIDE {
            best.at = clamp(best.at, short_edge);
        }
        Some(best)
    }

    /// Newton's method, kept inside the cell, where its map can be trusted.
    fn try_cell(
        &self,
        cells: &Cells,
        cell: u32,
        point: Point,
        start: Option<Barycentric>,
    ) -> Trial {
        let mut mapped = cells.chord_map(cell as usize);
        let mut target = step(cells, &mapped, FIRST_CORNER, point);
        if cells.is_curved(cell as usize) {
            let short_edge = shortest_edge(cells, cell as usize);
            let mut at = start.unwrap_or_else(|| clamp(target, short_edge));
            for _ in 0..40 {
                mapped = self.map(cells, cell as usize, at);
                target = step(cells, &mapped, at, point);
                let next = clamp(target, short_edge);
                let moved = (0..4).map(|k| (next[k] - at[k]).abs()).fold(0.0, f64::max);
                if moved < 1e-9 + 3e-3 * (-least_of(cells, target)).clamp(0.0, 1.0) {
                    return Trial::new(cells, cell, target, &mapped);
                }
                at = next;
            }
            let depth = -distance(mapped.position, point);
            return Trial { location: Location { cell, at }, depth };
        }
        Trial::new(cells, cell, target, &mapped)
    }

    fn map(&self, cells: &Cells, cell: usize, at: Barycentric) -> Mapped {
        SCRATCH.with_borrow_mut(|Scratch { values, gradients }| {
            values.resize(self.basis.node_count(), 0.0);
            gradients.resize(values.len(), [0.0; 3]);
            self.basis.evaluate(at, values, gradients);
            cells.map_point(cell, at, values, gradients)
        })
    }
}

impl Trial {
    fn new(cells: &Cells, cell: u32, at: Barycentric, mapped: &Mapped) -> Self {
        let duals = &mapped.duals()[..cells.dim()];
        let first = at[0] / norm(duals.iter().copied().fold([0.0; 3], add));
        let depth = duals.iter().zip(&at[1..]).map(|(&d, w)| w / norm(d)).fold(first, f64::min);
        Self { location: Location { cell, at }, depth }
    }
}

const FIRST_CORNER: Barycentric = [1.0, 0.0, 0.0, 0.0];

/// The weights of a point under the tangent map at `from`.
#[inline]
fn step(cells: &Cells, mapped: &Mapped, from: Barycentric, point: Point) -> Barycentric {
    let offset = sub(point, mapped.position);
    let [a, b, c] = mapped.duals().map(|dual| dot(dual, offset));
    let c = if cells.dim == 2 { 0.0 } else { c };
    [from[0] - a - b - c, from[1] + a, from[2] + b, from[3] + c]
}

#[inline]
fn least_of(cells: &Cells, at: Barycentric) -> f64 {
    at[0].min(at[1]).min(at[2]).min(at[cells.dim()])
}

fn shortest_edge(cells: &Cells, cell: usize) -> [usize; 2] {
    let corners = cells.corner_points(cell);
    let square =
        |&[a, b]: &[usize; 2]| dot(sub(corners[a], corners[b]), sub(corners[a], corners[b]));
    let edges = crate::lagrange::edges(cells.dim());
    edges.min_by(|a, b| square(a).total_cmp(&square(b))).unwrap_or([0, 1])
}

/// Weights inside the cell. Sliding along the shortest edge first keeps a point above a thin
/// cell over the same spot.
fn clamp(mut at: Barycentric, [a, b]: [usize; 2]) -> Barycentric {
    let sum = (at[a] + at[b]).max(0.0);
    at[a] = at[a].max(0.0).min(sum);
    at[b] = sum - at[a];
    let at = at.map(|weight| weight.max(0.0));
    let total: f64 = at.iter().sum();
    at.map(|weight| weight / total)
}

/// The least distance from the centre to the plane of an outer face, less some slack.
fn sliver_radius(cells: &Cells) -> f64 {
    let height = |face: Face| {
        let (cell, corner) = (face.cell(), face.corner());
        let normal = cells.chord_map(cell).face_normal(cells.dim(), corner);
        let on_face = cells.corner_points(cell)[usize::from(corner == 0)];
        dot(on_face, normal).abs() / norm(normal)
    };
    cells.faces_on_sphere().map(height).fold(1.0, f64::min) - 1e-4
}

/// The matrix that turns a cell's nodes into Bézier points, whose hull holds the cell.
fn bernstein_from_nodal(basis: &Lagrange) -> Vec<f64> {
    let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
    let bernstein = |at: Barycentric, index: &[u8; 4]| {
        let factor = |k: usize| at[k].powi(index[k].into()) / factorial(index[k].into());
        factorial(basis.order()) * (0..4).map(factor).product::<f64>()
    };
    let (nodes, count) = (basis.nodes(), basis.node_count());
    let at_nodes = Mat::from_fn(count, count, |i, j| bernstein(nodes[i], &basis.lattice()[j]));
    let inverse = at_nodes.partial_piv_lu().inverse();
    (0..count * count).map(|k| inverse[(k / count, k % count)]).collect()
}
