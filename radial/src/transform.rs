//! What relaxation adds to a body's elastic answer: under a forcing exp(st), and summed over a kernel.

use std::array::from_fn;
use std::collections::BTreeSet;

use gravfem_loops::prelude::*;
use gravfem_mesh::Timing;

use crate::element::{FIELDS, SIZE, Softened};
use crate::laplace::{Inversion, Kernel};
use crate::planet::{Cause, Modes, Planet};
use crate::scalar::Complex;
use crate::terms::add_multiple;
use crate::{Fault, LoveNumbers};

/// The degrees at which modes that grow are sought.
const TRIED: [f64; 12] = [1.0, 2.0, 3.0, 5.0, 8.0, 13.0, 22.0, 40.0, 70.0, 120.0, 220.0, 400.0];
/// One that grows by less than this share in the whole history is passed over, and one that grows by e
/// more often than the second refused.
const GROWTHS: [f64; 2] = [0.01, 15.0];
/// The fluid limit is searched for growth as a history of so many of the longest times of relaxation.
const ENDLESS: f64 = 1e4;

/// How much of a body an answer is wanted for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Depth {
    TopElement,
    Whole,
}

/// Adds the real part of a multiple of some rows.
fn add_rows<const N: usize>(sums: &mut Vec<[f64; N]>, weight: Complex, rows: &[[Complex; N]]) {
    sums.resize(sums.len().max(rows.len()), [0.0; N]);
    for (sum, own) in sums.as_flattened_mut().iter_mut().zip(rows.as_flattened()) {
        *sum += weight.re * own.re - weight.im * own.im;
    }
}

impl Modes<f64> {
    /// With a multiple of the elastic unknowns, so that a point sums one set of rows.
    pub(crate) fn with_elastic(mut self, factor: f64, elastic: &Self) -> Self {
        self.unknowns.resize(elastic.unknowns.len(), Vec::new());
        for (sums, rows) in self.unknowns.iter_mut().zip(&elastic.unknowns) {
            sums.resize(sums.len().max(rows.len()), [0.0; SIZE]);
            add_multiple(sums.as_flattened_mut(), factor, rows.as_flattened());
        }
        self
    }

    pub(crate) fn add(&mut self, weight: Complex, other: &Modes<Complex>, depth: Depth) {
        let count = other.unknowns.len();
        self.unknowns.resize(count, Vec::new());
        self.creep.resize(count, Vec::new());
        add_rows(&mut self.surface, weight, &other.surface);
        for k in if depth == Depth::Whole { 0 } else { count - 1 }..count {
            add_rows(&mut self.unknowns[k], weight, &other.unknowns[k]);
            add_rows(&mut self.creep[k], weight, &other.creep[k]);
        }
    }
}

impl Planet {
    /// The least and the greatest, in seconds, if it relaxes at all.
    pub fn relaxation_times(&self) -> Option<[f64; 2]> {
        let all = || self.elements.iter().flat_map(|own| own.interval.relaxation_times());
        Some([all().reduce(f64::min)?, all().reduce(f64::max)?])
    }

    /// `[element]`
    pub(crate) fn softened(&self, s: Complex) -> Vec<Option<Softened>> {
        self.elements.par_iter().map(|own| own.softened(s, self.unit)).collect()
    }

    /// The rate at which the fastest mode grows, if it is above the least, to a tenth and never less.
    fn growth(&self, least: f64, most: f64) -> f64 {
        let grows = |rate: f64| {
            let softened = self.softened(rate.into());
            let unstable = |softened, l| self.solve::<f64>(softened, l, &mut |_, _| {}).1;
            TRIED
                .par_iter()
                .any(|&l| unstable(&softened, l) > if l == 1.0 { unstable(&[], l) } else { 0 })
        };
        if !grows(least) {
            return 0.0;
        }
        let (mut low, mut high) = (least, most.max(least));
        while high > 1.1 * low {
            let middle = (low * high).sqrt();
            *(if grows(middle) { &mut low } else { &mut high }) = middle;
        }
        high
    }

    /// For lags up to `span`, and perhaps an endless one. `None` if it does not relax.
    pub(crate) fn inversion(
        &self,
        span: f64,
        is_endless: bool,
    ) -> Result<Option<Inversion>, Fault> {
        let Some(times) = self.relaxation_times() else { return Ok(None) };
        let searched = if is_endless { span.max(ENDLESS * times[1]) } else { span };
        let growth =
            if searched > 0.0 { self.growth(GROWTHS[0] / searched, 1e3 / times[0]) } else { 0.0 };
        if growth * span > GROWTHS[1] {
            return Err(Fault::Runaway { seconds: growth.recip() });
        }
        Ok(Some(Inversion { span, times, growth }))
    }

    /// For the degrees of some elastic modes, as far as they feel any relaxation.
    pub(crate) fn transform(
        &self,
        s: Complex,
        (elastic, cause): (&Modes, Cause),
        depth: Depth,
    ) -> Modes<Complex> {
        let softened = self.softened(s);
        let top = softened.iter().rposition(Option::is_some).unwrap_or(0);
        let felt = &elastic.degrees[..elastic.unknowns[top].len()];
        let mut modes = self.substituted::<Complex>(&softened, felt, cause, depth).0;
        let elements = self.elements.iter().zip(&softened).zip(&modes.unknowns);
        let creep = |((element, softened), unknowns): (
            (&crate::element::Element, &Option<Softened>),
            &Vec<_>,
        )| {
            let Some(softened) = softened else { return Vec::new() };
            let of_degree = |(x, &l)| {
                element.strains(x, l).map(|own| {
                    from_fn::<_, { crate::legendre::POINTS }, _>(|k| {
                        (1.0 - softened.factors[k]) * own[k]
                    })
                })
            };
            unknowns
                .iter()
                .zip(felt)
                .map(of_degree)
                .map(|own| from_fn(|k| own.as_flattened()[k]))
                .collect()
        };
        modes.creep = elements.map(creep).collect();
        let less =
            |all: &mut [Complex], own: &[f64]| all.iter_mut().zip(own).for_each(|(a, b)| *a -= b);
        less(modes.surface.as_flattened_mut(), elastic.surface.as_flattened());
        for (all, own) in modes.unknowns.iter_mut().zip(&elastic.unknowns) {
            less(all.as_flattened_mut(), own.as_flattened());
        }
        modes
    }

    /// `[degree][kernel]`
    fn love_numbers_by(
        &self,
        degrees: &[usize],
        kernels: &[(f64, Kernel)],
    ) -> Result<Vec<Vec<LoveNumbers>>, Fault> {
        let elastic = degrees.par_iter().map(|&l| self.stable(l as f64));
        let elastic: Vec<_> = elastic.collect::<Result<_, _>>()?;
        let first = |own: &[[f64; FIELDS]; 2]| {
            Vec::from_iter(kernels.iter().map(|kernel| own.map(|own| own.map(|x| kernel.0 * x))))
        };
        let mut sums: Vec<_> = elastic.iter().map(first).collect();
        for node in BTreeSet::from_iter(
            kernels.iter().flat_map(|own| own.1.0.keys()).filter(|_| !degrees.is_empty()),
        ) {
            let softened = self.softened(Kernel::node(*node));
            (&mut sums, degrees, &elastic).into_par_iter().for_each(|(sums, &l, elastic)| {
                let found = self.solve::<Complex>(&softened, l as f64, &mut |_, _| {}).0;
                for (sums, weight) in sums
                    .iter_mut()
                    .zip(kernels)
                    .filter_map(|(sums, own)| Some((sums, own.1.0.get(node)?)))
                {
                    let changes = found.as_flattened().iter().zip(elastic.as_flattened());
                    sums.as_flattened_mut()
                        .iter_mut()
                        .zip(changes)
                        .for_each(|(sum, (a, b))| *sum += (weight * (a - b)).re);
                }
            });
        }
        let numbers = |(&l, sums): (&usize, Vec<_>)| {
            sums.into_iter()
                .zip(kernels)
                .map(|(own, kernel)| self.numbers(l, own, kernel.0))
                .collect()
        };
        Ok(degrees.iter().zip(sums).map(numbers).collect())
    }

    /// `[degree][time]`, so many seconds after a step; and the rate of any mode that grows. An infinite time is
    /// the fluid limit.
    pub fn love_numbers_after(
        &self,
        degrees: &[usize],
        times: &[f64],
    ) -> Result<(Vec<Vec<LoveNumbers>>, f64), Fault> {
        let span = times.iter().copied().filter(|time| time.is_finite()).fold(0.0, f64::max);
        let (inversion, step) = (
            self.inversion(span, times.contains(&f64::INFINITY))?,
            Timing::Polyline(vec![[0.0, 1.0]]),
        );
        let kernel = |&time: &f64| {
            (1.0, inversion.map(|own| own.kernel(&step, time, None)).unwrap_or_default())
        };
        let numbers = self.love_numbers_by(degrees, &Vec::from_iter(times.iter().map(kernel)))?;
        Ok((numbers, inversion.map_or(0.0, |own| own.growth)))
    }

    /// `[degree][time]`, at the end of a ramp that takes so many seconds.
    pub(crate) fn love_numbers_of_ramps(
        &self,
        degrees: &[usize],
        times: &[f64],
    ) -> Result<Vec<Vec<LoveNumbers>>, Fault> {
        let inversion = self.inversion(times.iter().copied().fold(0.0, f64::max), false)?;
        let kernel = |&time: &f64| {
            let ramp = Timing::Polyline(vec![[0.0, 0.0], [time, 1.0]]);
            (1.0, inversion.map(|own| own.kernel(&ramp, time, None)).unwrap_or_default())
        };
        self.love_numbers_by(degrees, &Vec::from_iter(times.iter().map(kernel)))
    }

    /// `[degree]`: their real and their imaginary parts, for time as exp(iωt).
    pub fn love_numbers_at_period(
        &self,
        degrees: &[usize],
        seconds: f64,
    ) -> Result<Vec<Vec<LoveNumbers>>, Fault> {
        let parts = [Complex::ONE, -Complex::I].map(|own| (own.re, Kernel::of_wave(seconds, own)));
        self.love_numbers_by(degrees, &parts)
    }
}
