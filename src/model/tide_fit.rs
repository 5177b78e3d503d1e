//! A program's tide as a polynomial in x, y and z, which can travel to a worker and has a true slope.
//!
//! A tide's sources lie outside the body, so a low degree fits it far better than the elements could.

use gravfem_body::{Field, Quantity};
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::{Frame, Point};

use super::checked::Model;
use super::resolver::RegionDensities;
use super::sampled;
use crate::job::{Remarks, Sampled};

const MOST_DEGREE: usize = 12;
/// The points that are fitted. All the others test the fit.
const ROWS: usize = 2500;
/// Cells share most of their points, so a term needs this many.
const POINTS_FOR_A_TERM: usize = 16;
/// Misfits, as shares of the part of the tide that deforms: the aim, a warning, and a refusal.
const MISFITS: [f64; 3] = [1e-9, 1e-5, 1e-2];
/// What rounding leaves of the whole tide.
const ROUNDING: f64 = 1e-14;
/// A term that differs by less from those before it cannot be told from them at these points.
const DISTINCT: f64 = 1e-9;

/// Of x, y and z.
type Powers = [usize; 3];

impl Model {
    pub(super) fn fitted_tide(
        &self,
        name: &str,
        given: &Sampled,
        density: &RegionDensities,
        remarks: &mut Remarks,
    ) -> Result<Field, InputError> {
        let (points, values) = self.tide_samples(given, density)?;
        if let Some(k) = values.iter().position(|value| !value.is_finite()) {
            let problem = format!("the tide is not finite at {:?}", points[k].map(|x| x as f32));
            return Err(InputError::new(problem, "give it a value throughout the body"));
        }
        let fit = Fit::new(&self.domain.frame, &points, &values);
        let field = Field::formula(&fit.expression(&self.domain.frame, 0, [0; 3]), 0.0)?;
        let misfit = greatest_misfit(&field, &points, &values);
        let least = 100.0 * ROUNDING * greatest(&values);
        let is_over = |share: f64| misfit > least.max(share * fit.signal);
        let problem = format!(
            "a polynomial of degree {} misses the tide of case {name:?} by {:.0e} of its size",
            fit.degree,
            misfit / fit.signal.max(misfit)
        );
        let cure = "give a tide with finer detail as a harmonic or an expression";
        if is_over(MISFITS[2]) {
            return Err(InputError::new(problem, cure));
        }
        remarks.warnings.extend(is_over(MISFITS[1]).then(|| format!("{problem}; {cure}")));
        Ok(field)
    }

    /// At the nodes of the cells with density.
    fn tide_samples(
        &self,
        given: &Sampled,
        density: &RegionDensities,
    ) -> Result<(Vec<Point>, Vec<f64>), InputError> {
        let regions: Vec<usize> = (0..density.len()).filter(|&k| density[k].is_some()).collect();
        let read = sampled::read(self.resolver(), given, 1.0, &[1], &regions)?;
        let [Quantity::Sampled(field)] = &read[..] else { unreachable!("the mesh is checked") };
        let points = self.geometry.points_at(field.order);
        let cells =
            points.chunks(field.width as usize).zip(self.geometry.cell_regions()).enumerate();
        Ok(cells
            .filter(|(_, (_, region))| density[**region as usize].is_some())
            .flat_map(|(cell, (points, _))| points.iter().zip(field.values_of(cell)))
            .map(|(&point, &value)| (point, value))
            .unzip())
    }
}

/// By least squares, in the coordinates of the unit ball.
struct Fit {
    degree: usize,
    /// In the order of [`terms`].
    coefficients: Vec<f64>,
    /// The greatest value beyond degree 1, which is all that deforms.
    signal: f64,
}

/// By degree.
fn terms(degree: usize) -> impl Iterator<Item = Powers> {
    let of_degree =
        |n: usize| (0..=n).flat_map(move |i| (0..=n - i).map(move |j| [i, j, n - i - j]));
    (0..=degree).flat_map(of_degree)
}

fn term_count(degree: usize) -> usize {
    (degree + 1) * (degree + 2) * (degree + 3) / 6
}

fn greatest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// A column holds a polynomial's values at the rows, and then its coefficients.
fn inner(a: &[f64], b: &[f64]) -> f64 {
    a[..ROWS].iter().zip(b).map(|(a, b)| a * b).sum()
}

fn take_out(column: &mut [f64], unit: &[f64]) {
    let share = inner(column, unit);
    column.iter_mut().zip(unit).for_each(|(own, unit)| *own -= share * unit);
}

impl Fit {
    /// By modified Gram–Schmidt, a degree at a time until it fits.
    fn new(frame: &Frame, points: &[Point], values: &[f64]) -> Self {
        // Steps of the golden ratio keep to no pattern of the cells.
        let chosen = || {
            (0..ROWS).map(|k| {
                ((k as f64 * 0.618_033_988_749_895).fract() * points.len() as f64) as usize
            })
        };
        let rows: Vec<Point> = chosen().map(|k| frame.to_ball(points[k])).collect();
        let mut rest: Vec<f64> = chosen().map(|k| values[k]).collect();
        let (least, mut units) = (ROUNDING * greatest(&rest), Vec::new());
        let (mut degree, mut signal) = (1, 0.0);
        loop {
            let known = rest.len() - ROWS;
            rest.resize(ROWS + term_count(degree), 0.0);
            for (index, powers) in terms(degree).enumerate().skip(known) {
                let unit = orthonormal(&rows, (index, powers), &units);
                unit.iter().for_each(|unit| take_out(&mut rest, unit));
                units.extend(unit);
            }
            let misfit = greatest(&rest[..ROWS]);
            signal = if degree == 1 { misfit } else { signal };
            if misfit <= least.max(MISFITS[0] * signal)
                || degree == MOST_DEGREE
                || POINTS_FOR_A_TERM * term_count(degree + 1) > points.len()
            {
                let coefficients = rest[ROWS..].iter().map(|term| -term).collect();
                return Self { degree, coefficients, signal };
            }
            degree += 1;
        }
    }

    /// By Horner's rule along this axis and those after it, of the terms that have these powers of the
    /// axes before.
    fn expression(&self, frame: &Frame, axis: usize, mut powers: Powers) -> String {
        if axis == 3 {
            let term = terms(self.degree).zip(&self.coefficients).find(|term| term.0 == powers);
            return format!("{:e}", term.map_or(0.0, |term| *term.1));
        }
        let (name, centre) = (["x", "y", "z"][axis], frame.centre[axis]);
        let variable = format!("({name} - ({centre:e})) * {:e}", frame.radius.recip());
        let highest = self.degree - powers.iter().sum::<usize>();
        let factors = (0..=highest).rev().map(|power| {
            powers[axis] = power;
            self.expression(frame, axis + 1, powers)
        });
        factors
            .reduce(|sum, factor| format!("({sum}) * {variable} + ({factor})"))
            .unwrap_or_default()
    }
}

/// The column of a term, less its parts along the `units`. `None` if it has no other part.
fn orthonormal(
    rows: &[Point],
    (index, powers): (usize, Powers),
    units: &[Vec<f64>],
) -> Option<Vec<f64>> {
    let value = |at: &Point| (0..3).map(|axis| at[axis].powi(powers[axis] as i32)).product();
    let mut column: Vec<f64> = rows.iter().map(value).collect();
    column.resize(ROWS + index, 0.0);
    column.push(1.0);
    let before = inner(&column, &column).sqrt();
    units.iter().for_each(|unit| take_out(&mut column, unit));
    let after = inner(&column, &column).sqrt();
    (after > DISTINCT * before).then(|| column.iter().map(|value| value / after).collect())
}

fn greatest_misfit(field: &Field, points: &[Point], values: &[f64]) -> f64 {
    const CHUNK: usize = 4096;
    let of_chunk = |(points, values): (&[Point], &[f64])| {
        let mut gaps = field.values_at(points);
        gaps.iter_mut().zip(values).for_each(|(gap, value)| *gap -= value);
        greatest(&gaps)
    };
    points.par_chunks(CHUNK).zip(values.par_chunks(CHUNK)).map(of_chunk).reduce(|| 0.0, f64::max)
}
