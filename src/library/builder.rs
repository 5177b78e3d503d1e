use super::body::Body;
use super::job::{Case, Job};
use super::mesh::Mesh;
use super::settings::{Exterior, Settings};
use super::solver::Solver;
use super::source::Density;
use crate::defaults;
use crate::error::Error;
use crate::model::{Budget, Model};

/// The settings of a [`Solver`].
#[must_use]
pub struct SolverBuilder<'a> {
    mesh: &'a Mesh,
    density: &'a Density<'a>,
    settings: Settings,
    gravitational_constant: f64,
    metres_per_unit: f64,
}

impl Solver {
    /// `density` tells which regions are empty space: flat outer faces there are curved onto the
    /// sphere. Each problem then brings its own density.
    pub fn builder<'a>(mesh: &'a Mesh, density: &'a Density<'a>) -> SolverBuilder<'a> {
        SolverBuilder {
            mesh,
            density,
            settings: Settings::new(),
            gravitational_constant: defaults::GRAVITATIONAL_CONSTANT,
            metres_per_unit: 1.0,
        }
    }
}

impl SolverBuilder<'_> {
    /// [`Exterior::Dtn`] by default.
    pub fn exterior(self, exterior: Exterior) -> Self {
        Self { settings: self.settings.exterior(exterior), ..self }
    }

    /// The elements' order, from 1 to 8; by default 4 for [`Mesh::shells`] and 3 for other meshes.
    pub fn order(self, order: usize) -> Self {
        Self { settings: self.settings.order(order), ..self }
    }

    /// The highest harmonic degree. By default each problem gets the one that its moments call for.
    pub fn lmax(self, lmax: usize) -> Self {
        Self { settings: self.settings.lmax(lmax), ..self }
    }

    /// The fall of the preconditioned residual norm, from that of a zero guess; 1e-12 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { settings: self.settings.tolerance(tolerance), ..self }
    }

    /// A solve that needs more fails; 1000 by default.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            settings: self
                .settings
                .max_iterations(max_iterations.clamp(1, defaults::MOST_ITERATIONS as usize)),
            ..self
        }
    }

    /// In SI; 6.6743e-11 by default.
    pub fn gravitational_constant(self, gravitational_constant: f64) -> Self {
        Self { gravitational_constant, ..self }
    }

    /// Metres in the unit of the mesh, of points and of displacements; 1 by default.
    pub fn length_unit(self, metres: f64) -> Self {
        Self { metres_per_unit: metres, ..self }
    }

    /// Checks the mesh, and sets up the operator and the preconditioner.
    pub fn build(self) -> Result<Solver, Error> {
        let job = Job::builder(Body::mesh(self.mesh))
            .length_unit(self.metres_per_unit)
            .gravitational_constant(self.gravitational_constant)
            .settings(self.settings)
            .cases([Case::new("support").density(self.density.support())]);
        Solver::new(Model::new(job.build()?.0, &Budget::UNLIMITED)?)
    }
}
