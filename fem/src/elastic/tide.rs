//! The forces of a tidal potential ψ.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::vector::{add, dot, scale, sub};
use gravfem_mesh::{Part, Point, PointFunction};

use super::background::Background;
use super::buoyancy::PointSet;
use super::law::Mixed;
use super::matter::Matter;
use super::modes::Side;
use super::slopes::Slopes;
use super::solid::{MIXED_WIDTH, describe};
use super::system::{Coupled, add_multiple};
use super::unknowns::Unknowns;
use super::{COMPONENTS, PHI};
use crate::case::QuantityView;
use crate::error::{Role, SolveError};
use crate::operator::{DUALS, Jets, curved_degree};
use crate::source::Samples;
use crate::space::Quadrature;

/// Collective. They are those in the frame that falls with the body, fluids and all.
pub(super) fn forces(
    coupled: &Coupled,
    (matter, background): (Matter, &Background),
    tide: &dyn PointFunction,
) -> Result<Vec<f64>, SolveError> {
    let (space, sampler, mass) = (&*coupled.unknowns().space, matter.sampler, &background.mass);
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
        let is_mixed = coupled.discretisation.is_mixed[matter.region(cell)];
        let mut pull = pulls[block].lock().unwrap_or_else(PoisonError::into_inner);
        for (k, (&slope, own)) in slopes.iter().zip(&samples.masses).enumerate() {
            let force = scale(slope, -own / matter.unit);
            *pull = add(*pull, force);
            if mass.solid(cell).is_some() && !is_mixed {
                shapes.add_values(k, &force, nodal);
            }
        }
        if is_mixed {
            let mut coefficients = Vec::new();
            describe((matter, background), (cell, quadrature, true), samples, &mut coefficients);
            sampler.evaluate(given.0, given.1, cell, quadrature, samples);
            let potentials = samples.values.iter().zip(slopes);
            let potentials = potentials
                .map(|(value, slope)| (-value / matter.unit, scale(slope, -1.0 / matter.unit)));
            add_mixed((coupled.unknowns(), quadrature), &coefficients, potentials, nodal);
        }
    })?;
    let pulls =
        pulls.into_iter().map(|pull| pull.into_inner().unwrap_or_else(PoisonError::into_inner));
    let pull = space.layout.context.team.sum(pulls.fold([0.0; 3], add).into())?;
    let fall = scale([pull[0], pull[1], pull[2]], mass.whole.mass.recip());
    let modes = &coupled.modes;
    modes.add(Side::Measures, &modes.translation(scale(fall, -1.0)), &mut forces);

    let potential = |set: &PointSet| {
        let fall = if set.fluid.is_some() { fall } else { [0.0; 3] };
        let points: Vec<Point> = set.positions().map(|at| sampler.frame.to_user(at)).collect();
        let mut values = vec![0.0; points.len()];
        tide.evaluate(&points, &mut values);
        for ((value, point), at) in values.iter_mut().zip(points).zip(set.positions()) {
            if !value.is_finite() {
                sampler.note_fault(Role::Tide, point);
            }
            *value = *value / matter.unit + dot(fall, sub(at, mass.whole.centre()));
        }
        values
    };
    let (of_sets, totals) = coupled.discretisation.buoyancy.product_with(space, &potential)?;
    sampler.check()?;
    add_multiple(&mut forces, -1.0, &of_sets);
    for (fluid, (total, stiffness)) in totals.into_iter().zip(&coupled.stiffnesses).enumerate() {
        add_multiple(&mut forces, total * stiffness, modes.inflow(fluid));
    }
    Ok(forces)
}

/// Adds a mixed cell's product with a potential, whose value and gradient are given at each point.
fn add_mixed(
    (unknowns, quadrature): (&Unknowns, &Quadrature),
    coefficients: &[f64],
    potentials: impl Iterator<Item = (f64, Point)>,
    nodal: &mut [f64],
) {
    let shapes = quadrature.element(&unknowns.space.element);
    let (fields, of_pressure) = nodal.split_at_mut(COMPONENTS * shapes.width);
    for (k, (row, potential)) in coefficients.chunks(MIXED_WIDTH).zip(potentials).enumerate() {
        let (mut jets, (duals, own)) = (Jets::filled(0.0), row.split_at(DUALS));
        (jets.values[PHI], jets.gradients[PHI]) = potential;
        let jets = jets.under::<Mixed>(own);
        shapes.add_values(k, &jets.values, fields);
        for (nodal, flux) in fields.chunks_mut(shapes.width).zip(&jets.gradients[..PHI]) {
            let flux = [0, 1, 2].map(|axis| dot(*flux, duals.as_chunks().0[axis]));
            nodal
                .iter_mut()
                .zip(shapes.gradients_at(k))
                .for_each(|(sum, &own)| *sum += dot(flux, own));
        }
        if let Some(pressure) = &unknowns.pressure {
            quadrature.element(&pressure.space.element).add_values(
                k,
                &[jets.pressure],
                of_pressure,
            );
        }
    }
}
