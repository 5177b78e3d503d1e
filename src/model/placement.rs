//! Where grids and series of density stand in the body.

use gravfem_body::{DensityGrid, Placement, VoxelGrid};
use gravfem_input::InputError;
use gravfem_mesh::vector::{Point, add, distance};

use super::geometry::Geometry;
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
        format!("this is laid out about {centre:?}, which is outside the mesh"),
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

/// A grid that misses the body, or dwarfs it, most likely has another unit.
pub fn check_voxels(
    geometry: &Geometry,
    grid: &VoxelGrid,
    origin: Point,
) -> Result<(), InputError> {
    let [low, high] = grid.bounds().map(|corner| add(corner, origin));
    let [least, most] = match geometry.domain.as_deref() {
        Some(domain) => [-1.0, 1.0].map(|side| domain.frame.to_user([side; 3])),
        None => [f64::min, f64::max].map(|pick| {
            [0, 1, 2].map(|axis| {
                geometry.mesh().nodes.iter().map(|node| node[axis]).fold(f64::NAN, pick)
            })
        }),
    };
    let overlaps = (0..3).all(|axis| low[axis] < most[axis] && least[axis] < high[axis]);
    if overlaps && distance(low, high) < 100.0 * distance(least, most) {
        return Ok(());
    }
    let [low, high] = [low, high].map(|corner| corner.map(|x| x as f32));
    Err(InputError::new(
        format!("the grid spans {low:?} to {high:?}, which does not fit the body"),
        "give its coordinates in length_unit, or state their unit, as in x (km)",
    ))
}
