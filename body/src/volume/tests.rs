use proptest::prelude::*;

use super::*;
use crate::geographic::direction;
use crate::testing::{assert_close, assert_refused, seeded, value_at};

const PLACEMENT: Placement =
    Placement { centre: [0.0, 0.0, 5.0], surface_radius: 1000.0, metres_per_unit: 1e3 };

/// A classic netCDF file: a variable `v` over three coordinates, each with a name and a unit.
fn file(axes: [(&str, &str, &[f64]); 3], unit: &str, value: impl Fn([f64; 3]) -> f64) -> Vec<u8> {
    let word = |n: usize| (n as u32).to_be_bytes().to_vec();
    let name = |s: &str| {
        [word(s.len()), s.into(), vec![0; s.len().next_multiple_of(4) - s.len()]].concat()
    };
    let [a, b, c] = axes.map(|axis| axis.2);
    let nodes =
        a.iter().flat_map(|&x| b.iter().flat_map(move |&y| c.iter().map(move |&z| [x, y, z])));
    let values: Vec<f64> = nodes.map(value).collect();
    let mut header = [b"CDF\x01".to_vec(), word(0), word(10), word(3)].concat();
    header.extend(axes.iter().flat_map(|axis| [name(axis.0), word(axis.2.len())].concat()));
    header.extend([0, 0, 11, 4].map(word).concat());
    let mut data = Vec::new();
    for (k, (label, unit, values)) in axes.into_iter().chain([("v", unit, &values[..])]).enumerate()
    {
        let shape = if k < 3 { [1, k].map(word).concat() } else { [3, 0, 1, 2].map(word).concat() };
        header.extend(
            [name(label), shape, word(12), word(1), name("units"), word(2), name(unit)].concat(),
        );
        header.extend([6, 8 * values.len(), 512 + data.len()].map(word).concat());
        data.extend(values.iter().flat_map(|value| value.to_be_bytes()));
    }
    header.resize(512, 0);
    [header, data].concat()
}

fn at(field: &Field, depth: f64, latitude: f64, longitude: f64) -> f64 {
    let point = gravfem_mesh::vector::add_scaled(
        PLACEMENT.centre,
        1000.0 - depth,
        direction(longitude, latitude),
    );
    value_at(field, point)
}

fn global() -> Vec<u8> {
    let axes = [
        ("lon", "degrees", &[45.0, 135.0, 225.0, 315.0][..]),
        ("depth", "km", &[100.0, 300.0]),
        ("latitude", "degrees_north", &[60.0, 0.0, -60.0]),
    ];
    file(axes, "%", |[lon, depth, lat]| lon + depth + lat)
}

#[test]
fn a_global_perturbation_closes_over_poles_and_date_line() {
    let grid = DensityGrid::parse(global(), None, None).unwrap();
    assert_eq!(grid.radius_range(&PLACEMENT), [700.0, 900.0]);
    let field = grid.relative(&PLACEMENT, &Field::Constant(200.0), 0.5).unwrap();
    assert_close(at(&field, 150.0, 20.0, -100.0), 200.0 + 150.0 + 20.0 + 260.0, 1e-13);
    assert_close(at(&field, 150.0, 0.0, 0.0), 200.0 + 150.0 + 180.0, 1e-13);
    assert_close(at(&field, 150.0, -90.0, 0.0), 200.0 + 150.0 - 60.0 + 180.0, 1e-13);
    assert_eq!([99.0, 301.0].map(|depth| at(&field, depth, 0.0, 0.0)), [200.0; 2]);
    assert_refused(grid.absolute(&PLACEMENT, None), "needs kg/m3");
    assert_refused(DensityGrid::parse(global(), Some("w"), None), "did you mean v?");
}

#[test]
fn undeclared_gaps_and_doubtful_units_are_noticed() {
    let axes = [
        ("depth", "km", &[0.0, 9.0][..]),
        ("lat", "deg", &[0.0, 9.0]),
        ("lon", "deg", &[0.0, 9.0]),
    ];
    let grid = |unit: &str, value: f64| DensityGrid::parse(file(axes, unit, |_| value), None, None);
    assert_refused(grid("%", 99999.0), "looks like a missing value");
    assert!(grid("kg/m3", -999.37).is_ok());
    assert_refused(grid("10^3 kg/m3", 4.5).unwrap().absolute(&PLACEMENT, None), "needs kg/m3");
    let light = grid("kg/m3", 4.5).unwrap();
    assert!(light.looks_like_grams(None) && !light.looks_like_grams(Some("g/cm3")));
}

#[test]
fn units_tell_the_angles_and_which_way_they_count() {
    let value = |north: &str, east: &str| {
        let axes = [
            ("depth", "km", &[100.0, 300.0][..]),
            ("y", north, &[-60.0, 0.0, 60.0]),
            ("x", east, &[45.0, 135.0, 225.0, 315.0]),
        ];
        let grid = DensityGrid::parse(file(axes, "kg/m3", |[_, y, x]| x + y), None, None)?;
        Ok(at(&grid.absolute(&PLACEMENT, None)?, 200.0, 30.0, 90.0))
    };
    assert_close(value("degree_N", "degreesE").unwrap(), 120.0, 1e-13);
    assert_close(value("degreeN", "degrees_west").unwrap(), 300.0, 1e-13);
    assert_close(value("degrees_south", "degree_W").unwrap(), 240.0, 1e-13);
    assert_refused(value("degrees", "degrees"), "is on the dimensions");
}

#[test]
fn a_regional_density_gives_way_where_it_has_no_value() {
    let axes = [
        ("radius", "m", &[8e5, 9e5][..]),
        ("lat", "degrees", &[0.0, 10.0]),
        ("lon", "degrees", &[170.0, 180.0, -170.0]),
    ];
    let bytes =
        file(axes, "g.cm-3", |[radius, _, lon]| if lon == 170.0 { 9.97e36 } else { radius / 1e5 });
    let grid = DensityGrid::parse(bytes, None, None).unwrap();
    let field = grid.absolute(&PLACEMENT, Some(&Field::Constant(1.0))).unwrap();
    assert_close(at(&field, 150.0, 5.0, -175.0), 8500.0, 1e-13);
    assert_eq!([175.0, 0.0].map(|lon| at(&field, 150.0, 5.0, lon)), [1.0; 2]);
    let alone = grid.absolute(&PLACEMENT, None).unwrap();
    assert_close(at(&alone, 60.0, 5.0, -175.0), 9000.0, 1e-13);
    assert!(at(&alone, 40.0, 5.0, -175.0).is_nan());
}

#[test]
fn layers_share_one_lattice_on_the_wire() {
    let grid = DensityGrid::parse(global(), None, None).unwrap();
    let field = grid.relative(&PLACEMENT, &Field::Constant(1.0), 1.0).unwrap();
    let send = |copies: usize| {
        rkyv::to_bytes::<rkyv::rancor::Error>(&vec![field.clone(); copies]).unwrap()
    };
    assert!(send(2).len() + 8 * 50 < 2 * send(1).len());
    let received = rkyv::from_bytes::<Vec<Field>, rkyv::rancor::Error>(&send(2)).unwrap();
    assert_eq!((&received[1], received[1].validate()), (&field, Ok(())));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_is_refused_or_valid(place in 0..700_usize, byte: u8, length in 500..3000_usize) {
        let mut bytes = global();
        bytes[place] = byte;
        bytes.truncate(length);
        if let Ok(grid) = DensityGrid::parse(bytes, None, None) {
            prop_assert_eq!(grid.lattice.validate(), Ok(()));
        }
    }
}
