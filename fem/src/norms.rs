//! L2 norms over the cells with density.

use gravfem_mesh::PointFunction;
use gravfem_sphharm::Basis;

use crate::case::ErrorNorms;
use crate::parallel::{LinkError, serial_dot};
use crate::source::{Sampler, Samples};
use crate::space::{Quadrature, Space};

/// The weighted mean of a function and its squared deviation. Kept apart, they show a small
/// variation about a large constant without cancellation.
#[derive(Clone, Copy, Default)]
struct Spread {
    volume: f64,
    mean: f64,
    deviation: f64,
}

impl Spread {
    fn of(values: &[f64], volumes: &[f64]) -> Self {
        let volume: f64 = volumes.iter().sum();
        let mean = serial_dot(values, volumes) / volume;
        let deviation =
            values.iter().zip(volumes).map(|(value, volume)| volume * (value - mean).powi(2)).sum();
        Self { volume, mean, deviation }
    }

    fn merge(self, other: Self) -> Self {
        let (volume, gap) = (self.volume + other.volume, other.mean - self.mean);
        let share = if volume > 0.0 { other.volume / volume } else { 0.0 };
        let deviation = self.deviation + other.deviation + gap * gap * self.volume * share;
        Self { volume, mean: self.mean + gap * share, deviation }
    }

    /// Collective.
    fn total(sampler: &Sampler, parts: impl Iterator<Item = Self>) -> Result<Self, LinkError> {
        let own = parts.fold(Self::default(), Self::merge);
        let all = sampler.layout.context.team.gather(&[[own.volume, own.mean, own.deviation]])?;
        Ok(all
            .into_iter()
            .map(|[volume, mean, deviation]| Self { volume, mean, deviation })
            .fold(Self::default(), Self::merge))
    }

    fn norm(self) -> f64 {
        (self.deviation + self.volume * self.mean * self.mean).sqrt()
    }
}

#[derive(Default)]
struct Scratch {
    samples: Samples,
    nodal: Vec<f64>,
    at_points: Vec<f64>,
}

impl Scratch {
    fn interpolate(&mut self, space: &Space, values: &[f64], cell: usize, quadrature: &Quadrature) {
        space.read_cell(cell, values, &mut self.nodal);
        quadrature.element(&space.element).write_values(&self.nodal, &mut self.at_points);
    }
}

/// Collective: the norm of a vector to a digit or two, by a rule of the given degree. Each cell's
/// Jacobian is taken as its mean.
pub(crate) fn rough_norm(
    space: &Space,
    values: &[f64],
    sampler: &Sampler,
    degree: usize,
) -> Result<f64, LinkError> {
    let [quadrature, of_volume] = [degree, 2].map(|k| space.layout.quadratures.of_degree(k));
    let parts = space.layout.fold_blocks(|spread: &mut Spread, scratch: &mut Scratch, cell| {
        if sampler.is_occupied(cell) {
            sampler.place(cell, of_volume, &mut scratch.samples);
            scratch.interpolate(space, values, cell, quadrature);
            let own = Spread::of(&scratch.at_points, &quadrature.rule.weights);
            let volume: f64 = scratch.samples.volumes.iter().sum();
            let deviation = own.deviation * volume / own.volume;
            *spread = spread.merge(Spread { volume, mean: own.mean, deviation });
        }
    });
    Ok(Spread::total(sampler, parts.into_iter())?.norm())
}

/// Collective.
pub(crate) fn errors(
    space: &Space,
    potential: &[f64],
    sampler: &Sampler,
    exact: &dyn PointFunction,
) -> Result<ErrorNorms, LinkError> {
    let quadrature = space.layout.quadratures.of_degree(2 * space.element.order() + 2);
    let parts =
        space.layout.fold_blocks(|[error, size]: &mut [Spread; 2], scratch: &mut Scratch, cell| {
            if sampler.is_occupied(cell) {
                sampler.place(cell, quadrature, &mut scratch.samples);
                scratch.interpolate(space, potential, cell, quadrature);
                let Scratch { samples, at_points, .. } = scratch;
                sampler.evaluate_exact(exact, samples);
                at_points
                    .iter_mut()
                    .zip(&samples.values)
                    .for_each(|(found, exact)| *found -= exact);
                *error = error.merge(Spread::of(at_points, &samples.volumes));
                *size = size.merge(Spread::of(&samples.values, &samples.volumes));
            }
        });
    let error = Spread::total(sampler, parts.iter().map(|part| part[0]))?;
    let size = Spread::total(sampler, parts.iter().map(|part| part[1]))?.norm();
    let size = if size > 0.0 { size } else { 1.0 };
    Ok(ErrorNorms { relative: error.norm() / size, up_to_constant: error.deviation.sqrt() / size })
}

/// Collective: the norm of a series of solid harmonics, from a sample of the cells.
pub(crate) fn series_norm(
    basis: &Basis,
    coefficients: &[f64],
    sampler: &Sampler,
) -> Result<f64, LinkError> {
    const SAMPLED_CELLS: usize = 500;
    let layout = sampler.layout;
    let occupied = (0..layout.cells.count()).filter(|&cell| sampler.is_occupied(cell)).count();
    // An odd stride avoids the periods of a structured mesh's numbering.
    let (stride, quadrature) = ((occupied / SAMPLED_CELLS) | 1, layout.quadratures.of_degree(2));
    let parts = layout.fold_blocks(|spread: &mut Spread, samples: &mut Samples, cell| {
        if cell.is_multiple_of(stride) && sampler.is_occupied(cell) {
            sampler.place(cell, quadrature, samples);
            let values: Vec<f64> =
                samples.mapped.iter().map(|at| basis.series(coefficients, at.position)).collect();
            samples.volumes.iter_mut().for_each(|volume| *volume *= stride as f64);
            *spread = spread.merge(Spread::of(&values, &samples.volumes));
        }
    });
    Ok(Spread::total(sampler, parts.into_iter())?.norm())
}
