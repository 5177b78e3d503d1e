//! From a job, through the workers, to the results.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use gravfem_coordinator::Workers as Source;

use gravfem_results::{Description, Options, Recorder, RunFacts, Stored};

use super::progress::{Listener, Progress};
use super::relay::Relay;
use super::replay::Replay;
use super::results::Results;
use super::workers::Workers;
use crate::error::Error;
use crate::job::Job;
use crate::model::{Budget, Holds, Model, Refinement, Verdict};

/// How a job is to be solved. By default that is in this process, with the results in memory and
/// no files. It never touches the process's signals.
#[must_use]
pub struct Run<'a> {
    job: Arc<Job>,
    model: Option<Arc<Model>>,
    workers: Workers,
    folder: Option<PathBuf>,
    resume: bool,
    in_memory: bool,
    listener: Listener<'a>,
}

impl<'a> Run<'a> {
    pub(super) fn new(job: Arc<Job>, model: Option<Arc<Model>>) -> Self {
        let (workers, listener) = (Workers::default(), Listener::default());
        Self { job, model, workers, folder: None, resume: false, in_memory: true, listener }
    }

    /// [`Workers::in_process`] by default.
    pub fn workers(self, workers: Workers) -> Self {
        Self { workers, ..self }
    }

    /// Writes the job's outputs here. An earlier result stays whole until the new one is.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: Some(folder.into()), ..self }
    }

    /// Keeps each case in the folder whose inputs and files are unchanged. It refuses if inputs
    /// that all cases share have changed. A function, or a builder's data, is the same only in a job's clones.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// With `false` no whole solution is held, and fields are read from the folder when asked for.
    pub fn keep_in_memory(self, in_memory: bool) -> Self {
        Self { in_memory, ..self }
    }

    /// Tells of each step, on the thread that calls [`Run::solve`].
    pub fn progress(mut self, tell: impl FnMut(Progress) + 'a) -> Self {
        self.listener.tell = Box::new(tell);
        self
    }

    /// Asked on that thread many times a second while the workers run. Once it says yes, they are
    /// stopped and the run fails with [`Error::is_cancelled`]. Finished cases stay in the folder.
    pub fn cancel_when(mut self, is_cancelled: impl Fn() -> bool + 'a) -> Self {
        self.listener.is_cancelled = Box::new(is_cancelled);
        self
    }

    /// However it returns, no process that it started is left.
    pub fn solve(mut self) -> Result<Results, Error> {
        let started = Instant::now();
        self.workers.check()?;
        let pool = &self.workers.0;
        let local = !matches!(pool.workers, Source::Remote { .. });
        let holds = if self.in_memory { Holds::Fields } else { Holds::Outputs };
        let budget = Budget { workers: pool.count(), local, holds, enforced: true };
        let model = match self.model.take() {
            Some(model) => model.check_memory(&budget).map(|()| model)?,
            None => {
                self.listener.phase("meshing".into(), None);
                Model::new(self.job.clone(), &budget)?.into()
            }
        };
        self.check_cases(&model)?;
        let mut of_trials = Vec::new();
        let (model, shortfall) = self.refined(model, &budget, &mut of_trials)?;
        of_trials.extend(shortfall);
        model.remarks.notes.iter().for_each(|note| self.listener.note(note.clone()));
        let warnings =
            [model.remarks.warnings.clone(), model.setting_warnings(), of_trials].concat();
        let mut facts = RunFacts { warnings, notes: model.input_notes(), ..RunFacts::default() };
        (facts.seconds.read, facts.seconds.mesh) = (self.job.read_seconds, model.mesh_seconds);

        self.listener.phase("locating the points".into(), None);
        let (opening, folder) = (Instant::now(), self.folder.as_deref());
        let recorder = open(&model, folder, self.job.output.options.clone(), self.resume)?;
        facts.seconds.output = opening.elapsed().as_secs_f64();
        recorder.notes().iter().for_each(|note| self.listener.note(note.clone()));
        facts
            .warnings
            .iter()
            .chain(recorder.warnings())
            .for_each(|text| self.listener.warn(text.clone()));

        let mut pool = self.workers.0;
        pool.scratch = self.folder.clone().unwrap_or(pool.scratch);
        let mut relay = Relay::new(&model, recorder, &mut self.listener, facts, self.in_memory);
        relay.solve_pending(&pool)?;
        let Relay { recorder, mut facts, fields, told, .. } = relay;
        facts.seconds.total = self.job.read_seconds + started.elapsed().as_secs_f64();
        let summary =
            serde_json::to_value(recorder.finish(facts.clone())?).map_err(Error::failure)?;
        let whole = told
            .into_iter()
            .zip(&fields)
            .map(|(told, field)| Some((told?, field.as_ref()?.values.clone())));
        let replay =
            whole.collect::<Option<_>>().map(|cases| Replay { model, cases, facts }.into());
        Ok(Results {
            cases: self.job.cases.iter().map(|case| case.name.clone()).collect(),
            fields,
            stored: folder.map(Stored::open).transpose()?.map(Arc::new),
            summary: Some(summary),
            replay,
        })
    }

    /// So that a fault in a late case does not wait for all the others to be solved.
    fn check_cases(&mut self, model: &Model) -> Result<(), Error> {
        if model.cases.len() == 1 {
            return Ok(());
        }
        let inspector = model.inspector();
        // Those of the radial method are solved first, and at once.
        for case in (0..model.cases.len()).filter(|&case| !model.cases[case].is_radial) {
            if (self.listener.is_cancelled)() {
                return Err(Error::cancelled());
            }
            self.listener
                .phase("checking the cases".into(), Some(case as f64 / model.cases.len() as f64));
            model.check_case(&inspector, case)?;
        }
        Ok(())
    }

    /// The model that meets `solver.accuracy`, or else the best one and why there is no better.
    /// Trials write nothing, so that a folder only ever holds the result. What befalls their
    /// workers is added to `notices`.
    fn refined(
        &mut self,
        mut model: Arc<Model>,
        budget: &Budget,
        notices: &mut Vec<String>,
    ) -> Result<(Arc<Model>, Option<String>), Error> {
        let Some(mut refinement) = self.job.solver.accuracy.map(Refinement::new) else {
            return Ok((model, None));
        };
        loop {
            let Listener { tell, is_cancelled } = &mut self.listener;
            let of_steps = |step| {
                if !matches!(step, Progress::Note(_) | Progress::Warning(_)) {
                    tell(step)
                }
            };
            let mut quiet =
                Listener { tell: Box::new(of_steps), is_cancelled: Box::new(&**is_cancelled) };
            let mut relay = Relay::new(
                &model,
                open(&model, None, model.job.output.options.clone(), false)?,
                &mut quiet,
                RunFacts::default(),
                false,
            );
            relay.solve_pending(&self.workers.0)?;
            notices.extend(relay.notices);
            let (figures, has_features, zones) = (relay.figures, relay.has_features, relay.zones);
            drop(quiet);
            let error = Refinement::errors(&model, &figures)[1];
            let (order, cells) = (model.settings.order, model.domain.cells.count());
            let is_radial = model.cases.iter().all(|case| case.is_radial);
            let trial = if is_radial {
                "the radial method".into()
            } else {
                format!("order {order} on {cells} cells")
            };
            self.listener.note(format!("{trial} gives an estimate of {error:.1e}"));
            let stopped = match refinement.judge(&model, (&figures, has_features, zones), budget) {
                Verdict::Met => return Ok((model, None)),
                Verdict::Stopped(warning) => warning,
                Verdict::Try(job) => match Model::new(Arc::from(job), budget) {
                    Ok(finer) => {
                        model = finer.into();
                        continue;
                    }
                    Err(refusal) => refinement.warning(
                        error,
                        &format!("the next step is refused: {}", refusal.problem()),
                    ),
                },
            };
            return Ok((model, Some(stopped)));
        }
    }
}

pub(super) fn open<'a>(
    model: &'a Model,
    folder: Option<&Path>,
    options: Options,
    resume: bool,
) -> Result<Recorder<'a>, Error> {
    // The first case tells the body's mass, unless it has a density of its own.
    let own = (!model.cases[0].own_density).then(|| model.integrals(&model.own_density));
    let description = Description {
        title: model.job.title.clone(),
        body: model.job.body.title.clone(),
        cases: model.cases.clone(),
        static_mass: own.transpose()?.map(|integrals| integrals.mass),
        shared_inputs: model.job.fingerprint.digest()?,
        case_inputs: model
            .job
            .cases
            .iter()
            .map(|case| case.fingerprint.digest())
            .collect::<Result<_, _>>()?,
        resume,
    };
    Ok(Recorder::open(folder, &model.ball, &model.settings, options, description)?)
}
