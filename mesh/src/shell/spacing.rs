//! How many shells a layer gets, and where they lie.

use super::globe::Rays;
use super::prism::Prism;

/// A shell's thickness in the body, against the length of an edge on the body's surface.
const BODY_ASPECT: f64 = 1.0;
/// The most that the logarithm of the radius grows across a deep shell, in angles of an edge.
const DEEP_ASPECT: f64 = 1.0;
/// The same for the first shell of the buffer.
const BUFFER_ASPECT: f64 = 1.15;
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
        1 + (retreat / (2.0 * self.angle)).round() as usize
    }

    fn shells(&self, inner: &[f64], outer: &[f64], span: impl Fn(f64, f64) -> f64) -> usize {
        let widest = inner.iter().zip(outer).map(|(&a, &b)| span(a, b)).fold(0.0, f64::max);
        ((widest / self.angle - 0.1).ceil() as usize).max(1)
    }
}

/// `[level][ray]`: the radii between the shells of a layer. They leave out as much of the
/// surfaces' detail within each face as they safely can, since smooth cells are more accurate.
pub(super) fn levels(
    (rays, prism): (&Rays, &Prism),
    surfaces: [&[f64]; 2],
    shells: usize,
    in_buffer: bool,
) -> Vec<Vec<f64>> {
    if shells == 1 {
        return Vec::new();
    }
    let power = if in_buffer { -GRADING } else { 0.5 };
    let with_detail = |detail: f64| -> Vec<Vec<f64>> {
        let [inner, outer] = surfaces.map(|radii| smoothed(rays, radii, detail, power));
        let level = |shell: usize| {
            let share = shell as f64 / shells as f64;
            inner.iter().zip(&outer).map(|(a, b)| (a + share * (b - a)).powf(1.0 / power)).collect()
        };
        (1..shells).map(level).collect()
    };
    let is_safe = |levels: &Vec<Vec<f64>>| {
        let ends = [[surfaces[0], &levels[0]], [&levels[shells - 2], surfaces[1]]];
        let mut evenness = ends.into_iter().flat_map(|[a, b]| prism.evenness(rays, a, b));
        evenness.all(|evenness| evenness > 5.0 * Prism::SAFE)
    };
    [0.0, 0.3, 0.6].into_iter().map(with_detail).find(is_safe).unwrap_or_else(|| with_detail(1.0))
}

/// A power of the radii, with only a share of what is not linear over each face.
fn smoothed(rays: &Rays, radii: &[f64], detail: f64, power: f64) -> Vec<f64> {
    let powers: Vec<f64> = radii.iter().map(|radius| radius.powf(power)).collect();
    let (weights, mut smooth) = (rays.basis.nodes(), powers.clone());
    for nodes in (0..rays.face_count()).map(|face| rays.of_face(face)) {
        for (&node, at) in nodes.iter().zip(&weights) {
            let linear: f64 = (0..rays.dim()).map(|k| at[k] * powers[nodes[k] as usize]).sum();
            smooth[node as usize] = linear + detail * (powers[node as usize] - linear);
        }
    }
    smooth
}
