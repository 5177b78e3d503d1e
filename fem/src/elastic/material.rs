//! One pass over the density and the moduli: their faults, and what the set-up needs of them.

use gravfem_mesh::vector::{add_scaled, dot, scale};
use gravfem_mesh::{Part, Point};

use super::case::ForcingView;
use crate::error::{Role, SolveError, SourceFault};
use crate::settings::Settings;
use crate::source::{Sampler, Samples};
use crate::space::Quadrature;

/// The density and the moduli of a case, ready to be sampled.
#[derive(Clone, Copy)]
pub(super) struct Matter<'a> {
    pub sampler: &'a Sampler<'a>,
    pub forcing: &'a ForcingView<'a>,
    /// 4πG b²
    pub unit: f64,
}

impl<'a> Matter<'a> {
    pub fn new(
        settings: &Settings,
        sampler: &'a Sampler<'a>,
        forcing: &'a ForcingView<'a>,
    ) -> Self {
        Self { sampler, forcing, unit: settings.potential_factor() }
    }

    pub fn region(&self, cell: usize) -> usize {
        self.sampler.layout.cells.regions[cell] as usize
    }

    pub fn part(&self, cell: usize) -> Part {
        self.forcing.parts[self.region(cell)]
    }

    /// Places the points, and gives the density and the bulk and shear moduli at each, in SI. What
    /// the cell lacks is zero.
    pub fn sample(
        &self,
        cell: usize,
        quadrature: &Quadrature,
        samples: &mut Samples,
    ) -> [Vec<f64>; 3] {
        let Self { sampler, forcing, .. } = self;
        sampler.place(cell, quadrature, samples);
        let moduli = [&forcing.bulk_modulus, &forcing.shear_modulus];
        let [bulk, shear] = moduli.map(|all| all[self.region(cell)].as_ref());
        let quantities = [sampler.density(cell), bulk, shear];
        std::array::from_fn(|k| match quantities[k] {
            None => vec![0.0; samples.mapped.len()],
            Some(quantity) => {
                sampler.evaluate(quantity, ROLES[k], cell, quadrature, samples);
                samples.values.clone()
            }
        })
    }

    /// λ and μ in the solver's unit, from the bulk and the shear modulus.
    pub fn lame(&self, bulk: f64, shear: f64) -> [f64; 2] {
        [bulk - 2.0 / 3.0 * shear, shear].map(|modulus| modulus / self.unit)
    }
}

const ROLES: [Role; 3] = [Role::Density, Role::BulkModulus, Role::ShearModulus];

/// Integrals over a region, or over several.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub volume: f64,
    pub mass: f64,
    moment: Point,
    /// ∫ ρ |x|²
    spread: f64,
    /// ∫ μ
    pub rigidity: f64,
    /// ∫ ρ²/κ, where a bulk modulus is given.
    pub compressibility: f64,
}

impl Totals {
    const COUNT: usize = 8;

    fn of(sums: &[f64]) -> Self {
        let &[volume, mass, x, y, z, spread, rigidity, compressibility] = sums else {
            unreachable!("there is a sum for each field")
        };
        Self { volume, mass, moment: [x, y, z], spread, rigidity, compressibility }
    }

    pub fn centre(&self) -> Point {
        scale(self.moment, self.mass.recip())
    }

    /// Of the uniform ball with the same moment of inertia.
    pub fn radius(&self) -> f64 {
        (5.0 / 3.0 * (self.spread / self.mass - dot(self.centre(), self.centre()))).sqrt()
    }
}

pub(super) struct Material {
    /// `[cell]`
    pub parts: Vec<Part>,
    /// `[cell]`: the means of λ and μ in a solid.
    pub moduli: Vec<[f64; 2]>,
    /// The greatest λ/μ of those, and at least 1.
    pub contrast: f64,
    pub whole: Totals,
    pub solids: Vec<Totals>,
    pub fluids: Vec<Totals>,
}

/// A cell with density, its terms of [`Totals`], its mean moduli, and its greatest ones.
type OfCell = (usize, [f64; Totals::COUNT], [f64; 2], [f64; 2]);

#[derive(Default)]
struct Sums {
    cells: Vec<OfCell>,
    /// The first value that should have been positive: its role's index, itself and its place.
    fault: Option<[f64; 5]>,
}

impl Material {
    /// Collective.
    pub fn new(matter: Matter, degree: usize) -> Result<Self, SolveError> {
        let (layout, parts) = (matter.sampler.layout, matter.forcing.parts);
        let (team, quadrature) = (&layout.context.team, layout.quadratures.of_degree(degree));
        let blocks = layout.fold_blocks(|sums: &mut Sums, samples: &mut Samples, cell| {
            if matches!(matter.part(cell), Part::Solid(_) | Part::Fluid(_)) {
                sums.add(matter, cell, quadrature, samples);
            }
        });
        matter.sampler.check()?;
        let own = blocks.iter().find_map(|sums| sums.fault);
        if let Some(&[role, value, x, y, z]) = team.gather(own.as_slice())?.first() {
            let (role, position) = (ROLES[(role as usize).min(2)], vec![x, y, z]);
            return Err(SourceFault::NotPositive { role, value, position }.into());
        }
        let mut moduli = vec![[0.0; 2]; layout.cells.count()];
        let (mut totals, mut greatest) =
            (vec![[0.0; Totals::COUNT]; parts.len()], vec![[0f64; 2]; parts.len()]);
        for &(cell, terms, means, most) in blocks.iter().flat_map(|sums| &sums.cells) {
            let region = matter.region(cell);
            moduli[cell] = means;
            totals[region].iter_mut().zip(terms).for_each(|(total, term)| *total += term);
            greatest[region] = [0, 1].map(|k| greatest[region][k].max(most[k]));
        }
        for (k, &value) in team.maxima(greatest.into_flattened())?.iter().enumerate() {
            if value > 0.0 && value < matter.forcing.terms.least_modulus {
                return Err(SourceFault::Gigapascals { role: ROLES[1 + k % 2], value }.into());
            }
        }
        let totals = team.sum(totals.into_flattened())?;
        let over = |is_chosen: &dyn Fn(Part) -> bool| {
            let rows =
                totals.chunks(Totals::COUNT).zip(parts).filter(|(_, part)| is_chosen(**part));
            let sum = |k: usize| rows.clone().map(|(row, _)| row[k]).sum();
            Totals::of(&(0..Totals::COUNT).map(sum).collect::<Vec<f64>>())
        };
        let each = |kind: fn(u32) -> Part| {
            let numbers = (0..).map(kind).take_while(|part| parts.contains(part));
            numbers.map(|part| over(&|other| other == part)).collect()
        };
        let contrasts = moduli.iter().filter(|[_, mu]| *mu > 0.0).map(|[lambda, mu]| lambda / mu);
        Ok(Self {
            contrast: team.max(contrasts.fold(1.0, f64::max))?,
            parts: (0..moduli.len()).map(|cell| matter.part(cell)).collect(),
            moduli,
            whole: over(&|_| true),
            solids: each(Part::Solid),
            fluids: each(Part::Fluid),
        })
    }

    pub fn solid(&self, cell: usize) -> Option<usize> {
        if let Part::Solid(k) = self.parts[cell] { Some(k as usize) } else { None }
    }
}

impl Sums {
    fn add(&mut self, matter: Matter, cell: usize, quadrature: &Quadrature, samples: &mut Samples) {
        let values = matter.sample(cell, quadrature, samples);
        let has_bulk = matter.forcing.bulk_modulus[matter.region(cell)].is_some();
        let is_needed = [true, has_bulk, matches!(matter.part(cell), Part::Solid(_))];
        let (mut terms, mut moduli) = ([0.0; Totals::COUNT], [0.0; 3]);
        for (k, (at, &volume)) in samples.mapped.iter().zip(&samples.volumes).enumerate() {
            let [density, bulk, shear] = values.each_ref().map(|values| values[k]);
            if let Some(role) = (0..3).find(|&role| is_needed[role] && values[role][k] <= 0.0) {
                let [x, y, z] = matter.sampler.frame.to_user(at.position);
                self.fault.get_or_insert([role as f64, values[role][k], x, y, z]);
            }
            let ([x, y, z], [lambda, mu]) = (scale(at.position, density), matter.lame(bulk, shear));
            let softness = if has_bulk { density * density * matter.unit / bulk } else { 0.0 };
            let own =
                [1.0, density, x, y, z, density * dot(at.position, at.position), mu, softness];
            terms.iter_mut().zip(own).for_each(|(term, own)| *term += volume * own);
            moduli = add_scaled(moduli, volume, [lambda, mu, 0.0]);
        }
        let greatest = [1, 2].map(|k| values[k].iter().copied().fold(0.0, f64::max));
        self.cells.push((cell, terms, [0, 1].map(|k| moduli[k] / terms[0]), greatest));
    }
}
