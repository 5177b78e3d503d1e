//! Passes cases to the workers, and their results to the recorder and the caller.

use std::fmt;

use std::sync::Arc;
use std::time::Instant;

use gravfem_body::Source;
use gravfem_coordinator::{Client, ClientError, Event, Pool, RunError, RunReport, WorkerReport};
use gravfem_fem::CaseReport;
use gravfem_field::{CaseField, ElementField, Sums};
use gravfem_node::Case;
use gravfem_results::{
    Estimate, Figures, Recorder, ResultsError, RunFacts, Solved, WorkerFacts, heading,
};

use super::field::{Facts, Field};
use super::replay::Told;
use crate::error::Error;
use crate::model::{Model, Prepared, Size};

/// What a run is doing. Each displays as one line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// A fact about the input, or a case's figures.
    Note(String),
    /// Something that the user should see.
    Warning(String),
    /// A new step has begun.
    Stage(String),
    /// An iteration has ended.
    #[non_exhaustive]
    Iteration {
        /// Its name.
        case: String,
        /// Counted from 1.
        iteration: usize,
        /// The fall of the preconditioned residual norm so far.
        relative_residual: f64,
        /// About how much of the solve is done, from 0 to 1.
        share: f64,
    },
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Note(text) | Self::Stage(text) => f.write_str(text),
            Self::Warning(text) => write!(f, "warning: {text}"),
            Self::Iteration { case, iteration, relative_residual, .. } => {
                write!(f, "{case}: iteration {iteration}, residual {relative_residual:.1e}")
            }
        }
    }
}

/// The caller of a run.
pub struct Listener<'a> {
    pub tell: Box<dyn FnMut(Progress) + 'a>,
    pub is_cancelled: Box<dyn Fn() -> bool + 'a>,
}

impl Default for Listener<'_> {
    fn default() -> Self {
        Self { tell: Box::new(drop), is_cancelled: Box::new(|| false) }
    }
}

impl Listener<'_> {
    pub fn note(&mut self, text: String) {
        (self.tell)(Progress::Note(text));
    }

    pub fn warn(&mut self, text: String) {
        (self.tell)(Progress::Warning(text));
    }

    pub fn stage(&mut self, text: String) {
        (self.tell)(Progress::Stage(text));
    }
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
    in_memory: bool,
    unknowns: u64,
    /// The case in hand; its report once that has come; and its values as `[cell][channel][node]`.
    current: usize,
    prepared: Option<Prepared>,
    report: CaseReport,
    values: Vec<f64>,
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
        let (fields, report, values) =
            (vec![None; model.cases.len()], CaseReport::default(), Vec::new());
        Self {
            model,
            recorder,
            listener,
            facts,
            fields,
            told: model.cases.iter().map(|_| None).collect(),
            figures: Vec::new(),
            notices: Vec::new(),
            in_memory,
            prepared: None,
            unknowns: 0,
            current: 0,
            report,
            values,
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

    fn write<T>(
        &mut self,
        work: impl FnOnce(&mut Recorder) -> Result<T, ResultsError>,
    ) -> Result<T, ClientError> {
        let started = Instant::now();
        let outcome = work(&mut self.recorder).map_err(Error::from)?;
        self.facts.seconds.output += started.elapsed().as_secs_f64();
        Ok(outcome)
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

    fn case(&mut self, index: usize) -> Result<Case, ClientError> {
        let started = Instant::now();
        self.current = index;
        let (model, estimate) = (self.model, self.model.job.output.options.estimate);
        self.prepared = None;
        let given = &model.job.cases[index];
        let is_checked = estimate || model.job.output.options.probe_columns.errors;
        let finer = (is_checked && !given.is_forced())
            .then(|| model.finer_source(given.density.as_ref(), given.displacement.as_ref()));
        let (source, finer) =
            (model.source(index).map_err(Error::from)?, finer.transpose().map_err(Error::from)?);
        let terms = model.terms(index, &source).map_err(Error::from)?;
        let estimate = estimate || (is_checked && given.is_forced());
        let prepared = self.prepared.insert(Prepared::new(model, source, finer.flatten()));
        let case = Case { terms, ..prepared.case(model, given.exact.clone(), estimate) };
        self.facts.seconds.setup += started.elapsed().as_secs_f64();
        Ok(case)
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
                let goal = if self.model.cases[case].forced {
                    solver.forced_tolerance
                } else {
                    solver.tolerance
                };
                let share = (relative_residual.ln() / goal.ln()).clamp(0.0, 1.0);
                let (case, iteration) = (self.name(case).to_owned(), iteration as usize);
                (self.listener.tell)(Progress::Iteration {
                    case,
                    iteration,
                    relative_residual,
                    share,
                });
            }
            Event::Checkpoint { .. } => tracing::info!("{event}"),
            Event::Notice(notice) => {
                self.listener.warn(notice.clone());
                self.facts.warnings.push(notice.clone());
                self.notices.push(notice);
            }
            Event::Waiting { .. } | Event::SettingUp { .. } => {
                self.listener.stage(event.to_string())
            }
        }
    }

    fn begin_result(&mut self, index: usize, report: &CaseReport) -> Result<(), ClientError> {
        self.listener.stage(format!("writing {}", self.name(index)));
        let prepared = self.prepared.take().ok_or("a result came before its case")?;
        let (dofs, degree) = (self.unknowns, self.model.job.output.degree(prepared.degree(report)));
        let keeps = self.in_memory;
        (self.report, self.told[index]) = self.write(|recorder| {
            let report = CaseReport { integrals: prepared.integrals(report), ..report.clone() };
            let (moments, sums) = (prepared.moments(degree, &report), Some(prepared.sums.clone()));
            let told = keeps.then(|| Told {
                report: report.clone(),
                dofs,
                moments: moments.clone(),
                warnings: Vec::new(),
            });
            recorder.begin_case(Solved { index, report: report.clone(), dofs, moments, sums })?;
            Ok((report, told))
        })?;
        self.prepared = Some(prepared);
        Ok(())
    }

    fn piece(&mut self, worker: u32, cells: &[u32], values: &[f64]) -> Result<(), ClientError> {
        self.write(|recorder| recorder.piece(worker, cells, values))?;
        if self.in_memory && !cells.is_empty() {
            let width = values.len() / cells.len();
            self.values.resize(width * self.model.domain.cells.count(), 0.0);
            for (&cell, row) in cells.iter().zip(values.chunks(width)) {
                self.values[cell as usize * width..][..width].copy_from_slice(row);
            }
        }
        Ok(())
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        let (model, report) = (self.model, std::mem::take(&mut self.report));
        let (case, sums) =
            (&model.cases[self.current], self.prepared.take().map(|prepared| prepared.sums));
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
            warnings.extend(sums.as_ref().and_then(|sums| sums.fault()).map(|point| {
format!("the source of case {:?} is not finite at {:?}, which is in the body though not in its mesh, and was taken for zero there; give it a value throughout", case.name, point.map(|x| x as f32))
}));
            warnings.clone()
        };
        let (figures, stokes) = self.write(|recorder| recorder.end_case(&mut judge))?;
        self.fields[self.current] = self.in_memory.then(|| {
            let heading = heading(
                &model.settings,
                [case.linearised, model.job.output.options.by_sums],
                &report,
            );
            let elements = ElementField::from_values(
                model.ball.clone(),
                heading,
                std::mem::take(&mut self.values),
            );
            // Its trees are built again if they are needed, so that many cases stay small.
            let afresh = |sums: Arc<Sums>| {
                model.sums(Source::clone(&sums.source), sums.finer.clone()).into()
            };
            let sums = if model.cases.len() > 1 { sums.map(afresh) } else { sums };
            let given = &model.job.cases[self.current];
            let has_function = !case.forced
                && model.has_function(given.density.as_ref(), given.displacement.as_ref());
            Field::new(
                CaseField::new(elements, sums),
                Facts::Known(figures.mass.clone(), stokes),
                has_function,
            )
        });
        self.told[self.current].iter_mut().for_each(|told| told.warnings.clone_from(&warnings));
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
