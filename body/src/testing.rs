//! What the tests of this crate share.

use std::fmt::Debug;

use gravfem_input::InputError;
use gravfem_mesh::Point;
use proptest::test_runner::{Config, RngSeed};

use crate::Field;

pub fn value_at(field: &Field, point: Point) -> f64 {
    field.values_at(&[point])[0]
}

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T, InputError>, expected: &str) {
    let message = result.expect_err(expected).to_string();
    assert!(message.contains(expected), "expected {expected:?} in: {message}");
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs().max(1.0),
        "{found} is not {expected}"
    );
}
