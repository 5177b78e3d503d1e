use std::f64::consts::{E, PI};

use proptest::prelude::*;

use super::*;
use crate::Field;
use crate::testing::{assert_close, assert_refused, seeded, value_at};

fn value(text: &str, point: Point) -> f64 {
    value_at(&Field::formula(text, 7.0).unwrap(), point)
}

#[test]
fn follows_the_rules_of_arithmetic() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("-2**2", -4.0),
        ("2^3^2", 512.0),
        ("2^-x*8", 1.0),
        ("z / y / x - 1 - 2", -2.0),
        ("r + G + 1.5D1 + .5e+1", 40.0),
        ("min(z, y, x) + max(x, y) + hypot(x, y, z)", 20.0),
        ("if(x >= 3, 1, sqrt(-x)) + (y < 4) + (z != 0)", 2.0),
        ("sin(radians(lat)) * r + tan(lon * pi / 180) * x", 16.0),
        ("atan2(x, -x) + mod(-x, y)", 0.75 * PI + 1.0),
        ("EXP(1) + log(exp(x)) + y^0.5", E + 5.0),
    ] {
        assert_close(value(text, [3.0, 4.0, 12.0]), expected, 1e-14);
    }
    assert_eq!(value("lon", [-1.0, -0.0, 0.0]), 180.0);
}

#[test]
fn nothing_hides_a_nan() {
    for text in ["max(0, sqrt(x))", "sqrt(x) < 1", "if(sqrt(x), 1, 2)", "sign(ln(x))"] {
        assert!(value(text, [-1.0; 3]).is_nan(), "{text}");
    }
}

#[test]
fn knows_constants_and_degrees() {
    assert_eq!(Field::formula("if(1 < 2, G * 2^2, 0)", 7.0).unwrap().constant(), Some(28.0));
    for (text, degree) in
        [("pi", 0), ("1 - x/2", 1), ("(r/5)^2 * z", 3), ("x^30", 8), ("r", 4), ("1/x", 4)]
    {
        assert_eq!(Field::formula(text, 1.0).unwrap().degree_hint(), degree, "{text}");
    }
}

#[test]
fn errors_give_the_column_and_a_cure() {
    for (text, expected) in [
        ("1 + sqr(x)", "column 5"),
        ("1 + sqr(x)", "did you mean sqrt?"),
        ("r / R", "not a known name"),
        ("2x", "write products with *"),
        ("1,5", "decimals with a point"),
        ("1 < r < 2", "multiplying"),
        ("(x", "ends where"),
        ("", "ends where"),
        ("atan2(x)", "takes 2"),
        ("1/0", "inf everywhere"),
        (&"(".repeat(5000), "nested"),
        (&"-".repeat(5000), "nested"),
        (&"x+".repeat(60_000), "limit"),
    ] {
        assert_refused(Field::formula(text, 1.0), expected);
    }
}

#[test]
fn a_broken_program_fails_validation() {
    for steps in [vec![], vec![Step::Choose], vec![Step::Number(1.0); 2]] {
        assert_refused(Formula { steps }.validate(), "malformed");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn batches_agree_with_plain_arithmetic(points in prop::collection::vec([-9.0..9.0f64, -9.0..9.0, -9.0..9.0], 0..300)) {
        let mut values = vec![0.0; points.len()];
        Field::formula("if(x < y, x*y - z, 2 - z^3/4)", 1.0).unwrap().evaluate(&points, &mut values);
        for ([x, y, z], value) in points.into_iter().zip(values) {
            assert_close(value, if x < y { x * y - z } else { 2.0 - z * z * z / 4.0 }, 1e-13);
        }
    }

    #[test]
    fn whatever_parses_is_valid(text in "(x|r|2|1e|é|min\\(|if\\(|[-+*^<(),. ]){0,9}") {
        if let Ok(field) = Field::formula(&text, 1.0) {
            prop_assert_eq!(field.validate(), Ok(()));
        }
    }
}
