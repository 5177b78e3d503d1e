//! Loads and tides with a time axis, on an elastic body.

use std::f64::consts::PI;

use gravfem::{Results, StationOptions};

use crate::harness::{assert_all_close, rows};
use crate::love::{DEGREE_2, ELEMENTS, RADIAL, UNIFORM};
use crate::relaxation::PLACE;
use crate::run::{Folder, G, warnings};
use crate::stations::{GRAVITY, RADIUS, readings, sectoral, with_stations};

fn folder(case: &str) -> Folder {
    let job = format!(
        "time_unit = 'kyr'\n{UNIFORM}mesh.resolution = 2\noutput.estimate = false\n[[case]]\nname = 'case'\n{case}"
    );
    let folder = with_stations(&job, &[PLACE]);
    [0, 100, 400]
        .into_iter()
        .for_each(|load| folder.write(&format!("{load}.txt"), format!("2 2 {load} 0")));
    folder
}

/// Under so many kg/m² of Y₂₂.
fn uplift(load: f64) -> f64 {
    sectoral(PLACE, 4.0 * PI * G * RADIUS * load / 5.0, [DEGREE_2[0], 0.0, 0.0], 0.0)[0]
}

fn column(folder: &Folder, index: usize) -> Vec<f64> {
    readings(folder, "case").iter().map(|row| row[index]).collect()
}

#[test]
fn a_load_is_linear_between_its_epochs_by_either_method() {
    let folder = folder(
        "times = [-30, -21, -15, -12, 0]\nload = { file = ['0.txt', '400.txt', '100.txt'], epochs = [0, 12, 21], before_present = true }",
    );
    for (method, limit) in [(RADIAL, 1e-6), (ELEMENTS, 1e-3)] {
        let summary = folder.solve(&[method, "output.store=true"]);
        assert!(warnings(&summary).contains("at rest at the times before"));
        assert_all_close(&column(&folder, 0), &[0.0, 100.0, 300.0, 400.0, 0.0].map(uplift), limit);
        let field = Results::open(folder.path("out")).unwrap().field("case").unwrap();
        let stored = field.stations(&[PLACE], StationOptions::default()).unwrap();
        assert_eq!(field.times(), [-30.0, -21.0, -15.0, -12.0, 0.0]);
        assert_eq!(
            Vec::from_iter(rows(&folder.read("out/case/history.csv")).iter().map(|row| row[0])),
            field.times()
        );
        assert_all_close(
            &Vec::from_iter(stored.iter().map(|own| own.values.displacement[0])),
            &column(&folder, 0),
            1e-9,
        );
    }
}

#[test]
fn a_star_lists_files_by_their_numbers() {
    let folder = folder("load = { file = 'month-*.txt', epochs = [0, 1] }");
    [(2, 100), (10, 400)].into_iter().for_each(|(month, load)| {
        folder.write(&format!("month-{month}.txt"), format!("2 2 {load} 0"))
    });
    folder.solve(&[RADIAL]);
    assert_all_close(&column(&folder, 0), &[100.0, 400.0].map(uplift), 1e-6);
}

#[test]
fn an_expression_is_read_at_each_time() {
    let folder =
        folder("times = [0, 5, 20]\nload = '100 * min(t/10, 1) * sqrt(15)/2 * (x^2 - y^2) / r^2'");
    folder.solve(&[RADIAL]);
    assert_all_close(&column(&folder, 0), &[0.0, 50.0, 100.0].map(uplift), 2e-5);
}

/// The geoid of the load that a change of the field stands for is that change.
#[test]
fn monthly_gravity_fields_give_their_own_geoid_back() {
    let folder = folder("load.file = 'GSM-*'");
    for (month, change) in [(1, 3e-10), (2, -1e-10), (3, -2e-10)] {
        let row = |(order, own): (usize, f64)| {
            format!(
                "GRCOF2 2 {order} {own:.15e} 0 0 0 20210{month}01.0000 20210{month}11.0000 ynnn\n"
            )
        };
        let terms: String =
            [-4.8e-4, 0.0, 2.4e-6 + change].into_iter().enumerate().map(row).collect();
        folder.write(
            &format!("GSM-{month}"),
            format!("EARTH {:e} {RADIUS}\n{terms}", GRAVITY * RADIUS * RADIUS),
        );
    }
    folder.solve(&[RADIAL, "time_unit=d"]);
    let geoid = |change: f64| sectoral(PLACE, change * GRAVITY * RADIUS, [0.0; 3], 0.0)[4];
    assert_all_close(&column(&folder, 4), &[3e-10, -1e-10, -2e-10].map(geoid), 1e-6);
    assert!(folder.read("out/case/history.csv").contains("\n31.0,2021-02-06"));
}

#[test]
fn times_that_could_be_misread_are_refused() {
    let folder = folder("load = 1");
    for (settings, expected) in [
        (
            &["case.0.load={ file = ['100.txt', '400.txt'], epochs = [21, 12] }"][..],
            "before_present",
        ),
        (&["case.0.load={ file = ['100.txt', '400.txt'], epochs = [1] }"], "1 epochs for 2"),
        (&["case.0.load={ file = ['100.txt', '400.txt'], epochs = [1, 1] }"], "two epochs"),
        (&["case.0.load={ file = ['100.txt', '400.txt'] }"], "does not tell its time"),
        (&["case.0.load=100 * t"], "times"),
        (&["case.0.times=[2, 1]"], "an age is a negative time"),
        (&["case.0.times=[-2, -1]"], "before the history starts"),
        (&["time_unit=fortnight"], "kyr"),
    ] {
        let message = folder.fail(2, settings);
        assert!(message.contains(expected), "{settings:?}: {message}");
    }
}

#[test]
fn grids_are_weighed_over_all_epochs_and_a_scale_for_another_unit_is_doubted() {
    let folder = folder("load = { file = ['dry.csv', 'wet.csv'], epochs = [0, 1], scale = 10 }");
    for (name, depth) in [("dry.csv", 0), ("wet.csv", 40)] {
        let rows = (0..9).map(|k| format!("{},{},{depth}\n", k % 3, k / 3));
        folder.write(name, format!("lon,lat,thickness (cm)\n{}", String::from_iter(rows)));
    }
    let said = |scale: &str| {
        let output = folder.run(&["check", "job.toml", "--set", scale]);
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let [right, wrong] = ["case.0.load.scale=10", "case.0.load.scale=1000"].map(said);
    assert!(right.contains("from 0 to 400 kg/m²") && !right.contains("warning"), "{right}");
    assert!(wrong.contains("a density of 100000 kg/m³; water takes 10"), "{wrong}");
}
