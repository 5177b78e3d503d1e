//! A load on the surface, as masses at the nodes of each face that act on smooth functions as it does.
//!
//! A load may have edges far finer than the mesh. So each face is cut into small triangles, and any
//! of those in which the load is no polynomial is cut again.

use faer::Mat;
use gravfem_mesh::vector::{combine, distance, norm, scale};
use gravfem_mesh::{Detail, Lagrange, Point, PointFunction, Rule};
use rayon::prelude::*;

use super::boundaries::Side;
use super::gravity::Gravity;
use super::slopes::{fitting_order, nodes_of};
use crate::error::{Role, SolveError};
use crate::parallel::{LinkError, serial_dot};
use crate::source::Sampler;
use crate::space::{Quadrature, Space};

/// The longest edge of a first triangle, in radii: for a load that may have detail anywhere, whose
/// samples are then half a degree apart, and for one harmonic.
const FIRST_EDGES: [f64; 2] = [0.05, 0.2];
/// The most steps of a grid across a first triangle.
const STEPS: f64 = 9.0;
/// The mass that a triangle may leave in doubt, as a share of the whole load.
const DOUBT: f64 = 3e-6;
/// A face is cut at most so often.
const MOST_CUTS: u32 = 24;
/// A load is smooth in a triangle as far as it fits a polynomial of this order.
const FITTED_ORDER: usize = 5;

/// Its corners, as weights of a face's.
type Triangle = [Point; 3];

/// A triangle's points, as those of its face.
fn within(triangle: &Triangle, points: &[[f64; 4]]) -> Rule {
    let on_face = |&[a, b, c, _]: &[f64; 4]| {
        let [a, b, c] = combine(triangle, [a, b, c]);
        [a, b, c, 0.0]
    };
    Rule { points: points.iter().map(on_face).collect(), weights: Vec::new() }
}

pub(super) struct Load {
    /// By the corner opposite the face.
    nodes: Vec<Quadrature>,
    /// By cell: a face, and the mass at each of its nodes.
    faces: Vec<(Side, Vec<f64>)>,
    /// The share of its mean square that is of degree 0.
    pub uniform_share: f64,
    /// The integrals of σ and |σ|, in kg.
    pub masses: [f64; 2],
}

#[derive(Clone, Default)]
struct Sums {
    masses: Vec<f64>,
    /// The integrals of 1, σ, |σ| and σ².
    totals: [f64; 4],
    /// The greatest mass that a triangle leaves in doubt.
    doubt: f64,
}

struct Weigher<'a> {
    sampler: &'a Sampler<'a>,
    load: &'a dyn PointFunction,
    first_edge: f64,
    detail: Option<Detail>,
    basis: Lagrange,
    geometry: Lagrange,
    /// Points on the triangle's edges follow, with no weight. They see what only clips it.
    rule: Rule,
    /// Orthonormal polynomials at those points, each a column.
    fit: Mat<f64>,
}

impl<'a> Weigher<'a> {
    fn new(
        sampler: &'a Sampler<'a>,
        load: &'a dyn PointFunction,
        order: usize,
        is_smooth: bool,
    ) -> Self {
        let mut rule = Rule::simplex(2, (2 * order).max(12));
        let on_edges = Lagrange::new(2, 4).nodes().into_iter().filter(|at| at[..3].contains(&0.0));
        rule.points.extend(on_edges);
        let table = Lagrange::new(2, FITTED_ORDER).tabulate(&rule.points);
        let fit = Mat::from_fn(rule.points.len(), table.width, |k, j| table.values_at(k)[j]);
        Self {
            sampler,
            load,
            first_edge: FIRST_EDGES[usize::from(is_smooth)],
            detail: load.detail(),
            basis: Lagrange::new(2, order),
            geometry: sampler.layout.cells.geometry_basis(),
            rule,
            fit: fit.qr().compute_thin_Q(),
        }
    }

    fn face(&self, side: Side, limit: f64) -> Sums {
        let (cells, (cell, corner)) = (&self.sampler.layout.cells, side);
        let vertex =
            |k: usize| cells.vertices[cells.corners[cell][(corner + 1 + k % 3) % 4] as usize];
        let edge = (0..3).map(|k| distance(vertex(k), vertex(k + 1))).fold(0.0, f64::max);
        let first_cuts = (edge / self.first_edge).log2().ceil().max(0.0) as u32;
        let mut sums = Sums { masses: vec![0.0; self.basis.node_count()], ..Sums::default() };
        let mut open = vec![([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], 0)];
        while let Some((triangle, cuts)) = open.pop() {
            let limit = if cuts == MOST_CUTS { f64::INFINITY } else { limit };
            if cuts < first_cuts
                || (cuts < MOST_CUTS && self.is_coarse(side, &triangle))
                || !self.add(side, (&triangle, cuts), limit, &mut sums)
            {
                let [a, b, c] = triangle;
                let [d, e, f] = [[0.0, 0.5, 0.5], [0.5, 0.0, 0.5], [0.5, 0.5, 0.0]]
                    .map(|at| combine(&triangle, at));
                open.extend(
                    [[a, f, e], [f, b, d], [e, d, c], [d, e, f]].map(|part| (part, cuts + 1)),
                );
            }
        }
        sums
    }

    /// Points of a face in the user's coordinates, and its element of area there.
    fn place(&self, (cell, corner): Side, on_face: &Rule) -> (Vec<Point>, Vec<f64>) {
        let (cells, frame) = (&self.sampler.layout.cells, self.sampler.frame);
        let width = self.geometry.node_count();
        let (mut shapes, mut slopes) = (vec![0.0; width], vec![[0.0; 3]; width]);
        let place = |at| {
            self.geometry.evaluate(at, &mut shapes, &mut slopes);
            let mapped = cells.map_point(cell, at, &shapes, &slopes);
            (frame.to_user(mapped.position), norm(mapped.face_normal(3, corner)))
        };
        on_face.on_face(corner).into_iter().map(place).unzip()
    }

    /// Whether a grid's nodes could hide between a triangle's samples.
    fn is_coarse(&self, side: Side, triangle: &Triangle) -> bool {
        self.detail.is_some_and(|detail| {
            let mut places = Lagrange::new(2, 1).nodes();
            places.insert(0, [1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.0]);
            detail.is_finer_than(&self.place(side, &within(triangle, &places)).0, STEPS)
        })
    }

    /// Adds a triangle, unless it leaves more mass than `limit` in doubt.
    fn add(
        &self,
        side: Side,
        (triangle, cuts): (&Triangle, u32),
        limit: f64,
        sums: &mut Sums,
    ) -> bool {
        let own = within(triangle, &self.rule.points);
        let (points, areas) = self.place(side, &own);
        let mut values = vec![0.0; points.len()];
        self.load.evaluate(&points, &mut values);
        for (k, &point) in points.iter().enumerate() {
            // An expression may fail just at a pole or on a meridian, where no weight lies.
            if !values[k].is_finite() {
                values[k] = if k == 0 { 0.0 } else { values[0] };
                self.rule.weights.get(k).inspect(|_| self.sampler.note_fault(Role::Load, point));
            }
        }
        let (share, mut rest) = (0.25f64.powi(cuts as i32), values.clone());
        for column in (0..self.fit.ncols()).map(|j| self.fit.col_as_slice(j)) {
            let part = serial_dot(column, &values);
            rest.iter_mut().zip(column).for_each(|(rest, value)| *rest -= part * value);
        }
        let doubt = (serial_dot(&rest, &rest) / rest.len() as f64).sqrt() * share * areas[0] / 2.0;
        if doubt > limit {
            return false;
        }
        sums.doubt = sums.doubt.max(doubt);
        let width = self.basis.node_count();
        let (mut shapes, mut slopes) = (vec![0.0; width], vec![[0.0; 3]; width]);
        for (k, weight) in self.rule.weights.iter().enumerate() {
            let (area, value) = (share * weight * areas[k], values[k]);
            if value != 0.0 {
                self.basis.evaluate(own.points[k], &mut shapes, &mut slopes);
                let terms = sums.masses.iter_mut().zip(&shapes);
                terms.for_each(|(mass, shape)| *mass += area * value * shape);
            }
            let terms = [1.0, value, value.abs(), value * value];
            sums.totals.iter_mut().zip(terms).for_each(|(total, term)| *total += area * term);
        }
        true
    }
}

impl Load {
    /// Collective. It serves elements of this order, and of the next.
    pub fn new(
        sampler: &Sampler,
        surface: &[Side],
        (load, is_smooth): (&dyn PointFunction, bool),
        order: usize,
    ) -> Result<Self, SolveError> {
        let weigher = Weigher::new(sampler, load, fitting_order(order), is_smooth);
        let total = |faces: &[Sums]| {
            let sum = |k: usize| faces.iter().map(|sums| sums.totals[k]).sum();
            sampler.layout.context.team.sum((0..4).map(sum).collect())
        };
        let mut faces: Vec<Sums> =
            surface.par_iter().map(|&side| weigher.face(side, f64::INFINITY)).collect();
        sampler.check()?;
        let limit = DOUBT * total(&faces)?[2];
        let doubtful =
            faces.par_iter_mut().zip(surface).filter(|(sums, _)| sums.doubt > limit && limit > 0.0);
        doubtful.for_each(|(sums, &side)| *sums = weigher.face(side, limit));
        sampler.check()?;
        let (totals, radius) = (total(&faces)?, sampler.frame.radius_in_metres());
        let in_units = |sums: Sums| sums.masses.iter().map(|mass| mass / radius).collect();
        Ok(Self {
            nodes: Quadrature::on_faces(3, &nodes_of(&weigher.basis)),
            faces: surface.iter().copied().zip(faces.into_iter().map(in_units)).collect(),
            masses: [totals[1], totals[2]].map(|mass| mass * radius * radius),
            uniform_share: totals[1] * totals[1] / (totals[0] * totals[3]).max(f64::MIN_POSITIVE),
        })
    }

    /// Collective: −∫ σ χ, for a scalar space.
    pub fn source(&self, space: &Space) -> Result<Vec<f64>, LinkError> {
        self.against(space, &|_, nodes| vec![[1.0, 0.0, 0.0]; nodes.rule.points.len()])
    }

    /// Collective: −∫ σ v·γ, for the coupled space.
    pub fn weight(&self, space: &Space, gravity: &Gravity) -> Result<Vec<f64>, LinkError> {
        self.against(space, &|cell, nodes| {
            gravity.at(cell, nodes).into_iter().map(|at| at.0).collect()
        })
    }

    /// `factors` gives what multiplies the first components at a face's nodes.
    fn against(
        &self,
        space: &Space,
        factors: &(dyn Fn(usize, &Quadrature) -> Vec<Point> + Sync),
    ) -> Result<Vec<f64>, LinkError> {
        space.assemble(|(), block, position, nodal| {
            let cell = space.layout.blocks[block].cells[position] as usize;
            let from = &self.faces[self.faces.partition_point(|(side, _)| side.0 < cell)..];
            for ((_, corner), masses) in from.iter().take_while(|(side, _)| side.0 == cell) {
                let shapes = self.nodes[*corner].element(&space.element);
                for (k, (mass, factors)) in
                    masses.iter().zip(factors(cell, &self.nodes[*corner])).enumerate()
                {
                    shapes.add_values(k, &scale(factors, -mass), nodal);
                }
            }
        })
    }
}
