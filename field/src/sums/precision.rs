//! How hard the sums try.

use super::charge::Kind;

/// Errors of gravity over its size. Volumes cost far more than sheets for each further digit, and
/// a displacement's field has one more derivative.
const OF_SHEETS: f64 = 5e-11;
const OF_MASSES: f64 = 3e-8;
const OF_DIPOLES: f64 = 2e-7;
const PANEL_SHARE: f64 = 0.05;
/// The elements give a body's response to a load to fewer digits than this.
const OF_LOADS: f64 = 2e-7;
/// However coarse a mesh's faces are, sheets aim no higher.
const LOOSEST: f64 = 1e-7;
/// Rounding leaves little to gain past these.
const FINEST: [f64; 3] = [1e-14, 1e-12, 1e-10];
/// Samples that may be added where a surface or a source is not resolved.
const SAMPLES: f64 = 1.5e6;
/// The reference that errors are measured against aims this much lower.
const REFERENCE_GAIN: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Precision {
    /// What the user asked for, as an error of gravity over its size.
    pub accuracy: Option<f64>,
    /// The reference also has its samples elsewhere, and more of them.
    pub is_reference: bool,
    /// About the error of gravity that a mesh's curved faces make, far below which nothing is gained.
    pub of_geometry: f64,
}

impl Precision {
    /// What one part may add to the relative error of gravity.
    pub fn of(&self, kind: Kind) -> f64 {
        let index = kind.derivatives() as usize;
        let of_sheets = OF_SHEETS.max((self.of_geometry / 10.0).min(LOOSEST));
        self.aim([of_sheets, OF_MASSES, OF_DIPOLES][index], FINEST[index])
    }

    /// The same for the panels that stand for a volume. Their errors come nearer to what they are
    /// allowed, so they aim lower, unless the mesh's own faces are as far off.
    pub fn of_panels(&self, kind: Kind) -> f64 {
        self.of(kind) * (self.of_geometry / OF_MASSES).clamp(PANEL_SHARE, 1.0)
    }

    /// That of the values, if this is the reference's.
    pub fn of_values(&self) -> Self {
        Self { is_reference: false, ..*self }
    }

    pub fn of_load(&self) -> f64 {
        self.aim(OF_LOADS, FINEST[1])
    }

    fn aim(&self, usual: f64, finest: f64) -> f64 {
        // The errors of some hundreds of parts add up.
        let asked = self.accuracy.map_or(1.0, |accuracy| accuracy / 100.0);
        let own = usual.min(asked).max(finest);
        if self.is_reference { own / REFERENCE_GAIN } else { own }
    }

    pub fn further_samples(&self) -> usize {
        let asked = if self.accuracy.is_some() { 8.0 } else { 1.0 };
        (SAMPLES * asked * if self.is_reference { 2.0 } else { 1.0 }) as usize
    }

    /// The number of parts that a first tiling has along an axis.
    pub fn parts(&self, usual: usize) -> usize {
        if self.is_reference { usual + usual / 4 + 1 } else { usual }
    }
}
