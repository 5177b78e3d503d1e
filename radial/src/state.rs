//! From the fields of each degree, summed in one direction, to vectors and tensors at a point.

use std::array::from_fn;

use gravfem_mesh::vector::{Matrix, Point, add, combine, dot, scale};

use crate::local::Jet;

/// At a point, in SI.
#[derive(Clone, Copy, Debug, Default)]
pub struct State {
    /// The change of φ with a load's own, minus its gradient, and the gradient of that.
    pub potential: f64,
    pub gravity: Point,
    pub tensor: Matrix,
    /// `None` outside the solids.
    pub motion: Option<Motion>,
    pub errors: Errors,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Motion {
    pub displacement: Point,
    /// ∂uᵢ/∂xⱼ
    pub gradient: Matrix,
    pub stress: Matrix,
}

/// Estimates of the size of each error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    pub potential: f64,
    pub gravity: f64,
    pub displacement: f64,
    pub gradient: f64,
    pub stress: f64,
}

impl Errors {
    pub(crate) fn with(self, other: Self, join: fn(f64, f64) -> f64) -> Self {
        Self {
            potential: join(self.potential, other.potential),
            gravity: join(self.gravity, other.gravity),
            displacement: join(self.displacement, other.displacement),
            gradient: join(self.gradient, other.gradient),
            stress: join(self.stress, other.stress),
        }
    }
}

/// At one radius, each field summed over the degrees with the forcing's jets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sums {
    /// U and V, each with its derivative by r.
    pub upward: [Jet; 2],
    pub sideways: [Jet; 2],
    /// With two derivatives.
    pub potential: [Jet; 3],
    /// The isotropic part of the stress.
    pub tension: f64,
    /// The part of the strain that has crept, and bears no stress; as [`crate::element::STRAINS`] has it.
    pub creep: [Jet; 3],
}

/// A tensor on some axes, in the user's coordinates.
fn turned(axes: &Matrix, tensor: Matrix, factor: f64) -> Matrix {
    let rows = tensor.map(|row| combine(axes, row));
    from_fn(|i| scale(combine(&rows, axes.map(|axis| axis[i])), factor))
}

impl Sums {
    /// Up is the first axis, and the body's radius is so many metres.
    pub fn field(&self, axes: &Matrix, r: f64, metres: f64) -> State {
        let [phi, slope, bend] = self.potential;
        let [a, b] = [1, 2].map(|k| (slope[k] - phi[k] / r) / r);
        let [aa, ab, bb] = [3, 4, 5].map(|k| phi[k] / (r * r));
        let tensor = [[bend[0], a, b], [a, aa + slope[0] / r, ab], [b, ab, bb + slope[0] / r]];
        State {
            potential: phi[0],
            gravity: scale(combine(axes, [slope[0], phi[1] / r, phi[2] / r]), -1.0 / metres),
            tensor: turned(axes, tensor, -1.0 / (metres * metres)),
            ..State::default()
        }
    }

    /// The shear modulus is over `unit`, which is 4πG a².
    pub fn motion(&self, axes: &Matrix, r: f64, shear: f64, [metres, unit]: [f64; 2]) -> Motion {
        let ([u, du], [v, dv]) = (self.upward, self.sideways);
        let gradient = [
            [du[0], (u[1] - v[1]) / r, (u[2] - v[2]) / r],
            [dv[1], (v[3] + u[0]) / r, v[4] / r],
            [dv[2], v[4] / r, (v[5] + u[0]) / r],
        ];
        let isotropic =
            self.tension - 2.0 / 3.0 * shear * (0..3).map(|k| gradient[k][k]).sum::<f64>();
        let [stretch, slip, bend] = self.creep;
        let [level, gap] = [-stretch[0] / 3.0, (bend[3] - bend[5]) / 2.0];
        let crept = [
            [-2.0 * level, slip[1] / 2.0, slip[2] / 2.0],
            [slip[1] / 2.0, level + gap, bend[4]],
            [slip[2] / 2.0, bend[4], level - gap],
        ];
        let entry = |i: usize, j: usize| {
            shear * (gradient[i][j] + gradient[j][i] - 2.0 * crept[i][j])
                + if i == j { isotropic } else { 0.0 }
        };
        Motion {
            displacement: scale(combine(axes, [u[0], v[1], v[2]]), metres / unit),
            gradient: turned(axes, gradient, unit.recip()),
            stress: turned(axes, from_fn(|i| from_fn(|j| entry(i, j))), 1.0),
        }
    }
}

impl State {
    #[must_use]
    pub(crate) fn plus(self, other: &Self) -> Self {
        let sum = |a: Matrix, b: Matrix| from_fn(|k| add(a[k], b[k]));
        let motion = self.motion.zip(other.motion).map(|(a, b)| Motion {
            displacement: add(a.displacement, b.displacement),
            gradient: sum(a.gradient, b.gradient),
            stress: sum(a.stress, b.stress),
        });
        Self {
            potential: self.potential + other.potential,
            gravity: add(self.gravity, other.gravity),
            tensor: sum(self.tensor, other.tensor),
            motion,
            errors: self.errors.with(other.errors, |a, b| a + b),
        }
    }

    /// The same a few metres away.
    pub(crate) fn moved(mut self, step: Point) -> Self {
        self.potential -= dot(self.gravity, step);
        self.gravity = from_fn(|i| self.gravity[i] + dot(self.tensor[i], step));
        if let Some(Motion { displacement, gradient, .. }) = &mut self.motion {
            *displacement = from_fn(|i| displacement[i] + dot(gradient[i], step));
        }
        self
    }
}
