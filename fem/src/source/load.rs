//! S of every basis function.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::Table;
use gravfem_mesh::vector::{dot, norm};
use gravfem_mesh::wide::LANES;

use super::sampler::{Sampler, Samples};
use super::survey::{Sums, Survey};
use crate::error::SolveError;
use crate::parallel::LinkError;
use crate::space::{Quadrature, Space};

fn add_samples(samples: &mut Samples, table: &Table, nodal: &mut [f64]) {
    let Samples { mapped, masses, shifts, lanes, .. } = samples;
    let groups = masses.len().div_ceil(LANES);
    lanes.clear();
    if shifts.is_empty() {
        lanes.resize(groups, [0.0; LANES]);
        lanes.as_flattened_mut()[..masses.len()].copy_from_slice(masses);
        return table.integrate::<1>(0, lanes.as_chunks().0, nodal);
    }
    lanes.resize(3 * groups, [0.0; LANES]);
    let weights = lanes.as_chunks_mut::<3>().0;
    for (point, ((at, mass), &shift)) in mapped.iter().zip(&*masses).zip(&*shifts).enumerate() {
        for (lanes, dual) in weights[point / LANES].iter_mut().zip(at.duals()) {
            lanes[point % LANES] = mass * dot(dual, shift);
        }
    }
    table.integrate(1, weights, nodal);
}

/// Collective.
pub(crate) fn load(space: &Space, sampler: &Sampler) -> Result<Vec<f64>, LinkError> {
    load_showing(space, sampler, |_, _, _| {})
}

/// Collective: the load and the survey, from one pass over the source.
pub(crate) fn surveyed_load(
    space: &Space,
    sampler: &Sampler,
) -> Result<(Vec<f64>, Survey), SolveError> {
    let blocks: Vec<Mutex<Sums>> = space.blocks.iter().map(|_| Mutex::default()).collect();
    let load = load_showing(space, sampler, |block, cell, samples| {
        blocks[block].lock().unwrap_or_else(PoisonError::into_inner).add(
            &space.layout.cells,
            cell,
            samples,
        );
    })?;
    let blocks =
        blocks.into_iter().map(|sums| sums.into_inner().unwrap_or_else(PoisonError::into_inner));
    Ok((load, Survey::of_blocks(sampler, &blocks.collect::<Vec<_>>())?))
}

/// Calls `show(block, cell, samples)` for each cell with density.
fn load_showing(
    space: &Space,
    sampler: &Sampler,
    show: impl Fn(usize, usize, &Samples) + Sync,
) -> Result<Vec<f64>, LinkError> {
    space.assemble(|samples: &mut Samples, cell, (block, position), nodal| {
        if position == 0 {
            space.layout.fetch(block);
        }
        if let Some(quadrature) =
            sampler.quadrature(cell, space.element.order().max(Survey::DEGREE))
        {
            sampler.sample(cell, quadrature, samples);
            show(block, cell, samples);
            add_samples(samples, quadrature.element(&space.element), nodal);
        }
    })
}

/// Collective: the load of the thin sheets by which the true body differs from the meshed one.
pub(crate) fn misfit_load(space: &Space, sampler: &Sampler) -> Result<Vec<f64>, LinkError> {
    let (cells, dim) = (&space.layout.cells, space.layout.cells.dim());
    let rule = cells.misfit_rule();
    let faces = Quadrature::on_faces(dim, &rule);
    space.assemble(|samples: &mut Samples, cell, _, nodal| {
        if !cells.is_curved(cell) || !sampler.is_occupied(cell) {
            return;
        }
        for misfit in cells.misfits_of(cell as u32) {
            let face = usize::from(misfit.face);
            sampler.place(cell, &faces[face], samples);
            let areas = samples
                .mapped
                .iter()
                .zip(&rule.weights)
                .map(|(at, w)| w * norm(at.face_normal(dim, face)));
            for (volume, (area, &offset)) in
                samples.volumes.iter_mut().zip(areas.zip(&misfit.offsets))
            {
                *volume = area * f64::from(offset);
            }
            sampler.weigh(cell, &faces[face], samples);
            // A density may have no value on the body's very edge, where it was not needed before.
            samples.masses.iter_mut().filter(|mass| !mass.is_finite()).for_each(|mass| *mass = 0.0);
            samples
                .shifts
                .iter_mut()
                .flatten()
                .filter(|shift| !shift.is_finite())
                .for_each(|shift| *shift = 0.0);
            add_samples(samples, faces[face].element(&space.element), nodal);
        }
    })
}
