//! The field of zones between concentric spheres, harmonic by harmonic.
//!
//! A density s(r) Y gives U = 4π (a + b) Y / (2l + 1), where what lies above and below adds
//! a = ∫ (r/t)ˡ s t dt and b = ∫ (t/r)ˡ⁺¹ s t dt. For a displacement, s t becomes D in b and
//! D − (2l + 1) P in a, where D and P are its two series.

mod fit;
mod zone;

use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, add, add_scaled, combine, dot, scale, sub};
use gravfem_sphharm::{Basis, Moments};

use super::atlas::Atlas;
use super::charge::Jet;
use super::legendre::{MOST, gauss, legendre, write_values};
use super::term::{LowMoments, Origin, Term, add_point_mass};
use fit::even_rings;
pub use fit::{Hollow, fit, fit_cover};
pub use zone::Zone;

/// Nearer the centre than these, for a density and a displacement, dividing by the radius would
/// magnify rounding. The field is carried in from there.
const OFF_CENTRE: [f64; 2] = [1e-7, 1e-5];
const AWAY: Point = [0.48, 0.6, 0.64];
/// The most by which a power's logarithm changes over the panel of a rule that is next to the point.
const FIRST_PANEL: f64 = 8.0;

pub struct Spectral {
    pub centre: Point,
    basis: Basis,
    /// From the inside out.
    zones: Vec<Zone>,
    /// `[zone][harmonic]`: b at its top, from it and those below; and a at its bottom, likewise.
    below: Vec<Vec<f64>>,
    above: Vec<Vec<f64>>,
}

/// Each harmonic's degree, and its index.
fn harmonics(degree: usize) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
    (0..=degree).map(|l| (l, l * l..(l + 1) * (l + 1)))
}

/// Adds coefficients, times a ratio to the power of their degree and `more`.
fn add_powers(sums: &mut [f64], coefficients: &[f64], ratio: f64, more: i32) {
    let mut power = ratio.powi(more);
    for (_, range) in harmonics(sums.len().min(coefficients.len()).isqrt() - 1) {
        add_times(&mut sums[range.clone()], power, &coefficients[range]);
        power *= ratio;
    }
}

fn add_times(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

impl Zone {
    /// Adds to a or to b, at a radius within it, what lies between there and its top or its bottom.
    fn add_part(&self, sums: &mut [f64], r: f64, is_above: bool) {
        let (terms, is_displaced) = (self.series[0].len(), self.series.len() > 1);
        let (mut integrals, mut values) = (vec![[0.0; MOST]; self.degree + 1], [0.0; MOST]);
        let (end, mut near) = (self.radii[usize::from(is_above)], r);
        // What lies below is a polynomial, which one rule may take whole.
        let (rule, mut growth) = match (terms + self.degree + 3) / 2 {
            count if !is_above && count <= MOST => (gauss(count), f64::INFINITY),
            _ => (gauss(MOST), (FIRST_PANEL / (self.degree + 1) as f64).min(1.0)),
        };
        while near != end {
            let far = match (is_above, growth < 2.0) {
                (true, _) => end.min(near * growth.min(1.0).exp()),
                (false, true) => end.max(near * (-growth).exp()),
                (false, false) => end,
            };
            for (x, weight) in rule.nodes.iter().zip(&rule.weights) {
                let t = near + (far - near) * (1.0 + x) / 2.0;
                let ratio = if is_above { r / t } else { t / r };
                let mut share = weight * (far - near).abs() * if is_above { 1.0 } else { ratio };
                share *= if is_displaced { 1.0 } else { t };
                write_values(self.place_of(t), &mut values[..terms]);
                for integrals in &mut integrals {
                    add_times(&mut integrals[..terms], share, &values);
                    share = if share < 1e-100 { 0.0 } else { share * ratio };
                }
            }
            (near, growth) = (far, 2.0 * growth);
        }
        for (k, series) in self.series.iter().enumerate().take(if is_above { 2 } else { 1 }) {
            for (l, range) in harmonics(self.degree) {
                let factor = if k == 0 { 1.0 } else { -((2 * l + 1) as f64) };
                for (term, integral) in series.iter().zip(integrals[l]) {
                    add_times(&mut sums[range.clone()], factor * integral, &term[range.clone()]);
                }
            }
        }
    }

    /// Adds what the source at a radius itself gives to f′ and f″.
    fn add_local(&self, radial: &mut [[f64; 3]], r: f64) {
        let [values, slopes] = legendre(self.place_of(r));
        let stretch = 2.0 / (self.radii[1] - self.radii[0]);
        let mut add =
            |series: &[Vec<f64>], derivative: usize, factor: &dyn Fn(usize, f64) -> f64| {
                for (k, term) in series.iter().enumerate() {
                    for (l, range) in harmonics(self.degree) {
                        let factor = 4.0 * PI * factor(k, l as f64);
                        radial[range.clone()]
                            .iter_mut()
                            .zip(&term[range])
                            .for_each(|(f, c)| f[derivative] += factor * c);
                    }
                }
            };
        match &self.series[..] {
            [along, upward] => {
                add(upward, 1, &|k, _| values[k]);
                add(upward, 2, &|k, l| l * values[k] / r + stretch * slopes[k]);
                add(along, 2, &|k, _| -values[k] / r);
            }
            density => add(&density[0], 2, &|k, _| -values[k]),
        }
    }
}

impl Spectral {
    /// There is at least one zone, and none overlap.
    pub fn new(centre: Point, mut zones: Vec<Zone>) -> Self {
        zones.sort_by(|a, b| a.radii[0].total_cmp(&b.radii[0]));
        let basis = Basis::new(3, zones.iter().map(|zone| zone.degree).max().unwrap_or(0));
        let accumulate = |zones: &mut dyn Iterator<Item = &Zone>, is_above: bool| {
            let (mut all, mut last): (Vec<Vec<f64>>, f64) = (Vec::new(), 0.0);
            for zone in zones {
                let (mut sums, r) = (vec![0.0; basis.count()], zone.radii[usize::from(!is_above)]);
                // Nothing lies below the centre, to ask what is above it.
                if r > 0.0 {
                    let ratio = if is_above { r / last } else { last / r };
                    all.last()
                        .into_iter()
                        .for_each(|past| add_powers(&mut sums, past, ratio, i32::from(!is_above)));
                    zone.add_part(&mut sums, r, is_above);
                }
                all.push(sums);
                last = r;
            }
            all
        };
        let below = accumulate(&mut zones.iter(), false);
        let above = accumulate(&mut zones.iter().rev(), true).into_iter().rev().collect();
        Self { centre, basis, zones, below, above }
    }

    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// About the terms that a point within it costs.
    pub fn work(&self) -> usize {
        let of_zone = |zone: &Zone| zone.series.iter().flatten().map(Vec::len).sum::<usize>();
        4000 + 3 * self.zones.iter().map(of_zone).max().unwrap_or(0) + 12 * self.basis.count()
    }

    /// `[harmonic]`: f, f′ and f″.
    fn radial(&self, r: f64, with_tensor: bool) -> Vec<[f64; 3]> {
        let first = self.zones.partition_point(|zone| zone.radii[1] <= r);
        let own = self.zones.get(first).filter(|zone| zone.radii[0] <= r);
        // Outside all of it, degrees that have fallen past rounding are left out.
        let fall = (r / self.zones[self.zones.len() - 1].radii[1]).ln().max(1e-9);
        let degree = self.basis.lmax().min((40.0 / fall) as usize + 4);
        let [mut a, mut b] = [(); 2].map(|()| vec![0.0; self.basis.count_to(degree)]);
        if let Some(k) = first.checked_sub(1) {
            add_powers(&mut b, &self.below[k], self.zones[k].radii[1] / r, 1);
        }
        let next = first + usize::from(own.is_some());
        if let Some(zone) = self.zones.get(next) {
            add_powers(&mut a, &self.above[next], r / zone.radii[0], 0);
        }
        if let Some(zone) = own {
            zone.add_part(&mut a, r, true);
            zone.add_part(&mut b, r, false);
        }
        let mut radial = Vec::with_capacity(a.len());
        for (l, range) in harmonics(degree) {
            let (l, k) = (l as f64, (l + 1) as f64);
            let [of_a, of_b] =
                [[1.0, l / r, l * (l - 1.0) / r / r], [1.0, -k / r, k * (k + 1.0) / r / r]]
                    .map(|factors| scale(factors, 4.0 * PI / (l + k)));
            radial.extend(range.map(|k| add_scaled(scale(of_a, a[k]), b[k], of_b)));
        }
        if let Some(zone) = own.filter(|zone| with_tensor || zone.series.len() > 1) {
            zone.add_local(&mut radial, r);
        }
        radial
    }

    fn on_sphere(&self, r: f64, ups: &[Point], with_tensor: bool) -> Vec<Jet> {
        let series = if with_tensor {
            Basis::varying_series::<true>
        } else {
            Basis::varying_series::<false>
        };
        let jets = series(&self.basis, &self.radial(r, with_tensor), ups, r).into_iter();
        jets.map(|jet| Jet { value: jet.value, slope: jet.gradient, bend: jet.hessian }).collect()
    }

    /// S((r/R)ˡ Y) about any point.
    fn moments(&self, basis: &Basis, centre: Point, reach: f64) -> Vec<f64> {
        let (last, mut values) = (self.zones.len() - 1, vec![0.0; basis.count()]);
        let (top, below) = (self.zones[last].radii[1], &self.below[last]);
        if centre == self.centre {
            add_powers(&mut values, below, top / reach, 0);
            return values.into_iter().map(|value| top * value).collect();
        }
        // A sheet on the top sphere has the same field outside.
        let (own, mut sums) =
            (Basis::new(3, self.basis.lmax().min(basis.lmax())), Moments::<1>::new(basis));
        for (ray, weight) in even_rings((own.lmax() + basis.lmax()).div_ceil(2)).nodes() {
            let at = scale(add_scaled(sub(self.centre, centre), top, ray), 1.0 / reach);
            sums.add(at, [weight * top * own.series(below, ray)]);
        }
        sums.finish()
    }

    /// Masses at points, with the same moments to the second as a density has.
    fn masses(&self) -> Vec<(Point, f64)> {
        let (rings, basis, rule, mut all) =
            (even_rings(2), Basis::new(3, 2), gauss(MOST), Vec::new());
        for zone in &self.zones {
            for (&x, weight) in rule.nodes.iter().zip(&rule.weights) {
                let (r, series) = (zone.radius_at(x), zone.on_sphere(x, basis.count()));
                let share = weight * (zone.radii[1] - zone.radii[0]) * r * r;
                all.extend(rings.nodes().map(|(ray, weight)| {
                    (add_scaled(self.centre, r, ray), share * weight * basis.series(&series, ray))
                }));
            }
        }
        all
    }
}

impl Term for Spectral {
    /// Points on one sphere share the sums along the radius.
    fn add_at(&self, _: &Atlas, points: &[Point], with_tensor: bool, jets: &mut [Jet]) {
        let least = OFF_CENTRE[self.zones[0].series.len() - 1];
        let offsets: Vec<Point> = points.iter().map(|&x| sub(x, self.centre)).collect();
        // The last three bits are what rounding leaves of a common radius.
        let radius = |[x, y, z]: Point| f64::from_bits((x.hypot(y).hypot(z).to_bits() + 4) & !7);
        let mut order: Vec<(f64, usize)> =
            offsets.iter().map(|&offset| radius(offset)).zip(0..).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            let (r, members) = (same[0].0, || same.iter().map(|point| point.1));
            if r >= least {
                let ups: Vec<Point> = members().map(|k| scale(offsets[k], 1.0 / r)).collect();
                members()
                    .zip(self.on_sphere(r, &ups, with_tensor))
                    .for_each(|(k, jet)| jets[k].add(1.0, &jet));
                continue;
            }
            let there = self.on_sphere(least, &[AWAY], true)[0];
            for k in members() {
                let back = add_scaled(offsets[k], -least, AWAY);
                let slope = add(there.slope, combine(&there.bend, back));
                jets[k].add(
                    1.0,
                    &Jet {
                        value: there.value + 0.5 * dot(add(there.slope, slope), back),
                        slope,
                        ..there
                    },
                );
            }
        }
    }

    fn low_moments(&self, _: &Atlas, centre: Point) -> LowMoments {
        let mut total = LowMoments::default();
        self.masses()
            .into_iter()
            .for_each(|(at, mass)| add_point_mass(&mut total, sub(at, centre), mass));
        total
    }

    fn multipoles(&self, _: &Atlas, &Origin { basis, centre, reach }: &Origin) -> Option<Vec<f64>> {
        (centre == self.centre || basis.lmax() <= Moments::<1>::MAX_DEGREE)
            .then(|| self.moments(basis, centre, reach))
    }

    fn degree(&self) -> usize {
        self.basis.lmax()
    }
}
