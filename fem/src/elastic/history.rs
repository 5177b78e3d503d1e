//! Takes a body that relaxes from one result of its history to the next.
//!
//! Each branch of a point's law keeps the strain M that has crept, and its stress is 2μ (d − M). A stage is an
//! elastic solve with a softer modulus and the force of M.

use gravfem_loops::prelude::*;

use super::body::ElasticBody;
use super::estimate::greatest_displacement;
use super::feedback::{Coupler, Stage};
use super::forced::{Bodies, Forced};
use super::load::Load;
use super::matter::Softening;
use super::points::{Deviator, Point, Points, blend};
use super::recent::Recent;
use super::relaxed::{Relaxed, Tally};
use super::schedule::{Leg, ONWARD, STAGE};
use super::system::{BlockMatrix, add_multiple};
use super::terms::{Sum, Terms};
use crate::case::{Mark, RelaxingView};
use crate::error::SolveError;
use crate::krylov::Observer;
use crate::poisson::Poisson;

/// A step that changes the body by less than so many times the solver's tolerance is too short to give its rates.
const LEAST_CHANGE: f64 = 1e3;
/// The rate of the ice is taken over so many of the sea's instants.
const OF_ICE_RATE: f64 = 1e3;

/// The state of a history. Its size does not grow with the steps.
#[derive(Default)]
pub(super) struct Memory {
    /// The results that it has passed.
    pub passed: usize,
    /// The greatest displacement in those.
    pub greatest: f64,
    /// `[point][branch]`
    crept: Vec<[Deviator; 2]>,
    /// The latest solution, and the terms' weights in it; and the rates of both.
    x: Vec<f64>,
    weights: Vec<f64>,
    rates: (Vec<f64>, Vec<f64>),
    pub terms: Terms,
    pub coupler: Coupler,
    recent: Recent,
    softening: Softening,
}

impl Memory {
    /// Without what can be found again. A history that is copied has no sea or pole.
    pub fn copy(&self) -> Self {
        let (crept, x, weights) = (self.crept.clone(), self.x.clone(), self.weights.clone());
        let (rates, terms, recent) =
            (self.rates.clone(), self.terms.missed_alone(), Recent::default());
        Self { crept, x, weights, rates, terms, recent, coupler: Coupler::default(), ..*self }
    }
}

pub(super) struct Stepper<'a, 'b> {
    pub case: &'a Forced<'a>,
    pub relaxing: &'a RelaxingView<'a>,
    pub poisson: &'a mut Poisson,
    pub bodies: &'a mut Bodies,
    pub points: &'a Points,
    pub tally: &'a mut Tally<'b>,
}

/// (new − start)/(c Δt), where the second stage's start is made of the old state and the first stage.
fn rate([old, first, new]: [&[f64]; 3], length: f64) -> Vec<f64> {
    let all = old.iter().zip(first).zip(new);
    all.map(|((old, first), new)| (new - old - ONWARD * (first - old)) / (STAGE * length)).collect()
}

impl Stepper<'_, '_> {
    /// Collective.
    fn sum(
        &mut self,
        terms: &mut Terms,
        softening: Softening,
        weights: &[f64],
    ) -> Result<Sum, SolveError> {
        let matter = self.case.matter().softened(softening);
        let body = self.case.body(self.poisson, self.bodies, matter)?.0;
        terms.sum((self.case, self.poisson), (matter, body), weights)
    }

    /// Collective: the solution for some weights, when each branch holds this strain over an implicit stage
    /// of so many seconds, up to a time; or the rates of the latest.
    fn solve(
        &mut self,
        memory: &mut Memory,
        (weights, held): (&[f64], &[[Deviator; 2]]),
        [seconds, time]: [f64; 2],
        rates_over: Option<f64>,
    ) -> Result<Vec<f64>, SolveError> {
        let softening = if seconds > 0.0 { Softening::Stage(seconds) } else { Softening::None };
        let mut known = self.sum(&mut memory.terms, softening, weights)?;
        let (matter, points) = (self.case.matter().softened(softening), self.points);
        let body = self.case.body(self.poisson, self.bodies, matter)?.0;
        let stress = |k: usize| {
            let law = &points.all[k].law;
            let [a, b] = law.branches().map(|[share, rate]| {
                2.0 * share * law.shear / matter.unit / (1.0 + rate * seconds)
            });
            blend((a, &held[k][0]), (b, &held[k][1]))
        };
        add_multiple(
            &mut known.forces,
            1.0,
            &points.force(&body.level.coupled.unknowns().space, stress)?,
        );
        if std::mem::replace(&mut memory.softening, softening) != softening {
            memory.recent.forget_matrix();
        }
        let (recent, tally) = (&mut memory.recent, &mut *self.tally);
        let mut guess = |body: &ElasticBody, poisson: &Poisson, forces: &[f64]| {
            Ok(recent.guess(
                &BlockMatrix { coupled: &body.level.coupled, gravity: &poisson.system },
                forces,
            )?)
        };
        let stage = Stage { matter, time, known: &known, rates_over };
        let (coupler, solver) = (&mut memory.coupler, (&mut *self.poisson, body));
        let count: Observer = &mut |_, residual, _| tally.count(residual);
        if rates_over.is_some() && !coupler.is_idle() {
            return coupler.find_rates(solver, stage, count);
        }
        let (x, history) = coupler.settle(solver, stage, &mut guess, count)?;
        coupler.load.iter().for_each(|own| Terms::add_missed(&mut memory.terms.missed, own));
        tracing::debug!(seconds, iterations = history.len() - 1, first = history[0], "stage");
        tally.history = history;
        Ok(x)
    }

    fn strains(&self, x: &[f64]) -> Vec<Deviator> {
        self.points.strains(&self.bodies.unknowns().space, x)
    }

    /// Collective. The branches then go so many times as far as the stage takes them.
    fn stage(
        &mut self,
        memory: &mut Memory,
        weights: Vec<f64>,
        [seconds, time]: [f64; 2],
        onward: f64,
    ) -> Result<(), SolveError> {
        let mut crept = std::mem::take(&mut memory.crept);
        (memory.x, memory.weights) =
            (self.solve(memory, (&weights, &crept), [seconds, time], None)?, weights);
        memory.recent.push(memory.x.clone());
        (&mut crept, &self.points.all, self.strains(&memory.x)).into_par_iter().for_each(
            |(crept, point, strain)| {
                for (own, [_, rate]) in crept.iter_mut().zip(point.law.branches()) {
                    let share = onward * rate * seconds / (1.0 + rate * seconds);
                    *own = blend((1.0 - share, own), (share, &strain));
                }
            },
        );
        memory.crept = crept;
        Ok(())
    }

    /// Collective: at the start of a step, where the memory alone tells all the rest.
    fn offer(&mut self, memory: &Memory, time: f64) -> Result<(), SolveError> {
        self.tally.time = Some(time);
        let (layout, relaxing) = (&self.poisson.system.space.layout, self.relaxing);
        if let Some(keeper) = relaxing.keeper
            && !layout.context.team.any(!keeper.is_wanted())?
        {
            let mark = Mark { time, greatest: memory.greatest, iterations: self.tally.iterations };
            keeper.keep(
                mark,
                self.points.by_cell(layout.cells.count(), &memory.crept, relaxing.branches()),
            );
        }
        Ok(())
    }

    /// Collective: puts the body at rest, or as a checkpoint has it. Returns the time that it is then past.
    fn begin(&mut self, memory: &mut Memory) -> Result<f64, SolveError> {
        let (relaxing, x) = (self.relaxing, vec![0.0; self.bodies.unknowns().space.length()]);
        *memory = Memory { rates: (x.clone(), Vec::new()), x, ..Memory::default() };
        let body = self.case.body(self.poisson, self.bodies, self.case.matter())?.0;
        memory.coupler = Coupler::new(self.case.matter(), body)?;
        let Some((mark, values)) = relaxing.restored.filter(|own| own.0.time < relaxing.time())
        else {
            memory.crept = vec![[[0.0; 6]; 2]; self.points.all.len()];
            return Ok(f64::NEG_INFINITY);
        };
        (memory.crept, memory.greatest) =
            (self.points.by_point(values, relaxing.branches()), mark.greatest);
        (self.tally.iterations, self.tally.time) = (mark.iterations, Some(mark.time));
        let (case, matter) = (self.case, self.case.matter());
        let background = case.body(self.poisson, self.bodies, matter)?.0.background.clone();
        for term in
            relaxing.terms.iter().filter(|own| !own.is_tide && own.timing.is_over(mark.time))
        {
            let order = self.poisson.system.space.element.order();
            Terms::add_missed(
                &mut memory.terms.missed,
                &Load::new(matter.sampler, &background.boundaries.surface, term.function, order)?,
            );
        }
        self.walk(memory, Leg { ends: [mark.time; 2], steps: 0 }).map(|()| mark.time)
    }

    /// Collective.
    fn walk(&mut self, memory: &mut Memory, leg: Leg) -> Result<(), SolveError> {
        let terms = &self.relaxing.terms;
        let before = |time: f64| terms.iter().map(|own| own.timing.before(time)).collect();
        memory.terms.forget(self.relaxing, leg.ends[0]);
        if leg.steps == 0 {
            return self.stage(
                memory,
                terms.iter().map(|own| own.timing.at(leg.ends[0])).collect(),
                [0.0, leg.ends[0]],
                0.0,
            );
        }
        let instant = self.instant().min(leg.length() / 2.0);
        let state = |own: &Memory| [own.x.clone(), own.weights.clone(), own.coupler.numbers()];
        for [from, middle, end] in leg.stages() {
            self.offer(memory, from)?;
            let old = state(memory);
            self.stage(memory, before(middle), [STAGE * leg.length(), middle], ONWARD)?;
            let first = state(memory);
            self.stage(memory, before(end), [STAGE * leg.length(), end - instant], 1.0)?;
            let new = state(memory);
            let [x, weights, numbers] =
                [0, 1, 2].map(|k| rate([&old[k], &first[k], &new[k]], leg.length()));
            (memory.rates, memory.coupler.rates) = ((x, weights), numbers);
        }
        if leg.ends[1] == self.relaxing.time() {
            let size = |x: &[f64]| greatest_displacement(self.bodies.unknowns(), x);
            let least = LEAST_CHANGE * self.case.forcing.terms.tolerance * size(&memory.x)?;
            if leg.length() * size(&memory.rates.0)? < least {
                self.solve_rates(memory, Some(leg.length()))?;
            }
        }
        Ok(())
    }

    fn instant(&self) -> f64 {
        self.case.forcing.sea.map_or(0.0, |own| own.rules().instant)
    }

    /// Collective: the rates at the end of a step so long, or else just after the start, as the elastic answer
    /// to how fast the branches creep.
    fn solve_rates(&mut self, memory: &mut Memory, step: Option<f64>) -> Result<(), SolveError> {
        let (time, longest) = (self.relaxing.time(), OF_ICE_RATE * self.instant());
        let over = step.map_or(longest, |own| -longest.min(own / 2.0));
        let slopes = Vec::from_iter(
            self.relaxing.terms.iter().map(|own| own.timing.slope(time, step.is_none())),
        );
        let creeping = |(point, crept, strain): (&Point, &[Deviator; 2], Deviator)| {
            let rates = point.law.branches().map(|own| own[1]);
            [0, 1].map(|k| blend((rates[k], &strain), (-rates[k], &crept[k])))
        };
        let creeping: Vec<_> = (&self.points.all, &memory.crept, self.strains(&memory.x))
            .into_par_iter()
            .map(creeping)
            .collect();
        memory.rates = (self.solve(memory, (&slopes, &creeping), [0.0, time], Some(over))?, slopes);
        Ok(())
    }

    /// Collective. It goes on from where the memory is.
    pub fn advance(&mut self, memory: &mut Memory) -> Result<Relaxed, SolveError> {
        let (relaxing, schedule) = (self.relaxing, &self.case.forcing.terms.schedule);
        let past = if memory.passed == 0 { self.begin(memory)? } else { f64::NEG_INFINITY };
        for weights in [&mut memory.weights, &mut memory.rates.1] {
            weights.resize(relaxing.terms.len(), 0.0);
        }
        for legs in schedule.legs.iter().take(relaxing.step + 1).skip(memory.passed) {
            let mut left = legs.iter().filter_map(|own| own.after(past)).peekable();
            if left.peek().is_some() {
                left.try_for_each(|leg| self.walk(memory, leg))?;
                memory.greatest =
                    memory.greatest.max(greatest_displacement(self.bodies.unknowns(), &memory.x)?);
            }
        }
        memory.passed = relaxing.step + 1;
        let start = relaxing
            .terms
            .iter()
            .filter_map(|own| own.timing.start())
            .fold(relaxing.time(), f64::min);
        if start == relaxing.time() {
            self.solve_rates(memory, None)?;
        }
        let (unit, softening) = (self.case.matter().unit, memory.softening);
        let stress = |(point, crept, strain): (&Point, &[Deviator; 2], &Deviator)| {
            let [a, b] = point.law.branches().map(|own| own[0]);
            let size = 2.0 * point.law.shear / unit;
            blend((size, strain), (-size, &blend((a, &crept[0]), (b, &crept[1]))))
        };
        let strains = self.strains(&memory.x);
        let stresses =
            (&self.points.all, &memory.crept, &strains).into_par_iter().map(stress).collect();
        let accelerations = self.sum(&mut memory.terms, softening, &memory.weights)?.accelerations;
        let Sum { own, series, .. } = self.sum(&mut memory.terms, softening, &memory.rates.1)?;
        // An error of the elements creeps as the body has, for all of the time so far.
        let seconds = (relaxing.time() - start) / 2.0;
        Ok(Relaxed {
            x: memory.x.clone(),
            rates: Some([memory.rates.0.clone(), own, series]),
            accelerations,
            softening: if seconds > 0.0 { Softening::Stage(seconds) } else { Softening::None },
            error: schedule.errors.get(relaxing.step).copied().unwrap_or(0.0),
            strains,
            stresses,
            heating: Vec::new(),
        })
    }
}
