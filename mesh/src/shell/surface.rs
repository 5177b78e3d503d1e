//! Fits curved faces to a star-shaped surface.
//!
//! Faces that merely pass through points of a surface lie mostly on one side of it, and gain or
//! lose mass. A least-squares fit leaves a misfit with no mean and no low moments.

use gravfem_loops::prelude::*;

use super::Radius;
use super::globe::Rays;
use super::mass::Mass;
use super::prism::Prism;
use crate::quadrature::Rule;
use crate::table::Table;
use crate::vector::{Point, add_scaled, cross, dot, norm, scale, sub, unit};

/// A surface whose misfit passes this share of its radius has detail within its faces.
const ROUGH: f64 = 1e-5;
/// About how many samples such a surface gets at least, in 2D and 3D.
const ROUGH_SAMPLES: [usize; 2] = [4_000, 120_000];

#[derive(Clone)]
pub(super) struct Fitted {
    /// `[ray]`
    pub radii: Vec<f64>,
    /// `[face][point]`: the outward distance to the true surface, at the misfit rule's points.
    pub offsets: Vec<f64>,
}

impl Fitted {
    pub fn scaled(&self, factor: f64) -> Self {
        let scaled = |values: &[f64]| values.iter().map(|value| value * factor).collect();
        Self { radii: scaled(&self.radii), offsets: scaled(&self.offsets) }
    }

    /// Whether the gap to a surface outside is small enough, against the detail that their faces
    /// miss, for them to cross between rays or for cells to fold.
    pub fn is_tight_in(&self, outer: &Self) -> bool {
        let gaps = outer.radii.iter().zip(&self.radii).map(|(outer, inner)| outer - inner);
        let offsets = self.offsets.iter().chain(&outer.offsets).map(|offset| offset.abs());
        gaps.fold(f64::MAX, f64::min) < 300.0 * offsets.fold(0.0, f64::max)
    }
}

/// A point of a face, and the outward normal times the area that the point stands for.
#[derive(Clone, Copy, Default)]
struct QuadraturePoint {
    position: Point,
    normal: Point,
}

impl QuadraturePoint {
    /// The dimension times the volume between that area and the centre.
    fn cone(&self) -> f64 {
        dot(self.position, self.normal)
    }
}

/// Quadrature over all the faces.
pub(super) struct Fitter<'a> {
    rays: &'a Rays,
    rule: Rule,
    table: Table,
}

impl<'a> Fitter<'a> {
    pub fn new(rays: &'a Rays, rule: Rule) -> Self {
        Self { rays, table: rays.basis.tabulate(&rule.points), rule }
    }

    /// Starts from the true radius on each ray. With `pinned` vertices, only other nodes move.
    /// Fails with a direction in which the radius is not a positive number.
    pub fn fit(&self, radius: Radius, mut radii: Vec<f64>, pinned: bool) -> Result<Fitted, Point> {
        let fixed = if pinned { self.rays.vertex_count } else { 0 };
        let points = self.quadrature(&radii);
        // The stride is prime to the size of every rule, so it meets all their points.
        let some: Vec<QuadraturePoint> = points.iter().step_by(17).copied().collect();
        let square = |(p, t): (&QuadraturePoint, Point)| (norm(t) / norm(p.position) - 1.0).powi(2);
        let squares: f64 = some.iter().zip(sample(&some, radius)?).map(square).sum();
        let targets = if squares > ROUGH * ROUGH * some.len() as f64 {
            let fine = self.finer();
            let points = fine.quadrature(&radii);
            fine.adjust(&mut radii, fixed, &sample(&points, radius)?, points);
            sample(&self.quadrature(&radii), radius)?
        } else {
            let targets = sample(&points, radius)?;
            self.adjust(&mut radii, fixed, &targets, points);
            targets
        };
        Ok(self.measured(radii, &targets))
    }

    fn measured(&self, radii: Vec<f64>, targets: &[Point]) -> Fitted {
        let offset = |(p, &t): (&QuadraturePoint, &Point)| {
            dot(sub(t, p.position), p.normal) / norm(p.normal)
        };
        let offsets = self.quadrature(&radii).iter().zip(targets).map(offset).collect();
        Fitted { radii, offsets }
    }

    /// Moves a surface so that the layer above it is more even over each face where a cell would
    /// fold. The volume stays, and so, nearly, does the mass under each face.
    pub fn even_out(&self, inner: &mut Fitted, outer: &[f64], prism: &Prism) {
        let points = self.quadrature(&inner.radii);
        let mut mass = self.mass(&points);
        let gaps: Vec<f64> = outer.iter().zip(&inner.radii).map(|(a, b)| a - b).collect();
        let mut radii = inner.radii.clone();
        for _ in 0..30 {
            let evenness = prism.evenness(self.rays, &radii, outer);
            if evenness.iter().all(|&evenness| evenness > Prism::SAFE) {
                break;
            }
            for (penalty, _) in
                mass.penalties.iter_mut().zip(evenness).filter(|f| f.1 <= Prism::SAFE)
            {
                *penalty = 1.5 * *penalty + 0.1;
            }
            let lift = mass.solve(mass.apply(0.0, &gaps), 0);
            radii = inner.radii.iter().zip(lift).map(|(radius, lift)| radius + lift).collect();
        }
        if radii != inner.radii {
            self.stretch(&mut radii, 0, points.iter().map(QuadraturePoint::cone).sum());
            *inner = self.measured(radii, &self.true_points(inner));
        }
    }

    fn finer(&self) -> Self {
        let (dim, least) = (self.rays.dim(), 3 * self.rule.points.len() / 2);
        let points = (ROUGH_SAMPLES[dim - 2] / self.rays.face_count()).max(least);
        let degree = if dim == 2 { 2 * points } else { (5 * points).isqrt() };
        Self::new(self.rays, Rule::simplex(dim - 1, degree.min(60)))
    }

    /// `[face][point]`
    fn quadrature(&self, radii: &[f64]) -> Vec<QuadraturePoint> {
        let (ends, count) = (self.rays.points(radii), self.rule.points.len());
        let mut points = vec![QuadraturePoint::default(); self.rays.face_count() * count];
        points.par_chunks_mut(count).enumerate().for_each(|(face, points)| {
            let nodes = self.rays.of_face(face);
            let origin = ends[nodes[0] as usize];
            let offsets: Vec<Point> =
                nodes.iter().map(|&n| sub(ends[n as usize], origin)).collect();
            for (k, point) in points.iter_mut().enumerate() {
                let (mut position, mut first) = (origin, [0.0; 3]);
                let mut second = [0.0, 0.0, f64::from(self.rays.dim() == 2)];
                let basis = self.table.values_at(k).iter().zip(self.table.gradients_at(k));
                for (&offset, (&value, gradient)) in offsets.iter().zip(basis) {
                    position = add_scaled(position, value, offset);
                    first = add_scaled(first, gradient[0], offset);
                    second = add_scaled(second, gradient[1], offset);
                }
                let normal = cross(first, second);
                let weight = self.rule.weights[k].copysign(dot(normal, position));
                *point = QuadraturePoint { position, normal: scale(normal, weight) };
            }
        });
        points
    }

    /// Moves the nodes after the first `fixed` along their rays, towards the targets, which lie
    /// on the rays of the quadrature.
    fn adjust(
        &self,
        radii: &mut [f64],
        fixed: usize,
        targets: &[Point],
        mut points: Vec<QuadraturePoint>,
    ) {
        let dim = self.rays.dim() as i32;
        let true_cone =
            |(p, &t): (&QuadraturePoint, &Point)| p.cone() * (norm(t) / norm(p.position)).powi(dim);
        let cones: f64 = points.iter().zip(targets).map(true_cone).sum();
        let mass = self.mass(&points);
        // The matrix takes each face as uniform; a second round makes up for that.
        for round in 0..2 {
            if round > 0 {
                points = self.quadrature(radii);
            }
            let gap = |k: usize| dot(sub(targets[k], points[k].position), points[k].normal);
            let stretch = mass.solve(self.moments(gap), fixed);
            radii.iter_mut().zip(stretch).for_each(|(radius, by)| *radius *= 1.0 + by);
        }
        self.stretch(radii, fixed, cones);
    }

    /// Stretches the radii after the first `fixed` alike, until the cones have the given sum.
    fn stretch(&self, radii: &mut [f64], fixed: usize, cones: f64) {
        for _ in 0..4 {
            let points = self.quadrature(radii);
            let missing = cones - points.iter().map(QuadraturePoint::cone).sum::<f64>();
            let movable: f64 = self.moments(|k| points[k].cone())[fixed..].iter().sum();
            let by = missing / (self.rays.dim() as f64 * movable);
            radii[fixed..].iter_mut().for_each(|radius| *radius *= 1.0 + by);
            if by.abs() < 1e-10 {
                break;
            }
        }
    }

    fn mass(&self, points: &[QuadraturePoint]) -> Mass<'a> {
        let faces = points.chunks(self.rule.points.len());
        let sizes = faces.map(|points| points.iter().map(QuadraturePoint::cone).sum()).collect();
        Mass::new(self.rays, &self.table, &self.rule.weights, sizes)
    }

    /// The sum of each ray's basis function times a value for each point.
    fn moments(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut moments = vec![0.0; self.rays.directions.len()];
        let count = self.rule.points.len();
        for point in 0..self.rays.face_count() * count {
            let (nodes, value) = (self.rays.of_face(point / count), value(point));
            for (&node, basis) in nodes.iter().zip(self.table.values_at(point % count)) {
                moments[node as usize] += basis * value;
            }
        }
        moments
    }

    /// `[face][point]`: the true surface, as its offsets give it.
    pub fn true_points(&self, surface: &Fitted) -> Vec<Point> {
        let lift = |(point, offset): (QuadraturePoint, &f64)| {
            let QuadraturePoint { position, normal } = point;
            scale(position, 1.0 + offset * norm(normal) / dot(position, normal))
        };
        self.quadrature(&surface.radii).into_iter().zip(&surface.offsets).map(lift).collect()
    }

    /// The directions in which a surface with these radii is sampled.
    pub fn directions(&self, radii: &[f64]) -> Vec<Point> {
        self.quadrature(radii).iter().map(|point| unit(point.position)).collect()
    }
}

/// The points of the true surface on the rays of the quadrature.
fn sample(points: &[QuadraturePoint], radius: Radius) -> Result<Vec<Point>, Point> {
    let directions: Vec<Point> = points.iter().map(|p| unit(p.position)).collect();
    let radii = radii_along(&directions, radius)?;
    Ok(directions.into_iter().zip(radii).map(|(direction, r)| scale(direction, r)).collect())
}

/// Fails with a direction in which the radius is not a positive number.
pub(super) fn radii_along(directions: &[Point], radius: Radius) -> Result<Vec<f64>, Point> {
    let radii: Vec<f64> = directions.par_iter().map(|&direction| radius(direction)).collect();
    let unusable = radii.iter().position(|radius| !(1e-30..1e30).contains(radius));
    unusable.map_or(Ok(radii), |k| Err(directions[k]))
}
