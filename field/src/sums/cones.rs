//! A rule for a patch that is nearly a parallelepiped, at a point in it or just beside it.
//!
//! The patch is a signed sum of cones from that point to its faces. A cone narrows as fast as the
//! kernel grows, so Gauss rules along it converge as if there were no singularity.

use std::array::from_fn;

use gravfem_mesh::Mapped;
use gravfem_mesh::vector::{
    Matrix, Point, add, add_scaled, combine, cross, distance, dot, norm, scale, sub, unit,
};

use super::charge::{Charge, WEIGHT, position, weight};
use super::legendre::{MOST, gauss};
use super::patch::{Grid, Patch};
use super::span::{self, Span};

/// How far past its sides a patch is continued to reach the point, in half-widths.
const REACH: f64 = 1.3;
/// The most by which its tangents may vary, as a share of themselves.
const DISTORTION: f64 = 0.6;
/// A cone's base is halved rather than given more points along an axis.
const MOST_POINTS: usize = 14;
/// Beside a sheet, each stretch of a cone is this much longer than the last.
const GRADING: f64 = 4.0;

/// Where the cones meet, and the parallelepiped that the patch is like there.
pub struct Apex {
    /// In the patch's reference box.
    place: Point,
    position: Point,
    tangents: Matrix,
    /// Of the whole parallelepiped.
    pub weight: Point,
    /// From the point to a sheet.
    height: f64,
}

/// A part of a face of the reference box: its range is a single value along the face's axis.
type Base = Span;

impl Apex {
    /// `None` if the patch is too distorted, or the point too far from it.
    pub fn find(patch: &Patch, x: Point) -> Option<Self> {
        let duals =
            |tangents| Mapped { position: x, tangents: completed(patch.axes, tangents) }.duals();
        let towards = |from: Point, duals: Matrix| {
            from_fn(|k| if k < patch.axes { dot(duals[k], sub(x, from)) } else { 0.0 })
        };
        let is_within =
            |place: Point, reach: f64| place.iter().all(|p| p.abs() < reach).then_some(());
        let mean = duals(patch.mean_tangents());
        let mut place: Point = towards(patch.centre(), mean);
        is_within(place, REACH + DISTORTION / 4.0)?;
        (patch.distortion(&mean) < DISTORTION).then_some(())?;
        for _ in 0..12 {
            let (charge, tangents) = patch.local(place);
            let step = towards(position(&charge), duals(tangents));
            if norm(combine(&tangents, step)) < 1e-14 {
                let (position, weight) = (position(&charge), weight(&charge));
                is_within(place, REACH)?;
                return Some(Self {
                    place,
                    position,
                    tangents,
                    weight,
                    height: distance(x, position),
                });
            }
            place = add(place, step);
            is_within(place, REACH + DISTORTION / 4.0)?;
        }
        None
    }

    /// A place's position in the parallelepiped.
    fn linear(&self, place: Point) -> Point {
        add(self.position, combine(&self.tangents, sub(place, self.place)))
    }

    /// Of the parallelepiped. The last axis runs fastest.
    pub fn corners(&self, axes: usize) -> Vec<Point> {
        let shape = from_fn(|axis| if axis < axes { 2 } else { 1 });
        Grid::indices(shape)
            .map(|ends| self.linear(ends.map(|end| 2.0 * end as f64 - 1.0)))
            .collect()
    }

    /// About the distance from the apex to a base.
    fn gap(&self, base: &Base) -> f64 {
        let mut place: Point = from_fn(|k| self.place[k].clamp(base[k][0], base[k][1]));
        for k in [0, 1, 2, 0, 1, 2] {
            let (tangent, away) = (self.tangents[k], sub(self.linear(place), self.position));
            place[k] = (place[k] - dot(away, tangent) / dot(tangent, tangent).max(1e-300))
                .clamp(base[k][0], base[k][1]);
        }
        distance(self.linear(place), self.position)
    }
}

/// Three independent rows: a sheet gains its normal, as long as its shortest tangent.
fn completed(axes: usize, [a, b, c]: Matrix) -> Matrix {
    let normal = |a: Point, b: Point| scale(unit(cross(a, b)), norm(a).min(norm(b)));
    let b = if axes < 2 { [-a[1], a[0], 0.0] } else { b };
    [a, b, if axes < 3 { normal(a, b) } else { c }]
}

pub struct Cones<'a> {
    pub patch: &'a Patch,
    pub apex: &'a Apex,
    /// The share of the patch's field that may be missed.
    pub tolerance: f64,
    /// Whether to take away the parallelepiped's charges, for a kernel that the cones alone do
    /// not tame. The caller then adds its closed form.
    pub less_twin: bool,
}

impl Cones<'_> {
    pub fn charges(&self) -> Vec<Charge> {
        let mut charges = Vec::with_capacity(1 << 12);
        for (axis, end) in (0..self.patch.axes).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
            let range = |k: usize| {
                if k == axis {
                    [end; 2]
                } else if k < self.patch.axes {
                    [-1.0, 1.0]
                } else {
                    [0.0; 2]
                }
            };
            self.add_cone(axis, from_fn(range), &mut charges);
        }
        charges
    }

    fn add_cone(&self, axis: usize, base: Base, charges: &mut Vec<Charge>) {
        let (Self { patch, apex, .. }, size) = (self, self.patch.radius());
        // Negative for a face that has the apex outside it.
        let depth = 1.0 - base[axis][0] * apex.place[axis];
        let reaches: Point = from_fn(|k| norm(apex.tangents[k]) * (base[k][1] - base[k][0]) / 2.0);
        let gap = apex.gap(&base).max(1e-300);
        let seen: f64 = reaches
            .iter()
            .filter(|&&reach| reach > 0.0)
            .map(|reach| (reach / gap).min(3.0))
            .product();
        let digits = (depth.abs() * norm(apex.tangents[axis]) / size * seen / self.tolerance).ln();
        if digits <= 0.0 || digits.is_nan() {
            return;
        }
        // A weaker cone needs fewer of the patch's terms.
        let share = (digits / self.tolerance.recip().ln().max(1.0)).min(1.0);
        let terms = |k: usize| share * patch.shape()[k] as f64;
        let counts: [usize; 3] = from_fn(|k| {
            let (kernel, own) = (
                digits / (0.85 * gap / reaches[k]).asinh(),
                terms(k) * (0.5 + (base[k][1] - base[k][0]) / 4.0),
            );
            if reaches[k] > 0.0 {
                ((kernel.max(own) + kernel.min(own) / 4.0) / 2.0).min(1e3) as usize + 1
            } else {
                1
            }
        });
        if let Some(longest) = (0..3)
            .filter(|&k| counts[k] > MOST_POINTS)
            .max_by(|&a, &b| reaches[a].total_cmp(&reaches[b]))
        {
            for half in span::halves(base, longest) {
                self.add_cone(axis, half, charges);
            }
            return;
        }
        let own = 0.5 * (0..patch.axes).map(terms).fold(0.0, f64::max) + 0.1 * digits;
        let is_beside = patch.is_sheet() && apex.height > 10.0 * self.tolerance * size;
        let first = match patch.axes {
            _ if is_beside => apex.height / (gap + 2.0 * norm(reaches)),
            // A plane's logarithm is not cancelled, and leaves an error as the square of the stretch.
            2 if !patch.is_sheet() => 30.0 * self.tolerance.sqrt(),
            _ => 1.0,
        };
        let mut stretch = [0.0, first.min(1.0)];
        while stretch[0] < 1.0 {
            let of_height =
                if first < 1.0 || is_beside { 0.45 * (digits + stretch[1].ln()) } else { 0.0 };
            let rule = gauss(((own * stretch[1].sqrt()).max(of_height) as usize + 2).min(MOST));
            for (node, weight) in rule.nodes.iter().zip(&rule.weights) {
                let along = stretch[0] + (stretch[1] - stretch[0]) * (1.0 + node) / 2.0;
                let measure = weight * (stretch[1] - stretch[0]) * depth / 2.0;
                self.add_section(axis, &base, (along, measure), counts, charges);
            }
            stretch = [stretch[1], (GRADING * stretch[1]).min(1.0)];
        }
    }

    /// The cone's cross-section at a share of the way to its base, with this measure along it.
    fn add_section(
        &self,
        axis: usize,
        base: &Base,
        (along, measure): (f64, f64),
        counts: [usize; 3],
        charges: &mut Vec<Charge>,
    ) {
        let (apex, rules) = (self.apex, counts.map(gauss));
        let (mut places, mut shares) = ([[0.0; MOST]; 3], [[1.0; MOST]; 3]);
        for k in 0..self.patch.axes {
            let [low, high] = base[k];
            for (i, (node, weight)) in rules[k].nodes.iter().zip(&rules[k].weights).enumerate() {
                let on_base = low + (high - low) * (1.0 + node) / 2.0;
                places[k][i] = apex.place[k] + along * (on_base - apex.place[k]);
                shares[k][i] =
                    if k == axis { measure } else { weight * along * (high - low) / 2.0 };
            }
        }
        self.patch.add_charges(axis, counts, &places, shares, charges);
        if self.less_twin {
            charges.extend(Grid::indices(counts).map(|at| {
                let mut charge = [0.0; 8];
                charge[..3].copy_from_slice(&apex.linear(from_fn(|k| places[k][at[k]])));
                let share = shares[0][at[0]] * shares[1][at[1]] * shares[2][at[2]];
                charge[WEIGHT..WEIGHT + 3].copy_from_slice(&add_scaled(
                    [0.0; 3],
                    -share,
                    apex.weight,
                ));
                charge
            }));
        }
    }
}
