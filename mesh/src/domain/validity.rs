//! Whether a cell's map keeps one orientation throughout.

use gravfem_input::InputError;
use gravfem_loops::prelude::*;

use super::place;
use crate::cells::{Cells, Mapped};
use crate::lagrange::{Barycentric, Lagrange};
use crate::mesh::Mesh;
use crate::table::Table;
use crate::vector::{add_scaled, combine, dot, norm, sub};

/// A cell is flat if its Jacobian is below this share of that of a cube on its longest edge.
const FLAT: f64 = 1e-13;
/// Samples stay this far inside. A cell with two faces on a smooth surface has a Jacobian of
/// about zero on the edge between them, and does no harm.
const INSET: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Flat,
    Tangled,
}

pub(crate) struct Validity {
    nodes: Vec<Barycentric>,
    samples: Table,
    /// The most by which moving each node a unit can change the Jacobian matrix.
    sensitivity: f64,
}

impl Validity {
    /// The basis at the points where cells are examined.
    pub fn samples(basis: &Lagrange) -> Table {
        let dim = basis.dim();
        let mut points = Lagrange::new(dim, (basis.order() + 3).min(Lagrange::MAX_ORDER)).nodes();
        for weight in points.iter_mut().flat_map(|point| &mut point[..=dim]) {
            *weight += INSET * (1.0 / (dim + 1) as f64 - *weight);
        }
        basis.tabulate(&points)
    }

    pub fn new(basis: &Lagrange) -> Self {
        let (dim, samples) = (basis.dim(), Self::samples(basis));
        let total = |k| samples.gradients_at(k)[dim + 1..].iter().map(|&g| norm(g)).sum::<f64>();
        let sensitivity = (0..samples.points.len()).map(total).fold(0.0, f64::max);
        Self { nodes: basis.nodes(), samples, sensitivity }
    }

    /// Whether the cell's Jacobian is positive.
    pub fn orientation(
        &self,
        cells: &Cells,
        cell: usize,
        scratch: &mut Vec<Mapped>,
    ) -> Result<bool, Fault> {
        let chord = cells.chord_map(cell);
        let edges = &chord.tangents[..cells.dim()];
        let longest = edges.iter().map(|&edge| dot(edge, edge)).fold(0.0, f64::max).sqrt();
        let least = FLAT * longest.powi(i32::from(cells.dim));
        let (mut low, mut high) = (chord.determinant(), chord.determinant());
        if cells.is_curved(cell) && !(low.abs() > least && self.is_mild(cells, cell, &chord)) {
            cells.map(cell, &self.samples, scratch);
            let range = |(low, high): (f64, f64), next| (low.min(next), high.max(next));
            (low, high) = scratch.iter().map(Mapped::determinant).fold((f64::MAX, f64::MIN), range);
        }
        if low > least || high < -least {
            Ok(low > 0.0)
        } else if low < -least || high > least {
            Err(Fault::Tangled)
        } else {
            Err(Fault::Flat)
        }
    }

    /// Whether the cell is too near its chord to fold.
    fn is_mild(&self, cells: &Cells, cell: usize, chord: &Mapped) -> bool {
        let duals = chord.duals();
        cells.nodes_of(cell).unwrap_or_default().iter().zip(&self.nodes).all(|(&node, at)| {
            let along = combine(&chord.tangents, [at[1], at[2], at[3]]);
            let offset = sub(node, add_scaled(chord.position, 1.0, along));
            let shift = duals.map(|dual| dot(dual, offset));
            dot(shift, shift) * self.sensitivity.powi(2) < 0.9
        })
    }
}

/// Whether each cell's Jacobian is positive.
pub(super) fn orientations(mesh: &Mesh, cells: &Cells) -> Result<Vec<bool>, InputError> {
    let validity = Validity::new(&cells.geometry_basis());
    let orientation = |scratch: &mut _, cell| validity.orientation(cells, cell, scratch);
    let all: Vec<_> = (0..cells.count()).into_par_iter().map_init(Vec::new, orientation).collect();
    let refuse = |cell, fault| {
        let count = all.iter().filter(|&&other| other == Err(fault)).count();
        let (problem, cure) = match fault {
            Fault::Flat => ("is flat: it has no volume", "mesh again, with Gmsh's -optimize"),
            Fault::Tangled => (
                "is curved so much that it is inverted in part",
                "refine the mesh there, or run Gmsh with -optimize_ho",
            ),
        };
        let others = if count > 1 { format!(" (one of {count})") } else { String::new() };
        InputError::new(format!("this cell{others} {problem}"), cure).at(place(mesh, cell))
    };
    all.iter().enumerate().map(|(cell, found)| found.map_err(|fault| refuse(cell, fault))).collect()
}
