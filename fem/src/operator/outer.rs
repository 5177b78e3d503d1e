//! The map C from unknowns to harmonic coefficients on the outer sphere, and its transpose.

use std::sync::Arc;

use gravfem_mesh::vector::{distance, dot, norm, unit};
use gravfem_mesh::{Cells, Point, Rule, Table};
use gravfem_sphharm::{Basis, SurfaceTransform};
use rayon::prelude::*;

use crate::parallel::{Channel, LinkError, Team, serial_dot};
use crate::real::Real;
use crate::space::{Element, Layout, Local, Space, accumulate};

/// The relative error allowed in integrating the highest harmonic over the largest face. The faces'
/// errors cancel, and that harmonic's coefficient is small.
const FACE_TOLERANCE: f64 = 1e-5;
const ROUGH_FACE_TOLERANCE: f64 = 0.1;
const HIGHEST_RULE: usize = 160;

/// How a trace integrates over the meshed sphere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// Over the faces as they are. In the DtN term of 3D, their shortfall in area offsets that of a
    /// body meshed alike in volume.
    Area,
    /// Over their projection from the centre, on which the harmonics are orthonormal. In 3D a factor
    /// √r makes the DtN term right to first order where the faces stray from the sphere.
    Projected,
    /// To a digit or two, for the preconditioner.
    Rough,
}

/// This worker's faces on the outer sphere.
pub(crate) struct OuterFaces {
    /// A cell and the corner opposite the face, by latitude.
    pub faces: Vec<(u32, u8)>,
    /// `None` on a worker that has no such face.
    group: Option<Team>,
    /// The mean and the greatest length of a face's longest edge, over all workers.
    pub mean_size: f64,
    greatest_size: f64,
}

impl OuterFaces {
    /// Collective.
    pub fn new(layout: &Layout, boundary_group: &[u32]) -> Result<Self, LinkError> {
        let (cells, team) = (&layout.cells, &layout.context.team);
        let of_cell = |(cell, &mask): (u32, &u8)| {
            (0..4).filter(move |k| mask >> k & 1 == 1).map(move |k| (cell, k))
        };
        let mut faces: Vec<(u32, u8)> = (0..).zip(&cells.outer_faces).flat_map(of_cell).collect();
        // Rings of latitude, each in order of longitude, keep the transform's grid in cache.
        faces.sort_by_cached_key(|&(cell, _)| {
            let [x, y, z] = cells.centroid(cell as usize);
            [x.hypot(y).atan2(z) * 32.0, y.atan2(x) * 1e6].map(|angle| angle as i32)
        });
        let size = |&(cell, corner): &(u32, u8)| {
            let corners = face_corners(cells, cell, corner);
            (0..corners.len())
                .map(|k| distance(corners[k], corners[(k + 1) % corners.len()]))
                .fold(0.0, f64::max)
        };
        let sizes: Vec<f64> = faces.iter().map(size).collect();
        let totals = team.sum(vec![sizes.iter().sum(), sizes.len() as f64])?;
        let greatest_size = team.max(sizes.into_iter().fold(0.0, f64::max))?;
        let group = team.group(boundary_group, Channel::Coefficients);
        Ok(Self { faces, group, mean_size: totals[0] / totals[1], greatest_size })
    }

    fn rule(&self, dim: usize, order: usize, lmax: usize, measure: Measure) -> Rule {
        // A quarter of the phase across a face bounds the best polynomial's error term by term.
        let enough = |size: f64, tolerance: f64| {
            let (phase, mut log_error) = ((lmax + 2) as f64 * size / 4.0, 0.0);
            let suffices = |degree: &usize| {
                log_error += (phase / (degree + 1) as f64).ln();
                log_error < tolerance.ln()
            };
            (0..HIGHEST_RULE).find(suffices).unwrap_or(HIGHEST_RULE)
        };
        let degree = match measure {
            Measure::Rough => enough(self.mean_size, crate::tune("ROUGH", ROUGH_FACE_TOLERANCE))
                .max(order + crate::tune("RORD", 0.0) as usize),
            _ => (enough(self.greatest_size, crate::tune("FACE", FACE_TOLERANCE)) + order / 2)
                .max(2 * order + 2),
        };
        Rule::simplex(dim - 1, degree)
    }
}

fn face_corners(cells: &Cells, cell: u32, opposite: u8) -> Vec<Point> {
    let corners = (0..).zip(cells.corners_of(cell as usize)).filter(|(k, _)| *k != opposite);
    corners.map(|(_, &vertex)| cells.vertices[vertex as usize]).collect()
}

pub(crate) struct Trace {
    pub basis: Basis,
    space: Arc<Space>,
    outer: Arc<OuterFaces>,
    /// The face's basis at its quadrature points: by point, and transposed.
    table: Table,
    by_node: Vec<f64>,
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
        let points = rule.points.len();
        let by_node =
            (0..table.values.len()).map(|k| table.values_at(k % points)[k / points]).collect();
        let basis = Basis::new(dim, lmax);
        let plan =
            if measure == Measure::Rough { SurfaceTransform::rough } else { SurfaceTransform::new };
        let transform = plan(basis.clone(), directions);
        let (space, outer) = (space.clone(), outer.clone());
        Self { basis, space, outer, table, by_node, weights, unknowns, block_faces, transform }
    }

    /// A weight for each coefficient, from the dimension and the degree; zero past `lmax`.
    pub fn by_degree(&self, lmax: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let degrees = (0..self.basis.count()).map(|k| self.basis.degree_of(k));
        degrees.map(|l| if l <= lmax { weight(self.basis.dim(), l) } else { 0.0 }).collect()
    }

    /// Collective over the boundary group: the coefficients of `x`, or `None` outside the group.
    fn analyse<T: Real>(&self, x: &[T]) -> Result<Option<Vec<f64>>, LinkError> {
        let Some(group) = &self.outer.group else { return Ok(None) };
        let points = self.table.points.len();
        let mut values = self.space.layout.context.buffer::<f64>(self.weights.len());
        let faces = values.par_chunks_mut(points).zip(self.weights.par_chunks(points));
        let faces = faces.zip(self.unknowns.par_chunks(self.table.width)).with_min_len(256);
        faces.for_each(|((values, weights), unknowns)| {
            values.fill(0.0);
            for (&(unknown, _), shape) in unknowns.iter().zip(self.by_node.chunks_exact(points)) {
                let nodal = x[unknown as usize].widen();
                values.iter_mut().zip(shape).for_each(|(value, shape)| *value += nodal * shape);
            }
            values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        });
        group.sum(self.transform.analyse(&values)).map(Some)
    }

    /// Collective: the coefficients of `x`, passed on by the boundary group to every worker.
    pub fn publish(&self, x: &[f64]) -> Result<Vec<f64>, LinkError> {
        let leads = self.outer.group.as_ref().is_some_and(Team::is_root);
        let own = self.analyse(x)?.filter(|_| leads);
        self.space.layout.context.team.sum(own.unwrap_or_else(|| vec![0.0; self.basis.count()]))
    }

    /// Collective over the boundary group: Cᵀ diag(weights) C x, as a function that adds a block's
    /// part within a sweep.
    pub fn weighted_square<T: Real>(
        &self,
        weights: &[f64],
        x: &[T],
    ) -> Result<impl Fn(usize, &mut Local<T>) + Sync + use<'_, T>, LinkError> {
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
        self.space.sweep(total, &self.transposed(Some(coefficients)), &accumulate)
    }

    fn transposed<T: Real>(
        &self,
        coefficients: Option<&[f64]>,
    ) -> impl Fn(usize, &mut Local<T>) + Sync + use<'_, T> {
        let (points, width) = (self.table.points.len(), self.table.width);
        let mut values = self.space.layout.context.buffer::<f64>(self.weights.len());
        match coefficients {
            Some(coefficients) if !values.is_empty() => {
                self.transform.synthesise(coefficients, &mut values)
            }
            _ => values.fill(0.0),
        }
        move |block, sums| {
            let mut weighted = vec![0.0; points];
            for &face in &self.block_faces[block] {
                let pairs = values[face * points..].iter().zip(&self.weights[face * points..]);
                weighted
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(product, (value, weight))| *product = value * weight);
                for (&(_, local), shape) in
                    self.unknowns[face * width..].iter().zip(self.by_node.chunks_exact(points))
                {
                    sums[usize::from(local)] += T::of(serial_dot(shape, &weighted));
                }
            }
        }
    }
}
