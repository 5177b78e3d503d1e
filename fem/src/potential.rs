//! A solution on one subdomain.

use std::ops::Range;
use std::sync::Arc;

use gravfem_loops::prelude::*;

use crate::case::{CellErrors, Deformation};
use crate::parallel::serial_dot;
use crate::space::Space;

/// The potential in m²/s².
#[derive(Clone)]
pub struct Potential {
    pub(crate) space: Arc<Space>,
    pub(crate) values: Vec<f64>,
    pub(crate) deformed: Option<Deformed>,
}

/// The other fields of a body that deforms, in SI, and in the order of its components.
#[derive(Clone)]
pub(crate) struct Deformed {
    /// The potential less the load's own.
    pub response: Vec<f64>,
    /// `[axis][unknown]`
    pub displacement: [Vec<f64>; 3],
    /// `[cell][equispaced node]`, and empty in a cell that has none as an unknown.
    pub pressure: Vec<Vec<f64>>,
    /// `[cell]`, if they were estimated.
    pub errors: Vec<CellErrors>,
    pub crept: Option<Crept>,
}

/// Those of a body that has relaxed.
#[derive(Clone, Default)]
pub(crate) struct Crept {
    /// `[cell][component][equispaced node]`: the stress less its trace. It is empty in a cell that is elastic.
    pub stress: Vec<Vec<f64>>,
    /// In a history, as `[component][unknown]`: those of the displacement, and of the whole potential.
    pub rates: Option<[Vec<f64>; 4]>,
    /// In a periodic case, as the stress.
    pub heating: Vec<Vec<f64>>,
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
        Potential { space: space.clone(), values: x, deformed: None }
    }
}

/// The state of a solve after an iteration.
pub struct Progress<'a> {
    pub iteration: u32,
    pub relative_residual: f64,
    /// In seconds: where a history has got to.
    pub time: Option<f64>,
    pub(crate) iterate: Option<&'a dyn Fn() -> Potential>,
}

impl Progress<'_> {
    /// A copy of the current iterate. A body that relaxes has none, as it would be no guess without the memory.
    pub fn potential(&self) -> Option<Potential> {
        self.iterate.map(|own| own())
    }
}

impl Potential {
    /// The values at the unknowns.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// `[cell][component][node]`: the values at the nodes of `gravfem_mesh::Lagrange`, for cells in
    /// the subdomain's order. The first component is the potential.
    pub fn cell_values(&self, cells: Range<usize>) -> Vec<f64> {
        let element = &self.space.element;
        let components =
            self.deformed.as_ref().map_or(1, |own| Deformation::components(own.crept.is_some()));
        let width = element.width() * components;
        let mut values = vec![0.0; cells.len() * width];
        let rows = values.par_chunks_mut(width).zip(cells).with_min_len(256);
        rows.for_each_init(Vec::new, |nodal, (row, cell)| {
            let further = self
                .deformed
                .iter()
                .flat_map(|own| [&own.response].into_iter().chain(&own.displacement));
            let mut rows = row.chunks_mut(element.width());
            for (values, row) in [&self.values].into_iter().chain(further).zip(&mut rows) {
                self.space.read_cell(cell, values, nodal);
                element.write_equispaced(nodal, row);
            }
            if let Some((row, own)) = rows.next().zip(self.deformed.as_ref()) {
                row[..own.pressure[cell].len()].copy_from_slice(&own.pressure[cell]);
            }
            if let Some((row, own)) =
                rows.next().zip(self.deformed.as_ref().and_then(|own| own.errors.get(cell)))
            {
                row[..own.len()].copy_from_slice(own);
            }
            if let Some(Crept { stress, rates, heating }) =
                self.deformed.as_ref().and_then(|own| own.crept.as_ref())
            {
                let further = &mut row[Deformation::COMPONENTS * element.width()..];
                further[..stress[cell].len()].copy_from_slice(&stress[cell]);
                if let Some(own) = heating.get(cell) {
                    further[6 * element.width()..][..own.len()].copy_from_slice(own);
                }
                for (values, row) in
                    rates.iter().flatten().zip(further.chunks_mut(element.width()).skip(6))
                {
                    self.space.read_cell(cell, values, nodal);
                    element.write_equispaced(nodal, row);
                }
            }
        });
        values
    }

    /// The inverse of [`Potential::cell_values`]. Where cells disagree, the last one counts.
    pub(crate) fn from_cells(space: &Arc<Space>, cell_values: &[f64]) -> Self {
        let table = space.element.lagrange.tabulate(&space.element.nodes);
        let components = (cell_values.len() / (space.layout.cells.count() * table.width)).max(1);
        let rows =
            |component| cell_values.chunks_exact(table.width).skip(component).step_by(components);
        let component = |component: usize| {
            let mut values = vec![0.0; space.length()];
            for (cell, row) in (0..space.layout.cells.count()).zip(rows(component)) {
                for (node, unknown) in space.unknowns_of(cell).enumerate() {
                    values[unknown] = serial_dot(table.values_at(node), row);
                }
            }
            values
        };
        let deformed = (components == Deformation::COMPONENTS).then(|| Deformed {
            response: component(1),
            displacement: [2, 3, 4].map(component),
            pressure: rows(5).map(Into::into).collect(),
            errors: Vec::new(),
            crept: None,
        });
        Self { space: space.clone(), values: component(0), deformed }
    }
}
