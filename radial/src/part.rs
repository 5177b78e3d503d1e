//! One tide or load, with the body's answer to each of its degrees.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use gravfem_mesh::LoadTree;
use gravfem_mesh::vector::Matrix;

use crate::Fault;
use crate::element::FIELDS;
use crate::local::{Care, Jet, Local};
use crate::planet::{Cause, Modes, Planet};
use crate::response::{Function, PRECISIONS};
use crate::series::{self, Series};
use crate::state::{Errors, Sums};
use crate::terms::by_degree;

/// At the usual precision: the share of a load's mass that a tile may leave in doubt, and the most tiles for that.
const DOUBT: f64 = 1e-6;
const FURTHER_TILES: f64 = 40_000.0;
/// What far tiles leave, over the precision and the sum of the sizes of their parts in a value; and
/// in its derivative along the surface.
const OF_FAR_TILES: [f64; 2] = [0.3, 1.0];
/// What the elements leave of a series, as a share of a value and of its derivative.
const OF_SERIES: [f64; 2] = [2e-7, 2e-5];

pub(crate) enum Pattern {
    /// Of the forcing's potential.
    Series(Series),
    Tiles(Function, LoadTree, Terms),
    /// The terms of the potential of a [`Shape::Cut`].
    Cut(Vec<f64>),
}

/// Those of a load's potential.
pub(crate) enum Terms {
    /// It is a long series.
    Known(Vec<f64>),
    /// Each list that has been asked for.
    Found(Mutex<Vec<Vec<f64>>>),
}

/// What forces the body.
#[derive(Clone)]
pub enum Shape {
    Tide(Function),
    Load(Function),
    /// The orthonormal terms of a load that has finer detail than those.
    Cut(Arc<[f64]>),
}

/// Those at the points that are read, which a history reads again at each time. They go by the bits of
/// their direction and gap, up to so many.
#[derive(Default)]
pub(crate) struct Spectra(Mutex<HashMap<[u64; 4], Arc<Local>>>, usize);

#[derive(Clone)]
pub(crate) struct Part {
    pub cause: Cause,
    pub pattern: Arc<(Pattern, Spectra)>,
    /// The answer is so many times the elastic one, plus what relaxation adds in the top element.
    pub direct: f64,
    pub elastic: Arc<Modes>,
    pub viscous: Arc<Modes>,
    /// The share of its answer that it may be off, because of its course in time.
    pub misfit: f64,
}

impl Part {
    /// On an elastic body. It keeps so many `spectra`.
    pub fn new(
        planet: &Planet,
        shape: Shape,
        precision: f64,
        spectra: usize,
    ) -> Result<Self, Fault> {
        let (sphere, (cause, function)) = match shape {
            Shape::Tide(own) => (planet.sphere, (Cause::Tide, own)),
            Shape::Load(own) => (planet.sphere, (Cause::Load, own)),
            Shape::Cut(terms) => {
                let pattern = Pattern::Cut(by_degree(&terms, |l| planet.own_potential(l)));
                return Ok(Self::elastic(
                    Cause::Load,
                    (pattern, 0),
                    planet.every_degree(terms.len().isqrt())?,
                ));
            }
        };
        let mut terms = match cause {
            Cause::Tide => Some(series::of_tide(&*function, sphere).ok_or(Fault::NearTide)?),
            Cause::Load => series::of_load(&*function, sphere),
        };
        for (k, term) in terms.iter_mut().flatten().enumerate().filter(|_| cause == Cause::Load) {
            *term *= planet.own_potential(k.isqrt());
        }
        let (pattern, elastic) =
            match terms.take_if(|terms| terms.len().isqrt() <= series::LONGEST + 1) {
                Some(terms) => {
                    let series = Series::new(terms);
                    let modes =
                        planet.modes(series.degrees.iter().map(|&l| l as f64).collect(), cause)?;
                    (Pattern::Series(series), modes.into())
                }
                None => {
                    let (care, place) = (precision / PRECISIONS[0], |at| sphere.place(at));
                    let further = (FURTHER_TILES / care.sqrt()) as usize;
                    let tree =
                        LoadTree::new(&*function, (&place, sphere.radius), care * DOUBT, further);
                    tree.totals.fault.map_or(Ok(()), |point| Err(Fault::Load(point)))?;
                    (
                        Pattern::Tiles(
                            function,
                            tree,
                            terms.map_or(Terms::Found(Mutex::default()), Terms::Known),
                        ),
                        planet.bands()?,
                    )
                }
            };
        Ok(Self::elastic(cause, (pattern, spectra), elastic))
    }

    fn elastic(cause: Cause, (pattern, spectra): (Pattern, usize), elastic: Arc<Modes>) -> Self {
        let pattern = Arc::new((pattern, Spectra(Mutex::default(), spectra)));
        Self { cause, pattern, direct: 1.0, elastic, viscous: Arc::default(), misfit: 0.0 }
    }

    pub fn cut(&self) -> Option<&[f64]> {
        if let Pattern::Cut(terms) = &self.pattern.0 { Some(terms) } else { None }
    }

    pub fn tiles(&self) -> Option<(&Function, &LoadTree)> {
        if let Pattern::Tiles(load, tree, _) = &self.pattern.0 { Some((load, tree)) } else { None }
    }

    /// U, V and φ at the degree in this place, where φ is less a tide's own.
    pub fn surface(&self, k: usize) -> [f64; FIELDS] {
        let ([u, v, phi], added) =
            (self.elastic.surface[k], self.viscous.surface.get(k).copied().unwrap_or_default());
        let elastic = [u, v, phi - self.cause.outside()];
        std::array::from_fn(|field| self.direct * elastic[field] + added[field])
    }

    fn local(&self, tree: &LoadTree, (axes, gap): (&Matrix, f64), care: Care) -> Arc<Local> {
        let (Spectra(all, most), [x, y, z]) = (&self.pattern.1, axes[0]);
        let (kept, key) = (
            || all.lock().unwrap_or_else(PoisonError::into_inner),
            [x, y, z, gap].map(f64::to_bits),
        );
        let is_kept = *most > 0 && care.resampling.is_some();
        if let Some(known) = is_kept.then(|| kept().get(&key).cloned()).flatten() {
            return known;
        }
        let found = Arc::new(Local::new(tree, care, axes, gap));
        if let Some(mut all) = is_kept.then(kept).filter(|all| all.len() < *most) {
            all.insert(key, found.clone());
        }
        found
    }

    /// `[degree]`: the forcing's potential in one direction. The errors are those on the surface, or at
    /// the `gap` from it.
    pub fn spectrum(
        &self,
        planet: &Planet,
        (axes, gap): (&Matrix, f64),
        care: Care,
        precision: f64,
    ) -> (Vec<Jet>, Errors) {
        let (&Planet { metres, unit, .. }, degrees) = (planet, &self.elastic.degrees);
        let yielding = |k: usize| {
            let [u, v, _] = self.surface(k);
            u.abs().max((degrees[k] + 1.0) * v.abs()) * metres / unit
        };
        // Each pair is of a value, and of its derivative in radii.
        let (jets, of_field, of_motion) = match &self.pattern.0 {
            Pattern::Series(series) => {
                let (mut of_field, mut of_motion) = ([0.0; 2], [0.0; 2]);
                for (k, size) in series.sizes.iter().enumerate() {
                    let errors = [0, 1]
                        .map(|j| (OF_SERIES[j] + self.misfit) * size * [1.0, degrees[k] + 1.0][j]);
                    let own = self.surface(k)[2].abs().max(yielding(k) * planet.surface_gravity());
                    of_field = [0, 1].map(|j| of_field[j] + errors[j] * own);
                    of_motion = [0, 1].map(|j| of_motion[j] + errors[j] * yielding(k));
                }
                (series.jets(axes, care.faintest.ln() / -gap.ln_1p()), of_field, of_motion)
            }
            Pattern::Cut(_) => unreachable!("it is condensed first"),
            Pattern::Tiles(_, tree, _) => {
                let (local, pull) =
                    (self.local(tree, (axes, gap), care), unit / metres / (4.0 * PI));
                let Local { jets, masses, errors } = &*local;
                let errors = [0, 1].map(|j| {
                    pull * (errors[j] + (OF_FAR_TILES[j] * precision + self.misfit) * masses[j])
                });
                // The last octaves are tapered away.
                let greatest =
                    |of: &dyn Fn(usize) -> f64| (0..jets.len() - 24).map(of).fold(0.0, f64::max);
                let [of_field, of_motion] =
                    [greatest(&|k| self.surface(k)[2].abs()), greatest(&yielding)]
                        .map(|most| errors.map(|own| own * most));
                (jets.iter().map(|jet| jet.map(|own| -pull * own)).collect(), of_field, of_motion)
            }
        };
        let errors = Errors {
            potential: of_field[0],
            gravity: of_field[1] / metres,
            displacement: of_motion[0],
            gradient: of_motion[1] / metres,
            stress: 0.0,
        };
        (jets, errors)
    }

    /// Adds the potential in space, or takes a tide's own from that within.
    pub fn add_powers(&self, jets: &[Jet], (r, is_within): (f64, bool), sums: &mut Sums) {
        if is_within && self.cause == Cause::Load {
            return;
        }
        let logarithm = r.ln();
        for (k, (jet, &l)) in jets.iter().zip(&self.elastic.degrees).enumerate() {
            let (size, power) =
                if is_within { (-self.direct, l) } else { (self.surface(k)[2], -l - 1.0) };
            let value = size * (power * logarithm).exp();
            let terms = [value, value * power / r, value * power * (power - 1.0) / (r * r)];
            for (sums, term) in sums.potential.iter_mut().zip(terms) {
                sums.iter_mut().zip(jet).for_each(|(sum, own)| *sum += term * own);
            }
        }
    }
}
