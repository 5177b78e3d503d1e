//! The closed form of `flat`, for several triangles at once.

use gravfem_mesh::vector::Point;
use pulp::{Arch, Simd, WithSimd};

use super::charge::Jet;
use super::flat::Flat;
use super::near::Target;
use gravfem_mesh::wide::{LANES, Wide};

type Vector<S> = [Wide<S>; 3];

#[inline(always)]
fn sub<S: Simd>(a: Vector<S>, b: Vector<S>) -> Vector<S> {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
fn scale<S: Simd>(a: Vector<S>, factor: Wide<S>) -> Vector<S> {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

#[inline(always)]
pub fn dot<S: Simd>(a: Vector<S>, b: Vector<S>) -> Wide<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

#[inline(always)]
pub fn cross<S: Simd>(a: Vector<S>, b: Vector<S>) -> Vector<S> {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// Triangles, and what does not depend on the point. A lane with no area has no normal, and adds nothing.
struct Facets<S: Simd> {
    corners: [Vector<S>; 3],
    /// From each corner to the next.
    edges: [Vector<S>; 3],
    lengths: [Wide<S>; 3],
    /// In the plane, away from each edge.
    outward: [Vector<S>; 3],
    normal: Vector<S>,
    twice_area: Wide<S>,
    jump: Wide<S>,
}

/// Sheets, each with its jump in density, and the targets that are to get them.
pub struct Sheets<'a> {
    pub faces: &'a [(&'a Flat, f64)],
    pub targets: &'a mut [Target],
    pub chosen: &'a [u32],
    pub with_tensor: bool,
}

impl Sheets<'_> {
    pub fn add(self) {
        Arch::new().dispatch(self);
    }
}

impl WithSimd for Sheets<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for group in self.faces.chunks(S::F64_LANES.min(LANES)) {
            let facets = Facets::new(simd, group);
            for &k in self.chosen {
                let target = &mut self.targets[k as usize];
                facets.add_to(&mut target.jet, target.at, self.with_tensor);
            }
        }
    }
}

/// A closure would be compiled without the instructions that were found, so these keep to index loops.
#[allow(clippy::needless_range_loop)]
impl<S: Simd> Facets<S> {
    #[inline(always)]
    fn new(simd: S, group: &[(&Flat, f64)]) -> Self {
        let mut lanes = [[0.0; LANES]; 10];
        for (lane, (face, jump)) in group.iter().enumerate() {
            for k in 0..9 {
                lanes[k][lane] = face.0[k / 3][k % 3];
            }
            lanes[9][lane] = *jump;
        }
        let jump = Wide(simd, simd.partial_load_f64s(&lanes[9]));
        let mut corners = [[jump; 3]; 3];
        for k in 0..9 {
            corners[k / 3][k % 3] = Wide(simd, simd.partial_load_f64s(&lanes[k]));
        }
        let edges =
            [sub(corners[1], corners[0]), sub(corners[2], corners[1]), sub(corners[0], corners[2])];
        let (across, one, tiny) =
            (cross(edges[2], edges[0]), Wide::all(simd, 1.0), Wide::all(simd, 1e-300));
        let twice_area = dot(across, across).sqrt();
        let normal = scale(across, one / (twice_area + tiny));
        let (mut lengths, mut outward) = ([one; 3], edges);
        for k in 0..3 {
            lengths[k] = dot(edges[k], edges[k]).sqrt();
            outward[k] = scale(cross(edges[k], normal), one / (lengths[k] + tiny));
        }
        Self { corners, edges, lengths, outward, normal, twice_area, jump }
    }

    #[inline(always)]
    fn add_to(&self, jet: &mut Jet, x: Point, with_tensor: bool) {
        let simd = self.jump.0;
        let (zero, one) = (Wide::all(simd, 0.0), Wide::all(simd, 1.0));
        let x = [Wide::all(simd, x[0]), Wide::all(simd, x[1]), Wide::all(simd, x[2])];
        let rays = [sub(self.corners[0], x), sub(self.corners[1], x), sub(self.corners[2], x)];
        let r = [
            dot(rays[0], rays[0]).sqrt(),
            dot(rays[1], rays[1]).sqrt(),
            dot(rays[2], rays[2]).sqrt(),
        ];
        let (mut value, mut logarithms, mut denominator) = (zero, [zero; 3], r[0] * r[1] * r[2]);
        for i in 0..3 {
            let (j, length) = ((i + 1) % 3, self.lengths[i]);
            let (inner, product) = (dot(rays[i], rays[j]), r[i] * r[j]);
            denominator = denominator + inner * r[(i + 2) % 3];
            let across = cross(rays[i], self.edges[i]);
            let closeness = zero.above(inner, dot(across, across), product + inner);
            let spread = length * (r[i] + r[j] + length) * zero.above(inner, product - inner, one);
            logarithms[i] =
                closeness.above(Wide::all(simd, 1e-100), one + spread / closeness, one).ln();
            value = value + logarithms[i] * dot(self.outward[i], rays[i]);
        }
        let height = dot(self.normal, rays[0]);
        let half_angle = (height * self.twice_area).atan2(denominator);
        let solid_angle = half_angle + half_angle;
        let value = self.jump * (value - height * solid_angle);
        jet.value += 0.5 * (value * dot(self.corners[0], self.normal)).sum();
        for i in 0..3 {
            jet.slope[i] -= (value * self.normal[i]).sum();
        }
        for j in 0..if with_tensor { 3 } else { 0 } {
            let mut slope = solid_angle * self.normal[j];
            for k in 0..3 {
                slope = slope - logarithms[k] * self.outward[k][j];
            }
            for i in 0..3 {
                jet.bend[i][j] -= (self.jump * self.normal[i] * slope).sum();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;

    #[test]
    fn match_the_triangles_taken_one_by_one() {
        let point =
            |k: usize| -> Point { from_fn(|axis| ((k * k + 7 * axis * k + axis) as f64).sin()) };
        let mut faces: Vec<Flat> =
            (0..11).map(|k| Flat(from_fn(|corner| point(k + corner)))).collect();
        faces.push(Flat([point(1), point(1), point(2)]));
        let sheets: Vec<(&Flat, f64)> = faces.iter().zip((1..).map(f64::from)).collect();
        // Some are corners.
        let mut targets: [Target; 8] =
            from_fn(|lane| Target { at: point(3 * lane), ..Target::default() });
        Sheets {
            faces: &sheets,
            targets: &mut targets,
            chosen: &[0, 1, 2, 3, 4, 5, 6, 7],
            with_tensor: true,
        }
        .add();
        for Target { at, mut jet, .. } in targets {
            for (face, jump) in &sheets {
                face.single_layer(3, at)
                    .into_iter()
                    .for_each(|layer| jet.add(-jump, &layer.sheet()));
            }
            let is_corner = faces.iter().any(|face| face.0.contains(&at));
            let bends = jet.bend.as_flattened().iter().filter(|_| !is_corner);
            assert!(
                bends.chain(&jet.slope).chain([&jet.value]).all(|gap| gap.abs() < 1e-12),
                "{jet:?}"
            );
        }
    }
}
