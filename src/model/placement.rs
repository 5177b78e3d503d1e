//! Where grids and series of density stand in the body.

use gravfem_body::{DensityGrid, Placement};
use gravfem_input::InputError;
use gravfem_mesh::vector::distance;

use crate::job::{Job, Shape};

pub fn of_grid(job: &Job, surface_radius: f64) -> Placement {
    Placement { centre: job.body.centre, surface_radius, metres_per_unit: job.units.metres }
}

/// A mesh that does not hold the centre of a grid or a series sees it from one side.
pub fn check_centre(job: &Job) -> Result<(), InputError> {
    let (Shape::Mesh(mesh), centre) = (&job.body.shape, job.body.centre) else { return Ok(()) };
    let is_within = |axis: usize| {
        let sides = || mesh.cells.nodes.iter().map(|node| node[axis] - centre[axis]);
        sides().any(|side| side <= 0.0) && sides().any(|side| side >= 0.0)
    };
    if (0..3).all(is_within) {
        return Ok(());
    }
    Err(InputError::new(
        format!("this density is laid out about {centre:?}, which is outside the mesh"),
        "set body.centre to the body's centre",
    ))
}

/// A grid that lies outside the body, or below its centre, would change nothing. A mesh has no
/// `body_radius`.
pub fn check_overlap(
    job: &Job,
    body_radius: Option<f64>,
    grid: &DensityGrid,
    placement: &Placement,
) -> Result<(), InputError> {
    let nodes = if let Shape::Mesh(mesh) = &job.body.shape { &mesh.cells.nodes[..] } else { &[] };
    let of_mesh = || nodes.iter().map(|&node| distance(node, placement.centre)).fold(0.0, f64::max);
    let (radius, [bottom, top]) =
        (body_radius.unwrap_or_else(of_mesh), grid.radius_range(placement));
    if bottom > -0.05 * radius && bottom < radius && top > 0.005 * radius {
        return Ok(());
    }
    let [bottom, top, radius] = [bottom, top, radius].map(|length| length as f32);
    let problem = format!(
        "the grid spans the radii {bottom} to {top}, which does not fit a body of radius {radius}"
    );
    Err(InputError::new(
        problem,
        "check surface_radius, which is in length_unit, and the grid's depths",
    ))
}
