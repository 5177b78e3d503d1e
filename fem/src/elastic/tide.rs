//! The forces of a tidal potential ψ.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::vector::{add, dot, scale, sub};
use gravfem_mesh::{Part, Point, PointFunction};

use super::fluid::Patch;
use super::material::{Material, Matter};
use super::modes::Side;
use super::slopes::Slopes;
use super::system::Coupled;
use crate::case::QuantityView;
use crate::error::{Role, SolveError};
use crate::operator::curved_degree;
use crate::source::Samples;

/// Collective. They are those in the frame that falls with the body, fluids and all.
pub(super) fn forces(
    coupled: &Coupled,
    matter: Matter,
    material: &Material,
    tide: &dyn PointFunction,
) -> Result<Vec<f64>, SolveError> {
    let (space, sampler) = (&*coupled.space, matter.sampler);
    let quadrature = space.layout.quadratures.of_degree(curved_degree(space));
    let (shapes, slopes) = (quadrature.element(&space.element), Slopes::new(space.element.order()));
    let pulls: Vec<Mutex<Point>> = space.blocks.iter().map(|_| Mutex::default()).collect();
    let mut forces = space.assemble(|samples: &mut Samples, block, position, nodal| {
        let cell = space.layout.blocks[block].cells[position] as usize;
        if matches!(matter.part(cell), Part::Space | Part::Cavity) {
            return;
        }
        sampler.sample(cell, quadrature, samples);
        let given = (&QuantityView::Function(tide), Role::Tide);
        let slopes = slopes.of(sampler, given, (cell, quadrature), &samples.mapped);
        let mut pull = pulls[block].lock().unwrap_or_else(PoisonError::into_inner);
        for (k, (slope, mass)) in slopes.into_iter().zip(&samples.masses).enumerate() {
            let force = scale(slope, -mass / matter.unit);
            *pull = add(*pull, force);
            if material.solid(cell).is_some() {
                shapes.add_values(k, &force, nodal);
            }
        }
    })?;
    let pulls =
        pulls.into_iter().map(|pull| pull.into_inner().unwrap_or_else(PoisonError::into_inner));
    let pull = space.layout.context.team.sum(pulls.fold([0.0; 3], add).into())?;
    let fall = scale([pull[0], pull[1], pull[2]], material.whole.mass.recip());
    let modes = &coupled.modes;
    modes.add(Side::Measures, &modes.translation(scale(fall, -1.0)), &mut forces);

    let potential = |patch: &Patch| {
        let points: Vec<Point> = patch.positions().map(|at| sampler.frame.to_user(at)).collect();
        let mut values = vec![0.0; points.len()];
        tide.evaluate(&points, &mut values);
        for ((value, point), at) in values.iter_mut().zip(points).zip(patch.positions()) {
            if !value.is_finite() {
                sampler.note_fault(Role::Tide, point);
            }
            *value = *value / matter.unit + dot(fall, sub(at, material.whole.centre()));
        }
        values
    };
    let (of_fluids, totals) = coupled.fluids.product_with(space, &potential)?;
    sampler.check()?;
    forces.iter_mut().zip(of_fluids).for_each(|(force, own)| *force -= own);
    for (fluid, (total, stiffness)) in totals.into_iter().zip(&coupled.stiffnesses).enumerate() {
        coupled.press(fluid, total * stiffness, &mut forces);
    }
    Ok(forces)
}
