//! One worker's solver: set up once, then solve case after case.

use std::sync::Arc;

use gravfem_mesh::{Cells, Frame, Subdomain};

use crate::cg::Cg;
use crate::elastic::{COMPONENTS, ElasticBody};
use crate::error::SolveError;
use crate::estimate::Estimator;
use crate::exterior::Exterior;
use crate::multigrid::{self, Closure, Preconditioner};
use crate::operator::{Closed, Laplace, Measure, OuterFaces, Trace};
use crate::parallel::{Context, Link, Team};
use crate::potential::Potential;
use crate::settings::Settings;
use crate::space::{Curving, Layout, Nodes, Space};
use crate::system::System;

/// All calls block, use the current rayon pool, and are collective unless said otherwise.
pub struct Solver {
    pub(crate) settings: Settings,
    pub(crate) system: System,
    pub(crate) preconditioner: Box<dyn Preconditioner>,
    /// The preconditioner's depth at the solution's order.
    pub(crate) depth: usize,
    pub(crate) estimator: Option<Estimator>,
    /// For [`Solver::apply_dtn`].
    pub(crate) dtn_trace: Option<Trace>,
    /// The set-up of the latest case that deformed.
    pub(crate) elastic: Option<ElasticBody>,
    unknowns: u64,
}

/// In 2D the constant in the potential rests on the rim's angle being whole.
pub(crate) fn dtn_measure(dim: usize) -> Measure {
    if dim == 3 { Measure::Area } else { Measure::Projected }
}

impl Solver {
    pub fn new(
        subdomain: Subdomain,
        settings: Settings,
        link: Arc<dyn Link>,
    ) -> Result<Self, SolveError> {
        let context = Arc::new(Context::new(Team::everyone(link)));
        let (order, boundary_group) =
            (usize::from(settings.order), subdomain.boundary_group.clone());
        let components = if settings.is_forced { COMPONENTS } else { 1 };
        let layout =
            Arc::new(Layout::for_vectors(subdomain, order + 1, components, context.clone())?);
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
        let closure = if settings.exterior.fixes_sphere() { Closure::Fixed } else { Closure::Open };
        let preconditioner = multigrid::build(&space, &outer, closure)?;
        let unknowns = context.team.sum_one(space.halo.owned as f64)? as u64;
        let depth = preconditioner.depth();
        Ok(Self {
            settings,
            system,
            preconditioner,
            depth,
            estimator: None,
            dtn_trace: None,
            elastic: None,
            unknowns,
        })
    }

    /// The solution for one more right-hand side, and the history of its residual.
    pub(crate) fn invert(
        &mut self,
        right: Vec<f64>,
        tolerance: f64,
    ) -> Result<(Vec<f64>, Vec<f64>), SolveError> {
        let mut cg = Cg::new(&self.system, self.preconditioner.cycle(), self.depth, right)?;
        let history = cg.converge(tolerance, self.settings.max_iterations, &mut |_, _, _| {})?;
        Ok((cg.x, history))
    }

    /// Of the whole problem. Not collective.
    pub fn unknowns(&self) -> u64 {
        self.unknowns
    }

    /// Those of its subdomain, and the ball that they lie in. Not collective.
    pub fn mesh(&self) -> (&Cells, &Frame) {
        (&self.system.space.layout.cells, &self.settings.frame)
    }

    /// The inverse of [`Potential::cell_values`], for a guess. Not collective.
    pub fn potential_from_cells(&self, values: &[f64]) -> Potential {
        Potential::from_cells(&self.system.space, values)
    }
}
