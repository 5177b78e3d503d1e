//! Where to cut the harmonic series off.

use gravfem_sphharm::Basis;

use crate::case::KnownMoments;
use crate::exterior::response;
use crate::parallel::LinkError;
use crate::settings::Settings;
use crate::source::{MomentRules, Sampler, Survey, moments};

/// Lower degrees would save no time.
const LEAST_DEGREE: usize = 8;
/// Leaves room for a [`WINDOW`] above the degree that most bodies need.
const FIRST_TRIAL: usize = 16;
/// The moments' cost grows as the square of the degree, so more must be asked for.
const HIGHEST_AUTOMATIC: usize = 256;
/// Symmetric bodies have no moments at some degrees, so the tail is judged over several.
const WINDOW: usize = 4;

/// In a cell of length h, order p misses about (h/c)^(p+1)/(p+1)! of a field that varies on the
/// unit scale. Taylor's series about the middle has c = 2, and the best polynomial has 4. This is
/// a tuned value between them.
const LENGTHS_PER_CELL: f64 = 2.6;
/// An error this much below another adds half a per cent to their sum in quadrature.
const NEGLIGIBLE: f64 = 0.1;
/// The target's range. Below it lies the rounding in the moments' sums. The top keeps the field
/// outside good on a mesh that is coarse inside.
const TARGETS: (f64, f64) = (1e-11, 1e-5);
/// The error allowed in one cell's moments, over the target, and at most. The cells' errors cancel
/// to some thousand times less, which is [`NEGLIGIBLE`] beside the target.
const CELL_ALLOWANCE: f64 = 100.0;
const LOOSEST_CELL_TOLERANCE: f64 = 1e-6;
/// A harmonic is well represented while it turns by no more than this between two nodes, in
/// radians: about four nodes to a wavelength.
const PHASE_PER_NODE: f64 = 1.5;
/// Keeps divisions finite for a source with no cells.
const LEAST_REACH: f64 = 1e-9;

/// A spectrum that does not fall is taken to fall by this for each half of the trial, which
/// asks for the longest step.
const LEAST_FALL: f64 = 1e-3;
/// A trial that falls short costs another, so the extrapolated step is lengthened.
const OVERSHOOT: f64 = 1.2;
/// A solution is searched this far at least, for moments that return after a gap.
const LEAST_INSPECTED: usize = 64;
/// The mesh's own error shows in a solution's tail too, so only this many times the allowance
/// is worth finding more moments for.
const SUSPICIOUS: f64 = 3.0;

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

pub(crate) struct Truncation<'a> {
    dim: usize,
    known: &'a KnownMoments,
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

impl<'a> Truncation<'a> {
    pub fn new(
        sampler: &Sampler,
        survey: &Survey,
        known: &'a KnownMoments,
        order: usize,
        face_size: f64,
        tolerance: f64,
    ) -> Self {
        let (dim, reach) = (sampler.layout.cells.dim(), survey.reach.max(LEAST_REACH));
        // The first term of the Taylor series that an element misses, for a field of the body's size.
        let missed: f64 = (1..=order + 1)
            .map(|k| survey.cell_size / reach / LENGTHS_PER_CELL / k as f64)
            .product();
        let target = (NEGLIGIBLE * missed).max(tolerance).clamp(TARGETS.0, TARGETS.1);
        // A point mass at the reach has moments of reach^l √(2l + 1), which the response divides by
        // 2l + 1. A displacement takes their gradient.
        let steepness = |l: usize| if sampler.is_linearised() { l as f64 / reach } else { 1.0 };
        let matters = |l: usize| steepness(l) * reach.powi(l as i32) / (l as f64).sqrt() > target;
        Self {
            dim,
            known,
            rules: MomentRules {
                reach,
                tolerance: (CELL_ALLOWANCE * target).min(LOOSEST_CELL_TOLERANCE),
            },
            scale: survey.strength * Basis::new(dim, 0).constant(),
            target,
            bound: (1..=HIGHEST_AUTOMATIC).rfind(|&l| matters(l)).unwrap_or(0),
            resolved: (PHASE_PER_NODE * order as f64 / face_size) as usize,
        }
    }

    fn known_degree(&self) -> usize {
        let last = self.known.values.len().saturating_sub(1);
        Basis::new(self.dim, 0).degree_of(last).min(Settings::MAX_LMAX as usize)
    }

    /// Collective.
    pub fn moments(&self, sampler: &Sampler, basis: &Basis) -> Result<Vec<f64>, LinkError> {
        match self.known.values.get(..basis.count()) {
            Some(known) => Ok(known.to_vec()),
            None => moments(sampler, self.rules, basis),
        }
    }

    /// Collective: the moments, and the spectrum of their potential on the sphere.
    fn amplitudes(
        &self,
        sampler: &Sampler,
        basis: &Basis,
    ) -> Result<(Vec<f64>, Vec<f64>), LinkError> {
        let moments = self.moments(sampler, basis)?;
        let degrees = spectrum(basis, &moments).into_iter().enumerate();
        Ok((moments, degrees.map(|(l, amplitude)| amplitude * response(self.dim, l)).collect()))
    }

    /// Collective: raises the degree until the moments have died away. Returns it and the moments.
    pub fn choose(&self, sampler: &Sampler) -> Result<(usize, Vec<f64>), LinkError> {
        let allowed = self.target * self.scale;
        // At twice the resolved degree there are two nodes to a wavelength, and no more is seen.
        let ceiling = self.bound.min((2 * self.resolved).max(FIRST_TRIAL)).max(LEAST_DEGREE);
        let mut trial = FIRST_TRIAL.min(ceiling).max(self.known_degree());
        let least = (self.known.least_degree as usize).min(trial);
        loop {
            let basis = Basis::new(self.dim, trial);
            let (mut moments, amplitudes) = self.amplitudes(sampler, &basis)?;
            let needed = degree_for(&amplitudes, allowed).max(LEAST_DEGREE);
            if needed + WINDOW <= trial || trial >= ceiling {
                let needed = needed.max(least);
                moments.truncate(basis.count_to(needed));
                return Ok((needed, moments));
            }
            // The fall over the upper half of the spectrum is continued down to what is allowed.
            let level = |end: usize| {
                amplitudes[end + 1 - WINDOW..=end].iter().fold(0.0, |sum: f64, a| sum.hypot(*a))
            };
            let fall = (level(trial / 2) / level(trial)).ln().max(LEAST_FALL) / (trial / 2) as f64;
            let further = OVERSHOOT * (level(trial) / allowed).ln() / fall;
            trial = (trial + (further as usize).saturating_add(WINDOW).clamp(trial / 2, 2 * trial))
                .min(ceiling);
        }
    }

    /// How far to analyse a solution on the sphere, to see what the series left out.
    pub fn inspected_degree(&self, lmax: usize) -> usize {
        self.bound.min(self.resolved).min((2 * lmax).max(LEAST_INSPECTED)).max(lmax + WINDOW)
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
        // The tail matters once it matches the mesh's error.
        let allowed = (self.target / NEGLIGIBLE).max(noise) * self.scale;
        let suspected = degree_for(&spectrum(basis, surface), SUSPICIOUS * allowed);
        let known = self.known_degree();
        if suspected.max(known) <= lmax {
            return Ok(None);
        }
        // The better degree aims lower, so it lies further out.
        let degree = if suspected <= known { known } else { suspected + suspected / 2 + WINDOW };
        let wider = Basis::new(self.dim, degree);
        let (mut moments, amplitudes) = self.amplitudes(sampler, &wider)?;
        let better = degree_for(&amplitudes, NEGLIGIBLE * allowed).min(Settings::MAX_LMAX as usize);
        moments.truncate(wider.count_to(better));
        Ok((degree_for(&amplitudes, allowed).min(better) > lmax).then_some((better, moments)))
    }
}
