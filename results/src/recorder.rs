//! Takes the cases of a run as they are solved.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use gravfem_body::PointList;
use gravfem_fem::Settings;
use gravfem_field::{Answer, Ball, Caveats, Extract, Multipoles, Question, Request};
use gravfem_input::InputError;

use crate::case::{OpenCase, require};
use crate::coefficients::Stokes;
use crate::error::{Result, ResultsError};
use crate::estimate::Estimate;
use crate::folder::{Folder, write_file};
use crate::grid::LonLatGrid;
use crate::names;
use crate::places::Places;
use crate::record::{Figures, Record};
use crate::report::{self, Section};
use crate::request::{CaseInfo, Description, MapOptions, Options, ProbeColumns, RunFacts};
use crate::resume;
use crate::run::Run;
use crate::solved::{Solved, Step};
use crate::store::{Journal, StoredMesh};
use crate::summary::Summary;
use crate::targets::Outputs;

const PROBES: &str = "probes";
const GRID: &str = "grid's points";

/// Of a point, where it is in the mesh, its value, and the sum or the columns that go with that.
const POINT_BYTES: f64 = 300.0;
/// Of its value and columns with the centrifugal term.
const ROTATION_BYTES: f64 = 130.0;
/// Of a probe as it was read, with the text of its row.
const ROW_BYTES: f64 = 80.0;
/// Of a probe's second, finer sum.
const ERROR_BYTES: f64 = 260.0;
/// Of a node of the maps, which is read as a station is.
const MAP_BYTES: f64 = 1500.0;
/// Of one piece of `field.vtu` while it is made and compressed.
const FIELD_BYTES: f64 = 20e6;

impl Options {
    /// Whether the outputs asked for suit the points and the dimension.
    pub fn check(&self, dim: usize) -> std::result::Result<(), InputError> {
        self.probes.iter().try_for_each(|points| self.probe_columns.check(points))?;
        if self.probe_columns.centrifugal && self.rotation_period.is_none() {
            return Err(InputError::new(
                "the centrifugal term needs a period",
                "add rotation_period = ..., in seconds",
            ));
        } else if dim != 3 && self.stations.is_some() {
            return Err(InputError::new("a 2D problem has no stations", "remove output.stations"));
        } else if dim != 3 && (self.geoid || self.observed.is_some() || self.ellipsoid.is_some()) {
            return Err(InputError::new(
                "a 2D problem has no geoid, ellipsoid or gravity model",
                "remove those keys",
            ));
        }
        self.maps.grid().check(3)?;
        self.grid.iter().try_for_each(|grid| grid.check(dim))
    }

    /// With no more outputs than a file of this name needs.
    #[must_use]
    pub fn for_file(&self, name: &str) -> Self {
        let is_estimated = [names::REPORT, names::SUMMARY].contains(&name);
        let needs = |files: &[&str]| is_estimated || files.contains(&name);
        // The model also sets the degree of the geoid.
        let of_observed = [names::RESIDUAL, names::RESIDUAL_MAP, names::CORRELATION, names::GEOID];
        let errors = self.probe_columns.errors && needs(&[names::PROBES, names::STATIONS]);
        Self {
            probes: self.probes.clone().filter(|_| needs(&[names::PROBES])),
            stations: self.stations.clone().filter(|_| needs(&[names::STATIONS])),
            probe_columns: ProbeColumns { errors, ..self.probe_columns },
            grid: self.grid.filter(|_| needs(&[names::GRID])),
            observed: self.observed.clone().filter(|_| needs(&of_observed)),
            maps: MapOptions {
                is_wanted: if name == names::MAPS {
                    Some(true)
                } else {
                    self.maps.is_wanted.filter(|_| name == names::REPORT)
                },
                ..self.maps
            },
            geoid: name == names::GEOID,
            field: name == names::FIELD,
            surface: name == names::SURFACE,
            report: name == names::REPORT,
            store: [names::MESH, names::POTENTIAL].contains(&name),
            estimate: self.estimate && is_estimated,
            ..self.clone()
        }
    }

    /// The most bytes that these outputs take at once.
    pub fn memory(&self, surface_points: f64) -> f64 {
        let grid = self.grid.map_or(0.0, |grid| grid.point_count());
        let probes = self.probes.as_ref().map_or(0, |points| points.positions.len()) as f64;
        let turning = if self.rotation_period.is_some() { ROTATION_BYTES } else { 0.0 };
        let errors = if self.probe_columns.errors { ERROR_BYTES } else { 0.0 };
        let maps = self.maps.spacing.map_or(0.0, |_| MAP_BYTES * self.maps.grid().point_count());
        maps + (POINT_BYTES + turning) * (grid + surface_points)
            + (POINT_BYTES + ROW_BYTES + errors) * probes
            + if self.field { FIELD_BYTES } else { 0.0 }
    }
}

/// The outputs of one run. It holds the folder's lock until it is finished or dropped.
pub struct Recorder<'a> {
    run: Run<'a>,
    outputs: Outputs,
    open: Option<OpenCase>,
    folder: Option<Folder>,
    /// `[case]`, once it is finished.
    records: Vec<Option<Record>>,
    /// `[case]`, for a history that the elements have yet to finish in a folder.
    journals: Vec<Option<Journal>>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Recorder<'a> {
    /// With no folder it gives only the figures, coefficients and summary. Otherwise it
    /// takes the folder and locates the points. An earlier result there stays as it is until
    /// [`Recorder::finish`].
    pub fn open(
        folder: Option<&Path>,
        ball: &'a Arc<Ball>,
        settings: &Settings,
        options: Options,
        description: Description,
    ) -> Result<Self> {
        let run = Run::new(ball, settings.clone(), options, description);
        let options = &run.options;
        let read = |points: &PointList| {
            Places::new(&run, points.positions[..].into(), options.probe_columns.gradient)
        };
        let probes = options.probes.as_deref().map(read);
        let grid = options.grid.map(|grid| LonLatGrid::new(&run, grid));
        let mut recorder = Self {
            records: vec![None; run.description.cases.len()],
            run,
            outputs: Outputs { probes, grid, ..Outputs::default() },
            open: None,
            folder: None,
            journals: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        };
        if let Some(folder) = folder {
            recorder.warn_of_sites();
            recorder.take_folder(folder)?;
        }
        Ok(recorder)
    }

    fn warn_of_sites(&mut self) {
        let Self { run, outputs: Outputs { probes, grid, .. }, .. } = self;
        let caveats = Caveats {
            domain: run.domain,
            order: run.order(),
            truncated: run.is_truncated(),
            linearised: run.description.cases.iter().any(|case| case.kind.is_change()),
            with_tensor: run.options.probe_columns.gradient,
        };
        let of = |caveats: Caveats, what, places: Option<&Places>| {
            places
                .and_then(|places| places.sites.as_ref())
                .map(|sites| caveats.warnings(what, sites.sites()))
                .unwrap_or_default()
        };
        let on_grid = grid.as_ref().map(|grid| &grid.places);
        self.warnings.extend(of(caveats, PROBES, probes.as_ref()));
        self.warnings.extend(of(Caveats { with_tensor: false, ..caveats }, GRID, on_grid));
    }

    /// With what it holds of an earlier run.
    fn take_folder(&mut self, path: &Path) -> Result<()> {
        let (run, options) = (&self.run, &self.run.options);
        let (folder, findings) = Folder::open(path, run, &run_files(options))?;
        let (records, [mut notes, damages]) = resume::sort(&run.description.cases, findings);
        let journal = |(k, case): (usize, &CaseInfo)| {
            let is_long = !case.is_radial && case.history().is_some();
            let origin = || {
                format!(
                    "{} {:?}",
                    resume::fingerprint(run.description.shared_inputs),
                    run.origin(k)
                )
            };
            let open = || Journal::open(folder.journal(&case.name), &origin(), case.steps() - 1);
            let found = (is_long && records[k].is_none()).then(open).transpose()?;
            let kept = found.as_ref().map(|own| own.steps.len()).filter(|&count| count > 0);
            notes.extend(kept.map(|count| {
                format!("keeping {count} of the {} times of {}", case.steps(), case.name)
            }));
            Ok(found)
        };
        self.journals =
            run.description.cases.iter().enumerate().map(journal).collect::<Result<_>>()?;
        self.warnings.extend(folder.lock.warning.iter().cloned().chain(damages));
        self.warnings
            .extend(records.iter().flatten().flat_map(|kept: &Record| kept.warnings.clone()));
        let store = || folder.add_file(names::MESH, |path| StoredMesh::write(path, run.ball));
        let (mesh, section) = gravfem_loops::join(
            || options.store.then(store).transpose(),
            || options.report.then(|| Section::new(run)),
        );
        (self.outputs.mesh, self.outputs.section) = (mesh?, section);
        (self.folder, self.records, self.notes) = (Some(folder), records, notes);
        Ok(())
    }

    /// Why cases that were finished are solved again.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Of the points, the folder and the cases that are kept. The summary lists them after the caller's.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Cases are numbered as in the description. When resuming, some are finished from the start.
    pub fn is_finished(&self, case: usize) -> bool {
        self.records[case].is_some()
    }

    /// The first times of a history, as an earlier run left them.
    pub fn earlier_steps(&self, case: usize) -> &[Arc<Step>] {
        self.journal(case).map_or(&[], |own| &own.steps)
    }

    /// Where the workers' checkpoint of it is kept beside those.
    pub fn memory_file(&self, case: usize) -> Option<PathBuf> {
        self.journal(case).map(Journal::memory)
    }

    /// Keeps one of its times for a run that resumes this one.
    pub fn keep_step(&self, [case, number]: [usize; 2], step: &Step) -> Result<()> {
        self.journal(case).map_or(Ok(()), |own| own.add(number, step))
    }

    fn journal(&self, case: usize) -> Option<&Journal> {
        self.journals.get(case)?.as_ref()
    }

    /// Whether any output asks anything of the sums.
    pub fn needs_survey(&self) -> bool {
        let options = &self.run.options;
        let has_points =
            options.probes.is_some() || options.grid.is_some() || options.surface || options.report;
        options.estimate
            || options.probe_columns.errors
            || options.geoid
            || (options.by_sums && has_points && self.folder.is_some())
    }

    /// Abandons any case that has not ended. Returns the questions for this one's sums, each with its number.
    pub fn begin_case(&mut self, solved: Solved) -> Result<Vec<(usize, Question)>> {
        self.open = None;
        let folder = self.folder.as_ref().map(Folder::fresh_scratch).transpose()?;
        let open = OpenCase::begin(&self.run, &mut self.outputs, folder, solved)?;
        Ok(self.open.insert(open).inquiry.questions())
    }

    /// It must fit its question.
    pub fn answer(&mut self, number: usize, answer: Answer) {
        if let Some(open) = &mut self.open {
            open.inquiry.answer(number, answer, self.run.domain.cells.dim());
        }
    }

    /// What is wanted of the solution on some cells.
    pub fn request(&mut self, cells: &[u32]) -> Request {
        self.open.as_mut().map(|open| open.request(cells)).unwrap_or_default()
    }

    /// Takes what was wanted, or else the values alone.
    pub fn piece(&mut self, worker: u32, cells: &[u32], extract: &Extract) -> Result<()> {
        let open = self.open.as_mut().ok_or_else(no_open_case)?;
        open.add(&self.run, &self.outputs, (worker, cells), extract)
    }

    /// Reads a case that the radial method solved. It must not be ended if this was stopped.
    pub fn evaluate(&mut self, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        self.open.as_mut().ok_or_else(no_open_case)?.evaluate(&self.run, &self.outputs, is_stopped)
    }

    /// Ends a time of a history that is not its last.
    pub fn end_step(&mut self, moments: Option<Multipoles>) -> Result<Step> {
        let mut step = self.open.take().ok_or_else(no_open_case)?.step(&self.run)?;
        step.moments[0] = moments;
        Ok(step)
    }

    /// For the case that is open: warnings of the points at which its sums jump.
    pub fn point_warnings(&self) -> Vec<String> {
        let solved = self.open.as_ref().map(|open| &open.solved);
        let summed =
            solved.filter(|own| self.run.options.by_sums && !self.run.case_of(own).kind.deforms());
        let Some(sums) = summed.and_then(|own| own.sums.as_ref()) else {
            return Vec::new();
        };
        let (Outputs { probes, grid, .. }, with_tensor) =
            (&self.outputs, self.run.options.probe_columns.gradient);
        let of_probes =
            probes.as_ref().and_then(|places| sums.warning(PROBES, &places.points, with_tensor));
        let of_grid = grid.as_ref().and_then(|grid| sums.warning(GRID, &grid.places.points, false));
        of_probes.into_iter().chain(of_grid).collect()
    }

    /// Of the case that is open, once all its pieces and answers have come.
    pub fn figures(&mut self) -> Result<(Figures, Option<Estimate>)> {
        self.open.as_mut().ok_or_else(no_open_case)?.figures(&self.run)
    }

    /// The case keeps its warnings, for a run that resumes this one. They come back with any of its files.
    pub fn end_case(
        &mut self,
        moments: &Multipoles,
        warnings: Vec<String>,
    ) -> Result<(Step, Stokes, Vec<String>)> {
        let open = self.open.take().ok_or_else(no_open_case)?;
        let Description { cases, static_mass, .. } = &self.run.description;
        let of_body = cases.iter().zip(&self.records).filter(|(case, _)| case.own_density);
        let solved = of_body.flat_map(|(_, record)| record).next();
        let body_mass = match solved {
            Some(record) => record.figures.mass.positive_mass(),
            None => static_mass.filter(|&mass| mass > 0.0),
        };
        let index = open.solved.index;
        let (record, step, stokes) =
            open.end(&self.run, &self.outputs, (moments, body_mass), warnings)?;
        self.folder.iter_mut().try_for_each(|folder| folder.add_case(&cases[index].name))?;
        Ok((step, stokes, self.records[index].insert(record).warnings.clone()))
    }

    /// Writes the summary and the report, and replaces any earlier result.
    pub fn finish(self, mut facts: RunFacts) -> Result<Summary> {
        let Self { run, folder, records, mut warnings, .. } = self;
        let started = Instant::now();
        let records: Vec<Record> = records.into_iter().collect::<Option<_>>().unwrap_or_default();
        require(!records.is_empty(), "a case was never solved")?;
        warnings.retain(|warning| !facts.warnings.contains(warning));
        facts.warnings.extend(warnings);
        let mut summary = Summary::new(&run, &records, facts);
        let Some(folder) = folder else { return Ok(summary) };
        if run.options.report {
            let page = report::page(&run, &summary, &records);
            folder.add_file(names::REPORT, |path| {
                write_file(path, |out| out.write_all(page.as_bytes()))
            })?;
        }
        summary.seconds.output += started.elapsed().as_secs_f64();
        summary.seconds.total += started.elapsed().as_secs_f64();
        folder.add_file(names::SUMMARY, |path| {
            write_file(path, |out| {
                serde_json::to_writer_pretty(&mut *out, &summary)?;
                writeln!(out)
            })
        })?;
        folder.commit(&run.description, &run_files(&run.options))?;
        Ok(summary)
    }
}

fn run_files(options: &Options) -> Vec<&'static str> {
    let files =
        [(names::SUMMARY, true), (names::REPORT, options.report), (names::MESH, options.store)];
    files.into_iter().filter(|&(_, wanted)| wanted).map(|(name, _)| name).collect()
}

fn no_open_case() -> ResultsError {
    ResultsError::Solution("a piece came before its case".into())
}
