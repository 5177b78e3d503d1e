//! One pass over the density: its faults, its integrals, and its trend in each region.

use std::array::from_fn;

use gravfem_mesh::vector::{add_scaled, dot, scale, sub};
use gravfem_mesh::{Part, Point};

use super::matter::{Fault, Matter};
use crate::error::{Role, SolveError};
use crate::parallel::{LinkError, Team};
use crate::source::Samples;

/// A region whose cells' squared radii spread by less than this share is too thin to have a trend.
const LEAST_SPREAD: f64 = 1e-6;

/// Integrals of a weight: of itself, and times x and |x|².
type Moments = [f64; 5];

/// Integrals over some regions.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub volume: f64,
    pub mass: f64,
    moment: Point,
    /// ∫ ρ |x|²
    spread: f64,
}

impl Totals {
    pub fn centre(&self) -> Point {
        scale(self.moment, self.mass.recip())
    }

    /// Of the uniform ball with the same moment of inertia.
    pub fn radius(&self) -> f64 {
        (5.0 / 3.0 * (self.spread / self.mass - dot(self.centre(), self.centre()))).sqrt()
    }
}

/// ρ̄, the smooth part of a region's density: linear in the squared distance from the body's centre.
#[derive(Clone, Copy, Default)]
pub(super) struct Trend {
    centre: Point,
    /// The means of the density and of that square.
    mean: [f64; 2],
    slope: f64,
}

impl Trend {
    pub fn at(&self, x: Point) -> f64 {
        let arm = sub(x, self.centre);
        self.mean[0] + self.slope * (dot(arm, arm) - self.mean[1])
    }

    pub fn gradient(&self, x: Point) -> Point {
        scale(sub(x, self.centre), 2.0 * self.slope)
    }
}

pub(super) struct Mass {
    /// `[cell]`: its part, and its volume and mean density if it has any.
    pub parts: Vec<Part>,
    pub cells: Vec<[f64; 2]>,
    /// `[region]`
    pub trends: Vec<Trend>,
    pub whole: Totals,
    pub solids: Vec<Totals>,
    pub fluids: Vec<Totals>,
}

struct OfCell {
    cell: usize,
    region: usize,
    of_volume: Moments,
    of_mass: Moments,
    fault: Option<Fault>,
}

impl Mass {
    /// Collective.
    pub fn new(matter: Matter, degree: usize) -> Result<Self, SolveError> {
        let (layout, parts) = (matter.sampler.layout, matter.forcing.parts);
        let (team, quadrature) = (&layout.context.team, layout.quadratures.of_degree(degree));
        let blocks = layout.fold_blocks(|list: &mut Vec<OfCell>, samples: &mut Samples, cell| {
            if matches!(matter.part(cell), Part::Solid(_) | Part::Fluid(_)) {
                matter.sampler.place(cell, quadrature, samples);
                let density = matter.sample(Role::Density, (cell, quadrature), samples);
                let fault = matter.fault(Role::Density, (cell, quadrature), &density);
                let (of_volume, of_mass) =
                    (moments(samples, |_| 1.0), moments(samples, |k| density[k]));
                list.push(OfCell { cell, region: matter.region(cell), of_volume, of_mass, fault });
            }
        });
        let filled: Vec<OfCell> = blocks.into_iter().flatten().collect();
        matter.check(filled.iter().find_map(|own| own.fault))?;
        let sums =
            by_region(team, (&filled, parts.len()), |&OfCell { of_volume, of_mass, .. }| {
                let [mass, x, y, z, spread] = of_mass;
                [of_volume[0], mass, x, y, z, spread]
            })?;
        let over = |is_chosen: &dyn Fn(Part) -> bool| {
            let rows = sums.iter().zip(parts).filter(|(_, part)| is_chosen(**part));
            let [volume, mass, x, y, z, spread] =
                from_fn(|k| rows.clone().map(|row| row.0[k]).sum());
            Totals { volume, mass, moment: [x, y, z], spread }
        };
        let each = |kind: fn(u32) -> Part| {
            let numbers = (0..).map(kind).take_while(|part| parts.contains(part));
            numbers.map(|part| over(&|other| other == part)).collect()
        };
        let (whole, mut cells) = (over(&|_| true), vec![[0.0; 2]; layout.cells.count()]);
        for &OfCell { cell, of_volume: [volume, ..], of_mass: [mass, ..], .. } in &filled {
            cells[cell] = [volume, mass / volume];
        }
        Ok(Self {
            parts: (0..cells.len()).map(|cell| matter.part(cell)).collect(),
            cells,
            trends: trends(team, (&filled, parts.len()), whole.centre())?,
            whole,
            solids: each(Part::Solid),
            fluids: each(Part::Fluid),
        })
    }

    pub fn solid(&self, cell: usize) -> Option<usize> {
        if let Part::Solid(k) = self.parts[cell] { Some(k as usize) } else { None }
    }

    /// ρgR, from the means.
    pub fn pressure(&self) -> f64 {
        self.whole.mass / self.whole.volume * self.depth()
    }

    /// About the depth of the static potential at the surface.
    pub fn depth(&self) -> f64 {
        self.whole.mass / self.whole.radius() / (4.0 * std::f64::consts::PI)
    }
}

fn moments(samples: &Samples, weight: impl Fn(usize) -> f64) -> Moments {
    let mut sums = [0.0; 5];
    for (k, (at, volume)) in samples.mapped.iter().zip(&samples.volumes).enumerate() {
        let ([x, y, z], weight) = (at.position, volume * weight(k));
        let terms = [1.0, x, y, z, dot(at.position, at.position)];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
    }
    sums
}

/// Collective.
fn by_region<const N: usize>(
    team: &Team,
    (cells, regions): (&[OfCell], usize),
    terms: impl Fn(&OfCell) -> [f64; N],
) -> Result<Vec<[f64; N]>, LinkError> {
    let mut sums = vec![[0.0; N]; regions];
    for own in cells {
        sums[own.region].iter_mut().zip(terms(own)).for_each(|(sum, term)| *sum += term);
    }
    Ok(team.sum(sums.into_flattened())?.as_chunks().0.into())
}

/// Collective: least squares over the cells' means. Centring first keeps a thin layer's digits.
fn trends(team: &Team, cells: (&[OfCell], usize), centre: Point) -> Result<Vec<Trend>, LinkError> {
    let integrals = |&OfCell { of_volume: [volume, x, y, z, square], of_mass, .. }: &OfCell| {
        let shift = dot(centre, add_scaled(scale(centre, volume), -2.0, [x, y, z]));
        [volume, of_mass[0], square + shift]
    };
    let means = by_region(team, cells, integrals)?;
    let spreads = by_region(team, cells, |own| {
        let (of_cell, all) = (integrals(own), means[own.region]);
        let [density, square] = [1, 2].map(|k| of_cell[k] / of_cell[0] - all[k] / all[0]);
        [density * square, square * square].map(|term| term * of_cell[0] / all[0])
    })?;
    let trend = |([volume, mass, square], [covariance, variance]): ([f64; 3], [f64; 2])| {
        let mean = [mass / volume, square / volume];
        let is_thick = variance.sqrt() > LEAST_SPREAD * mean[1];
        Trend { centre, mean, slope: if is_thick { covariance / variance } else { 0.0 } }
    };
    Ok(means.into_iter().zip(spreads).map(trend).collect())
}
