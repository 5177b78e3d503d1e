//! What the surface remembers of a load or a tide that is found step by step, and is linear between its steps.

use gravfem_loops::prelude::*;
use gravfem_sea::Spin;

use crate::Fault;
use crate::feedback::Knot;
use crate::planet::{LoveNumbers, Planet};
use crate::terms::add_multiple;

/// Lags are tabulated so far apart in their logarithm.
const SPACING: f64 = 0.1;
/// A jump is a ramp over this share of its lag.
const JUMP: f64 = 1e-4;

/// The rise and the potential, each for a unit of the forcing's own potential.
#[derive(Clone, Default)]
pub(crate) struct Answer {
    /// `[degree]`: 1 + k − h of a load.
    pub rises: Vec<f64>,
    /// At degree 2: 1 + k of a load; and 1 + k − h, and k, of a tide.
    pub pull: f64,
    pub of_tide: [f64; 2],
}

pub(crate) struct Memory<'a> {
    planet: &'a Planet,
    spin: Option<Spin>,
    /// `[lag][degree]` and then the three of degree 2: the answer at the end of a ramp that long. The first
    /// is the elastic one.
    rows: Vec<Vec<f64>>,
    shortest: f64,
}

impl<'a> Memory<'a> {
    /// For lags between these, in seconds. Without any, the body is elastic.
    pub fn new(
        (planet, spin): (&'a Planet, Option<Spin>),
        degree: usize,
        lags: Option<[f64; 2]>,
    ) -> Result<Self, Fault> {
        let [shortest, longest] =
            lags.map_or([1.0, 0.0], |[least, most]| [least, most * (3.0 * SPACING).exp()]);
        let lags = (0..)
            .map(|k| shortest * (SPACING * f64::from(k)).exp())
            .take_while(|&own| own <= longest);
        let lags = Vec::from_iter([0.0].into_iter().chain(lags));
        let numbers = planet.love_numbers_of_ramps(&Vec::from_iter(0..=degree), &lags)?;
        let row = |k: usize| {
            let rise = |[h, _, k]: [f64; 3]| 1.0 + k - h;
            let LoveNumbers { load, tide } = numbers[2][k];
            let (rises, tide) =
                (numbers.iter().map(|own| rise(own[k].load)), tide.unwrap_or_default());
            rises.chain([1.0 + load[2], rise(tide), tide[2]]).collect()
        };
        Ok(Self { planet, spin, rows: (0..lags.len()).map(row).collect(), shortest })
    }

    /// Rows and their weights, for a multiple of the answer at a lag.
    fn weights(&self, lag: f64, factor: f64) -> [(usize, f64); 4] {
        let place = (lag.max(self.shortest) / self.shortest).ln() / SPACING;
        let first = (place as usize).saturating_sub(1).min(self.rows.len() - 5);
        [0, 1, 2, 3].map(|k| {
            let others = (0..4).filter(|&j| j != k);
            let shares = others.map(|j| (place - (first + j) as f64) / (k as f64 - j as f64));
            (1 + first + k, factor * shares.product::<f64>())
        })
    }

    /// To a change that went on evenly from so long ago to so long ago.
    pub fn answer(&self, [long, short]: [f64; 2], degree: usize) -> Answer {
        let weights = if self.rows.len() == 1 || long == 0.0 {
            vec![(0, 1.0)]
        } else {
            let long = long.max(short * (1.0 + JUMP));
            [(long, long), (short, -short)]
                .map(|(lag, own)| self.weights(lag, own / (long - short)))
                .concat()
        };
        let sum = |k: usize| weights.iter().map(|&(row, weight)| weight * self.rows[row][k]).sum();
        let [pull, of_tide @ ..] = [3, 2, 1].map(|k| sum(self.rows[0].len() - k));
        Answer { rises: (0..=degree).map(sum).collect(), pull, of_tide }
    }
}

/// What some forcing does at one time: the series of the rise, and the terms of the potential that
/// move the pole.
pub(crate) struct Felt(pub Vec<f64>, pub [f64; 2]);

impl Felt {
    pub fn add(&mut self, other: &Self) {
        add_multiple(&mut self.0, 1.0, &other.0);
        add_multiple(&mut self.1, 1.0, &other.1);
    }
}

impl Memory<'_> {
    /// Adds the answer to a change of the load.
    pub fn add_load(&self, felt: &mut Felt, answer: &Answer, [old, new]: [&[f64]; 2]) {
        let (planet, gravity) = (self.planet, self.planet.surface_gravity());
        for (l, rise) in answer.rises.iter().enumerate().take(new.len().isqrt()) {
            let (factor, terms) =
                (-rise * planet.own_potential(l) / gravity, l * l..(l + 1).pow(2));
            let changes = new[terms.clone()].iter().zip(&old[terms.clone()]);
            felt.0[terms]
                .iter_mut()
                .zip(changes)
                .for_each(|(sum, (new, old))| *sum += factor * (new - old));
        }
        for (sum, k) in felt.1.iter_mut().zip(Spin::TERMS).filter(|_| !new.is_empty()) {
            *sum += answer.pull * planet.own_potential(2) * (new[k] - old[k]);
        }
    }

    pub fn add_pole(&self, felt: &mut Felt, answer: &Answer, [old, new]: [[f64; 2]; 2]) {
        for (axis, k) in Spin::TERMS.into_iter().enumerate() {
            let tide = self.spin.map_or(0.0, |own| own.tide_term()) * (new[axis] - old[axis]);
            felt.0[k] -= answer.of_tide[0] * tide / self.planet.surface_gravity();
            felt.1[axis] += answer.of_tide[1] * tide;
        }
    }

    /// Of all the steps that have ended, at a time.
    pub fn past(&self, knots: &[Knot], time: f64, degree: usize) -> Felt {
        let nothing = || Felt(vec![0.0; (degree + 1).pow(2)], [0.0; 2]);
        let of_steps = |steps: &[usize]| {
            let mut felt = nothing();
            for [old, new] in steps.iter().map(|&k| [&knots[k - 1], &knots[k]]) {
                let answer = self.answer([time - old.time, time - new.time], degree);
                self.add_load(&mut felt, &answer, [&old.load, &new.load]);
                self.add_pole(&mut felt, &answer, [old.pole, new.pole]);
            }
            felt
        };
        let steps = Vec::from_iter(1..knots.len());
        let parts: Vec<Felt> =
            steps.par_chunks(steps.len().div_ceil(4).max(1)).map(of_steps).collect();
        parts.into_iter().fold(nothing(), |mut sum, own| {
            sum.add(&own);
            sum
        })
    }
}
