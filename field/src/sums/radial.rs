//! Closed forms for concentric spheres, with a density that is a cubic in the radius between them.

use std::array::from_fn;
use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, norm, scale, sub};

use super::atlas::Atlas;
use super::charge::Jet;
use super::term::{LowMoments, Origin, Term, add_point_mass};

/// A density, by powers of the radius, between two radii.
#[derive(Clone, Copy)]
pub struct Shell {
    pub inner: f64,
    pub outer: f64,
    pub density: [f64; 4],
}

/// The measure of the unit sphere.
fn sphere(dim: usize) -> f64 {
    (dim - 1) as f64 * 2.0 * PI
}

impl Shell {
    /// ∫ ρ rᵖ dV
    pub fn moment(&self, dim: usize, power: i32) -> f64 {
        let term = |(k, coefficient): (i32, &f64)| {
            let n = k + power + dim as i32;
            // The difference of the powers, in a form that a thin shell does not cancel.
            let sum: f64 = (0..n).map(|j| self.outer.powi(j) * self.inner.powi(n - 1 - j)).sum();
            coefficient * (self.outer - self.inner) * sum / f64::from(n)
        };
        sphere(dim) * (0..).zip(&self.density).map(term).sum::<f64>()
    }

    /// U in the hollow inside it.
    fn within(&self, dim: usize) -> f64 {
        if dim == 3 {
            return self.moment(dim, -1);
        }
        let term = |(n, coefficient): (i32, &f64)| {
            let primitive =
                |r: f64| if r > 0.0 { r.powi(n) * (r.ln() - 1.0 / f64::from(n)) } else { 0.0 };
            coefficient * (primitive(self.outer) - primitive(self.inner)) / f64::from(n)
        };
        -2.0 * sphere(dim) * (2..).zip(&self.density).map(term).sum::<f64>()
    }
}

pub struct Radial {
    dim: usize,
    centre: Point,
    /// From the centre outward, with no gaps.
    shells: Vec<Shell>,
    /// `[shell + 1]`: the mass below it, and U from it and those above.
    below: Vec<f64>,
    above: Vec<f64>,
}

impl Radial {
    /// Shells may overlap, and then their densities add.
    pub fn new(dim: usize, centre: Point, parts: &[Shell]) -> Self {
        let mut radii: Vec<f64> =
            parts.iter().flat_map(|part| [0.0, part.inner, part.outer]).collect();
        radii.sort_by(f64::total_cmp);
        radii.dedup();
        let empty = |pair: &[f64]| Shell { inner: pair[0], outer: pair[1], density: [0.0; 4] };
        let mut shells: Vec<Shell> = radii.windows(2).map(empty).collect();
        for part in parts {
            let [first, end] =
                [part.inner, part.outer].map(|r| radii.partition_point(|&other| other < r));
            for shell in &mut shells[first..end] {
                shell.density = from_fn(|k| shell.density[k] + part.density[k]);
            }
        }
        let (mut below, mut above) = (vec![0.0; shells.len() + 1], vec![0.0; shells.len() + 1]);
        (0..shells.len()).for_each(|k| below[k + 1] = below[k] + shells[k].moment(dim, 0));
        (0..shells.len()).rev().for_each(|k| above[k] = above[k + 1] + shells[k].within(dim));
        Self { dim, centre, shells, below, above }
    }

    fn mass(&self) -> f64 {
        self.below.last().copied().unwrap_or(0.0)
    }

    fn at(&self, x: Point) -> Jet {
        let (dim, offset) = (self.dim, sub(x, self.centre));

        // At the centre itself, any direction gives the limit.
        let offset = if norm(offset) < 1e-50 { [1e-50, 0.0, 0.0] } else { offset };
        let r = norm(offset);
        let index = self.shells.partition_point(|shell| shell.outer <= r);
        let (mut mass, mut value, mut density) = (self.below[index], 0.0, 0.0);
        if let Some(&shell) = self.shells.get(index) {
            mass += Shell { outer: r, ..shell }.moment(dim, 0);
            value = Shell { inner: r, ..shell }.within(dim) + self.above[index + 1];
            density =
                shell.density.iter().rev().fold(0.0, |sum, coefficient| sum * r + coefficient);
        }
        let (kernel, pull) =
            if dim == 3 { (1.0 / r, mass / r / r) } else { (-2.0 * r.ln(), 2.0 * mass / r) };
        let up = scale(offset, 1.0 / r);
        let radial = dim as f64 * pull / r - 4.0 * PI * density;
        let bend = from_fn(|i| {
            from_fn(|j| radial * up[i] * up[j] - f64::from(i == j && i < dim) * pull / r)
        });
        Jet {
            value: value + mass * kernel,
            slope: scale(up, if r > 1e-50 { -pull } else { 0.0 }),
            bend,
        }
    }
}

impl Term for Radial {
    fn add_at(&self, _: &Atlas, points: &[Point], _: bool, jets: &mut [Jet]) {
        jets.iter_mut().zip(points).for_each(|(jet, &x)| jet.add(1.0, &self.at(x)));
    }

    fn low_moments(&self, _: &Atlas, centre: Point) -> LowMoments {
        let mut total = LowMoments::default();
        add_point_mass(&mut total, sub(self.centre, centre), self.mass());
        let spread: f64 = self.shells.iter().map(|shell| shell.moment(self.dim, 2)).sum();
        (1..=self.dim).for_each(|k| total[k][k] += spread / self.dim as f64);
        total
    }

    fn multipoles(&self, _: &Atlas, &Origin { basis, centre, reach }: &Origin) -> Option<Vec<f64>> {
        let mut of_point = vec![0.0; basis.count()];
        basis.evaluate(scale(sub(self.centre, centre), 1.0 / reach), &mut of_point);
        Some(of_point.into_iter().map(|value| self.mass() * value).collect())
    }

    fn planar_mass(&self, _: &Atlas) -> f64 {
        self.mass()
    }
}
