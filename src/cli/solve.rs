//! `gravfem solve`: from the job, through the workers, to the results.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use gravfem_coordinator::{Client, ClientError, Event, RunError, RunReport, WorkerReport};
use gravfem_fem::CaseReport;
use gravfem_node::Case;

use super::JobArgs;
use super::cluster::PoolArgs;
use super::progress::Progress;
use crate::error::Error;
use crate::job::Job;
use crate::model::memory::Budget;
use crate::model::{Model, accuracy_warning, fingerprint};
use crate::results::{Description, Options, Results, RunFacts, WorkerFacts};

pub const EXAMPLES: &str = "\
Examples:
  gravfem solve prem.toml
  gravfem solve prem.toml --set solver.order=6 --set mesh.resolution=5 --out fine
  gravfem solve big.toml --workers 4 --threads 8
  gravfem solve big.toml --listen 0.0.0.0:7700 --credentials cluster --workers 16";

#[derive(Args)]
pub struct SolveArgs {
    #[command(flatten)]
    job: JobArgs,
    /// The folder for the results [default: JOB-results, beside the job]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep the cases that an interrupted run of the same inputs finished
    #[arg(long)]
    resume: bool,
    /// Show only warnings and errors
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    pool: PoolArgs,
}

/// Passes cases to the workers, and their results to the files and the user.
struct Relay<'a> {
    model: &'a Model<'a>,
    results: Results<'a>,
    progress: Progress,
    facts: RunFacts,
    unknowns: u64,
    /// The case in hand, and its report once that has come.
    current: Option<usize>,
    report: CaseReport,
    units_checked: bool,
}

pub fn run(arguments: &SolveArgs) -> Result<(), Error> {
    let (started, mut pool) = (Instant::now(), arguments.pool.pool()?);
    if let Some(threads) = arguments.pool.threads.filter(|_| arguments.pool.listen.is_none()) {
        let all = std::thread::available_parallelism().map_or(1, usize::from);
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads((threads * pool.count()).min(all.max(threads)));
        builder.build_global().map_err(Error::failure)?;
    }
    let job = arguments.job.read()?;
    let mut progress = Progress::new(arguments.quiet);
    progress.stage(format!("reading {}", job.path.display()));
    let budget =
        Budget { workers: pool.count(), local: arguments.pool.listen.is_none(), enforced: true };
    let model = Model::new(&job, &budget)?;
    model.remarks.notes.iter().for_each(|note| progress.line(note));
    let (options, description) = describe(&job, &model, arguments.resume)?;
    let of_probes = options.probes.iter().flat_map(|points| &points.notes);
    of_probes.for_each(|note| progress.line(&format!("probes: {note}")));
    let mut facts = RunFacts { warnings: model.remarks.warnings.clone(), ..RunFacts::default() };
    facts.warnings.extend(model.setting_warnings(options.probes.as_ref()));
    facts.seconds.mesh = model.mesh_seconds;
    facts.seconds.read = started.elapsed().as_secs_f64() - model.mesh_seconds;

    let folder = arguments.out.clone().unwrap_or_else(|| default_folder(&job.path));
    let opening = Instant::now();
    let results = Results::open(&folder, &model.domain, &model.settings, options, description)?;
    facts.seconds.output = opening.elapsed().as_secs_f64();
    facts.warnings.iter().chain(results.warnings()).for_each(|warning| progress.warn(warning));
    let pending: Vec<usize> =
        (0..job.cases.len()).filter(|&case| !results.is_finished(case)).collect();
    if pending.len() < job.cases.len() {
        progress.line(&format!("keeping {} finished cases", job.cases.len() - pending.len()));
    }
    let report = CaseReport::default();
    let mut relay = Relay {
        model: &model,
        results,
        progress,
        facts,
        unknowns: 0,
        current: None,
        report,
        units_checked: false,
    };
    if !pending.is_empty() {
        pool.scratch = folder.clone();
        let outcome =
            gravfem_coordinator::run(&model.domain, &model.settings, &pending, &pool, &mut relay);
        let report = outcome.map_err(|error| explain(error, &job, relay.current))?;
        relay.record(&report);
    }
    let Relay { results, progress, mut facts, .. } = relay;
    facts.seconds.total = started.elapsed().as_secs_f64();
    let summary = results.finish(facts)?;
    progress.line(&format!("wrote {} in {:.1} s", folder.display(), summary.seconds.total));
    Ok(())
}

fn default_folder(job: &Path) -> PathBuf {
    let mut name = job.file_stem().unwrap_or_default().to_owned();
    name.push("-results");
    job.with_file_name(name)
}

fn describe(job: &Job, model: &Model, resume: bool) -> Result<(Options, Description), Error> {
    let options = Options { probes: model.read_probes()?, ..job.output.options };
    // The first case tells the body's mass, unless it has a density of its own.
    let own = (!model.cases[0].own_density)
        .then(|| model.own_integrals(&model.inspector()))
        .transpose()?;
    let description = Description {
        title: job.path.file_name().unwrap_or_default().display().to_string(),
        body: model.title.clone(),
        cases: model.cases.clone(),
        static_mass: own.map(|integrals| integrals.mass),
        fingerprint: fingerprint(job)?,
        resume,
    };
    Ok((options, description))
}

fn explain(error: RunError, job: &Job, case: Option<usize>) -> Error {
    match (error, case.map(|case| &job.cases[case])) {
        (RunError::Input(error), Some(case)) => {
            case.place.claim(error.at(format!("case {:?}", case.name))).into()
        }
        (RunError::Client(error), _) => {
            error.downcast().map_or_else(Error::failure, |error: Box<Error>| *error)
        }
        (RunError::Interrupted, _) => {
            Error::failure("interrupted\n  help: --resume keeps the cases that were finished")
        }
        (error, _) => error.into(),
    }
}

impl Relay<'_> {
    fn name(&self, case: usize) -> &str {
        &self.model.cases[case].name
    }

    fn write(
        &mut self,
        work: impl FnOnce(&mut Results) -> Result<(), crate::results::ResultsError>,
    ) -> Result<(), ClientError> {
        let started = Instant::now();
        work(&mut self.results).map_err(Error::from)?;
        self.facts.seconds.output += started.elapsed().as_secs_f64();
        Ok(())
    }

    fn announce(&mut self, case: usize, report: &CaseReport) {
        let name = self.name(case).to_owned();
        let figure = |label: &str, value: Option<f64>| {
            value.map(|value| format!(", {label} {value:.2e}")).unwrap_or_default()
        };
        let estimate = figure("estimated error", report.estimated_relative_error);
        let error = figure("error", report.errors.map(|errors| errors.relative));
        self.progress.line(&format!(
            "{name}: {} iterations, lmax {}{estimate}{error}",
            report.iterations, report.lmax
        ));
    }

    fn doubts(&mut self, case: usize, report: &CaseReport) -> Vec<String> {
        let is_first =
            self.model.cases[case].own_density && !std::mem::replace(&mut self.units_checked, true);
        let of_units = is_first.then(|| self.model.density_warnings(&report.integrals));
        accuracy_warning(self.name(case), report)
            .into_iter()
            .chain(of_units.into_iter().flatten())
            .collect()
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

impl Client for Relay<'_> {
    fn case(&mut self, index: usize) -> Result<Case, ClientError> {
        let started = Instant::now();
        self.current = Some(index);
        let case = self.model.case(index).map_err(Error::from)?;
        self.facts.seconds.read += started.elapsed().as_secs_f64();
        Ok(case)
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::Solving { case, unknowns, from_checkpoint } => {
                self.unknowns = unknowns;
                let start = from_checkpoint
                    .map(|k| format!(", from the checkpoint of iteration {k}"))
                    .unwrap_or_default();
                let cells = self.model.domain.cells.count();
                self.progress.stage(format!(
                    "solving {}: {cells} cells, {unknowns} unknowns{start}",
                    self.name(case)
                ));
            }
            Event::Iteration { case, iteration, relative_residual } => {
                let share = relative_residual.ln() / self.model.settings.tolerance.ln();
                let text = format!(
                    "{}: iteration {iteration}, residual {relative_residual:.1e}",
                    self.name(case)
                );
                self.progress.advance(share, text);
            }
            Event::Checkpoint { .. } => tracing::info!("{event}"),
            Event::Notice(notice) => self.progress.warn(&notice),
            Event::Waiting { .. } | Event::SettingUp { .. } => {
                self.progress.stage(event.to_string())
            }
        }
    }

    fn begin_result(&mut self, index: usize, report: &CaseReport) -> Result<(), ClientError> {
        let unknowns = self.unknowns;
        (self.current, self.report) = (Some(index), report.clone());
        self.progress.stage(format!("writing {}", self.name(index)));
        self.write(|results| results.begin_case(index, report, unknowns))
    }

    fn piece(&mut self, worker: u32, cells: &[u32], values: &[f64]) -> Result<(), ClientError> {
        self.write(|results| results.piece(worker, cells, values))
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        let report = std::mem::take(&mut self.report);
        let warnings = self.current.map(|case| self.doubts(case, &report)).unwrap_or_default();
        self.write(|results| results.end_case(&warnings))?;
        self.facts.seconds.setup += report.setup_seconds;
        self.facts.seconds.solve += report.solve_seconds;
        self.facts.seconds.output += report.output_seconds;
        if let Some(case) = self.current.take() {
            self.announce(case, &report);
        }
        warnings.iter().for_each(|warning| self.progress.warn(warning));
        self.facts.warnings.extend(warnings);
        Ok(())
    }
}
