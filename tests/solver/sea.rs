//! The sea and the pole, by both methods: against a ball under an ocean, and the laws that any sea keeps.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use gravfem::{Body, Case, Forcing, Job, Layer, Meshing, Results, Sea, StationOptions};

use crate::harness::{assert_all_close, assert_near, rows};
use crate::love::{ELEMENTS, RADIAL};
use crate::relaxation::{BALL, KYR, PLACE, share};
use crate::run::{Folder, G, assert_below, assert_close, figure, solved, warnings};
use crate::stations::{GRAVITY, GROUPS, RADIUS, readings, sectoral, with_stations};

/// The water's weight moves the sea by so many times its own.
const FEEDBACK: f64 = 0.6 * 1000.0 / 5500.0;
/// The potential of a load of degree 2.
const SIZE: f64 = 4.0 * PI * G * RADIUS / 5.0;

fn columns(folder: &Folder, name: &str) -> HashMap<String, Vec<f64>> {
    let text = folder.read(&format!("out/{name}"));
    let (names, rows) = (text.lines().next().unwrap().split(','), rows(&text));
    names
        .enumerate()
        .map(|(k, name)| (name.into(), rows.iter().map(|row| row[k]).collect()))
        .collect()
}

/// Under a load of 1 and of degree 2, with these two as the ball's mode has them: the whole load, the pole's tide as
/// a load with the same potential, and what the ball has yielded to each.
fn flooded(lagging: [f64; 2], secular: f64) -> [f64; 4] {
    let (mut load, mut tide, mut yielded) = (0.0, 0.0, [0.0; 2]);
    for _ in 0..100 {
        yielded = [(load, lagging[0]), (tide, lagging[1])]
            .map(|(now, then)| share() * now + (1.0 - share()) * then);
        tide = (load - yielded[0] + 1.5 * yielded[1]) / secular;
        load = 1.0 + FEEDBACK * (load + 2.0 / 3.0 * yielded[0] + tide - yielded[1]);
    }
    [load, tide, yielded[0], yielded[1]]
}

/// The uplift, the geoid, the sea level and the pole's tide, each as the height of a load's potential; at a time in kyr.
fn state_at(time: f64) -> [f64; 4] {
    let (mut lagging, step) = ([0.0; 2], time / 400.0);
    let moved = |from: [f64; 2], at: [f64; 2], step: f64| {
        [0, 1].map(|k| from[k] + step * share() * (flooded(at, 1.6)[k] - at[k]))
    };
    (0..400).for_each(|_| lagging = moved(lagging, moved(lagging, lagging, step / 2.0), step));
    let [load, tide, under, turned] = flooded(lagging, 1.6);
    let [up, geoid] = [2.5 * turned - 5.0 / 3.0 * under, load - under + tide + 1.5 * turned];
    [up, geoid, geoid - up, tide]
}

#[test]
fn a_ball_under_an_ocean_turns_and_floods_as_it_relaxes() {
    let case = "[[case]]
        load = { degree = 2, order = -1, amplitude = 1000 }
        sea = { bed = -4000, degree = 16 }
        rotation = { period = 86400, secular_love_number = 1.6 }";
    let (folder, [lon, lat]) =
        (with_stations(&format!("{BALL}{case}"), &[PLACE]), PLACE.map(f64::to_radians));
    let height = 1000.0 * SIZE * 15f64.sqrt() / GRAVITY;
    let (here, turn) = (
        height * lat.sin() * lat.cos() * lon.sin(),
        -height * GRAVITY / (TAU / 86400.0 * RADIUS).powi(2),
    );
    // The last step is too short for a difference to give its rates.
    let (whole, start) = (&[0.0, 1.0, 3.0, 3.00001][..], &[0.0][..]);
    for (method, times, limits) in [
        (RADIAL, whole, [2e-4, 6e-3]),
        (RADIAL, start, [2e-4, 6e-3]),
        (ELEMENTS, whole, [5e-4, 1.2e-2]),
    ] {
        folder.solve(&[method, "output.store=true", &format!("case.0.times={times:?}")]);
        let (stations, history) =
            (columns(&folder, "load/stations.csv"), columns(&folder, "load/history.csv"));
        for (step, &time) in times.iter().enumerate() {
            let (exact, later) = (state_at(time), state_at(time + 1e-4));
            let found = |end: &str| {
                ["up", "geoid", "sea_level"].map(|name| stations[&format!("{name}{end}")][step])
            };
            assert_all_close(&found(""), &[0, 1, 2].map(|k| here * exact[k]), limits[0]);
            assert_all_close(
                &found("_rate"),
                &[0, 1, 2].map(|k| here * (later[k] - exact[k]) / 1e-4 / KYR),
                limits[1],
            );
            assert_all_close(
                &["pole_x", "pole_y"].map(|name| history[name][step]),
                &[0.0, turn * exact[3]],
                limits[0],
            );
            assert_near(found("")[2], here * exact[2], 3.0 * found("_error")[2]);
        }
        assert_eq!(
            folder.succeed(&["probe", "out", "--stations", "sites.csv", "--errors"]),
            folder.read("out/load/stations.csv")
        );

        // Halfway to the centre, the potential is a quarter of that on the surface.
        let field = Results::open(folder.path("out")).unwrap().field("load").unwrap();
        let [_, geoid, _, tide] = state_at(times[times.len() - 1]);
        let found =
            field.potential(&[[0.0, 6371.0 / 8f64.sqrt(), 6371.0 / 8f64.sqrt()]]).unwrap()[0];
        assert_close(found, -height * GRAVITY * (geoid - tide) / 8.0, 5.0 * limits[0]);
    }
}

#[test]
fn every_instrument_feels_the_water_that_a_load_draws() {
    let folder = with_stations(
        &format!(
            "{BALL}case = [{{ load = {{ degree = 2, order = 2 }}, sea = {{ bed = -100, degree = 8 }} }}]"
        ),
        &[PLACE],
    );
    folder.solve(&[]);
    let ([load, ..], [h, l, k]) =
        (flooded([0.0; 2], f64::INFINITY), [-5.0 / 3.0, -0.5, -1.0].map(|own| own * share()));
    let (found, exact) = (
        &readings(&folder, "load")[0],
        sectoral(PLACE, SIZE * load, [h, l, k], 3.0 * (1.0 + k) - 2.0 * h),
    );
    GROUPS.into_iter().for_each(|own| assert_all_close(&found[own.clone()], &exact[own], 1e-6));
}

/// Ice grows across a coast, and floats at its thin edge.
const COAST: &str = "[[case]]
    times = [0, 1.9999, 2]
    ice = '1500 * t * max(0, (0.8 * x + 0.6 * z) / r - 0.6)'
    sea = { bed = '1500 * z / r - 700', bed_time = 2, degree = 32 }";

#[test]
fn shores_move_to_the_bed_that_is_given_and_no_water_is_lost() {
    let folder = with_stations(
        &format!("{BALL}{COAST}").replace("3.15576e21", "1e22"),
        &[[0.0, 40.0], [170.0, -20.0]],
    );
    let run = |settings: &[&str]| {
        let summary = folder.solve(settings);
        let history = columns(&folder, "ice/history.csv");
        history["load_mass"]
            .iter()
            .for_each(|own| assert_below(own.abs(), 1e-12 * history["grounded_mass"][2]));
        assert_below(figure(&summary, "ice", "bed_error_m"), 0.5);
        let ends = ["shift", "ocean_fraction", "grounded_mass", "floating_mass"]
            .map(|name| history[name][2]);
        (ends, columns(&folder, "ice/stations.csv"))
    };
    let (radial, elements) = (
        run(&[RADIAL]),
        run(&[ELEMENTS, "--workers=3", "output.errors=false", "output.estimate=false"]),
    );
    radial.0.iter().zip(elements.0).for_each(|(&own, other)| assert_close(other, own, 5e-3));
    for (name, limit) in [("sea_level", 1e-2), ("sea_level_rate", 1.5e-2)] {
        assert_all_close(&elements.1[name], &radial.1[name], limit);
    }

    // The bed of the last time is known, and so is where the ice floats on it.
    let (mut sums, count) = ([0.0; 3], 1000);
    for (row, column) in (0..count).flat_map(|row| (0..count).map(move |column| (row, column))) {
        let [z, lon] = [(row, 2.0, -1.0), (column, PI, 0.0)]
            .map(|(k, span, first)| first + span * (f64::from(k) + 0.5) / f64::from(count));
        let ice =
            917.0 * 3000.0 * (0.8 * (1.0 - z * z).sqrt() * lon.cos() + 0.6 * z - 0.6).max(0.0);
        let (is_sea, area) = (ice < 1000.0 * (700.0 - 1500.0 * z), 4.0 * PI * RADIUS * RADIUS);
        let terms = if is_sea { [1.0, 0.0, ice * area] } else { [0.0, ice * area, 0.0] };
        sums = [0, 1, 2].map(|k| sums[k] + terms[k] / f64::from(count * count));
    }
    // The floating ice is a thin strip that ends in a jump.
    for (k, limit) in [2e-3, 2e-3, 1.2e-2].into_iter().enumerate() {
        assert_close(radial.0[k + 1], sums[k], limit);
    }
}

/// No sample of the sea lies under it.
#[test]
fn a_narrow_glacier_gives_all_its_water_and_its_own_uplift() {
    let rock = Layer::sphere(RADIUS).density(5500.0).shear_modulus(1e11).bulk_modulus(2e11);
    let glacier = |size: f64| {
        Forcing::expression(&format!(
            "{size} * exp(-((lat - 50)^2 + (lon * cos(radians(50)))^2) / 0.1^2)"
        ))
    };
    let sea = Sea::new(Forcing::expression("z")).fixed_shores().densities(900.0, 1025.0).degree(16);
    let shallows = Sea::new(Forcing::expression("if(lat > 0, -1e-3, -4000)")).degree(16);
    let cases = [
        Case::new("ice").ice(glacier(-10.0)).sea(sea).times(&[0.0, 1.0]),
        Case::new("load").load(glacier(-9000.0)),
        Case::new("marine").ice(glacier(9000.0 / 917.0)).sea(shallows),
    ];
    let job = Job::builder(Body::layers([rock])).meshing(Meshing::new().resolution(1)).cases(cases);
    let (results, places) = (solved(job), [[0.0, 50.0], [180.0, -50.0]]);
    let [ice, load, marine] = ["ice", "load", "marine"].map(|name| {
        results.field(name).unwrap().stations(&places, StationOptions::default()).unwrap()
    });
    assert_close(ice[0].values.displacement[0], load[0].values.displacement[0], 1e-3);
    assert_close(marine[0].values.displacement[0], -load[0].values.displacement[0], 2e-3);
    let history = rows(std::str::from_utf8(&results.file("ice/history.csv").unwrap()).unwrap());
    let mean = 9000.0 * PI * 0.1f64.to_radians().powi(2) / (1025.0 * TAU);
    assert_below(history[1][1].abs(), 1e-12 * mean * 1025.0 * TAU * RADIUS * RADIUS);
    assert_close(history[1][4], -mean * 1025.0 * TAU * RADIUS * RADIUS, 1e-3);
    assert!((1.0..1.3).contains(&(ice[1].sea_level.unwrap() / mean)), "{ice:?}");
}

#[test]
fn a_sea_or_a_pole_that_cannot_be_meant_is_refused() {
    let folder = Folder::with_job(&format!("{BALL}{COAST}"));
    for (setting, expected) in [
        ("rotation={ period = 86400, secular_love_number = 1.49 }", "below the 1.500000"),
        ("rotation.period=24", "in seconds"),
        ("ice=-10 * t", "whole thickness"),
        ("ice=1e4 * t * (z > 3000)", "more than the sea holds"),
        ("sea.bed=abs(z)", "nowhere below"),
        ("sea.bed=z * t", "several times"),
        ("sea.bed_time=-1", "not in the history"),
        ("tide={ degree = 2 }", "a sea or a rotation"),
    ] {
        let message = folder.fail(2, &[&format!("case.0.{setting}")]);
        assert!(message.contains(expected), "{setting}: {message}");
    }
    folder.solve(&["case.0.ice=1e-11 * (x > 0)", "case.0.sea.degree=8"]);
    let summary =
        folder.solve(&["case.0.sea={ bed = 'z', shores = 'fixed', degree = 8 }", "case.0.ice=1"]);
    assert!(warnings(&summary).contains("50 % of the ice"), "{summary}");
    let summary = folder.solve(&["case.0.rotation.period=86400", "case.0.sea.degree=8"]);
    assert_close(figure(&summary, "ice", "secular_love_number"), 1.008 * 1.5, 1e-9);
    let sudden = "case=[{ times = [1], load = 'x * z / 1e4', rotation = { period = 86400, secular_love_number = 1.6 } }]";
    let summary = folder.solve(&[sudden, "body.layers.0.viscosity=1e13"]);
    assert!(warnings(&summary).contains("too fast for its steps"), "{summary}");
}
