//! Cuts the radius into elements, in each of which the material is a polynomial.
//!
//! They halve in size towards the surface, so one mesh serves every degree.

use gravfem_mesh::{Coverage, Point, Rheology, SamplePattern};

use crate::legendre::{POINTS, Polynomials, RULE, fit};
use crate::terms::product;
use crate::{Body, Fault, Layer, PROPERTIES};

/// The top element is as thick as the radius halved so often: for Love numbers, and under a load. It
/// resolves a degree of one over that.
const HALVINGS: [i32; 2] = [17, 24];
/// No element is thicker than the first share of the radius, or the second of its own inner radius.
const THICKEST: [f64; 2] = [0.1, 0.4];
/// What a polynomial may miss of a property, as a share of it.
const MISFIT: f64 = 1e-8;
/// A jump is placed to this share of the radius, and the ends of an element are sampled further in.
const SHARPEST: f64 = 1e-10;
/// The viscosities among the properties. Their logarithms are followed: to the first of these, and with no
/// more than the second between an element's ends.
const VISCOSITIES: [usize; 2] = [3, 5];
const OF_LOGARITHM: [f64; 2] = [1e-6, 1.0];
const MOST_ELEMENTS: usize = 30_000;

/// An element's ends, and the properties of its layer at its points. What it lacks is `None`.
#[derive(Clone)]
pub struct Interval {
    pub layer: usize,
    pub ends: [f64; 2],
    pub properties: [Option<[f64; POINTS]>; PROPERTIES],
}

struct Cutter<'a> {
    body: &'a Body<'a>,
    layer: &'a Layer<'a>,
    radius: f64,
    /// Of the points and then the ends.
    pattern: &'a SamplePattern,
}

fn places() -> impl Iterator<Item = f64> {
    RULE.iter().map(|point| point.0).chain([-1.0, 1.0])
}

impl Cutter<'_> {
    /// In the user's coordinates.
    fn points(&self, [low, high]: [f64; 2]) -> Vec<Point> {
        let ([x, y, z], margin) = (self.body.centre, (4.0 * SHARPEST).min((high - low) / 100.0));
        let radius =
            |at: f64| (low + (high - low) * (at + 1.0) / 2.0).clamp(low + margin, high - margin);
        places().map(|at| [x + self.radius * radius(at), y, z]).collect()
    }

    fn sample(&self, property: usize, points: &[Point]) -> Result<Option<Vec<f64>>, Fault> {
        let Some(function) = self.layer.properties[property] else { return Ok(None) };
        let mut values = vec![0.0; points.len()];
        function.evaluate(points, &mut values);
        // A modulus may vanish just at an end.
        match values[..POINTS].iter().zip(points).find(|own| !(own.0.is_finite() && *own.0 > 0.0)) {
            Some((&value, &position)) => Err(Fault::Value { property, value, position }),
            None => Ok(Some(values)),
        }
    }

    fn is_rough(&self, ends: [f64; 2]) -> Result<bool, Fault> {
        let points = self.points(ends);
        for (property, function) in self.layer.properties.into_iter().enumerate() {
            let Some((function, mut values)) = function.zip(self.sample(property, &points)?) else {
                continue;
            };
            let mean = fit(&values)[0];
            let mut allowed = MISFIT * mean;
            if VISCOSITIES.contains(&property) {
                values
                    .iter_mut()
                    .for_each(|own| *own = own.clamp(f64::MIN_POSITIVE, Rheology::ELASTIC).ln());
                allowed = OF_LOGARITHM[0];
                if (values[POINTS] - values[POINTS + 1]).abs() > OF_LOGARITHM[1] {
                    return Ok(true);
                }
            }
            let series = fit(&values);
            let at_end = |k: usize| {
                let x = (points[k][0] - self.body.centre[0]) / self.radius;
                let x = (2.0 * x - ends[0] - ends[1]) / (ends[1] - ends[0]);
                product(&series, &Polynomials::at(x).values) - values[k]
            };
            let misses =
                [series[POINTS - 2], series[POINTS - 1], at_end(POINTS), at_end(POINTS + 1)];
            if misses.iter().any(|miss| miss.abs() > allowed)
                || function.coverage(&points, self.pattern).hidden > Coverage::FAINTEST * mean
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Where to cut a rough interval: it follows a lone jump or bend down to its place.
    fn cut(&self, [mut low, mut high]: [f64; 2]) -> Result<f64, Fault> {
        loop {
            let middle = low.midpoint(high);
            if high - low < SHARPEST {
                return Ok(middle);
            }
            match [self.is_rough([low, middle])?, self.is_rough([middle, high])?] {
                [true, false] => high = middle,
                [false, true] => low = middle,
                _ => return Ok(middle),
            }
        }
    }

    /// Its ends, its known bends, and the radii that grade the mesh.
    fn first_edges(&self, inner: f64) -> Vec<f64> {
        let outer = self.layer.radius / self.radius;
        let bends = self.layer.bends.iter().map(|bend| bend / self.radius);
        let mut marks: Vec<f64> = (1..=HALVINGS[usize::from(self.body.is_loaded)])
            .map(|k| 1.0 - 0.5f64.powi(k))
            .chain(bends)
            .collect();
        marks.retain(|&mark| mark < outer - 100.0 * SHARPEST);
        marks.sort_by(f64::total_cmp);
        let mut edges = vec![inner];
        for mark in marks.into_iter().chain([outer]) {
            while let Some(&last) = edges.last().filter(|&&last| mark > last + 100.0 * SHARPEST) {
                let step =
                    if last > 0.0 { THICKEST[0].min(THICKEST[1] * last) } else { THICKEST[0] };
                edges.push(if mark - last <= step {
                    mark
                } else {
                    last + step.min((mark - last) / 2.0)
                });
            }
        }
        edges
    }

    /// `false` if there were too many.
    fn add(
        &self,
        (layer, inner): (usize, f64),
        intervals: &mut Vec<Interval>,
    ) -> Result<bool, Fault> {
        let edges = self.first_edges(inner);
        let mut open: Vec<[f64; 2]> =
            edges.windows(2).rev().map(|ends| [ends[0], ends[1]]).collect();
        while let Some(ends @ [low, high]) = open.pop() {
            if intervals.len() + open.len() > MOST_ELEMENTS {
                return Ok(false);
            } else if high - low > 100.0 * SHARPEST && self.is_rough(ends)? {
                let cut = self.cut(ends)?.clamp(low + 10.0 * SHARPEST, high - 10.0 * SHARPEST);
                open.extend([[cut, high], [low, cut]]);
            } else {
                let (points, mut properties) = (self.points(ends), [None; PROPERTIES]);
                for (property, own) in properties.iter_mut().enumerate() {
                    *own =
                        self.sample(property, &points)?.and_then(|all| all.first_chunk().copied());
                }
                intervals.push(Interval { layer, ends, properties });
            }
        }
        Ok(true)
    }
}

/// From the centre out.
pub fn intervals(body: &Body, radius: f64) -> Result<Vec<Interval>, Fault> {
    let on_axis: Vec<Point> = places().map(|at| [at, 0.0, 0.0]).collect();
    let (pattern, mut intervals) = (&SamplePattern::new(&on_axis, &on_axis[POINTS..]), Vec::new());
    for (index, layer) in body.layers.iter().enumerate() {
        let inner = intervals.last().map_or(0.0, |last: &Interval| last.ends[1]);
        if !(Cutter { body, layer, radius, pattern }).add((index, inner), &mut intervals)? {
            return Err(Fault::TooRough { layer: index });
        }
    }
    Ok(intervals)
}
