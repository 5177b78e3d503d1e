//! What the sums are over, and the field of charges at points.
//!
//! The sums give U = ∫ ρ K, where K is 1/r in 3D and −2 ln r in 2D. So ΔU = −4πρ in both.

use std::array::from_fn;

use gravfem_mesh::vector::{Matrix, Point, add_scaled};

use gravfem_mesh::wide::{LANES, vectorised};

/// A point's three coordinates and an unused value; then its three weights and its volume.
pub type Charge = [f64; 8];
pub const WEIGHT: usize = 4;
pub const VOLUME: usize = 7;

pub fn position(charge: &Charge) -> Point {
    [charge[0], charge[1], charge[2]]
}

pub fn weight(charge: &Charge) -> Point {
    [charge[WEIGHT], charge[WEIGHT + 1], charge[WEIGHT + 2]]
}

/// What a charge's weights mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// [ρ] n dS, on the surface of a uniform region. By the divergence theorem
    /// ∇U = −∮ [ρ] n K dS, and U = ½ ∮ [ρ] (y − x)·n K dS, to which 2D adds the mass.
    Sheet,
    /// ρ dV, and then |ρ| dV.
    Mass,
    /// ρ u dV, for U = ∫ ρ u·∇K.
    Dipole,
    /// The single and double layers of Green's identity, and loads. See [`super::strip`].
    Green,
}

impl Kind {
    /// How often K is differentiated for gravity.
    pub fn derivatives(self) -> i32 {
        match self {
            Self::Sheet => 0,
            Self::Mass | Self::Green => 1,
            Self::Dipole => 2,
        }
    }

    /// The size of a charge's weight.
    pub fn size(self, charge: &Charge) -> f64 {
        let [a, b, c] = weight(charge).map(f64::abs);
        if self == Self::Mass { a } else { a + b + c }
    }
}

/// U and its derivatives. A sheet's `value` lacks ½ x·∇U, which is added once at the end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jet {
    pub value: f64,
    pub slope: Point,
    /// Symmetric only once everything has been added.
    pub bend: Matrix,
}

impl Jet {
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        self.slope = add_scaled(self.slope, factor, other.slope);
        self.bend = from_fn(|k| add_scaled(self.bend[k], factor, other.bend[k]));
    }
}

/// What one tree of sums is over, and what is wanted of it.
#[derive(Clone, Copy)]
pub struct Query {
    pub dim: usize,
    pub kind: Kind,
    pub with_tensor: bool,
    /// What one part may add to the error of ∇U.
    pub tolerance: f64,
}

impl Query {
    /// The tensor's tolerance over gravity's.
    pub const TENSOR_SLACK: f64 = 300.0;

    /// Whether any of what is wanted jumps where the density does.
    pub fn jumps(&self) -> bool {
        self.with_tensor || self.kind == Kind::Dipole
    }

    /// The weight that would matter at this distance.
    pub fn least_weight(&self, distance: f64) -> f64 {
        let power = (self.kind.derivatives() + self.dim as i32 - 2).max(0);
        let for_tensor = if self.with_tensor { Self::TENSOR_SLACK * distance } else { 1.0 };
        // Each derivative also multiplies a term of the kernel by its degree.
        (0..power).fold(self.tolerance, |weight, _| weight * distance) * for_tensor.min(1.0)
            / f64::from(1 << self.kind.derivatives())
    }

    /// The field at `x` of charges, each spread over about the distance `blur`.
    pub fn sum(&self, charges: &[Charge], blur: f64, x: Point) -> Jet {
        vectorised(
            #[inline(always)]
            |_| match (self.kind, self.with_tensor) {
                (Kind::Sheet, false) => sum::<0, false>(self.dim, charges, blur, x),
                (Kind::Mass | Kind::Green, false) => sum::<1, false>(self.dim, charges, blur, x),
                (Kind::Dipole, false) => sum::<2, false>(self.dim, charges, blur, x),
                (Kind::Sheet, true) => sum::<0, true>(self.dim, charges, blur, x),
                (Kind::Mass | Kind::Green, true) => sum::<1, true>(self.dim, charges, blur, x),
                (Kind::Dipole, true) => sum::<2, true>(self.dim, charges, blur, x),
            },
        )
    }
}

/// With d = y − x, ∇K = k₁ d and ∇∇K = k₂ d dᵀ − k₁ I. Index loops keep the lanes vectorised.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn sum<const DERIVATIVES: usize, const TENSOR: bool>(
    dim: usize,
    charges: &[Charge],
    blur: f64,
    x: Point,
) -> Jet {
    let (mut value, mut slope, mut bend) =
        ([0.0; LANES], [[0.0; LANES]; 3], [[[0.0; LANES]; 3]; 3]);
    for group in charges.chunks(LANES) {
        let (mut d, mut w) = ([[1.0; LANES]; 3], [[0.0; LANES]; 3]);
        for (lane, charge) in group.iter().enumerate() {
            for i in 0..3 {
                (d[i][lane], w[i][lane]) = (charge[i] - x[i], charge[WEIGHT + i]);
            }
        }
        let (mut k0, mut k1, mut inverse) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
        for l in 0..LANES {
            inverse[l] =
                1.0 / (d[0][l] * d[0][l] + d[1][l] * d[1][l] + d[2][l] * d[2][l] + blur * blur);
        }
        if dim == 3 {
            for l in 0..LANES {
                k0[l] = inverse[l].sqrt();
                k1[l] = k0[l] * inverse[l];
            }
        } else {
            for l in 0..LANES {
                (k0[l], k1[l]) = (inverse[l].ln(), 2.0 * inverse[l]);
            }
        }
        for l in 0..LANES {
            let (d, w) = ([d[0][l], d[1][l], d[2][l]], [w[0][l], w[1][l], w[2][l]]);
            let (k0, k1, k2) = (k0[l], k1[l], dim as f64 * k1[l] * inverse[l]);
            let along = w[0] * d[0] + w[1] * d[1] + w[2] * d[2];
            value[l] += match DERIVATIVES {
                0 => 0.5 * (along + w[0] * x[0] + w[1] * x[1] + w[2] * x[2]) * k0,
                1 => w[0] * k0,
                _ => -along * k1,
            };
            for i in 0..3 {
                slope[i][l] += match DERIVATIVES {
                    0 => -w[i] * k0,
                    1 => w[0] * k1 * d[i],
                    _ => k1 * w[i] - k2 * along * d[i],
                };
                for j in 0..if TENSOR { 3 } else { 0 } {
                    let delta = f64::from(i == j && i < dim);
                    let k3 = (dim + 2) as f64 * k2 * inverse[l];
                    bend[i][j][l] += match DERIVATIVES {
                        0 => -w[i] * k1 * d[j],
                        1 => w[0] * (k2 * d[i] * d[j] - k1 * delta),
                        _ => k2 * (2.0 * w[i] * d[j] + delta * along) - k3 * along * d[i] * d[j],
                    };
                }
            }
        }
    }
    let total = |lanes: [f64; LANES]| lanes.iter().sum();
    Jet { value: total(value), slope: slope.map(total), bend: bend.map(|row| row.map(total)) }
}
