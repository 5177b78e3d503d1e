//! Condenses the elements from the centre out, to the stiffness that the surface meets.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use gravfem_mesh::vector::{Point, distance};
use rayon::prelude::*;

use crate::bands::DEGREES;
use crate::element::{Element, FIELDS, Matrix, PRESSURES, SIZE};
use crate::mesh::{Interval, intervals};
use crate::series::Sphere;
use crate::{Body, Fault};

/// The body is tried for stability at each degree up to this, whatever is asked.
const TRIED: usize = 16;
/// Past that, what lies where (r/a)ˡ is below the first is held by springs, the second times as
/// stiff as itself.
const UNFELT: [f64; 2] = [1e-7, 1e3];
/// A fluid overturns if its density rises upward by this share in all.
const OVERTURN: f64 = 1e-5;

/// h, l and k. A load's are in the frame of the centre of mass of body and load.
#[derive(Clone, Copy, Debug)]
pub struct LoveNumbers {
    pub load: [f64; 3],
    /// From degree 2.
    pub tide: Option<[f64; 3]>,
}

pub struct Planet {
    pub(crate) elements: Vec<Element>,
    pub(crate) sphere: Sphere,
    /// Its radius a, and 4πG a².
    pub metres: f64,
    pub(crate) unit: f64,
    /// At the surface.
    gravity: f64,
    /// Whether the shift of an inner solid is unstable.
    pub is_adrift: bool,
    bands: OnceLock<Result<Arc<Modes>, Fault>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    Load,
    Tide,
}

impl Cause {
    /// The part of φ on the surface that is the forcing's, and no part of the result.
    pub fn outside(self) -> f64 {
        if self == Self::Tide { 1.0 } else { 0.0 }
    }
}

/// The solutions for a forcing whose own potential is 1 on the surface.
pub(crate) struct Modes {
    /// They rise.
    pub degrees: Vec<f64>,
    /// `[degree]`: U, V and φ.
    pub surface: Vec<[f64; FIELDS]>,
    /// `[element][degree]`, as far as any reaches so deep.
    pub unknowns: Vec<Vec<[f64; SIZE]>>,
}

/// The upper triangle of the energy of U, V and φ at one radius, with all below in equilibrium.
type Front = [[f64; FIELDS]; FIELDS];

/// Takes each element's rows once they are eliminated, from the deepest that is felt; and the first of
/// its fields that is one function from its bottom to its top.
type Keep<'a> = &'a mut dyn FnMut(&Matrix, usize);

/// Eliminates an unknown from those after it, and returns its pivot. One with no energy is absent.
fn eliminate<const N: usize>(rows: &mut [[f64; N]], k: usize) -> f64 {
    let (own, pivot) = (rows[k], rows[k][k]);
    for (i, row) in rows.iter_mut().enumerate().skip(k + 1).filter(|_| pivot != 0.0) {
        let share = own[i] / pivot;
        row[i..].iter_mut().zip(&own[i..]).for_each(|(entry, own)| *entry -= share * own);
    }
    pivot
}

/// Adds the energy of the values at an element's bottom. From the field `first` on, each is the sum
/// of two unknowns.
fn add_front(front: &Front, first: usize, matrix: &mut Matrix) {
    let unknowns = |field: usize| {
        [field, PRESSURES.end + field].into_iter().take(1 + usize::from(field >= first))
    };
    for (i, j) in (0..FIELDS).flat_map(|i| (0..FIELDS).map(move |j| (i, j))) {
        for row in unknowns(i) {
            unknowns(j).for_each(|column| matrix[row][column] += front[i.min(j)][i.max(j)]);
        }
    }
}

fn overturns(intervals: &[Interval]) -> bool {
    intervals.split(Interval::is_solid).any(|fluid| {
        let density: Vec<f64> =
            fluid.iter().filter_map(|own| own.properties[0]).flatten().collect();
        let rises = density.windows(2).map(|pair| (pair[1] / pair[0] - 1.0).max(0.0));
        rises.sum::<f64>() > OVERTURN
    })
}

impl Planet {
    pub fn new(body: &Body) -> Result<Self, Fault> {
        let radius = body.layers.last().map_or(1.0, |layer| layer.radius);
        let (sphere, metres) =
            (Sphere { centre: body.centre, radius }, radius * body.metres_per_unit);
        let unit = 4.0 * PI * body.gravitational_constant * metres.powi(2);
        let (intervals, mut masses) = (intervals(body, radius)?, vec![0.0]);
        if overturns(&intervals) {
            return Err(Fault::Overturn);
        }
        intervals.iter().enumerate().for_each(|(k, own)| masses.push(masses[k] + own.mass()));
        let element = |(k, own): (usize, &Interval)| {
            let walls = [k.wrapping_sub(1), k + 1]
                .map(|k| intervals.get(k).is_some_and(Interval::is_solid));
            Element::new(own, (masses[k], walls), unit)
        };
        let elements = intervals.par_iter().enumerate().map(element).collect();
        let (gravity, bands) = (masses[intervals.len()], OnceLock::new());
        let mut planet = Self { elements, sphere, metres, unit, gravity, is_adrift: false, bands };
        let solids = intervals.split(|own| !own.is_solid()).filter(|run| !run.is_empty()).count();
        let shifts = planet.solve(1.0, &mut |_, _| {}).1;
        planet.is_adrift = shifts > 0;
        let is_stable = |degree| degree == 1 || planet.love_numbers(degree).is_ok();
        if shifts < solids as isize && (0..=TRIED).all(is_stable) {
            Ok(planet)
        } else {
            Err(Fault::Collapse)
        }
    }

    /// In m/s².
    pub fn surface_gravity(&self) -> f64 {
        self.gravity * self.unit / self.metres
    }

    pub fn love_numbers(&self, degree: usize) -> Result<LoveNumbers, Fault> {
        let numbers = |[u, v, phi]: [f64; FIELDS]| {
            [0.0 - self.gravity * u, 0.0 - self.gravity * v, phi - 1.0]
        };
        let [load, tide] = self.stable(degree as f64, &mut |_, _| {})?.map(numbers);
        Ok(LoveNumbers { load, tide: (degree >= 2).then_some(tide) })
    }

    /// U, V and φ there.
    pub(crate) fn surface(&self, degree: usize, cause: Cause) -> [f64; FIELDS] {
        self.solve(degree as f64, &mut |_, _| {}).0[cause as usize]
    }

    fn stable(&self, degree: f64, keep: Keep) -> Result<[[f64; FIELDS]; 2], Fault> {
        let (surface, unstable) = self.solve(degree, keep);
        if unstable > 0 && degree != 1.0 { Err(Fault::Collapse) } else { Ok(surface) }
    }

    /// Those of a load of any size.
    pub(crate) fn bands(&self) -> Result<Arc<Modes>, Fault> {
        self.bands.get_or_init(|| self.modes(DEGREES.to_vec(), Cause::Load).map(Arc::new)).clone()
    }

    /// Substitutes back from the surface.
    pub(crate) fn modes(&self, degrees: Vec<f64>, cause: Cause) -> Result<Modes, Fault> {
        let (mut surface, mut unknowns) = (Vec::new(), vec![Vec::new(); self.elements.len()]);
        let mut eliminated: Vec<(Matrix, usize)> = Vec::new();
        for &degree in &degrees {
            eliminated.clear();
            let mut top = self
                .stable(degree, &mut |rows, first| eliminated.push((*rows, first)))?
                [cause as usize];
            surface.push(top);
            for ((rows, first), own) in eliminated.iter().rev().zip(unknowns.iter_mut().rev()) {
                let mut x = [0.0; SIZE];
                x[PRESSURES.end..].copy_from_slice(&top);
                for k in (0..PRESSURES.end).rev().filter(|&k| rows[k][k] != 0.0) {
                    x[k] = -(k + 1..SIZE).map(|j| rows[k][j] * x[j]).sum::<f64>() / rows[k][k];
                }
                top = std::array::from_fn(|field| {
                    x[field] + if field < *first { 0.0 } else { top[field] }
                });
                own.push(x);
            }
        }
        Ok(Modes { degrees, surface, unknowns })
    }

    /// The element that holds a radius, or none in space. With a layer, the radius is moved into that.
    pub(crate) fn find(&self, radius: f64, layer: Option<usize>) -> (Option<usize>, f64) {
        let first_of = |layer: usize| self.elements.partition_point(|own| own.layer < layer);
        let range = layer
            .map_or(0..self.elements.len(), |own| first_of(own)..first_of(own.saturating_add(1)));
        match &self.elements[range.clone()] {
            _ if layer.is_none() && radius > 1.0 => (None, radius),
            [] if range.end == self.elements.len() => (None, radius.max(1.0)),
            [] => self.find(radius.min(1.0), None),
            own => {
                let radius = radius.clamp(own[0].bottom, own[own.len() - 1].top);
                (Some(range.start + own.partition_point(|own| own.top < radius)), radius)
            }
        }
    }

    /// The solid layer that a point is in, or within this share of the radius of.
    pub fn solid_near(&self, point: Point, margin: f64) -> Option<usize> {
        let radius = distance(point, self.sphere.centre) / self.sphere.radius;
        let solid = |step: f64| {
            Some(&self.elements[self.find(radius + step, None).0?]).filter(|own| own.is_solid)
        };
        [0.0, -margin, margin].into_iter().find_map(solid).map(|own| own.layer)
    }

    /// The surface's front, and how many modes are unstable with it held. By Sylvester's law those
    /// are the negative pivots, less one for each pressure.
    fn condense(&self, degree: f64, keep: Keep) -> (Front, isize) {
        let deepest = if degree > TRIED as f64 { UNFELT[0].powf(degree.recip()) } else { 0.0 };
        let first = self.elements.partition_point(|element| element.top < deepest);
        let (mut front, mut matrix, mut unstable) = (Front::default(), [[0.0; SIZE]; SIZE], 0);
        for (k, element) in self.elements.iter().enumerate().skip(first) {
            let uniform = element.uniform.as_ref().filter(|_| degree == 0.0);
            uniform.unwrap_or(&element.energy).at(degree, &mut matrix);
            if k == first && first > 0 {
                (0..FIELDS).for_each(|k| front[k][k] = UNFELT[1] * matrix[k][k].abs());
            }
            let joined = if element.is_solid || uniform.is_some() { 0 } else { 2 };
            add_front(&front, joined, &mut matrix);
            for k in 0..PRESSURES.end {
                let pivot = eliminate(&mut matrix, k);
                unstable +=
                    isize::from(pivot < 0.0) - isize::from(pivot != 0.0 && PRESSURES.contains(&k));
            }
            keep(&matrix, joined);
            front = std::array::from_fn(|i| {
                *matrix[PRESSURES.end + i].last_chunk().expect("it is long")
            });
        }
        (front, unstable)
    }

    /// U, V and φ on the surface for each [`Cause`], and the number of unstable modes.
    fn solve(&self, l: f64, keep: Keep) -> ([[f64; FIELDS]; 2], isize) {
        let (front, mut unstable) = self.condense(l, keep);
        // A load and a tide follow as two more columns, each for a potential of 1.
        let (weight, flux) = ((2.0 * l + 1.0) * self.gravity, 2.0 * l + 1.0);
        let [[a, b, c], [_, d, e], [_, _, f]] = front;
        let mut rows =
            [[a, b, c, weight, 0.0], [0.0, d, e, 0.0, 0.0], [0.0, 0.0, f + l + 1.0, flux, flux]];
        // At degree 1 the frame of the centre of mass leaves no potential outside.
        let count = if l == 1.0 { 2 } else { FIELDS };
        unstable += (0..count).filter(|&k| eliminate(&mut rows, k) < 0.0).count() as isize;
        let surface = [FIELDS, FIELDS + 1].map(|column| {
            let mut x = [0.0; FIELDS];
            for k in (0..count).rev().filter(|&k| rows[k][k] != 0.0) {
                let known: f64 = (k + 1..count).map(|j| rows[k][j] * x[j]).sum();
                x[k] = (rows[k][column] - known) / rows[k][k];
            }
            x
        });
        (surface, unstable)
    }
}
