//! One pass over a source, for its low moments and the scales that later choices need.

use std::array::from_fn;

use gravfem_mesh::vector::{dot, norm, sub};
use gravfem_mesh::{Cells, Frame};

use super::sampler::{Sampler, Samples};
use crate::case::Integrals;
use crate::error::{SolveError, SourceFault};
use crate::settings::Settings;

/// Lengths are in radii of the outer sphere.
pub(crate) struct Survey {
    pub integrals: Integrals,
    /// S(1) in kg, which is zero for a displacement.
    pub net_mass: f64,
    /// ∫ |ρ|, or ∫ |ρ u|.
    pub strength: f64,
    /// The greatest radius at which there is density.
    pub reach: f64,
    /// The longest edge of the cells with density, averaged over their volume.
    pub cell_size: f64,
}

#[derive(Default)]
pub(super) struct Sums {
    /// ∫ ρ (1, x)(1, x)ᵀ
    moments: [[f64; 4]; 4],
    volume: f64,
    absolute_mass: f64,
    strength: f64,
    sized_volume: f64,
    reach: f64,
}

fn longest_edge(cells: &Cells, cell: usize) -> f64 {
    let corners = cells.corners_of(cell);
    let vertex = |k: usize| cells.vertices[corners[k] as usize];
    let edges = (1..corners.len()).flat_map(|i| (0..i).map(move |j| sub(vertex(i), vertex(j))));
    edges.map(|edge| dot(edge, edge)).fold(0.0, f64::max).sqrt()
}

impl Sums {
    pub fn add(&mut self, cells: &Cells, cell: usize, samples: &Samples) {
        // Sums of its own stay in registers, and lose less to rounding.
        let (mut moments, mut absolute_mass) = ([[0.0; 4]; 4], 0.0);
        for (at, &mass) in samples.mapped.iter().zip(&samples.masses) {
            let [x, y, z] = at.position;
            let powers = [1.0, x, y, z];
            moments = from_fn(|i| {
                from_fn(|j| if j < i { 0.0 } else { moments[i][j] + mass * powers[i] * powers[j] })
            });
            absolute_mass += mass.abs();
        }
        self.moments = from_fn(|i| from_fn(|j| self.moments[i][j] + moments[i.min(j)][i.max(j)]));
        self.absolute_mass += absolute_mass;
        let moved = samples
            .shifts
            .iter()
            .zip(&samples.masses)
            .map(|(&shift, mass)| mass.abs() * norm(shift));
        self.strength += if samples.shifts.is_empty() { absolute_mass } else { moved.sum() };
        let volume: f64 = samples.volumes.iter().sum();
        self.volume += volume;
        self.sized_volume += volume * longest_edge(cells, cell);
        self.reach =
            self.reach.max(cells.points_of(cell).map(|at| dot(at, at)).fold(0.0, f64::max).sqrt());
    }
}

impl Survey {
    /// Of the moments that it takes.
    pub const DEGREE: usize = 2;

    /// Collective.
    pub fn new(sampler: &Sampler) -> Result<Self, SolveError> {
        let cells = &sampler.layout.cells;
        let blocks = sampler.layout.fold_blocks(|sums: &mut Sums, samples: &mut Samples, cell| {
            if let Some(quadrature) = sampler.quadrature(cell, Self::DEGREE) {
                sampler.sample(cell, quadrature, samples);
                sums.add(cells, cell, samples);
            }
        });
        Self::of_blocks(sampler, &blocks)
    }

    pub(super) fn of_blocks(sampler: &Sampler, blocks: &[Sums]) -> Result<Self, SolveError> {
        let (cells, team) = (&sampler.layout.cells, &sampler.layout.context.team);
        sampler.check()?;
        let mut totals = vec![0.0; 20];
        for sums in blocks {
            let scalars = [sums.volume, sums.absolute_mass, sums.strength, sums.sized_volume];
            let terms = scalars.iter().chain(sums.moments.as_flattened());
            totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
        }
        let totals = team.sum(totals)?;
        let integrals =
            in_si(sampler.frame, cells.dim(), totals[0], totals[1], totals[4..].as_chunks().0);
        Ok(Self {
            net_mass: if sampler.is_linearised() { 0.0 } else { integrals.mass },
            integrals,
            strength: totals[2],
            reach: team.max(blocks.iter().map(|sums| sums.reach).fold(0.0, f64::max))?.min(1.0),
            cell_size: if totals[0] > 0.0 { totals[3] / totals[0] } else { 0.0 },
        })
    }
}

fn in_si(
    frame: Frame,
    dim: usize,
    volume: f64,
    absolute_mass: f64,
    moments: &[[f64; 4]],
) -> Integrals {
    let radius = frame.radius_in_metres();
    let measure = radius.powi(dim as i32);
    let row = |k: usize, factor: f64| [1, 2, 3].map(|axis| moments[k][axis] * factor);
    Integrals {
        volume: volume * measure,
        mass: moments[0][0] * measure,
        absolute_mass: absolute_mass * measure,
        first_moment: row(0, measure * radius),
        second_moment: [1, 2, 3].map(|k| row(k, measure * radius * radius)),
    }
}

pub(crate) fn check_source(settings: &Settings, survey: &Survey) -> Result<(), SourceFault> {
    let (mass, absolute_mass) = (survey.net_mass, survey.integrals.absolute_mass);
    // Squares of these are taken, and must stay within the range of f64.
    let sizes = [survey.strength, survey.strength * settings.potential_factor(), absolute_mass];
    if survey.strength != 0.0 && !sizes.iter().all(|size| (1e-100..1e100).contains(size)) {
        return Err(SourceFault::OutOfRange);
    }
    if !settings.exterior.allows_mass() && mass != 0.0 && survey.integrals.has_mass() {
        return Err(SourceFault::NetMass(mass));
    }
    Ok(())
}
