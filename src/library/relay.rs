//! Passes cases to the workers, and their results to the recorder and the caller.

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::Source;
use gravfem_coordinator::{
    Client, ClientError, Event, Numbered, Pool, RunError, RunReport, WorkerReport,
};
use gravfem_fem::CaseReport;
use gravfem_field::{Answer, CaseField, ElementField, Extract, Question, Request, Sums};
use gravfem_node::Case;
use gravfem_results::{Estimate, Figures, Recorder, RunFacts, Solved, WorkerFacts, heading};

use super::field::{Facts, Field};
use super::progress::{Listener, Progress};
use super::replay::Told;
use crate::error::Error;
use crate::model::{Model, Prepared, Size};

/// The number of a question that is the relay's own, and not the recorder's.
const OWN: usize = usize::MAX;

/// A solved case whose outputs are on their way.
struct Open {
    index: usize,
    prepared: Prepared,
    report: CaseReport,
    /// That of its coefficients.
    degree: usize,
    /// `[cell][channel][node]`, if they are to stay in memory.
    values: Vec<f64>,
}

pub struct Relay<'a, 'b> {
    model: &'a Model,
    pub recorder: Recorder<'a>,
    listener: &'a mut Listener<'b>,
    pub facts: RunFacts,
    /// `[case]`
    pub fields: Vec<Option<Field>>,
    pub told: Vec<Option<Told>>,
    /// Of the cases that this run solved.
    pub figures: Vec<Figures>,
    /// The warnings that are of the workers.
    pub notices: Vec<String>,
    /// Whether any case has local features that no series holds.
    pub has_features: bool,
    in_memory: bool,
    unknowns: u64,
    /// The case that is to be solved, or is being solved; and the one before it, or itself once solved.
    current: usize,
    prepared: Option<Prepared>,
    open: Option<Open>,
    /// Since when the time that passes is owed to the survey, or to the output.
    lap: Option<Instant>,
    units_checked: bool,
}

impl<'a, 'b> Relay<'a, 'b> {
    pub fn new(
        model: &'a Model,
        recorder: Recorder<'a>,
        listener: &'a mut Listener<'b>,
        facts: RunFacts,
        in_memory: bool,
    ) -> Self {
        let fields = vec![None; model.cases.len()];
        Self {
            model,
            recorder,
            listener,
            facts,
            fields,
            told: model.cases.iter().map(|_| None).collect(),
            figures: Vec::new(),
            notices: Vec::new(),
            has_features: false,
            in_memory,
            prepared: None,
            unknowns: 0,
            current: 0,
            open: None,
            lap: None,
            units_checked: false,
        }
    }

    pub fn solve_pending(&mut self, pool: &Pool) -> Result<(), Error> {
        let Model { domain, settings, cases, job, .. } = self.model;
        let pending: Vec<usize> =
            (0..cases.len()).filter(|&case| !self.recorder.is_finished(case)).collect();
        if pending.len() < cases.len() {
            self.listener.note(format!("keeping {} finished cases", cases.len() - pending.len()));
        }
        if pending.is_empty() {
            return Ok(());
        }
        self.current = cases.len();
        match (
            gravfem_coordinator::run(domain, settings, &pending, pool, self),
            job.cases.get(self.current),
        ) {
            (Ok(report), _) => {
                self.record(&report);
                Ok(())
            }
            (Err(RunError::Input(error)), Some(case)) => Err(case.claim(error).into()),
            (Err(RunError::Client(error)), _) => {
                Err(error.downcast().map_or_else(Error::failure, |error: Box<Error>| *error))
            }
            (Err(RunError::Interrupted), _) => Err(Error::cancelled()),
            (Err(error), _) => Err(error.into()),
        }
    }

    fn name(&self, case: usize) -> &str {
        &self.model.cases[case].name
    }

    /// The seconds since the lap began, if one has.
    fn end_lap(&mut self) -> f64 {
        self.lap.take().map_or(0.0, |began| began.elapsed().as_secs_f64())
    }

    fn is_estimated(&self, index: usize) -> bool {
        let options = &self.model.job.output.options;
        options.estimate
            || (options.probe_columns.errors && self.model.cases[index].kind.is_forced())
    }

    fn record(&mut self, run: &RunReport) {
        let facts = |WorkerReport { cells, effort }: &WorkerReport| WorkerFacts {
            cells: *cells as u64,
            compute_seconds: effort.computing_seconds,
            wait_seconds: effort.waiting_seconds,
            halo_bytes: effort.halo.bytes,
            halo_messages: effort.halo.messages,
            coefficient_bytes: effort.coefficients.bytes,
            coefficient_messages: effort.coefficients.messages,
            collective_bytes: effort.collective.bytes,
            collective_messages: effort.collective.messages,
        };
        self.facts.workers = run.workers.iter().map(facts).collect();
        self.facts.boundary_workers = run.boundary_workers as u32;
        self.facts.recoveries = run.recoveries;
        self.facts.seconds.setup += run.setup_seconds;
    }
}

impl Client for Relay<'_, '_> {
    fn is_cancelled(&self) -> bool {
        (self.listener.is_cancelled)()
    }

    fn prepare(&mut self, index: usize) -> Result<(Arc<Sums>, Option<Numbered>), ClientError> {
        self.facts.seconds.output += self.end_lap();
        (self.current, self.prepared, self.lap) = (index, None, Some(Instant::now()));
        let (model, options) = (self.model, &self.model.job.output.options);
        let given = &model.job.cases[index];
        let finer = ((options.estimate || options.probe_columns.errors) && !given.is_forced())
            .then(|| model.finer_source(given.density.as_ref(), given.displacement.as_ref()));
        let (source, finer) =
            (model.source(index).map_err(Error::from)?, finer.transpose().map_err(Error::from)?);
        let prepared = Prepared::new(model, source, finer.flatten());
        let question = prepared.survey_question(self.recorder.needs_survey());
        self.facts.seconds.setup += self.end_lap();
        self.lap = Some(Instant::now());
        self.listener.phase(format!("taking {} apart", self.name(index)), None);
        Ok((self.prepared.insert(prepared).sums.clone(), question.map(|question| (OWN, question))))
    }

    fn answer(&mut self, number: usize, answer: Answer) {
        match (answer, &mut self.prepared, &mut self.open) {
            (answer, ..) if number != OWN => self.recorder.answer(number, answer),
            (Answer::Survey(survey), Some(prepared), _) => prepared.take_survey(*survey),
            (Answer::Multipoles(series), _, Some(Open { prepared, report, degree, .. })) => {
                let asked = prepared.lacks(*degree, report).unwrap_or(*degree);
                prepared
                    .take_multipoles(asked, series.into_multipoles(self.model.domain.cells.dim()));
            }
            _ => {}
        }
    }

    fn case(&mut self, index: usize) -> Result<Case, ClientError> {
        let (model, seconds) = (self.model, self.end_lap());
        let prepared = self.prepared.as_ref().ok_or("a case was not prepared")?;
        let spent = &mut self.facts.seconds;
        *(if prepared.is_searched() { &mut spent.setup } else { &mut spent.output }) += seconds;
        let terms = model.terms(index, &prepared.sums.source).map_err(Error::from)?;
        let exact = model.job.cases[index].exact.clone();
        Ok(Case { terms, ..prepared.case(model, exact, self.is_estimated(index)) })
    }

    fn memory_for_sums(&self) -> f64 {
        Size::of(&self.model.domain.cells).helper_bytes(&self.model.job)
    }

    fn memory_for(&self, cells: usize, curved: usize) -> f64 {
        let all = &self.model.domain.cells;
        let (dim, geometry_order) = (all.dim(), all.geometry_order.into());
        let size = Size { dim, cells: cells as f64, curved: curved as f64, geometry_order };
        size.process_bytes(&self.model.job)
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::Solving { case, unknowns, from_checkpoint } => {
                self.unknowns = unknowns;
                let start = from_checkpoint
                    .map(|k| format!(", from the checkpoint of iteration {k}"))
                    .unwrap_or_default();
                let cells = self.model.domain.cells.count();
                self.listener.stage(format!(
                    "solving {}: {cells} cells, {unknowns} unknowns{start}",
                    self.name(case)
                ));
            }
            Event::Iteration { case, iteration, relative_residual } => {
                let solver = &self.model.job.solver;
                let goal = if self.model.cases[case].kind.is_forced() {
                    solver.forced_tolerance
                } else {
                    solver.tolerance
                };
                let share = (relative_residual.ln() / goal.ln()).clamp(0.0, 1.0);
                let estimating = (share == 1.0 && self.is_estimated(case))
                    .then(|| format!("estimating the error of {}", self.name(case)));
                let (case, iteration) = (self.name(case).to_owned(), iteration as usize);
                (self.listener.tell)(Progress::Iteration {
                    case,
                    iteration,
                    relative_residual,
                    share,
                });
                estimating.into_iter().for_each(|name| self.listener.phase(name, None));
            }
            Event::Collecting { case, share } => {
                self.listener.phase(format!("output of {}", self.name(case)), Some(share))
            }
            Event::Checkpoint { .. } => tracing::info!("{event}"),
            Event::Notice(notice) => {
                self.listener.warn(notice.clone());
                self.facts.warnings.push(notice.clone());
                self.notices.push(notice);
            }
            Event::Waiting { .. } | Event::SettingUp { .. } => {
                self.facts.seconds.output += self.end_lap();
                self.listener.stage(event.to_string())
            }
        }
    }

    fn begin_result(
        &mut self,
        index: usize,
        report: &CaseReport,
    ) -> Result<Vec<Numbered>, ClientError> {
        self.listener.stage(format!("writing {}", self.name(index)));
        self.lap = Some(Instant::now());
        let prepared = self.prepared.take().ok_or("a result came before its case")?;
        let report = prepared.completed(report);
        let degree = self.model.job.output.degree(prepared.degree(&report));
        let (sums, survey) = (Some(prepared.sums.clone()), prepared.survey.clone());
        let solved =
            Solved { index, report: report.clone(), dofs: self.unknowns, degree, sums, survey };
        let own = prepared
            .lacks(degree, &report)
            .map(|degree| (OWN, Question::Multipoles(degree as u32)));
        let questions =
            own.into_iter().chain(self.recorder.begin_case(solved).map_err(Error::from)?);
        self.open = Some(Open { index, prepared, report, degree, values: Vec::new() });
        Ok(questions.collect())
    }

    fn request(&mut self, cells: &[u32]) -> Request {
        let request = self.recorder.request(cells);
        Request { values: request.values || self.in_memory, ..request }
    }

    fn piece(&mut self, worker: u32, cells: &[u32], extract: Extract) -> Result<(), ClientError> {
        self.recorder.piece(worker, cells, &extract).map_err(Error::from)?;
        if let Some(open) = self.open.as_mut().filter(|_| self.in_memory && !cells.is_empty()) {
            let width = extract.values.len() / cells.len();
            open.values.resize(width * self.model.domain.cells.count(), 0.0);
            for (&cell, row) in cells.iter().zip(extract.values.chunks(width)) {
                open.values[cell as usize * width..][..width].copy_from_slice(row);
            }
        }
        Ok(())
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        let Open { index, prepared, report, degree, values } =
            self.open.take().ok_or("a result ended before it began")?;
        self.lap.get_or_insert_with(Instant::now);
        self.listener.phase(format!("writing the files of {}", self.name(index)), None);
        let (model, case) = (self.model, &self.model.cases[index]);
        let moments = prepared.moments(degree, &report);
        let Prepared { sums, survey, .. } = prepared;
        self.has_features |= survey.as_ref().is_some_and(|survey| survey.has_features);
        let mut warnings = self.recorder.point_warnings();
        warnings.retain(|warning| !self.facts.warnings.contains(warning));
        if case.own_density && !std::mem::replace(&mut self.units_checked, true) {
            warnings.extend(model.density_warnings(&report.integrals));
        }
        let known = self.facts.warnings.clone();
        let mut judge = |figures: &Figures, estimate: Option<&Estimate>, of_files| {
            warnings.splice(..0, model.accuracy_warnings(&case.name, figures, estimate));
            warnings.extend(of_files);
            let of_theory = report
                .deformation
                .iter()
                .flat_map(|own| model.deformation_warnings(&case.name, own, figures));
            warnings.extend(of_theory.filter(|warning| !known.contains(warning)));
            warnings.extend(survey.iter().flat_map(|own| model.survey_warnings(&case.name, own)));
            warnings.clone()
        };
        let (figures, stokes) =
            self.recorder.end_case(&moments, &mut judge).map_err(Error::from)?;
        self.facts.seconds.output += self.end_lap();
        self.fields[index] = self.in_memory.then(|| {
            let heading = heading(
                &model.settings,
                [case.kind.is_change(), model.job.output.options.by_sums],
                &report,
            );
            let elements = ElementField::from_values(model.ball.clone(), heading, values);
            // Its trees are built again if they are needed, so that many cases stay small.
            let afresh = |sums: Arc<Sums>| {
                model.sums(Source::clone(&sums.source), sums.finer.clone()).into()
            };
            let sums = if model.cases.len() > 1 { afresh(sums) } else { sums };
            let given = &model.job.cases[index];
            let has_function = !case.kind.is_forced()
                && model.has_function(given.density.as_ref(), given.displacement.as_ref());
            Field::new(
                CaseField::new(elements, Some(sums)),
                Facts::Known(figures.mass.clone(), stokes),
                has_function,
            )
        });
        self.told[index] = self.in_memory.then(|| Told {
            report: report.clone(),
            dofs: self.unknowns,
            moments,
            survey,
            warnings: warnings.clone(),
        });
        self.facts.seconds.setup += report.setup_seconds;
        self.facts.seconds.solve += report.solve_seconds;
        self.facts.seconds.output += report.output_seconds;
        self.listener.note(model.announcement(&case.name, &figures));
        self.figures.push(figures);
        warnings.iter().for_each(|warning| self.listener.warn(warning.clone()));
        self.facts.warnings.extend(warnings);
        Ok(())
    }
}
