//! The potential's block, which every kind of case shares: its system, its cycle, and the next order.

use std::sync::Arc;

use gravfem_mesh::Subdomain;

use crate::error::SolveError;
use crate::estimate::Estimator;
use crate::exterior::Exterior;
use crate::krylov::{Iterate, Krylov, Limits, Observer};
use crate::multigrid::{self, Hierarchy, VCycle};
use crate::operator::{Closed, Laplace, Measure, OuterFaces};
use crate::parallel::{Context, Link, Team};
use crate::settings::Settings;
use crate::space::{Curving, Layout, Nodes, Space};
use crate::system::System;

pub(crate) struct Poisson {
    pub settings: Settings,
    pub system: System,
    pub hierarchy: Box<dyn Hierarchy>,
    /// The hierarchy's depth at the solution's order.
    pub depth: usize,
    pub estimator: Option<Estimator>,
}

/// In 2D the constant in the potential rests on the rim's angle being whole.
pub(crate) fn dtn_measure(dim: usize) -> Measure {
    if dim == 3 { Measure::Area } else { Measure::Projected }
}

impl Poisson {
    /// Collective. Its layout has room for spaces with so many components.
    pub fn new(
        (subdomain, components): (Subdomain, usize),
        settings: Settings,
        link: Arc<dyn Link>,
    ) -> Result<Self, SolveError> {
        let context = Arc::new(Context::new(Team::everyone(link)));
        let (order, boundary_group) =
            (usize::from(settings.order), subdomain.boundary_group.clone());
        let layout = Arc::new(Layout::new(subdomain, order + 1, components, context.clone())?);
        // Smoothing along radial lines pays even without thin layers.
        let has_lines = context.team.any(!layout.cells.radial_lines.is_empty())?;
        let nodes = if has_lines { Nodes::Equispaced } else { Nodes::Lobatto };
        tracing::debug!(blocks = layout.blocks.len(), ?nodes, "laid out");
        let space = Arc::new(Space::new(&layout, order, nodes));
        let outer = Arc::new(OuterFaces::new(&layout, &boundary_group)?);
        tracing::debug!(rows = space.length(), "numbered");
        let measure = if settings.exterior == Exterior::Dtn {
            dtn_measure(layout.cells.dim())
        } else {
            Measure::Projected
        };
        let system = System::new(
            Closed::new(Laplace::new(&space, Curving::GentlyCurved), &outer, measure),
            settings.exterior,
        );
        tracing::debug!("operator ready");
        let mut hierarchy = multigrid::build(&space, &outer, settings.exterior)?;
        Ok(Self { settings, system, depth: hierarchy.levels().depth(), hierarchy, estimator: None })
    }

    /// Of the DtN term.
    pub fn set_degree(&mut self, lmax: usize) {
        let degree = self.settings.exterior.matrix_degree(lmax);
        gravfem_loops::join(|| self.system.set_degree(lmax), || self.hierarchy.set_degree(degree));
    }

    pub fn limits(&self, tolerance: f64) -> Limits {
        Limits { tolerance, iterations: self.settings.max_iterations }
    }

    /// The system and the cycle of the solution's order.
    pub fn parts(&mut self) -> (&System, VCycle<'_>) {
        (&self.system, VCycle { levels: self.hierarchy.levels(), depth: self.depth })
    }

    /// Collective: for a right-hand side, and perhaps a guess.
    pub fn solve(
        &mut self,
        given: (Vec<f64>, Option<Vec<f64>>),
        tolerance: f64,
        observer: Observer,
    ) -> Result<Iterate, SolveError> {
        let (limits, (matrix, mut cycle)) = (self.limits(tolerance), self.parts());
        Krylov { matrix, preconditioner: &mut cycle }.solve(given, limits, observer)?.converged()
    }

    /// Collective: from zero, and unobserved.
    pub fn invert(&mut self, right: Vec<f64>, tolerance: f64) -> Result<Iterate, SolveError> {
        self.solve((right, None), tolerance, &mut |_, _, _| {})
    }

    /// Collective: the system and the cycle of the next order, with a DtN term of this degree.
    pub fn finer(&mut self, lmax: usize) -> Result<(&mut System, VCycle<'_>), SolveError> {
        self.system.space.layout.context.release_buffers();
        let estimator = self.estimator.get_or_insert_with(|| Estimator::new(&self.system.space));
        let finer =
            estimator.prepare(&self.system, self.settings.exterior, &mut *self.hierarchy)?;
        self.hierarchy.set_degree(finer.set_degree(lmax));
        Ok((finer, VCycle { depth: self.depth + 1, levels: self.hierarchy.levels() }))
    }
}
