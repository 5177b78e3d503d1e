//! One worker's solver: set up once, then solve case after case.

use std::sync::Arc;

use gravfem_mesh::{Cells, Frame, Subdomain};

use crate::case::{CaseReport, CaseView, RelaxingView};
use crate::elastic::{COMPONENTS, Forced, State};
use crate::error::SolveError;
use crate::operator::{Trace, curved_degree};
use crate::parallel::Link;
use crate::poisson::Poisson;
use crate::potential::{Potential, Progress};
use crate::settings::Settings;
use crate::solution::CaseRun;

/// All calls block, use the current rayon pool, and are collective unless said otherwise.
pub struct Solver {
    pub(crate) poisson: Poisson,
    /// For [`Solver::apply_dtn`].
    pub(crate) dtn_trace: Option<Trace>,
    /// What is kept of the latest case that deformed.
    solid: State,
    unknowns: u64,
}

impl Solver {
    pub fn new(
        subdomain: Subdomain,
        settings: Settings,
        link: Arc<dyn Link>,
    ) -> Result<Self, SolveError> {
        let components = if settings.is_forced { COMPONENTS } else { 1 };
        let poisson = Poisson::new((subdomain, components), settings, link)?;
        let halo = &poisson.system.space.halo;
        let unknowns = halo.context.team.sum_one(halo.owned as f64)? as u64;
        Ok(Self { poisson, dtn_trace: None, solid: State::default(), unknowns })
    }

    /// Either every worker has a guess, or none has. The observer is called after each iteration.
    pub fn solve(
        &mut self,
        case: &CaseView,
        guess: Option<&Potential>,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<(Potential, CaseReport), SolveError> {
        let (layout, poisson) = (self.poisson.system.space.layout.clone(), &mut self.poisson);
        match &case.forcing {
            Some(forcing) => Forced::new(poisson, &layout, case, forcing)?.run(
                (poisson, &mut self.solid),
                guess,
                observer,
            ),
            None => CaseRun::new(poisson, &layout, case)?.run(guess, observer),
        }
    }

    /// Of the whole problem. Not collective.
    pub fn unknowns(&self) -> u64 {
        self.unknowns
    }

    /// Those of its subdomain, and the ball that they lie in. Not collective.
    pub fn mesh(&self) -> (&Cells, &Frame) {
        (&self.poisson.system.space.layout.cells, &self.poisson.settings.frame)
    }

    /// The values for each cell in a checkpoint of a history; or the most in any. Not collective.
    pub fn memory_width(&self, relaxing: Option<&RelaxingView>) -> usize {
        let space = &self.poisson.system.space;
        let points = space.layout.quadratures.of_degree(curved_degree(space)).rule.points.len();
        6 * relaxing.map_or(2, RelaxingView::branches) * points
    }

    /// The inverse of [`Potential::cell_values`], for a guess. Not collective.
    pub fn potential_from_cells(&self, values: &[f64]) -> Potential {
        Potential::from_cells(&self.poisson.system.space, values)
    }
}
