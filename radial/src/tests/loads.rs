//! Responses at points, against plain sums over the degrees, a half-space, and Kelvin's ball.

use std::f64::consts::PI;
use std::sync::Arc;

use gravfem_mesh::vector::{Point, add_scaled, cross, distance, dot, norm, scale, unit};
use gravfem_mesh::{Coverage, PointFunction, SamplePattern};

use super::{G, INFINITE, planet};
use crate::{Function, Planet, RadialField};

const RADIUS: f64 = 6371.0;
const AXIS: Point = [0.6, -0.48, 0.64];

/// A function of position, with its degree if it is a series. Otherwise it lies within an angle of `AXIS`.
struct Given<F>(F, Option<usize>, f64);

impl<F: Fn(Point) -> f64 + Sync> PointFunction for Given<F> {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        values.iter_mut().zip(points).for_each(|(value, &at)| *value = self.0(at));
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        4
    }

    fn smooth_degree(&self) -> Option<usize> {
        self.1
    }

    fn is_bounded(&self) -> bool {
        true
    }

    fn coverage(&self, points: &[Point], _: &SamplePattern) -> Coverage {
        let span = points.iter().map(|&at| distance(at, points[0])).fold(0.0, f64::max) / RADIUS;
        let may_hide = span > self.2 / 2.0 && distance(unit(points[0]), AXIS) < span + self.2;
        Coverage { hidden: if may_hide { 1e3 } else { 0.0 }, ..Coverage::default() }
    }
}

pub(super) fn function(
    own: impl Fn(Point) -> f64 + Send + Sync + 'static,
    degree: Option<usize>,
    angle: f64,
) -> Function {
    Arc::new(Given(own, degree, angle))
}

/// The point at an angle from the axis, and the direction away from it there.
fn away(angle: f64) -> [Point; 2] {
    let (side, (sin, cos)) = (unit(cross(AXIS, [0.0, 0.0, 1.0])), angle.sin_cos());
    [add_scaled(scale(AXIS, cos), sin, side), add_scaled(scale(AXIS, -sin), cos, side)]
}

fn disc(planet: Arc<Planet>, angle: f64) -> RadialField {
    let load =
        move |at| if distance(unit(at), AXIS) < 2.0 * (angle / 2.0).sin() { 1e3 } else { 0.0 };
    RadialField::new(planet, vec![crate::Shape::Load(function(load, None, angle))], None).unwrap()
}

/// Each Legendre polynomial, with its derivative.
fn legendre(x: f64, last: usize) -> Vec<[f64; 2]> {
    let mut all = vec![[1.0, 0.0], [x, 1.0]];
    for l in 1..last {
        let (n, [before, own]) = (l as f64, [all[l - 1], all[l]]);
        all.push([
            ((2.0 * n + 1.0) * x * own[0] - n * before[0]) / (n + 1.0),
            before[1] + (2.0 * n + 1.0) * own[0],
        ]);
    }
    all
}

#[test]
fn a_disc_has_the_sum_of_its_love_numbers_within_the_estimates() {
    const LAST: usize = 4000;
    let layers = [
        [1220.0, 13000.0, 1.4e12, 1.7e11],
        [3480.0, 11000.0, 0.0, 0.0],
        [6340.0, 4400.0, 3e11, 1.5e11],
        [RADIUS, 2700.0, 5e10, 3e10],
    ];
    let planet = Arc::new(planet(&layers).unwrap());
    let numbers: Vec<_> = (0..LAST).map(|l| planet.love_numbers(l).unwrap().load).collect();
    let (metres, gravity) = (planet.metres, planet.surface_gravity());
    for (size, angles) in [(0.1, [0.0, 0.06, 0.14, 0.5, 3.0]), (1.2, [0.3, 1.15, 1.25, 2.0, PI])] {
        let (response, rim) = (disc(planet.clone(), size), legendre(size.cos(), LAST));
        let mut peaks = [0f64; 5];
        for angle in angles {
            let ([up, side], at, mut exact) = (away(angle), legendre(angle.cos(), LAST), [0.0; 5]);
            for (l, [h, shida, k]) in numbers.iter().enumerate() {
                let (n, [p, slope]) = (l as f64, at[l]);
                let load = 500.0 * (l.checked_sub(1).map_or(1.0, |k| rim[k][0]) - rim[l + 1][0]);
                let own = -4.0 * PI * G * metres * load / (2.0 * n + 1.0)
                    * crate::bands::taper(n, LAST as f64 / 5.2);
                let bend = angle.cos() * slope - n * (n + 1.0) * p;
                let stretch = -(h * p + shida * bend) / gravity / metres;
                let terms = [
                    -h * p / gravity,
                    shida * angle.sin() * slope / gravity,
                    (1.0 + k) * p,
                    (n + 1.0) * (1.0 + k) * p / metres,
                    stretch,
                ];
                exact = std::array::from_fn(|j| exact[j] + own * terms[j]);
            }
            let states = response
                .at(&[3, 4].map(|layer| (scale(up, RADIUS), Some(layer))), crate::Purpose::Reading);
            let (motion, outside, errors) =
                (states[0].motion.unwrap(), states[1], states[0].errors);
            let stretch = dot(side, motion.gradient.map(|row| dot(row, side)));
            let found = [
                dot(motion.displacement, up),
                dot(motion.displacement, side),
                outside.potential,
                dot(outside.gravity, up),
                stretch,
            ];
            let estimates = [
                errors.displacement,
                errors.displacement,
                errors.potential,
                errors.gravity,
                errors.gradient,
            ];
            peaks = std::array::from_fn(|j| peaks[j].max(exact[if j == 1 { 0 } else { j }].abs()));
            for j in 0..5 {
                let (error, limit) =
                    ((found[j] - exact[j]).abs(), [4e-5, 2e-5, 5e-5, 2e-5, 2e-4][j]);
                assert!(
                    error < limit * peaks[j] && error < estimates[j],
                    "{size}, {angle}, {j}: {found:?} for {exact:?}"
                );
            }
        }
    }
}

#[test]
fn a_pond_bends_the_ground_as_it_would_a_half_space() {
    let (shear, poisson, metres) = (3e10, 0.25, 200.0);
    let planet = Arc::new(planet(&[[RADIUS, 3000.0, 5e10, shear]]).unwrap());
    let (pressure, response) =
        (1e3 * planet.surface_gravity(), disc(planet, metres / 1e3 / RADIUS));
    let depths = [0.0, 100.0, 400.0];
    let states = response.at(
        &depths.map(|depth| (scale(AXIS, RADIUS - depth / 1e3), Some(0))),
        crate::Purpose::Reading,
    );
    for (depth, state) in depths.into_iter().zip(states) {
        let (motion, slant) = (state.motion.unwrap(), f64::hypot(metres, depth));
        let sinking =
            pressure / (2.0 * shear) * (slant - depth) * (2.0 - 2.0 * poisson + depth / slant);
        let squeeze = dot(AXIS, motion.stress.map(|row| dot(row, AXIS))) / pressure;
        assert!((dot(motion.displacement, AXIS) / sinking + 1.0).abs() < 6e-4);
        assert!((squeeze + 1.0 - (depth / slant).powi(3)).abs() < 3e-5);
    }
    let greatest = response.extremes().displacement / (pressure * metres * (1.0 - poisson) / shear);
    assert!((greatest - 1.0).abs() < 1e-3, "{greatest}");
}

#[test]
fn a_tide_strains_an_incompressible_ball_throughout_as_kelvin_found() {
    let (density, shear) = (5500.0, 1e11);
    let planet = Arc::new(planet(&[[RADIUS, density, INFINITE, shear]]).unwrap());
    let (metres, gravity) = (planet.metres, planet.surface_gravity());
    for degree in [2, 9, 40] {
        let (n, side) = (degree as f64, away(PI / 2.0)[0]);
        // The real part of a power of a complex coordinate, and its gradient in radii.
        let harmonic = move |at: Point| {
            let (x, y) = (dot(at, AXIS) / RADIUS, dot(at, side) / RADIUS);
            let (size, turn) = (n * x.hypot(y).powf(n - 1.0), (n - 1.0) * y.atan2(x));
            (
                x.hypot(y).powf(n) * (n * y.atan2(x)).cos(),
                add_scaled(scale(AXIS, size * turn.cos()), -size * turn.sin(), side),
            )
        };
        let tide = function(move |at| 7.0 + at[0] / RADIUS + harmonic(at).0, None, 0.0);
        let response =
            RadialField::new(planet.clone(), vec![crate::Shape::Tide(tide)], None).unwrap();
        let k = 1.5
            / (n - 1.0)
            / (1.0 + (2.0 * n * n + 4.0 * n + 3.0) / n * shear / (density * gravity * metres));
        let h = (2.0 * n + 1.0) / 3.0 * k;
        let exact = |at: Point| {
            let ((value, slope), square) = (harmonic(at), dot(at, at) / (RADIUS * RADIUS));
            let along = n * (n + 2.0) / (n - 1.0) - (n + 3.0) * square;
            scale(
                add_scaled(scale(slope, along), 2.0 * n * value / RADIUS, at),
                -h / gravity * (n - 1.0) / (n * (2.0 * n + 1.0)),
            )
        };
        for share in [0.0, 0.4, 0.83, 0.97, 1.0] {
            let at = scale(unit(add_scaled(away(0.3)[0], 0.1, cross(AXIS, side))), share * RADIUS);
            let state = response.at(&[(at, Some(0))], crate::Purpose::Reading)[0];
            let (motion, errors) = (state.motion.unwrap(), state.errors);
            let slope = add_scaled(
                exact(add_scaled(at, 0.01, side)),
                -1.0,
                exact(add_scaled(at, -0.01, side)),
            );
            let misses = [
                distance(motion.displacement, exact(at)) / errors.displacement,
                distance(motion.gradient.map(|row| dot(row, side)), scale(slope, 1.0 / 20.0))
                    / errors.gradient,
                (state.potential - k * harmonic(at).0).abs() / errors.potential,
                norm(add_scaled(state.gravity, k / metres, harmonic(at).1)) / errors.gravity,
            ];
            assert!(
                misses.iter().all(|&miss| miss < 1.0) && errors.displacement < 1e-5 * h / gravity,
                "{degree}, {share}: {misses:?}"
            );
        }
    }
    let spin = Given(|[x, y, _]: Point| x * x + y * y, None, 0.0);
    assert!(!crate::is_remote(&spin, [0.0; 3], RADIUS));
}
