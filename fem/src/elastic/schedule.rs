//! The method in time, and the choice of its steps.
//!
//! It is the diagonally implicit Runge–Kutta method of two stages that is L-stable and of second order. A
//! body that relaxes is a sum of modes, each of which decays at a rate of its own. So the method is tried
//! beforehand on one number for each of many rates, against the exact answer. What serves them all serves
//! any viscosity, and no step is ever taken back.

use gravfem_mesh::Timing;

/// The share of a step at which its first stage ends. Each stage is implicit over so much.
pub(super) const STAGE: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
/// What the second stage starts from: the old state, plus so many times the first stage's change.
pub(super) const ONWARD: f64 = (1.0 - STAGE) / STAGE;
/// The rates are this factor apart.
const SPACING: f64 = 1.8;
/// A rate may be off by so many times the tolerance, over the time since the last result.
const OF_RATES: f64 = 10.0;
/// Ice grows from nothing, and its samples are too rough in time to give slopes. So its tolerance is never of less
/// than the first share of its greatest, and that of its rates is the second times as great.
const OF_ICE: [f64; 2] = [0.2, 10.0];
/// Between two results.
const MOST_STEPS: f64 = 256.0;
/// A result, with its estimate, costs as much as so many steps.
const OF_RESULT: u32 = 4;
/// A leg shorter than this share of the history is passed over.
const ROUNDING: f64 = 1e-8;

/// In seconds. One with no length and no steps is a jump of the forcing, which is met elastically.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Leg {
    pub ends: [f64; 2],
    pub steps: u32,
}

#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Schedule {
    /// `[result]`: the legs that lead to it from the one before.
    pub legs: Vec<Vec<Leg>>,
    /// `[result]`: its error by those steps, as a share of the greatest answer so far.
    pub errors: Vec<f64>,
}

impl Leg {
    pub(super) fn length(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / f64::from(self.steps.max(1))
    }

    /// The end of each step; or the time of a jump.
    pub fn step_ends(self) -> impl Iterator<Item = f64> {
        self.stages().map(|own| own[2]).chain((self.steps == 0).then_some(self.ends[1]))
    }

    /// What is left of it after a time.
    pub(super) fn after(self, time: f64) -> Option<Self> {
        let left = ((self.ends[1] - time) / self.length() - 1e-6).ceil().max(1.0) as u32;
        let rest = Self { ends: [time, self.ends[1]], steps: left };
        (self.ends[1] > time).then_some(if self.ends[0] < time { rest } else { self })
    }

    /// The times of each step's start and its two stages.
    pub(super) fn stages(self) -> impl Iterator<Item = [f64; 3]> {
        let at = move |k: u32| {
            if k == self.steps { self.ends[1] } else { self.ends[0] + f64::from(k) * self.length() }
        };
        (0..self.steps).map(move |k| [at(k), at(k) + STAGE * self.length(), at(k + 1)])
    }
}

/// One mode under each term: as the method has it, and exactly.
#[derive(Clone)]
struct Mode {
    rate: f64,
    /// `[term]`
    found: Vec<f64>,
    exact: Vec<f64>,
    /// The greatest size of either so far.
    peak: f64,
}

struct Trial<'a> {
    timings: &'a [&'a Timing],
    /// `[term][term]`: the products of their fields.
    products: &'a [Vec<f64>],
}

impl Trial<'_> {
    fn size(&self, weights: &[f64]) -> f64 {
        let rows = self.products.iter().zip(weights).filter(|own| *own.1 != 0.0);
        rows.map(|(row, own)| own * row.iter().zip(weights).map(|(a, b)| a * b).sum::<f64>())
            .sum::<f64>()
            .max(0.0)
            .sqrt()
    }

    fn advance(&self, mode: &mut Mode, leg: Leg) {
        let (rate, [from, to]) = (mode.rate, leg.ends);
        let x = STAGE * leg.length() * rate;
        for [_, middle, end] in leg.stages() {
            for (own, timing) in mode.found.iter_mut().zip(self.timings) {
                let start = *own + ONWARD * ((*own + x * timing.before(middle)) / (1.0 + x) - *own);
                *own = (start + x * timing.before(end)) / (1.0 + x);
            }
            mode.peak = mode.peak.max(self.size(&mode.found));
        }
        let reached = |lag: f64| -(-rate * lag).exp_m1();
        for (own, timing) in mode.exact.iter_mut().zip(self.timings).filter(|_| leg.steps > 0) {
            *own += (timing.at(from) - *own) * reached(to - from);
            for ([a, b], rise) in timing.changes().filter(|own| own.0[1] > from && own.0[0] < to) {
                let [long, short] = [a.max(from), b.min(to)].map(|own| to - own);
                let of_ramp = || {
                    (long - short - (-rate * short).exp() * reached(long - short) / rate) / (b - a)
                };
                *own += rise * if a == b { reached(long) } else { of_ramp() };
            }
        }
        mode.peak = mode.peak.max(self.size(&mode.exact));
    }

    /// The worst error of any mode after some legs, and that of its rate times their length.
    fn run(&self, modes: &mut [Mode], legs: &[Leg]) -> [f64; 2] {
        modes.iter_mut().for_each(|mode| legs.iter().for_each(|&leg| self.advance(mode, leg)));
        let floor = 1e-3 * modes.iter().map(|own| own.peak).fold(1e-200, f64::max);
        let length: f64 = legs.iter().map(|own| own.ends[1] - own.ends[0]).sum();
        modes.iter().fold([0.0; 2], |[of_value, of_rate], mode| {
            let gaps: Vec<f64> = mode.found.iter().zip(&mode.exact).map(|(a, b)| a - b).collect();
            let error = self.size(&gaps) / mode.peak.max(floor);
            [of_value.max(error), of_rate.max(error * mode.rate * length)]
        })
    }
}

impl Schedule {
    /// For some terms with the products of their fields, and results at some times. Steps end at each of the
    /// `kinks`, and at each jump.
    pub fn new(
        (timings, products): (&[&Timing], &[Vec<f64>]),
        kinks: &[f64],
        times: &[f64],
        (tolerance, is_ice): (f64, bool),
    ) -> Self {
        let (trial, last) = (Trial { timings, products }, times[times.len() - 1]);
        let start = timings.iter().filter_map(|own| own.start()).fold(last, f64::min);
        let changes = timings.iter().flat_map(|own| own.changes());
        let jumps: Vec<f64> =
            changes.filter(|own| own.0[0] == own.0[1]).map(|own| own.0[0]).chain([start]).collect();
        let mut marks: Vec<f64> = [kinks, times, &jumps].concat();
        marks.retain(|&own| own >= start && own <= last);
        marks.sort_by(f64::total_cmp);
        marks.dedup();
        let is_long = |[from, to]: [f64; 2]| to - from > ROUNDING * (last - start);
        let mut knots =
            Vec::from_iter(timings.iter().flat_map(|own| own.changes()).flat_map(|own| own.0));
        knots.sort_by(f64::total_cmp);
        knots.dedup_by(|later, own| !is_long([*own, *later]));
        let shortest = marks
            .windows(2)
            .filter(|own| is_long([own[0], own[1]]))
            .map(|own| own[1] - own[0])
            .fold(f64::MAX, f64::min);
        let rates = std::iter::successors(Some(0.03 / (last - start)), |own| Some(own * SPACING));
        let mode = |rate| Mode {
            rate,
            found: vec![0.0; timings.len()],
            exact: vec![0.0; timings.len()],
            peak: 0.0,
        };
        let mut modes: Vec<Mode> =
            rates.take_while(|&own| own < 10.0 * MOST_STEPS / shortest).map(mode).collect();
        let size_at = |&time: &f64| {
            [time, trial.size(&Vec::from_iter(timings.iter().map(|own| own.before(time))))]
        };
        let sizes =
            Vec::from_iter(knots.iter().chain(times).filter(|&&own| own <= last).map(size_at));
        let greatest = sizes.iter().map(|own| own[1]).fold(0.0, f64::max);
        let (mut schedule, mut next) = (Self::default(), 0);
        for &time in times {
            let first = std::mem::replace(&mut next, marks.partition_point(|&own| own <= time));
            let longest = time - marks.get(first.saturating_sub(1)).copied().unwrap_or(time);
            let legs = |count: f64| {
                let of_mark = |k: usize| {
                    let ends = [marks[k.saturating_sub(1)], marks[k]];
                    let steps =
                        (count * (ends[1] - ends[0]) / longest - 0.01).ceil().max(1.0) as u32;
                    let jump =
                        jumps.contains(&marks[k]).then_some(Leg { ends: [marks[k]; 2], steps: 0 });
                    is_long(ends).then_some(Leg { ends, steps }).into_iter().chain(jump)
                };
                Vec::from_iter((first..next).flat_map(of_mark))
            };
            // For a pulse that even steps pass over, they end on every so many of the terms' own knots.
            let on_knots = |stride: usize| {
                let split = |leg: Leg| {
                    let within = knots
                        .iter()
                        .copied()
                        .filter(|&own| own > leg.ends[0] && own < leg.ends[1])
                        .step_by(stride);
                    let ends = Vec::from_iter(
                        [leg.ends[0]].into_iter().chain(within).chain([leg.ends[1]]),
                    );
                    Vec::from_iter(ends.windows(2).map(|own| Leg { ends: [own[0], own[1]], ..leg }))
                };
                Vec::from_iter(legs(1.0).into_iter().flat_map(split))
            };
            let so_far =
                sizes.iter().filter(|own| own[0] <= time).map(|own| own[1]).fold(0.0, f64::max);
            let [of_values, of_rates] = if is_ice {
                [(OF_ICE[0] * greatest / so_far).max(1.0), OF_ICE[1]]
            } else {
                [1.0; 2]
            };
            // Each stretch is judged by the error that it adds.
            let serves = |legs: &Vec<Leg>| {
                let mut afresh: Vec<Mode> = modes
                    .iter()
                    .map(|own| Mode { found: own.exact.clone(), ..own.clone() })
                    .collect();
                let [of_value, of_rate] = trial.run(&mut afresh, legs);
                of_value <= of_values * tolerance
                    && of_rate <= OF_RATES * of_rates * of_values * tolerance
            };
            let counts = std::iter::successors(Some(1.0), |own: &f64| Some((own * 1.15).ceil()));
            let even = counts.take_while(|&own| own < MOST_STEPS).map(legs);
            let error = |legs: &Vec<Leg>| trial.run(&mut modes.clone(), legs)[0];
            let best = || {
                [legs(MOST_STEPS), on_knots(1)]
                    .into_iter()
                    .min_by(|a, b| error(a).total_cmp(&error(b)))
            };
            let legs = even
                .chain([32, 16, 8, 4, 2].into_iter().map(on_knots))
                .find(serves)
                .or_else(best)
                .unwrap_or_default();
            schedule.errors.push(trial.run(&mut modes, &legs)[0]);
            schedule.legs.push(legs);
        }
        tracing::debug!(steps = ?Vec::from_iter(schedule.legs.iter().map(|own| own.iter().map(|leg| leg.steps).sum::<u32>())), "scheduled");
        schedule
    }

    /// About the share of all the work that is done by a time on the way to a result, if it has any.
    pub fn share_by(&self, result: usize, time: f64) -> Option<f64> {
        let work = |results: usize, time: f64| {
            let done = |own: &Leg| own.steps - own.after(time).map_or(0, |left| left.steps);
            f64::from(
                OF_RESULT * results as u32 + self.legs.iter().flatten().map(done).sum::<u32>(),
            )
        };
        (!self.legs.is_empty()).then(|| work(result, time) / work(self.legs.len(), f64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(timing: Timing, times: &[f64], tolerance: f64) -> Schedule {
        Schedule::new((&[&timing], &[vec![1.0]]), &[], times, (tolerance, false))
    }

    /// After N steps the worst mode is off by 0.04 z³ N exp(−z N), at z = 3/N.
    #[test]
    fn a_step_takes_steps_as_the_root_of_the_tolerance() {
        for tolerance in [1e-3, 1e-5] {
            let schedule = of(Timing::Polyline(vec![[0.0, 1.0]]), &[0.0, 7.0], tolerance);
            let steps = f64::from(schedule.legs[1][0].steps);
            assert_eq!(schedule.legs[0], [Leg { ends: [0.0; 2], steps: 0 }]);
            assert!((0.05..0.07).contains(&(schedule.errors[1] * steps * steps)), "{schedule:?}");
            assert!((0.5 * tolerance..=tolerance).contains(&schedule.errors[1]), "{schedule:?}");
        }
    }

    #[test]
    fn a_pulse_between_two_results_is_not_stepped_over() {
        let schedule = of(
            Timing::Polyline(vec![[0.0, 0.0], [4.0, 0.0], [4.2, 1.0], [4.4, 0.0]]),
            &[10.0],
            1e-2,
        );
        assert!(schedule.legs[0][1].steps > 20 && schedule.errors[0] < 1e-2, "{schedule:?}");
    }
}
