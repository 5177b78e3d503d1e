//! Checks that a mesh fills a ball, and puts it in the form the solver wants.

mod boundary;
mod curving;
mod joins;
mod radial;
mod sorted;
mod validity;

use gravfem_input::InputError;
use gravfem_loops::prelude::*;

use crate::cells::{Cells, NONE};
use crate::frame::Frame;
use crate::lagrange::Lagrange;
use crate::mesh::{Domain, Mesh};
use crate::vector::Point;
use sorted::Sorted;
pub(crate) use validity::Validity;

#[derive(Clone, Debug)]
pub struct DomainOptions {
    pub metres_per_unit: f64,
    /// The solution's order.
    pub order: usize,
    /// `[region]`: whether it has density in some case. Such cells never move.
    pub occupied: Vec<bool>,
}

impl Domain {
    /// Checks a mesh, finds its outer sphere and curves flat outer faces onto it. Also returns
    /// warnings for the user.
    pub fn new(mesh: &Mesh, options: &DomainOptions) -> Result<(Self, Vec<String>), InputError> {
        check_arrays(mesh, options)?;
        let sorted = Sorted::new(mesh);
        let mut cells = sorted.cells();
        let positive = validity::orientations(mesh, &cells)?;
        let outer = joins::boundary_faces(&sorted, &cells, &positive)?;
        let mut warnings = Vec::new();
        let boundary = boundary::Boundary { mesh, cells: &cells, positive: &positive };
        let (centre, radius) = boundary.sphere(&outer, &mut warnings)?;
        let frame = Frame { centre, radius, metres_per_unit: options.metres_per_unit };
        cells.move_into(&frame);
        outer.iter().for_each(|face| cells.outer_faces[face.cell()] |= 1 << face.corner());
        cells.radial_lines = radial::lines(&cells, &outer);
        warnings.extend(curving::curve(&mut cells, &outer, options));
        Ok((Self { frame, cells, regions: mesh.regions.clone() }, warnings))
    }
}

impl Cells {
    pub(crate) fn move_into(&mut self, frame: &Frame) {
        let points = self.vertices.par_iter_mut().chain(&mut self.curved_nodes);
        points.for_each(|point| *point = frame.to_ball(*point));
    }
}

/// A mesh may come from a program, and not from a checked file.
fn check_arrays(mesh: &Mesh, options: &DomainOptions) -> Result<(), InputError> {
    let require = |holds: bool, problem: &str, cure: &str| {
        if holds { Ok(()) } else { Err(InputError::new(problem, cure)) }
    };
    let count = mesh.cell_count();
    require(count > 0, "the mesh has no cells", "give a mesh of triangles or tetrahedra")?;
    let known = (2..=3).contains(&mesh.dim) && (1..=10).contains(&mesh.order);
    require(known, "the mesh's cells are unknown", "use dimension 2 or 3, and order 1 to 10")?;
    require((1..=8).contains(&options.order), "the order is out of range", "use 1 to 8")?;
    let consistent = count < NONE as usize / 4
        && mesh.cell_nodes.len() == count * Lagrange::count(mesh.dim, mesh.order)
        && mesh.cell_tags.len() == count
        && mesh.node_tags.len() == mesh.nodes.len()
        && options.occupied.len() == mesh.regions.len()
        && mesh.cell_nodes.par_iter().all(|&node| (node as usize) < mesh.nodes.len())
        && mesh.cell_regions.iter().all(|&region| (region as usize) < mesh.regions.len());
    require(
        consistent,
        "the mesh's arrays do not fit together",
        "check their lengths and indices",
    )?;
    let usable =
        |point: &Point| point.iter().all(|x| x.abs() < 1e30) && (mesh.dim == 3 || point[2] == 0.0);
    mesh.nodes.par_iter().position_first(|point| !usable(point)).map_or(Ok(()), |node| {
        let problem = format!("a node lies at {:?}", mesh.nodes[node]);
        let error = InputError::new(problem, "keep coordinates below 1e30, and z = 0 in 2D");
        Err(error.at(format!("node {}", mesh.node_tags[node])))
    })
}

/// Names a cell by its tag and position.
fn place(mesh: &Mesh, cell: usize) -> String {
    let corners = &mesh.nodes_of(cell)[..=mesh.dim];
    let sum = |k: usize| corners.iter().map(|&node| mesh.nodes[node as usize][k]).sum::<f64>();
    let centroid = std::array::from_fn(|k| sum(k) / corners.len() as f64);
    format!("element {} near {}", mesh.cell_tags[cell], coordinates(mesh.dim, centroid))
}

fn coordinates(dim: usize, point: Point) -> String {
    let largest = point.iter().fold(0.0, |most, x| x.abs().max(most));
    let decimals =
        if largest < 1e-9 { 0 } else { (4.0 - largest.log10().floor()).max(0.0) as usize };
    let shown: Vec<String> = point[..dim].iter().map(|x| format!("{x:.decimals$}")).collect();
    format!("({})", shown.join(", "))
}
