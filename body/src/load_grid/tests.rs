use gravfem_mesh::gauss_legendre;

use super::*;
use crate::geographic::direction;
use crate::testing::{assert_close, value_at};

/// Of a load of 1 on these lines, along a path across them: its integral in degrees, which is the
/// same for latitudes and longitudes; and the notes.
fn width(lines: &[f64]) -> (f64, String) {
    let [by_longitude, by_latitude] = [[0, 1], [1, 0]].map(|order| {
        let node = |line: f64, across: f64| order.map(|k| [line, across][k]);
        let nodes =
            lines.iter().flat_map(|&line| [-1.0, 0.0, 1.0].map(|across| node(line, across)));
        let rows: Vec<[f64; 3]> = nodes.map(|[east, north]| [east, north, 1.0]).collect();
        let grid = LoadGrid::from_rows(&rows, &GridOptions::default()).unwrap();
        let load = grid.about([0.0; 3]);
        let path = (0..3600).map(|k| node(0.05 * (f64::from(k) + 0.5) - 90.0, 0.0));
        let sum: f64 = path.map(|[east, north]| value_at(&load, direction(east, north))).sum();
        (0.05 * sum, grid.notes.concat())
    });
    assert_close(by_latitude.0, by_longitude.0, 1e-9);
    by_longitude
}

#[test]
fn lines_between_gaps_weigh_as_their_own_cells() {
    let all: [&[f64]; 9] = [
        &[0.0, 1.0, 2.0, 10.0, 11.0, 12.0],
        &[0.0, 1.0, 2.0, 10.0, 20.0, 21.0, 22.0],
        &[0.0, 1.0, 2.0, 4.0, 6.0, 7.0, 8.0],
        &[0.0, 1.0, 10.3, 20.0, 21.0],
        &[0.0, 1.0, 2.0, 32.0, 42.0, 52.0, 53.0, 54.0],
        &[0.0, 1.0, 2.0, 10.0, 20.0],
        &[-30.0, -9.0, 0.0, 1.0, 2.0, 10.0],
        &[0.0, 1.0, 10.0, 11.0, 30.0],
        &[-80.0, -79.0, -78.0, 0.0, 78.0, 79.0, 80.0],
    ];
    for lines in all {
        let (found, notes) = width(lines);
        assert_close(found, lines.len() as f64, 1e-9);
        assert!(notes.contains("left out") && !notes.contains("uneven"), "{lines:?}: {notes}");
    }
    assert_close(width(&[0.0, 1.0, 2.0, 20.0, 20.5, 21.0]).0, 4.5, 1e-9);
}

#[test]
fn uneven_grids_have_no_gaps() {
    let all: [&[f64]; 8] = [
        &[0.0, 1.0, 2.0, 4.0],
        &[0.0, 4.0, 6.0, 7.0, 8.0, 9.0, 12.0, 21.0],
        &[0.0, 1.0, 2.0, 4.0, 7.0, 9.0, 10.0, 11.0],
        &[0.0, 10.0, 20.0, 21.0, 22.0, 23.0, 33.0, 43.0],
        &[0.0, 1.0, 2.0, 10.0, 20.0, 30.0, 40.0, 41.0, 42.0],
        &[0.0, 5.0, 6.0, 13.0, 19.0],
        &[9.9, 10.0, 15.0, 20.0, 20.1],
        &[0.0, 1.0, 10.0],
    ];
    for lines in all {
        let last = lines.len() - 1;
        let outer_halves = (lines[1] - lines[0]).midpoint(lines[last] - lines[last - 1]);
        let (found, notes) = width(lines);
        assert_close(found, lines[last] - lines[0] + outer_halves, 1e-9);
        assert!(notes.contains("uneven") && !notes.contains("left out"), "{lines:?}: {notes}");
    }
    let gauss = gauss_legendre(16).into_iter().map(|(z, _)| z.asin().to_degrees());
    assert!(!width(&gauss.collect::<Vec<_>>()).1.contains("long step"));
}
