//! Where to cut the harmonic series off.

use gravfem_sphharm::Basis;

use crate::operator::decay;
use crate::parallel::LinkError;
use crate::settings::Settings;
use crate::source::{MomentRules, Sampler, Survey, moments};

const LEAST_DEGREE: usize = 8;
const FIRST_TRIAL: usize = 16;
const HIGHEST_AUTOMATIC: usize = 256;
/// Symmetric bodies have no moments at some degrees, so the tail is judged over several.
const WINDOW: usize = 4;

/// What turns a moment into the potential's coefficient on the sphere, up to the factor −4πG b².
/// In 2D degree 0 has no such relation, and gets 1.
pub(crate) fn response(dim: usize, degree: usize) -> f64 {
    (degree as f64 + decay(dim, degree)).max(1.0).recip()
}

/// For each degree: the root of the summed squares of its coefficients.
fn spectrum(basis: &Basis, coefficients: &[f64]) -> Vec<f64> {
    let mut squares = vec![0.0; basis.lmax() + 1];
    coefficients.iter().enumerate().for_each(|(k, c)| squares[basis.degree_of(k)] += c * c);
    squares.into_iter().map(f64::sqrt).collect()
}

/// The lowest degree beyond which the spectrum holds no more than `allowed`.
fn degree_for(spectrum: &[f64], allowed: f64) -> usize {
    let mut tail = 0.0;
    let too_much = |amplitude: &f64| {
        tail = amplitude.hypot(tail);
        tail > allowed
    };
    spectrum.iter().rposition(too_much).unwrap_or(0)
}

pub(crate) struct Truncation {
    dim: usize,
    pub rules: MomentRules,
    /// The source's size, as a coefficient of the potential over 4πG b².
    scale: f64,
    /// A relative error well below the one that this mesh and order can be expected to leave.
    target: f64,
    /// No density within the source's reach can make a higher degree matter.
    bound: usize,
    /// The degree that the faces of the outer sphere represent well.
    resolved: usize,
}

impl Truncation {
    pub fn new(
        sampler: &Sampler,
        survey: &Survey,
        order: usize,
        face_size: f64,
        tolerance: f64,
    ) -> Self {
        let (dim, reach) = (sampler.layout.cells.dim(), survey.reach.max(1e-9));
        // The first term of the Taylor series that an element misses, for a field of the body's size.
        let missed: f64 =
            (1..=order + 1).map(|k| survey.cell_size / reach / 2.6 / k as f64).product();
        let target = (0.1 * missed).max(tolerance).clamp(1e-11, 1e-5);
        let steepness = |l: usize| if sampler.is_linearised() { l as f64 / reach } else { 1.0 };
        let matters = |l: usize| steepness(l) * reach.powi(l as i32) / (l as f64).sqrt() > target;
        Self {
            dim,
            rules: MomentRules { reach, tolerance: (100.0 * target).min(1e-6) },
            scale: survey.strength * Basis::new(dim, 0).constant(),
            target,
            bound: (1..=HIGHEST_AUTOMATIC).rfind(|&l| matters(l)).unwrap_or(0),
            resolved: (1.5 * order as f64 / face_size) as usize,
        }
    }

    /// Collective: the moments, and the spectrum of their potential on the sphere.
    fn amplitudes(
        &self,
        sampler: &Sampler,
        basis: &Basis,
    ) -> Result<(Vec<f64>, Vec<f64>), LinkError> {
        let moments = moments(sampler, self.rules, basis)?;
        let degrees = spectrum(basis, &moments).into_iter().enumerate();
        Ok((moments, degrees.map(|(l, amplitude)| amplitude * response(self.dim, l)).collect()))
    }

    /// Collective: raises the degree until the moments have died away. Returns it and the moments.
    pub fn choose(&self, sampler: &Sampler) -> Result<(usize, Vec<f64>), LinkError> {
        let allowed = self.target * self.scale;
        let ceiling = self.bound.min((2 * self.resolved).max(FIRST_TRIAL)).max(LEAST_DEGREE);
        let mut trial = FIRST_TRIAL.min(ceiling);
        loop {
            let basis = Basis::new(self.dim, trial);
            let (mut moments, amplitudes) = self.amplitudes(sampler, &basis)?;
            let needed = degree_for(&amplitudes, allowed).max(LEAST_DEGREE);
            if needed + WINDOW <= trial || trial == ceiling {
                moments.truncate(basis.count_to(needed));
                return Ok((needed, moments));
            }
            let level = |end: usize| {
                amplitudes[end + 1 - WINDOW..=end].iter().fold(0.0, |sum: f64, a| sum.hypot(*a))
            };
            let fall = (level(trial / 2) / level(trial)).ln().max(1e-3) / (trial / 2) as f64;
            let further = 1.2 * (level(trial) / allowed).ln() / fall;
            trial = (trial + (further as usize).saturating_add(WINDOW).clamp(trial / 2, 2 * trial))
                .min(ceiling);
        }
    }

    /// How far to analyse a solution on the sphere, to see what the series left out.
    pub fn inspected_degree(&self, lmax: usize) -> usize {
        self.bound.min(self.resolved).min((2 * lmax).max(64)).max(lmax + WINDOW)
    }

    /// Collective: a better degree and its moments, if the source holds too much beyond `lmax`.
    /// `surface` is the solution on the sphere, over 4πG b², and `noise` the relative error that it
    /// has anyway.
    pub fn advise(
        &self,
        sampler: &Sampler,
        lmax: usize,
        (basis, surface): (&Basis, &[f64]),
        noise: f64,
    ) -> Result<Option<(usize, Vec<f64>)>, LinkError> {
        let allowed = (10.0 * self.target).max(noise) * self.scale;
        // The solution shows the tail for free, but the mesh's own error looks the same there.
        let suspected = degree_for(&spectrum(basis, surface), 3.0 * allowed);
        if suspected <= lmax {
            return Ok(None);
        }
        let wider = Basis::new(self.dim, suspected + suspected / 2 + WINDOW);
        let (mut moments, amplitudes) = self.amplitudes(sampler, &wider)?;
        let better = degree_for(&amplitudes, allowed / 10.0).min(Settings::MAX_LMAX as usize);
        moments.truncate(wider.count_to(better));
        Ok((degree_for(&amplitudes, allowed).min(better) > lmax).then_some((better, moments)))
    }
}
