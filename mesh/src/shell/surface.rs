//! Fits curved faces to a star-shaped surface.
//!
//! Faces that merely pass through points of a surface lie mostly on one side of it, and gain or
//! lose mass. A least-squares fit leaves a misfit with no mean and no low moments.

use rayon::prelude::*;

use super::Radius;
use super::globe::Rays;
use crate::lagrange::Table;
use crate::quadrature::Rule;
use crate::vector::{Point, add_scaled, cross, dot, norm, scale, sub, unit};

/// A surface whose misfit passes this share of its radius has detail within its faces.
const ROUGH: f64 = 1e-5;
/// About how many samples such a surface gets, in 2D and 3D.
const ROUGH_SAMPLES: [usize; 2] = [4_000, 120_000];

#[derive(Clone)]
pub(super) struct Surface {
    /// `[ray]`
    pub radii: Vec<f64>,
    /// `[face][point]`: the outward distance to the true surface, at the misfit rule's points.
    pub offsets: Vec<f64>,
}

impl Surface {
    pub fn scaled(&self, factor: f64) -> Self {
        let scaled = |values: &[f64]| values.iter().map(|value| value * factor).collect();
        Self { radii: scaled(&self.radii), offsets: scaled(&self.offsets) }
    }

    pub fn worst_offset(&self) -> f64 {
        self.offsets.iter().fold(0.0, |worst, offset| offset.abs().max(worst))
    }
}

/// A point of a face, and the outward normal times the area that the point stands for.
#[derive(Clone, Copy, Default)]
struct Patch {
    position: Point,
    normal: Point,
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
    pub fn fit(&self, radius: Radius, mut radii: Vec<f64>, pinned: bool) -> Result<Surface, Point> {
        let fixed = if pinned { self.rays.vertex_count } else { 0 };
        let patches = self.patches(&radii);
        let mut targets = sample(&patches, radius)?;
        let square = |(p, &t): (&Patch, &Point)| (norm(t) / norm(p.position) - 1.0).powi(2);
        let squares: f64 = patches.iter().zip(&targets).map(square).sum();
        let is_rough = squares > ROUGH * ROUGH * targets.len() as f64;
        if let Some(fine) = is_rough.then(|| self.finer()).flatten() {
            let patches = fine.patches(&radii);
            fine.adjust(&mut radii, fixed, &sample(&patches, radius)?, patches);
            targets = sample(&self.patches(&radii), radius)?;
        } else {
            self.adjust(&mut radii, fixed, &targets, patches);
        }
        let offset = |(p, &t): (&Patch, &Point)| dot(sub(t, p.position), p.normal) / norm(p.normal);
        let offsets = self.patches(&radii).iter().zip(&targets).map(offset).collect();
        Ok(Surface { radii, offsets })
    }

    fn finer(&self) -> Option<Self> {
        let dim = self.rays.dim();
        let points = ROUGH_SAMPLES[dim - 2] / self.rays.face_count();
        let degree = if dim == 2 { 2 * points } else { (5 * points).isqrt() };
        let worthwhile = 2 * points > 3 * self.rule.points.len();
        worthwhile.then(|| Self::new(self.rays, Rule::simplex(dim - 1, degree.min(60))))
    }

    /// `[face][point]`
    fn patches(&self, radii: &[f64]) -> Vec<Patch> {
        let (points, count) = (self.rays.points(radii), self.rule.points.len());
        let mut patches = vec![Patch::default(); self.rays.face_count() * count];
        patches.par_chunks_mut(count).enumerate().for_each(|(face, patches)| {
            let nodes = self.rays.of_face(face);
            let origin = points[nodes[0] as usize];
            let offsets: Vec<Point> =
                nodes.iter().map(|&n| sub(points[n as usize], origin)).collect();
            for (k, patch) in patches.iter_mut().enumerate() {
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
                *patch = Patch { position, normal: scale(normal, weight) };
            }
        });
        patches
    }

    /// Moves the nodes after the first `fixed` along their rays, towards the targets, which lie
    /// on the rays of the patches.
    fn adjust(&self, radii: &mut [f64], fixed: usize, targets: &[Point], mut patches: Vec<Patch>) {
        let cone = |patch: &Patch| dot(patch.position, patch.normal);
        let dim = self.rays.dim() as i32;
        let true_cone =
            |(p, &t): (&Patch, &Point)| cone(p) * (norm(t) / norm(p.position)).powi(dim);
        let true_cones: f64 = patches.iter().zip(targets).map(true_cone).sum();
        let faces = patches.chunks(self.rule.points.len());
        let sizes: Vec<f64> = faces.map(|patches| patches.iter().map(cone).sum()).collect();
        let mass = self.reference_mass();
        // The matrix takes each face as uniform; a second round makes up for that.
        for _ in 0..2 {
            let gap = |k: usize| dot(sub(targets[k], patches[k].position), patches[k].normal);
            let stretch = self.solve(&mass, &sizes, self.moments(gap), fixed);
            radii.iter_mut().zip(stretch).for_each(|(radius, by)| *radius *= 1.0 + by);
            patches = self.patches(radii);
        }
        // Newton's method on one common stretch makes the volume exact.
        for _ in 0..4 {
            let missing = (true_cones - patches.iter().map(cone).sum::<f64>()) / f64::from(dim);
            let by = missing / self.moments(|k| cone(&patches[k]))[fixed..].iter().sum::<f64>();
            radii[fixed..].iter_mut().for_each(|radius| *radius *= 1.0 + by);
            if by.abs() < 1e-10 {
                break;
            }
            patches = self.patches(radii);
        }
    }

    /// The sum of each ray's basis function times a value for each patch.
    fn moments(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut moments = vec![0.0; self.rays.directions.len()];
        let count = self.rule.points.len();
        for patch in 0..self.rays.face_count() * count {
            let (nodes, value) = (self.rays.of_face(patch / count), value(patch));
            for (&node, basis) in nodes.iter().zip(self.table.values_at(patch % count)) {
                moments[node as usize] += basis * value;
            }
        }
        moments
    }

    /// The mass matrix of a face of unit size.
    fn reference_mass(&self) -> Vec<f64> {
        let (width, total) = (self.table.width, self.rule.weights.iter().sum::<f64>());
        let entry = |k: usize| {
            let points = self.table.values.chunks(width).zip(&self.rule.weights);
            points.map(|(basis, w)| w * basis[k / width] * basis[k % width]).sum::<f64>() / total
        };
        (0..width * width).map(entry).collect()
    }

    /// Conjugate gradients on the mass matrix, scaled by its diagonal.
    fn solve(&self, mass: &[f64], sizes: &[f64], mut residual: Vec<f64>, fixed: usize) -> Vec<f64> {
        let (count, width) = (residual.len(), self.table.width);
        let faces = || self.rays.face_nodes.chunks(width).zip(sizes);
        let mut diagonal = vec![0.0; count];
        for (nodes, size) in faces() {
            (0..width).for_each(|k| diagonal[nodes[k] as usize] += size * mass[k * (width + 1)]);
        }
        diagonal[..fixed].fill(f64::INFINITY);
        let (mut solution, mut search) = (vec![0.0; count], vec![0.0; count]);
        let (mut local, mut first, mut previous) = (vec![0.0; width], 0.0, 1.0);
        for _ in 0..200 {
            let size: f64 = residual.iter().zip(&diagonal).map(|(r, d)| r * r / d).sum();
            first = size.max(first);
            if size <= 1e-6 * first {
                break;
            }
            (0..count)
                .for_each(|k| search[k] = residual[k] / diagonal[k] + size / previous * search[k]);
            let mut product = vec![0.0; count];
            for (nodes, size) in faces() {
                local.fill(0.0);
                for (&node, row) in nodes.iter().zip(mass.chunks(width)) {
                    let factor = size * search[node as usize];
                    local.iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
                }
                nodes.iter().zip(&local).for_each(|(&node, sum)| product[node as usize] += sum);
            }
            let step = size / search.iter().zip(&product).map(|(s, p)| s * p).sum::<f64>();
            solution.iter_mut().zip(&search).for_each(|(x, s)| *x += step * s);
            residual.iter_mut().zip(&product).for_each(|(r, p)| *r -= step * p);
            previous = size;
        }
        solution
    }

    /// `[face][point]`: the true surface, as its offsets give it.
    pub fn true_points(&self, surface: &Surface) -> Vec<Point> {
        let lift = |(patch, offset): (Patch, &f64)| {
            let Patch { position, normal } = patch;
            scale(position, 1.0 + offset * norm(normal) / dot(position, normal))
        };
        self.patches(&surface.radii).into_iter().zip(&surface.offsets).map(lift).collect()
    }

    /// The directions in which a surface with these radii is sampled.
    pub fn directions(&self, radii: &[f64]) -> Vec<Point> {
        self.patches(radii).iter().map(|patch| unit(patch.position)).collect()
    }
}

/// The points of the true surface on the rays of the patches.
fn sample(patches: &[Patch], radius: Radius) -> Result<Vec<Point>, Point> {
    let directions: Vec<Point> = patches.iter().map(|p| unit(p.position)).collect();
    let radii = radii_along(&directions, radius)?;
    Ok(directions.into_iter().zip(radii).map(|(direction, r)| scale(direction, r)).collect())
}

/// Fails with a direction in which the radius is not a positive number.
pub(super) fn radii_along(directions: &[Point], radius: Radius) -> Result<Vec<f64>, Point> {
    let radii: Vec<f64> = directions.par_iter().map(|&direction| radius(direction)).collect();
    let unusable = radii.iter().position(|radius| !(1e-30..1e30).contains(radius));
    unusable.map_or(Ok(radii), |k| Err(directions[k]))
}
