//! A history that a solver is told one time after another.

use std::sync::Arc;

use gravfem_body::{Course, Creep, Field, Term};
use gravfem_fem::{Leg, Schedule};
use gravfem_input::InputError;
use gravfem_mesh::Timing;

use super::checked::Model;
use super::course::relaxing;
use super::latest::{Latest, Posed};
use crate::job::Remarks;

/// The elements choose their steps by so many of the latest times, and forget the forcing before those.
const RECALLED: usize = 8;

#[derive(Clone)]
pub struct Stepped {
    pub course: Arc<Course>,
    pub is_radial: bool,
    /// The solver's numbers for its body and its moduli, and its own in place of the second.
    numbers: [u64; 3],
    /// `None` if the body is elastic.
    creep: Option<Creep>,
    /// The worst share so far by which the steps in time are off.
    error: f64,
}

/// With a further time, up to which the forcing changes linearly.
fn extended(course: &Course, time: f64, forcing: [&Option<Field>; 2]) -> Course {
    let (before, mut terms) = (course.times.last().copied(), course.terms.clone());
    for (is_tide, field) in [true, false].into_iter().zip(forcing) {
        let held = terms
            .iter_mut()
            .rfind(|own| own.is_tide == is_tide)
            .filter(|own| own.timing.at(time) != 0.0);
        if held.as_ref().map(|own| &own.field) == field.as_ref() {
            continue;
        }
        if let Some((Term { timing: Timing::Polyline(knots), .. }, before)) = held.zip(before) {
            knots.extend([[before, 1.0], [time, 0.0]]);
            knots.dedup();
        }
        let timing = Timing::Polyline(
            before.map(|own| [own, 0.0]).into_iter().chain([[time, 1.0]]).collect(),
        );
        terms.extend(field.clone().map(|field| Term { is_tide, field, timing, misfit: 0.0 }));
    }
    Course { times: [&course.times[..], &[time]].concat(), terms }
}

impl Stepped {
    /// With no times yet, for the body of this solve.
    pub fn new(
        model: &Model,
        latest: &mut Latest,
        posed: &Posed,
        remarks: &mut Remarks,
    ) -> Result<Self, InputError> {
        let creep = match model.job.body.given_creep().next().filter(|_| !posed.shear.is_empty()) {
            Some(_) => model.creep_of(&posed.shear, true, remarks)?,
            None => {
                remarks
                    .warnings
                    .push("the body has no viscosity, so the time changes nothing".into());
                None
            }
        };
        let (course, numbers) = (
            Course { times: Vec::new(), terms: Vec::new() },
            [posed.terms.body, posed.terms.moduli, latest.next_number()],
        );
        Ok(Self { course: course.into(), is_radial: true, numbers, creep, error: 0.0 })
    }

    /// The history once this solve is done, at a time in the job's unit. It makes the solve a part of that.
    pub fn after(
        &self,
        model: &Model,
        posed: &mut Posed,
        given: f64,
        remarks: &mut Remarks,
    ) -> Result<Self, InputError> {
        let (unit, Course { times, .. }) = (model.job.units.time, &*self.course);
        let (time, refuse) = (given * unit.seconds, |problem: String, cure: &str| {
            Err(InputError::new(problem, format!("{cure}, or restart the history")))
        });
        if !time.is_finite() || times.last().is_some_and(|&last| time < last) {
            let last = times
                .last()
                .map(|own| format!(", and the history is at {}", (own / unit.seconds) as f32));
            return refuse(
                format!("the time is {given} {}{}", unit.name, last.unwrap_or_default()),
                "give a finite one that is no earlier",
            );
        } else if self.numbers[..2] != [posed.terms.body, posed.terms.moduli] {
            return refuse(
                "the density or the moduli have changed within a history".into(),
                "give every solve the same",
            );
        }
        let forcing = posed.source.forcing.clone().expect("it is forced");
        let (mut course, step) =
            (extended(&self.course, time, [&forcing.tide, &forcing.load]), times.len());
        let Some(creep) = self.creep.clone() else {
            let course = Course { times: vec![time], terms: Vec::new() }.into();
            return Ok(Self { course, is_radial: model.is_radial(&posed.source)?, ..self.clone() });
        };
        let first = course.times[step.saturating_sub(RECALLED)];
        let recalled =
            Vec::from_iter(course.terms.iter().filter(|own| !own.timing.is_over(first)).cloned());
        if !self.is_radial {
            course
                .terms
                .iter_mut()
                .filter(|own| own.timing.is_over(first))
                .for_each(|own| own.field = Field::Constant(0.0));
        }
        let course = Arc::new(course);
        posed.source =
            relaxing(posed.source.clone(), (creep, &posed.shear), course.clone(), step as u32);
        let (is_radial, mut error) =
            (self.is_radial && model.is_radial(&posed.source)?, self.error);
        posed.terms.moduli = self.numbers[2];
        if is_radial {
            model.extend_relaxation(&self.course, &course)?;
        } else if self.is_radial && step > 0 {
            return refuse(
                "the history began by the radial method, which cannot take this tide".into(),
                "set solver.method to \"elements\"",
            );
        } else {
            let mut legs = vec![Leg { ends: [time; 2], steps: 0 }];
            if let Some(&before) = times.last().filter(|&&own| own < time) {
                let mut own =
                    model.schedule(([&recalled, &[]], &forcing), &[before, time], model.of_steps());
                (legs, error) = (own.legs.remove(1), own.errors[1].max(error));
            } else if step == 0 {
                remarks.warnings.extend(
                    model.geometry.stack.iter().flat_map(|own| own.blurred_viscosities(&model.job)),
                );
            }
            let legs = std::iter::repeat_n(Vec::new(), step).chain([legs]).collect();
            posed.terms.schedule = Schedule { legs, errors: vec![error; step + 1] };
            (posed.terms.is_stepped, posed.terms.tolerance) =
                (true, model.relaxing_tolerance(false));
        }
        Ok(Self { course, is_radial, error, ..self.clone() })
    }
}
