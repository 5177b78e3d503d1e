//! Instruments on the surface against Love numbers, and the two methods against each other.

use std::f64::consts::PI;

use gravfem::{Frame, Results, StationOptions};

use crate::harness::{assert_all_close, assert_near, rows};
use crate::love::{DEGREE_2, ELEMENTS, RADIAL, UNIFORM};
use crate::run::{Folder, G, assert_below};

pub const RADIUS: f64 = 6371e3;
pub const GRAVITY: f64 = 4.0 / 3.0 * PI * G * 5500.0 * RADIUS;
const METHODS: [&str; 2] = [RADIAL, ELEMENTS];
const PLACES: [[f64; 2]; 4] = [[0.0, 0.0], [37.0, 21.0], [-115.0, -58.0], [10.0, 90.0]];
/// The columns that share a unit.
pub const GROUPS: [std::ops::Range<usize>; 5] = [0..3, 3..4, 4..5, 5..7, 7..10];

pub fn with_stations(job: &str, places: &[[f64; 2]]) -> Folder {
    let folder = Folder::with_job(&format!("output.stations = 'sites.csv'\n{job}"));
    let lines: String = places.iter().map(|[lon, lat]| format!("{lon},{lat}\n")).collect();
    folder.write("sites.csv", format!("lon,lat\n{lines}"));
    folder
}

/// Each row from its column `up` on.
pub fn readings(folder: &Folder, case: &str) -> Vec<Vec<f64>> {
    let table = folder.read(&format!("out/{case}/stations.csv"));
    let first = table.lines().next().unwrap().split(',').position(|name| name == "up").unwrap();
    rows(&table).iter().map(|row| row[first..].to_vec()).collect()
}

/// The ten columns under a positive potential of `size` times Y₂₂. `gravimetric` is the factor of W/R.
pub fn sectoral(
    [lon, lat]: [f64; 2],
    size: f64,
    [h, l, k]: [f64; 3],
    gravimetric: f64,
) -> [f64; 10] {
    let ((sin, cos), (across, along)) =
        (lat.to_radians().sin_cos(), (2.0 * lon).to_radians().sin_cos());
    let rise = size * 15f64.sqrt() / 2.0 / GRAVITY;
    let [own, north, east] = [cos * cos * along, -2.0 * sin * cos * along, -2.0 * cos * across];
    let bends = [
        2.0 * (sin * sin - cos * cos) * along,
        (2.0 * sin * sin - 4.0) * along,
        2.0 * sin * across,
    ];
    let tilt = (h - 1.0 - k) / RADIUS;
    [
        h * own,
        l * north,
        l * east,
        gravimetric * own * GRAVITY / RADIUS,
        (1.0 + k) * own,
        tilt * north,
        tilt * east,
        (h * own + l * bends[0]) / RADIUS,
        (h * own + l * bends[1]) / RADIUS,
        l * bends[2] / RADIUS,
    ]
    .map(|value| rise * value)
}

/// The worst error of each group over its peak, having held every error to `most` times its estimate.
#[track_caller]
fn misses(found: &[Vec<f64>], exact: &[Vec<f64>], most: f64) -> [f64; 5] {
    GROUPS.map(|group| {
        let (mut worst, mut peak) = (0f64, 0f64);
        for (found, exact, k) in
            found.iter().zip(exact).flat_map(|(a, b)| group.clone().map(move |k| (a, b, k)))
        {
            let error = (found[k] - exact[k]).abs();
            assert!(error <= most * found[10 + k], "column {k}: {found:?} for {exact:?}");
            (worst, peak) = (worst.max(error), peak.max(exact[k].abs()));
        }
        worst / peak
    })
}

#[test]
fn every_instrument_reads_what_the_love_numbers_tell() {
    let cases = "case = [
        { name = 'tide', tide = { degree = 2, order = 2, amplitude = 3 } },
        { name = 'load', load = { degree = 2, order = 2, amplitude = 1000 } },
    ]";
    let folder = with_stations(
        &format!("{UNIFORM}mesh.resolution = 3\noutput.errors = true\n{cases}"),
        &PLACES,
    );
    let [h_load, l_load, k_load, h, l, k] = DEGREE_2;
    let own = 4.0 * PI * G * RADIUS * 1000.0 / 5.0;
    for (method, limit) in METHODS.into_iter().zip([[2e-8; 5], [1e-4, 4e-4, 5e-5, 3e-3, 1e-2]]) {
        let summary = folder.solve(&[method, "output.store=true"]);
        for (case, size, numbers, gravimetric) in [
            ("tide", -3.0, [h, l, k], 3.0 * k - 2.0 - 2.0 * h),
            ("load", own, [h_load, l_load, k_load], 3.0 * (1.0 + k_load) - 2.0 * h_load),
        ] {
            assert!(method.ends_with(summary["cases"][case]["method"].as_str().unwrap()));
            let exact = PLACES.map(|place| sectoral(place, size, numbers, gravimetric).to_vec());
            let misses = misses(&readings(&folder, case), &exact, 3.0);
            misses.into_iter().zip(limit).for_each(|(miss, limit)| assert_below(miss, limit));
            let stored = folder.succeed(&[
                "probe",
                "out",
                "--stations",
                "sites.csv",
                "--errors",
                "--case",
                case,
            ]);
            assert_eq!(stored, folder.read(&format!("out/{case}/stations.csv")));
        }
    }
}

/// Blewitt (2003): each frame adds one number to h′ and l′ of degree 1.
#[test]
fn a_load_of_degree_1_is_told_from_each_frame() {
    let job = format!(
        "{UNIFORM}mesh.resolution = 2\ncase = [{{ load = {{ degree = 1, amplitude = 1000 }} }}]"
    );
    let (folder, [h, l]) = (with_stations(&job, &[[20.0, 30.0]]), [-1.553074343, -0.531079468]);
    let rise = 4.0 * PI * G * RADIUS * 1000.0 / 3f64.sqrt() / GRAVITY;
    for (method, limit) in METHODS.into_iter().zip([1e-6, 1e-3]) {
        folder.solve(&[method, "output.store=true", "output.estimate=false", "output.frame=cf"]);
        let field = Results::open(folder.path("out")).unwrap().field("load").unwrap();
        for (frame, added) in
            [(Frame::Cm, 0.0), (Frame::Ce, 1.0), (Frame::Cf, -(h + 2.0 * l) / 3.0)]
        {
            let mut options = StationOptions::default();
            options.frame = frame;
            let found = field.stations(&[[20.0, 30.0]], options).unwrap()[0].values.displacement;
            assert_all_close(
                &found,
                &[(h + added) * rise / 2.0, (l + added) * rise * 0.75f64.sqrt(), 0.0],
                limit,
            );
            if frame == Frame::Cf {
                assert_all_close(&readings(&folder, "load")[0][..3], &found, 1e-9);
            }
        }
    }
}

/// An even mesh of as many cells would have some 1,500 km between its corners.
#[test]
fn a_graded_mesh_finds_a_lake_on_two_workers() {
    let lake = "case = [{ load = '1000 * (hypot((lon - 20) * cos(radians(35)), lat - 35) < 1)' }]";
    let places = [0.0, 0.5, 1.5, 4.0, 30.0].map(|north| [20.0, 35.0 + north]);
    let folder =
        with_stations(&format!("{UNIFORM}solver.order = 3\noutput.errors = true\n{lake}"), &places);
    folder.solve(&[RADIAL]);
    let exact = readings(&folder, "load");
    folder.solve(&["--workers=2"]);
    let misses = misses(&readings(&folder, "load"), &exact, 3.0);
    misses
        .into_iter()
        .zip([1.5e-3, 3e-4, 1e-4, 1e-2, 5e-2])
        .for_each(|(miss, limit)| assert_below(miss, limit));

    // The estimates own up to a lake that is far narrower than the cells.
    let summary = folder.solve(&["mesh.resolution=2"]);
    assert!(self::misses(&readings(&folder, "load"), &exact, 3.0)[0] > 0.3);
    assert!(summary["warnings"].to_string().contains("displacement"));
}

#[test]
fn a_stations_height_is_copied_and_a_probes_is_warned_of() {
    let folder = with_stations(
        &format!("{UNIFORM}mesh.resolution = 2\ncase = [{{ tide.degree = 2 }}]"),
        &[],
    );
    folder.write("sites.csv", "name,lon,lat,height\nQuito,-78,0,2800\n");
    folder.write("points.csv", "lon,lat,radius\n-78,0,6373.8\n");
    let warnings = folder.solve(&[RADIAL, "output.probes=points.csv"])["warnings"].to_string();
    assert!(warnings.contains("2800 m above") && warnings.contains("as stations"), "{warnings}");
    let table = folder.read("out/tide/stations.csv");
    let (place, values) = table.lines().nth(1).unwrap().split_at(17);
    assert_eq!(place, "Quito,-78,0,2800,");
    let up = values.split(',').next().unwrap().parse().unwrap();
    assert_near(up, DEGREE_2[3] * 5f64.sqrt() / 2.0 / GRAVITY, 1e-7);
}
