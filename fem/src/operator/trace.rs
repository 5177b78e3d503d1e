//! The map C from unknowns to harmonic coefficients on the outer sphere, and its transpose.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use gravfem_mesh::Table;
use gravfem_mesh::vector::{dot, norm, unit};
use gravfem_sphharm::{Basis, SurfaceTransform};
use rayon::prelude::*;

use super::outer::{Measure, OuterFaces};
use crate::parallel::{Buffer, LinkError, Team};
use crate::real::Real;
use crate::space::{Element, Local, Space, accumulate};

/// Faces that one task handles.
const FACES: usize = 256;

pub(crate) struct Trace {
    pub basis: Basis,
    space: Arc<Space>,
    outer: Arc<OuterFaces>,
    /// The face's basis at its quadrature points.
    table: Table,
    /// `[face][point]`
    weights: Vec<f64>,
    /// `[face][node]`: the unknown, and its index in the face's block.
    unknowns: Vec<(u32, u16)>,
    /// `[block]`
    block_faces: Vec<Vec<usize>>,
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
        let (layout, element) = (&space.layout, &space.element);
        let (cells, dim) = (&layout.cells, layout.cells.dim());
        let rule = outer.rule(dim, element.order(), lmax, measure);
        let geometry: Vec<_> =
            (0..=dim).map(|k| cells.geometry_basis().tabulate(&rule.on_face(k))).collect();
        let points_of = |&(cell, corner): &(u32, u8)| {
            let mut mapped = Vec::new();
            cells.map(cell as usize, &geometry[usize::from(corner)], &mut mapped);
            mapped.into_iter().zip(&rule.weights).map(move |(at, weight)| {
                let (normal, direction) = (at.face_normal(dim, corner.into()), unit(at.position));
                let radius = norm(at.position);
                let projected =
                    dot(direction, normal) / if dim == 3 { radius * radius.sqrt() } else { radius };
                (
                    direction,
                    weight * if measure == Measure::Area { norm(normal) } else { projected },
                )
            })
        };
        let (directions, weights) = outer.faces.par_iter().flat_map_iter(points_of).unzip();

        let face_nodes: Vec<_> = (0..=dim).map(|corner| element.face_nodes(corner)).collect();
        let (mut unknowns, mut block_faces) = (Vec::new(), vec![Vec::new(); space.blocks.len()]);
        for (face, &(cell, corner)) in outer.faces.iter().enumerate() {
            let (block, position) = layout.places[cell as usize];
            let locals: Vec<usize> = space.locals(block as usize, position as usize).collect();
            let entry =
                |local: usize| (space.blocks[block as usize].unknown(local) as u32, local as u16);
            unknowns
                .extend(face_nodes[usize::from(corner)].iter().map(|&node| entry(locals[node])));
            block_faces[block as usize].push(face);
        }
        let table = Element::new(dim - 1, element.order(), element.kind).tabulate(&rule.points);
        let basis = Basis::new(dim, lmax);
        let plan = match measure {
            Measure::Area => SurfaceTransform::new,
            Measure::Projected => SurfaceTransform::occasional,
            Measure::Rough => SurfaceTransform::rough,
        };
        let transform = plan(basis.clone(), directions);
        let (space, outer) = (space.clone(), outer.clone());
        Self { basis, space, outer, table, weights, unknowns, block_faces, transform }
    }

    /// A weight for each coefficient, from the dimension and the degree; zero past `lmax`.
    pub fn by_degree(&self, lmax: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let degrees = (0..self.basis.count()).map(|k| self.basis.degree_of(k));
        degrees.map(|l| if l <= lmax { weight(self.basis.dim(), l) } else { 0.0 }).collect()
    }

    /// Collective over the boundary group: the coefficients of `x`, or `None` outside the group.
    fn analyse<T: Real>(&self, x: &[T]) -> Result<Option<Vec<f64>>, LinkError> {
        let Some(group) = &self.outer.group else { return Ok(None) };
        let (points, width) = (self.table.points.len(), self.table.width);
        let mut values = self.space.layout.context.buffer::<f64>(self.weights.len());
        let faces =
            values.par_chunks_mut(FACES * points).zip(self.weights.par_chunks(FACES * points));
        faces.zip(self.unknowns.par_chunks(FACES * width)).for_each(
            |((values, weights), unknowns)| {
                let nodal: Vec<f64> =
                    unknowns.iter().map(|&(unknown, _)| x[unknown as usize].widen()).collect();
                let faces = nodal.len() / width;
                multiply(
                    MatMut::from_column_major_slice_mut(values, points, faces),
                    self.shapes().transpose(),
                    MatRef::from_column_major_slice(&nodal, width, faces),
                );
                values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
            },
        );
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
        let (context, points, width) =
            (&self.space.layout.context, self.table.points.len(), self.table.width);
        let (mut values, mut loads) =
            (context.buffer::<f64>(self.weights.len()), context.buffer(self.unknowns.len()));
        match coefficients {
            Some(coefficients) if !values.is_empty() => {
                self.transform.synthesise(coefficients, &mut values)
            }
            _ => values.fill(0.0),
        }
        let faces =
            values.par_chunks_mut(FACES * points).zip(self.weights.par_chunks(FACES * points));
        faces.zip(loads.par_chunks_mut(FACES * width)).for_each(|((values, weights), loads)| {
            values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
            let faces = loads.len() / width;
            multiply(
                MatMut::from_column_major_slice_mut(loads, width, faces),
                self.shapes(),
                MatRef::from_column_major_slice(values, points, faces),
            );
        });
        FaceLoads { trace: self, loads }
    }

    /// Nodes by points.
    fn shapes(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(
            &self.table.values,
            self.table.width,
            self.table.points.len(),
        )
    }
}

fn multiply(product: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(product, Accum::Replace, left, right, 1.0, Par::Seq);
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
        let (trace, loads, width) = (self.trace, &*self.loads, self.trace.table.width);
        for &face in &trace.block_faces[block] {
            let nodes = trace.unknowns[face * width..][..width].iter().zip(&loads[face * width..]);
            nodes.for_each(|(&(_, local), &load)| sums[usize::from(local)] += T::of(load));
        }
    }

    /// Collective.
    pub fn add_to(&self, total: &mut [f64]) -> Result<(), LinkError> {
        self.trace.space.sweep(total, &|block, sums| self.contribute(block, sums), &accumulate)
    }
}
