//! Arithmetic on points and 3 × 3 matrices. In 2D the third coordinate is zero.

pub type Point = [f64; 3];
/// Stored by rows.
pub type Matrix = [Point; 3];

#[inline]
pub fn add(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline]
pub fn sub(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub fn scale(a: Point, factor: f64) -> Point {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// `a + factor * b`.
#[inline]
pub fn add_scaled(a: Point, factor: f64, b: Point) -> Point {
    add(a, scale(b, factor))
}

#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    norm(sub(a, b))
}

#[inline]
pub fn unit(a: Point) -> Point {
    scale(a, 1.0 / norm(a))
}

#[inline]
pub fn determinant(m: &Matrix) -> f64 {
    dot(m[0], cross(m[1], m[2]))
}

/// `Σ weights[k] * rows[k]`.
#[inline]
pub fn combine(rows: &Matrix, weights: Point) -> Point {
    add_scaled(add_scaled(scale(rows[0], weights[0]), weights[1], rows[1]), weights[2], rows[2])
}

/// `Σ weights[k] * points[k]`.
#[inline]
pub(crate) fn weighted_sum(points: &[Point], weights: &[f64]) -> Point {
    points.iter().zip(weights).fold([0.0; 3], |sum, (&point, &w)| add_scaled(sum, w, point))
}
