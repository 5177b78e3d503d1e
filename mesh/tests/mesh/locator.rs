use gravfem_mesh::vector::{distance, scale, unit};
use gravfem_mesh::{Cells, Lagrange, Locator, Point};

use crate::shapes::*;

/// An Earth with an ocean 3 km deep, in cells some 2,000 km wide.
fn earth(dim: usize, order: usize) -> Cells {
    let radii = [6346.6, 6356.0, 6368.0, 6371.0].map(|km| move |_: Point| km / 7645.2);
    mesher(dim, order, 3, &radii.each_ref().map(|radius| radius as _)).domain().unwrap().cells
}

fn directions(dim: usize) -> impl Iterator<Item = Point> {
    let wave = |k: u32, rate: f64| (f64::from(k) * rate).sin();
    (1..400).map(move |k| unit([wave(k, 1.1), wave(k, 2.9), (dim - 2) as f64 * wave(k, 7.3)]))
}

#[test]
fn finds_points_in_very_thin_curved_cells() {
    for (dim, order) in [(2, 4), (3, 4), (3, 6)] {
        let cells = earth(dim, order);
        let locator = Locator::new(&cells);
        for (km, region) in [(100.0, 0), (6350.0, 1), (6367.9, 2), (6369.5, 3), (6371.1, 4)] {
            for point in directions(dim).map(|direction| scale(direction, km / 7645.2)) {
                let found = locator.locate(&cells, point).unwrap();
                assert_eq!(cells.regions[found.cell as usize], region);
                assert!(found.at.iter().all(|&weight| weight > -1e-9));
                assert!(distance(position(&cells, found.cell as usize, found.at), point) < 1e-13);
            }
        }
    }
}

#[test]
fn a_shared_point_belongs_to_the_lowest_cell() {
    for dim in [2, 3] {
        let cells = earth(dim, 3);
        let (locator, samples) = (Locator::new(&cells), Lagrange::new(dim, 3));
        let mut first_owner = std::collections::HashMap::new();
        for cell in 0..cells.count() {
            for (index, at) in samples.lattice().iter().zip(samples.nodes()) {
                let parts = cells.corners_of(cell).iter().zip(index).filter(|part| *part.1 > 0);
                let owner = *first_owner.entry(Vec::from_iter(parts)).or_insert(cell as u32);
                if owner as usize == cell {
                    let found = locator.locate(&cells, position(&cells, cell, at));
                    assert_eq!(found.unwrap().cell, owner, "{at:?}");
                }
            }
        }
    }
}

#[test]
fn the_whole_ball_is_covered_and_nothing_else() {
    for dim in [2, 3] {
        let mut flat = linear(&mesher(dim, 2, 1, &[&|_| 0.6]).build().unwrap().0);
        flat.cell_regions.fill(0);
        for cells in [earth(dim, 2), check(&flat, 1).unwrap().0.cells] {
            let locator = Locator::new(&cells);
            for point in directions(dim) {
                let found = locator.locate(&cells, point).unwrap();
                assert!(distance(position(&cells, found.cell as usize, found.at), point) < 1e-9);
                assert_eq!(locator.locate(&cells, scale(point, 1.01)), None);
            }
            assert_eq!(locator.locate(&cells, [f64::NAN; 3]), None);
        }
    }
}
