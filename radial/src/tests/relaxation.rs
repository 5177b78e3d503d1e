//! Bodies that relax, against Kelvin's ball and the numbers of an independent spectral solver.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use gravfem_mesh::Timing;
use gravfem_mesh::vector::{Point, dot};

use super::loads::function;
use super::{G, INFINITE, Step, stepped};
use crate::scalar::Complex;
use crate::{Fault, Planet, Purpose, Relaxation, Term};

const KYR: f64 = 3.15576e10;
const RADIUS: f64 = 6371e3;
const GRAVITY: f64 = 4.0 / 3.0 * PI * G * 5500.0 * RADIUS;
/// The shear modulus, and Maxwell's time.
const SHEAR: f64 = 1e11;
const TIME: f64 = 1e10;

/// Each layer's radius in km, and then its properties.
fn planet<const N: usize>(layers: &[(f64, [f64; N])]) -> Planet {
    stepped(&Vec::from_iter(
        layers.iter().map(|own| (own.0, own.1.map(|value| Step(0.0, [value; 2])))),
    ))
    .unwrap()
}

fn ball() -> Planet {
    planet(&[(6371.0, [5500.0, INFINITE, SHEAR, SHEAR * TIME])])
}

/// Of that ball: the share of its fluid limit that it takes at once, and the rate at which the rest follows.
fn kelvin(n: f64) -> [f64; 2] {
    let share =
        1.0 / (1.0 + (2.0 * n * n + 4.0 * n + 3.0) / n * SHEAR / (5500.0 * GRAVITY * RADIUS));
    [share, share / TIME]
}

#[test]
fn a_maxwell_ball_has_one_mode_at_each_degree() {
    let (degrees, times) =
        ([2, 7, 300], [0.0, 1e-4, 0.3, 5.0, 80.0, 1e4, f64::INFINITY].map(|own| own * TIME));
    let (table, growth) = ball().love_numbers_after(&degrees, &times).unwrap();
    assert_eq!(growth, 0.0);
    for (n, row) in degrees.map(|own| own as f64).into_iter().zip(table) {
        for (time, found) in times.into_iter().zip(row) {
            let [share, rate] = kelvin(n);
            let exact = 1.0 - (1.0 - share) * (-rate * time).exp();
            let misses =
                [found.load[0] * -3.0 / (2.0 * n + 1.0), found.load[1] * -n, -found.load[2]]
                    .map(|own| own - exact);
            assert!(misses.iter().all(|own| own.abs() < 2e-7), "{n}, {time:e}: {misses:?}");
        }
    }
}

/// Its stress at the centre is 2μ times the strain's own, which is 8/5 of the uplift at the pole over the radius.
#[test]
fn its_uplift_rate_and_stress_follow_a_tide_that_grows_and_ends() {
    let zonal =
        function(|[x, y, z]: Point| (z * z - (x * x + y * y) / 2.0) / 6371f64.powi(2), None, 0.0);
    let knots = vec![[0.0, 0.5], [4.0 * TIME, 1.5], [6.0 * TIME, 1.5], [6.0 * TIME, 0.0]];
    let term = Term {
        shape: crate::Shape::Tide(zonal),
        timing: Timing::Polyline(knots.clone()),
        misfit: 0.0,
    };
    let relaxation =
        Arc::new(Relaxation::new(ball().into(), vec![term], 9.0 * TIME, None).unwrap());
    let ([share, rate], timing) = (kelvin(2.0), Timing::Polyline(knots));
    for time in [0.0, 0.01, 2.0, 4.0, 5.0, 9.0].map(|own| own * TIME) {
        // The forcing as the mode has it, by the midpoint rule.
        let step = time / 90_000.0;
        let past = |k: i32| (f64::from(k) + 0.5) * step;
        let lagging: f64 = (0..90_000)
            .map(|k| rate * step * timing.at(past(k)) * (rate * (past(k) - time)).exp())
            .sum();
        let (now, size) = (timing.at(time), -2.5 / GRAVITY);
        let field = relaxation.at(time, Vec::new()).unwrap();
        let places = [([0.0, 0.0, 6371.0], Some(0)), ([0.0; 3], Some(0))];
        let [[pole, centre], [rising, _]] =
            [&field, &field.moment.as_ref().unwrap().rate().unwrap()].map(|own| {
                let states = own.at(&places, Purpose::Reading);
                [0, 1].map(|k| states[k].motion.unwrap())
            });
        let slope =
            share * timing.slope(time, time == 0.0) + (1.0 - share) * rate * (now - lagging);
        let misses = [
            pole.displacement[2] / size - share * now - (1.0 - share) * lagging,
            (rising.displacement[2] / size - slope) * TIME,
            dot(centre.stress[2], [0.0, 0.0, 1.0]) / (3.2 * SHEAR * size / RADIUS)
                - share * (now - lagging),
        ];
        assert!(misses.iter().all(|own| own.abs() < 2e-7), "{time:e}: {misses:?}");
    }
}

/// An Io with an asthenosphere. TidalPy has the same Love numbers.
#[test]
fn the_heating_of_the_layers_adds_up_to_the_work_of_the_tide() {
    let period = TAU / 4.11e-5;
    for (exponent, exact, of_layers) in [
        (0.0, Complex::new(0.079425853, -0.0027590016), [5.364004e12, 1.179837e13]),
        (0.3, Complex::new(0.096293497, -0.010430424), [4.583474e13, 1.904774e13]),
    ] {
        let solid = |shear, viscosity| [3244.0, 2e11, shear, viscosity, 0.0, 0.0, exponent];
        let layers = [
            (965.0, [5150.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
            (1591.6, solid(6e10, 1e17)),
            (1791.6, solid(1e9, 1e14)),
            (1821.6, solid(6.5e10, 0.0)),
        ];
        let io = planet(&layers);
        let found = &io.love_numbers_at_period(&[2], period).unwrap()[0];
        let [re, im] = [0, 1].map(|k| found[k].tide.unwrap()[2]);
        assert!((Complex::new(re, im) - exact).norm() < 2e-9, "{re} {im}");

        // Its mean square is that of the tide of an eccentric orbit.
        let size = (4.11e-5 * 1821.6e3f64).powi(2) * 0.0041 * 21f64.sqrt();
        let zonal = function(
            move |[x, y, z]: Point| size * (z * z - (x * x + y * y) / 2.0) / 1821.6f64.powi(2),
            None,
            0.0,
        );
        let term = Term {
            shape: crate::Shape::Tide(zonal),
            timing: Timing::Wave(period, [0.6, 0.8]),
            misfit: 0.0,
        };
        let heating =
            Relaxation::new(io.into(), vec![term], 0.0, None).unwrap().heating(period).layers;
        let work = -10.5 * im * (4.11e-5 * 1821.6e3f64).powi(5) * 0.0041f64.powi(2) / G;
        assert!(
            (heating.iter().sum::<f64>() / work - 1.0).abs() < 1e-8 && heating[3] == 0.0,
            "{heating:?} for {work}"
        );
        assert!((0..2).all(|k| (heating[k + 1] / of_layers[k] - 1.0).abs() < 1e-6), "{heating:?}");
    }
}

/// A compressible layer of one density is lighter below than its weight would make it.
#[test]
fn a_body_that_overturns_is_followed_while_it_can_be() {
    let body = planet(&[
        (3480.0, [10750.0, 0.0, 0.0, 0.0]),
        (6301.0, [4500.0, 3e11, 1.2e11, 1e21]),
        (6371.0, [3000.0, 1.2e11, 5e10, 0.0]),
    ]);
    let (table, growth) = body.love_numbers_after(&[6], &[150.0 * KYR, 200.0 * KYR]).unwrap();
    let (again, _) = body.love_numbers_after(&[6], &[150.0 * KYR]).unwrap();
    assert!((2.0..10.0).contains(&(growth * 200.0 * KYR)), "{}", growth * KYR);
    assert!((table[0][0].load[0] / again[0][0].load[0] - 1.0).abs() < 1e-6);
    assert!(matches!(body.love_numbers_after(&[6], &[1e4 * KYR]), Err(Fault::Runaway { .. })));
}
