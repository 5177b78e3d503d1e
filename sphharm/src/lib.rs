//! Solid harmonics, Fourier modes and their transforms.

mod basis;
mod exterior;
mod latlon;
mod moments;
mod normalization;
mod parallels;
mod rings;
mod star;
mod stencil;
mod transform;
mod varying;

pub use basis::Basis;
pub use exterior::{ExteriorSeries, Jet};
pub use latlon::Tabulated;
pub use moments::Moments;
pub use normalization::Normalization;
pub use parallels::Parallels;
pub use rings::Rings;
pub use star::StarBody;
pub use transform::SurfaceTransform;

type Point = [f64; 3];

/// Well-spread directions, the same on every run.
#[cfg(test)]
fn test_directions(dim: usize, count: usize) -> Vec<Point> {
    let direction = |k: usize| {
        let z = if dim == 3 { 1.0 - 2.0 * k as f64 / (count - 1) as f64 } else { 0.0 };
        let (sin, cos) = (2.399963 * k as f64).sin_cos();
        let ring = (1.0 - z * z).sqrt();
        [ring * cos, ring * sin, z]
    };
    (0..count).map(direction).collect()
}
