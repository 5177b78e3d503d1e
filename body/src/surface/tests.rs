use gravfem_sphharm::Normalization;
use proptest::prelude::*;

use super::*;
use crate::geographic::direction;
use crate::testing::{assert_close, assert_refused, seeded};
use crate::{FileLengths, HarmonicOptions};

const METRES: FileLengths = FileLengths::AS_GIVEN;

fn series(text: &str) -> Result<Surface, InputError> {
    let options = HarmonicOptions { normalization: Normalization::Unnorm, ..Default::default() };
    Surface::harmonics(HarmonicSeries::parse(text, &options)?, FileLengths { scale: 2.0, ..METRES })
}

/// A sphere of radius 10 whose centre is off every axis.
fn displaced(direction: Point) -> f64 {
    let along = gravfem_mesh::vector::dot(direction, [1.0, -2.0, 2.0]);
    along + (along * along + 91.0).sqrt()
}

fn grid(
    longitudes: impl Iterator<Item = i32> + Clone,
    latitudes: impl Iterator<Item = i32>,
) -> String {
    let row = |lon: i32, lat: i32| {
        format!("{lon} {lat} {}\n", displaced(direction(lon.into(), lat.into())))
    };
    latitudes.flat_map(|lat| longitudes.clone().map(move |lon| row(lon, lat))).collect()
}

#[test]
fn a_series_has_its_exact_volume_and_range() {
    // r = a + b cos(angle), with a = 10 and b = 6, encloses 4π/3 a (a² + b²).
    let surface = series("0 0 5 0\n1 0 1 0\n1 1 2 -2\n").unwrap();
    assert_close(surface.volume(), 4.0 / 3.0 * PI * 1360.0, 1e-13);
    assert_close(surface.mean_radius(), 10.0, 1e-13);
    assert_close(surface.radius_range()[0], 4.0, 1e-9);
    assert_close(surface.radius_range()[1], 16.0, 1e-9);
}

#[test]
fn a_spheroid_has_its_exact_mean_radius() {
    let surface = Surface::ellipsoid([5.0, 5.0, 3.0]).unwrap();
    assert_close(surface.mean_radius(), 15.0 / 4.0 * (4.0f64 / 3.0).asinh(), 1e-13);
    assert_close(surface.radius([0.0, 0.0, -1.0]), 3.0, 1e-15);
}

#[test]
fn a_heading_gives_the_unit_unless_the_job_does_and_scale_counts_either_way() {
    assert_close(series("l,m,C (km),S (km)\n0,0,5,0\n").unwrap().mean_radius(), 1e4, 1e-13);
    assert_close(series("l m C(l,m) S(l,m)\n0 0 5 0\n").unwrap().mean_radius(), 10.0, 1e-13);
    assert_close(series("3396 4e13 2 2 0\n1.5 0\n0 0 5 0\n").unwrap().mean_radius(), 10.0, 1e-13);
    assert_refused(series("3396 4e13 2\n2 O 0.5 0\n0 0 5 0\n"), "line 2");
    let text =
        "# lon, lat, radius (km)\n".to_owned() + &grid((0..360).step_by(30), (-60..90).step_by(30));
    for (unit, factor) in [(None, 2e3), (Some(1e-2), 2e-2)] {
        let surface = Surface::parse_grid(&text, FileLengths { unit, scale: 2.0, ..METRES }, None);
        let east = [1.0, 0.0, 0.0];
        assert_close(surface.unwrap().radius(east), factor * displaced(east), 1e-13);
    }
}

#[test]
fn longitudes_may_count_west_and_a_file_that_says_so_is_not_guessed_at() {
    let rows = grid((0..360).step_by(30), (-90..=90).step_by(30));
    assert!(Surface::parse_grid(&rows, METRES, None).unwrap().notes[0].contains("west = true"));
    for heading in [
        "West longitude,Latitude,Radius",
        "# lon_W lat radius",
        "lon (west) lat r",
        "# Positive west.",
    ] {
        let text = format!("{heading}\n{rows}");
        assert_refused(Surface::parse_grid(&text, METRES, None), "line 1: the file speaks of west");
        let surface = Surface::parse_grid(&text, METRES, Some(true)).unwrap();
        assert_close(
            surface.radius(direction(-60.0, 30.0)),
            displaced(direction(60.0, 30.0)),
            1e-13,
        );
    }
    let headed = |line: &str, west| Surface::parse_grid(&format!("{line}\n{rows}"), METRES, west);
    assert!(headed("# by R W Gaskell, w/o errors", None).is_ok());
    assert!(headed("lon_W lat radius(km)", Some(true)).unwrap().mean_radius() > 9e3);
    assert_refused(headed("lon(degrees_east) lat r", Some(true)), "not in degrees west");
    assert_refused(Surface::parse_grid(&(rows + "0 90 99"), METRES, None), "at latitude 90");
}

#[test]
fn grids_are_right_at_the_poles_and_the_date_line() {
    let with_poles = grid((0..=360).step_by(10), (-90..=90).step_by(10));
    let cell_centred = grid((-176..180).step_by(8), (-85..90).step_by(10));
    let swap = |row: &str| [1, 0, 2].map(|k| row.split(' ').nth(k).unwrap()).join(";") + "\n";
    let latitude_first: String = with_poles.lines().rev().map(swap).collect();
    for text in [with_poles, cell_centred, latitude_first] {
        let surface = Surface::parse_grid(&text, METRES, None).unwrap();
        assert_close(surface.volume(), 4000.0 / 3.0 * PI, 1e-6);
        for (lon, lat) in [(0.0, 90.0), (77.0, -90.0), (-120.0, 88.0), (180.0, 3.0), (-0.5, -41.0)]
        {
            assert_close(surface.radius(direction(lon, lat)), displaced(direction(lon, lat)), 2e-6);
        }
    }
}

#[test]
fn heights_are_scaled_and_their_datum_is_not() {
    let above = |datum| FileLengths { job_unit: 1e3, datum: Some(datum), scale: 2.0, ..METRES };
    let terms = HarmonicSeries::parse("l m C(m) S(m)\n0 0 -500 0", &HarmonicOptions::default());
    assert_close(
        Surface::harmonics(terms.unwrap(), above(10.0)).unwrap().mean_radius(),
        9.0,
        1e-13,
    );
    let rows = grid((0..360).step_by(30), (-60..=60).step_by(30));
    let (headed, east) = (format!("lon lat elevation\ndeg deg m\n{rows}"), [1.0, 0.0, 0.0]);
    let surface = Surface::parse_grid(&headed, above(10.0), None).unwrap();
    assert_close(surface.radius(east), 10.0 + 2e-3 * displaced(east), 1e-13);
    assert_refused(Surface::parse_grid(&headed, METRES, None), "line 1: the grid holds heights");
    assert_refused(
        Surface::parse_grid(&rows, above(20.0), None),
        "remove datum if the file holds radii",
    );
    assert_refused(
        Surface::parse_grid(&format!("{rows}0 90 -5"), METRES, None),
        "latitude 90: the radius comes to -5",
    );
    assert_refused(
        Surface::parse_grid(&(headed + "0 90 -999"), above(10.0), None),
        "line 63: the value -999",
    );
}

#[test]
fn refuses_what_encloses_no_body() {
    assert_refused(Surface::sphere(-1.0), "radius is -1");
    assert_refused(Surface::ellipsoid([1.0, f64::NAN, 1.0]), "semi-axis is NaN");
    assert_refused(series("1 0 1 0\n"), "degree 0");
    assert_refused(series("0 0 1 0\n1 0 2 0\n"), "the radius is -2");
    let whole = grid((0..360).step_by(30), (-60..=60).step_by(30));
    for (text, expected) in [
        (grid((0..180).step_by(10), (-60..=60).step_by(30)), "no radii from longitude 170"),
        (grid((0..360).step_by(30), (0..90).step_by(10)), "no radii from latitude -90"),
        (
            whole.split_once('\n').unwrap().1.to_string(),
            "no radius at longitude 0.000, latitude -60",
        ),
        (whole + "360 0 1\n", "line 61: an earlier row"),
    ] {
        assert_refused(Surface::parse_grid(&text, METRES, None), expected);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, ..seeded() })]

    #[test]
    fn a_grid_with_a_stray_row_is_refused_or_passes_through_it(lon in -12..12, lat in -6..=6, radius in 0.0..20.0) {
        let (lon, lat) = (f64::from(30 * lon), f64::from(15 * lat));
        let text = grid((0..360).step_by(60), (-60..=60).step_by(30)) + &format!("{lon} {lat} {radius}");
        if let Ok(surface) = Surface::parse_grid(&text, METRES, None) {
            assert_close(surface.radius(direction(lon, lat)), radius, 1e-3);
        }
    }
}
