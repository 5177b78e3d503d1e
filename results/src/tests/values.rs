//! The numbers in the probes' table and the store.

use std::fs;
use std::path::Path;

use gravfem_field::Extract;
use gravfem_mesh::vector::{Point, add, combine, distance, dot, norm, scale, sub};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::sample::*;
use crate::error::Result;
use crate::{Options, ProbeColumns, ProbeTable, ResultsError, RunFacts, Stored, choose_case};

const GRADIENT: ProbeColumns =
    ProbeColumns { gradient: true, local: false, errors: false, centrifugal: false };
const FEW_POINTS: &str = "x,y\n1,1\n-2,0.5\n9,9\n";

fn rows(table: &str) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    table.lines().skip(1).map(row).collect()
}

/// A lattice through the vertices, faces and poles, and on past the sphere.
fn lattice_of_points(dim: usize) -> String {
    let point = |k: usize| {
        let steps = [k % 11, k / 11 % 11, if dim == 3 { k / 121 } else { 5 }];
        let [x, y, z] = FRAME.to_user(steps.map(|step| (step as f64 - 5.0) / 4.0));
        format!("{x},{y},{z}\n")
    };
    "x,y,z\n".to_owned() + &(0..11usize.pow(dim as u32)).map(point).collect::<String>()
}

fn probed(folder: &Path, points: &str, case: Option<&str>) -> Result<String> {
    let stored = Stored::open(folder)?;
    let field = stored.field(choose_case(&stored.cases, case)?)?;
    let points = &point_list(points, field.elements.ball.domain.cells.dim())?;
    let (values, mut table) = (field.at(&points.positions, true), Vec::new());
    ProbeTable {
        time: None,
        points,
        columns: GRADIENT,
        errors: &[],
        rotation: None,
        strained: None,
    }
    .write(&values, &mut table)
    .unwrap();
    Ok(String::from_utf8(table).unwrap())
}

/// The potential, its gradient and its second derivatives at a point in the user's unit.
fn exact(dim: usize, at: Point) -> (f64, Point, [Point; 3]) {
    let (x, b) = (scale(at, 1e3), FRAME.radius_in_metres());
    let flat = |x: Point| if dim == 2 { [x[0], x[1], 0.0] } else { x };
    let offset = sub(x, scale(FRAME.centre, 1e3));
    let r = norm(offset);
    if r <= b {
        let bend = [0, 1, 2].map(|i| if i < dim { flat(BEND[i]) } else { [0.0; 3] });
        return (potential(x), flat(add(SLOPE, combine(&BEND, x))), bend);
    }
    let (value, slope) = match dim {
        2 => (ON_SPHERE + LOGARITHM * (r / b).ln(), LOGARITHM / r),
        _ => (ON_SPHERE * b / r, -ON_SPHERE * b / (r * r)),
    };
    let bend = |i: usize, j: usize| {
        slope / r * (f64::from(i == j && i < dim) - dim as f64 * offset[i] * offset[j] / (r * r))
    };
    (value, scale(offset, slope / r), [0, 1, 2].map(|i| [0, 1, 2].map(|j| bend(i, j))))
}

#[test]
fn probes_are_exact_on_curved_cells_and_outside_and_the_store_repeats_them() {
    for dim in [2, 3] {
        let (folder, points) = (tempfile::tempdir().unwrap(), lattice_of_points(dim));
        let options = Options { probe_columns: GRADIENT, report: true, ..options(&points, dim) };
        run(folder.path(), &ball(dim), options, description(&["a"], ""));
        let table = fs::read_to_string(folder.path().join("a/probes.csv")).unwrap();
        assert!(table.starts_with("x,y,z,potential,gx,gy,gz,gxx,gxy,gxz,gyy,gyz,gzz\n"));
        assert_eq!(rows(&table).len(), points.lines().count() - 1);
        for row in rows(&table) {
            let (potential, slope, [x, y, z]) = exact(dim, [row[0], row[1], row[2]]);
            assert!((row[3] - potential).abs() < 1e-9, "{row:?}");
            assert!(norm(add([row[4], row[5], row[6]], slope)) < 1e-12, "{row:?}");
            for (found, bend) in row[7..].iter().zip([x[0], x[1], x[2], y[1], y[2], z[2]]) {
                assert!((found + bend).abs() < 1e-14, "{row:?}");
            }
        }
        assert_eq!(probed(folder.path(), &points, None).unwrap(), table);
    }
}

#[test]
fn local_components_point_up_north_and_east() {
    let folder = tempfile::tempdir().unwrap();
    let probe_columns =
        ProbeColumns { gradient: false, local: true, errors: false, centrifugal: false };
    let options = Options { probe_columns, ..options("lon,lat,radius\n-120,35,2\n", 3) };
    run(folder.path(), &ball(3), options, description(&["a"], ""));
    let row = &rows(&fs::read_to_string(folder.path().join("a/probes.csv")).unwrap())[0];
    let place = |[lon, lat, radius]: Point| {
        let (lon, lat) = (lon.to_radians(), lat.to_radians());
        scale([lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()], 1e3 * radius)
    };
    let (at, gravity) = ([-120.0, 35.0, 2.0], [row[4], row[5], row[6]]);
    for (found, step) in row[7..].iter().zip([[0.0, 0.0, 0.1], [0.0, 0.1, 0.0], [0.1, 0.0, 0.0]]) {
        let (ahead, behind) = (place(add(at, step)), place(sub(at, step)));
        assert!((found - dot(gravity, sub(ahead, behind)) / distance(ahead, behind)).abs() < 1e-13);
    }
}

#[test]
fn only_the_field_file_shows_how_the_cells_were_shared_out() {
    let ball = ball(3);
    let [one, three] = [1, 3].map(|workers| {
        let folder = tempfile::tempdir().unwrap();
        let options = options(&lattice_of_points(3), 3);
        let mut results = open(folder.path(), &ball, options, description(&["a"], "")).unwrap();
        begin(&mut results, &ball, 0);
        send(&mut results, &ball, 1, 2);
        solve(&mut results, &ball, 0, workers);
        results.finish(RunFacts::default()).unwrap();
        visible_files(folder.path())
    });
    let differing: Vec<_> = one.keys().filter(|&name| one[name] != three[name]).collect();
    assert_eq!((one.len(), differing), (7, vec![&"a/field.vtu".into(), &"summary.json".into()]));
}

#[test]
fn a_case_with_cells_missing_or_repeated_is_not_written() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let mut results =
        open(folder.path(), &ball, options(FEW_POINTS, 2), description(&["a"], "")).unwrap();
    begin(&mut results, &ball, 0);
    send(&mut results, &ball, 0, 2);
    let all = |value: f64| Extract { values: vec![value; 15], ..Extract::default() };
    assert!(results.piece(0, &[0], &all(1.0)).is_err());
    assert!(results.piece(0, &[1], &all(f64::NAN)).is_err());
    assert!(end(&mut results, &ball).is_err());
    assert!(visible_files(folder.path()).is_empty());
}

#[test]
fn the_case_to_probe_is_the_only_one_or_is_named() {
    let folder = tempfile::tempdir().unwrap();
    assert!(refusal(probed(folder.path(), FEW_POINTS, None)).contains("no stored result"));
    run(folder.path(), &ball(2), options(FEW_POINTS, 2), description(&["tide", "load"], ""));
    assert!(refusal(probed(folder.path(), FEW_POINTS, None)).contains("one of: load, tide"));
    assert!(refusal(probed(folder.path(), FEW_POINTS, Some("tid"))).contains("mean \"tide\""));
    assert_eq!(rows(&probed(folder.path(), FEW_POINTS, Some("load")).unwrap()).len(), 3);
}

#[test]
fn a_damaged_or_newer_store_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), &ball(2), options(FEW_POINTS, 2), description(&["a"], ""));
    let config = Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    for name in ["mesh.store", "a/potential.store"] {
        let path = folder.path().join(name);
        let whole = fs::read(&path).unwrap();
        let with = |bytes: &[u8]| {
            fs::write(&path, bytes).unwrap();
            probed(folder.path(), FEW_POINTS, None)
        };
        assert!(refusal(with(&[&whole[..8], &[4], &whole[9..]].concat())).contains("version 4"));
        proptest!(config.clone(), |(at in prop_oneof![0..72usize, 0..whole.len()], flip in 1..=255u8)| {
            let mut bytes = whole.clone();
            bytes[at] ^= flip;
            prop_assert!(refusal(with(&bytes)).contains("damaged"));
            prop_assert!(refusal(with(&whole[..at])).contains("damaged"));
            // With its checksum made right, a file may be read or refused, but never panics.
            let (body, sum) = bytes.split_at_mut(whole.len() - 4);
            sum.copy_from_slice(&crc32fast::hash(body).to_le_bytes());
            let is_io_fault = matches!(with(&bytes), Err(ResultsError::Io { .. }));
            prop_assert!(!is_io_fault);
        });
        with(&whole).unwrap();
    }
}
