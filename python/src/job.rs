//! Jobs, their runs and their results.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use gravfem::Progress;
use pyo3::prelude::*;

use crate::arrays::Numbers;
use crate::call::call;
use crate::field::Field;
use crate::input::Input;

#[pyclass(frozen, module = "gravfem._native")]
pub struct Job(pub gravfem::Job);

#[pymethods]
impl Job {
    #[staticmethod]
    fn read(py: Python, path: PathBuf, overrides: Vec<String>) -> PyResult<Self> {
        call(py, move |_| gravfem::Job::read(path, &overrides).map(Self))
    }

    #[staticmethod]
    fn of(py: Python, input: &Input) -> PyResult<Self> {
        let input = input.0.clone();
        call(py, move |_| gravfem::Job::from_input(input).map(Self))
    }

    fn for_love_numbers(&self, degrees: Vec<usize>) -> PyResult<Self> {
        self.0.for_love_numbers(degrees).map(Self).map_err(crate::raised)
    }

    fn overview(&self, py: Python) -> PyResult<(String, Vec<String>)> {
        let job = self.0.clone();
        call(py, move |_| job.overview())
    }

    fn mesh(&self, py: Python) -> PyResult<Mesh> {
        let job = self.0.clone();
        call(py, move |_| job.mesh().map(Mesh))
    }

    /// `tell` takes the kind of a step, its text, and the share of a solve that is done.
    fn solve(
        &self,
        py: Python,
        workers: &Workers,
        folder: Option<PathBuf>,
        resume: bool,
        tell: Py<PyAny>,
    ) -> PyResult<Results> {
        let (job, workers, tell) = (self.0.clone(), workers.0.clone(), Arc::new(tell));
        call(py, move |caller| {
            let progress = |step: Progress| {
                let (tell, step) = (
                    tell.clone(),
                    match step {
                        Progress::Warning(text) => ("warning", text, None),
                        Progress::Stage(text) => ("stage", text, None),
                        Progress::Iteration { share, .. } => {
                            ("iteration", step.to_string(), Some(share))
                        }
                        Progress::Phase { share, .. } => ("phase", step.to_string(), share),
                        _ => ("note", step.to_string(), None),
                    },
                );
                caller.ask(move |py| tell.call1(py, step).map(drop));
            };
            let run = job.run().workers(workers).resume(resume).progress(progress);
            let run = folder.into_iter().fold(run, |run, folder| run.folder(folder));
            run.cancel_when(caller.has_left()).solve().map(Results)
        })
    }
}

#[pyclass(frozen, module = "gravfem._native")]
pub struct Workers(gravfem::Workers);

/// One that is out of range is refused by the run.
fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

#[pymethods]
impl Workers {
    #[staticmethod]
    fn local(count: usize, program: PathBuf, arguments: Vec<OsString>) -> Self {
        Self(match count {
            1 => gravfem::Workers::in_process(),
            _ => gravfem::Workers::processes(count, program, arguments),
        })
    }

    #[staticmethod]
    fn remote(count: usize, listen: &str, credentials: PathBuf) -> Self {
        Self(gravfem::Workers::remote(count, listen, credentials))
    }

    fn tuned(
        &self,
        threads: Option<usize>,
        failure_timeout: Option<f64>,
        join_timeout: Option<f64>,
        max_recoveries: Option<u32>,
        checkpoint_interval: Option<f64>,
    ) -> Self {
        use gravfem::Workers as Inner;
        let workers = threads.into_iter().fold(self.0.clone(), Inner::threads);
        let workers =
            failure_timeout.map(duration).into_iter().fold(workers, Inner::failure_timeout);
        let workers = join_timeout.map(duration).into_iter().fold(workers, Inner::join_timeout);
        let workers = max_recoveries.into_iter().fold(workers, Inner::max_recoveries);
        Self(
            checkpoint_interval.map(duration).into_iter().fold(workers, Inner::checkpoint_interval),
        )
    }
}

#[pyclass(frozen, module = "gravfem._native")]
pub struct Results(gravfem::Results);

impl Results {
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(gravfem::Results) -> Result<T, gravfem::Error> + Send + 'static,
    ) -> PyResult<T> {
        let results = self.0.clone();
        call(py, move |_| work(results))
    }
}

#[pymethods]
impl Results {
    #[staticmethod]
    fn open(py: Python, folder: PathBuf) -> PyResult<Self> {
        call(py, move |_| gravfem::Results::open(folder).map(Self))
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8]) -> PyResult<Self> {
        let bytes = bytes.to_vec();
        call(py, move |_| gravfem::Results::from_bytes(&bytes).map(Self))
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        self.with(py, |results| results.to_bytes())
    }

    fn cases(&self) -> Vec<String> {
        self.0.cases().into()
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        self.with(py, |results| results.summary())
    }

    fn field(&self, py: Python, case: Option<String>) -> PyResult<Field> {
        self.with(py, move |results| results.field(case.as_deref()).map(Field))
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.with(py, move |results| results.write(folder))
    }

    fn file(&self, py: Python, path: PathBuf) -> PyResult<Vec<u8>> {
        self.with(py, move |results| results.file(path))
    }
}

#[pyclass(frozen, module = "gravfem._native")]
pub struct Mesh(pub gravfem::Mesh);

#[pymethods]
impl Mesh {
    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        call(py, move |_| gravfem::Mesh::read(path).map(Self))
    }

    /// The dimension, the nodes, each cell's nodes and its region, and the regions' names.
    fn parts(&self) -> (usize, Numbers, Numbers, Numbers, Vec<String>) {
        let mesh = &self.0;
        let [cells, regions] = [mesh.cell_nodes(), mesh.cell_regions()]
            .map(|indices| indices.iter().map(|&index| f64::from(index)).collect());
        (mesh.dimension(), mesh.nodes().to_vec().into(), cells, regions, mesh.region_names())
    }

    fn write(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let mesh = self.0.clone();
        call(py, move |_| mesh.write(path))
    }
}
