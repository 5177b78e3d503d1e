//! The source between two concentric spheres, as harmonics times Legendre polynomials in the radius.

use std::cell::OnceCell;
use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, add_scaled, distance, dot, norm, sub, unit};
use gravfem_sphharm::{Basis, Rings};

use super::add_times;
use crate::sums::atlas::Atlas;
use crate::sums::charge::Kind;
use crate::sums::legendre::{MOST, gauss, write_values};

/// The last terms of a series are this much larger than the error that it leaves.
const LAST_TERMS: f64 = 10.0;
/// Points at which a fit is held to the source. They show what the samples took for a lower degree.
const SPOT_CHECKS: usize = 8;

/// Where a zone is, in the sums' unit, and how finely it is sampled.
#[derive(Clone, Copy)]
pub struct ZoneGrid {
    pub region: usize,
    pub radii: [f64; 2],
    pub nodes: usize,
    pub degree: usize,
    /// Whether it reaches past the region, where the source need not be finite.
    pub is_carried: bool,
}

/// A displacement has two series, with w = ρu: ∫ w·∇(rˡY) on the unit sphere, and that of w's upward
/// part. A density has one.
pub struct Zone {
    pub radii: [f64; 2],
    pub degree: usize,
    /// `[series][term][harmonic]`
    pub series: Vec<Vec<Vec<f64>>>,
}

pub struct SampledZone {
    pub sampling: ZoneGrid,
    pub zone: Zone,
    /// ∫ |ρ|, or ∫ |ρu|.
    pub strength: f64,
    /// What the fit may miss of ∇U, along the radius and across it.
    pub errors: [f64; 2],
    /// The same by the last terms alone, each with the logarithm of its fall for one more of them.
    pub tails: [[f64; 2]; 2],
    /// `[term][degree]`: about the most that each adds to ∇U.
    pulls: Vec<Vec<f64>>,
}

impl Zone {
    pub fn radius_at(&self, x: f64) -> f64 {
        self.radii[0] + (self.radii[1] - self.radii[0]) * (1.0 + x) / 2.0
    }

    /// From −1 at its bottom to 1 at its top.
    pub fn place_of(&self, radius: f64) -> f64 {
        (2.0 * radius - self.radii[0] - self.radii[1]) / (self.radii[1] - self.radii[0])
    }

    /// The coefficients of its last series at a place, to the first so many.
    pub fn on_sphere(&self, x: f64, count: usize) -> Vec<f64> {
        let (mut values, mut sums) = ([0.0; MOST], vec![0.0; count]);
        write_values(x, &mut values);
        for (term, value) in self.series[self.series.len() - 1].iter().zip(values) {
            add_times(&mut sums, value, term);
        }
        sums
    }
}

/// The weights of a unit of volume, at a radius along some directions.
fn weights(
    atlas: &Atlas,
    (sampling, centre): (&ZoneGrid, Point),
    radius: f64,
    rays: &[Point],
) -> Vec<Point> {
    let points: Vec<Point> =
        rays.iter().map(|&ray| add_scaled(centre, radius * atlas.frame.radius, ray)).collect();
    let table = |_| unreachable!("it has no values at nodes");
    atlas.weights((sampling.region, 0), &points, &table, sampling.is_carried)
}

impl SampledZone {
    /// `centre` is in the user's coordinates.
    pub fn new(atlas: &Atlas, centre: Point, sampling: ZoneGrid, rings: &Rings) -> Self {
        let ZoneGrid { radii, nodes, degree, .. } = sampling;
        let (basis, rule, kind) = (Basis::new(3, degree), gauss(nodes), atlas.volume_kind());
        let mut zone = Zone { radii, degree, series: Vec::new() };
        // The upward part or the density, then a displacement's components, and last the size.
        let parts = if kind == Kind::Dipole { 4 } else { 1 };
        let functions = parts * nodes + 1;
        let sums = rings.analyse(&basis, functions, |rays, samples| {
            let (samples, sizes) = samples.split_at_mut(parts * nodes * rays.len());
            sizes.fill(0.0);
            for node in 0..nodes {
                let radius = zone.radius_at(rule.nodes[node]);
                let share = rule.weights[node] * (radii[1] - radii[0]) * radius * radius;
                let weights = weights(atlas, (&sampling, centre), radius, rays);
                for part in 0..parts {
                    let row =
                        samples[(part * nodes + node) * rays.len()..].iter_mut().zip(&weights);
                    match part {
                        0 if parts > 1 => {
                            row.zip(rays).for_each(|((sample, &w), &ray)| *sample = dot(w, ray))
                        }
                        _ => row.for_each(|(sample, w)| *sample = w[part.saturating_sub(1)]),
                    }
                }
                for (size, &w) in sizes.iter_mut().zip(&weights) {
                    *size += share * if parts > 1 { norm(w) } else { w[1] };
                }
            }
        });
        // From `[harmonic][node]` to `[term][harmonic]`.
        let terms_of = |at_nodes: &[f64], stride: usize| -> Vec<Vec<f64>> {
            let term = |shares: &[f64]| {
                at_nodes
                    .chunks(stride)
                    .map(|at| at[..nodes].iter().zip(shares).map(|(a, b)| a * b).sum())
                    .collect()
            };
            rule.terms[..nodes].iter().map(|shares| term(shares)).collect()
        };
        if kind == Kind::Dipole {
            let mut along = vec![0.0; basis.count() * nodes];
            for axis in 0..3 {
                basis.derivative_terms(axis, |from, to, factor| {
                    let component = &sums[to * functions + (axis + 1) * nodes..];
                    add_times(&mut along[from * nodes..][..nodes], factor, component);
                });
            }
            zone.series.push(terms_of(&along, nodes));
        }
        zone.series.push(terms_of(&sums, functions));
        let pulls: Vec<Vec<f64>> =
            (0..nodes).map(|term| (0..=degree).map(|l| pull(&zone, term, l)).collect()).collect();
        let of_last = |back: usize| pulls[nodes - back].iter().sum::<f64>();
        let window = (degree / 8).max(4);
        let of_window = |back: usize| {
            pulls
                .iter()
                .flat_map(|pulls| &pulls[degree + 1 - back * window..][..window])
                .sum::<f64>()
        };
        let errors = [of_last(1) + 0.1 * of_last(2), of_window(1)].map(|e| e / LAST_TERMS);
        let falls = [
            ((of_last(nodes.min(4)) + of_last(3)) / (of_last(2) + of_last(1))).ln() / 2.0,
            (of_window(2) / of_window(1)).ln() / window as f64,
        ];
        let tails = [0, 1].map(|axis| [errors[axis], falls[axis]]);
        let strength = sums[functions - 1] / basis.constant();
        let spot = |k: usize| {
            let [x, z, turn] =
                [2f64, 3.0, 5.0].map(|p| 2.0 * ((k + 1) as f64 * p.sqrt()).fract() - 1.0);
            let ((sin, cos), across) = ((PI * turn).sin_cos(), (1.0 - z * z).sqrt());
            add_scaled(
                centre,
                zone.radius_at(x) * atlas.frame.radius,
                [across * cos, across * sin, z],
            )
        };
        let spots: Vec<Point> = (0..SPOT_CHECKS).map(spot).collect();
        let mut sampled = Self { sampling, errors, tails, zone, strength, pulls };
        sampled.errors[1] = errors[1].max(sampled.misfit(atlas, centre, &spots));
        sampled
    }

    /// What the fit may miss of ∇U, by its departure from the source at those of some points that lie in it.
    pub fn misfit(&self, atlas: &Atlas, centre: Point, points: &[Point]) -> f64 {
        let (Self { sampling, zone, .. }, basis) = (self, OnceCell::new());
        let missed = points.iter().filter_map(|&point| {
            let (radius, ray) =
                (distance(point, centre) / atlas.frame.radius, unit(sub(point, centre)));
            (zone.radii[0]..zone.radii[1]).contains(&radius).then_some(())?;
            let w = weights(atlas, (sampling, centre), radius, &[ray])[0];
            let value = if zone.series.len() > 1 { dot(w, ray) } else { w[0] };
            let basis = basis.get_or_init(|| Basis::new(3, zone.degree));
            Some(
                (value - basis.series(&zone.on_sphere(zone.place_of(radius), basis.count()), ray))
                    .abs(),
            )
        });
        missed.fold(0.0, f64::max) * lever(zone, sampling.nodes, sampling.degree) / LAST_TERMS
    }

    /// The zone, without the last terms and degrees that pull less than this.
    pub fn trimmed(self, least: f64) -> Zone {
        let Self { mut zone, pulls, .. } = self;
        let last = |sizes: Vec<f64>| {
            let mut tail = 0.0;
            let matters = |size: &f64| {
                tail += size;
                tail > least
            };
            sizes.iter().rposition(matters).unwrap_or(0)
        };
        let terms = 1 + last(pulls.iter().map(|term| term.iter().sum()).collect());
        zone.degree =
            last((0..=zone.degree).map(|l| pulls.iter().map(|term| term[l]).sum()).collect());
        for series in &mut zone.series {
            series.truncate(terms);
            series.iter_mut().for_each(|term| *term = term[..(zone.degree + 1).pow(2)].to_vec());
        }
        zone
    }
}

/// The pull of a unit of the source. A density's is in proportion to the length over which it keeps
/// its sign.
fn lever(zone: &Zone, term: usize, l: usize) -> f64 {
    let [inner, outer] = zone.radii;
    let length = ((outer - inner) / (term + 1) as f64).min(2.0 * outer / (l + 1) as f64);
    2.0 * PI * if zone.series.len() > 1 { 2.0 } else { length }
}

fn pull(zone: &Zone, term: usize, l: usize) -> f64 {
    let size = |series: &Vec<Vec<f64>>| {
        series[term][l * l..(l + 1).pow(2)].iter().map(|c| c * c).sum::<f64>().sqrt()
    };
    let size = match &zone.series[..] {
        [along, upward] => size(along) / (l + 1) as f64 + size(upward),
        density => size(&density[0]),
    };
    lever(zone, term, l) * size * ((2 * l + 1) as f64 / (4.0 * PI)).sqrt()
}
