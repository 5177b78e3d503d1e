//! A body that relaxes, under tides and loads that vary in time: its state at any moment.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use gravfem_loops::prelude::*;
use gravfem_mesh::Timing;

use crate::Fault;
use crate::laplace::{Inversion, Kernel, Rate};
use crate::part::{Part, Shape};
use crate::planet::{Cause, Modes, Planet};
use crate::response::{RadialField, precision_for};
use crate::scalar::Complex;
use crate::transform::Depth;

/// Of the transforms of the whole body that are kept. Others are found anew for each time.
const MOST_BYTES: usize = 300 << 20;
/// The most spectra of a load in some direction that are kept, for all the terms together.
const MOST_SPECTRA: usize = 30_000;
/// In a history that goes on: those that each term keeps at least, and the factor by which its span grows.
const LEAST_SPECTRA: usize = 64;
const ROOM: f64 = 1.5;

/// A tide or a load is the sum of its terms.
pub struct Term {
    pub shape: Shape,
    pub timing: Timing,
    /// The share by which that sum may miss the true forcing.
    pub misfit: f64,
}

impl Term {
    fn prepared(
        self,
        planet: &Planet,
        precision: f64,
        spectra: usize,
    ) -> Result<(Part, Timing), Fault> {
        let part = Part::new(planet, self.shape, precision, spectra)?;
        Ok((Part { misfit: self.misfit, ..part }, self.timing))
    }
}

/// The bits of s, and the first term with the same degrees and cause.
type Key = ([u64; 2], usize, Depth);

type Transforms = HashMap<Key, Arc<Modes<Complex>>>;

pub struct Relaxation {
    pub planet: Arc<Planet>,
    /// Each as it acts on an elastic body, with a weight of 1.
    pub(crate) terms: Vec<(Part, Timing)>,
    /// `None` if nothing relaxes.
    inversion: Option<Inversion>,
    start: Option<f64>,
    precision: f64,
    /// With their bytes.
    transforms: Arc<Mutex<(Transforms, usize)>>,
}

/// When a state is that of a body that relaxes.
#[derive(Clone)]
pub struct Moment {
    pub relaxation: Arc<Relaxation>,
    time: f64,
    /// `[part that is a term]`: the term, and its kernel.
    pub(crate) kernels: Arc<[(usize, Kernel)]>,
}

impl Relaxation {
    /// No time is to be later than `last`, in seconds.
    pub fn new(
        planet: Arc<Planet>,
        terms: Vec<Term>,
        last: f64,
        accuracy: Option<f64>,
    ) -> Result<Self, Fault> {
        let (precision, spectra) = (
            precision_for(accuracy),
            MOST_SPECTRA
                / terms.iter().filter(|own| !matches!(own.shape, Shape::Cut(_))).count().max(1),
        );
        let start = terms.iter().filter_map(|own| own.timing.start()).reduce(f64::min);
        let inversion =
            planet.inversion(start.map_or(0.0, |start| (last - start).max(0.0)), false)?;
        let prepared = |own: Term| own.prepared(&planet, precision, spectra);
        let terms = terms.into_iter().map(prepared).collect::<Result<_, _>>()?;
        Ok(Self { planet, terms, inversion, start, precision, transforms: Arc::default() })
    }

    /// The same history, taken further. Its terms so far keep their functions.
    pub fn extended(&self, terms: Vec<Term>, last: f64) -> Result<Self, Fault> {
        let (planet, span) = (self.planet.clone(), last - self.start.unwrap_or(last));
        let spectra = MOST_SPECTRA / terms.len().pow(2).max(1);
        let prepared = |(k, own): (usize, Term)| match self.terms.get(k) {
            Some((known, _)) => Ok((known.clone(), own.timing)),
            None => own.prepared(&planet, self.precision, spectra.max(LEAST_SPECTRA)),
        };
        let terms = terms.into_iter().enumerate().map(prepared).collect::<Result<_, _>>()?;
        // With room to spare, so that the next times share its transforms.
        let (inversion, transforms) = match self.inversion {
            Some(own) if own.span < span => (planet.inversion(ROOM * span, false)?, Arc::default()),
            known => (known, self.transforms.clone()),
        };
        Ok(Self { planet, terms, inversion, transforms, ..*self })
    }

    /// The rate at which its fastest mode grows, in 1/s; or zero.
    pub fn growth(&self) -> f64 {
        self.inversion.map_or(0.0, |own| own.growth)
    }

    /// A tide or a load that is given stands for the sum of its terms at that very time.
    pub fn at(self: &Arc<Self>, time: f64, exact: Vec<Shape>) -> Result<RadialField, Fault> {
        let exact = exact.into_iter().map(|own| Part::new(&self.planet, own, self.precision, 0));
        let exact = exact.collect::<Result<Vec<_>, _>>()?;
        let mut field = self.field(time, None, |cause| exact.iter().any(|own| own.cause == cause));
        field.parts.extend(exact);
        Ok(field)
    }

    fn field(
        self: &Arc<Self>,
        time: f64,
        rate: Option<Rate>,
        is_given: impl Fn(Cause) -> bool,
    ) -> RadialField {
        let (mut parts, mut kernels) = (Vec::new(), Vec::new());
        for (k, (part, timing)) in self.terms.iter().enumerate() {
            let direct = match rate {
                _ if is_given(part.cause) => 0.0,
                Some(rate) => timing.slope(time, rate == Rate::After),
                None => timing.at(time),
            };
            let kernel =
                self.inversion.map(|own| own.kernel(timing, time, rate)).unwrap_or_default();
            if direct != 0.0 || !kernel.0.is_empty() {
                parts.push(Part { direct, ..part.clone() });
                kernels.push((k, kernel));
            }
        }
        Moment { relaxation: self.clone(), time, kernels: Arc::default() }.field(parts, kernels)
    }

    /// The first term whose transforms serve this one too.
    fn likeness(&self, term: usize) -> usize {
        let own = &self.terms[term].0;
        let is_like = |(other, _): &(Part, _)| {
            other.cause == own.cause && other.elastic.degrees == own.elastic.degrees
        };
        self.terms.iter().position(is_like).unwrap_or(term)
    }

    fn transform(&self, key @ (node, term, depth): Key) -> Arc<Modes<Complex>> {
        let kept = || self.transforms.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = kept().0.get(&key) {
            return known.clone();
        }
        let part = &self.terms[term].0;
        let found =
            Arc::new(self.planet.transform(Kernel::node(node), (&part.elastic, part.cause), depth));
        let (all, bytes) = &mut *kept();
        if depth == Depth::TopElement || *bytes < MOST_BYTES {
            *bytes += found.unknowns.iter().map(|own| 2 * size_of_val(&own[..])).sum::<usize>();
            all.insert(key, found.clone());
        }
        found
    }
}

impl Moment {
    /// The state then under some parts, of which the first have these kernels.
    pub(crate) fn field(&self, mut parts: Vec<Part>, kernels: Vec<(usize, Kernel)>) -> RadialField {
        let (moment, own) = (Self { kernels: kernels.into(), ..self.clone() }, &self.relaxation);
        let modes = moment.modes(Depth::TopElement);
        parts.iter_mut().zip(modes).for_each(|(part, own)| part.viscous = own.into());
        RadialField::of_parts(own.planet.clone(), parts, own.precision, Some(moment))
    }

    /// `[part that is a term]`: what relaxation adds to it.
    pub(crate) fn modes(&self, depth: Depth) -> Vec<Modes> {
        let relaxation = &*self.relaxation;
        let likenesses: Vec<usize> =
            self.kernels.iter().map(|own| relaxation.likeness(own.0)).collect();
        let keys = self
            .kernels
            .iter()
            .zip(&likenesses)
            .flat_map(|((_, kernel), &like)| kernel.0.keys().map(move |&node| (node, like)));
        let (keys, mut all) =
            (Vec::from_iter(BTreeSet::from_iter(keys)), vec![Modes::default(); likenesses.len()]);
        // A few at a time, and added in their order.
        for keys in keys.chunks(2 * rayon::current_num_threads()) {
            let found: Vec<_> = keys
                .par_iter()
                .map(|&(node, like)| relaxation.transform((node, like, depth)))
                .collect();
            (&mut all, &*self.kernels, &likenesses).into_par_iter().for_each(
                |(sums, (_, kernel), like)| {
                    for ((node, _), transform) in
                        keys.iter().zip(&found).filter(|own| own.0.1 == *like)
                    {
                        kernel
                            .0
                            .get(node)
                            .into_iter()
                            .for_each(|&weight| sums.add(weight, transform, depth));
                    }
                },
            );
        }
        all
    }

    pub(crate) fn rate(&self) -> Option<RadialField> {
        let side = if self.time == self.relaxation.start? { Rate::After } else { Rate::Before };
        Some(self.relaxation.field(self.time, Some(side), |_| false))
    }
}
