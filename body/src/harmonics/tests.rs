use proptest::prelude::*;

use super::*;
use crate::Field;
use crate::testing::{assert_close, assert_refused, seeded, value_at};

fn parse(text: &str) -> Result<HarmonicSeries, InputError> {
    let options = HarmonicOptions { normalization: Normalization::Unnorm, ..Default::default() };
    HarmonicSeries::parse(text, &options)
}

#[test]
fn every_layout_gives_the_same_function() {
    for text in [
        "0 0 5 0\n1 1 2 -3\n",
        "1, 1, 0.2D+01, -3\n0, 0, 5, 0\n",
        "3396.5, 42828.3, 0, 1\n0,0,5,0,0.1,0\n1,1,2,-3,0.1,0.1\n",
        "A title\n1\n0 0 5 0.1 0 0\n1 1 2 0.1 -3 0.1\n",
        "m;n;sigma;Snm;Cnm\n0;0;0,1;0;5\n1;1;0,1;-3;2\n",
        "0 0 5\n1 1 2\n1 -1 -3\n",
    ] {
        assert_close(parse(text).unwrap().at([0.6, 0.8, 0.0]), 5.0 + 1.2 - 2.4, 1e-14);
    }
}

#[test]
fn honours_phase_and_lmax_and_perturbs_a_base() {
    let options = HarmonicOptions { condon_shortley: true, lmax: Some(1), ..Default::default() };
    let series = HarmonicSeries::parse("1 1 1 0\n2 0 9 0\n", &options).unwrap();
    let field = Field::Constant(10.0).perturbed_by(&Field::series(
        &[series.into()],
        [1.0, 0.0, 0.0],
        1.0,
        0.1,
    ));
    assert_close(value_at(&field, [4.0, 0.0, 4.0]), 10.0 - 0.6 * 3f64.sqrt(), 1e-14);
    assert_close(value_at(&field, [1.0, 0.0, 0.0]), 10.0, 1e-14);
}

#[test]
fn refuses_what_it_would_misread() {
    for (text, expected) in [
        ("0 0 5 0\n0 0 5 0\n", "line 2: degree 0, order 0 is also on line 1"),
        ("0 0 5 0\n0 1 5 0\n", "no term of degree 0 and order 1"),
        ("0 0 5 1\n", "sine term of order 0"),
        ("0 0 5 0 0 0\n1 1 1 2 3 4\n", "unclear which columns"),
        ("0 0 5 0\n2000 0 1 0\n", "the limit is 1024"),
        ("0 0 5 0\n300 300 1 0\n", "overflows"),
        ("", "no coefficients"),
    ] {
        assert_refused(parse(text), expected);
    }
}

#[test]
fn a_first_line_of_charm_is_no_term() {
    for text in ["1 1.0 1.0\n0 0 5 0\n1 1 2 -3\n", "1 1.0 1.0\n0 0 5\n1 1 2\n1 -1 -3\n"] {
        assert_close(parse(text).unwrap().at([0.6, 0.8, 0.0]), 5.0 + 1.2 - 2.4, 1e-14);
    }
    assert_close(parse("1 1 2\n0 0 5\n").unwrap().at([0.6, 0.8, 0.0]), 6.2, 1e-14);
    assert_refused(parse("0 0 5\n1 0 2 0\n"), "line 2");
}

fn icgem(head: &str, rows: &str) -> Result<HarmonicSeries, InputError> {
    let text = format!("norm is a word of prose\nbegin_of_head\n{head}\nend_of_head ==\n{rows}");
    HarmonicSeries::parse(&text, &HarmonicOptions::default())
}

#[test]
fn icgem_files_state_their_convention_and_their_length() {
    let rows = "gfc 0 0 5 0 0 0\ngfct 1 1 0.2D+01 -3 0 0 20050101\ntrnd 1 1 9 9 0 0\n";
    let series = icgem("norm unnormalized\nmax_degree 1", rows).unwrap();
    assert_close(series.at([0.6, 0.8, 0.0]), 5.0 + 1.2 - 2.4, 1e-14);
    assert!(series.notes.iter().any(|note| note.contains("vary in time")));
    assert_close(icgem("", rows).unwrap().at([1.0, 0.0, 0.0]), 5.0 + 12f64.sqrt(), 1e-14);
    assert_refused(icgem("max_degree 2", rows), "line 3: the file declares degree 2");
    assert_refused(icgem("norm schmidt", rows), "line 3: the norm");
    assert_refused(icgem("", "gfc 0 0 5 0\ngfx 1 0 5 0"), "line 6: a row starts with");
    assert_refused(icgem("", "gfc 0 0 5 0 0 0\ngfc 1 1 5 0.1 0.1"), "line 6: the row has 6");
}

#[test]
fn gravity_models_are_told_from_shapes() {
    let is_gravity =
        |series: Result<HarmonicSeries, _>| series.unwrap().refuse_gravity_model().is_err();
    assert!(is_gravity(icgem("product_type gravity_field", "gfc 0 0 1 0\ngfc 2 0 -4e-4 0")));
    assert!(!is_gravity(icgem("product_type gravity_field", "gfc 0 0 1737 0")));
    assert!(is_gravity(parse("3396.0, 42828.3, 0, 2, 2, 1, 0, 0\n2, 0, -8e-4, 0, 1e-9, 0\n")));
    assert!(is_gravity(parse("2 3.9e14 6378136.3\n0 0 1 0\n2 0 -4e-4 0\n")));
    assert!(!is_gravity(parse("2 1.0 1.0\n0 0 1 0\n2 0 -4e-4 0\n")));
}

#[test]
fn binary_series_list_all_cosines_and_then_all_sines() {
    let read = |numbers: &[f64], lmax| {
        let options =
            HarmonicOptions { normalization: Normalization::Unnorm, lmax, ..Default::default() };
        HarmonicSeries::from_bytes(numbers.iter().flat_map(|x| x.to_le_bytes()).collect(), &options)
    };
    let (whole, towards) = ([0.0, 1.0, 5.0, 0.0, 2.0, 0.0, 0.0, -3.0], [0.6, 0.8, 0.0]);
    assert_close(read(&whole, None).unwrap().at(towards), 5.0 + 1.2 - 2.4, 1e-14);
    assert_close(read(&whole, Some(0)).unwrap().at(towards), 5.0, 1e-14);
    assert_close(read(&[1.0, 1.0, 0.0, 2.0, 0.0, -3.0], None).unwrap().at(towards), -1.2, 1e-14);
    assert_refused(read(&whole[..7], None), "has 56 bytes");
    assert_refused(read(&[0.0, 9e5], None), "has 16 bytes");
    assert_refused(read(&[0.0, 0.0, f64::NAN, 0.0], None), "not finite");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_parses_is_finite(text in "((-?[0-2] ){2,6}(1e9|x)?\n){0,4}") {
        if let Ok(series) = parse(&text) {
            prop_assert!(series.validate().is_ok() && series.at([0.0, 0.6, 0.8]).is_finite());
        }
    }
}
