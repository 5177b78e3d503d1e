//! Closed forms for a flat triangle, or in 2D a straight edge.

use gravfem_mesh::Rule;
use gravfem_mesh::vector::{
    Point, add, add_scaled, combine, cross, determinant, dot, norm, scale, sub, unit,
};

use super::charge::{Charge, Jet};

/// Its corners run anticlockwise as seen from outside. An edge has the body on its left, and
/// repeats its end.
#[derive(Clone, Copy, Debug)]
pub struct Flat(pub [Point; 3]);

/// ∫ K dS over a flat face, and its gradient.
pub struct SingleLayer {
    normal: Point,
    /// y·n, for any y on the face.
    offset: f64,
    value: f64,
    slope: Point,
}

impl Flat {
    /// The outward normal, as long as the face is large.
    pub fn area(&self, dim: usize) -> Point {
        let [a, b, c] = self.0;
        if dim == 3 {
            scale(cross(sub(b, a), sub(c, a)), 0.5)
        } else {
            [b[1] - a[1], a[0] - b[0], 0.0]
        }
    }

    pub fn centre(&self, dim: usize) -> Point {
        scale(self.0[..dim].iter().copied().fold([0.0; 3], add), 1.0 / dim as f64)
    }

    /// The charges of a sheet with this jump in density, by a rule on the reference face.
    pub fn charges(&self, dim: usize, jump: f64, rule: &Rule) -> impl Iterator<Item = Charge> {
        let area = scale(self.area(dim), jump * (dim - 1) as f64);
        rule.points.iter().zip(&rule.weights).map(move |(at, &share)| {
            let ([x, y, z], [a, b, c]) =
                (combine(&self.0, [at[0], at[1], at[2]]), scale(area, share));
            [x, y, z, 0.0, a, b, c, 0.0]
        })
    }

    /// `None` for a face with no area. On an edge the gradient leaves out its infinite term.
    pub fn single_layer(&self, dim: usize, x: Point) -> Option<SingleLayer> {
        let area = self.area(dim);
        let size = Some(norm(area)).filter(|&size| size > 0.0)?;
        let (normal, rays) = (scale(area, size.recip()), self.0.map(|corner| sub(corner, x)));
        let (value, slope) = if dim == 3 {
            of_triangle(&self.0, rays, normal, 0.0)
        } else {
            of_edge(rays, normal, size)
        };
        Some(SingleLayer { normal, offset: dot(self.0[0], normal), value, slope })
    }

    /// ∫ K dS over a triangle and its gradient, at the origin. The edges' logarithms are those at a
    /// point that is `blur` away in a fourth dimension.
    pub fn blurred_layer(&self, blur: f64) -> (f64, Point) {
        of_triangle(&self.0, self.0, unit(self.area(3)), blur)
    }

    /// Whether a point is within `margin` of the face.
    pub fn touches(&self, dim: usize, x: Point, margin: f64) -> bool {
        let area = self.area(dim);
        let normal = scale(area, norm(area).recip());
        let is_within = |k: usize| {
            let edge = sub(self.0[(k + 1) % dim], self.0[k]);
            let outward = if dim == 3 { cross(edge, normal) } else { scale(edge, -1.0) };
            dot(sub(x, self.0[k]), outward) <= margin * norm(edge)
        };
        dot(sub(x, self.0[0]), normal).abs() <= margin && (0..dim).all(is_within)
    }
}

/// Σ t L − h ω: a logarithm for each edge, and the solid angle.
fn of_triangle(corners: &[Point; 3], rays: [Point; 3], normal: Point, blur: f64) -> (f64, Point) {
    let lengths = rays.map(norm);
    let blurred = rays.map(|ray| (dot(ray, ray) + blur * blur).sqrt());
    let (mut value, mut slope) = (0.0, [0.0; 3]);
    let mut denominator = lengths[0] * lengths[1] * lengths[2];
    for (i, j, opposite) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
        let (edge, inner) = (sub(corners[j], corners[i]), dot(rays[i], rays[j]));
        denominator += inner * lengths[opposite];
        // rᵢrⱼ + rᵢ·rⱼ, in a form that does not cancel beside the edge.
        let (product, inner) = (blurred[i] * blurred[j], inner + blur * blur);
        let closeness = if inner >= 0.0 {
            product + inner
        } else {
            let across = cross(rays[i], edge);
            (dot(across, across) + blur * blur * dot(edge, edge)) / (product - inner)
        };
        if closeness > 1e-100 {
            let length = norm(edge);
            let logarithm = (length * (blurred[i] + blurred[j] + length) / closeness).ln_1p();
            let outward = scale(cross(edge, normal), logarithm / length);
            value += dot(outward, rays[i]);
            slope = sub(slope, outward);
        }
    }
    let edges = [rays[0], sub(corners[1], corners[0]), sub(corners[2], corners[0])];
    let solid_angle = 2.0 * determinant(&edges).atan2(denominator);
    (value - dot(normal, rays[0]) * solid_angle, add_scaled(slope, solid_angle, normal))
}

fn of_edge([start, end, _]: [Point; 3], normal: Point, length: f64) -> (f64, Point) {
    let along = [-normal[1], normal[0], 0.0];
    let (height, s) = (dot(normal, start), [dot(along, start), dot(along, end)]);
    let angle = (height * length).atan2(height * height + s[0] * s[1]);
    let logs = [start, end].map(|ray| if ray == [0.0; 3] { 0.0 } else { dot(ray, ray).ln() });
    let value = 2.0 * (length - height * angle) - (s[1] * logs[1] - s[0] * logs[0]);
    (value, add_scaled(scale(along, logs[1] - logs[0]), 2.0 * angle, normal))
}

impl SingleLayer {
    /// As a sheet with a jump of 1.
    pub fn sheet(&self) -> Jet {
        Jet {
            value: 0.5 * self.offset * self.value,
            slope: scale(self.normal, -self.value),
            bend: self.normal.map(|part| scale(self.slope, -part)),
        }
    }

    /// As the face of a region whose ρu is uniform. It has no second derivatives.
    pub fn shifted(&self, moment: Point) -> Jet {
        let mass = dot(moment, self.normal);
        Jet { value: mass * self.value, slope: scale(self.slope, mass), ..Jet::default() }
    }
}
