//! An element's matrix, as a polynomial in L = l (l + 1).
//!
//! The displacement is U Y r̂ + V ∇₁Y, the potential φ Y with any tide in it, and the pressure p Y.
//! Each of the first three is its value at the top, plus functions that vanish there. So a thin
//! element's stiffness never has to cancel.

use std::array::from_fn;

use crate::legendre::{POINTS, Polynomials, RULE, fit, sum};
use crate::local::Jet;
use crate::mesh::Interval;
use crate::state::Sums;

const ORDER: usize = 6;
/// U, V and φ.
pub const FIELDS: usize = 3;
/// The unknowns run: the fields' rise down to the bottom, their bubbles, the pressure, and the top.
pub const PRESSURES: std::ops::Range<usize> = FIELDS * ORDER..(FIELDS + 1) * ORDER;
pub const SIZE: usize = PRESSURES.end + FIELDS;
/// At degree 0 an infinite bulk modulus would be singular. So many times the rigidity and the weight do as well.
const STIFFEST: f64 = 1e9;

/// Only the upper triangle counts.
pub type Matrix = [[f64; SIZE]; SIZE];

/// A linear function of the unknowns: the part without L, and that with it.
#[derive(Clone, Copy)]
struct Form([[f64; SIZE]; 2]);

impl std::ops::Add for Form {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|power| from_fn(|k| self.0[power][k] + other.0[power][k])))
    }
}

impl std::ops::Mul<f64> for Form {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|row| row.map(|entry| entry * factor)))
    }
}

impl Form {
    fn of(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut form = [[0.0; SIZE]; 2];
        entries.into_iter().for_each(|(k, value)| form[0][k] = value);
        Self(form)
    }

    /// Of a form that has no L yet.
    fn times_l(self) -> Self {
        Self([[0.0; SIZE], self.0[0]])
    }
}

/// The fields at a point of an element.
struct Fields {
    r: f64,
    values: [Form; FIELDS],
    slopes: [Form; FIELDS],
    pressure: Form,
}

impl Fields {
    fn at(x: f64, [low, high]: [f64; 2]) -> Self {
        let (own, half) = (Polynomials::at(x), (high - low) / 2.0);
        let shape = |k: usize| if k == 0 { (1.0 - x) / 2.0 } else { own.integrals[k] };
        let slope = |k: usize| (if k == 0 { -0.5 } else { own.values[k] }) / half;
        let of = |field: usize, of: &dyn Fn(usize) -> f64, top: f64| {
            Form::of(
                (0..ORDER)
                    .map(|k| (FIELDS * k + field, of(k)))
                    .chain([(PRESSURES.end + field, top)]),
            )
        };
        Self {
            r: low + half * (x + 1.0),
            values: from_fn(|field| of(field, &shape, 1.0)),
            slopes: from_fn(|field| of(field, &slope, 0.0)),
            pressure: Form::of(PRESSURES.zip(own.values)),
        }
    }
}

/// At a point.
struct Matter {
    density: f64,
    gravity: f64,
    bulk: f64,
    shear: f64,
}

impl Matter {
    /// The part of the bulk modulus that acts on the displacement, and not through the pressure.
    fn kept(&self) -> f64 {
        (self.bulk / 2.0).min(if self.shear > 0.0 {
            2.0 * self.shear
        } else {
            self.density.powi(2)
        })
    }
}

/// `[power of L]`
pub struct Energy(Box<[Matrix; 3]>);

impl Energy {
    /// Adds the product of two forms.
    fn add(&mut self, weight: f64, a: Form, b: Form) {
        for (p, q) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            for i in (0..SIZE).filter(|&i| a.0[p][i] != 0.0) {
                for j in (0..SIZE).filter(|&j| b.0[q][j] != 0.0) {
                    let share = if i == j { 1.0 } else { 0.5 };
                    self.0[p + q][i.min(j)][i.max(j)] += share * weight * a.0[p][i] * b.0[q][j];
                }
            }
        }
    }

    fn add_potential(&mut self, weight: f64, at: &Fields) {
        self.add(weight, at.slopes[2], at.slopes[2]);
        self.add(weight / (at.r * at.r), at.values[2], at.values[2].times_l());
    }

    /// The mixed form. A fluid has it at degree 0, where it must keep its mass.
    fn add_solid(&mut self, weight: f64, at: &Fields, matter: &Matter) {
        let (&Fields { r, values: [u, v, phi], slopes: [du, dv, dphi], pressure }, rho, g) =
            (at, matter.density, matter.gravity);
        let (mu, spread) = (matter.shear, (u * 2.0 + v.times_l() * -1.0) * r.recip());
        let (divergence, stretch, slip) =
            (du + spread, du * 2.0 + spread * -1.0, dv + (u + v * -1.0) * r.recip());
        self.add(weight * mu / 3.0, stretch, stretch);
        self.add(weight * mu, slip, slip.times_l());
        self.add(weight * mu / (r * r), v.times_l(), v.times_l() + v * -2.0);
        self.add(weight * rho, u, u * (rho - 4.0 * g / r) + dphi * 2.0);
        self.add(weight * rho * 2.0 / r, v.times_l(), u * g + phi);
        let bulk = matter.bulk;
        let kept = matter.kept();
        let (share, strained) = (1.0 - kept / bulk, pressure + (u * g + phi) * -rho);
        self.add(weight * kept, divergence, divergence);
        self.add(-weight * share, strained, divergence * 2.0 + strained * bulk.recip());
    }

    /// ∫ ρ′ φ², by parts, so that it takes in the jumps between fluids.
    fn add_fluid(&mut self, weight: f64, at: &Fields, &Matter { density, gravity, .. }: &Matter) {
        let (phi, growth) = (at.values[2], 4.0 / at.r - density / gravity);
        self.add(-weight * density / gravity, phi, phi * growth + at.slopes[2] * 2.0);
    }

    /// What the parts leave at a fluid's wall, with the wall's own terms. `side` is −1 or 1.
    fn add_wall(&mut self, side: f64, at: &Fields, density: f64, gravity: f64) {
        let lift = Form::of([(if side < 0.0 { 0 } else { PRESSURES.end }, gravity)]);
        let head = lift + at.values[2];
        self.add(side * density * at.r * at.r / gravity, head, head);
    }

    pub fn at(&self, degree: f64, matrix: &mut Matrix) {
        let (l, [a, b, c]) = (degree * (degree + 1.0), &*self.0);
        for i in 0..SIZE {
            for j in i..SIZE {
                matrix[i][j] = a[i][j] + l * (b[i][j] + l * c[i][j]);
            }
        }
    }
}

pub struct Element {
    pub layer: usize,
    pub bottom: f64,
    pub top: f64,
    /// The mass under it over 4π, and the series of what it adds, of its density, and of its moduli in Pa.
    below: f64,
    series: [[f64; POINTS]; 4],
    pub energy: Energy,
    /// Without a displacement, U and V at its two ends have nothing to do with each other. The first
    /// unknowns are then their values at the bottom.
    pub is_solid: bool,
    /// The energy at degree 0, if that differs.
    pub uniform: Option<Energy>,
}

impl Interval {
    pub fn is_solid(&self) -> bool {
        self.properties[2].is_some()
    }

    /// The series of the mass between its bottom and a point, over 4π, is the integral of this one.
    fn mass_series(&self) -> [f64; POINTS] {
        let ([low, high], density) = (self.ends, self.properties[0].unwrap_or_default());
        let half = (high - low) / 2.0;
        fit(&from_fn::<_, POINTS, _>(|k| {
            half * density[k] * (low + half * (RULE[k].0 + 1.0)).powi(2)
        }))
    }

    /// Over 4π.
    pub fn mass(&self) -> f64 {
        2.0 * self.mass_series()[0]
    }
}

impl Element {
    /// `below` is the mass under it, over 4π, and `walls` tells whether a solid lies at each end.
    pub fn new(interval: &Interval, (below, walls): (f64, [bool; 2]), unit: f64) -> Self {
        let (ends, [density, bulk, shear]) = (interval.ends, interval.properties);
        let (half, masses) = ((ends[1] - ends[0]) / 2.0, interval.mass_series());
        let (series, is_fluid) =
            (fit(&density.unwrap_or_default()), density.is_some() && shear.is_none());
        let gravity = |own: &Polynomials, r: f64| (below + sum(&masses, &own.integrals)) / (r * r);
        let empty = || Energy(Box::new([[[0.0; SIZE]; SIZE]; 3]));
        let stiffest = |k: usize| {
            let rigidity = shear.map_or(0.0, |values| values[k] / unit);
            STIFFEST * rigidity.max(density.map_or(0.0, |values| values[k] * values[k]))
        };
        let is_stiff =
            bulk.is_some_and(|values| (0..POINTS).any(|k| values[k] / unit > stiffest(k)));
        let (mut energy, mut uniform) = (empty(), (is_fluid || is_stiff).then(empty));
        for (k, &(x, weight)) in RULE.iter().enumerate() {
            let (at, own) = (Fields::at(x, ends), Polynomials::at(x));
            let (gravity, weight) = (gravity(&own, at.r), weight * half * at.r * at.r);
            energy.add_potential(weight, &at);
            let Some(density) = density.map(|values| values[k]) else { continue };
            // Without a bulk modulus, a fluid compresses as its stratification implies.
            let implied =
                density * density * gravity * half / (-sum(&series, &own.slopes)).max(0.0);
            let [bulk, shear] = [(bulk, implied), (shear, 0.0)]
                .map(|(values, otherwise)| values.map_or(otherwise, |values| values[k] / unit));
            let matter = Matter { density, gravity, bulk, shear };
            (if is_fluid { Energy::add_fluid } else { Energy::add_solid })(
                &mut energy,
                weight,
                &at,
                &matter,
            );
            if let Some(uniform) = &mut uniform {
                uniform.add_potential(weight, &at);
                uniform.add_solid(
                    weight,
                    &at,
                    &Matter { bulk: bulk.abs().min(stiffest(k)), ..matter },
                );
            }
        }
        for (side, _) in [-1.0, 1.0].into_iter().zip(walls).filter(|wall| wall.1 && is_fluid) {
            let (at, own) = (Fields::at(side, ends), Polynomials::at(side));
            energy.add_wall(side, &at, sum(&series, &own.values), gravity(&own, at.r));
        }
        let series =
            [masses, series, fit(&bulk.unwrap_or_default()), fit(&shear.unwrap_or_default())];
        let ([bottom, top], is_solid) = (ends, interval.is_solid());
        Self { layer: interval.layer, bottom, top, below, series, energy, is_solid, uniform }
    }

    /// At a radius, from the sums of its unknowns; and the shear modulus of a solid, over `unit`.
    pub fn sums(&self, r: f64, unknowns: &[Jet; SIZE], unit: f64) -> (Sums, Option<f64>) {
        let half = (self.top - self.bottom) / 2.0;
        let x = (r - self.bottom) / half - 1.0;
        let own = Polynomials::at(x);
        let field = |field: usize| {
            let mut sums = [unknowns[PRESSURES.end + field], Jet::default(), Jet::default()];
            for k in 0..ORDER {
                let [value, slope, bend] = if k == 0 {
                    [(1.0 - x) / 2.0, -0.5, 0.0]
                } else {
                    [own.integrals[k], own.values[k], own.slopes[k]]
                };
                for (sums, shape) in
                    sums.iter_mut().zip([value, slope / half, bend / (half * half)])
                {
                    *sums = from_fn(|j| sums[j] + shape * unknowns[FIELDS * k + field][j]);
                }
            }
            sums
        };
        let mut sums = Sums { potential: field(2), ..Sums::default() };
        if !self.is_solid {
            return (sums, None);
        }
        let ([u, du, _], [v, dv, _]) = (field(0), field(1));
        let [density, bulk, shear] = [1, 2, 3].map(|k| sum(&self.series[k], &own.values));
        let gravity = (self.below + sum(&self.series[0], &own.integrals)) / (r * r);
        let matter = Matter { density, gravity, bulk: bulk / unit, shear: shear / unit };
        let pressure: f64 =
            PRESSURES.zip(own.values).map(|(k, shape)| shape * unknowns[k][0]).sum();
        let strained = pressure - density * (u[0] * gravity + sums.potential[0][0]);
        let (divergence, kept) = (du[0] + (2.0 * u[0] + v[3] + v[5]) / r, matter.kept());
        (sums.upward, sums.sideways) = ([u, du], [v, dv]);
        sums.tension = kept * divergence - (1.0 - kept / matter.bulk) * strained;
        (sums, Some(matter.shear))
    }
}
