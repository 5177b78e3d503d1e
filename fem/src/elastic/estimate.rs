//! The error estimate: how far the solution moves when the order is raised by one.

use gravfem_mesh::vector::norm;

use super::at_surface;
use super::blocks::Blocks;
use super::body::{ElasticBody, Level, add_whole_load, forces};
use super::load::Load;
use super::love;
use super::matter::Matter;
use super::points::{Deviator, Points};
use super::stress::Strained;
use super::system::{BlockMatrix, add_multiple, sum};
use super::unknowns::Unknowns;
use crate::case::{CellErrors, DeformationErrors};
use crate::error::SolveError;
use crate::krylov::{Krylov, Limits};
use crate::norms::rough_norm;
use crate::parallel::LinkError;
use crate::poisson::Poisson;

/// A correction is wanted to one digit.
const ROUGHLY: Limits = Limits { tolerance: 0.1, iterations: 100 };
/// The next order has errors of its own.
const SAFETY: f64 = 1.5;
/// A Love number is a mean of the correction, in which that one digit largely cancels.
const OF_MEAN: f64 = 2.0;

/// So rough a correction may miss this share of the worst error at any place.
const OF_WORST: f64 = 0.05;

/// The steps in time are off by a share of each value at its place, and by this share of that anywhere.
const OF_STEPS: f64 = 0.3;

pub(super) struct Estimate {
    pub worst: DeformationErrors,
    /// The relative error in the body.
    pub of_potential: f64,
    /// `[cell]`
    pub of_cells: Vec<CellErrors>,
    /// Twice the energy of the error.
    pub energy: f64,
}

/// What makes a solution of a body that relaxes that of an elastic one.
pub(super) struct Inelastic<'a> {
    pub points: &'a Points,
    /// `[point]`: the elastic stress less the true one.
    pub relief: Vec<Deviator>,
    /// `[cell of those]`: the greatest square of the true one.
    pub squares: Vec<f64>,
    /// The share of it by which the steps in time may be off.
    pub share: f64,
    /// The most that each face has missed of any load.
    pub missed: &'a [at_surface::Sizes],
}

/// A solution before its frame is fixed, and the load with its own potential.
pub(super) struct Solved<'a> {
    pub x: &'a [f64],
    pub load: Option<(&'a Load, &'a [f64])>,
    /// One whose potential is a part of the solution.
    pub sea: Option<&'a Load>,
    pub lmax: usize,
    pub inelastic: Option<&'a Inelastic<'a>>,
}

/// Collective: turns a right-hand side into the residual of x, and finds what x lacks.
fn correction(krylov: &mut Krylov, right: &mut [f64], x: &[f64]) -> Result<Vec<f64>, LinkError> {
    let mut product = vec![0.0; x.len()];
    krylov.matrix.apply(x, &mut product)?;
    right.iter_mut().zip(&mut product).for_each(|(right, product)| {
        *right -= *product;
        *product = *right;
    });
    krylov.invert(product, ROUGHLY).map(|found| found.x)
}

/// Collective.
pub(super) fn estimate(
    poisson: &mut Poisson,
    (matter, body): (Matter, &mut ElasticBody),
    solved: Solved,
) -> Result<Estimate, SolveError> {
    let (background, moduli) = (body.background.clone(), body.moduli.clone());
    let (lower, of_body) = (body.level.coupled.discretisation.clone(), (matter, &*background));
    let (gravity, mut cycle) = poisson.finer(solved.lmax)?;
    let scalar = gravity.space.clone();
    let [mut own, mut own_change] = [(); 2].map(|()| vec![0.0; scalar.length()]);
    if let Some((load, potential)) = solved.load {
        own = scalar.interpolated(&lower.unknowns.potential.space, potential)?;
        let krylov = &mut Krylov { matrix: gravity, preconditioner: &mut cycle };
        own_change = correction(krylov, &mut load.source(&scalar)?, &own)?;
    }
    let (earlier_own, own) = (own.clone(), sum(&own, &own_change));
    let (Level { coupled, shifts }, mut cycles) = body.finer((gravity, cycle), matter)?;
    let unknowns = coupled.unknowns();
    let x = unknowns.raised(&lower.unknowns, solved.x)?;
    let mut right = forces(coupled, of_body, solved.load.map(|(load, _)| (load, &own[..])))?.0;
    solved.sea.iter().try_for_each(|own| add_whole_load(coupled, &background, own, &mut right))?;
    if let Some(Inelastic { points, relief, .. }) = solved.inelastic {
        add_multiple(&mut right, 1.0, &points.force(&unknowns.space, |k| relief[k])?);
    }
    let (matrix, preconditioner) =
        (&BlockMatrix { coupled, gravity }, &mut Blocks { coupled, cycles: &mut cycles });
    let mut change = correction(&mut Krylov { matrix, preconditioner }, &mut right, &x)?;
    shifts.add(coupled, &right, &mut change)?;

    let (response, potential) =
        (unknowns.potential.of(&change), sum(&unknowns.potential.of(&x), &own));
    // The mesh's surfaces stray from the true ones, which no order mends.
    let misfit = scalar.layout.context.team.max(scalar.layout.cells.greatest_misfit())?;
    let of_steps = solved.inelastic.map_or(0.0, |own| own.share);
    let error = |change: f64, size: f64| SAFETY * change + (misfit + of_steps) * size;
    let (metres, halo) = (matter.sampler.frame.radius_in_metres(), &scalar.halo);
    let mut love_numbers = None;
    if let Some(harmonic) = &matter.forcing.terms.harmonic {
        let mut greatest = |x: &[f64]| {
            let series = gravity.series(solved.lmax, &unknowns.potential.of(x))?;
            let numbers = love::numbers(&unknowns.space, of_body, harmonic, (x, &series))?;
            Ok::<_, LinkError>(numbers.into_iter().map(f64::abs).fold(0.0, f64::max))
        };
        love_numbers = Some(error(OF_MEAN * greatest(&change)?, greatest(&x)?));
    }
    let stress = |x, own, tide, inelastic: Option<&Inelastic>| {
        let discretisation = &coupled.discretisation;
        Strained { discretisation, body: of_body, x, own, tide }.greatest_stress(&moduli, &|cell| {
            inelastic.and_then(|own| Some(own.squares[own.points.cells.binary_search(&cell).ok()?]))
        })
    };
    let greatest_stress = stress(&x, &earlier_own, matter.tide, solved.inelastic)?;
    let team = &scalar.layout.context.team;
    let moved = at_surface::of_displacement(&unknowns.space, &background, &change);
    let pulled = at_surface::of_potential(&scalar, &background, &response);
    let [mut missed, mut unfelt] = solved
        .load
        .map(|own| at_surface::of_missed_load(own.0, &background, &moduli))
        .unwrap_or_default();
    if let Some(load) = solved.sea {
        let [sunken, its_pull] = at_surface::of_missed_load(load, &background, &moduli);
        missed.extend(sunken);
        unfelt.extend(its_pull.into_iter().chain(at_surface::of_missed_pull(load)));
    }
    if let Some(inelastic) = solved.inelastic {
        let soft = moduli
            .rigidities
            .iter()
            .enumerate()
            .filter(|own| matter.relaxes(own.0))
            .map(|own| *own.1);
        let under = [inelastic.points.depth, soft.fold(f64::MAX, f64::min)];
        let [sunken, its_pull] = at_surface::of_sunken_load(inelastic.missed, &background, under);
        missed.extend(sunken);
        unfelt.extend(its_pull);
    }
    let [of_pull, of_miss, of_unfelt, whole] =
        [&pulled, &missed, &unfelt, &at_surface::of_potential(&scalar, &background, &potential)]
            .map(|sizes| team.maxima(at_surface::greatest(sizes)));
    let (of_pull, of_miss, of_unfelt, greatest_gravity) =
        (of_pull?, of_miss?, of_unfelt?, whole?[1]);
    let [worst, greatest] = [&change, &x].map(|own| greatest_displacement(unknowns, own));
    let (worst, greatest, greatest_potential) = (worst?, greatest?, halo.greatest(&potential)?);
    let of_frame = solved.load.map_or(0.0, |own| own.0.doubt) / background.mass.whole.mass;
    let errors = DeformationErrors {
        displacement: metres * (error(worst, greatest) + of_miss[0] + of_frame),
        stress: matter.unit * error(stress(&change, &own_change, None, None)?, greatest_stress),
        greatest_stress: matter.unit * greatest_stress,
        potential: matter.unit
            * (error(halo.greatest(&response)?, greatest_potential) + of_unfelt[0]),
        gravity: matter.unit / metres * (error(of_pull[1], greatest_gravity) + of_unfelt[1]),
        greatest_gravity: matter.unit / metres * greatest_gravity,
        love_numbers,
    };
    let floors = [[worst, greatest], [of_pull[0], greatest_potential]]
        .map(|[worst, size]| SAFETY * OF_WORST * worst + (misfit + OF_STEPS * of_steps) * size);
    let (units, mut of_cells) = (
        [metres, 1.0, matter.unit, matter.unit / metres],
        vec![[0.0; 4]; scalar.layout.cells.count()],
    );
    let whole = solved.inelastic.map(|_| {
        [
            at_surface::of_displacement(&unknowns.space, &background, &x),
            at_surface::of_potential(&scalar, &background, &unknowns.potential.of(&x)),
        ]
    });
    let [moved_in_all, pulled_in_all] = whole.unwrap_or_default();
    for (first, sizes, factor, floor) in [
        (0, moved, SAFETY, floors[0] + of_frame),
        (2, pulled, SAFETY, floors[1]),
        (0, missed, 1.0, 0.0),
        (2, unfelt, 1.0, 0.0),
        (0, moved_in_all, of_steps, 0.0),
        (2, pulled_in_all, of_steps, 0.0),
    ] {
        for (cell, own) in sizes {
            // What is spread over the whole body has about the same slope in its radii, a few times over.
            (0..2).for_each(|k| {
                of_cells[cell][first + k] +=
                    units[first + k] * (factor * own[k] + [1.0, 4.0][k] * floor)
            });
        }
    }
    let norm = |values: &[f64]| {
        rough_norm(&scalar, values, matter.sampler, 2 * scalar.element.order() - 1)
    };
    let (gap, size) = (norm(&sum(&response, &own_change))?, norm(&potential)?);
    let energy = unknowns.space.halo.dot(&right, &change)?.abs();
    scalar.layout.context.release_buffers();
    Ok(Estimate {
        worst: errors,
        of_potential: if size > 0.0 { gap / size } else { 0.0 },
        of_cells,
        energy,
    })
}

/// Collective.
pub(super) fn greatest_displacement(unknowns: &Unknowns, x: &[f64]) -> Result<f64, LinkError> {
    let nodes = unknowns.displacement.places.as_chunks().0.iter();
    let sizes = nodes.map(|places: &[u32; 3]| norm(places.map(|k| x[k as usize])));
    unknowns.space.layout.context.team.max(sizes.fold(0.0, f64::max))
}
