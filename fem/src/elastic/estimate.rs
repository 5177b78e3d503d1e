//! The error estimate: how far the solution moves when the order is raised by one.

use std::sync::Arc;

use gravfem_mesh::vector::{combine, norm};
use gravfem_mesh::{Lagrange, Point};

use super::body::{ElasticBody, Statics};
use super::case::DeformationErrors;
use super::forced::{Forced, series};
use super::load::Load;
use super::slopes::nodes_of;
use super::system::{Blocks, Coupled, Cycles, Whole, component, sum};
use super::{COMPONENTS, PHI, love};
use crate::cg::{Cg, Direction, Matrix};
use crate::error::SolveError;
use crate::estimate::Estimator;
use crate::multigrid::{OrderTransfer, Transfer};
use crate::norms::rough_norm;
use crate::parallel::LinkError;
use crate::solver::Solver;
use crate::space::{Quadrature, Space};

/// A correction is wanted to one digit.
const FALL: f64 = 0.1;
const MOST_ITERATIONS: u32 = 100;
/// The next order has errors of its own.
const SAFETY: f64 = 1.5;

/// A solution before its frame is fixed, and the load with its own potential.
pub(super) struct Solved<'a> {
    pub x: &'a [f64],
    pub load: Option<(&'a Load, &'a [f64])>,
}

fn raised(from: &Arc<Space>, to: &Arc<Space>, x: &[f64]) -> Vec<f64> {
    let mut raised = vec![0.0; to.length()];
    OrderTransfer::new(to, from, &vec![false; to.length()]).prolong(x, &mut raised);
    raised
}

/// Collective: what x lacks of the solution for a right-hand side.
fn correction(
    matrix: &dyn Matrix,
    (cycle, depth): (&mut dyn Direction, usize),
    mut right: Vec<f64>,
    x: &[f64],
) -> Result<Vec<f64>, SolveError> {
    let mut product = vec![0.0; x.len()];
    matrix.apply(x, &mut product)?;
    right.iter_mut().zip(product).for_each(|(right, product)| *right -= product);
    let mut cg = Cg::new(matrix, cycle, depth, right)?;
    match cg.converge(FALL, MOST_ITERATIONS, &mut |_, _, _| {}) {
        Ok(_) | Err(SolveError::NotConverged { .. }) => Ok(cg.x),
        Err(error) => Err(error),
    }
}

impl Forced<'_> {
    /// Collective: the errors, and the relative one of the potential in the body.
    pub(super) fn estimate(
        &self,
        solver: &mut Solver,
        body: &mut ElasticBody,
        solved: Solved,
    ) -> Result<(DeformationErrors, f64), SolveError> {
        let (Solver { settings, system, preconditioner, estimator, .. }, matter) =
            (solver, self.matter());
        system.space.layout.context.release_buffers();
        let estimator = estimator.get_or_insert_with(|| Estimator::new(&system.space));
        estimator.prepare(system, settings.exterior, &mut **preconditioner)?;
        let finer = estimator.system.as_mut().expect("it was prepared");
        preconditioner.set_degree(finer.set_degree(self.lmax));
        let (scalar, depth) = (finer.space.clone(), preconditioner.depth());

        let [mut own, mut own_change] = [(); 2].map(|()| vec![0.0; scalar.length()]);
        if let Some((load, potential)) = solved.load {
            own = raised(&system.space, &scalar, potential);
            scalar.halo.spread(&mut own)?;
            own_change =
                correction(finer, (preconditioner.cycle(), depth), load.source(&scalar)?, &own)?;
            own = sum(&own, &own_change);
        }
        let ElasticBody { statics, cycle, .. } = body;
        if body.finer.is_none() {
            cycle.raise(&body.space.at_order(scalar.element.order()))?;
        }
        let mut cycles = Cycles([(cycle.cycle(), body.depth + 1), (preconditioner.cycle(), depth)]);
        let coupled = match &mut body.finer {
            Some(coupled) => coupled,
            empty => empty.insert(Coupled::new(finer, matter, statics, &cycles)?),
        };
        let space = &coupled.space;
        let mut x = raised(&body.coupled.space, space, solved.x);
        space.halo.spread(&mut x)?;
        coupled.modes.hold(&mut x)?;
        let forces =
            statics.forces(coupled, matter, solved.load.map(|(load, _)| (load, &own[..])))?;
        let mut blocks = Blocks(&coupled.modes, &mut cycles);
        let change = correction(&Whole(coupled, finer), (&mut blocks, 0), forces, &x)?;

        let (response, potential) = (component(&change, PHI), sum(&component(&x, PHI), &own));
        // The mesh's surfaces stray from the true ones, which no order mends.
        let misfit = scalar.layout.context.team.max(scalar.layout.cells.greatest_misfit())?;
        let error = |change: f64, size: f64| SAFETY * change + misfit * size;
        let (metres, halo) = (settings.frame.radius_in_metres(), &scalar.halo);
        let greatest_gravity = greatest_slope(&scalar, statics, &potential)?;
        let mut love_numbers = None;
        if let Some(harmonic) = &self.forcing.terms.harmonic {
            let mut greatest = |x: &[f64]| {
                let series = series(finer, self.lmax, &component(x, PHI))?;
                let numbers = love::numbers(space, (matter, statics), harmonic, (x, &series))?;
                Ok::<_, LinkError>(numbers.into_iter().map(f64::abs).fold(0.0, f64::max))
            };
            love_numbers = Some(error(greatest(&change)?, greatest(&x)?));
        }
        let errors = DeformationErrors {
            displacement: metres
                * error(greatest_displacement(space, &change)?, greatest_displacement(space, &x)?),
            potential: matter.unit * error(halo.greatest(&response)?, halo.greatest(&potential)?),
            gravity: matter.unit / metres
                * error(greatest_slope(&scalar, statics, &response)?, greatest_gravity),
            greatest_gravity: matter.unit / metres * greatest_gravity,
            love_numbers,
        };
        let norm = |values: &[f64]| {
            rough_norm(&scalar, values, &self.sampler, 2 * scalar.element.order() - 1)
        };
        let (gap, size) = (norm(&sum(&response, &own_change))?, norm(&potential)?);
        scalar.layout.context.release_buffers();
        Ok((errors, if size > 0.0 { gap / size } else { 0.0 }))
    }
}

/// Collective.
pub(super) fn greatest_displacement(space: &Space, x: &[f64]) -> Result<f64, LinkError> {
    let sizes = x.as_chunks::<COMPONENTS>().0.iter().map(|&[x, y, z, _]| norm([x, y, z]));
    space.layout.context.team.max(sizes.fold(0.0, f64::max))
}

/// Collective: of a potential just outside the surface, or just inside where the mesh ends there.
fn greatest_slope(space: &Space, statics: &Statics, values: &[f64]) -> Result<f64, LinkError> {
    let (cells, boundaries) = (&space.layout.cells, &statics.boundaries);
    let nodes = Quadrature::on_faces(3, &nodes_of(&Lagrange::new(2, 3)));
    let bare = boundaries
        .surface
        .iter()
        .filter(|&&(cell, corner)| cells.outer_faces[cell] >> corner & 1 == 1);
    let (mut greatest, mut mapped, mut nodal) = (0f64, Vec::new(), Vec::new());
    for &(cell, corner) in boundaries.above_surface.iter().chain(bare) {
        cells.map(cell, nodes[corner].equispaced(cells.geometry_order), &mut mapped);
        space.read_cell(cell, values, &mut nodal);
        let table = nodes[corner].element(&space.element);
        table.interpolate(nodal.as_chunks().0, [nodal[0]], |k, [_, [a], [b], [c]]| {
            let slope: Point = combine(&mapped[k].duals(), [a, b, c]);
            greatest = greatest.max(norm(slope));
        });
    }
    space.layout.context.team.max(greatest)
}
