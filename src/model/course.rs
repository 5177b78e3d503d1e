//! Takes a case's tide and load apart into fields, each with its weight through time.

use std::sync::{Arc, PoisonError};

use gravfem_body::{Course, Creep, Field, Forcing, Quantity, Relaxing, Source, Term};
use gravfem_fem::{ForcingTerms, Schedule};
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::Timing;
use gravfem_results::Times;

use super::checked::Model;
use super::separation::{Kind, separated};
use super::spectrum::Spectrum;
use crate::job::{self, Case, Pattern};

/// What the elements' steps from one result to the next may be off, as a share of the greatest; and what a solve
/// may leave, as a share of that, in a history and in a periodic case.
const OF_STEPS: f64 = 1.2e-3;
const OF_SOLVES: [f64; 2] = [1e-2, 1e-3];

/// A weight of 1 at the knot `k` and of 0 at its neighbours, given the time of each knot that there is.
pub(super) fn hat(k: usize, time: impl Fn(usize) -> Option<f64>) -> Timing {
    let knot = |j: usize| Some([time(j)?, f64::from(j == k)]);
    Timing::Polyline((k.saturating_sub(1)..k + 2).filter_map(knot).collect())
}

/// A source at one time of a course. `shear` are the moduli as they were given.
pub(super) fn relaxing(
    mut source: Source,
    (mut creep, shear): (Creep, &[Option<Quantity>]),
    course: Arc<Course>,
    step: u32,
) -> Source {
    if let Some(forcing) = &mut source.forcing {
        let is_replaced = |(given, own): (&Option<Quantity>, &Option<Quantity>)| {
            own.is_some() && given.as_ref().is_some_and(super::resolver::is_zero)
        };
        let oceans: Vec<bool> = shear.iter().zip(&forcing.moduli[1]).map(is_replaced).collect();
        // An ocean that has become crust relaxes as that does.
        let floor = (0..oceans.len()).rfind(|&k| forcing.is_solid(k) && !oceans[k]).unwrap_or(0);
        for (property, region) in
            (0..4).flat_map(|k| (0..oceans.len()).map(move |region| (k, region)))
        {
            let is_used = forcing.is_solid(region) && (property < 3 || course.period().is_some());
            let own = creep[property][if oceans[region] { floor } else { region }].clone();
            creep[property][region] = own.filter(|_| is_used);
        }
        forcing.relaxing = Some(Relaxing { creep, course, step });
    }
    source
}

impl Model {
    /// Of a case at one of its times, or at the last.
    pub fn source_at(&self, index: usize, step: usize) -> Result<Source, InputError> {
        let case = &self.job.cases[index];
        let time = case
            .times
            .as_ref()
            .map_or(0.0, |own| own.values[step.min(own.values.len() - 1)] * own.unit.seconds);
        let source = self.with_feedback((index, time), self.source_of(&case.at_step(step))?)?;
        if !self.relaxes(index) {
            return Ok(source);
        }
        let course = self.course(index).map_err(|error| self.job.cases[index].claim(error))?;
        let step = step.min(course.times.len() - 1) as u32;
        Ok(self.with_course(source, course, step))
    }

    pub fn relaxes(&self, index: usize) -> bool {
        self.elastic.creep.is_some()
            && self.cases[index].times.is_some()
            && self.cases[index].kind.deforms()
    }

    /// For what needs only the body of a case.
    pub(super) fn with_creep_of(&self, index: usize, source: Source) -> Source {
        let period = self.cases[index].period();
        let timing = period.map(|period| Timing::Wave(period, [0.0; 2]));
        let terms = Vec::from_iter(timing.map(|timing| Term {
            is_tide: false,
            field: Field::Constant(0.0),
            timing,
            misfit: 0.0,
        }));
        if self.relaxes(index) {
            self.with_course(source, Course { times: vec![0.0], terms }.into(), 0)
        } else {
            source
        }
    }

    fn with_course(&self, source: Source, course: Arc<Course>, step: u32) -> Source {
        match &self.elastic.creep {
            Some(creep) => relaxing(source, (creep.clone(), &self.elastic.moduli[1]), course, step),
            None => source,
        }
    }

    fn course(&self, index: usize) -> Result<Arc<Course>, InputError> {
        let kept = || self.elastic.course.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = kept().as_ref().filter(|own| own.0 == index) {
            return Ok(known.clone());
        }
        let case = &self.job.cases[index];
        let times = case.times.as_ref().expect("it relaxes");
        let (mut terms, all_times) = (Vec::new(), &case.all_times().expect("it has some"));
        for (kind, own) in [(Kind::Tide, &case.tide), (Kind::Load, &case.load)] {
            if let Some(own) = own {
                terms.extend(self.terms_of((case, all_times), own, (kind, &|own| own))?);
            }
        }
        let coupled = self.coupled(index)?;
        terms.extend_from_slice(&coupled.terms[coupled.sampled_terms().len()..]);
        let times = times.values.iter().map(|own| own * times.unit.seconds).collect();
        Ok(kept().insert((index, Course { times, terms }.into())).1.clone())
    }

    /// With the elements' steps and tolerance, if the body relaxes. The steps follow any ice too.
    pub(super) fn with_schedule(
        &self,
        terms: ForcingTerms,
        source: &Source,
        of_ice: &[Term],
    ) -> ForcingTerms {
        let Some((forcing, Relaxing { course, .. })) =
            source.forcing.as_ref().and_then(|own| Some((own, own.relaxing.as_ref()?)))
        else {
            return terms;
        };
        let tolerance = self.relaxing_tolerance(course.period().is_some());
        let mut kept = self.elastic.schedule.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|own| !Arc::ptr_eq(&own.0, course));
        let steps =
            || self.schedule(([&course.terms, of_ice], forcing), &course.times, self.of_steps());
        let new = || (course.clone(), course.period().is_none().then(steps).unwrap_or_default());
        ForcingTerms { tolerance, schedule: kept.get_or_insert_with(new).1.clone(), ..terms }
    }

    pub(super) fn of_steps(&self) -> f64 {
        self.job.solver.accuracy.map_or(OF_STEPS, |own| own / 3.0)
    }

    pub(super) fn relaxing_tolerance(&self, is_periodic: bool) -> f64 {
        self.job.solver.forced_tolerance.max(self.of_steps() * OF_SOLVES[usize::from(is_periodic)])
    }

    pub(super) fn schedule(
        &self,
        ([terms, of_ice], forcing): ([&[Term]; 2], &Forcing),
        times: &[f64],
        tolerance: f64,
    ) -> Schedule {
        let all = || terms.iter().chain(of_ice);
        let exact = all().filter(|own| own.misfit == 0.0);
        let kinks: Vec<f64> =
            exact.flat_map(|own| own.timing.changes()).flat_map(|own| own.0).collect();
        let timings: Vec<&Timing> = all().map(|own| &own.timing).collect();
        Schedule::new(
            (&timings, &self.products([terms, of_ice], forcing)),
            &kinks,
            times,
            (tolerance, !of_ice.is_empty()),
        )
    }

    /// `[term][term]`: their products over the corners of the surface, which are close where the detail is. Those
    /// of ice are over its [`Spectrum`]. The tide, the load and the ice count alike.
    fn products(&self, [terms, of_ice]: [&[Term]; 2], forcing: &Forcing) -> Vec<Vec<f64>> {
        let (cells, frame) = (&self.domain.cells, self.domain.frame);
        let corner = |[(cell, corner), _]: [gravfem_field::Side; 2]| {
            cells.corners[cell as usize][(corner + 1) % 4]
        };
        let points: Vec<_> = self
            .ball
            .surface_faces(forcing)
            .into_iter()
            .map(|own| frame.to_user(cells.vertices[corner(own) as usize]))
            .collect();
        let sampled = |own: &Term| {
            let values = own.field.values_at(&points).into_iter();
            (
                usize::from(own.is_tide),
                values.map(|own| if own.is_finite() { own } else { 0.0 }).collect(),
            )
        };
        let mut all: Vec<(usize, Vec<f64>)> = terms.iter().map(sampled).collect();
        if !of_ice.is_empty() {
            let radius = self.volume_radius(&forcing.parts).unwrap_or(frame.radius);
            let spectrum = Spectrum::new((self.centre_of(forcing), radius));
            all.par_extend(of_ice.par_iter().map(|own| (2, spectrum.of(&own.field))));
        }
        let product =
            |i: usize, j: usize| all[i].1.iter().zip(&all[j].1).map(|(a, b)| a * b).sum::<f64>();
        let greatest = [0, 1, 2].map(|kind| {
            (0..all.len()).filter(|&k| all[k].0 == kind).map(|k| product(k, k)).fold(0.0, f64::max)
        });
        let entry = |i: usize, j: usize| match greatest[all[i].0] {
            _ if all[i].0 != all[j].0 => 0.0,
            // No corner lies under the load, unless the ice is all there is.
            0.0 => f64::from(i == j && greatest[2] == 0.0),
            greatest => product(i, j) / greatest,
        };
        (0..all.len()).map(|i| (0..all.len()).map(|j| entry(i, j)).collect()).collect()
    }

    /// `weight` gives the tide or the load from each of its fields.
    pub(super) fn terms_of(
        &self,
        (case, times): (&Case, &Times),
        forcing: &job::Forcing,
        (kind, weight): (Kind, &(dyn Fn(Field) -> Field + Sync)),
    ) -> Result<Vec<Term>, InputError> {
        let is_tide = kind == Kind::Tide;
        let (seconds, start, last) =
            (times.unit.seconds, case.first_time(), times.values[times.values.len() - 1]);
        let forcing_of = |pattern: &Pattern| {
            let own = Some(job::Forcing { pattern: pattern.clone(), ..forcing.clone() });
            let [tide, load] = if is_tide { [own, None] } else { [None, own] };
            Ok::<Forcing, InputError>(
                self.source_of(&Case { tide, load, times: None, ..case.clone() })?
                    .forcing
                    .expect("it is forced"),
            )
        };
        let term = |(pattern, timing): (&Pattern, Timing)| {
            let Forcing { tide, load, .. } = forcing_of(pattern)?;
            Ok(Term {
                is_tide,
                field: weight(tide.or(load).expect("it has one")),
                timing,
                misfit: 0.0,
            })
        };
        match (&forcing.pattern, times.period) {
            (Pattern::Epochs(parts), Some(period)) => parts
                .patterns
                .iter()
                .zip([[0.0, 1.0], [1.0, 0.0]].map(|own| Timing::Wave(period, own)))
                .map(term)
                .collect(),
            (own, Some(period)) => Ok(vec![term((own, Timing::Wave(period, [1.0, 0.0])))?]),
            (Pattern::Epochs(epochs), None) if epochs.expression.is_some() => {
                let text = epochs.expression.as_deref().unwrap_or_default();
                let body = forcing_of(&epochs.patterns[0])?;
                let surface = (self.centre_of(&body), self.volume_radius(&body.parts)?);
                let at = |time: f64| {
                    Field::formula_at(text, self.job.units.gravitational_constant, Some(time))
                        .map(weight)
                };
                let (parts, misfit) = separated((text, &at), (start, &times.values), surface, kind)
                    .map_err(|error| forcing.place.claim(error))?;
                let term = |(field, knots): (Field, Vec<[f64; 2]>)| {
                    let timing = Timing::Polyline(
                        knots.into_iter().map(|[time, weight]| [time * seconds, weight]).collect(),
                    );
                    Term { is_tide, field, timing, misfit }
                };
                Ok(parts.into_iter().map(term).collect())
            }
            (Pattern::Epochs(epochs), None) => {
                let felt = 1 + epochs.times.partition_point(|&own| own <= last);
                let time = |j: usize| Some(epochs.times.get(j)? * seconds);
                let patterns = epochs.patterns.iter().take(felt).enumerate();
                patterns.map(|(k, own)| term((own, hat(k, time)))).collect()
            }
            (own, None) => Ok(vec![term((own, Timing::Polyline(vec![[start * seconds, 1.0]])))?]),
        }
    }
}
