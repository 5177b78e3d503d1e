//! A job, and its checked model.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::body::Body;
use super::deformation::{Forcing, Sea};
use super::input::Input;
use super::mesh::Mesh;
use super::run::Run;
use super::settings::{Meshing, Output, Settings};
use super::solver::Solver;
use super::source::{Density, Displacement};
use crate::error::Error;
use crate::job::{self, Data, GivenMesh, Node, Value};
use crate::model::{self, Budget, Facets, Geometry, Holds};

/// A body, how to solve for its gravity, and what to write. It owns all its data, so the files
/// that it was read from may change or go. Only a `.npy` file of over 256 MiB must stay as it is until
/// the model is built, or else is refused. Clones are cheap.
#[derive(Clone)]
pub struct Job(pub(super) Arc<job::Job>);

impl Job {
    /// Reads a job file and every file that it names. Each of `overrides` is a `KEY=VALUE`, as
    /// `--set` takes it.
    pub fn read(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self, Error> {
        Ok(Self::read_with_inputs(path.as_ref(), overrides)?.0)
    }

    pub(crate) fn read_with_inputs(
        path: &Path,
        overrides: &[String],
    ) -> Result<(Self, Vec<PathBuf>), Error> {
        let (job, inputs) = job::read_file(path, overrides)?;
        Ok((Self(job.into()), inputs))
    }

    /// Starts a job from values in memory. Its defaults are those of a job file.
    pub fn builder(body: Body) -> JobBuilder {
        JobBuilder(Node::default().with("body", body.0))
    }

    /// From a tree with the keys of a job file. Paths in it are relative to the current folder.
    pub fn from_input(input: Input) -> Result<Self, Error> {
        JobBuilder(input.0).build()
    }

    /// Sets its body up in this process, for any number of solves. `solver.accuracy` then holds
    /// only the sums to it, and refines no mesh.
    pub fn solver(&self) -> Result<Solver, Error> {
        let job = job::Job { is_open: true, ..job::Job::clone(&self.0) };
        let budget = Budget { workers: 1, local: true, holds: Holds::Fields, enforced: true };
        let mut model = model::Model::new(job.into(), &budget)?;
        model.remarks.warnings.extend(model.setting_warnings());
        Solver::new(model)
    }

    /// Builds and checks the mesh, and fits the densities to it.
    pub fn model(&self) -> Result<Model, Error> {
        Ok(Model(model::Model::new(self.0.clone(), &Budget::MESH_ONLY)?.into()))
    }

    /// What `gravfem check` prints. It is [`Model::overview`], but does not wait for a fine mesh of
    /// shells: the cases are checked on a coarse one.
    pub fn overview(&self) -> Result<(String, Vec<String>), Error> {
        Ok(model::Model::new(self.0.clone(), &Budget::SKETCH)?.overview()?)
    }

    /// The mesh alone, for making the job's values at nodes or cells. Those need not fit it yet. As they
    /// will keep it from following the loads, it is graded only by `mesh.refine`.
    pub fn mesh(&self) -> Result<Mesh, Error> {
        Ok(self.mesh_with_remarks()?.0)
    }

    pub(crate) fn mesh_with_remarks(&self) -> Result<(Mesh, job::Remarks), Error> {
        let mut remarks = self.0.remarks.clone();
        let geometry = Geometry::new(&self.0, &Budget::MESH_ONLY, Facets::Stated, &mut remarks)?;
        let cells = geometry.mesh().clone();
        Ok((Mesh(GivenMesh::new(cells, geometry.domain)), remarks))
    }

    /// Metres in its unit of length.
    pub fn length_unit(&self) -> f64 {
        self.0.units.metres
    }

    /// A run that builds the model, once it is known to fit the workers' memory.
    pub fn run<'a>(&self) -> Run<'a> {
        Run::new(self.0.clone(), None)
    }
}

/// A job whose mesh is built and checked. Clones are cheap.
#[derive(Clone)]
pub struct Model(pub(super) Arc<model::Model>);

impl Model {
    /// A table of the extent, regions, mass, size and memory; and warnings. It fails for any case
    /// that a solve would refuse, unless only solving shows the fault.
    pub fn overview(&self) -> Result<(String, Vec<String>), Error> {
        Ok(self.0.overview()?)
    }

    /// A run on this mesh.
    pub fn run<'a>(&self) -> Run<'a> {
        Run::new(self.0.job.clone(), Some(self.0.clone()))
    }
}

/// The settings of [`Job::builder`].
#[derive(Clone)]
#[must_use]
pub struct JobBuilder(Node);

impl JobBuilder {
    /// Metres in the unit of every length in the job and of its points; 1 by default.
    pub fn length_unit(self, length_unit: f64) -> Self {
        Self(self.0.with("length_unit", Data::Metres(length_unit)))
    }

    /// Of the times of a history: "s" by default, or "min", "h", "d", "yr", "kyr" or "Myr".
    pub fn time_unit(self, time_unit: &str) -> Self {
        Self(self.0.with("time_unit", time_unit))
    }

    /// In SI; 6.6743e-11 by default.
    pub fn gravitational_constant(self, gravitational_constant: f64) -> Self {
        Self(self.0.with("gravitational_constant", gravitational_constant))
    }

    /// For a model or layers.
    pub fn meshing(self, meshing: Meshing) -> Self {
        Self(self.0.with("mesh", meshing.0))
    }

    /// The method.
    pub fn settings(self, settings: Settings) -> Self {
        Self(self.0.with("solver", settings.0))
    }

    /// What is worked out and written.
    pub fn output(self, output: Output) -> Self {
        Self(self.0.with("output", output.0))
    }

    /// All cases share one set-up. Without any, there is one named `static`.
    pub fn cases(self, cases: impl IntoIterator<Item = Case>) -> Self {
        Self(self.0.with("case", Value::List(cases.into_iter().map(|case| case.0).collect())))
    }

    /// Checks the job as a job file is checked. Errors name the key of a job file.
    pub fn build(self) -> Result<Job, Error> {
        Ok(Job(job::read_tree(self.0)?.into()))
    }
}

/// One solve of a job: a job file's `[[case]]`.
#[derive(Clone)]
#[must_use]
pub struct Case(Node);

impl Case {
    /// The static field of the body. The name is that of its folder.
    pub fn new(name: &str) -> Self {
        Self(Node::default().with("name", name))
    }

    /// Replaces the body's, whole.
    pub fn density(self, density: Density<'static>) -> Self {
        Self(self.0.with("density", Data::Densities(density.0)))
    }

    /// Asks for the first-order change of the field under this displacement.
    pub fn displacement(self, displacement: Displacement<'static>) -> Self {
        Self(self.0.with("displacement", Data::Displacement(displacement.0)))
    }

    /// Asks for the deformation of the body under this tidal potential, and the change of its field.
    pub fn tide(self, tide: impl Into<Forcing>) -> Self {
        Self(self.0.with("tide", tide.into().0))
    }

    /// The same under this mass on its surface. A body with no moduli is rigid.
    pub fn load(self, load: impl Into<Forcing>) -> Self {
        Self(self.0.with("load", load.into().0))
    }

    /// The thickness of ice in metres, in any form that a load has. It needs a [sea](Case::sea).
    pub fn ice(self, ice: impl Into<Forcing>) -> Self {
        Self(self.0.with("ice", ice.into().0))
    }

    /// An ocean that gives the water of the ice and the load, and follows the geoid.
    pub fn sea(self, sea: Sea) -> Self {
        Self(self.0.with("sea", sea.0))
    }

    /// Lets the pole wander, as the body turns about z in so many seconds. The secular Love number is by default
    /// 1.008 times the tidal k of the body as a fluid.
    pub fn rotation(self, period: f64, secular_love_number: Option<f64>) -> Self {
        let table = Node::default().with("period", period);
        Self(
            self.0.with(
                "rotation",
                secular_love_number
                    .into_iter()
                    .fold(table, |table, own| table.with("secular_love_number", own)),
            ),
        )
    }

    /// Makes it a history, with results at these times. By default a load with epochs has those.
    pub fn times(self, times: &[f64]) -> Self {
        Self(self.0.with("times", Value::List(times.iter().map(|&time| time.into()).collect())))
    }

    /// Makes its tide and load the real parts of X exp(iωt), with a period of so many seconds.
    pub fn period(self, seconds: f64) -> Self {
        Self(self.0.with("period", seconds))
    }

    /// An expression for the exact potential in the body, in SI, for error norms.
    pub fn exact(self, exact: &str) -> Self {
        Self(self.0.with("exact", exact))
    }
}
