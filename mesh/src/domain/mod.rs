//! Checks that a mesh fills a ball, and puts it in the form the solver wants.

mod boundary;
mod curving;
mod joins;
mod radial;
mod validity;

use gravfem_input::InputError;
use rayon::prelude::*;

use crate::cells::{Cells, NONE};
use crate::frame::Frame;
use crate::lagrange::Lagrange;
use crate::mesh::{Domain, Mesh};
use crate::reorder::Reorder;
use crate::vector::{Point, distance};
pub(crate) use validity::Validity;

/// Nodes this close, as a share of the largest coordinate, differ only by rounding.
const ROUNDING: f64 = 1e-14;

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

/// A mesh whose cells list their corners in ascending order.
pub(crate) struct Sorted<'a> {
    mesh: &'a Mesh,
    basis: Lagrange,
    /// `[cell][node]`
    cell_nodes: Vec<u32>,
    /// The distance within which two nodes are the same.
    rounding: f64,
}

impl<'a> Sorted<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let basis = Lagrange::new(mesh.dim, mesh.order);
        let reorder = Reorder::new(&basis);
        let mut cell_nodes = vec![0; mesh.cell_nodes.len()];
        cell_nodes.par_chunks_mut(basis.node_count()).enumerate().for_each(|(cell, sorted)| {
            let nodes = mesh.nodes_of(cell);
            sorted.iter_mut().zip(reorder.ascending(nodes)).for_each(|(to, &k)| *to = nodes[k]);
        });
        let corners = cell_nodes.par_chunks(basis.node_count()).map(|nodes| nodes[0] as usize);
        let largest = corners.map(|node| mesh.nodes[node].map(f64::abs).iter().sum::<f64>());
        let rounding = ROUNDING * largest.reduce(|| 0.0, f64::max);
        Self { mesh, basis, cell_nodes, rounding }
    }

    #[inline]
    fn nodes_of(&self, cell: usize) -> &[u32] {
        &self.cell_nodes[cell * self.basis.node_count()..][..self.basis.node_count()]
    }

    /// The cells, still in the user's coordinates and with no outer faces. Vertices are numbered
    /// in the order of the nodes.
    pub fn cells(&self) -> Cells {
        let (mesh, width) = (self.mesh, self.basis.node_count());
        let mut vertex_of = vec![NONE; mesh.nodes.len()];
        let corner_nodes = self.cell_nodes.chunks(width).flat_map(|nodes| &nodes[..=mesh.dim]);
        corner_nodes.for_each(|&node| vertex_of[node as usize] = 0);
        let mut vertices = Vec::new();
        for (vertex, &point) in vertex_of.iter_mut().zip(&mesh.nodes).filter(|(v, _)| **v == 0) {
            *vertex = vertices.len() as u32;
            vertices.push(point);
        }
        let corners = |nodes: &[u32]| {
            std::array::from_fn(|k| if k <= mesh.dim { vertex_of[nodes[k] as usize] } else { NONE })
        };
        let curved = self.curved_cells();
        let mut curved_slots = vec![NONE; mesh.cell_count()];
        (0..).zip(&curved).for_each(|(slot, &cell)| curved_slots[cell] = slot);
        let mut curved_nodes = vec![[0.0; 3]; curved.len() * width];
        curved_nodes.par_chunks_mut(width).zip(&curved).for_each(|(points, &cell)| {
            let nodes = self.nodes_of(cell);
            points.iter_mut().zip(nodes).for_each(|(to, &node)| *to = mesh.nodes[node as usize]);
        });
        Cells {
            dim: mesh.dim as u8,
            geometry_order: mesh.order as u8,
            vertices,
            corners: self.cell_nodes.par_chunks(width).map(corners).collect(),
            regions: mesh.cell_regions.clone(),
            outer_faces: vec![0; mesh.cell_count()],
            curved_slots,
            curved_nodes,
            ..Cells::default()
        }
    }

    fn curved_cells(&self) -> Vec<usize> {
        let (mesh, lattice) = (self.mesh, self.basis.nodes());
        let is_curved = |&cell: &usize| {
            let point = |k: usize| mesh.nodes[self.nodes_of(cell)[k] as usize];
            let corners: [Point; 4] = std::array::from_fn(|k| point(k.min(mesh.dim)));
            let straight = |k: usize| crate::vector::weighted_sum(&corners, &lattice[k]);
            (mesh.dim + 1..lattice.len()).any(|k| distance(point(k), straight(k)) > self.rounding)
        };
        (0..mesh.cell_count()).into_par_iter().filter(is_curved).collect()
    }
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
