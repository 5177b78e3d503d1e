//! Finds the sea and the pole through a history, step by step.
//!
//! Their forcing is linear between the steps, and the body's answer to that is exact. Passes at a low degree choose
//! the steps and find the first bed, and each pass starts from the one before.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::convert::Infallible;
use std::f64::consts::TAU;

use gravfem_sea::{Basin, Feedback, Height, Pole, ROUNDING, Sea, SeaState, Spin, Water};
use gravfem_sphharm::Parallels;

use crate::Fault;
use crate::memory::{Felt, Memory};
use crate::planet::Planet;
use crate::response::RadialField;
use crate::series::gauss_grid;
use crate::terms::{add_multiple, by_degree, size};

/// Of the passes that come before the last. A grid has so many circles for each degree.
const DEGREES: [usize; 2] = [32, 96];
const CIRCLES: usize = 4;
/// A rate is taken over this share of a step.
const FOR_RATES: f64 = 1.0 / 16.0;
/// A step's iteration ends when it changes the rise by this share of what the step does, or of the whole.
const SETTLED: [f64; 2] = [2e-3, 1e-7];
/// An iteration whose change falls by less than this factor has reached rounding.
const GAIN: f64 = 0.8;
/// Where an earlier pass gave the low degrees, and no rate is taken, it ends too once it changes the load by so many times the tolerance.
const OF_GUIDED: f64 = 0.3;
/// The bed may miss the given one by so many times the tolerance, as a share of the sea level then.
const OF_BED: f64 = 15.0;
const MOST_ITERATIONS: usize = 60;
const MOST_PASSES: usize = 12;
const MOST_KNOTS: usize = 4000;

pub struct Coupling<'a> {
    pub planet: &'a Planet,
    pub sea: Option<&'a dyn Sea>,
    pub spin: Option<Spin>,
    /// The state under the case's own load at a time, if it has one.
    pub known: &'a dyn Fn(f64) -> Result<Option<RadialField>, Fault>,
    pub relaxes: bool,
    /// The times whose rates are wanted.
    pub results: &'a [f64],
    /// The share of its greatest size by which the forcing may stray from a line within a step.
    pub tolerance: f64,
    /// As [`gravfem_sea::Rules::instant`].
    pub instant: f64,
    pub is_stopped: &'a dyn Fn() -> bool,
}

/// The end of one step.
#[derive(Clone, Default)]
pub struct Knot {
    pub time: f64,
    /// Orthonormal, in kg/m².
    pub load: Vec<f64>,
    sea: SeaState,
    pub pole: [f64; 2],
}

pub struct Settled {
    /// From the start. A time that stands twice is a jump.
    pub knots: Vec<Knot>,
    /// The series of the sea level when the bed is as given.
    pub level_on_bed: Vec<f64>,
    /// The share by which the steps may be off.
    pub misfit: f64,
    at_rest: Option<SeaState>,
    bed: Option<(f64, f64)>,
    spin: Option<Spin>,
}

impl Settled {
    /// At one of the times that were wanted. Rates are those just before, but just after the start.
    pub fn at(&self, time: f64) -> Feedback {
        let (knots, rest) =
            (&self.knots, Knot { sea: self.at_rest.unwrap_or_default(), ..Knot::default() });
        let own = knots.iter().rfind(|own| own.time <= time).unwrap_or(&rest);
        let next = knots.partition_point(|own| own.time < time || own.time == knots[0].time);
        let step =
            knots.get(next).filter(|_| time >= knots[0].time).map(|own| [&knots[next - 1], own]);
        let rate = |of: &dyn Fn(&Knot) -> f64| {
            step.map_or(0.0, |[a, b]| (of(b) - of(a)) / (b.time - a.time))
        };
        let bed_error = self.bed.filter(|own| own.0 <= time).map_or(0.0, |own| own.1);
        Feedback {
            sea: self.at_rest.map(|_| SeaState {
                shift_rate: rate(&|own| own.sea.shift),
                bed_error,
                ..own.sea
            }),
            pole: self.spin.map(|spin| Pole {
                offset: own.pole,
                rate: [0, 1].map(|k| rate(&|own| own.pole[k])),
                spin,
            }),
        }
    }
}

/// The surface as the passes of one degree sample it.
struct Grid<'a> {
    sea: &'a dyn Sea,
    parallels: Parallels,
    /// `[circle]`: the solid angle of each sample.
    weights: Vec<f64>,
    basin: Basin,
}

impl<'a> Grid<'a> {
    fn new(planet: &Planet, sea: &'a dyn Sea, degree: usize) -> Self {
        let count = 2 * CIRCLES * degree;
        let (parallels, weights, directions) = gauss_grid(degree, [CIRCLES * degree, count], 0.5);
        let points = directions.into_iter().map(|own| planet.sphere.place(own)).collect();
        let areas = weights.iter().flat_map(|own| vec![own * planet.metres.powi(2); count]);
        Self { sea, parallels, basin: Basin::new(sea, points, areas.collect()), weights }
    }

    fn balance(&self, water: Water) -> Result<(SeaState, Vec<f64>), Fault> {
        let Ok(found) = self.basin.balance::<Infallible>(water, &Ok);
        found
            .map(|(state, load)| (state, self.parallels.analyse(&load, &self.weights)))
            .ok_or(Fault::DrySea)
    }
}

/// By the bits of a time: what the case's own load does then, with its mass.
type Known = HashMap<u64, Option<(Felt, f64)>>;

impl Coupling<'_> {
    fn degree(&self) -> usize {
        self.sea.map_or(2, |own| own.rules().degree as usize)
    }

    fn felt(&self, field: RadialField) -> (Felt, f64) {
        let ([up, _, mut rise], gravity) =
            (field.surface_series(self.degree()), self.planet.surface_gravity());
        let pull = Spin::TERMS.map(|k| -gravity * rise[k]);
        add_multiple(&mut rise, -1.0, &up);
        (Felt(rise, pull), field.load_masses()[0])
    }

    /// One pass through the history. It gives the sea level when the bed is as given too. `guide` is an
    /// earlier one with the same times, or nothing.
    fn pass(
        &self,
        (memory, known): (&Memory, &mut Known),
        grid: Option<&Grid>,
        times: &[f64],
        guide: &[Knot],
    ) -> Result<(Vec<Knot>, Vec<f64>), Fault> {
        let degree = grid.map_or(2, |own| own.parallels.basis.lmax());
        let load = vec![0.0; grid.map_or(0, |own| own.parallels.basis.count())];
        let mut knots = vec![Knot { time: times[0], load, ..Knot::default() }];
        let (mut on_bed, mut earlier) = (Vec::new(), vec![0.0; (degree + 1).pow(2)]);
        for (step, &time) in times.iter().enumerate() {
            if (self.is_stopped)() {
                return Err(Fault::Stopped);
            }
            let taken = if times.get(step + 1) == Some(&time) { time - self.instant } else { time };
            let (mut past, mut exact_mass) = (memory.past(&knots, time, degree), 0.0);
            if let Entry::Vacant(slot) = known.entry(taken.to_bits()) {
                slot.insert((self.known)(taken)?.map(|own| self.felt(own)));
            }
            if let Some((felt, mass)) = &known[&taken.to_bits()] {
                past.add(felt);
                exact_mass = *mass;
            }
            let old = &knots[step];
            let (now, mut new) =
                (memory.answer([time - old.time, 0.0], degree), guess(&knots, guide, time));
            let rise_under = |new: &mut Knot| {
                let mut felt = Felt(past.0.clone(), past.1);
                memory.add_load(&mut felt, &now, [&old.load, &new.load]);
                if let Some(spin) = self.spin {
                    let own = now.of_tide[1] / spin.secular_love_number;
                    let rest = [0, 1].map(|k| spin.offset_by(felt.1[k]) - own * old.pole[k]);
                    new.pole =
                        Spin::balanced(rest, [[own, 0.0], [0.0, own]]).ok_or(Fault::LoosePole)?;
                    memory.add_pole(&mut felt, &now, [old.pole, new.pole]);
                }
                Ok(felt.0)
            };
            let mut rise = rise_under(&mut new)?;
            if let Some(grid) = grid {
                let ice = &grid.basin.sample(grid.sea, Height::Ice(taken));
                let gives_rate =
                    step < 2 || times[step..].iter().take(2).any(|own| self.results.contains(own));
                let mut before = f64::INFINITY;
                for iteration in 1.. {
                    let (sampled, shift) = (grid.parallels.synthesise(&rise), new.sea.shift);
                    (new.sea, new.load) =
                        grid.balance(Water { ice, rise: &sampled, exact_mass, shift })?;
                    let used = std::mem::replace(&mut rise, rise_under(&mut new)?);
                    let of_step = if self.relaxes && step > 0 { gap(&rise, &earlier) } else { 0.0 };
                    let is_guided = of_step > 0.0 && !guide.is_empty() && !gives_rate;
                    let weight = if is_guided {
                        size(&new.load) / grid.sea.rules().water_density
                    } else {
                        0.0
                    };
                    let change = gap(&rise, &used);
                    // A rate's step may be very short, so it goes on for as long as it gains.
                    let gains = gives_rate
                        && self.relaxes
                        && iteration < MOST_ITERATIONS
                        && change < GAIN * before;
                    before = change;
                    let floor = if gains { 0.0 } else { (SETTLED[1] * size(&rise)).max(ROUNDING) };
                    let least = floor.max(OF_GUIDED * self.tolerance * weight);
                    if change <= (SETTLED[0] * of_step).max(least) {
                        break;
                    } else if iteration == MOST_ITERATIONS {
                        return Err(Fault::RestlessSea);
                    }
                }
                if grid.sea.rules().bed_time == Some(time) {
                    on_bed.clone_from(&rise);
                    on_bed[0] += new.sea.shift * (2.0 * TAU).sqrt();
                }
            }
            earlier = rise;
            knots.push(new);
        }
        Ok((knots.split_off(1), on_bed))
    }

    /// Halves the steps whose middles, in a pass that has those too, stray from a line. It gives the share by which
    /// the worst does.
    fn refine(&self, times: &mut Vec<f64>, halved: &[Knot]) -> f64 {
        let series =
            |own: &Knot| [by_degree(&own.load, |l| self.planet.own_potential(l)), own.pole.into()];
        let all = Vec::from_iter(halved.iter().map(series));
        let peaks =
            [0, 1].map(|k| all.iter().map(|own| size(&own[k])).fold(f64::MIN_POSITIVE, f64::max));
        let (mut worst, has_room) = (0f64, halved.len() <= MOST_KNOTS);
        for (knots, all) in halved.windows(3).zip(all.windows(3)) {
            if times.binary_search_by(|own| own.total_cmp(&knots[1].time)).is_err() {
                let middle = |k: usize| {
                    Vec::from_iter(all[0][k].iter().zip(&all[2][k]).map(|(a, b)| a.midpoint(*b)))
                };
                let [of_load, of_pole] = [0, 1].map(|k| gap(&middle(k), &all[1][k]) / peaks[k]);
                worst = worst.max(of_load).max(of_pole);
                if of_load.max(of_pole) > self.tolerance
                    && has_room
                    && knots[1].time - knots[0].time > 1e3 * self.instant
                {
                    times.insert(times.partition_point(|&own| own < knots[1].time), knots[1].time);
                }
            }
        }
        worst
    }

    /// `times` are the start, and the ends of steps that no feature of the forcing falls between; a jump has its
    /// time twice. Those of the results and of the bed are among them.
    pub fn settle(&self, mut times: Vec<f64>) -> Result<Settled, Fault> {
        let (last, mut known) = (self.degree(), Known::new());
        let span = times[times.len() - 1] - times[0];
        let memory = |degree: usize, times: &[f64]| {
            let shortest = times
                .windows(2)
                .map(|own| own[1] - own[0])
                .filter(|&own| own > 0.0)
                .reduce(f64::min);
            Memory::new(
                (self.planet, self.spin),
                degree,
                shortest.filter(|_| self.relaxes).map(|own| [own, span]),
            )
        };
        let (mut level_on_bed, mut misfit, mut bed_error) = (Vec::<f64>::new(), 0.0, 0.0);
        let grid_of = |degree: usize, level: &[f64]| {
            let mut grid = Grid::new(self.planet, self.sea?, degree);
            grid.basin.lift(&grid.parallels.synthesise(level));
            Some(grid)
        };
        if self.relaxes {
            let (degree, mut count) = (last.min(DEGREES[0]), 0);
            while times.len() > std::mem::replace(&mut count, times.len()) {
                let middles = times
                    .windows(2)
                    .filter(|own| own[0] < own[1])
                    .map(|own| own[0].midpoint(own[1]));
                let mut halved = Vec::from_iter(times.iter().copied().chain(middles));
                halved.sort_by(f64::total_cmp);
                let knots;
                (knots, level_on_bed) = self.pass(
                    (&memory(degree, &halved)?, &mut known),
                    grid_of(degree, &level_on_bed).as_ref(),
                    &halved,
                    &[],
                )?;
                misfit = self.refine(&mut times, &knots);
            }
            for &time in self.results {
                let next = times.partition_point(|&own| own < time || own == times[0]);
                if let Some(&end) = times.get(next).filter(|_| time >= times[0]) {
                    let share = if time == times[0] { FOR_RATES } else { 1.0 - FOR_RATES };
                    times.insert(next, times[next - 1] + share * (end - times[next - 1]));
                }
            }
        }
        let (memory, mut knots, mut at_rest) = (memory(last, &times)?, Vec::new(), None);
        let bed_time = self.sea.and_then(|own| own.rules().bed_time);
        let degrees = DEGREES.into_iter().filter(|&own| 2 * own < last);
        for degree in degrees.chain([last]) {
            let mut grid = grid_of(degree, &level_on_bed);
            for passes in 1..=MOST_PASSES {
                let mut found;
                (knots, found) = self.pass((&memory, &mut known), grid.as_ref(), &times, &knots)?;
                let (whole, taken) = (size(&found), found.clone());
                add_multiple(&mut found, -1.0, &level_on_bed);
                bed_error = size(&found);
                let Some(grid) = grid.as_mut().filter(|_| {
                    bed_error > OF_BED * self.tolerance * whole && passes < MOST_PASSES
                }) else {
                    // The next degree starts from the best that is known.
                    level_on_bed = if degree < last { taken } else { level_on_bed };
                    break;
                };
                grid.basin.lift(&grid.parallels.synthesise(&found));
                level_on_bed = taken;
            }
            if let Some(grid) = grid.filter(|_| degree == last) {
                let ice = &grid.basin.sample(grid.sea, Height::IceAtRest);
                at_rest = Some(
                    grid.balance(Water {
                        ice,
                        rise: &vec![0.0; ice.len()],
                        exact_mass: 0.0,
                        shift: 0.0,
                    })?
                    .0,
                );
            }
        }
        let bed = bed_time.map(|time| (time, bed_error / (2.0 * TAU).sqrt()));
        Ok(Settled { knots, level_on_bed, misfit, at_rest, bed, spin: self.spin })
    }
}

fn gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The knot after these, which begin with the state at rest: on the line through the last two, and off it as
/// far as an earlier pass was.
fn guess(knots: &[Knot], guide: &[Knot], time: f64) -> Knot {
    let (step, old) = (knots.len() - 1, &knots[knots.len() - 1]);
    let (older, mut new) = (&knots[step.saturating_sub(1)], Knot { time, ..old.clone() });
    let onward =
        if older.time < old.time { (time - old.time) / (old.time - older.time) } else { 0.0 };
    let mut add = |factor: f64, own: &Knot| {
        add_multiple(&mut new.load, factor, &own.load);
        new.sea.shift += factor * own.sea.shift;
    };
    add(onward, old);
    add(-onward, older);
    for (back, factor) in [1.0, -1.0 - onward, onward].into_iter().enumerate() {
        step.checked_sub(back)
            .and_then(|k| guide.get(k))
            .into_iter()
            .for_each(|own| add(factor, own));
    }
    new
}
