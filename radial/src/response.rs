//! A body under a tide and a load: its state at any points.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, add_scaled, cross, norm, scale, sub, unit};
use gravfem_mesh::wide::vectorised;
use gravfem_mesh::{LoadRule, LoadTree, PointFunction};

use crate::Fault;
use crate::element::{FIELDS, SIZE, STRAINS, Summed};
use crate::local::{Care, Jet, add_times};
use crate::part::{Part, Pattern, Shape};
use crate::planet::{Cause, Modes, Planet};
use crate::relaxation::Moment;
use crate::series::{self, Sphere};
use crate::state::{Errors, State, Sums};
use crate::transform::Depth;

/// What a load that is no series is followed to, unless less is asked for; and the least that can be.
pub const PRECISIONS: [f64; 2] = [1e-4, 1e-6];
/// At the first: the separation of far tiles, and the share of a load's greatest size, times the distance
/// squared, that a tile may leave in doubt near a point that is read.
const SEPARATION: f64 = 3.0;
const DOUBT: f64 = 3e-4;
/// The share of that separation that a picture makes do with.
const OF_PICTURES: f64 = 0.65;
/// What a picture leaves out of a series.
const FAINTEST: f64 = 1e-4;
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

pub struct RadialField {
    pub planet: Arc<Planet>,
    pub(crate) parts: Vec<Part>,
    pub(crate) precision: f64,
    /// If the body relaxes. Its terms are the first parts.
    pub moment: Option<Moment>,
    /// The whole answer to each of those, once it is needed below the top element.
    deep: OnceLock<Vec<Modes>>,
    /// If it has cut loads: for pictures and maps, and for readings.
    pub(crate) condensed: [OnceLock<Box<Self>>; 2],
    rate: OnceLock<Option<Box<Self>>>,
}

pub(crate) fn precision_for(accuracy: Option<f64>) -> f64 {
    accuracy.unwrap_or(1.0).clamp(PRECISIONS[1], PRECISIONS[0])
}

/// As [`OnceLock::get_or_init`]. No thread waits for another's value, as that one may be waiting for it.
pub(crate) fn once<T>(cell: &OnceLock<T>, new: impl Fn() -> T) -> &T {
    if cell.get().is_none() {
        drop(cell.set(new()));
    }
    cell.get_or_init(new)
}

/// Up, and two ways across it.
pub(crate) fn axes_at(up: Point) -> [Point; 3] {
    let east = unit(cross(if up[2].abs() < 0.9 { [0.0, 0.0, 1.0] } else { [1.0, 0.0, 0.0] }, up));
    [up, east, cross(up, east)]
}

/// Whether a tide has its sources well outside a ball, as the radial method needs.
pub fn is_remote(tide: &dyn PointFunction, centre: Point, radius: f64) -> bool {
    series::of_tide(tide, Sphere { centre, radius }).is_some()
}

impl Planet {
    /// The potential on the surface of a load of 1 kg/m² and this degree.
    pub fn own_potential(&self, degree: usize) -> f64 {
        -self.unit / self.metres / (2 * degree + 1) as f64
    }
}

impl RadialField {
    /// The planet must be one that [is loaded](crate::Body::is_loaded).
    pub fn new(
        planet: Arc<Planet>,
        shapes: Vec<Shape>,
        accuracy: Option<f64>,
    ) -> Result<Self, Fault> {
        let precision = precision_for(accuracy);
        let parts = shapes.into_iter().map(|own| Part::new(&planet, own, precision, 0));
        Ok(Self::of_parts(planet.clone(), parts.collect::<Result<_, _>>()?, precision, None))
    }

    pub(crate) fn of_parts(
        planet: Arc<Planet>,
        parts: Vec<Part>,
        precision: f64,
        moment: Option<Moment>,
    ) -> Self {
        Self {
            planet,
            parts,
            precision,
            moment,
            deep: OnceLock::new(),
            condensed: Default::default(),
            rate: OnceLock::new(),
        }
    }

    /// That of the state in a history that relaxes: just before its time, but just after the start.
    pub fn rate(&self) -> Option<&Self> {
        once(&self.rate, || self.moment.as_ref()?.rate().map(Box::new)).as_deref()
    }

    /// Of the radial elements, over all the degrees that were solved.
    pub fn unknowns(&self) -> usize {
        self.parts
            .chunk_by(|a, b| a.cut().is_some() && b.cut().is_some())
            .flat_map(|parts| &parts[0].elastic.unknowns)
            .map(|own| own.len() * (SIZE - FIELDS))
            .sum()
    }

    /// Of the latest load that is no short series.
    pub fn tree(&self) -> Option<&LoadTree> {
        self.parts.iter().rev().find_map(|part| Some(part.tiles()?.1))
    }

    pub fn at(&self, places: &[Place], purpose: Purpose) -> Vec<State> {
        if self.cut_degree().is_some() {
            return self.at_condensed(places, purpose);
        }
        let (sphere, share) = (self.planet.sphere, self.precision / PRECISIONS[0]);
        let place = |at| sphere.place(at);
        let rule = |part| {
            let (load, tree) = Part::tiles(part).filter(|_| purpose == Purpose::Reading)?;
            Some((
                LoadRule::new(&**load, 0, sphere.radius, 1.0).searched(),
                share * DOUBT * tree.totals.greatest,
            ))
        };
        let rules: Vec<_> = self.parts.iter().map(rule).collect();
        let separation = SEPARATION
            * if purpose == Purpose::Picture { OF_PICTURES } else { share.powf(-1.0 / 6.0) };
        let care = |rule| Care {
            separation,
            faintest: if purpose == Purpose::Picture { FAINTEST } else { 0.0 },
            resampling: Option::as_ref(rule).map(|(rule, doubt)| (rule, &place as _, *doubt)),
        };
        let cares: Vec<Care> = rules.iter().map(care).collect();
        let arm = |k: usize| scale(sub(places[k].0, sphere.centre), sphere.radius.recip());
        let is_deep = |k: usize| {
            self.planet
                .find(norm(arm(k)), places[k].1)
                .0
                .is_some_and(|own| own + 1 < self.planet.elements.len())
        };
        if let Some(moment) = self
            .moment
            .as_ref()
            .filter(|_| self.deep.get().is_none() && (0..places.len()).any(is_deep))
        {
            let whole = |(own, part): (Modes, &Part)| own.with_elastic(part.direct, &part.elastic);
            once(&self.deep, || {
                moment.modes(Depth::Whole).into_iter().zip(&self.parts).map(whole).collect()
            });
        }
        let up = |k: usize| sphere.direction(places[k].0);
        let key = |k: usize| (up(k).map(|x| (x / SAME_RAY).round() as i64), k);
        let mut keys: Vec<_> = (0..places.len()).into_par_iter().map(key).collect();
        keys.par_sort_unstable();
        let of_ray = |ray: &[(_, usize)]| {
            let points = ray.iter().map(|&(_, k)| (norm(arm(k)), places[k].1));
            self.along(up(ray[0].1), &Vec::from_iter(points), &cares)
        };
        let rays: Vec<_> = keys.chunk_by(|a, b| a.0 == b.0).collect();
        let found: Vec<Vec<State>> = rays.into_par_iter().map(of_ray).collect();
        let mut states = vec![State::default(); places.len()];
        keys.iter().zip(found.into_iter().flatten()).for_each(|(key, state)| states[key.1] = state);
        states
    }

    /// At some radii in one direction, with the care for each part.
    fn along(&self, up: Point, points: &[(f64, Option<usize>)], cares: &[Care]) -> Vec<State> {
        let (planet, axes) = (&*self.planet, axes_at(up));
        let gap = points
            .iter()
            .map(|&(r, layer)| (planet.find(r, layer).1 - 1.0).abs())
            .fold(f64::MAX, f64::min);
        let spectra: Vec<_> = self
            .parts
            .iter()
            .zip(cares)
            .map(|(part, &care)| part.spectrum(planet, (&axes, gap), care, self.precision))
            .collect();
        let errors =
            spectra.iter().fold(Errors::default(), |sum, own| sum.with(own.1, |a, b| a + b));
        let spectra = || self.parts.iter().zip(spectra.iter().map(|own| &own.0[..]));
        let mut unknowns: Vec<Option<Box<Summed>>> = vec![None; planet.elements.len()];
        let state = |&(given, layer): &(f64, Option<usize>)| {
            let (element, exact) = planet.find(given, layer);
            let (r, mut sums, mut shear) = (exact.max(CENTRE), Sums::default(), None);
            if let Some(k) = element {
                let own =
                    unknowns[k].get_or_insert_with(|| self.summed(spectra().zip(cares), k).into());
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

    /// Of one element.
    fn summed<'a>(
        &'a self,
        spectra: impl Iterator<Item = ((&'a Part, &'a [Jet]), &'a Care<'a>)>,
        element: usize,
    ) -> Summed {
        let (mut sums, mut creep) = ([Jet::default(); SIZE], None);
        for (k, ((part, jets), care)) in spectra.enumerate() {
            let (deep, top) =
                (self.deep.get().and_then(|all| all.get(k)), self.planet.elements[element].top);
            let is_felt = |&l: &f64| part.tiles().is_some() || l * top.ln() >= care.faintest.ln();
            let (viscous, felt) =
                (deep.unwrap_or(&part.viscous), part.elastic.degrees.partition_point(is_felt));
            let jets = &jets[..felt.min(jets.len())];
            if part.direct != 0.0 && deep.is_none() {
                add_rows(&mut sums, part.direct, &part.elastic.unknowns[element], jets);
            }
            viscous
                .unknowns
                .get(element)
                .into_iter()
                .for_each(|rows| add_rows(&mut sums, 1.0, rows, jets));
            if let Some(rows) = viscous.creep.get(element).filter(|rows| !rows.is_empty()) {
                add_rows(
                    creep.get_or_insert_with(|| Box::new([Jet::default(); STRAINS])),
                    1.0,
                    rows,
                    jets,
                );
            }
        }
        (sums, creep)
    }

    /// That of the tides on the surface, from degree 2 on, above a point.
    pub fn tide_above(&self, point: Point) -> f64 {
        let up = unit(sub(point, self.planet.sphere.centre));
        let of_part = |part: &Part| match (&part.pattern.0, part.cause) {
            (Pattern::Series(series), Cause::Tide) => {
                part.direct
                    * series.jets(&[up; 3], f64::INFINITY).iter().map(|jet| jet[0]).sum::<f64>()
            }
            _ => 0.0,
        };
        self.parts.iter().map(of_part).sum()
    }

    /// From the centre of mass of body and load, in metres: the centre of the surface's figure, and
    /// that of the body's own mass.
    pub fn origins(&self) -> [Point; 2] {
        let mut origins = [[0.0; 3]; 2];
        for part in self.parts.iter().filter(|part| part.cause == Cause::Load) {
            let Some(k) = part.elastic.degrees.iter().position(|&l| l == 1.0) else { continue };
            let (terms, [u, v, _]) = (part.terms(&self.planet, 1), part.surface(k));
            let slope = scale([terms[3], terms[1], terms[2]], (0.75 / PI).sqrt());
            let mean = (u + 2.0 * v) / 3.0 * self.planet.metres / self.planet.unit;
            let shares = [mean, part.direct / self.planet.surface_gravity()];
            origins = [0, 1].map(|k| add_scaled(origins[k], shares[k], slope));
        }
        origins
    }
}

/// Adds a multiple of each degree's row times its jet.
fn add_rows<const N: usize>(sums: &mut [Jet; N], factor: f64, rows: &[[f64; N]], jets: &[Jet]) {
    vectorised(
        #[inline(always)]
        |fused| {
            for (row, jet) in rows.iter().zip(jets) {
                let jet = jet.map(|own| factor * own);
                for (sums, &own) in sums.iter_mut().zip(row) {
                    add_times(fused, sums, own, &jet);
                }
            }
        },
    );
}
