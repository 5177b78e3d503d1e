//! An element's matrix, as a polynomial in L = l (l + 1).
//!
//! The displacement is U Y r̂ + V ∇₁Y, the potential φ Y with any tide in it, and the pressure p Y.
//! Each of the first three is its value at the top, plus functions that vanish there. So a thin
//! element's stiffness never has to cancel.

use std::array::from_fn;
use std::sync::LazyLock;

use gravfem_mesh::Rheology;

use crate::legendre::{POINTS, Polynomials, RULE, fit};
use crate::local::Jet;
use crate::mesh::Interval;
use crate::scalar::{Complex, Scalar};
use crate::state::Sums;
use crate::terms::product;

const ORDER: usize = 6;
/// U, V and φ.
pub const FIELDS: usize = 3;
/// The unknowns run: the fields' rise down to the bottom, their bubbles, the pressure, and the top.
pub const PRESSURES: std::ops::Range<usize> = FIELDS * ORDER..(FIELDS + 1) * ORDER;
pub const SIZE: usize = PRESSURES.end + FIELDS;
/// At degree 0 an infinite bulk modulus would be singular. So many times the rigidity and the weight do as well.
const STIFFEST: f64 = 1e9;

/// Only the upper triangle counts.
pub type Matrix<T = f64> = [[T; SIZE]; SIZE];
/// The strain less its trace is given by three functions: U′ less the mean stretch sideways, the slip
/// V′ + (U − V)/r, and V/r. This counts them at all the points.
pub const STRAINS: usize = 3 * POINTS;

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

/// The `k`th function that vanishes at the top, with its two derivatives by x.
fn shape(k: usize, x: f64, at: &Polynomials) -> [f64; 3] {
    if k == 0 {
        [(1.0 - x) / 2.0, -0.5, 0.0]
    } else {
        [at.integrals[k], at.values[k], at.slopes[k]]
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
        let of = |field: usize, of: &dyn Fn(usize) -> f64, top: f64| {
            Form::of(
                (0..ORDER)
                    .map(|k| (FIELDS * k + field, of(k)))
                    .chain([(PRESSURES.end + field, top)]),
            )
        };
        Self {
            r: low + half * (x + 1.0),
            values: from_fn(|field| of(field, &|k| shape(k, x, &own)[0], 1.0)),
            slopes: from_fn(|field| of(field, &|k| shape(k, x, &own)[1] / half, 0.0)),
            pressure: Form::of(PRESSURES.zip(own.values)),
        }
    }

    /// div u, and the pressure that stands for −κ div u.
    fn compression(&self, matter: &Matter) -> [Form; 2] {
        let [u, v, phi] = self.values;
        [
            self.slopes[0] + (u * 2.0 + v.times_l() * -1.0) * self.r.recip(),
            self.pressure + (u * matter.gravity + phi) * -matter.density,
        ]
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

    /// The mixed form, but for the terms that relax. A fluid has it at degree 0, where it must keep its mass.
    fn add_solid(&mut self, weight: f64, at: &Fields, matter: &Matter) {
        let (&Fields { r, values: [u, v, phi], slopes: [.., dphi], .. }, rho, g) =
            (at, matter.density, matter.gravity);
        self.add(weight * rho, u, u * (rho - 4.0 * g / r) + dphi * 2.0);
        self.add(weight * rho * 2.0 / r, v.times_l(), u * g + phi);
        let [divergence, strained] = at.compression(matter);
        self.add(-weight, strained, divergence * 2.0 + strained * matter.bulk.recip());
    }

    /// Those terms: the shear, and the square of what the pressure's equation leaves.
    fn add_shear(&mut self, weight: f64, at: &Fields, matter: &Matter) {
        let (&Fields { r, values: [u, v, _], slopes: [du, dv, _], .. }, mu) = (at, matter.shear);
        let stretch = du * 2.0 + (u * -2.0 + v.times_l()) * r.recip();
        let slip = dv + (u + v * -1.0) * r.recip();
        self.add(weight * mu / 3.0, stretch, stretch);
        self.add(weight * mu, slip, slip.times_l());
        self.add(weight * mu / (r * r), v.times_l(), v.times_l() + v * -2.0);
        let [divergence, strained] = at.compression(matter);
        let left = divergence + strained * matter.bulk.recip();
        self.add(weight * matter.kept(), left, left);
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

    fn new() -> Self {
        Self(Box::new([[[0.0; SIZE]; SIZE]; 3]))
    }

    /// Calls `set(entry, value)` throughout the upper triangle.
    fn at<T>(&self, degree: f64, matrix: &mut Matrix<T>, set: impl Fn(&mut T, f64)) {
        let (l, [a, b, c]) = (degree * (degree + 1.0), &*self.0);
        for i in 0..SIZE {
            for j in i..SIZE {
                set(&mut matrix[i][j], a[i][j] + l * (b[i][j] + l * c[i][j]));
            }
        }
    }
}

/// An element's energy, and that at degree 0 if it differs.
type Energies = (Energy, Option<Energy>);

/// An element under a strain that varies as exp(st).
pub struct Softened {
    /// `[point]`: the shear modulus over its elastic value.
    pub factors: [Complex; POINTS],
    real: Energies,
    imaginary: Energy,
}

/// Over the degrees: an element's unknowns, and the part of its strains that has crept.
pub type Summed = ([Jet; SIZE], Option<Box<[Jet; STRAINS]>>);

pub struct Element {
    pub layer: usize,
    pub bottom: f64,
    pub top: f64,
    pub interval: Interval,
    /// The mass under it over 4π, and the series of what it adds, of its density, and of its moduli in Pa.
    below: f64,
    series: [[f64; POINTS]; 4],
    energies: Energies,
    /// Without a displacement, U and V at its two ends have nothing to do with each other. The first
    /// unknowns are then their values at the bottom.
    pub is_solid: bool,
}

impl Interval {
    pub fn is_solid(&self) -> bool {
        self.properties[2].is_some()
    }

    /// `[point]`
    fn laws(&self) -> [Rheology; POINTS] {
        from_fn(|k| Rheology::new(from_fn(|j| self.properties[2 + j].map_or(0.0, |own| own[k]))))
    }

    pub fn relaxation_times(&self) -> impl Iterator<Item = f64> {
        self.laws().into_iter().flat_map(Rheology::times)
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
        let [density, bulk, shear] =
            [0, 1, 2].map(|k| fit(&interval.properties[k].unwrap_or_default()));
        let ([bottom, top], is_solid) = (interval.ends, interval.is_solid());
        let (series, energies) =
            ([interval.mass_series(), density, bulk, shear], (Energy::new(), None));
        let mut own = Self {
            layer: interval.layer,
            bottom,
            top,
            interval: interval.clone(),
            below,
            series,
            energies,
            is_solid,
        };
        own.energies = own.energies([1.0; POINTS], unit);
        let is_fluid = interval.properties[0].is_some() && !is_solid;
        for (side, _) in [-1.0, 1.0].into_iter().zip(walls).filter(|wall| wall.1 && is_fluid) {
            let (at, there) = (Fields::at(side, interval.ends), Polynomials::at(side));
            let gravity = own.gravity(&there, at.r);
            own.energies.0.add_wall(side, &at, product(&density, &there.values), gravity);
        }
        own
    }

    fn gravity(&self, at: &Polynomials, r: f64) -> f64 {
        (self.below + product(&self.series[0], &at.integrals)) / (r * r)
    }

    /// Each point's weight, its fields, and what it is made of unless it is empty.
    fn points(&self, unit: f64) -> impl Iterator<Item = (f64, Fields, Option<Matter>)> {
        let ([density, bulk, shear, ..], half) =
            (self.interval.properties, (self.top - self.bottom) / 2.0);
        RULE.iter().enumerate().map(move |(k, &(x, weight))| {
            let (at, own) = (Fields::at(x, self.interval.ends), Polynomials::at(x));
            let gravity = self.gravity(&own, at.r);
            let matter = density.map(|values| values[k]).map(|density| {
                // Without a bulk modulus, a fluid compresses as its stratification implies.
                let implied = density * density * gravity * half
                    / (-product(&self.series[1], &own.slopes)).max(0.0);
                let [bulk, shear] = [(bulk, implied), (shear, 0.0)]
                    .map(|(values, otherwise)| values.map_or(otherwise, |values| values[k] / unit));
                Matter { density, gravity, bulk, shear }
            });
            (weight * half * at.r * at.r, at, matter)
        })
    }

    /// With the shear modulus at each point times a factor.
    fn energies(&self, factors: [f64; POINTS], unit: f64) -> Energies {
        let points: Vec<_> = self.points(unit).collect();
        let stiffest = |own: &Matter| STIFFEST * own.shear.max(own.density.powi(2));
        let differs = |own: &Matter| !self.is_solid || own.bulk > stiffest(own);
        let (mut energy, mut uniform) =
            (Energy::new(), points.iter().flat_map(|own| &own.2).any(differs).then(Energy::new));
        for ((weight, at, matter), factor) in points.into_iter().zip(factors) {
            energy.add_potential(weight, &at);
            let Some(matter) = matter else { continue };
            if self.is_solid {
                energy.add_solid(weight, &at, &matter);
                energy.add_shear(weight * factor, &at, &matter);
            } else {
                energy.add_fluid(weight, &at, &matter);
            }
            if let Some(uniform) = &mut uniform {
                let matter = Matter { bulk: matter.bulk.abs().min(stiffest(&matter)), ..matter };
                uniform.add_potential(weight, &at);
                uniform.add_solid(weight, &at, &matter);
                uniform.add_shear(weight * factor, &at, &matter);
            }
        }
        (energy, uniform)
    }

    /// `None` unless it relaxes.
    pub fn softened(&self, s: Complex, unit: f64) -> Option<Softened> {
        self.interval.relaxation_times().next()?;
        let (factors, mut imaginary) =
            (self.interval.laws().map(|own| own.softening(s)), Energy::new());
        for ((weight, at, matter), factor) in self.points(unit).zip(factors) {
            imaginary.add_shear(weight * factor.im, &at, &matter?);
        }
        Some(Softened { factors, real: self.energies(factors.map(|own| own.re), unit), imaginary })
    }

    /// Writes its matrix. Tells whether it has a displacement at this degree.
    pub fn fill<T: Scalar>(
        &self,
        softened: Option<&Softened>,
        degree: f64,
        matrix: &mut Matrix<T>,
    ) -> bool {
        let (energy, uniform) = softened.map_or(&self.energies, |own| &own.real);
        let uniform = uniform.as_ref().filter(|_| degree == 0.0);
        uniform.unwrap_or(energy).at(degree, matrix, |entry, value| *entry = value.into());
        if let Some(own) = softened {
            own.imaginary
                .at(degree, matrix, |entry, value| *entry = T::of_parts(entry.real(), value));
        }
        self.is_solid || uniform.is_some()
    }

    /// `[function][point]`, as [`STRAINS`] has them.
    pub fn strains(&self, x: &[Complex; SIZE], degree: f64) -> [[Complex; POINTS]; 3] {
        static SHAPES: LazyLock<[Fields; POINTS]> =
            LazyLock::new(|| RULE.map(|own| Fields::at(own.0, [-1.0, 1.0])));
        let half = (self.top - self.bottom) / 2.0;
        let at_points = SHAPES.each_ref().map(|at| {
            let of = |form: &Form, field: usize| {
                (0..ORDER)
                    .map(|k| FIELDS * k)
                    .chain([PRESSURES.end])
                    .map(|k| form.0[0][k + field] * x[k + field])
                    .sum::<Complex>()
            };
            let [[u, v], [du, dv]] =
                [&at.values, &at.slopes].map(|forms| [0, 1].map(|k| of(&forms[k], k)));
            let r = self.bottom + half * (at.r + 1.0);
            [
                du / half - (u - degree * (degree + 1.0) / 2.0 * v) / r,
                dv / half + (u - v) / r,
                v / r,
            ]
        });
        from_fn(|function| at_points.map(|own| own[function]))
    }

    /// At a radius, from the sums of its unknowns and of any creep; and the shear modulus of a solid, over `unit`.
    pub fn sums(&self, r: f64, (unknowns, creep): &Summed, unit: f64) -> (Sums, Option<f64>) {
        let half = (self.top - self.bottom) / 2.0;
        let x = (r - self.bottom) / half - 1.0;
        let own = Polynomials::at(x);
        let field = |field: usize| {
            let mut sums = [unknowns[PRESSURES.end + field], Jet::default(), Jet::default()];
            for k in 0..ORDER {
                let [value, slope, bend] = shape(k, x, &own);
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
        let [density, bulk, shear] = [1, 2, 3].map(|k| product(&self.series[k], &own.values));
        let gravity = self.gravity(&own, r);
        if let Some(creep) = creep {
            let at = |values: &[Jet]| {
                from_fn(|j| product(&fit(&from_fn::<_, POINTS, _>(|k| values[k][j])), &own.values))
            };
            sums.creep = from_fn(|function| at(&creep[function * POINTS..]));
        }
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
