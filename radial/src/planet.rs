//! Condenses the elements from the centre out, to the stiffness that the surface meets.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::element::{Element, FIELDS, Matrix, PRESSURES, SIZE};
use crate::mesh::{Interval, intervals};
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
    elements: Vec<Element>,
    /// At the surface.
    gravity: f64,
    /// Whether the shift of an inner solid is unstable.
    pub is_adrift: bool,
}

/// The upper triangle of the energy of U, V and φ at one radius, with all below in equilibrium.
type Front = [[f64; FIELDS]; FIELDS];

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
        let unit = 4.0 * PI * body.gravitational_constant * (radius * body.metres_per_unit).powi(2);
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
        let mut planet = Self { elements, gravity: masses[intervals.len()], is_adrift: false };
        let solids = intervals.split(|own| !own.is_solid()).filter(|run| !run.is_empty()).count();
        let shifts = planet.solve(1).1;
        planet.is_adrift = shifts > 0;
        let is_stable = |degree| degree == 1 || planet.love_numbers(degree).is_ok();
        if shifts < solids as isize && (0..=TRIED).all(is_stable) {
            Ok(planet)
        } else {
            Err(Fault::Collapse)
        }
    }

    pub fn love_numbers(&self, degree: usize) -> Result<LoveNumbers, Fault> {
        let (numbers, unstable) = self.solve(degree);
        if unstable > 0 && degree != 1 { Err(Fault::Collapse) } else { Ok(numbers) }
    }

    /// The surface's front, and how many modes are unstable with it held. By Sylvester's law those
    /// are the negative pivots, less one for each pressure.
    fn condense(&self, degree: usize) -> (Front, isize) {
        let deepest = if degree > TRIED { UNFELT[0].powf(1.0 / degree as f64) } else { 0.0 };
        let first = self.elements.partition_point(|element| element.top < deepest);
        let (mut front, mut matrix, mut unstable) = (Front::default(), [[0.0; SIZE]; SIZE], 0);
        for (k, element) in self.elements.iter().enumerate().skip(first) {
            let uniform = element.uniform.as_ref().filter(|_| degree == 0);
            uniform.unwrap_or(&element.energy).at(degree, &mut matrix);
            if k == first && first > 0 {
                (0..FIELDS).for_each(|k| front[k][k] = UNFELT[1] * matrix[k][k].abs());
            }
            add_front(
                &front,
                if element.is_solid || uniform.is_some() { 0 } else { 2 },
                &mut matrix,
            );
            for k in 0..PRESSURES.end {
                let pivot = eliminate(&mut matrix, k);
                unstable +=
                    isize::from(pivot < 0.0) - isize::from(pivot != 0.0 && PRESSURES.contains(&k));
            }
            front = std::array::from_fn(|i| {
                *matrix[PRESSURES.end + i].last_chunk().expect("it is long")
            });
        }
        (front, unstable)
    }

    /// With the number of unstable modes.
    fn solve(&self, degree: usize) -> (LoveNumbers, isize) {
        let ((front, mut unstable), l) = (self.condense(degree), degree as f64);
        // A load and a tide follow as two more columns, each for a potential of 1.
        let (weight, flux) = ((2.0 * l + 1.0) * self.gravity, 2.0 * l + 1.0);
        let [[a, b, c], [_, d, e], [_, _, f]] = front;
        let mut rows =
            [[a, b, c, weight, 0.0], [0.0, d, e, 0.0, 0.0], [0.0, 0.0, f + l + 1.0, flux, flux]];
        // At degree 1 the frame of the centre of mass leaves no potential outside.
        let count = if degree == 1 { 2 } else { FIELDS };
        unstable += (0..count).filter(|&k| eliminate(&mut rows, k) < 0.0).count() as isize;
        let [load, tide] = [FIELDS, FIELDS + 1].map(|column| {
            let mut x = [0.0; FIELDS];
            for k in (0..count).rev().filter(|&k| rows[k][k] != 0.0) {
                let known: f64 = (k + 1..count).map(|j| rows[k][j] * x[j]).sum();
                x[k] = (rows[k][column] - known) / rows[k][k];
            }
            [0.0 - self.gravity * x[0], 0.0 - self.gravity * x[1], x[2] - 1.0]
        });
        (LoveNumbers { load, tide: (degree >= 2).then_some(tide) }, unstable)
    }
}
