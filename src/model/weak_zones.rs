//! Where a viscosity changes too quickly sideways for the cells.

use std::f64::consts::{LN_10, TAU};

use gravfem_body::{Field, extremes};
use gravfem_loops::prelude::*;
use gravfem_mesh::Zone;
use gravfem_mesh::vector::{Point, add_scaled, cross, unit};
use gravfem_radial::spiral;

/// It is looked at in so many directions, over each of these widths in radii.
const LOOKS: usize = 3000;
const WIDTHS: [f64; 6] = [0.28, 0.2, 0.14, 0.1, 0.07, 0.05];
/// A cell of order 4 holds a change of so many decades.
const DECADES: f64 = 0.9;

/// On the level that `place` gives for each direction, at a depth in radii. From `stiffest` on, a viscosity is
/// as good as infinite. Each zone comes with how many times too much the widest cells would hold there.
pub fn weak_zones(
    (viscosity, stiffest): (&Field, f64),
    place: &(dyn Fn(Point) -> Point + Sync),
    depth: f64,
    order: u8,
) -> Vec<(f64, Zone)> {
    let most = DECADES * LN_10 * f64::from(order) / 4.0;
    let need = |direction: Point| {
        let (east, mut values) = (unit(cross([0.0, 0.0, 1.0], direction)), [0.0; 7]);
        let mut excess = |width: f64| {
            let points: [Point; 7] = std::array::from_fn(|k| {
                let ((sin, cos), reach) =
                    ((TAU * k as f64 / 6.0).sin_cos(), if k < 6 { width / 2.0 } else { 0.0 });
                place(unit(add_scaled(
                    add_scaled(direction, reach * cos, east),
                    reach * sin,
                    cross(direction, east),
                )))
            });
            viscosity.evaluate(&points, &mut values);
            let [low, high] = extremes(values.into_iter()).map(|own| own.min(stiffest));
            (high / low).ln() / most
        };
        let worst = Some(excess(WIDTHS[0])).filter(|&own| own > 1.0)?;
        // What is far narrower than it is deep would take a column of cells.
        let size =
            WIDTHS.into_iter().find(|&own| excess(own) <= 1.0).unwrap_or(WIDTHS[5]).max(depth);
        Some((worst, Zone { direction, radius: 0.03, size, depth }))
    };
    Vec::from_iter(spiral(LOOKS)).into_par_iter().filter_map(need).collect()
}
