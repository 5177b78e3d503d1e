//! Solves for a case's sea and pole by the radial method. It then has them as a plain load and tide; the elements
//! take only the first bed.

use std::sync::{Arc, PoisonError};

use gravfem_body::{Course, Field, Sea, Source, Term};
use gravfem_fem::Leg;
use gravfem_field::{radial_shapes, radial_terms};
use gravfem_input::InputError;
use gravfem_mesh::Timing;
use gravfem_radial::{Coupling, Fault, Knot, Planet, RadialField, Relaxation, Settled};
use gravfem_sea::{Feedback, Spin};

use super::checked::Model;
use super::course::hat;
use super::sea::{Coupled, INSTANT};
use crate::job::Case;

/// The share by which the forcing may stray from a line within a step: with a sea, and with the pole alone.
const TOLERANCES: [f64; 2] = [5e-4, 2e-5];
/// The first steps need only meet every feature of the forcing.
const OF_FIRST_STEPS: f64 = 0.03;
/// The degree of the sea that finds the elements' first bed.
const OF_FIRST_BED: u32 = 96;

pub(super) struct Solution {
    /// Its knots have given their loads away, to these fields.
    settled: Settled,
    loads: Vec<Field>,
    sea: Option<Arc<Sea>>,
    course: Option<Arc<Course>>,
}

impl Model {
    /// [`Model::source_at`], as its method is to solve it; and what that has found of the sea and the pole so far.
    pub fn source_to_solve(
        &self,
        index: usize,
        step: usize,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<(Source, Feedback), InputError> {
        let (mut source, is_radial) = (self.source_at(index, step)?, self.cases[index].is_radial);
        let has_later_bed =
            self.coupled(index)?.sea.as_ref().is_some_and(|own| own.rules.bed_time.is_some());
        if !(has_later_bed || (is_radial && self.job.cases[index].has_feedback())) {
            return Ok((source, Feedback::default()));
        }
        let kept = || self.elastic.settled.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().take().filter(|own| own.0 == index).map(|own| own.1);
        let own = known.map_or_else(|| self.settle(index, &source, is_stopped), Ok)?;
        let (forcing, mut feedback) =
            (source.forcing.as_mut().expect("it is forced"), Feedback::default());
        forcing.sea.clone_from(&own.sea);
        if is_radial {
            feedback = own.settled.at(forcing.time);
            let (centre, passed) = (
                self.centre_of(forcing),
                own.settled.knots.partition_point(|own| own.time <= forcing.time),
            );
            if let Some((load, of_sea)) = forcing.load.as_mut().zip(own.loads.get(passed)) {
                (*load, forcing.is_settled) = (load.plus(of_sea), true);
            }
            forcing.tide = feedback.pole.map(|own| self.pole_tide(own.spin, own.offset, centre));
            forcing
                .relaxing
                .iter_mut()
                .zip(&own.course)
                .for_each(|(own, course)| own.course = course.clone());
        }
        *kept() = Some((index, own));
        Ok((source, feedback))
    }

    fn pole_tide(&self, spin: Spin, offset: [f64; 2], centre: [f64; 3]) -> Field {
        let (radius, size) = (
            spin.radius / self.job.units.metres,
            spin.tide_term() / (4.0 * std::f64::consts::PI).sqrt(),
        );
        let [x, y] = [0, 1]
            .map(|k| Field::harmonic((2, [1, -1][k]), size * offset[k], centre, Some(radius)));
        x.plus(&y)
    }

    fn settle(
        &self,
        index: usize,
        source: &Source,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Solution, InputError> {
        let (case, coupled, forcing) = (
            &self.job.cases[index],
            self.coupled(index)?,
            source.forcing.as_ref().expect("it is forced"),
        );
        let (refusal, accuracy) =
            (|fault| case.claim(self.cause_of(fault)), self.job.solver.accuracy);
        let planet = Arc::new(Planet::new(&self.radial_body(source)?).map_err(refusal)?);
        let (seconds, all_times) = (self.job.units.time.seconds, case.all_times());
        let times = all_times
            .as_ref()
            .map_or(vec![0.0], |own| own.values.iter().map(|own| own * seconds).collect());
        let (start, course) =
            (case.first_time() * seconds, forcing.relaxing.as_ref().map(|own| &*own.course));
        // The rates at the start need a step after it.
        let last = times[times.len() - 1]
            .max(start + 1e-3 * planet.relaxation_times().map_or(1.0, |own| own[0]));
        let is_loaded = |own: &Field| own.constant() != Some(0.0);
        let history =
            course.filter(|own| own.terms.iter().any(|own| is_loaded(&own.field))).map(|own| {
                Relaxation::new(planet.clone(), radial_terms(own, None), last, accuracy)
                    .map(Arc::new)
            });
        let history = history.transpose().map_err(refusal)?;
        let mut loads = Vec::new();
        for (step, &time) in times.iter().enumerate().filter(|_| course.is_none()) {
            let then =
                self.source_of(&Case { times: all_times.clone(), ..case.clone() }.at_step(step))?;
            loads.push(
                self.with_feedback((index, time), then)?
                    .forcing
                    .and_then(|own| own.load)
                    .filter(is_loaded),
            );
        }
        let known = |time: f64| -> Result<Option<RadialField>, Fault> {
            let load = loads.get(times.partition_point(|&own| own < time)).and_then(Option::as_ref);
            let elastic = load.map(|own| {
                RadialField::new(planet.clone(), radial_shapes(false, own, None), accuracy)
            });
            history.as_ref().map(|own| own.at(time, Vec::new())).or(elastic).transpose()
        };
        let mut sea = coupled.sea.as_deref().cloned();
        for own in sea.iter_mut().filter(|_| !self.cases[index].is_radial) {
            own.rules.degree = own.rules.degree.min(OF_FIRST_BED);
        }
        let coupling = Coupling {
            planet: &planet,
            sea: sea.as_ref().map(|own| own as _),
            spin: coupled.spin,
            known: &known,
            relaxes: course.is_some(),
            results: course.map_or(&[], |own| &own.times),
            tolerance: TOLERANCES[usize::from(sea.is_none())].min(accuracy.unwrap_or(1.0)),
            instant: sea
                .as_ref()
                .map_or(INSTANT * (times[times.len() - 1] - start), |own| own.rules.instant),
            is_stopped,
        };
        let knots = match course {
            Some(own) => {
                let ends = Vec::from_iter(
                    times.iter().copied().chain(Some(last).filter(|own| !times.contains(own))),
                );
                let schedule = self.schedule(
                    ([&own.terms, coupled.sampled_terms()], forcing),
                    &ends,
                    OF_FIRST_STEPS,
                );
                schedule.legs.into_iter().flatten().flat_map(Leg::step_ends).collect()
            }
            None => Vec::from_iter(times.iter().copied().filter(|&own| own >= start)),
        };
        let settled = coupling.settle(knots).map_err(refusal)?;
        Ok(self.solution(settled, (&coupled, course), self.centre_of(forcing)))
    }

    fn solution(
        &self,
        mut settled: Settled,
        (coupled, course): (&Coupled, Option<&Course>),
        centre: [f64; 3],
    ) -> Solution {
        let at_rest = coupled.sea.as_ref().map(|_| vec![0.0; settled.knots[0].load.len()]);
        let series = settled.knots.iter_mut().map(|own| std::mem::take(&mut own.load));
        let loads = Vec::from_iter(
            at_rest
                .into_iter()
                .chain(series)
                .filter(|own| !own.is_empty())
                .map(|own| Field::of_terms(own, centre)),
        );
        let (knots, misfit) = (&settled.knots, settled.misfit);
        let of_knot = |(k, field): (usize, &Field)| {
            let timing = hat(k, |j| Some(knots.get(j)?.time));
            Term { is_tide: false, field: field.clone(), timing, misfit }
        };
        let of_axis = |(axis, spin): (usize, Spin)| {
            let timing = Timing::Polyline(
                knots.iter().map(|own: &Knot| [own.time, own.pole[axis]]).collect(),
            );
            Term {
                is_tide: true,
                field: self.pole_tide(spin, [[1.0, 0.0], [0.0, 1.0]][axis], centre),
                timing,
                misfit,
            }
        };
        let found = loads
            .iter()
            .skip(1)
            .enumerate()
            .map(of_knot)
            .chain(coupled.spin.into_iter().flat_map(|own| [(0, own), (1, own)]).map(of_axis));
        let course = course.map(|own| {
            Course {
                times: own.times.clone(),
                terms: own.terms.iter().cloned().chain(found).collect(),
            }
            .into()
        });
        let level = Some(std::mem::take(&mut settled.level_on_bed)).filter(|own| !own.is_empty());
        let level_on_bed = level.map_or(Field::Constant(0.0), |own| Field::of_terms(own, centre));
        let sea = coupled.sea.as_deref().map(|own| Sea { level_on_bed, ..own.clone() }.into());
        Solution { settled, loads, sea, course }
    }
}
