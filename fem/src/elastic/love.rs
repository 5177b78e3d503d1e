//! Love numbers: the part of the response that has the harmonic of the forcing.

use std::f64::consts::PI;

use gravfem_mesh::Point;
use gravfem_mesh::vector::{add_scaled, dot, sub, unit};
use gravfem_sphharm::Basis;

use super::background::Background;
use super::matter::Matter;
use super::modes::basis_vector;
use crate::case::Harmonic;
use crate::parallel::{LinkError, serial_dot};
use crate::space::Space;

/// Collective: h, l and k of a solution, whose φ has this series on the outer sphere. Off a sphere,
/// h and l are means over the surface by the solid angle at the centre, and k is that of the field outside.
pub(super) fn numbers(
    space: &Space,
    (matter, background): (Matter, &Background),
    harmonic: &Harmonic,
    (x, series): (&[f64], &[f64]),
) -> Result<[f64; 3], LinkError> {
    let (layout, frame) = (&space.layout, matter.sampler.frame);
    let (centre, radius) = (frame.to_ball(harmonic.centre), harmonic.radius / frame.radius);
    let (degree, l) = (harmonic.degree as usize, f64::from(harmonic.degree));
    let basis = Basis::new(3, degree);
    let own = basis_vector(basis.count(), Basis::index(degree, harmonic.order as isize));
    let slopes = [0, 1, 2].map(|axis| basis.differentiate(&own, axis));

    let rules = layout.quadratures.on_faces(2 * space.element.order() + 6);
    let (mut sums, mut mapped, mut nodal) = ([0.0; 3], Vec::new(), Vec::new());
    for &(cell, corner) in &background.boundaries.surface {
        let (face, cells) = (&rules[corner], &layout.cells);
        let shapes = face.element(&space.element);
        cells.map(cell, face.equispaced(cells.geometry_order), &mut mapped);
        space.read_cell(cell, x, &mut nodal);
        for (k, (at, weight)) in mapped.iter().zip(&face.rule.weights).enumerate() {
            let arm = sub(at.position, centre);
            let up = unit(arm);
            let angle = weight * dot(at.face_normal(3, corner), up).abs() / dot(arm, arm);
            let value = |c: usize| {
                serial_dot(shapes.values_at(k), &nodal[c * shapes.width..][..shapes.width])
            };
            let (u, slope) =
                ([0, 1, 2].map(value), slopes.each_ref().map(|of| basis.series(of, up)));
            let upward = dot(u, up) * basis.series(&own, up);
            sums = add_scaled(sums, angle, [upward, dot(u, slope) - l * upward, 1.0]);
        }
    }
    let sums = layout.context.team.sum(sums.into())?;
    let sums = [0, 1].map(|k| 4.0 * PI * sums[k] / sums[2]);

    let forcing = harmonic.amplitude
        * match matter.forcing.tide {
            Some(_) => matter.unit.recip(),
            None => -radius / frame.radius_in_metres() / (2.0 * l + 1.0),
        };
    // The basis is orthonormal, and the forcing's harmonic is √4π times as large.
    let amplitude = forcing * (4.0 * PI).sqrt();
    let gravity = background.mass.whole.mass / (4.0 * PI * radius * radius);
    let terms = shifted(&basis, own, centre).into_iter().zip(series).enumerate();
    let moment: f64 = terms.map(|(k, (a, c))| a * c * (2 * basis.degree_of(k) + 1) as f64).sum();
    Ok([
        -gravity * sums[0] / amplitude,
        if degree == 0 { 0.0 } else { -gravity * sums[1] / (l * (l + 1.0)) / amplitude },
        moment / (2.0 * l + 1.0) / radius.powf(l + 1.0) / amplitude,
    ])
}

/// A series about a centre, as one about the origin. Taylor's series of a polynomial ends.
fn shifted(basis: &Basis, mut term: Vec<f64>, centre: Point) -> Vec<f64> {
    let mut sum = term.clone();
    for step in 1..=basis.lmax() {
        let slopes = [0, 1, 2].map(|axis| basis.differentiate(&term, axis));
        for (k, (term, sum)) in term.iter_mut().zip(&mut sum).enumerate() {
            *term = -dot(centre, slopes.each_ref().map(|slope| slope[k])) / step as f64;
            *sum += *term;
        }
    }
    sum
}
