//! How many shells a layer gets, and where they lie.

/// A shell's thickness in the body, against the length of an edge on the body's surface.
const BODY_ASPECT: f64 = 1.0;
/// The most that the logarithm of the radius grows across a deep shell, in angles of an edge.
const DEEP_ASPECT: f64 = 2.0;
/// The same for the first shell of the buffer.
const BUFFER_ASPECT: f64 = 1.5;
/// In the buffer, that growth rises as this power of the radius.
const GRADING: f64 = 0.3;

pub(super) struct Spacing {
    /// The angle that an edge spans.
    angle: f64,
}

impl Spacing {
    pub fn new(resolution: usize) -> Self {
        Self { angle: 1.2 / resolution as f64 }
    }

    /// The shells between two surfaces of a body of a given size.
    pub fn in_layer(&self, inner: &[f64], outer: &[f64], size: f64) -> usize {
        self.shells(inner, outer, |inner, outer| {
            ((outer - inner) / (size * BODY_ASPECT)).max((outer / inner).ln() / DEEP_ASPECT)
        })
    }

    pub fn in_buffer(&self, inner: &[f64], outer: &[f64]) -> usize {
        self.shells(inner, outer, |inner, outer| {
            (1.0 - (inner / outer).powf(GRADING)) / (GRADING * BUFFER_ASPECT)
        })
    }

    /// The shells between the core and the first surface.
    pub fn around_core(&self, retreat: f64) -> usize {
        1 + (retreat / (self.angle * DEEP_ASPECT)).round() as usize
    }

    fn shells(&self, inner: &[f64], outer: &[f64], span: impl Fn(f64, f64) -> f64) -> usize {
        let widest = inner.iter().zip(outer).map(|(&a, &b)| span(a, b)).fold(0.0, f64::max);
        ((widest / self.angle - 0.1).ceil() as usize).max(1)
    }
}

/// The radius a given share of the shells up from `inner`.
pub(super) fn level_radius(inner: f64, outer: f64, share: f64, in_buffer: bool) -> f64 {
    let power = if in_buffer { -GRADING } else { 0.5 };
    inner * (1.0 + share * ((outer / inner).powf(power) - 1.0)).powf(1.0 / power)
}
