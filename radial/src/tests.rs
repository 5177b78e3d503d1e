//! Against closed forms, and the numbers of pyslfp and of `checks/radial.py`.

mod loads;
mod relaxation;

use std::f64::consts::PI;

use gravfem_mesh::{Point, PointFunction};

use crate::{Body, Fault, Layer, Planet};

const G: f64 = 6.6743e-11;
const INFINITE: f64 = 1e50;

/// One value below a radius, and another above it.
struct Step(f64, [f64; 2]);

impl PointFunction for Step {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        values
            .iter_mut()
            .zip(points)
            .for_each(|(value, at)| *value = self.1[usize::from(at[0] > self.0)]);
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        0
    }
}

/// A zero stands for what a layer lacks.
fn stepped<const N: usize>(layers: &[(f64, [Step; N])]) -> Result<Planet, Fault> {
    let layers = layers.iter().map(|(radius, own)| Layer {
        radius: *radius,
        bends: Vec::new(),
        properties: std::array::from_fn(|k| {
            Some(own.get(k).filter(|step| step.1[0] != 0.0)? as &dyn PointFunction)
        }),
    });
    let layers = layers.collect();
    Planet::new(&Body {
        centre: [0.0; 3],
        metres_per_unit: 1e3,
        gravitational_constant: G,
        is_loaded: true,
        layers,
    })
}

/// Each layer's radius in km, its density, and its bulk and shear modulus.
fn planet(layers: &[[f64; 4]]) -> Result<Planet, Fault> {
    let layer = |&[radius, a, b, c]: &[f64; 4]| (radius, [a, b, c].map(|own| Step(0.0, [own; 2])));
    stepped(&layers.iter().map(layer).collect::<Vec<_>>())
}

#[track_caller]
fn assert_numbers(planet: &Planet, degree: usize, exact: &[f64], tolerance: f64) {
    let found = planet.love_numbers(degree).unwrap();
    let found: Vec<f64> = found.load.into_iter().chain(found.tide.into_iter().flatten()).collect();
    let is_near =
        found.iter().rev().zip(exact.iter().rev()).all(|(a, b)| (a - b).abs() < tolerance);
    assert!(is_near, "degree {degree}: {found:?} for {exact:?}");
}

#[test]
fn an_incompressible_ball_has_kelvins_numbers_at_any_degree_and_rigidity() {
    let weight = 4.0 / 3.0 * PI * G * (5500.0f64 * 6371e3).powi(2);
    for shear in [1e6, 1e11, 1e15] {
        let ball = planet(&[[6371.0, 5500.0, INFINITE, shear]]).unwrap();
        assert_numbers(&ball, 0, &[0.0; 3], 1e-8);
        assert_numbers(&ball, 1, &[-1.0; 3], 1e-8);
        for degree in [2, 3, 16, 17, 100, 3000, 65_535] {
            let n = degree as f64;
            let yielding = 1.0 / (1.0 + (2.0 * n * n + 4.0 * n + 3.0) / n * shear / weight);
            let exact = [-(2.0 * n + 1.0) / 3.0, -1.0 / n, -1.0].map(|own| own * yielding);
            let found = ball.love_numbers(degree).unwrap().load;
            let misses = [0, 1, 2].map(|k| (found[k] - exact[k]).abs() / exact[0].abs());
            assert!(misses.iter().all(|&miss| miss < 1e-6), "{shear:e}, {degree}: {misses:?}");
        }
    }
}

#[test]
fn compressible_bodies_have_the_numbers_of_other_programs() {
    let ball = planet(&[[6371.0, 5500.0, 2e11, 1e11]]).unwrap();
    assert_numbers(&ball, 0, &[-0.400530273, 0.0, 0.0], 2e-9);
    assert_numbers(&ball, 1, &[-1.553074343, -0.531079468, -1.0], 2e-9);
    let cored = planet(&[[3480.0, 10750.0, 0.0, 0.0], [6371.0, 4500.0, 3e11, 1.5e11]]).unwrap();
    let exact = [-0.991382242, 0.029313847, -0.092432599, 0.107277310, 0.001700098, 0.014844710];
    assert_numbers(&cored, 8, &exact, 2e-9);
}

#[test]
fn a_thin_shell_loses_no_digits() {
    let moon = [
        [1400.0, 3300.0, INFINITE, 5e10],
        [1499.9, 1000.0, 0.0, 0.0],
        [1500.0, 930.0, INFINITE, 3.5e9],
    ];
    let exact = [-4.781565383, -1.311826939, -0.99962116, 1.274085451, 0.347455223, 0.27446429];
    assert_numbers(&planet(&moon).unwrap(), 2, &exact, 2e-8);
}

#[test]
fn a_jump_inside_a_layer_is_found() {
    let (inner, outer) = ([9000.0, 5e11, 2e11], [3000.0, 1e11, 4e10]);
    let whole =
        stepped(&[(6371.0, [0, 1, 2].map(|k| Step(4321.987, [inner[k], outer[k]])))]).unwrap();
    let parted = planet(&[[4321.987, 9000.0, 5e11, 2e11], [6371.0, 3000.0, 1e11, 4e10]]).unwrap();
    assert_numbers(&whole, 3, &parted.love_numbers(3).unwrap().tide.unwrap(), 1e-9);
}

#[test]
fn each_instability_is_told_apart() {
    let cored = |core: f64, fluid: f64| {
        planet(&[
            [1500.0, core, 1.3e11, 1e11],
            [1800.0, 7200.0, 0.0, 0.0],
            [2000.0, fluid, 0.0, 0.0],
            [2440.0, 3300.0, 1.2e11, 6e10],
        ])
    };
    let (neutral, firm) = (cored(7200.0, 7200.0).unwrap(), cored(8500.0, 7200.0).unwrap());
    assert_numbers(&neutral, 1, &[-1.041061, -0.985381, -1.0], 1e-6);
    assert!(neutral.is_adrift && !firm.is_adrift);
    assert_eq!(cored(8500.0, 7300.0).err(), Some(Fault::Overturn));
    let inverted =
        |shear| planet(&[[5000.0, 3000.0, INFINITE, shear], [6371.0, 6000.0, INFINITE, shear]]);
    assert_eq!([1e10, 3e9].map(|shear| inverted(shear).err()), [None, Some(Fault::Collapse)]);
}
