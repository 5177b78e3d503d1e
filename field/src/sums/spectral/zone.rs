//! The source between two concentric spheres, as harmonics times Legendre polynomials in the radius.

use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, add_scaled, distance, dot};
use gravfem_sphharm::{Basis, Rings};

use crate::sums::atlas::Atlas;
use crate::sums::charge::Kind;
use crate::sums::legendre::{MOST, gauss, write_values};

/// The last terms of a series are this much larger than the error that it leaves.
const LAST_TERMS: f64 = 10.0;
/// Points at which a fit is held to the source. They show what the samples took for a lower degree.
const SPOT_CHECKS: usize = 8;

/// Where a zone is, in the sums' unit, and how finely it is sampled.
#[derive(Clone, Copy)]
pub struct Sampling {
    pub region: usize,
    pub radii: [f64; 2],
    pub nodes: usize,
    pub degree: usize,
}

/// A displacement has two series, with w = ρu: ∫ w·∇(rˡY) on the unit sphere, and that of w's upward
/// part. A density has one.
pub struct Zone {
    pub radii: [f64; 2],
    pub degree: usize,
    /// `[series][term][harmonic]`
    pub series: Vec<Vec<Vec<f64>>>,
}

pub struct Sampled {
    pub sampling: Sampling,
    pub zone: Zone,
    /// ∫ |ρ|, or ∫ |ρu|.
    pub strength: f64,
    /// What the fit may miss of ∇U, along the radius and across it.
    pub errors: [f64; 2],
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
            sums.iter_mut().zip(term).for_each(|(sum, coefficient)| *sum += value * coefficient);
        }
        sums
    }
}

/// The weights of a unit of volume, at a radius along some directions.
fn weights(
    atlas: &Atlas,
    (region, centre): (usize, Point),
    radius: f64,
    rays: &[Point],
) -> Vec<Point> {
    let points: Vec<Point> =
        rays.iter().map(|&ray| add_scaled(centre, radius * atlas.frame.radius, ray)).collect();
    atlas.weights((region, 0), &points, |_| unreachable!("layers have no values at nodes"), false)
}

impl Sampled {
    /// `centre` is in the user's coordinates.
    pub fn new(atlas: &Atlas, centre: Point, sampling: Sampling, rings: &Rings) -> Self {
        let Sampling { region, radii, nodes, degree } = sampling;
        let (basis, rule, kind) = (Basis::new(3, degree), gauss(nodes), atlas.volume_kind());
        let mut zone = Zone { radii, degree, series: Vec::new() };
        // The upward part or the density, then a displacement's components, and last the size.
        let parts = if kind == Kind::Dipole { 4 } else { 1 };
        let functions = parts * nodes + 1;
        let sums = rings.analyse(&basis, functions, |rays, samples| {
            let (samples, sizes) = samples.split_at_mut(parts * nodes * rays.len());
            sizes.fill(0.0);
            for (node, samples) in samples.chunks_mut(parts * rays.len()).enumerate() {
                let radius = zone.radius_at(rule.nodes[node]);
                let share = rule.weights[node] * (radii[1] - radii[0]) * radius * radius;
                for (k, w) in weights(atlas, (region, centre), radius, rays).into_iter().enumerate()
                {
                    let own = if parts > 1 {
                        [dot(w, rays[k]), w[0], w[1], w[2]]
                    } else {
                        [w[0], 0.0, 0.0, 0.0]
                    };
                    (0..parts).for_each(|part| samples[part * rays.len() + k] = own[part]);
                    sizes[k] += share * if parts > 1 { distance(w, [0.0; 3]) } else { w[1] };
                }
            }
        });
        let of_term = |part: usize, term: usize| -> Vec<f64> {
            let combined = |sums: &[f64]| {
                (0..nodes).map(|k| rule.terms[term][k] * sums[k * parts + part]).sum()
            };
            sums.chunks(functions).map(combined).collect()
        };
        if kind == Kind::Dipole {
            let along = |term| basis.against_gradients(&[1, 2, 3].map(|part| of_term(part, term)));
            zone.series.push((0..nodes).map(along).collect());
        }
        zone.series.push((0..nodes).map(|term| of_term(0, term)).collect());
        let pulls: Vec<Vec<f64>> =
            (0..nodes).map(|term| (0..=degree).map(|l| pull(&zone, term, l)).collect()).collect();
        let of_last = |back: usize| pulls[nodes - back].iter().sum::<f64>();
        let tail = |pulls: &Vec<f64>| pulls[degree + 1 - (degree / 8).max(4)..].iter().sum::<f64>();
        let errors =
            [of_last(1) + 0.1 * of_last(2), pulls.iter().map(tail).sum()].map(|e| e / LAST_TERMS);
        let strength = sums[functions - 1] / basis.constant();
        let missed = (0..SPOT_CHECKS).map(|k| {
            let [x, z, turn] =
                [2f64, 3.0, 5.0].map(|p| 2.0 * ((k + 1) as f64 * p.sqrt()).fract() - 1.0);
            let ((sin, cos), across) = ((PI * turn).sin_cos(), (1.0 - z * z).sqrt());
            let ray = [across * cos, across * sin, z];
            let w = weights(atlas, (region, centre), zone.radius_at(x), &[ray])[0];
            let value = if parts > 1 { dot(w, ray) } else { w[0] };
            (value - basis.series(&zone.on_sphere(x, basis.count()), ray)).abs()
        });
        let missed = missed.fold(0.0, f64::max) * lever(&zone, nodes, degree) / LAST_TERMS;
        Self { sampling, errors: [errors[0], errors[1].max(missed)], zone, strength, pulls }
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
