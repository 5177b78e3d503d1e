//! The mass, inertia and multipole moments of the true sources.

use std::array::from_fn;
use std::sync::OnceLock;

use gravfem_fem::Integrals;
use gravfem_mesh::vector::{Point, distance, dot, norm, scale, sub};
use gravfem_mesh::{Rule, gauss_legendre};
use gravfem_sphharm::{Basis, Moments, StarBody};
use rayon::prelude::*;

use super::atlas::{Chart, Load};
use super::charge::{Charge, Kind, position, weight};
use super::legendre::MOST;
use super::masses::{Group, Masses};
use super::patch::Patch;
use super::spectral::Spectral;
use super::tree::{Content, Element};

/// From this degree on, the sheets of a near-spherical surface are summed ring by ring.
const RINGS_FROM: usize = 48;
/// A surface with a kink is sampled as if it had this degree.
const KINKED_DEGREE: usize = 500;
/// The work is cut the same way for any number of threads, so sums keep their order.
const TASKS: usize = 16;

/// S((r/R)ˡ Yₗₘ) in kg, in the order of [`Basis`].
#[derive(Clone)]
pub struct Multipoles {
    pub basis: Basis,
    /// R, in metres.
    pub radius: f64,
    pub values: Vec<f64>,
}

impl Multipoles {
    #[must_use]
    pub fn cut_at(mut self, lmax: usize) -> Self {
        self.basis = Basis::new(self.basis.dim(), lmax.min(self.basis.lmax()));
        self.values.truncate(self.basis.count());
        self
    }

    /// The values for another R.
    pub fn at_radius(&self, radius: f64) -> Vec<f64> {
        let ratio = self.radius / radius;
        let scaled = |(k, value): (usize, &f64)| value * ratio.powi(self.basis.degree_of(k) as i32);
        self.values.iter().enumerate().map(scaled).collect()
    }
}

/// Charges that integrate polynomials about a centre.
struct Quadrature<'a> {
    masses: &'a Masses,
    centre: Point,
    /// The sources' greatest distance from the centre.
    reach: f64,
    degree: usize,
    /// `[degree]`
    rules: Vec<OnceLock<Rule>>,
}

impl<'a> Quadrature<'a> {
    fn new(masses: &'a Masses, centre: Point, degree: usize) -> Self {
        let rules = (0..degree + 4).map(|_| OnceLock::new()).collect();
        Self { masses, centre, reach: norm(centre) + 1.0, degree, rules }
    }

    /// The degree of rule that the harmonics need along a half-width `reach` of an element.
    fn needed(&self, kind: Kind, element: &Element, reach: f64) -> usize {
        let tolerance = self.masses.atlas.precision.of(kind).max(1e-13);
        let depth =
            ((distance(element.centre, self.centre) + element.radius) / self.reach).min(1.0 - 1e-9);
        let degree = (self.degree as f64).min(tolerance.ln() / depth.ln());
        // The terms of (1 + x)^degree, with the gain that the best polynomial has over Taylor's.
        let (step, mut term) = (reach / self.reach / 2.0, 1.0);
        let is_enough = |&exact: &usize| {
            term *= (degree - exact as f64) * step / (exact + 1) as f64;
            term < tolerance
        };
        (0..self.degree).find(is_enough).unwrap_or(self.degree)
    }

    fn visit(&self, kind: Kind, element: &Element, take: &mut impl FnMut(&Charge)) {
        let atlas = &self.masses.atlas;
        match &element.content {
            Content::Flat(face, jump) => {
                let degree = self.needed(kind, element, element.radius).max(2);
                let rule = self.rules[degree].get_or_init(|| Rule::simplex(atlas.dim - 1, degree));
                face.charges(atlas.dim, *jump, rule).for_each(|charge| take(&charge));
            }
            Content::Tile(tile, kept) => {
                let patch = kept.clone().unwrap_or_else(|| atlas.patch(tile).into());
                self.visit_patch(kind, element, (&patch, atlas.precision(tile)), take);
            }
            Content::Grains(charges, _) => charges.iter().for_each(take),
        }
    }

    fn visit_patch(
        &self,
        kind: Kind,
        element: &Element,
        (patch, precision): (&Patch, f64),
        take: &mut impl FnMut(&Charge),
    ) {
        let counts: [usize; 3] = from_fn(|axis| {
            let (own, harmonic) =
                (patch.shape()[axis], self.needed(kind, element, patch.reach(axis)));
            // Terms that both fall quickly have a product far shorter than their two lengths.
            if axis < patch.axes { (own.max(harmonic) + own.min(harmonic) / 2) / 2 + 2 } else { 1 }
        });
        match (0..patch.axes).find(|&axis| counts[axis] > MOST) {
            None => patch.charges(counts).iter().for_each(take),
            Some(axis) => {
                for half in patch.halves(axis, precision) {
                    self.visit_patch(kind, element, (&half, precision), take);
                }
            }
        }
    }

    /// Each task's sums over its share of the chosen elements.
    fn fold<T: Send>(
        &self,
        group: &Group,
        chosen: impl Fn(&Element) -> bool + Sync,
        start: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, Point, &Charge) + Sync,
        end: impl Fn(T) -> Vec<f64> + Sync,
    ) -> Vec<f64> {
        let elements: Vec<&Element> =
            group.elements.iter().filter(|element| chosen(element)).collect();
        let task = |first: usize| {
            let mut sums = start();
            for element in elements.chunks(8).skip(first).step_by(TASKS).flatten() {
                self.visit(group.kind, element, &mut |charge| {
                    add(&mut sums, sub(position(charge), self.centre), charge)
                });
            }
            end(sums)
        };
        let parts: Vec<Vec<f64>> =
            (0..TASKS.min(elements.len().div_ceil(8))).into_par_iter().map(task).collect();
        (0..parts.first().map_or(0, Vec::len))
            .map(|k| parts.iter().map(|part| part[k]).sum())
            .collect()
    }
}

/// For a homogeneous polynomial f of degree n, ∫ ρ f dV = ∮ [ρ] f y·n dS / (n + dim). This is a
/// sheet's weight but for that divisor, or a volume's own.
fn mass(kind: Kind, offset: Point, charge: &Charge) -> f64 {
    if kind == Kind::Sheet { dot(offset, weight(charge)) } else { weight(charge)[0] }
}

impl Masses {
    /// Of a static source, about a point in the user's coordinates.
    pub fn integrals(&self, centre: Point) -> Integrals {
        let (dim, frame) = (self.atlas.dim, self.atlas.frame);
        let quadrature = Quadrature::new(self, frame.to_ball(centre), 2);
        // ∫ ρ (1, y)(1, y)ᵀ
        let mut total = [[0.0; 4]; 4];
        let add_point = |sums: &mut [[f64; 4]; 4], [x, y, z]: Point, mass: f64| {
            let powers = [1.0, x, y, z];
            (0..16).for_each(|k| sums[k / 4][k % 4] += mass * (powers[k / 4] * powers[k % 4]));
        };
        for group in &self.groups {
            let add = |sums: &mut _, offset, charge: &Charge| {
                add_point(sums, offset, mass(group.kind, offset, charge))
            };
            let sums = quadrature.fold(
                group,
                |_| true,
                Default::default,
                add,
                |sums: [[f64; 4]; 4]| sums.concat(),
            );
            for (k, sum) in sums.into_iter().enumerate() {
                let degree = usize::from(k / 4 > 0) + usize::from(k % 4 > 0);
                total[k / 4][k % 4] +=
                    sum / if group.kind == Kind::Sheet { (degree + dim) as f64 } else { 1.0 };
            }
        }
        for radial in &self.radial {
            add_point(&mut total, sub(radial.centre, quadrature.centre), radial.mass());
            let spread: f64 = radial.shells.iter().map(|shell| shell.moment(dim, 2)).sum();
            (1..=dim).for_each(|k| total[k][k] += spread / dim as f64);
        }
        for (point, mass) in self.spectral.iter().flat_map(Spectral::masses) {
            add_point(&mut total, sub(point, quadrature.centre), mass);
        }
        let radius = frame.radius_in_metres();
        let measure = radius.powi(dim as i32);
        let row = |k: usize, factor: f64| [1, 2, 3].map(|axis| total[k][axis] * factor * measure);
        Integrals {
            volume: self.extent[1] * measure,
            mass: total[0][0] * measure,
            absolute_mass: self.extent[0] * measure,
            first_moment: row(0, radius),
            second_moment: [1, 2, 3].map(|k| row(k, radius * radius)),
        }
    }

    /// About a point in the user's coordinates.
    pub fn multipoles(&self, centre: Point, lmax: usize) -> Multipoles {
        let (dim, frame) = (self.atlas.dim, self.atlas.frame);
        let (basis, quadrature) =
            (Basis::new(dim, lmax), Quadrature::new(self, frame.to_ball(centre), lmax));
        let reach = quadrature.reach;
        let mut values = vec![0.0; basis.count()];
        let mut add = |factor: f64, moments: Vec<f64>| {
            values.iter_mut().zip(moments).for_each(|(value, moment)| *value += factor * moment);
        };
        for radial in &self.radial {
            let mut of_point = vec![0.0; basis.count()];
            basis
                .evaluate(scale(sub(radial.centre, quadrature.centre), 1.0 / reach), &mut of_point);
            add(radial.mass(), of_point);
        }
        let mut by_rings: Vec<usize> = Vec::new();
        for (outline, jump) in self.star_sheets() {
            if let Some(moments) = self.ring_moments(outline, &basis, &quadrature) {
                add(jump, moments);
                by_rings.push(outline);
            }
        }
        let is_left =
            |element: &Element| star_sheet(element).is_none_or(|(k, _)| !by_rings.contains(&k));
        let left = || self.groups.iter().filter(|group| group.elements.iter().any(is_left));
        let is_moved = self.spectral.iter().any(|spectral| spectral.centre != quadrature.centre);
        if lmax > Moments::<1>::MAX_DEGREE && (is_moved || left().next().is_some()) {
            return self.multipoles(centre, Moments::<1>::MAX_DEGREE);
        }
        for spectral in &self.spectral {
            add(1.0, spectral.moments(&basis, quadrature.centre, reach));
        }
        for group in left() {
            let sums = if group.kind == Kind::Dipole {
                let add = |sums: &mut Moments<3>, offset, charge: &Charge| {
                    sums.add(scale(offset, 1.0 / reach), scale(weight(charge), 1.0 / reach))
                };
                quadrature.fold(group, is_left, || Moments::new(&basis), add, Moments::finish)
            } else {
                let add = |sums: &mut Moments<1>, offset, charge: &Charge| {
                    sums.add(scale(offset, 1.0 / reach), [mass(group.kind, offset, charge)])
                };
                quadrature.fold(group, is_left, || Moments::new(&basis), add, Moments::finish)
            };
            for (k, (value, sum)) in values.iter_mut().zip(sums).enumerate() {
                *value += sum
                    / if group.kind == Kind::Sheet {
                        (basis.degree_of(k) + dim) as f64
                    } else {
                        1.0
                    };
            }
        }
        let radius = frame.radius_in_metres();
        values.iter_mut().for_each(|value| *value *= radius.powi(dim as i32));
        Multipoles { basis, radius: reach * radius, values }
    }

    /// Each smooth outline that has a sheet, with its jump in density.
    fn star_sheets(&self) -> Vec<(usize, f64)> {
        let mut sheets: Vec<_> = self
            .groups
            .iter()
            .flat_map(|group| group.elements.iter().filter_map(star_sheet))
            .collect();
        sheets.sort_by_key(|sheet| sheet.0);
        sheets.dedup();
        sheets
    }

    /// Of the volume within an outline, if that is quicker than its tiles.
    fn ring_moments(
        &self,
        outline: usize,
        basis: &Basis,
        quadrature: &Quadrature,
    ) -> Option<Vec<f64>> {
        let boundary = &self.atlas.layers.as_ref()?.boundaries[outline];
        let (surface, centre) =
            (boundary.outline.smooth()?, self.atlas.frame.to_ball(boundary.centre));
        (basis.lmax() >= RINGS_FROM && basis.dim() == 3 && centre == quadrature.centre)
            .then_some(())?;
        let unit = quadrature.reach * self.atlas.frame.radius;
        let radius = |direction| surface.radius(direction) / unit;
        let body = StarBody {
            radius: &radius,
            range: surface.radius_range().map(|r| r / unit),
            degree: surface.degree().max(if surface.is_resting() { KINKED_DEGREE } else { 0 }),
        };
        let moments = body.moments(basis, gauss_legendre)?;
        Some(moments.into_iter().map(|moment| moment * quadrature.reach.powi(3)).collect())
    }
}

fn star_sheet(element: &Element) -> Option<(usize, f64)> {
    let Content::Tile(tile, _) = &element.content else { return None };
    match (tile.chart, tile.load) {
        (Chart::Star { outer, .. }, Load::Jump([jump, ..])) => Some((outer, jump)),
        _ => None,
    }
}
