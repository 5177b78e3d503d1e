//! The charges of a panel at several nodes at once, and their field.
//!
//! With d = y − x and D = ∇K = d/r³, a uniform sheet gives ∇U = −N K. Green's identity, for any W
//! with ΔW = −4πρ in a region whose winding number about x is χ = ∮ N·D / 4π, gives
//!
//!   U = χ W + ∮ q K − W N·D / 4π,   ∇U = χ ∇W + ∮ q D + D × J,
//!
//! where q = −N·∇W / 4π and J = N × ∇W / 4π. Any mass on the surface itself adds to q.

// Index loops keep the lanes vectorised.
#![allow(clippy::needless_range_loop)]

use std::array::from_fn;
use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, dot};
use gravfem_mesh::wide::{Fused, LANES, Lanes, Wide, vectorised};
use pulp::{Simd, WithSimd};

use super::charge::{Charge, Jet, Kind, Query};
use super::facets::{cross, dot as inner};
use super::panel::{Densities, Panel, PanelRule};
use super::polynomial::Monomials;

type Vectors = [Lanes; 3];

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Strip {
    pub at: Vectors,
    /// N
    pub normal: Vectors,
    /// q, W / 4π and J
    pub mass: Lanes,
    pub double_layer: Lanes,
    pub curl: Vectors,
}

/// Finds a panel's charges at some nodes.
pub struct Charging<'a> {
    pub panel: &'a Panel,
    pub kind: Kind,
    pub nodes: &'a PanelRule,
    pub strips: &'a mut [Strip],
}

impl WithSimd for Charging<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Panel { shape, tangents: [du, dv], densities, .. } = self.panel;
        let Densities { jump, particular, surface, .. } = densities;
        let is_green = self.kind == Kind::Green;
        let degree = if is_green { particular.degree().max(surface.degree()) } else { 0 };
        let (zero, mut powers) = (Wide::all(simd, 0.0), Monomials::new(simd));
        for (strip, [u, v, weights]) in self.strips.iter_mut().zip(self.nodes.groups()) {
            for part in 0..Wide::<S>::PARTS {
                let place = [Wide::part(simd, u, part), Wide::part(simd, v, part)];
                powers.move_to(place, degree.max(shape.degree()));
                let (weight, at) = (Wide::part(simd, weights, part), shape.at_wide(simd, &powers));
                let mut normal = cross(du.at_wide(simd, &powers), dv.at_wide(simd, &powers));
                for k in 0..3 {
                    normal[k] = normal[k] * (Wide::all(simd, *jump) * weight);
                    normal[k].store(&mut strip.normal[k], part);
                    at[k].store(&mut strip.at[k], part);
                }
                let mut mass = zero;
                if is_green && !particular.is_zero() {
                    let [value, slope @ ..] = particular.at_wide(simd, &powers);
                    let curl = cross(normal, slope);
                    for k in 0..3 {
                        curl[k].store(&mut strip.curl[k], part);
                    }
                    value.store(&mut strip.double_layer, part);
                    mass = zero - inner(normal, slope);
                }
                if is_green && !surface.is_zero() {
                    let [moved @ .., load] = surface.at_wide(simd, &powers);
                    let area = inner(normal, normal).sqrt();
                    let area = weight.above(zero, area, zero - area);
                    mass = mass + load.mul_add(area, inner(normal, moved));
                }
                mass.store(&mut strip.mass, part);
            }
        }
    }
}

impl Strip {
    /// With the weights that a part of it has as charges of this kind: N, q, or W N / 4π.
    pub fn charges(&self, kind: Kind) -> impl Iterator<Item = Charge> {
        let weights = match kind {
            Kind::Mass => [self.mass, self.mass.map(f64::abs), [0.0; LANES]],
            Kind::Dipole => self.normal.map(|n| from_fn(|l| n[l] * self.double_layer[l])),
            Kind::Sheet | Kind::Green => self.normal,
        };
        let ([x, y, z], [a, b, c]) = (self.at, weights);
        let is_used = move |&l: &usize| a[l] != 0.0 || b[l] != 0.0 || c[l] != 0.0;
        (0..LANES).filter(is_used).map(move |l| [x[l], y[l], z[l], 0.0, a[l], b[l], c[l], 0.0])
    }
}

/// The field of some lists of strips at a point, and their winding number about it.
pub fn field(query: &Query, lists: &[&[Strip]], x: Point) -> (Jet, f64) {
    let (mut jet, winding) = vectorised(
        #[inline(always)]
        |fused| match (query.kind, query.with_tensor) {
            (Kind::Sheet, false) => sum::<false, false>(fused, lists, x),
            (Kind::Sheet, true) => sum::<false, true>(fused, lists, x),
            (_, false) => sum::<true, false>(fused, lists, x),
            (_, true) => sum::<true, true>(fused, lists, x),
        },
    );
    if query.kind == Kind::Sheet {
        jet.value -= 0.5 * dot(x, jet.slope);
    }
    (jet, winding)
}

#[inline(always)]
fn sum<const GREEN: bool, const TENSOR: bool>(
    fused: Fused,
    lists: &[&[Strip]],
    x: Point,
) -> (Jet, f64) {
    /// More lanes at once would not stay in registers.
    const HALF: usize = LANES / 2;
    let (mut value, mut winding) = ([0.0; HALF], [0.0; HALF]);
    let (mut slope, mut bend) = ([[0.0; HALF]; 3], [[[0.0; HALF]; 3]; 3]);
    for &list in lists {
        for strip in list {
            for first in [0, HALF] {
                for l in 0..HALF {
                    let lane = first + l;
                    let Strip { at, normal, curl, .. } = strip;
                    let d = [at[0][lane] - x[0], at[1][lane] - x[1], at[2][lane] - x[2]];
                    let n = [normal[0][lane], normal[1][lane], normal[2][lane]];
                    let square =
                        fused.of(d[0], d[0], fused.of(d[1], d[1], fused.of(d[2], d[2], 1e-200)));
                    let along = fused.of(d[0], n[0], fused.of(d[1], n[1], d[2] * n[2]));
                    let k0 = 1.0 / square.sqrt();
                    let k1 = k0 * k0 * k0;
                    if !GREEN {
                        value[l] = fused.of(along, k0, value[l]);
                        for i in 0..3 {
                            slope[i][l] = fused.of(-n[i], k0, slope[i][l]);
                            for j in 0..if TENSOR { 3 } else { 0 } {
                                bend[i][j][l] -= n[i] * k1 * d[j];
                            }
                        }
                        continue;
                    }
                    let (q, c) = (strip.mass[lane], [curl[0][lane], curl[1][lane], curl[2][lane]]);
                    let turn = along * k1;
                    winding[l] += turn;
                    value[l] += fused.of(q, k0, -strip.double_layer[lane] * turn);
                    for (i, a, b) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
                        let pull = fused.of(q, d[i], fused.of(d[a], c[b], -d[b] * c[a]));
                        slope[i][l] = fused.of(pull, k1, slope[i][l]);
                        if TENSOR {
                            let steep = 3.0 * pull * k0 * k0;
                            bend[i][i][l] += k1 * (steep * d[i] - q);
                            bend[i][a][l] += k1 * (steep * d[a] - c[b]);
                            bend[i][b][l] += k1 * (steep * d[b] + c[a]);
                        }
                    }
                }
            }
        }
    }
    // The compiler would otherwise vectorise across the sums, and not along the lanes.
    let (value, winding, slope) = std::hint::black_box((value, winding, slope));
    let total = |lanes: [f64; HALF]| (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    let value = if GREEN { total(value) } else { 0.5 * total(value) };
    let jet = Jet { value, slope: slope.map(total), bend: bend.map(|row| row.map(total)) };
    (jet, total(winding) / (4.0 * PI))
}
