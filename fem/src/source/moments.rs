//! S of every solid harmonic up to a degree.

use gravfem_mesh::vector::{distance, norm, scale};
use gravfem_sphharm::{Basis, Moments};
use rayon::prelude::*;

use super::sampler::{Sampler, Samples};
use crate::parallel::LinkError;
use crate::space::{Quadrature, Quadratures};

/// How accurately the harmonics are integrated.
#[derive(Clone, Copy)]
pub(crate) struct MomentRules {
    /// The greatest radius with density.
    pub reach: f64,
    /// For a single cell at its worst. The cells' errors cancel to some thousand times less.
    pub tolerance: f64,
}

/// Past this error, a rule larger than the compact ones is worth its cost.
const COARSE_TOLERANCE: f64 = 1e-2;

impl MomentRules {
    /// The rule for a cell, or `None` if it is empty.
    pub fn quadrature<'a>(
        &self,
        sampler: &Sampler<'a>,
        cell: usize,
        lmax: usize,
    ) -> Option<&'a Quadrature> {
        let cells = &sampler.layout.cells;
        sampler.is_occupied(cell).then_some(())?;
        let centre = cells.centroid(cell);
        let corners = cells.corners_of(cell).iter().map(|&vertex| cells.vertices[vertex as usize]);
        let (spread, outermost) = corners.fold((0.0f64, 0.0f64), |(spread, far), at| {
            (spread.max(distance(at, centre)), far.max(norm(at)))
        });
        // Degrees that have died away at this depth need no care.
        let depth = (outermost / self.reach).min(1.0 - 1e-9);
        let degree = (lmax as f64).min((self.tolerance.ln() / depth.ln()).ceil());
        // The terms of (1 + x)^degree, with the gain that the best polynomial has over Taylor's.
        let (step, mut term) = (spread / self.reach / 2.0, 1.0);
        let compact = sampler.layout.quadratures.compact_degree();
        let enough = (0..Quadratures::MAX_DEGREE).find(|&exact| {
            term *= (degree - exact as f64) * step / (exact + 1) as f64;
            term < if exact < compact { self.tolerance } else { COARSE_TOLERANCE }
        });
        sampler.quadrature(cell, enough.unwrap_or(Quadratures::MAX_DEGREE))
    }
}

/// Collective.
pub(crate) fn moments(
    sampler: &Sampler,
    rules: MomentRules,
    basis: &Basis,
) -> Result<Vec<f64>, LinkError> {
    let parts = if sampler.is_linearised() {
        partial_moments(sampler, rules, basis, |samples, k| {
            scale(samples.shifts[k], samples.masses[k])
        })
    } else {
        partial_moments(sampler, rules, basis, |samples, k| [samples.masses[k]])
    };
    let own = (0..basis.count()).map(|k| parts.iter().map(|part| part[k]).sum()).collect();
    sampler.layout.context.team.sum(own)
}

fn partial_moments<const K: usize>(
    sampler: &Sampler,
    rules: MomentRules,
    basis: &Basis,
    weight: impl Fn(&Samples, usize) -> [f64; K] + Sync,
) -> Vec<Vec<f64>> {
    let tasks = 2 * rayon::current_num_threads();
    let part = |task: usize| {
        let (mut sums, mut samples) = (Moments::<K>::new(basis), Samples::default());
        // Dealing the cells out in turn gives each task its share of the costly ones.
        let hands = sampler.layout.blocks.iter().flat_map(|block| block.cells.chunks(32));
        for cell in hands.skip(task).step_by(tasks).flatten().map(|&cell| cell as usize) {
            let Some(quadrature) = rules.quadrature(sampler, cell, basis.lmax()) else { continue };
            sampler.sample(cell, quadrature, &mut samples);
            samples
                .mapped
                .iter()
                .enumerate()
                .for_each(|(k, at)| sums.add(at.position, weight(&samples, k)));
        }
        sums.finish()
    };
    (0..tasks).into_par_iter().with_max_len(1).map(part).collect()
}
