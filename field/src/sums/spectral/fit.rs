//! Refines zones until they hold the source, or leaves their regions to tiles.

use std::f64::consts::TAU;

use gravfem_body::{Field, Quantity};
use gravfem_loops::prelude::*;
use gravfem_mesh::{Point, gauss_legendre};
use gravfem_sphharm::{Basis, Rings};

use super::zone::{SampledZone, Zone, ZoneGrid};
use crate::parallel;
use crate::sums::atlas::Atlas;
use crate::sums::charge::Kind;
use crate::sums::search::search;

/// With these, a source that may have detail anywhere has samples about a fortieth of the radius
/// apart, or on a sphere twice that.
const THICKEST: f64 = 0.25;
const NODES: [usize; 2] = [5, 12];
const SEARCHING_DEGREE: f64 = 64.0;
/// Room above a source's own degree, in which to see that its series has ended.
const HEADROOM: usize = 10;
/// Past this, detail is local, and tiles find it for less.
const MOST_DEGREE: usize = 300;
/// The same for a series that is carried past its region, and is evaluated all over its surfaces.
const MOST_CARRIED_DEGREE: usize = 130;
/// Zones aim this much lower than tiles do, since further digits cost them little.
const GAIN: f64 = 30.0;
/// Their samples cost so much less than a tile's that they may have this many times as many.
const CHEAPNESS: usize = 8;
/// The kinks of a grid leave a series that never ends. It is cut at this many times the grid's own
/// degree, or where the samples run out.
const OF_GRID: usize = 3;
const GRID_CHEAPNESS: usize = 25;

/// A region between two spheres about a centre. The radii are in the sums' unit.
#[derive(Clone, Copy)]
pub struct Hollow {
    pub region: usize,
    pub centre: Point,
    pub radii: [f64; 2],
}

/// A region's zones from the inside out, and ∫ |ρ| over them.
pub type Fit = (Vec<Zone>, f64);

/// The latitudes and longitudes, in degrees, at which a source bends.
type Kinks = [Vec<f64>; 2];

/// One answer for each region: `None` if a series does not suit it. `other_mass` is ∫ |ρ| over the
/// rest of the body.
pub fn fit(atlas: &Atlas, hollows: &[Hollow], other_mass: f64) -> Vec<Option<Fit>> {
    let mut layers: Vec<Option<Layer>> =
        hollows.iter().map(|&hollow| Layer::new(atlas, hollow, false)).collect();
    let gridded = layers.iter().flatten().filter(|layer| layer.kinks.is_some());
    let spheres: usize = gridded.flat_map(|layer| &layer.wanted).map(|wanted| wanted.nodes).sum();
    let per_sphere = GRID_CHEAPNESS * atlas.precision.further_samples() / spheres.max(1);
    parallel::map(layers.iter_mut().flatten(), |layer| layer.sample(atlas, per_sphere));
    let all = layers.iter().flatten().flat_map(|layer| &layer.zones);
    let pull = other_mass + all.map(|zone| zone.strength).sum::<f64>();
    let least = 0.01 * pull * atlas.precision.of(Kind::Sheet);
    parallel::map(layers, |layer| layer?.finish(atlas, per_sphere, [pull, least]))
}

/// The same for spheres that enclose a region, whose source has no grid. `pull` is ∫ |ρ| over the body.
pub fn fit_cover(atlas: &Atlas, hollow: Hollow, pull: f64) -> Option<Fit> {
    let mut layer = Layer::new(atlas, hollow, true)?;
    layer.sample(atlas, 0);
    layer.finish(atlas, 0, [pull, 0.1 * pull * atlas.precision.of(atlas.volume_kind()) / GAIN])
}

struct Layer {
    hollow: Hollow,
    kinks: Option<Kinks>,
    zones: Vec<SampledZone>,
    wanted: Vec<ZoneGrid>,
}

impl Layer {
    /// `None` for a grid that has edges, which a series would ring at.
    fn new(atlas: &Atlas, hollow: Hollow, is_carried: bool) -> Option<Self> {
        let Hollow { region, centre, radii: [inner, outer] } = hollow;
        let fields: Vec<&Field> = atlas.quantities(region).filter_map(Quantity::field).collect();
        let mut kinks = Kinks::default();
        for [latitudes, longitudes] in
            fields.iter().map(|field| field.angular_bends(centre)).collect::<Option<Vec<_>>>()?
        {
            kinks[0].extend(latitudes);
            kinks[1].extend(longitudes);
        }
        let kinks = Some(kinks).filter(|kinks| !kinks[0].is_empty());
        let named: usize = fields.iter().map(|field| field.harmonic_degree()).max().unwrap_or(0);
        let polynomial = atlas.polynomial_degree(region);
        let bends = fields.iter().flat_map(|field| field.radial_bends(centre));
        let is_within = |r: &f64| (inner * (1.0 + 1e-9)..outer * (1.0 - 1e-9)).contains(r);
        let mut levels: Vec<f64> =
            bends.map(|r| r / atlas.frame.radius).filter(is_within).chain([inner, outer]).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut wanted = Vec::new();
        for pair in levels.windows(2) {
            let thickness = pair[1] - pair[0];
            let parts =
                if polynomial.is_some() { 1 } else { (thickness / THICKEST).ceil() as usize };
            let level = |k: usize| {
                if k == parts { pair[1] } else { pair[0] + thickness * k as f64 / parts as f64 }
            };
            let of_thickness = (NODES[1] - NODES[0]) as f64 * thickness / parts as f64 / THICKEST;
            for radii in (0..parts).map(|k| [level(k), level(k + 1)]) {
                let searching = (SEARCHING_DEGREE * radii[1]) as usize;
                let (nodes, degree) = match (polynomial, &kinks) {
                    (Some(degree), _) => (degree + 3, degree + HEADROOM),
                    (_, Some(_)) => {
                        (NODES[0] - 1 + of_thickness as usize, searching.max(OF_GRID * named))
                    }
                    _ => (
                        NODES[0] + of_thickness.round() as usize,
                        searching.max(named + named / 7 + HEADROOM),
                    ),
                };
                let nodes = nodes.min(NODES[1]) + usize::from(atlas.precision.is_reference);
                let gain =
                    if kinks.is_some() && atlas.precision.accuracy.is_some() { 2 } else { 1 };
                let degree = atlas.precision.parts(gain * degree).min(Basis::MAX_DEGREE);
                wanted.push(ZoneGrid { region, radii, nodes, degree, is_carried });
            }
        }
        Some(Self { hollow, kinks, zones: Vec::new(), wanted })
    }

    /// Refines it, and then drops the terms that pull less than `least`.
    fn finish(mut self, atlas: &Atlas, per_sphere: usize, [pull, least]: [f64; 2]) -> Option<Fit> {
        let aim = pull * atlas.precision.of(atlas.volume_kind()) / GAIN;
        let mut left = CHEAPNESS * atlas.precision.further_samples();
        while self.kinks.is_none() && self.choose(aim, &mut left) {
            self.sample(atlas, per_sphere);
        }
        // The reference is not to fall back on tiles where the values did not.
        let limit = GAIN * aim * if atlas.precision.is_reference { GAIN } else { 1.0 };
        let holds = |zone: &SampledZone| zone.errors.iter().all(|&error| error <= limit);
        (self.kinks.is_some() || self.zones.iter().all(holds)).then_some(())?;
        self.misses_nothing(atlas, limit).then_some(())?;
        self.zones.sort_by(|a, b| a.sampling.radii[0].total_cmp(&b.sampling.radii[0]));
        let strength = self.zones.iter().map(|zone| zone.strength).sum();
        Some((self.zones.into_iter().map(|zone| zone.trimmed(least)).collect(), strength))
    }

    /// Whether the series holds the source where its bounds tell of detail, but for a pull of `limit`.
    fn misses_nothing(&self, atlas: &Atlas, limit: f64) -> bool {
        let Hollow { region, centre, radii } = self.hollow;
        let fields = atlas.quantities(region).filter_map(Quantity::field);
        fields.filter(|field| field.is_expression() || field.has_regional_grid()).all(|field| {
            let found = search(field, centre, radii.map(|radius| radius * atlas.frame.radius));
            let holds = |zone: &SampledZone| {
                zone.misfit(atlas, centre, &found.witnesses) <= limit.max(zone.errors[1])
            };
            found.is_complete && self.zones.par_iter().all(holds)
        })
    }

    fn sample(&mut self, atlas: &Atlas, per_sphere: usize) {
        let sample = |mut sampling: ZoneGrid| {
            let rings = match &self.kinks {
                None => even_rings(sampling.degree),
                Some(kinks) => Some(rings_between(kinks, sampling.degree))
                    .filter(|rings| rings.count() <= per_sphere)
                    .unwrap_or_else(|| {
                        // Twice the degree keeps most of the kinks' aliases out.
                        sampling.degree =
                            sampling.degree.min((per_sphere / 8).isqrt().max(HEADROOM));
                        even_rings(2 * sampling.degree)
                    }),
            };
            SampledZone::new(atlas, self.hollow.centre, sampling, &rings)
        };
        self.zones.extend(parallel::map(std::mem::take(&mut self.wanted), sample));
    }

    /// Whether any zone is to be sampled more finely. None is, unless all that need it can be.
    fn choose(&mut self, aim: f64, left: &mut usize) -> bool {
        let is_rough = |zone: &SampledZone| zone.errors.iter().any(|&error| error > aim);
        for zone in self.zones.iter().filter(|zone| is_rough(zone)) {
            let finer = finer(zone, aim);
            if finer.is_empty() {
                return false;
            }
            self.wanted.extend(finer);
        }
        let cost: usize =
            self.wanted.iter().map(|wanted| wanted.nodes * 2 * (wanted.degree + 1).pow(2)).sum();
        let Some(rest) = left.checked_sub(cost).filter(|_| cost > 0) else { return false };
        *left = rest;
        self.zones.retain(|zone| !is_rough(zone));
        true
    }
}

/// What should hold a zone's source, if its series go on falling as they do. None can, past the limits.
fn finer(
    &SampledZone { sampling, errors: [along, across], tails, .. }: &SampledZone,
    aim: f64,
) -> Vec<ZoneGrid> {
    let ZoneGrid { radii: [inner, outer], nodes, degree, .. } = sampling;
    // A series that does not fall asks for the longest step.
    let [more_nodes, more_degrees] = tails
        .map(|[error, fall]| ((error / aim).ln() / fall.max(1e-3)).clamp(0.0, 1e3).ceil() as usize);
    let step = match (tails[1][0] > aim, across > aim.max(along)) {
        (true, _) => (more_degrees + 2).clamp(degree / 8, 3 * degree / 4),
        // Only the spot checks show it, and a poor fit along the radius does not explain them.
        (false, true) => 3 * degree / 4,
        (false, false) => 0,
    };
    let most = if sampling.is_carried { MOST_CARRIED_DEGREE } else { MOST_DEGREE };
    let raised = ZoneGrid { degree: (degree + step).min(most).max(degree), ..sampling };
    let (needed, middle) = (nodes + more_nodes.max(1), inner.midpoint(outer));
    if step > 0 && raised.degree == degree {
        Vec::new()
    } else if step > 0 && along <= aim {
        vec![raised]
    } else if needed <= NODES[1] {
        vec![ZoneGrid { nodes: needed, ..raised }]
    } else if outer - inner > 1e-9 {
        [[inner, middle], [middle, outer]]
            .map(|radii| ZoneGrid { radii, nodes: nodes.max(NODES[1]), ..raised })
            .into()
    } else {
        Vec::new()
    }
}

/// A rule that is exact for the product of two series of this degree.
pub fn even_rings(degree: usize) -> Rings {
    let count = 2 * degree + 1;
    // No meridian runs through the points that people choose.
    let meridian = |k: usize| (TAU * (k as f64 + 0.2371) / count as f64, TAU / count as f64);
    Rings { heights: gauss_legendre(degree + 1), longitudes: (0..count).map(meridian).collect() }
}

/// A Gauss rule between each two kinks, for a harmonic times what is smooth there.
fn rings_between([latitudes, longitudes]: &Kinks, degree: usize) -> Rings {
    let rule = |mut ends: Vec<f64>| -> Vec<(f64, f64)> {
        ends.sort_by(f64::total_cmp);
        ends.dedup_by(|a, b| (*a - *b).abs() < 1e-9);
        let between = |pair: &[f64]| {
            let (middle, half) =
                (pair[0].midpoint(pair[1]).to_radians(), (pair[1] - pair[0]).to_radians() / 2.0);
            let nodes = gauss_legendre(3 + (0.7 * half * degree as f64) as usize).into_iter();
            nodes.map(move |(x, weight)| (middle + half * x, half * weight))
        };
        ends.windows(2).flat_map(between).collect()
    };
    let turned = longitudes.iter().map(|longitude| (longitude - longitudes[0]).rem_euclid(360.0));
    let heights = rule(latitudes.iter().map(|latitude| latitude.clamp(-90.0, 90.0)).collect());
    Rings {
        heights: heights
            .into_iter()
            .map(|(angle, weight)| (angle.sin(), weight * angle.cos()))
            .collect(),
        longitudes: rule(
            turned.chain([360.0]).map(|longitude| longitude + longitudes[0]).collect(),
        ),
    }
}
