//! From answers at some complex s to the answer at a time.
//!
//! Let X(s) be what relaxation adds to the elastic answer under a forcing exp(st). The answer to any
//! history is the real part of a weighted sum of some X(s). For a polyline those s lie on hyperbolas
//! around the negative axis (Weideman and Trefethen, 2007), each of which serves a range of lags.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

use gravfem_mesh::Timing;

use crate::scalar::Complex;

/// The ratio of the lags that one hyperbola is taken for. It serves down to half of the least.
const RANGE: f64 = 16.0;
/// Its points above the real axis, and its angle; for errors of about 1e-7.
const NODES: usize = 28;
const ANGLE: f64 = 1.02;
/// Over the longest lag: how far it is moved to the right, off the multiple pole of a ramp.
const SHIFT: f64 = 2.5;
/// A lag below this share of the whole history is none.
const ROUNDING: f64 = 1e-12;
/// So many times quicker than the quickest relaxation, or slower than the slowest, is the limit.
const LIMIT: f64 = 1e9;

/// By the bits of s.
#[derive(Clone, Default)]
pub struct Kernel(pub BTreeMap<[u64; 2], Complex>);

/// In seconds.
#[derive(Clone, Copy)]
pub struct Inversion {
    /// The longest lag.
    pub span: f64,
    /// The least and the greatest time of relaxation.
    pub times: [f64; 2],
    /// The rate of the fastest mode that grows, which the hyperbolas must pass too.
    pub growth: f64,
}

impl Kernel {
    pub fn node([re, im]: [u64; 2]) -> Complex {
        Complex::new(f64::from_bits(re), f64::from_bits(im))
    }

    fn add(&mut self, s: Complex, weight: Complex) {
        *self.0.entry([s.re, s.im].map(f64::to_bits)).or_default() += weight;
    }

    pub fn add_multiple(&mut self, factor: f64, other: &Self) {
        other.0.iter().for_each(|(&s, weight)| self.add(Self::node(s), factor * weight));
    }

    /// The answer of a mode that creeps towards the forcing at this rate.
    pub fn of_mode(&self, rate: f64) -> f64 {
        self.0.iter().map(|(&s, weight)| (weight * rate / (Self::node(s) + rate)).re).sum()
    }

    /// For the real part of this amplitude times X(iω).
    pub fn of_wave(period: f64, amplitude: Complex) -> Self {
        let mut kernel = Self::default();
        kernel.add(Complex::I * TAU / period, amplitude);
        kernel
    }
}

impl Inversion {
    /// Each s of the hyperbola for a lag, with its weight.
    fn hyperbola(&self, lag: f64) -> impl Iterator<Item = (Complex, Complex)> {
        let longest = self.span * RANGE.powf(-((self.span / lag).log(RANGE) + 1e-9).floor());
        let opening = 4.0 * ANGLE - PI;
        let reach =
            (((PI - 2.0 * ANGLE) * 2.0 * RANGE + opening) / (opening * ANGLE.sin())).acosh();
        let (step, growth) = (reach / NODES as f64, self.growth + SHIFT / longest);
        let scale = PI * opening / (step * longest);
        (0..=NODES).map(move |k| {
            let angle = Complex::new(-ANGLE, step * k as f64);
            let share = if k == 0 { 0.5 } else { 1.0 };
            (growth + scale * (1.0 + angle.sin()), share * step / PI * scale * angle.cos())
        })
    }

    /// Adds the answer to an impulse, a step or a ramp (as `power` is 0, 1 or 2), so long after it.
    fn add(&self, kernel: &mut Kernel, (size, power): (f64, i32), [lag, of_hyperbola]: [f64; 2]) {
        if lag > ROUNDING * self.span {
            for (s, weight) in self.hyperbola(of_hyperbola) {
                kernel.add(s, size * weight * (s * lag).exp() * s.finv().powi(power));
            }
        }
    }

    /// For the answer at a time, or its rate. That is the rate just before, but at the history's start.
    pub fn kernel(&self, timing: &Timing, time: f64, rate: Option<Rate>) -> Kernel {
        let (mut kernel, power) = (Kernel::default(), if rate.is_some() { 0 } else { 1 });
        if let &Timing::Wave(period, [re, im]) = timing {
            return Kernel::of_wave(
                period,
                Complex::new(re, im) * Complex::cis(TAU * time / period),
            );
        }
        for ([from, to], rise) in timing.changes().take_while(|own| own.0[0] <= time) {
            let [long, short] = [from, to].map(|own| time - own);
            if long == f64::INFINITY {
                kernel.add(Complex::I / (LIMIT * self.times[1]), rise.into());
            } else if from < to {
                // On one hyperbola, the errors of two ramps cancel as they do.
                let slope = rise / (to - from);
                self.add(&mut kernel, (slope, power + 1), [long; 2]);
                self.add(
                    &mut kernel,
                    (-slope, power + 1),
                    [short, if 2.0 * short > long { long } else { short }],
                );
            } else if long == 0.0 && rate == Some(Rate::After) {
                // The limit of s X(s). Along the imaginary axis nothing cancels in it.
                let s = Complex::I * LIMIT / self.times[0];
                kernel.add(s, rise * s);
            } else {
                self.add(&mut kernel, (rise, power), [long; 2]);
            }
        }
        kernel
    }
}

/// The side of a time on which a rate is taken.
#[derive(Clone, Copy, PartialEq)]
pub enum Rate {
    Before,
    After,
}
