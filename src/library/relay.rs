//! Passes cases to the workers or to the radial method, and their results to the recorder and the caller.

mod ending;
mod pace;

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::Source;
use gravfem_coordinator::{
    Client, ClientError, Event, History, Numbered, Pool, RunError, RunReport, WorkerReport, Workers,
};
use gravfem_fem::CaseReport;
use gravfem_field::{Answer, Extract, Question, Request, Sums};
use gravfem_mesh::Zone;
use gravfem_node::Case;
use gravfem_results::{Figures, Recorder, RunFacts, Solved, Step, WorkerFacts};
use gravfem_sea::Feedback;

use self::pace::Pace;
use super::field::Field;
use super::progress::{Listener, Progress};
use super::replay::Told;
use crate::error::Error;
use crate::model::{Model, Prepared, Size};

/// The number of a question that is the relay's own, and not the recorder's.
const OWN: usize = usize::MAX;

/// A solved case whose outputs are on their way.
struct Open {
    prepared: Prepared,
    solved: Solved,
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
    /// Where a displacement is too far off for the job's accuracy.
    pub zones: Vec<Zone>,
    in_memory: bool,
    unknowns: u64,
    /// The case and the step of each solve. The coordinator knows one by its place here.
    solves: Vec<(usize, usize)>,
    /// The finished times of the history in hand.
    steps: Vec<Arc<Step>>,
    /// The case that is to be solved, or is being solved; and the one before it, or itself once solved.
    current: usize,
    prepared: Option<Prepared>,
    open: Option<Open>,
    /// Since when the time that passes is owed to the survey, or to the output.
    lap: Option<Instant>,
    units_checked: bool,
    /// Of a history that the elements step through.
    pace: Option<Pace>,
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
            zones: Vec::new(),
            solves: model
                .cases
                .iter()
                .enumerate()
                .flat_map(|(k, case)| (0..case.steps()).map(move |step| (k, step)))
                .collect(),
            steps: Vec::new(),
            in_memory,
            prepared: None,
            unknowns: 0,
            current: 0,
            open: None,
            lap: None,
            units_checked: false,
            pace: None,
        }
    }

    pub fn solve_pending(&mut self, pool: &Pool) -> Result<(), Error> {
        let Model { domain, settings, cases, job, .. } = self.model;
        let kept = (0..cases.len()).filter(|&case| self.recorder.is_finished(case)).count();
        if kept > 0 {
            self.listener.note(format!("keeping {kept} finished cases"));
        }
        let is_open = |(case, step): (usize, usize)| {
            !self.recorder.is_finished(case) && step >= self.recorder.earlier_steps(case).len()
        };
        let open = (0..self.solves.len()).filter(|&solve| is_open(self.solves[solve]));
        let (radial, pending): (Vec<usize>, Vec<usize>) =
            open.partition(|&solve| cases[self.solves[solve].0].is_radial);
        radial.iter().try_for_each(|&solve| self.solve_radially(solve))?;
        // Workers on other machines wait to be told that they are done.
        if pending.is_empty()
            && (radial.is_empty() || !matches!(pool.workers, Workers::Remote { .. }))
        {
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

    fn solve_radially(&mut self, solve: usize) -> Result<(), Error> {
        let (model, (index, step)) = (self.model, self.solves[solve]);
        self.listener.stage(format!("solving {}, by the radial method", self.title(solve)));
        let (source, feedback) = self.source(solve)?;
        let mut prepared = Prepared::new(model, source, None);
        let (terms, is_last) =
            (model.terms(index, &prepared.sums.source)?, step + 1 == model.cases[index].steps());
        let claim = |error| model.job.cases[index].claim(error);
        let mut report = model
            .solve_radially(&mut prepared, &terms, [is_last, self.is_estimated(index)])
            .map_err(claim)?;
        report.deformation.iter_mut().for_each(|own| own.frames.feedback = feedback);
        if let Some(period) = model.cases[index].period().filter(|_| is_last) {
            model.add_periodic(&prepared, period, &mut report).map_err(claim)?;
        }
        self.unknowns = prepared.radial.as_ref().map_or(0, |own| own.unknowns() as u64);
        self.begin(solve, prepared, &report)?;
        self.recorder.evaluate(&*self.listener.is_cancelled)?;
        if self.is_cancelled() { Err(Error::cancelled()) } else { self.end() }
    }

    fn source(&self, solve: usize) -> Result<(Source, Feedback), Error> {
        let (index, step) = self.solves[solve];
        let found = self.model.source_to_solve(index, step, &|| self.is_cancelled());
        found.map_err(|error| if self.is_cancelled() { Error::cancelled() } else { error.into() })
    }

    fn name(&self, solve: usize) -> &str {
        &self.model.cases[self.solves[solve].0].name
    }

    fn in_unit(&self, seconds: f64) -> String {
        let unit = self.model.job.units.time;
        format!("{} {}", (seconds / unit.seconds) as f32, unit.name)
    }

    /// Its case's name, with its time in a history.
    fn title(&self, solve: usize) -> String {
        let (index, step) = self.solves[solve];
        let time = self.model.cases[index].times.as_ref().map(|own| {
            if own.period.is_some() {
                return [", imaginary part", ", real part"][step].into();
            }
            format!(
                " at {} {} ({} of {})",
                own.values[step] as f32,
                own.unit.name,
                step + 1,
                own.values.len()
            )
        });
        format!("{}{}", self.name(solve), time.unwrap_or_default())
    }

    /// Returns the questions for its sums.
    fn begin(
        &mut self,
        solve: usize,
        prepared: Prepared,
        report: &CaseReport,
    ) -> Result<Vec<Numbered>, Error> {
        self.lap = Some(Instant::now());
        let (job, (index, step), mut report) =
            (&self.model.job, self.solves[solve], prepared.completed(report));
        if self.steps.is_empty() {
            self.steps = self.recorder.earlier_steps(index).into();
        }
        // An elastic body answers at once, and loses nothing.
        if let Some(own) =
            report.deformation.as_mut().filter(|_| self.model.cases[index].period().is_some())
        {
            let periodic = own.periodic.get_or_insert_default();
            let earlier = self.steps[..step]
                .first()
                .and_then(|own| own.epoch.heading.response.as_ref()?.love_numbers);
            if let Some(imaginary) = earlier.filter(|_| own.has_crept) {
                periodic.love_numbers = imaginary;
            }
        }
        let degree = job.output.degree(prepared.degree(&report));
        let lacking = prepared
            .lacks(degree, &report)
            .filter(|_| step > 0 || self.model.cases[index].period().is_none());
        let solved = Solved {
            index,
            rates: prepared.rates(degree, &report),
            report,
            dofs: self.unknowns,
            degree,
            sums: Some(prepared.sums.clone()),
            survey: prepared.survey.clone(),
            radial: prepared.radial.clone(),
            earlier: self.steps[..step].into(),
            keeps_surface: job.solver.accuracy.is_some(),
        };
        let own = lacking.map(|degree| (OWN, Question::Multipoles(degree as u32)));
        let questions = own.into_iter().chain(self.recorder.begin_case(solved.clone())?).collect();
        self.open = Some(Open { prepared, solved, values: Vec::new() });
        Ok(questions)
    }

    /// Whether the open solve's values are to stay in memory.
    fn keeps_values(&self) -> bool {
        let is_last = |Open { solved, .. }: &Open| {
            solved.earlier.len() + 1 == self.model.cases[solved.index].steps()
        };
        self.in_memory && self.open.as_ref().is_some_and(is_last)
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

    fn prepare(&mut self, solve: usize) -> Result<(Arc<Sums>, Option<Numbered>), ClientError> {
        let (index, step) = self.solves[solve];
        self.facts.seconds.output += self.end_lap();
        (self.current, self.prepared, self.lap) = (index, None, Some(Instant::now()));
        let (model, options) = (self.model, &self.model.job.output.options);
        let given = &model.job.cases[index].at_step(step);
        let finer = ((options.estimate || options.probe_columns.errors) && !given.is_forced())
            .then(|| model.finer_source(given.density.as_ref(), given.displacement.as_ref()));
        let (source, finer) = (self.source(solve)?.0, finer.transpose().map_err(Error::from)?);
        let prepared = Prepared::new(model, source, finer.flatten());
        let question = prepared.survey_question(self.recorder.needs_survey());
        self.facts.seconds.setup += self.end_lap();
        self.lap = Some(Instant::now());
        self.listener.phase(format!("taking {} apart", self.name(solve)), None);
        Ok((self.prepared.insert(prepared).sums.clone(), question.map(|question| (OWN, question))))
    }

    fn answer(&mut self, number: usize, answer: Answer) {
        match (answer, &mut self.prepared, &mut self.open) {
            (answer, ..) if number != OWN => self.recorder.answer(number, answer),
            (Answer::Survey(survey), Some(prepared), _) => prepared.take_survey(*survey),
            (
                Answer::Multipoles(series),
                _,
                Some(Open { prepared, solved: Solved { report, degree, .. }, .. }),
            ) => {
                let asked = prepared.lacks(*degree, report).unwrap_or(*degree);
                prepared
                    .take_multipoles(asked, series.into_multipoles(self.model.domain.cells.dim()));
            }
            _ => {}
        }
    }

    fn case(&mut self, solve: usize) -> Result<Case, ClientError> {
        let (model, index, seconds) = (self.model, self.solves[solve].0, self.end_lap());
        let prepared = self.prepared.as_ref().ok_or("a case was not prepared")?;
        let spent = &mut self.facts.seconds;
        *(if prepared.is_searched() { &mut spent.setup } else { &mut spent.output }) += seconds;
        let terms = model.terms(index, &prepared.sums.source).map_err(Error::from)?;
        let exact = model.job.cases[index].exact.clone();
        self.pace.take_if(|own| own.case != index);
        self.pace.get_or_insert_with(|| Pace::new(index, terms.schedule.clone()));
        Ok(Case { terms, ..prepared.case(model, exact, self.is_estimated(index)) })
    }

    fn history(&self, solve: usize) -> Option<History> {
        let (model, number) = (self.model, self.solves[solve].0);
        (model.relaxes(number) && model.cases[number].history().is_some())
            .then(|| History { number, file: self.recorder.memory_file(number) })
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
            Event::Solving { case, unknowns, from_checkpoint, from_time } => {
                self.unknowns = unknowns;
                let place = from_time
                    .map(|own| format!("at {}", self.in_unit(own)))
                    .or(from_checkpoint.map(|k| format!("of iteration {k}")));
                let start =
                    place.map(|own| format!(", from the checkpoint {own}")).unwrap_or_default();
                let (cells, left) = (
                    self.model.domain.cells.count(),
                    self.pace.as_mut().map(Pace::tell).unwrap_or_default(),
                );
                self.listener.stage(format!(
                    "solving {}: {cells} cells, {unknowns} degrees of freedom{start}{left}",
                    self.title(case)
                ));
            }
            Event::Iteration { case, iteration, relative_residual, time } => {
                let news =
                    self.pace.as_mut().zip(time).and_then(|(pace, time)| {
                        Some((time, pace.reach(self.solves[case].1, time)?))
                    });
                if let Some((time, left)) = news {
                    self.listener.stage(format!(
                        "solving {}: now at {}{left}",
                        self.title(case),
                        self.in_unit(time)
                    ));
                }
                let (solver, index) = (&self.model.job.solver, self.solves[case].0);
                let goal = if self.model.cases[index].kind.is_forced() {
                    solver.forced_tolerance
                } else {
                    solver.tolerance
                };
                let share = (relative_residual.ln() / goal.ln()).clamp(0.0, 1.0);
                let estimating = (share == 1.0 && self.is_estimated(index))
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
        solve: usize,
        report: &CaseReport,
    ) -> Result<Vec<Numbered>, ClientError> {
        self.listener.stage(format!("writing {}", self.name(solve)));
        let prepared = self.prepared.take().ok_or("a result came before its case")?;
        Ok(self.begin(solve, prepared, report)?)
    }

    fn request(&mut self, cells: &[u32]) -> Request {
        let request = self.recorder.request(cells);
        Request { values: request.values || self.keeps_values(), ..request }
    }

    fn piece(&mut self, worker: u32, cells: &[u32], extract: Extract) -> Result<(), ClientError> {
        self.recorder.piece(worker, cells, &extract).map_err(Error::from)?;
        let is_kept = self.keeps_values() && !cells.is_empty();
        if let Some(open) = self.open.as_mut().filter(|_| is_kept) {
            let width = extract.values.len() / cells.len();
            open.values.resize(width * self.model.domain.cells.count(), 0.0);
            for (&cell, row) in cells.iter().zip(extract.values.chunks(width)) {
                open.values[cell as usize * width..][..width].copy_from_slice(row);
            }
        }
        Ok(())
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        Ok(self.end()?)
    }
}
