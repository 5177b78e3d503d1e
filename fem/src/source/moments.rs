//! S of every solid harmonic up to a degree.
//!
//! Where the source is uniform, the divergence theorem leaves only the faces around its region. For
//! a harmonic R of degree l, ∫ R dV = ∮ R x·n dS / (l + dim), and ∫ u·∇R dV = ∮ R u·n dS.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{distance, dot, norm, scale};
use gravfem_sphharm::{Basis, Moments};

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
        sampler.is_occupied(cell).then_some(())?;
        sampler.quadrature(
            cell,
            self.degree(sampler, cell, lmax, sampler.layout.quadratures.compact_degree()),
        )
    }

    /// The degree of rule that the harmonics need in a cell. From `compact` on, less is asked.
    fn degree(&self, sampler: &Sampler, cell: usize, lmax: usize, compact: usize) -> usize {
        let cells = &sampler.layout.cells;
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
        let enough = (0..Quadratures::MAX_FACE_DEGREE).find(|&exact| {
            term *= (degree - exact as f64) * step / (exact + 1) as f64;
            term < if exact < compact { self.tolerance } else { COARSE_TOLERANCE }
        });
        enough.unwrap_or(Quadratures::MAX_FACE_DEGREE)
    }
}

/// Collective.
pub(crate) fn moments(
    sampler: &Sampler,
    rules: MomentRules,
    basis: &Basis,
) -> Result<Vec<f64>, LinkError> {
    let mut own = if sampler.is_linearised() {
        of_volumes(sampler, rules, basis, |samples, k| scale(samples.shifts[k], samples.masses[k]))
    } else {
        of_volumes(sampler, rules, basis, |samples, k| [samples.masses[k]])
    };
    for (k, (sum, of_faces)) in own.iter_mut().zip(of_faces(sampler, rules, basis)).enumerate() {
        *sum += of_faces
            / if sampler.is_linearised() { 1.0 } else { (basis.degree_of(k) + basis.dim()) as f64 };
    }
    sampler.layout.context.team.sum(own)
}

fn of_volumes<const K: usize>(
    sampler: &Sampler,
    rules: MomentRules,
    basis: &Basis,
    weight: impl Fn(&Samples, usize) -> [f64; K] + Sync,
) -> Vec<f64> {
    let is_varied = |cell: usize| sampler.is_occupied(cell) && !sampler.is_uniform(cell);
    sum_over_cells(sampler, basis, is_varied, |cell, samples, sums| {
        let Some(quadrature) = rules.quadrature(sampler, cell, basis.lmax()) else { return };
        sampler.sample(cell, quadrature, samples);
        samples
            .mapped
            .iter()
            .enumerate()
            .for_each(|(k, at)| sums.add(at.position, weight(samples, k)));
    })
}

fn of_faces(sampler: &Sampler, rules: MomentRules, basis: &Basis) -> Vec<f64> {
    let (layout, dim) = (sampler.layout, basis.dim());
    let masks = layout.region_faces();
    // The flux through a curved face is integrated exactly.
    let of_geometry = dim * usize::from(layout.cells.geometry_order) - (dim - 1);
    sum_over_cells(
        sampler,
        basis,
        |cell| masks[cell] != 0 && sampler.is_uniform(cell),
        |cell, samples, sums| {
            let degree = rules.degree(sampler, cell, basis.lmax(), usize::MAX) + 2;
            let faces = layout.quadratures.on_faces(if layout.cells.is_curved(cell) {
                degree.max(of_geometry) + 2
            } else {
                degree
            });
            for (corner, face) in
                faces.iter().enumerate().filter(|(corner, _)| masks[cell] >> corner & 1 == 1)
            {
                sampler.place(cell, face, samples);
                samples.volumes.copy_from_slice(&face.rule.weights);
                sampler.weigh(cell, face, samples);
                for (k, (at, mass)) in samples.mapped.iter().zip(&samples.masses).enumerate() {
                    let flow = samples.shifts.get(k).unwrap_or(&at.position);
                    sums.add(at.position, [mass * dot(*flow, at.face_normal(dim, corner))]);
                }
            }
        },
    )
}

fn sum_over_cells<const K: usize>(
    sampler: &Sampler,
    basis: &Basis,
    chosen: impl Fn(usize) -> bool,
    add: impl Fn(usize, &mut Samples, &mut Moments<K>) + Sync,
) -> Vec<f64> {
    let cells =
        sampler.layout.blocks.iter().flat_map(|block| &block.cells).map(|&cell| cell as usize);
    let cells: Vec<usize> = cells.filter(|&cell| chosen(cell)).collect();
    let tasks = (2 * rayon::current_num_threads()).min(cells.len());
    let part = |task: usize| {
        let (mut sums, mut samples) = (Moments::<K>::new(basis), Samples::default());
        // Dealing the cells out in turn gives each task its share of the costly ones.
        cells
            .chunks(16)
            .skip(task)
            .step_by(tasks)
            .flatten()
            .for_each(|&cell| add(cell, &mut samples, &mut sums));
        sums.finish()
    };
    let parts: Vec<Vec<f64>> = (0..tasks).into_par_iter().with_max_len(1).map(part).collect();
    (0..basis.count()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
}
