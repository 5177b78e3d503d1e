use gravfem_fem::Settings;
use gravfem_mesh::{Domain, DomainOptions};

use super::mesh::Mesh;
use super::require;
use super::solver::Solver;
use super::source::Density;
use crate::defaults;
use crate::error::Error;

/// How the mesh is closed at its outer sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exterior {
    /// The Dirichlet-to-Neumann map, which is exact to degree `lmax`.
    #[default]
    Dtn,
    /// The flux of the source's multipole expansion, to degree `lmax`.
    Multipole,
    /// φ = 0 on the sphere, which is off by about GM/b.
    Dirichlet,
    /// No flux through the sphere. The total mass must be zero.
    Neumann,
}

/// The settings of a [`Solver`].
#[must_use]
pub struct SolverBuilder<'a> {
    mesh: &'a Mesh,
    density: &'a Density<'a>,
    exterior: Exterior,
    order: usize,
    lmax: Option<usize>,
    tolerance: f64,
    max_iterations: usize,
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
            exterior: Exterior::default(),
            order: if mesh.domain.is_some() { defaults::SHELL_ORDER } else { defaults::ORDER }
                .into(),
            lmax: None,
            tolerance: defaults::TOLERANCE,
            max_iterations: defaults::MAX_ITERATIONS as usize,
            gravitational_constant: defaults::GRAVITATIONAL_CONSTANT,
            metres_per_unit: 1.0,
        }
    }
}

pub(super) fn check_degree(lmax: usize) -> Result<usize, Error> {
    require(lmax <= Settings::MAX_LMAX as usize, "lmax", &format!("0 to {}", Settings::MAX_LMAX))
        .map(|()| lmax)
}

impl SolverBuilder<'_> {
    /// [`Exterior::Dtn`] by default.
    pub fn exterior(self, exterior: Exterior) -> Self {
        Self { exterior, ..self }
    }

    /// The elements' order, from 1 to 8; by default 4 for [`Mesh::shells`] and 3 for other meshes.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// The highest harmonic degree. By default each problem gets the one that its moments call for.
    pub fn lmax(self, lmax: usize) -> Self {
        Self { lmax: Some(lmax), ..self }
    }

    /// The fall of the preconditioned residual norm, from that of a zero guess; 1e-12 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// A solve that needs more fails; 1000 by default.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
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
        require((1..=Settings::MAX_ORDER.into()).contains(&self.order), "the order", "1 to 8")?;
        require(defaults::TOLERANCES.contains(&self.tolerance), "the tolerance", "1e-15 to 0.1")?;
        for (what, value) in [
            ("the gravitational constant", self.gravitational_constant),
            ("the unit of length", self.metres_per_unit),
        ] {
            require((1e-60..=1e60).contains(&value), what, "1e-60 to 1e60")?;
        }
        let (mut domain, warnings) = match &self.mesh.domain {
            Some(domain) => (Domain::clone(domain), Vec::new()),
            None => {
                let occupied =
                    self.density.by_region(self.mesh)?.iter().map(Option::is_some).collect();
                let options = DomainOptions {
                    metres_per_unit: self.metres_per_unit,
                    order: self.order,
                    occupied,
                };
                let (mut domain, warnings) = Domain::new(&self.mesh.cells, &options)?;
                domain.estimate_misfits();
                (domain, warnings)
            }
        };
        domain.frame.metres_per_unit = self.metres_per_unit;
        let settings = Settings {
            frame: domain.frame,
            order: self.order as u8,
            exterior: match self.exterior {
                Exterior::Dtn => gravfem_fem::Exterior::Dtn,
                Exterior::Multipole => gravfem_fem::Exterior::Multipole,
                Exterior::Dirichlet => gravfem_fem::Exterior::Dirichlet,
                Exterior::Neumann => gravfem_fem::Exterior::Neumann,
            },
            lmax: self.lmax.map(check_degree).transpose()?.map(|lmax| lmax as u32),
            tolerance: self.tolerance,
            max_iterations: self.max_iterations.try_into().unwrap_or(u32::MAX),
            gravitational_constant: self.gravitational_constant,
        };
        Solver::new(self.mesh, domain, settings, warnings)
    }
}
