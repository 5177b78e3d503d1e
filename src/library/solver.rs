//! A set-up that stays in this process, for one solve after another.

use std::sync::Arc;

use gravfem_body::Source;
use gravfem_fem::local_cluster;

use gravfem_mesh::Subdomain;

use super::solution::Solution;
use super::source::{Density, Displacement};
use crate::error::Error;
use crate::model::{Model, Prepared};

/// A mesh with its operator and preconditioner, ready for any number of solves.
pub struct Solver {
    pub(super) inner: gravfem_fem::Solver,
    pub(super) model: Arc<Model>,
}

impl Solver {
    pub(super) fn new(model: Model) -> Result<Self, Error> {
        let (subdomain, link) =
            (Subdomain::whole(model.domain.cells.clone()), local_cluster(1).remove(0));
        let inner = gravfem_fem::Solver::new(subdomain, model.settings.clone(), link)?;
        Ok(Self { inner, model: model.into() })
    }

    /// Fails if the source is not finite somewhere, or the iteration does not converge.
    pub fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        if problem.guess.is_some_and(|guess| !guess.is_on(&self.model.ball)) {
            return Err(Error::input(
                "the guess comes from another solver",
                "give a solution of this one",
            ));
        }
        let source = self.source(problem.density, problem.displacement)?;
        let prepared = Prepared::new(&self.model, source);
        let case = prepared.case(&self.model, None, problem.estimate);
        let guess = problem.guess.map(|guess| &*guess.potential);
        let (potential, report) = self.inner.solve(&case.view(), guess, &mut |_| {})?;
        Ok(Solution::new(&self.model, prepared, potential, report))
    }

    /// What may limit the accuracy on this mesh, such as flat outer faces of the body itself.
    pub fn warnings(&self) -> &[String] {
        &self.model.remarks.warnings
    }

    /// The length of [`Solution::values`], and of the vectors that operators give.
    pub fn unknowns(&self) -> usize {
        self.inner.unknowns() as usize
    }

    /// The point at which each unknown is the potential.
    pub fn unknown_points(&self) -> Vec<[f64; 3]> {
        self.inner.positions()
    }

    /// The points at which sampled sources are given: equally many for each cell in turn. Cells do
    /// not share them, so such a source can jump.
    pub fn sample_points(&self) -> &[[f64; 3]] {
        self.model.geometry.sample_points().unwrap_or_default()
    }

    pub(super) fn source(
        &self,
        density: &Density,
        displacement: Option<&Displacement>,
    ) -> Result<Source, Error> {
        let resolver = self.model.resolver();
        let density = resolver.density(Some(&density.0), &self.model.own_density)?;
        Ok(resolver.displaced(density, displacement.map(|displacement| &displacement.0))?)
    }
}

/// One solve.
#[must_use]
pub struct Problem<'a> {
    density: &'a Density<'a>,
    displacement: Option<&'a Displacement<'a>>,
    guess: Option<&'a Solution>,
    estimate: bool,
}

impl<'a> Problem<'a> {
    /// The potential of a density.
    pub fn new(density: &'a Density<'a>) -> Self {
        Self { density, displacement: None, guess: None, estimate: false }
    }

    /// Asks instead for the first-order change of the potential, at fixed points, under this
    /// displacement. The mass sheets on density jumps are included.
    pub fn displacement(self, displacement: &'a Displacement<'a>) -> Self {
        Self { displacement: Some(displacement), ..self }
    }

    /// Starts from an earlier solution of the same solver. The tolerance means the same as without.
    pub fn guess(self, guess: impl Into<Option<&'a Solution>>) -> Self {
        Self { guess: guess.into(), ..self }
    }

    /// Also finds [`Solution::estimated_relative_error`], which can double the time.
    pub fn estimate_error(self, estimate: bool) -> Self {
        Self { estimate, ..self }
    }
}
