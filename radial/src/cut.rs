//! Loads that are long series, cut from something sharper: the ice and sea of each step of a history.
//!
//! The surface is read from their summed series. For any other point they are first condensed into a few.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, Point};
use gravfem_sphharm::Basis;

use crate::laplace::Kernel;
use crate::local::Jet;
use crate::part::{Part, Pattern};
use crate::response::{Place, Purpose, RadialField, axes_at, once};
use crate::series::{Series, derivatives, jet_of};
use crate::state::{Errors, State, Sums};
use crate::terms::{add_multiple, by_degree, product, size};

/// The share of the greatest that a condensed load may leave out: for a picture or a map, and for a reading.
const LEFT_OUT: [f64; 2] = [5e-4, 1e-6];
/// The times of relaxation that it is tried on are this factor apart.
const SPACING: f64 = 1.6;
/// About the geoid of an uplift of low degree, over that uplift.
const OF_UPLIFT: f64 = 0.3;

/// Orthogonal vectors that span all to a share of the first, each as long as what it takes from any.
fn span(mut rests: Vec<Vec<f64>>, share: f64) -> Vec<Vec<f64>> {
    let mut chosen: Vec<Vec<f64>> = Vec::new();
    while let Some((length, k)) =
        rests.iter().map(|own| size(own)).zip(0..).max_by(|a, b| a.0.total_cmp(&b.0))
        && length > chosen.first().map_or(0.0, |first| share * size(first))
    {
        let pivot = rests.swap_remove(k);
        rests.par_iter_mut().for_each(|own| {
            let share = product(own, &pivot) / (length * length);
            add_multiple(own, -share, &pivot);
        });
        chosen.push(pivot);
    }
    chosen
}

impl RadialField {
    /// The degree of its cut loads, if it has any.
    pub fn cut_degree(&self) -> Option<usize> {
        self.parts.iter().filter_map(Part::cut).map(|own| own.len().isqrt() - 1).max()
    }

    /// With those parts alone, or without them. It serves the surface.
    pub(crate) fn only(&self, is_cut: bool) -> Self {
        let parts = self.parts.iter().filter(|own| own.cut().is_some() == is_cut);
        Self::of_parts(self.planet.clone(), parts.cloned().collect(), self.precision, None)
    }

    /// The same without cut loads. In their place are a few series that span what a mode of any rate remembers
    /// of them, each with the history of its share in them.
    fn condensed(&self, share: f64) -> Self {
        let kernel = |k: usize| self.moment.as_ref().and_then(|own| own.kernels.get(k)).cloned();
        let (cut, mut all): (Vec<_>, Vec<_>) = self
            .parts
            .iter()
            .cloned()
            .zip((0..).map(kernel))
            .partition(|own| own.0.cut().is_some());
        let terms = Vec::from_iter(cut.iter().flat_map(|own| own.0.cut()));
        let rates = cut.iter().flat_map(|own| &own.1).flat_map(|own| own.1.0.keys());
        let rates = Vec::from_iter(rates.map(|&own| Kernel::node(own).norm()));
        let [least, most] =
            [f64::min, f64::max].map(|pick| rates.iter().copied().fold(f64::NAN, pick));
        let tried = std::iter::successors(Some(least / 4.0), |own| Some(own * SPACING))
            .take_while(|&own| own < most);
        let remembered = |rate: Option<f64>| {
            let mut sums = vec![0.0; terms[0].len()];
            for ((part, kernel), terms) in cut.iter().zip(&terms) {
                let of_mode = |rate: f64| kernel.as_ref().map_or(0.0, |own| own.1.of_mode(rate));
                add_multiple(&mut sums, rate.map_or(part.direct, of_mode), terms);
            }
            sums
        };
        let tried = Vec::from_iter(tried.map(Some).chain([None]));
        let fields = span(tried.into_par_iter().map(remembered).collect(), share);
        let least = fields.first().map_or(0.0, |own| share * size(own));
        let condense = |field: &Vec<f64>| {
            let (first, square) = (&cut[0], product(field, field));
            let mut part = Part { direct: 0.0, misfit: 0.0, ..first.0.clone() };
            let mut kernel = first.1.as_ref().map(|own| (own.0, Kernel::default()));
            for ((own, its_kernel), terms) in cut.iter().zip(&terms) {
                let weight = product(terms, field) / square;
                part.direct += weight * own.direct;
                kernel
                    .iter_mut()
                    .zip(its_kernel)
                    .for_each(|(sum, own)| sum.1.add_multiple(weight, &own.1));
            }
            let count = (3..field.len().isqrt())
                .find(|l| size(&field[l * l..]) <= least)
                .map_or(field.len(), |l| l * l);
            let pattern = Pattern::Series(Series::dense(field[..count].into()));
            (Part { pattern: (pattern, Default::default()).into(), ..part }, kernel)
        };
        all.splice(..0, fields.par_iter().map(condense).collect::<Vec<_>>());
        let (parts, kernels): (Vec<Part>, Vec<_>) = all.into_iter().unzip();
        match &self.moment {
            Some(moment) => moment.field(parts, kernels.into_iter().flatten().collect()),
            None => Self::of_parts(self.planet.clone(), parts, self.precision, None),
        }
    }

    /// [`RadialField::at`], where it has cut loads.
    pub(crate) fn at_condensed(&self, places: &[Place], purpose: Purpose) -> Vec<State> {
        let kind = usize::from(purpose == Purpose::Reading);
        let mut states = once(&self.condensed[kind], || self.condensed(LEFT_OUT[kind]).into())
            .at(places, purpose);
        if purpose == Purpose::Reading {
            let ups = Vec::from_iter(places.iter().map(|own| self.planet.sphere.direction(own.0)));
            let errors = self.only(true).errors_of_cut(&ups, None);
            states
                .iter_mut()
                .zip(errors)
                .for_each(|(own, more)| own.errors = own.errors.with(more, f64::max));
        }
        states
    }

    /// Those on the surface at some directions, for its cut loads. What the series leave out is taken to be as
    /// great as their last octave, which covers what the samples miss too.
    pub(crate) fn errors_of_cut(
        &self,
        ups: &[Point],
        known: Option<&[Vec<f64>; 3]>,
    ) -> Vec<Errors> {
        let Some(degree) = self.cut_degree() else { return vec![Errors::default(); ups.len()] };
        let (basis, own) =
            (Basis::new(3, degree), known.is_none().then(|| self.surface_series(degree)));
        let [up, _, geoid] = known.or(own.as_ref()).expect("one of them is there");
        let [tail, of_geoid] = [up, geoid].map(|own| by_degree(own, |l| f64::from(2 * l > degree)));
        let slopes = [0, 1, 2].map(|axis| basis.differentiate(&tail, axis));
        let (gravity, waves) = (self.planet.surface_gravity(), 0.7 * degree as f64);
        let ratio = gravity * size(&of_geoid) / size(&tail).max(f64::MIN_POSITIVE);
        let misfit = self.parts.iter().map(|own| own.misfit).fold(0.0, f64::max);
        // A geoid is what is left of a load's own and the ground's, and has the errors of both.
        let [moved, pulled] =
            [size(up), size(geoid) + OF_UPLIFT * size(up)].map(|own| misfit * own);
        let errors = |sums: Vec<f64>| {
            // With its slope, a wave shows its size at its nodes too.
            let envelope = size(&sums) / waves;
            let slope =
                2.0 * envelope * waves / self.planet.metres + 4.0 * moved / self.planet.metres;
            Errors {
                potential: ratio * envelope + gravity * pulled,
                gravity: ratio * slope,
                displacement: envelope + moved,
                gradient: slope,
                stress: 0.0,
            }
        };
        let all = [&slopes[0][..], &slopes[1], &slopes[2]];
        basis.sums_at(&all, ups).into_iter().map(errors).collect()
    }

    /// At points of the surface: the field just above each, and the motion of the ground. That has no stress, and no
    /// derivative by the radius.
    pub fn on_surface(&self, points: &[Point], purpose: Purpose) -> Vec<State> {
        let planet = &*self.planet;
        let Some(degree) = self.cut_degree() else {
            let both = |&own: &Point| {
                [planet.solid_near(own, 1e-9), Some(usize::MAX)].map(|layer| (own, layer))
            };
            let states = self.at(&Vec::from_iter(points.iter().flat_map(both)), purpose);
            return states
                .chunks(2)
                .map(|both| State { motion: both[0].motion, ..both[1] })
                .collect();
        };
        let (cut, basis) = (self.only(true), Basis::new(3, degree));
        let series @ [up, sideways, geoid] = &cut.surface_series(degree);
        let all = [(up, 1), (sideways, 2), (geoid, 1)]
            .into_par_iter()
            .flat_map_iter(|(own, order)| derivatives(&basis, own, order));
        let mut all: Vec<Vec<f64>> = all.collect();
        all.extend([sideways, geoid].map(|own| by_degree(own, |l| l as f64)));
        let ups = Vec::from_iter(points.iter().map(|&own| planet.sphere.direction(own)));
        let sums = basis.sums_at(&Vec::from_iter(all.iter().map(Vec::as_slice)), &ups);
        let (errors, rest) =
            (cut.errors_of_cut(&ups, Some(series)), self.only(false).on_surface(points, purpose));
        let state = |(k, own): (usize, &Vec<f64>)| {
            let axes: Matrix = axes_at(ups[k]);
            let jet = |own: &[f64], radial: f64, factor: f64| -> Jet {
                jet_of(
                    &axes,
                    std::array::from_fn(|k| own.get(k).map_or(0.0, |own| own * factor)),
                    radial * factor,
                )
            };
            let (moved, pulled) = (planet.unit / planet.metres, -planet.surface_gravity());
            let mut sums = Sums::default();
            (sums.upward[0], sums.sideways[0]) =
                (jet(&own[..4], 0.0, moved), jet(&own[4..14], own[18], moved));
            sums.potential[0] = jet(&own[14..18], 0.0, pulled);
            sums.potential[1][0] = -pulled * (own[19] + own[14]);
            let motion = Some(sums.motion(&axes, 1.0, 0.0, [planet.metres, planet.unit]));
            State { motion, errors: errors[k], ..sums.field(&axes, 1.0, planet.metres) }
                .plus(&rest[k])
        };
        sums.iter().enumerate().map(state).collect()
    }
}
