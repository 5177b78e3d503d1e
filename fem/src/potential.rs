//! A solution on one subdomain.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::parallel::serial_dot;
use crate::space::Space;

/// The potential in m²/s².
#[derive(Clone)]
pub struct Potential {
    pub(crate) space: Arc<Space>,
    pub(crate) values: Vec<f64>,
}

/// From the system's unknowns to the potential.
#[derive(Clone, Copy)]
pub(crate) struct Scaling {
    /// 4πG b²
    pub factor: f64,
    pub offset: f64,
}

impl Scaling {
    pub fn potential(self, space: &Arc<Space>, mut x: Vec<f64>) -> Potential {
        x.par_iter_mut().for_each(|value| *value = self.factor * *value + self.offset);
        Potential { space: space.clone(), values: x }
    }
}

/// The state of a solve after an iteration.
pub struct Progress<'a> {
    pub iteration: u32,
    pub relative_residual: f64,
    pub(crate) space: &'a Arc<Space>,
    pub(crate) scaling: Scaling,
    pub(crate) x: &'a [f64],
}

impl Progress<'_> {
    /// A copy of the current iterate.
    pub fn potential(&self) -> Potential {
        self.scaling.potential(self.space, self.x.to_vec())
    }
}

impl Potential {
    /// The values at the unknowns.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// `[cell][node]`: the values at the nodes of `gravfem_mesh::Lagrange`, for cells in the
    /// subdomain's order.
    pub fn cell_values(&self, cells: Range<usize>) -> Vec<f64> {
        let element = &self.space.element;
        let mut values = vec![0.0; cells.len() * element.width()];
        let rows = values.par_chunks_mut(element.width()).zip(cells).with_min_len(256);
        rows.for_each_init(Vec::new, |nodal, (row, cell)| {
            self.space.read_cell(cell, &self.values, nodal);
            element.write_equispaced(nodal, row);
        });
        values
    }

    /// The inverse of [`Potential::cell_values`]. Where cells disagree, the last one counts.
    pub(crate) fn from_cells(space: &Arc<Space>, cell_values: &[f64]) -> Self {
        let table = space.element.lagrange.tabulate(&space.element.nodes);
        let mut values = vec![0.0; space.length()];
        for (cell, row) in
            (0..space.layout.cells.count()).zip(cell_values.chunks_exact(table.width))
        {
            for (node, unknown) in space.unknowns_of(cell).enumerate() {
                values[unknown] = serial_dot(table.values_at(node), row);
            }
        }
        Self { space: space.clone(), values }
    }
}
