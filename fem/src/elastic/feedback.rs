//! Iterates the sea, and solves for the pole, within one solve or one stage of a history.
//!
//! The sea's load is a source of the response itself, so it needs no solve for its own potential. Each pass is a
//! solve from the one before. The pole is not iterated: it follows from the answers to its two unit tides.

use gravfem_mesh::vector::{dot, norm};
use gravfem_mesh::{Point, PointFunction};
use gravfem_sea::{Basin, Feedback, Height, Pole, PoleTide, ROUNDING, SeaState, Spin, Water};

use super::body::{ElasticBody, add_whole_load};
use super::face_samples::FaceSamples;
use super::load::Load;
use super::matter::{Matter, Softening};
use super::system::add_multiple;
use super::terms::Sum;
use super::{PHI, tide};
use crate::error::{SolveError, SourceFault};
use crate::krylov::Observer;
use crate::parallel::serial_dot;
use crate::poisson::Poisson;

/// Samples are this far apart in radians, over the sea's degree.
const SPACING: f64 = 0.8;
/// The iteration ends when a pass changes the load by so many times the solver's tolerance, as a share of it; or
/// by the second, as a share of what a stage of a history changes.
const SETTLED: [f64; 2] = [10.0, 1000.0];
const MOST_PASSES: usize = 40;

struct Coasts {
    samples: FaceSamples,
    basin: Basin,
    /// `[sample]`: the latest two rises, the newest first, and the latest ice and load.
    rises: [(f64, Vec<f64>); 2],
    ice: Vec<f64>,
    loads: Vec<f64>,
}

/// What a worker keeps of both through a case. With neither, a stage is one plain solve.
#[derive(Default)]
pub(super) struct Coupler {
    coasts: Option<Coasts>,
    /// The responses to the pole's two unit tides, on a body with these moduli.
    units: Option<(Softening, [Vec<f64>; 2])>,
    state: Feedback,
    /// The sea's latest.
    pub load: Option<Load>,
    /// Those of [`Coupler::numbers`], in a history.
    pub rates: Vec<f64>,
}

/// One solve, less its sea and its pole.
pub(super) struct Stage<'a> {
    pub matter: Matter<'a>,
    /// In seconds.
    pub time: f64,
    pub known: &'a Sum,
    /// If it is that for the rates of the latest state: the seconds over which to take that of the ice.
    pub rates_over: Option<f64>,
}

/// A guess for a solution under some forces.
pub(super) type Guess<'a> =
    &'a mut dyn FnMut(&ElasticBody, &Poisson, &[f64]) -> Result<Option<Vec<f64>>, SolveError>;

impl Matter<'_> {
    pub(super) fn pole_tide(&self, offset: [f64; 2]) -> Option<PoleTide> {
        Some(self.forcing.spin?.tide(
            offset,
            self.forcing.terms.centre,
            self.sampler.frame.metres_per_unit,
        ))
    }
}

impl Coupler {
    /// Collective, and at rest.
    pub fn new(matter: Matter, body: &ElasticBody) -> Result<Self, SolveError> {
        let (sampler, background) = (matter.sampler, &*body.background);
        let pole = matter.forcing.spin.map(|spin| Pole { spin, ..Pole::default() });
        let mut own = Self { state: Feedback { sea: None, pole }, ..Self::default() };
        let Some(sea) = matter.forcing.sea else { return Ok(own) };
        let spacing = SPACING * background.mass.whole.radius() / f64::from(sea.rules().degree);
        let order = body.level.coupled.unknowns().potential.space.element.order();
        let (samples, points) =
            FaceSamples::new(sampler, &background.boundaries.surface, order, spacing);
        let areas = samples.areas.iter().map(|own| own * sampler.frame.radius_in_metres().powi(2));
        let basin = Basin::new(sea, points, areas.collect());
        let (ice, rise) = (basin.sample(sea, Height::IceAtRest), vec![0.0; samples.areas.len()]);
        own.state.sea = Some(
            balance(matter, &basin, Water { ice: &ice, rise: &rise, exact_mass: 0.0, shift: 0.0 })?
                .0,
        );
        own.coasts = Some(Coasts {
            samples,
            basin,
            loads: rise.clone(),
            rises: [(0.0, rise.clone()), (0.0, rise)],
            ice,
        });
        Ok(own)
    }

    /// Whether the case has neither a sea nor a pole.
    pub fn is_idle(&self) -> bool {
        self.state.sea.is_none() && self.state.pole.is_none()
    }

    /// The numbers whose rates are reported: the shift, the pole, and the first moment of the sea's load.
    pub fn numbers(&self) -> Vec<f64> {
        let shift = self.state.sea.map_or(0.0, |own| own.shift);
        let moment: Point = self.load.as_ref().map(|own| own.moments.1).unwrap_or_default();
        [&[shift][..], &self.offset(), &moment].concat()
    }

    fn offset(&self) -> [f64; 2] {
        self.state.pole.map(|own| own.offset).unwrap_or_default()
    }

    /// The latest state, with the rates of those numbers.
    pub fn feedback(&self) -> Feedback {
        let rate = |k: usize| self.rates.get(k).copied().unwrap_or(0.0);
        Feedback {
            sea: self.state.sea.map(|own| SeaState { shift_rate: rate(0), ..own }),
            pole: self.state.pole.map(|own| Pole { rate: [rate(1), rate(2)], ..own }),
        }
    }

    /// Collective: the offset of the pole that a response holds, with a potential that has this series.
    fn held(
        poisson: &mut Poisson,
        (matter, body): (Matter, &ElasticBody),
        x: &[f64],
        series: &[f64],
    ) -> Result<[f64; 2], SolveError> {
        let (spin, lmax) = (matter.forcing.spin.unwrap_or_default(), series.len().isqrt() - 1);
        let response =
            poisson.system.series(lmax, &body.level.coupled.unknowns().potential.of(x))?;
        let factor = matter.unit * (matter.sampler.frame.radius_in_metres() / spin.radius).powi(3);
        Ok(Spin::TERMS.map(|k| spin.offset_by(factor * (response[k] + series[k]))))
    }

    /// Collective: moves the pole to where a solution holds it, and adds the response to that.
    fn turn(
        &mut self,
        poisson: &mut Poisson,
        body: &mut ElasticBody,
        stage: &Stage,
        x: &mut [f64],
    ) -> Result<(), SolveError> {
        let (matter, offset, zeros) =
            (stage.matter, self.offset(), vec![0.0; stage.known.series.len()]);
        if self.units.as_ref().is_none_or(|own| own.0 != matter.softening) {
            let mut units = self.units.take().map(|own| own.1).unwrap_or_default();
            for (unit, tide) in units
                .iter_mut()
                .zip([[1.0, 0.0], [0.0, 1.0]].into_iter().flat_map(|own| matter.pole_tide(own)))
            {
                let forces =
                    tide::forces(&body.level.coupled, (matter, &body.background), &tide)?.0;
                let guess = Some(std::mem::take(unit)).filter(|own| !own.is_empty());
                *unit = body
                    .solve(
                        poisson,
                        (forces, guess),
                        matter.forcing.terms.tolerance / 10.0,
                        &mut |_, _, _| {},
                    )?
                    .x;
            }
            self.units = Some((matter.softening, units));
        }
        let units = &self.units.as_ref().expect("they were found").1;
        let [a, b] = units.each_ref().map(|own| Self::held(poisson, (matter, body), own, &zeros));
        let held = Self::held(poisson, (matter, body), x, &stage.known.series)?;
        let moves = Spin::balanced([0, 1].map(|k| held[k] - offset[k]), [a?, b?])
            .ok_or(SourceFault::LoosePole)?;
        moves.iter().zip(units).for_each(|(&own, unit)| add_multiple(x, own, unit));
        self.state
            .pole
            .iter_mut()
            .for_each(|own| own.offset = [0, 1].map(|k| offset[k] + moves[k]));
        Ok(())
    }

    /// Collective: the solution, with the residuals of its last solve.
    pub fn settle(
        &mut self,
        (poisson, body): (&mut Poisson, &mut ElasticBody),
        stage: Stage,
        guess: Guess,
        observer: Observer,
    ) -> Result<(Vec<f64>, Vec<f64>), SolveError> {
        let Stage { matter, time, known, rates_over } = stage;
        let (tolerance, metres) =
            (matter.forcing.terms.tolerance, matter.sampler.frame.radius_in_metres());
        let exact_mass = -known.series[0] * (4.0 * std::f64::consts::PI).sqrt() * metres.powi(3);
        let mut coasts = self.coasts.take();
        let mut sea =
            coasts.as_mut().map(|own| own.begin(&stage, self.state.sea.unwrap_or_default().shift));
        let (mut found, mut loads) = (None::<(Vec<f64>, Vec<f64>)>, Vec::<f64>::new());
        for pass in 0..=MOST_PASSES {
            if let Some((coasts, (frozen, ice, rise))) = coasts.as_ref().zip(sea.as_mut()) {
                found
                    .iter()
                    .for_each(|own| *rise = coasts.rise(body, &stage, &own.0, self.offset()));
                let (basin, old) =
                    (frozen.as_ref().unwrap_or(&coasts.basin), self.state.sea.unwrap_or_default());
                let (state, new) =
                    balance(matter, basin, Water { ice, rise, exact_mass, shift: old.shift })?;
                self.state.sea = Some(SeaState { bed_error: old.bed_error, ..state });
                let changes = |k: usize| {
                    [loads.get(k).copied().unwrap_or(0.0), 0.0, coasts.loads[k]]
                        .map(|own| (new[k] - own).powi(2))
                };
                let sizes = matter.sampler.layout.context.team.sum(basin.integrals(changes))?;
                let of_stage = if matter.softening == Softening::None {
                    0.0
                } else {
                    SETTLED[1] * sizes[2].sqrt()
                };
                let water = matter.forcing.sea.map_or(0.0, |own| own.rules().water_density);
                let least = (tolerance * of_stage.max(SETTLED[0] * sizes[1].sqrt()))
                    .max(ROUNDING * water * metres);
                if pass > 0 && sizes[0].sqrt() <= least {
                    break;
                } else if pass == MOST_PASSES {
                    return Err(SourceFault::RestlessSea.into());
                }
                (self.load, loads) = (Some(coasts.samples.load(matter.sampler, &new)?), new);
            } else if pass > 0 {
                break;
            }
            let (mut forces, coupled) = (known.forces.clone(), &body.level.coupled);
            self.load
                .iter()
                .try_for_each(|own| add_whole_load(coupled, &body.background, own, &mut forces))?;
            if let Some(tide) = matter.pole_tide(self.offset()) {
                add_multiple(
                    &mut forces,
                    1.0,
                    &tide::forces(coupled, (matter, &body.background), &tide)?.0,
                );
            }
            let start = found
                .take()
                .map_or_else(|| guess(body, poisson, &forces), |own| Ok(Some(own.0)))?;
            let mut solved = body.solve(poisson, (forces, start), tolerance, observer)?;
            if self.state.pole.is_some() {
                self.turn(poisson, body, &stage, &mut solved.x)?;
            }
            if !self.is_idle() {
                let iterations = solved.history.len() - 1;
                tracing::debug!(pass, iterations, first = solved.history[0], "sea and pole");
            }
            found = Some((solved.x, solved.history));
        }
        if let Some((coasts, (_, ice, rise))) =
            coasts.as_mut().zip(sea).filter(|_| rates_over.is_none())
        {
            coasts.rises.swap(0, 1);
            (coasts.rises[0], coasts.ice, coasts.loads) = ((time, rise), ice, loads);
            self.state.sea.iter_mut().try_for_each(|own| coasts.check_bed(matter, own))?;
        }
        self.coasts = coasts;
        Ok(found.expect("the first pass solves"))
    }

    /// Collective: the rate of the latest solution. It keeps those of the numbers. The stage has the rates of the rest.
    pub fn find_rates(
        &mut self,
        solver: (&mut Poisson, &mut ElasticBody),
        stage: Stage,
        observer: Observer,
    ) -> Result<Vec<f64>, SolveError> {
        let (state, load) = (self.state, self.load.take());
        self.state.pole.iter_mut().for_each(|own| own.offset = [0.0; 2]);
        let x = self.settle(solver, stage, &mut |_, _, _| Ok(None), observer)?.0;
        (self.rates, self.state, self.load) = (self.numbers(), state, load);
        Ok(x)
    }
}

/// Collective.
fn balance(
    matter: Matter,
    basin: &Basin,
    water: Water,
) -> Result<(SeaState, Vec<f64>), SolveError> {
    let found = basin.balance(water, &|own| matter.sampler.layout.context.team.sum(own))?;
    Ok(found.ok_or(SourceFault::DrySea)?)
}

impl Coasts {
    /// For a stage: any basin in place of its own, the ice, and a guess for the rise.
    fn begin(
        &self,
        &Stage { matter, time, rates_over, .. }: &Stage,
        shift: f64,
    ) -> (Option<Basin>, Vec<f64>, Vec<f64>) {
        let (sea, [(new, rise), (old, earlier)]) =
            (matter.forcing.sea.expect("it has coasts"), &self.rises);
        if let Some(step) = rates_over {
            let then = self.basin.sample(sea, Height::Ice(new + step));
            let frozen = self.basin.frozen(Water { ice: &self.ice, rise, exact_mass: 0.0, shift });
            let rates = then.iter().zip(&self.ice).map(|(a, b)| (a - b) / step).collect();
            return (Some(frozen), rates, vec![0.0; rise.len()]);
        }
        let is_moving = old < new && earlier.iter().any(|&own| own != 0.0);
        let onward = if is_moving { (time - new) / (new - old) } else { 0.0 };
        let rise = rise.iter().zip(earlier).map(|(a, b)| a + onward * (a - b)).collect();
        (None, self.basin.sample(sea, Height::Ice(time)), rise)
    }

    /// `[sample]`, in metres: −(u·γ + φ + ψ)/|γ|, which is the same in any frame.
    fn rise(
        &self,
        body: &ElasticBody,
        &Stage { matter, known, .. }: &Stage,
        x: &[f64],
        offset: [f64; 2],
    ) -> Vec<f64> {
        let (unknowns, frame, mut x) =
            (body.level.coupled.unknowns(), matter.sampler.frame, x.to_vec());
        unknowns.potential.add(&known.own, &mut x);
        let (space, tide, gravity) =
            (&*unknowns.space, matter.pole_tide(offset), &body.background.gravity);
        self.samples.interpolated(&|(cell, corner)| {
            let (nodes, cells) = (&self.samples.nodes[corner], &space.layout.cells);
            let (shapes, mut nodal, mut places) =
                (nodes.element(&space.element), Vec::new(), Vec::new());
            space.read_cell(cell, &x, &mut nodal);
            cells.place(cell, nodes.equispaced(cells.geometry_order), &mut places);
            let (places, mut tides) = (
                Vec::from_iter(places.iter().map(|&own| frame.to_user(own))),
                vec![0.0; places.len()],
            );
            tide.iter().for_each(|own| own.evaluate(&places, &mut tides));
            let at_node = |(k, (up, _)): (usize, (Point, _))| {
                let field = |j: usize| {
                    serial_dot(shapes.values_at(k), &nodal[j * shapes.width..][..shapes.width])
                };
                let lift = dot([0, 1, 2].map(field), up) + field(PHI) + tides[k] / matter.unit;
                -lift / norm(up) * frame.radius_in_metres()
            };
            gravity.at(cell, nodes).into_iter().enumerate().map(at_node).collect()
        })
    }

    /// Collective: at the time of the bed, finds how far the sea level is from the one that gave the first bed.
    fn check_bed(&self, matter: Matter, state: &mut SeaState) -> Result<(), SolveError> {
        let (sea, (time, rise)) = (matter.forcing.sea.expect("it has coasts"), &self.rises[0]);
        if sea.rules().bed_time.is_some_and(|own| (own - time).abs() <= 2.0 * sea.rules().instant) {
            let taken = self.basin.sample(sea, Height::LevelOnBed);
            let sums = self.basin.integrals(|k| [(rise[k] + state.shift - taken[k]).powi(2), 1.0]);
            let sums = matter.sampler.layout.context.team.sum(sums)?;
            state.bed_error = (sums[0] / sums[1]).sqrt();
        }
        Ok(())
    }
}
