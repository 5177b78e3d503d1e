//! Ends a solve: its warnings, its files, and what stays in memory.

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::Source;
use gravfem_field::{CaseField, ElementField, Multipoles};
use gravfem_results::{Estimate, Figures, Solved, Step, Stokes};

use super::{Open, Relay};
use crate::error::Error;
use crate::library::field::{Facts, Field};
use crate::library::replay::Told;
use crate::model::{Prepared, hurried, overturning};

impl Relay<'_, '_> {
    pub(super) fn end(&mut self) -> Result<(), Error> {
        let open =
            self.open.take().ok_or_else(|| Error::failure("a result ended before it began"))?;
        self.lap.get_or_insert_with(Instant::now);
        let Solved { index, report, earlier, survey, .. } = &open.solved;
        self.has_features |= survey.as_ref().is_some_and(|survey| survey.has_features);
        self.facts.seconds.setup += report.setup_seconds;
        self.facts.seconds.solve += report.solve_seconds;
        self.facts.seconds.output += report.output_seconds;
        if earlier.len() + 1 == self.model.cases[*index].steps() {
            return self.end_case(open);
        }
        let is_history = self.model.cases[*index].history().is_some();
        let moments = is_history.then(|| self.moments(&open.prepared, &open.solved));
        let mut step = self.recorder.end_step(moments.transpose()?)?;
        (step.size, step.warnings) = (
            size(&open.solved),
            self.warnings(&open.solved, &step.figures, step.estimate.as_ref()),
        );
        self.recorder.keep_step([*index, earlier.len()], &step)?;
        self.facts.seconds.output += self.end_lap();
        self.measure(&open.solved, &step);
        self.steps.push(step.into());
        Ok(())
    }

    /// Every result passes here, so that none is written that is no number.
    fn moments(&self, prepared: &Prepared, solved: &Solved) -> Result<Multipoles, Error> {
        let moments = prepared.moments(solved.degree, &solved.report);
        if moments.values.iter().all(|own| own.is_finite()) {
            return Ok(moments);
        }
        Err(Error::failure(format!(
            "the field of case {:?} is not a finite number; check the size of its forcing, or try the other solver.method",
            self.model.cases[solved.index].name
        )))
    }

    /// Those that its figures and its sums call for.
    fn warnings(
        &self,
        Solved { index, report, survey, sums, .. }: &Solved,
        figures: &Figures,
        estimate: Option<&Estimate>,
    ) -> Vec<String> {
        let (model, name) = (self.model, &self.model.cases[*index].name);
        let relaxing = sums.as_ref().and_then(|own| own.source.forcing.as_ref()?.relaxing.as_ref());
        let terms = relaxing.map_or(&[][..], |own| &own.course.terms);
        let is_settled = model.cases[*index].is_radial && model.job.cases[*index].has_feedback();
        let mut warnings = Vec::from_iter(hurried(name, terms, is_settled));
        warnings.extend(model.accuracy_warnings(name, figures, estimate));
        let may_be_zero = terms.iter().any(|own| {
            !own.is_tide && own.timing.changes().next().is_some() && own.timing.at(f64::MAX) != 1.0
        });
        warnings.extend(
            report
                .deformation
                .iter()
                .flat_map(|own| model.deformation_warnings((name, may_be_zero), own, figures)),
        );
        warnings.extend(survey.iter().flat_map(|own| model.survey_warnings(name, own)));
        warnings.retain(|warning| !self.facts.warnings.contains(warning));
        warnings
    }

    /// Keeps what `solver.accuracy` is judged by.
    fn measure(&mut self, solved: &Solved, Step { epoch, figures, .. }: &Step) {
        let goal = self.model.job.solver.accuracy.zip(figures.greatest_displacement_m);
        if let Some(((accuracy, greatest), sums)) =
            goal.zip(solved.sums.as_ref()).filter(|_| solved.radial.is_none())
        {
            self.zones.extend(self.model.zones_of_error(&sums.source, epoch, accuracy * greatest));
        }
        self.figures.push(figures.clone());
    }

    fn end_case(&mut self, Open { prepared, solved, values }: Open) -> Result<(), Error> {
        let (model, case) = (self.model, &self.model.cases[solved.index]);
        self.listener.phase(format!("writing the files of {}", case.name), None);
        let moments = self.moments(&prepared, &solved)?;
        let greatest = solved.earlier.iter().rev().max_by(|a, b| a.size.total_cmp(&b.size));
        let mut of_inputs = self.recorder.point_warnings();
        of_inputs.retain(|warning| !self.facts.warnings.contains(warning));
        if case.own_density && !std::mem::replace(&mut self.units_checked, true) {
            of_inputs.extend(model.density_warnings(&solved.report.integrals));
        }
        let (figures, estimate) = self.recorder.figures()?;
        // A history is judged by its greatest time, and by its last unless it is at rest then.
        let is_at_rest = greatest.is_some_and(|own| own.size > 0.0) && size(&solved) == 0.0;
        let mut warnings = if is_at_rest {
            // A body that overturns goes on doing so when its load has gone.
            let growth = solved.report.deformation.as_ref().and_then(|own| own.growth);
            Vec::from_iter(
                growth.and_then(overturning).filter(|own| !self.facts.warnings.contains(own)),
            )
        } else {
            self.warnings(&solved, &figures, estimate.as_ref())
        };
        let earlier = greatest
            .filter(|own| own.size > size(&solved))
            .into_iter()
            .flat_map(|own| own.warnings.clone());
        let earlier: Vec<String> = earlier.filter(|own| !warnings.contains(own)).collect();
        warnings.extend(earlier.into_iter().chain(of_inputs));
        let (last, stokes, warnings) = self.recorder.end_case(&moments, warnings)?;
        self.facts.seconds.output += self.end_lap();
        self.steps.clear();
        self.measure(&solved, &last);
        self.listener.note(model.announcement(solved.index, &last.figures));
        warnings.iter().for_each(|warning| self.listener.warn(warning.clone()));
        self.facts.warnings.extend_from_slice(&warnings);
        if self.in_memory {
            let index = solved.index;
            self.fields[index] =
                Some(self.field((&solved, &prepared.sums), (last, stokes), values));
            self.told[index] =
                Some(Told { solved: Solved { sums: None, ..solved }, moments, warnings });
        }
        Ok(())
    }

    fn field(
        &self,
        (solved, sums): (&Solved, &Arc<gravfem_field::Sums>),
        (last, stokes): (Step, Stokes),
        values: Vec<f64>,
    ) -> Field {
        let (model, case, given) =
            (self.model, &self.model.cases[solved.index], &self.model.job.cases[solved.index]);
        // Its trees are built again if they are needed, so that many cases stay small.
        let afresh = || model.sums(Source::clone(&sums.source), sums.finer.clone()).into();
        let (sums, heading) =
            (if model.cases.len() > 1 { afresh() } else { sums.clone() }, last.epoch.heading);
        let field = match solved.radial.clone() {
            Some(radial) => CaseField::of_radial(heading, sums, radial),
            None => CaseField::new(
                ElementField::from_values(model.ball.clone(), heading, values),
                Some(sums),
            ),
        };
        let has_function = !case.kind.is_forced()
            && model.has_function(given.density.as_ref(), given.displacement.as_ref());
        let field = CaseField { history: solved.history(case).into(), ..field };
        Field::new(field, Facts::Known(last.figures.mass, stokes), has_function)
    }
}

/// Of one time of a history against the others: its load's, or else its displacement's.
fn size(solved: &Solved) -> f64 {
    let own = solved.report.deformation.as_ref();
    own.map_or(0.0, |own| own.load_masses.map_or(own.greatest_displacement, |masses| masses[1]))
}
