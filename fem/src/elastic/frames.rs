//! The centres that a displacement can be told from, besides that of the mass of body and load.

use std::array::from_fn;
use std::f64::consts::PI;

use gravfem_mesh::Point;
use gravfem_mesh::vector::{add_scaled, norm, scale};
use gravfem_sphharm::Basis;

use super::background::Background;
use crate::parallel::{LinkError, serial_dot};
use crate::space::Space;

/// The shift of the body that would balance a potential with this series on the outer sphere.
pub(super) fn balancing_shift(background: &Background, series: &[f64]) -> Point {
    let whole = &background.mass.whole;
    let mass = -series[0] * (4.0 * PI).sqrt();
    let moment = from_fn(|axis| -series[Basis::index(1, [1, -1, 0][axis])] * (12.0 * PI).sqrt());
    scale(add_scaled(moment, -mass, whole.centre()), -1.0 / whole.mass)
}

/// That which would balance a load with this mass and first moment.
pub(super) fn shift_against(background: &Background, moments: (f64, Point)) -> Point {
    let mut series = [0.0; 4];
    set_moments(moments, &mut series);
    balancing_shift(background, &series)
}

/// Writes the terms of degrees 0 and 1 for a mass and its first moment.
pub(super) fn set_moments((mass, moment): (f64, Point), series: &mut [f64]) {
    series[0] = -mass / (4.0 * PI).sqrt();
    for (order, own) in [1, -1, 0].into_iter().zip(moment) {
        series[Basis::index(1, order)] = -own / (12.0 * PI).sqrt();
    }
}

/// Collective: the mean displacement of the surface, by area.
pub(super) fn centre_of_figure(
    space: &Space,
    background: &Background,
    x: &[f64],
) -> Result<Point, LinkError> {
    let (cells, rules) =
        (&space.layout.cells, space.layout.quadratures.on_faces(2 * space.element.order()));
    let (mut sums, mut mapped, mut nodal) = ([0.0; 4], Vec::new(), Vec::new());
    for &(cell, corner) in &background.boundaries.surface {
        let (face, shapes) = (&rules[corner], rules[corner].element(&space.element));
        cells.map(cell, face.equispaced(cells.geometry_order), &mut mapped);
        space.read_cell(cell, x, &mut nodal);
        for (k, (at, weight)) in mapped.iter().zip(&face.rule.weights).enumerate() {
            let area = weight * norm(at.face_normal(3, corner));
            for (sum, own) in sums[..3].iter_mut().zip(nodal.chunks(shapes.width)) {
                *sum += area * serial_dot(shapes.values_at(k), own);
            }
            sums[3] += area;
        }
    }
    let sums = space.layout.context.team.sum(sums.into())?;
    Ok(from_fn(|axis| sums[axis] / sums[3]))
}
