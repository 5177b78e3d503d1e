//! A body under a tide and a load: its state at any points.

use std::f64::consts::PI;
use std::sync::Arc;

use gravfem_mesh::vector::{Matrix, Point, add_scaled, cross, norm, scale, sub, unit};
use gravfem_mesh::wide::vectorised;
use gravfem_mesh::{LoadRule, LoadTree, PointFunction};
use rayon::prelude::*;

use crate::Fault;
use crate::element::{FIELDS, SIZE};
use crate::local::{Care, Jet, Local, add_times};
use crate::planet::{Cause, Modes, Planet};
use crate::series::{self, Series, Sphere};
use crate::state::{Errors, State, Sums};

/// What a load that is no series is followed to, unless less is asked for; and the least that can be.
pub const PRECISIONS: [f64; 2] = [1e-4, 1e-6];
/// At the first: the separation of far tiles, the share of the load's mass that a tile may leave in
/// doubt, and the same of its greatest size times the distance squared near a point that is read.
const SEPARATION: f64 = 3.0;
const DOUBTS: [f64; 2] = [1e-6, 3e-4];
const FURTHER_TILES: f64 = 40_000.0;
/// The share of that separation that a picture makes do with.
const OF_PICTURES: f64 = 0.65;
/// What far tiles leave, over the precision and the sum of the sizes of their parts in a value; and
/// in its derivative along the surface.
const OF_FAR_TILES: [f64; 2] = [0.3, 1.0];
/// What the elements leave of a series, as a share of a value and of its derivative.
const OF_SERIES: [f64; 2] = [2e-7, 2e-5];
/// Within this share of the radius, the state is continued from outside.
const CENTRE: f64 = 1e-4;
/// Directions this near each other share their sums.
const SAME_RAY: f64 = 1e-11;

pub type Function = Arc<dyn PointFunction + Send>;

/// A point in the user's coordinates, and the layer that it is taken to be in, if that is given. One
/// past the last is space.
pub type Place = (Point, Option<usize>);

/// What some states are wanted for, from the least care to the most.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Picture,
    Map,
    /// The load is sampled anew near each.
    Reading,
}

pub(crate) enum Pattern {
    /// Of the forcing's potential.
    Series(Series),
    /// With the terms of the load's potential, if it is a long series.
    Tiles(Function, LoadTree, Option<Vec<f64>>),
}

pub(crate) struct Part {
    pub cause: Cause,
    pub pattern: Pattern,
    pub modes: Arc<Modes>,
}

pub struct RadialField {
    pub planet: Arc<Planet>,
    pub(crate) parts: Vec<Part>,
    precision: f64,
}

/// Whether a tide has its sources well outside a ball, as the radial method needs.
pub fn is_remote(tide: &dyn PointFunction, centre: Point, radius: f64) -> bool {
    series::of_tide(tide, Sphere { centre, radius }).is_some()
}

impl Planet {
    /// The potential on the surface of a load of 1 kg/m² and this degree.
    pub(crate) fn own_potential(&self, degree: usize) -> f64 {
        -self.unit / self.metres / (2 * degree + 1) as f64
    }
}

impl RadialField {
    /// The planet must be one that [is loaded](crate::Body::is_loaded).
    pub fn new(
        planet: Arc<Planet>,
        [tide, load]: [Option<Function>; 2],
        accuracy: Option<f64>,
    ) -> Result<Self, Fault> {
        let (sphere, mut parts) = (planet.sphere, Vec::new());
        let precision = accuracy.unwrap_or(1.0).clamp(PRECISIONS[1], PRECISIONS[0]);
        let of_series = |cause, terms| {
            let series = Series::new(terms);
            let modes = planet.modes(series.degrees.iter().map(|&l| l as f64).collect(), cause)?;
            Ok(Part { cause, pattern: Pattern::Series(series), modes: modes.into() })
        };
        if let Some(tide) = tide {
            parts.push(of_series(
                Cause::Tide,
                series::of_tide(&*tide, sphere).ok_or(Fault::NearTide)?,
            )?);
        }
        if let Some(load) = load {
            let mut terms = series::of_load(&*load, sphere);
            for (k, term) in terms.iter_mut().flatten().enumerate() {
                *term *= planet.own_potential(k.isqrt());
            }
            parts.push(match terms.take_if(|terms| terms.len().isqrt() <= series::LONGEST + 1) {
                Some(terms) => of_series(Cause::Load, terms)?,
                None => {
                    let (care, place) = (precision / PRECISIONS[0], |at| sphere.place(at));
                    let further = (FURTHER_TILES / care.sqrt()) as usize;
                    let tree =
                        LoadTree::new(&*load, (&place, sphere.radius), care * DOUBTS[0], further);
                    tree.totals.fault.map_or(Ok(()), |point| Err(Fault::Load(point)))?;
                    Part {
                        cause: Cause::Load,
                        pattern: Pattern::Tiles(load, tree, terms),
                        modes: planet.bands()?,
                    }
                }
            });
        }
        Ok(Self { planet, parts, precision })
    }

    /// Of the radial elements, over all the degrees that were solved.
    pub fn unknowns(&self) -> usize {
        self.parts
            .iter()
            .flat_map(|part| &part.modes.unknowns)
            .map(|own| own.len() * (SIZE - FIELDS))
            .sum()
    }

    /// Of a load that is no short series.
    pub fn tree(&self) -> Option<&LoadTree> {
        self.tiles().map(|own| own.1)
    }

    fn tiles(&self) -> Option<(&Function, &LoadTree)> {
        self.parts.iter().find_map(|part| match &part.pattern {
            Pattern::Tiles(load, tree, _) => Some((load, tree)),
            Pattern::Series(_) => None,
        })
    }

    pub fn at(&self, places: &[Place], purpose: Purpose) -> Vec<State> {
        let (sphere, share) = (self.planet.sphere, self.precision / PRECISIONS[0]);
        let place = |at| sphere.place(at);
        let rule = self.tiles().filter(|_| purpose == Purpose::Reading).map(|(load, tree)| {
            (
                LoadRule::new(&**load, 0, sphere.radius, 1.0).searched(),
                share * DOUBTS[1] * tree.totals.greatest,
            )
        });
        let care = Care {
            separation: SEPARATION
                * if purpose == Purpose::Picture { OF_PICTURES } else { share.powf(-1.0 / 6.0) },
            resampling: rule.as_ref().map(|(rule, doubt)| (rule, &place as _, *doubt)),
        };
        let arm = |k: usize| scale(sub(places[k].0, sphere.centre), sphere.radius.recip());
        let up = |k: usize| if norm(arm(k)) > 1e-100 { unit(arm(k)) } else { [0.0, 0.0, 1.0] };
        let key = |k: usize| (up(k).map(|x| (x / SAME_RAY).round() as i64), k);
        let mut keys: Vec<_> = (0..places.len()).into_par_iter().map(key).collect();
        keys.par_sort_unstable();
        let of_ray = |ray: &[(_, usize)]| {
            let points = ray.iter().map(|&(_, k)| (norm(arm(k)), places[k].1));
            self.along(up(ray[0].1), &Vec::from_iter(points), care)
        };
        let found: Vec<Vec<State>> = keys.par_chunk_by(|a, b| a.0 == b.0).map(of_ray).collect();
        let mut states = vec![State::default(); places.len()];
        keys.iter().zip(found.into_iter().flatten()).for_each(|(key, state)| states[key.1] = state);
        states
    }

    /// At some radii in one direction.
    fn along(&self, up: Point, points: &[(f64, Option<usize>)], care: Care) -> Vec<State> {
        let (planet, east) = (
            &*self.planet,
            unit(cross(if up[2].abs() < 0.9 { [0.0, 0.0, 1.0] } else { [1.0, 0.0, 0.0] }, up)),
        );
        let axes = [up, east, cross(up, east)];
        let gap = points
            .iter()
            .map(|&(r, layer)| (planet.find(r, layer).1 - 1.0).abs())
            .fold(f64::MAX, f64::min);
        let spectra: Vec<_> =
            self.parts.iter().map(|part| self.spectrum(part, (&axes, gap), care)).collect();
        let errors =
            spectra.iter().fold(Errors::default(), |sum, own| sum.with(own.1, |a, b| a + b));
        let spectra = || self.parts.iter().zip(spectra.iter().map(|own| &own.0[..]));
        let mut unknowns: Vec<Option<Box<[Jet; SIZE]>>> = vec![None; planet.elements.len()];
        let state = |&(given, layer): &(f64, Option<usize>)| {
            let (element, exact) = planet.find(given, layer);
            let (r, mut sums, mut shear) = (exact.max(CENTRE), Sums::default(), None);
            if let Some(k) = element {
                let own = unknowns[k].get_or_insert_with(|| summed(spectra(), k).into());
                (sums, shear) = planet.elements[k].sums(r, own, planet.unit);
            }
            spectra()
                .for_each(|(part, jets)| part.add_powers(jets, (r, element.is_some()), &mut sums));
            let state = State {
                motion: shear
                    .map(|shear| sums.motion(&axes, r, shear, [planet.metres, planet.unit])),
                errors: Errors {
                    stress: 4.0 * shear.unwrap_or(0.0) * planet.unit * errors.gradient,
                    ..errors
                },
                ..sums.field(&axes, r, planet.metres)
            };
            state.moved(scale(up, (exact - r) * planet.metres))
        };
        points.iter().map(state).collect()
    }

    /// `[degree]`: the forcing's potential in one direction. The errors are those on the surface, or at
    /// the `gap` from it.
    fn spectrum(&self, part: &Part, (axes, gap): (&Matrix, f64), care: Care) -> (Vec<Jet>, Errors) {
        let Planet { metres, unit, .. } = *self.planet;
        let yielding = |k: usize| {
            let ([u, v, _], l) = (part.modes.surface[k], part.modes.degrees[k]);
            u.abs().max((l + 1.0) * v.abs()) * metres / unit
        };
        // Each pair is of a value, and of its derivative in radii.
        let (jets, of_field, of_motion) = match &part.pattern {
            Pattern::Series(series) => {
                let (mut of_field, mut of_motion) = ([0.0; 2], [0.0; 2]);
                for (k, size) in series.sizes().enumerate() {
                    let errors =
                        [OF_SERIES[0] * size, OF_SERIES[1] * size * (part.modes.degrees[k] + 1.0)];
                    let own = (part.modes.surface[k][2] - part.cause.outside())
                        .abs()
                        .max(yielding(k) * self.planet.surface_gravity());
                    of_field = [0, 1].map(|j| of_field[j] + errors[j] * own);
                    of_motion = [0, 1].map(|j| of_motion[j] + errors[j] * yielding(k));
                }
                (series.jets(axes), of_field, of_motion)
            }
            Pattern::Tiles(_, tree, _) => {
                let (Local { jets, masses, errors }, pull) =
                    (Local::new(tree, care, axes, gap), unit / metres / (4.0 * PI));
                let of_field = [0, 1]
                    .map(|j| pull * (errors[j] + OF_FAR_TILES[j] * self.precision * masses[j]));
                // The last octaves are tapered away.
                let most = (0..jets.len() - 24).map(yielding).fold(0.0, f64::max);
                (
                    jets.iter().map(|jet| jet.map(|own| -pull * own)).collect(),
                    of_field,
                    of_field.map(|own| own * most),
                )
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

    /// From the centre of mass of body and load, in metres: the centre of the surface's figure, and
    /// that of the body's own mass.
    pub fn origins(&self) -> [Point; 2] {
        let mut origins = [[0.0; 3]; 2];
        for part in self.parts.iter().filter(|part| part.cause == Cause::Load) {
            let Some(k) = part.modes.degrees.iter().position(|&l| l == 1.0) else { continue };
            let (terms, [u, v, _]) = (self.terms(part, 1), part.modes.surface[k]);
            let slope = scale([terms[3], terms[1], terms[2]], (0.75 / PI).sqrt());
            let mean = (u + 2.0 * v) / 3.0 * self.planet.metres / self.planet.unit;
            origins = [mean, self.planet.surface_gravity().recip()]
                .map(|own| add_scaled([0.0; 3], own, slope));
        }
        origins
    }
}

/// Each unknown of an element, summed over the degrees.
fn summed<'a>(spectra: impl Iterator<Item = (&'a Part, &'a [Jet])>, element: usize) -> [Jet; SIZE] {
    let mut sums = [Jet::default(); SIZE];
    for (part, jets) in spectra {
        vectorised(
            #[inline(always)]
            |fused| {
                for (unknowns, jet) in part.modes.unknowns[element].iter().zip(jets) {
                    for (sums, &unknown) in sums.iter_mut().zip(unknowns) {
                        add_times(fused, sums, unknown, jet);
                    }
                }
            },
        );
    }
    sums
}

impl Part {
    /// Adds the potential in space, or takes a tide's own from that within.
    fn add_powers(&self, jets: &[Jet], (r, is_within): (f64, bool), sums: &mut Sums) {
        if is_within && self.cause == Cause::Load {
            return;
        }
        let logarithm = r.ln();
        for ((jet, &l), surface) in jets.iter().zip(&self.modes.degrees).zip(&self.modes.surface) {
            let (size, power) =
                if is_within { (-1.0, l) } else { (surface[2] - self.cause.outside(), -l - 1.0) };
            let value = size * (power * logarithm).exp();
            let terms = [value, value * power / r, value * power * (power - 1.0) / (r * r)];
            for (sums, term) in sums.potential.iter_mut().zip(terms) {
                sums.iter_mut().zip(jet).for_each(|(sum, own)| *sum += term * own);
            }
        }
    }
}
