//! The forces of a tidal potential ψ.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::vector::{add, add_scaled, combine, cross, dot, scale, sub};
use gravfem_mesh::{Mapped, Part, Point, PointFunction};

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

/// Collective. They are those in the frame that falls with the body, fluids and all. With them come
/// [`Frames::accelerations`](crate::Frames::accelerations).
pub(super) fn forces(
    coupled: &Coupled,
    (matter, background): (Matter, &Background),
    tide: &dyn PointFunction,
) -> Result<(Vec<f64>, [Point; 2]), SolveError> {
    let (space, sampler, mass) = (&*coupled.unknowns().space, matter.sampler, &background.mass);
    let quadrature = space.layout.quadratures.of_degree(curved_degree(space));
    let (shapes, slopes) = (quadrature.element(&space.element), Slopes::new(space.element.order()));
    // The force on all, and the torque on the outer solid with its inertia.
    let pulls: Vec<Mutex<[Point; 5]>> = space.blocks.iter().map(|_| Mutex::default()).collect();
    let mut forces = space.assemble(|samples: &mut Samples, cell, (block, _), nodal| {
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
            pull[0] = add(pull[0], force);
            if mass.solid(cell) == Some(0) {
                let arm = sub(samples.mapped[k].position, mass.solids[0].centre());
                pull[1] = add(pull[1], cross(arm, force));
                for (axis, row) in pull[2..].iter_mut().enumerate() {
                    *row = add_scaled(*row, -own * arm[axis], arm);
                    row[axis] += own * dot(arm, arm);
                }
            }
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
    let sums = pulls.fold([[0.0; 3]; 5], |sums, own| std::array::from_fn(|k| add(sums[k], own[k])));
    let sums = space.layout.context.team.sum(sums.as_flattened().into())?;
    let [pull, torque, tangents @ ..]: [Point; 5] = std::array::from_fn(|k| sums.as_chunks().0[k]);
    let (fall, turn) = (
        scale(pull, mass.whole.mass.recip()),
        combine(&Mapped { tangents, ..Mapped::default() }.duals(), torque),
    );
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
    let metres = sampler.frame.radius_in_metres();
    Ok((forces, [scale(fall, matter.unit / metres), scale(turn, matter.unit / (metres * metres))]))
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
