//! From a job, through the workers, to the results.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use gravfem_coordinator::Workers as Source;
use gravfem_field::Ball;
use gravfem_results::{Description, Recorder, RunFacts, Stored};

use super::relay::{Listener, Progress, Relay};
use super::results::Results;
use super::workers::Workers;
use crate::error::Error;
use crate::job::Job;
use crate::model::{Budget, Model};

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

    /// Keeps the cases in the folder that an interrupted run of the same inputs finished. A job
    /// made in memory is the same only as its own clones.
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
        let model = self.checked_model()?;
        let (job, listener) = (&*self.job, &mut self.listener);
        model.remarks.notes.iter().for_each(|note| listener.note(note.clone()));
        let warnings = [model.remarks.warnings.clone(), model.setting_warnings()].concat();
        let mut facts = RunFacts { warnings, ..RunFacts::default() };
        let description = describe(&model, self.resume)?;
        facts.seconds.mesh = model.mesh_seconds;
        facts.seconds.read = job.read_seconds;

        let (opening, ball) = (Instant::now(), Ball::new(model.domain.clone()));
        let (folder, options) = (self.folder.as_deref(), job.output.options.clone());
        let recorder = Recorder::open(folder, &ball, &model.settings, options, description)?;
        facts.seconds.output = opening.elapsed().as_secs_f64();
        facts
            .warnings
            .iter()
            .chain(recorder.warnings())
            .for_each(|text| listener.warn(text.clone()));

        let mut pool = self.workers.0;
        pool.scratch = self.folder.clone().unwrap_or(pool.scratch);
        let mut relay =
            Relay::new(&model, recorder, listener, facts, self.in_memory.then_some(&ball));
        relay.solve_pending(&pool)?;
        let Relay { recorder, mut facts, fields, .. } = relay;
        facts.seconds.total = job.read_seconds + started.elapsed().as_secs_f64();
        let summary = serde_json::to_value(recorder.finish(facts)?).map_err(Error::failure)?;
        Ok(Results {
            cases: job.cases.iter().map(|case| case.name.clone()).collect(),
            fields,
            stored: folder.map(Stored::open).transpose()?.map(Arc::new),
            summary: Some(summary),
        })
    }

    fn checked_model(&self) -> Result<Arc<Model>, Error> {
        self.workers.check()?;
        let pool = &self.workers.0;
        let local = !matches!(pool.workers, Source::Remote { .. });
        let budget = Budget { workers: pool.count(), local, enforced: true };
        Ok(match &self.model {
            Some(model) => model.check_memory(&budget).map(|()| model.clone())?,
            None => Model::new(self.job.clone(), &budget)?.into(),
        })
    }
}

fn describe(model: &Model, resume: bool) -> Result<Description, Error> {
    // The first case tells the body's mass, unless it has a density of its own.
    let own = (!model.cases[0].own_density).then(|| model.own_integrals(&model.inspector()));
    Ok(Description {
        title: model.job.title.clone(),
        body: model.job.body.title.clone(),
        cases: model.cases.clone(),
        static_mass: own.transpose()?.map(|integrals| integrals.mass),
        fingerprint: model.job.fingerprint.clone(),
        resume,
    })
}
