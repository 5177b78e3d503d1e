//! Condenses the elements from the centre out, to the stiffness that the surface meets.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, distance};
use gravfem_mesh::wide::vectorised;

use crate::bands::DEGREES;
use crate::element::{Element, FIELDS, Matrix, PRESSURES, SIZE, STRAINS, Softened};
use crate::mesh::{Interval, intervals};
use crate::scalar::Scalar;
use crate::series::Sphere;
use crate::transform::Depth;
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
    every_degree: Mutex<Option<Arc<Modes>>>,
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
#[derive(Clone, Default)]
pub(crate) struct Modes<T = f64> {
    /// They rise. Only those of an elastic body are listed.
    pub degrees: Vec<f64>,
    /// `[degree]`: U, V and φ.
    pub surface: Vec<[T; FIELDS]>,
    /// `[element][degree]`, as far as any reaches so deep.
    pub unknowns: Vec<Vec<[T; SIZE]>>,
    /// Likewise, where the body relaxes: the part of the strains that has crept.
    pub creep: Vec<Vec<[T; STRAINS]>>,
}

/// The upper triangle of the energy of U, V and φ at one radius, with all below in equilibrium.
type Front<T> = [[T; FIELDS]; FIELDS];

/// Takes each element's rows once they are eliminated, from the deepest that is felt; and the first of
/// its fields that is one function from its bottom to its top.
type Keep<'a, T> = &'a mut dyn FnMut(&Matrix<T>, usize);

/// `[element]`. An elastic body needs none.
type Softening<'a> = &'a [Option<Softened>];

/// Eliminates an unknown from those after it, and returns its pivot. One with no energy is absent.
#[inline(always)]
fn eliminate<T: Scalar, const N: usize>(rows: &mut [[T; N]], k: usize) -> T {
    let (own, pivot) = (rows[k], rows[k][k]);
    for (i, row) in rows.iter_mut().enumerate().skip(k + 1).filter(|_| !pivot.is_zero()) {
        let share = own[i] / pivot;
        row[i..].iter_mut().zip(&own[i..]).for_each(|(entry, &own)| *entry -= share * own);
    }
    pivot
}

/// Adds the energy of the values at an element's bottom. From the field `first` on, each is the sum
/// of two unknowns.
fn add_front<T: Scalar>(front: &Front<T>, first: usize, matrix: &mut Matrix<T>) {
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
        let mut planet = Self {
            elements,
            sphere,
            metres,
            unit,
            gravity,
            is_adrift: false,
            bands,
            every_degree: Mutex::default(),
        };
        let solids = intervals.split(|own| !own.is_solid()).filter(|run| !run.is_empty()).count();
        let shifts = planet.solve::<f64>(&[], 1.0, &mut |_, _| {}).1;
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
        Ok(self.numbers(degree, self.stable(degree as f64)?, 1.0))
    }

    /// From U, V and φ for each [`Cause`], and the forcing's own part in φ.
    pub(crate) fn numbers(
        &self,
        degree: usize,
        surface: [[f64; FIELDS]; 2],
        own: f64,
    ) -> LoveNumbers {
        let [load, tide] =
            surface.map(|[u, v, phi]| [0.0 - self.gravity * u, 0.0 - self.gravity * v, phi - own]);
        LoveNumbers { load, tide: (degree >= 2).then_some(tide) }
    }

    pub(crate) fn stable(&self, degree: f64) -> Result<[[f64; FIELDS]; 2], Fault> {
        let (surface, unstable) = self.solve(&[], degree, &mut |_, _| {});
        if unstable > 0 && degree != 1.0 { Err(Fault::Collapse) } else { Ok(surface) }
    }

    /// Those of a load of any size.
    pub(crate) fn bands(&self) -> Result<Arc<Modes>, Fault> {
        self.bands.get_or_init(|| self.modes(DEGREES.to_vec(), Cause::Load).map(Arc::new)).clone()
    }

    /// Those of a load, at so many degrees from 0.
    pub(crate) fn every_degree(&self, count: usize) -> Result<Arc<Modes>, Fault> {
        let mut kept = self.every_degree.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = kept.as_ref().filter(|own| own.degrees.len() == count) {
            return Ok(known.clone());
        }
        Ok(kept
            .insert(self.modes((0..count).map(|l| l as f64).collect(), Cause::Load)?.into())
            .clone())
    }

    pub(crate) fn modes(&self, degrees: Vec<f64>, cause: Cause) -> Result<Modes, Fault> {
        let (modes, is_stable) = self.substituted(&[], &degrees, cause, Depth::Whole);
        if is_stable { Ok(Modes { degrees, ..modes }) } else { Err(Fault::Collapse) }
    }

    /// Substitutes back from the surface. Tells too whether every degree was stable.
    pub(crate) fn substituted<T: Scalar>(
        &self,
        softening: Softening,
        degrees: &[f64],
        cause: Cause,
        depth: Depth,
    ) -> (Modes<T>, bool) {
        let mut modes =
            Modes { unknowns: vec![Vec::new(); self.elements.len()], ..Modes::default() };
        let (mut eliminated, mut is_stable) = (Vec::<(Matrix<T>, usize)>::new(), true);
        for &degree in degrees {
            eliminated.clear();
            let (surface, unstable) = self.solve(softening, degree, &mut |rows, first| {
                eliminated.truncate(if depth == Depth::Whole { usize::MAX } else { 0 });
                eliminated.push((*rows, first));
            });
            is_stable &= unstable <= 0 || degree == 1.0;
            let mut top = surface[cause as usize];
            modes.surface.push(top);
            for ((rows, first), own) in eliminated.iter().rev().zip(modes.unknowns.iter_mut().rev())
            {
                let mut x = [T::default(); SIZE];
                x[PRESSURES.end..].copy_from_slice(&top);
                for k in (0..PRESSURES.end).rev().filter(|&k| !rows[k][k].is_zero()) {
                    x[k] = -(k + 1..SIZE).map(|j| rows[k][j] * x[j]).sum::<T>() / rows[k][k];
                }
                top = std::array::from_fn(|field| {
                    if field < *first { x[field] } else { x[field] + top[field] }
                });
                own.push(x);
            }
        }
        (modes, is_stable)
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
    fn condense<T: Scalar>(
        &self,
        softening: Softening,
        degree: f64,
        keep: Keep<T>,
    ) -> (Front<T>, isize) {
        let deepest = if degree > TRIED as f64 { UNFELT[0].powf(degree.recip()) } else { 0.0 };
        let first = self.elements.partition_point(|element| element.top < deepest);
        let (mut front, mut matrix, mut unstable) =
            (Front::<T>::default(), [[T::default(); SIZE]; SIZE], 0);
        for (k, element) in self.elements.iter().enumerate().skip(first) {
            let moves =
                element.fill(softening.get(k).and_then(Option::as_ref), degree, &mut matrix);
            if k == first && first > 0 {
                (0..FIELDS).for_each(|k| front[k][k] = (UNFELT[1] * matrix[k][k].size()).into());
            }
            let joined = if moves { 0 } else { 2 };
            add_front(&front, joined, &mut matrix);
            vectorised(
                #[inline(always)]
                |_| {
                    for k in 0..PRESSURES.end {
                        let pivot = eliminate(&mut matrix, k);
                        unstable += isize::from(pivot.real() < 0.0)
                            - isize::from(!pivot.is_zero() && PRESSURES.contains(&k));
                    }
                },
            );
            keep(&matrix, joined);
            front = std::array::from_fn(|i| {
                *matrix[PRESSURES.end + i].last_chunk().expect("it is long")
            });
        }
        (front, unstable)
    }

    /// U, V and φ on the surface for each [`Cause`], and the number of unstable modes.
    pub(crate) fn solve<T: Scalar>(
        &self,
        softening: Softening,
        l: f64,
        keep: Keep<T>,
    ) -> ([[T; FIELDS]; 2], isize) {
        let (front, mut unstable) = self.condense(softening, l, keep);
        // A load and a tide follow as two more columns, each for a potential of 1.
        let [weight, flux, outside, zero] =
            [(2.0 * l + 1.0) * self.gravity, 2.0 * l + 1.0, l + 1.0, 0.0].map(T::from);
        let [[a, b, c], [_, d, e], [_, _, f]] = front;
        let mut rows = [
            [a, b, c, weight, zero],
            [zero, d, e, zero, zero],
            [zero, zero, f + outside, flux, flux],
        ];
        // At degree 1 the frame of the centre of mass leaves no potential outside.
        let count = if l == 1.0 { 2 } else { FIELDS };
        unstable += (0..count).filter(|&k| eliminate(&mut rows, k).real() < 0.0).count() as isize;
        let surface = [FIELDS, FIELDS + 1].map(|column| {
            let mut x = [zero; FIELDS];
            for k in (0..count).rev().filter(|&k| !rows[k][k].is_zero()) {
                let known: T = (k + 1..count).map(|j| rows[k][j] * x[j]).sum();
                x[k] = (rows[k][column] + -known) / rows[k][k];
            }
            x
        });
        (surface, unstable)
    }
}
