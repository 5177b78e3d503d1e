//! The map C from unknowns to harmonic coefficients on the outer sphere, and its transpose.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use gravfem_loops::prelude::*;
use gravfem_mesh::Table;
use gravfem_sphharm::{Basis, SurfaceTransform};

use super::outer::{Measure, OuterFaces};
use super::sampling::Sampling;
use crate::parallel::{Buffer, LinkError, Real, Team, for_chunks};
use crate::space::{Local, Space, accumulate};

/// Faces that one task handles.
const FACES: usize = 256;

pub(crate) struct Trace {
    pub basis: Basis,
    space: Arc<Space>,
    outer: Arc<OuterFaces>,
    /// These three are as in [`Sampling`].
    table: Option<Table>,
    weights: Vec<f64>,
    unknowns: Vec<u32>,
    /// `[block]`: positions in `unknowns`, each with its index in the block.
    block_nodes: Vec<Vec<(u32, u16)>>,
    transform: SurfaceTransform,
}

impl Trace {
    /// The trace in `kept`, made anew if it does not reach this degree.
    pub fn reaching<'a>(
        kept: &'a mut Option<Self>,
        space: &Arc<Space>,
        outer: &Arc<OuterFaces>,
        lmax: usize,
        measure: Measure,
    ) -> &'a Self {
        kept.take_if(|trace| trace.basis.lmax() < lmax);
        kept.get_or_insert_with(|| Self::new(space, outer, lmax, measure))
    }

    fn new(space: &Arc<Space>, outer: &Arc<OuterFaces>, lmax: usize, measure: Measure) -> Self {
        let Sampling { table, directions, weights, nodes } =
            Sampling::new(space, outer, lmax, measure);
        let mut block_nodes = vec![Vec::new(); space.blocks.len()];
        (0..)
            .zip(&nodes)
            .for_each(|(k, node)| block_nodes[node.block as usize].push((k, node.local)));
        let unknowns = nodes.iter().map(|node| node.unknown).collect();
        let basis = Basis::new(space.layout.cells.dim(), lmax);
        let plan = match measure {
            Measure::Area => SurfaceTransform::new,
            Measure::Projected => SurfaceTransform::occasional,
            Measure::Rough | Measure::Lumped => SurfaceTransform::rough,
        };
        let transform = plan(basis.clone(), directions);
        let (space, outer) = (space.clone(), outer.clone());
        Self { basis, space, outer, table, weights, unknowns, block_nodes, transform }
    }

    /// A weight for each coefficient, from the dimension and the degree; zero past `lmax`.
    pub fn by_degree(&self, lmax: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let degrees = (0..self.basis.count()).map(|k| self.basis.degree_of(k));
        degrees.map(|l| if l <= lmax { weight(self.basis.dim(), l) } else { 0.0 }).collect()
    }

    /// Collective over the boundary group: the coefficients of `x`, or `None` outside the group.
    fn analyse<T: Real>(&self, x: &[T]) -> Result<Option<Vec<f64>>, LinkError> {
        let Some(group) = &self.outer.group else { return Ok(None) };
        let mut values = self.space.layout.context.buffer::<f64>(self.weights.len());
        let read = |&unknown: &u32| x[unknown as usize].widen();
        if let Some(table) = &self.table {
            let (points, width) = (table.points.len(), table.width);
            let faces =
                values.par_chunks_mut(FACES * points).zip(self.weights.par_chunks(FACES * points));
            faces.zip(self.unknowns.par_chunks(FACES * width)).for_each(
                |((values, weights), unknowns)| {
                    let nodal: Vec<f64> = unknowns.iter().map(read).collect();
                    multiply(values, shapes(table).transpose(), &nodal);
                    weigh(values, weights);
                },
            );
        } else {
            for_chunks(&mut values, &|first, values| {
                let nodes = self.unknowns[first..].iter().zip(&self.weights[first..]);
                values
                    .iter_mut()
                    .zip(nodes)
                    .for_each(|(value, (unknown, w))| *value = w * read(unknown));
            });
        }
        group.sum(self.transform.analyse(&values)).map(Some)
    }

    /// Collective: the coefficients of `x`, passed on by the boundary group to every worker.
    pub fn publish(&self, x: &[f64]) -> Result<Vec<f64>, LinkError> {
        let leads = self.outer.group.as_ref().is_some_and(Team::is_root);
        let own = self.analyse(x)?.filter(|_| leads);
        self.space.layout.context.team.sum(own.unwrap_or_else(|| vec![0.0; self.basis.count()]))
    }

    /// Collective over the boundary group: Cᵀ diag(weights) C x.
    pub fn weighted_square<T: Real>(
        &self,
        weights: &[f64],
        x: &[T],
    ) -> Result<FaceLoads<'_>, LinkError> {
        let mut coefficients = self.analyse(x)?;
        coefficients
            .iter_mut()
            .flatten()
            .zip(weights)
            .for_each(|(coefficient, weight)| *coefficient *= weight);
        Ok(self.transposed(coefficients.as_deref()))
    }

    /// Collective: adds Cᵀ times the coefficients to a vector.
    pub fn add_transposed(&self, coefficients: &[f64], total: &mut [f64]) -> Result<(), LinkError> {
        self.transposed(Some(coefficients)).add_to(total)
    }

    fn transposed(&self, coefficients: Option<&[f64]>) -> FaceLoads<'_> {
        let context = &self.space.layout.context;
        let mut values = context.buffer::<f64>(self.weights.len());
        match coefficients {
            Some(coefficients) if !values.is_empty() => {
                self.transform.synthesise(coefficients, &mut values)
            }
            _ => values.fill(0.0),
        }
        let Some(table) = &self.table else {
            weigh(&mut values, &self.weights);
            return FaceLoads { trace: self, loads: values };
        };
        let (points, mut loads) = (table.points.len(), context.buffer(self.unknowns.len()));
        let faces =
            values.par_chunks_mut(FACES * points).zip(self.weights.par_chunks(FACES * points));
        faces.zip(loads.par_chunks_mut(FACES * table.width)).for_each(
            |((values, weights), loads)| {
                weigh(values, weights);
                multiply(loads, shapes(table), values);
            },
        );
        FaceLoads { trace: self, loads }
    }
}

/// Nodes by points.
fn shapes(table: &Table) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(table.values(), table.width, table.points.len())
}

/// Applies a matrix to the values of each face in turn.
fn multiply(products: &mut [f64], matrix: MatRef<'_, f64>, values: &[f64]) {
    let faces = values.len() / matrix.ncols();
    let products = MatMut::from_column_major_slice_mut(products, matrix.nrows(), faces);
    let values = MatRef::from_column_major_slice(values, matrix.ncols(), faces);
    matmul(products, Accum::Replace, matrix, values, 1.0, Par::Seq);
}

fn weigh(values: &mut [f64], weights: &[f64]) {
    values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
}

/// A vector that is not yet summed over the faces.
pub(crate) struct FaceLoads<'a> {
    trace: &'a Trace,
    /// `[face][node]`
    loads: Buffer<'a, f64>,
}

impl FaceLoads<'_> {
    /// Adds one block's part, within a sweep.
    pub fn contribute<T: Real>(&self, block: usize, sums: &mut Local<T>) {
        let loads = &*self.loads;
        for &(node, local) in &self.trace.block_nodes[block] {
            sums[usize::from(local)] += T::of(loads[node as usize]);
        }
    }

    /// Collective.
    pub fn add_to(&self, total: &mut [f64]) -> Result<(), LinkError> {
        self.trace.space.sweep(total, &|block, sums| self.contribute(block, sums), &accumulate)
    }
}
