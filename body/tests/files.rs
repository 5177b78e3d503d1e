//! One small file in each layout that this field publishes, against its exact volume or mass.

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use gravfem_body::{
    DensityGrid, FileLengths, GridOptions, PointList, Polyhedron, RadialModel, Space, Surface,
};
use gravfem_input::InputError;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Of a radius of 1737000 − 7000 Y₂₀ + 1000 Y₂₂ + 4000 Y₂₋₂ metres.
const VOLUME: f64 = 2.195414685e19;

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)
}

fn above(datum: Option<f64>) -> FileLengths {
    FileLengths { datum, ..FileLengths::AS_GIVEN }
}

#[track_caller]
fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() < tolerance, "{found:e} is not {exact:e}");
}

#[track_caller]
fn assert_refused(result: Result<impl Debug, InputError>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

/// The volume is blind to a shift or a mirror image, and the radius in one direction is not.
#[track_caller]
fn assert_is_the_shape(surface: &Surface, tolerance: f64) {
    let [x, y, z] = [0.48, 0.64, 0.6];
    let sectoral = 15f64.sqrt() * (500.0 * (x * x - y * y) + 4000.0 * x * y);
    let radius = 1737e3 - 3500.0 * 5f64.sqrt() * (3.0 * z * z - 1.0) + sectoral;
    assert_close(surface.volume(), VOLUME, tolerance);
    assert_close(surface.radius([x, y, z]), radius, tolerance);
}

#[test]
fn series() {
    for (name, datum) in [
        ("first-line.tbl", None),
        ("shape.gfc", None),
        ("shape.bshc", None),
        ("heights.sh", Some(1739e3)),
    ] {
        let surface = Surface::read_harmonics(&file(name), above(datum), &Default::default());
        assert_is_the_shape(&surface.unwrap(), 1e-9);
    }
    let bare = Surface::read_harmonics(&file("heights.sh"), above(None), &Default::default());
    assert_refused(bare, &["add datum"]);
}

#[test]
fn grids() {
    let read = |name, datum| Surface::read_grid(&file(name), above(datum), &GridOptions::default());
    for (name, datum) in [("radius.nc", None), ("radius.tif", None), ("heights.xyz", Some(1737e3))]
    {
        assert_is_the_shape(&read(name, datum).unwrap(), 3e-7);
    }
    assert_refused(read("heights.xyz", None), &["line 1, longitude 5, latitude 85", "need datum"]);
    assert_refused(read("radius.tif", Some(1737e3)), &["remove datum"]);
    assert_refused(read("unit-in-name.nc", None), &["no variable has 2 dimensions"]);
    assert_refused(read("shape.bshc", None), &[".bshc", "harmonics"]);
}

#[test]
fn models() {
    for name in ["four-flags.deck", "two-columns.deck", "units-row.csv"] {
        let model = RadialModel::read(&file(name), &Default::default()).unwrap();
        assert_close(model.mass(), 7.370391847e22, 1e-9);
    }
    assert_refused(
        RadialModel::read(&file("shape.gfc"), &Default::default()),
        &["ICGEM", "body.gm"],
    );
}

#[test]
fn polyhedra() {
    let read = |name| Polyhedron::read(&file(name), 1e3);
    for (name, volume) in
        [("oct.off", 8e9), ("box-icq.tab", 4.8e10), ("folded-seam.obj", 4e12 / 3.0)]
    {
        assert_close(read(name).unwrap().volume(), volume, 1e-14);
    }
    assert!(read("folded-seam.obj").unwrap().notes.concat().contains("the volume changed by"));
    assert_refused(read("oct.bds"), &["oct.bds: this is a SPICE DSK", "dskexp"]);
}

#[test]
fn a_unit_in_a_name_and_a_guessed_code_page() {
    let grid = DensityGrid::read(&file("unit-in-name.nc"), None, None).unwrap();
    assert_eq!(grid.unit.as_deref(), Some("kg/m^3"));
    let points = PointList::read(
        file("cp1251.csv"),
        Space { dim: 3, metres_per_unit: 1.0, ellipsoid: None },
    )
    .unwrap();
    assert!(points.notes[0].contains("guessed to be Windows-1252, and line 2"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_grid_is_refused_or_a_surface(name in "radius[.](nc|tif)", place in 0..400_usize, byte: u8) {
        let mut bytes = std::fs::read(file(&name)).unwrap();
        bytes[place] = byte;
        if let Ok(surface) = Surface::from_grid_bytes(bytes, above(None), &GridOptions::default()) {
            prop_assert!(surface.volume() > 0.0 && surface.volume().is_finite());
        }
    }
}
