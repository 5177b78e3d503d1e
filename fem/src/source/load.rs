//! S of every basis function.

use gravfem_mesh::Table;
use gravfem_mesh::vector::{dot, norm, scale};

use super::sampler::{Sampler, Samples};
use crate::parallel::LinkError;
use crate::space::{Quadrature, Space};

fn add_samples(samples: &Samples, table: &Table, nodal: &mut [f64]) {
    for (point, &mass) in samples.masses.iter().enumerate() {
        if let Some(&shift) = samples.shifts.get(point) {
            let along = scale(samples.mapped[point].duals().map(|dual| dot(dual, shift)), mass);
            nodal
                .iter_mut()
                .zip(table.gradients_at(point))
                .for_each(|(sum, &slope)| *sum += dot(along, slope));
        } else {
            nodal
                .iter_mut()
                .zip(table.values_at(point))
                .for_each(|(sum, value)| *sum += mass * value);
        }
    }
}

/// Collective.
pub(crate) fn load(space: &Space, sampler: &Sampler) -> Result<Vec<f64>, LinkError> {
    space.assemble(|samples: &mut Samples, block, position, nodal| {
        let cell = space.layout.blocks[block].cells[position] as usize;
        if let Some(quadrature) = sampler.quadrature(cell, space.element.order()) {
            sampler.sample(cell, quadrature, samples);
            add_samples(samples, quadrature.element(&space.element), nodal);
        }
    })
}

/// Collective: the load of the thin sheets by which the true body differs from the meshed one.
pub(crate) fn misfit_load(space: &Space, sampler: &Sampler) -> Result<Vec<f64>, LinkError> {
    let (cells, dim) = (&space.layout.cells, space.layout.cells.dim());
    let rule = cells.misfit_rule();
    let faces = Quadrature::on_faces(dim, &rule);
    space.assemble(|samples: &mut Samples, block, position, nodal| {
        let cell = space.layout.blocks[block].cells[position];
        if !cells.is_curved(cell as usize) || !sampler.is_occupied(cell as usize) {
            return;
        }
        for misfit in cells.misfits_of(cell) {
            let face = usize::from(misfit.face);
            sampler.place(cell as usize, &faces[face], samples);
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
            sampler.weigh(cell as usize, &faces[face], samples);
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
