//! One pass over the moduli: their faults, the regions that need a pressure, and each cell's means.

use gravfem_mesh::Part;

use super::mass::Mass;
use super::matter::{Fault, Matter, Softening};
use crate::error::{Role, SolveError, SourceFault};
use crate::source::Samples;
use crate::space::Quadrature;

/// A region in which some cell's λ/μ passes this is mixed. A displacement alone would converge slowly.
const HARDLY_COMPRESSIBLE: f64 = 10.0;
/// So many times μ of a mixed region's bulk modulus stays with the displacement. More would slow
/// its cycle, and less the pressure's convergence.
const KEPT_BULK: f64 = 2.0;

const ROLES: [Role; 2] = [Role::BulkModulus, Role::ShearModulus];

/// The moduli at a point, in the solver's unit.
#[derive(Clone, Copy, Default)]
pub(super) struct Split {
    /// λ and μ, of the part that acts on the displacement.
    pub lame: [f64; 2],
    /// θ, the share of the bulk modulus κ that acts through the pressure, and θ/κ.
    pub share: f64,
    pub compliance: f64,
}

impl Split {
    pub fn new(matter: Matter, [bulk, shear]: [f64; 2], is_mixed: bool) -> Self {
        let [bulk, mu] = [bulk, shear].map(|modulus| modulus / matter.unit);
        let kept = if is_mixed { (KEPT_BULK * mu).min(bulk / 2.0) } else { bulk };
        let share = 1.0 - kept / bulk;
        Self { lame: [kept - 2.0 / 3.0 * mu, mu], share, compliance: share / bulk }
    }

    /// The volume that a unit of pressure squeezes out, in a solid with no bounds.
    fn schur(&self) -> f64 {
        self.share * self.share / (self.lame[0] + 2.0 * self.lame[1]) + self.compliance
    }
}

/// A solid cell's means.
#[derive(Clone, Copy, Default)]
pub(super) struct Means {
    pub lame: [f64; 2],
    /// Of [`Split::schur`].
    pub schur: f64,
}

pub(super) struct Moduli {
    /// `[region]`
    pub is_mixed: Vec<bool>,
    /// `[cell]`
    pub means: Vec<Means>,
    /// The greatest λ/μ of those, and at least 1.
    pub contrast: f64,
    /// `[region]`: the mean μ of a solid's, or zero.
    pub rigidities: Vec<f64>,
    /// That of the solid at the surface.
    pub rigidity: f64,
    /// `[fluid]`: ∫ ρ²/κ, where a bulk modulus is given.
    pub compressibilities: Vec<f64>,
}

struct OfCell {
    cell: usize,
    /// If its region is not mixed, and if it is.
    means: [Means; 2],
    /// The mean of 1/κ.
    softness: f64,
    /// In Pa, of each modulus.
    greatest: [f64; 2],
    fault: Option<Fault>,
}

impl OfCell {
    fn new(matter: Matter, at: (usize, &Quadrature), samples: &mut Samples) -> Self {
        let (cell, weights) = (at.0, &at.1.rule.weights);
        matter.sampler.locate(cell, at.1, samples);
        let values = ROLES.map(|role| matter.sample(role, at, samples));
        let has_bulk = matter.forcing.bulk_modulus[matter.region(cell)].is_some();
        let is_needed = [has_bulk, matches!(matter.part(cell), Part::Solid(_))];
        let fault =
            (0..2).filter(|&k| is_needed[k]).find_map(|k| matter.fault(ROLES[k], at, &values[k]));
        let greatest = values.each_ref().map(|values| values.iter().copied().fold(0.0, f64::max));
        let mut own = Self { cell, means: Default::default(), softness: 0.0, greatest, fault };
        let total: f64 = weights.iter().sum();
        for (k, weight) in weights.iter().map(|weight| weight / total).enumerate() {
            if has_bulk {
                own.softness += weight * matter.unit / values[0][k];
            }
            for (means, is_mixed) in
                own.means.iter_mut().zip([false, true]).filter(|_| is_needed[1])
            {
                let split = Split::new(matter, [values[0][k], values[1][k]], is_mixed);
                means.lame = [0, 1].map(|k| means.lame[k] + weight * split.lame[k]);
                means.schur += weight * split.schur();
            }
        }
        own
    }
}

fn contrast(&Means { lame: [lambda, mu], .. }: &Means) -> f64 {
    if mu > 0.0 { lambda / mu } else { 0.0 }
}

impl Moduli {
    /// Collective.
    pub fn new(matter: Matter, mass: &Mass, degree: usize) -> Result<Self, SolveError> {
        let (layout, parts) = (matter.sampler.layout, matter.forcing.parts);
        let (team, quadrature) = (&layout.context.team, layout.quadratures.of_degree(degree));
        let blocks = layout.fold_blocks(|list: &mut Vec<OfCell>, samples: &mut Samples, cell| {
            if matches!(matter.part(cell), Part::Solid(_) | Part::Fluid(_)) {
                list.push(OfCell::new(matter, (cell, quadrature), samples));
            }
        });
        let filled = || blocks.iter().flatten();
        matter.check(filled().find_map(|own| own.fault))?;
        let (mut maxima, mut sums) = (vec![[0f64; 3]; parts.len()], vec![[0.0; 3]; parts.len()]);
        for own in filled() {
            let (region, [volume, density]) = (matter.region(own.cell), mass.cells[own.cell]);
            let values = [own.greatest[0], own.greatest[1], contrast(&own.means[0])];
            let terms = [1.0, own.means[0].lame[1], density * density * own.softness];
            maxima[region] = [0, 1, 2].map(|k| maxima[region][k].max(values[k]));
            sums[region] = [0, 1, 2].map(|k| sums[region][k] + volume * terms[k]);
        }
        let maxima = team.maxima(maxima.into_flattened())?;
        for (&value, role) in maxima.chunks(3).flat_map(|row| row.iter().zip(ROLES)) {
            if value > 0.0
                && value < matter.forcing.terms.least_modulus
                && matter.softening == Softening::None
            {
                return Err(SourceFault::Gigapascals { role, value }.into());
            }
        }
        // A solid that relaxes hardly compresses over a long step, and must keep its unknowns through all.
        let is_mixed =
            |(region, row): (usize, &[f64])| row[2] > HARDLY_COMPRESSIBLE || matter.relaxes(region);
        let is_mixed: Vec<bool> = maxima.chunks(3).enumerate().map(is_mixed).collect();
        let mut means = vec![Means::default(); layout.cells.count()];
        for own in filled() {
            means[own.cell] = own.means[usize::from(is_mixed[matter.region(own.cell)])];
        }
        let sums = team.sum(sums.into_flattened())?;
        let over = |part: Part, k: usize| -> f64 {
            sums.chunks(3).zip(parts).filter(|row| *row.1 == part).map(|row| row.0[k]).sum()
        };
        Ok(Self {
            is_mixed,
            contrast: team.max(means.iter().map(contrast).fold(1.0, f64::max))?,
            means,
            rigidities: sums.chunks(3).map(|row| row[1] / row[0].max(f64::MIN_POSITIVE)).collect(),
            rigidity: over(Part::Solid(0), 1) / over(Part::Solid(0), 0),
            compressibilities: (0..mass.fluids.len() as u32)
                .map(|k| over(Part::Fluid(k), 2))
                .collect(),
        })
    }
}
