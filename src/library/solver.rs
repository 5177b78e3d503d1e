//! A set-up that stays in this process, for one solve after another.

use std::sync::{Arc, Mutex, PoisonError};

use gravfem_body::Source;
use gravfem_fem::{Channel, Link, LinkError, Payload, Settings};
use gravfem_mesh::Subdomain;
use gravfem_mesh::vector::scale;

use super::deformation::Forcing;
use super::field::{Cancel, check_points};
use super::forced::Forced;
use super::input::Input;
use super::mesh::Mesh;
use super::solution::Solution;
use super::source::{Density, Displacement};
use crate::error::{Error, require};
use crate::job::{GivenMesh, Remarks, read_case};
use crate::model::{Model, Prepared};

/// A mesh with its operator and preconditioner, ready for any number of solves.
pub struct Solver {
    pub(super) inner: gravfem_fem::Solver,
    pub(super) model: Arc<Model>,
    link: Arc<Alone>,
    pub(super) forced: Forced,
}

/// The link of a lone worker, which only tells it to stop.
#[derive(Default)]
struct Alone(Mutex<Option<Cancel>>);

impl Link for Alone {
    fn rank(&self) -> u32 {
        0
    }

    fn size(&self) -> u32 {
        1
    }

    fn check(&self) -> Result<(), LinkError> {
        let cancel = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if cancel.as_ref().is_some_and(|is_cancelled| is_cancelled()) {
            Err(LinkError::Cancelled)
        } else {
            Ok(())
        }
    }

    fn send(&self, to: u32, _: Channel, _: Payload) -> Result<(), LinkError> {
        Err(LinkError::Lost(to))
    }

    fn receive(&self, from: u32, _: Channel) -> Result<Payload, LinkError> {
        Err(LinkError::Lost(from))
    }
}

fn set_up(
    model: &Model,
    settings: Settings,
    link: &Arc<Alone>,
) -> Result<gravfem_fem::Solver, Error> {
    let subdomain = Subdomain::whole(model.domain.cells.clone());
    Ok(gravfem_fem::Solver::new(subdomain, settings, link.clone())?)
}

impl Solver {
    pub(super) fn new(model: Model) -> Result<Self, Error> {
        let link = Arc::<Alone>::default();
        let inner = set_up(&model, model.settings.clone(), &link)?;
        Ok(Self { inner, model: model.into(), link, forced: Forced::default() })
    }

    /// Another on the same mesh, which stops when this one is told to.
    pub(super) fn sibling(&self, settings: Settings) -> Result<gravfem_fem::Solver, Error> {
        set_up(&self.model, settings, &self.link)
    }

    /// From now on a solve asks this many times an iteration, and fails with
    /// [`Error::is_cancelled`] once it says yes. The solver stays fit for use.
    pub fn cancel_when(&mut self, is_cancelled: impl Fn() -> bool + Send + Sync + 'static) {
        *self.link.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(is_cancelled));
    }

    /// Reads a table with the `density` and `displacement` of a job's case, and gives any warnings.
    pub fn read_case(
        &self,
        case: &Input,
    ) -> Result<(Density<'static>, Option<Displacement<'static>>, Vec<String>), Error> {
        self.read_case_noting(case, |_| {})
    }

    /// The same, and tells each note on how the case's data was read.
    pub fn read_case_noting(
        &self,
        case: &Input,
        note: impl FnMut(String),
    ) -> Result<(Density<'static>, Option<Displacement<'static>>, Vec<String>), Error> {
        let (case, Remarks { notes, warnings, .. }) = read_case(&case.0, self.model.job.units)?;
        if let Some(forcing) = case.forcings().next() {
            let cure = "make a Forcing of it, for Problem::tide or Problem::load";
            return Err(forcing.place.error("this is not read here", cure).into());
        }
        notes.into_iter().for_each(note);
        Ok((
            case.density.map_or_else(Density::of_body, Density),
            case.displacement.map(Displacement),
            warnings,
        ))
    }

    /// That of values at nodes or cells.
    pub fn mesh(&self) -> Mesh {
        let (cells, domain) = (self.model.geometry.mesh().clone(), Some(self.model.domain.clone()));
        Mesh(GivenMesh::new(cells, domain.filter(|_| self.model.job.body.has_buffer())))
    }

    /// The gravity of each of these cells at each point in turn, in m/s² for 1 kg/m³: the columns of
    /// the map from density to gravity. It takes no solve, and is right on and in the cells too.
    /// As in a solve, the buffer of a built mesh stays empty.
    pub fn cell_gravity(
        &self,
        cells: &[usize],
        points: &[[f64; 3]],
    ) -> Result<Vec<[f64; 3]>, Error> {
        let (domain, constant) = (&self.model.domain, self.model.settings.gravitational_constant);
        let count = domain.cells.count();
        require(
            cells.iter().all(|&cell| cell < count),
            "a cell",
            &format!("indices below {count}"),
        )?;
        let found = gravfem_field::cell_gravity(domain, cells, check_points(domain, points)?);
        let buffer = self.model.job.body.has_buffer().then(|| domain.regions.len() as u32 - 1);
        let factors = cells
            .iter()
            .map(|&cell| if Some(domain.cells.regions[cell]) == buffer { 0.0 } else { constant });
        let rows = found.chunks(points.len().max(1)).zip(factors);
        Ok(rows
            .flat_map(|(row, factor)| row.iter().map(move |&gravity| scale(gravity, factor)))
            .collect())
    }

    /// Fails if the source is not finite somewhere, or the iteration does not converge.
    pub fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        if problem.guess.is_some_and(|guess| !guess.is_on(&self.model.ball)) {
            return Err(Error::input(
                "the guess comes from another solver",
                "give a solution of this one",
            ));
        }
        if problem.tide.is_some() || problem.load.is_some() {
            return self.solve_forced(problem);
        } else if problem.time.is_some() {
            return Err(Error::input(
                "a time needs a tide or a load",
                "give one, which may be zero",
            ));
        } else if problem.moduli.iter().any(Option::is_some) {
            let cure = "give a tide or a load too, or leave the moduli out";
            return Err(Error::input("moduli do nothing without a tide or a load", cure));
        }
        let source = self.source(problem.density, problem.displacement)?;
        let (density, displacement) =
            (Some(&problem.density.0), problem.displacement.map(|given| &given.0));
        let finer = problem.estimate.then(|| self.model.finer_source(density, displacement));
        let prepared =
            Prepared::new(&self.model, source, finer.transpose()?.flatten()).searched_here();
        let case = prepared.case(&self.model, None, problem.estimate);
        let guess = problem.guess.and_then(|guess| guess.potential.as_deref());
        let (potential, report) = self.inner.solve(&case.view(), guess, &mut |_| {})?;
        let has_function = self.model.has_function(density, displacement);
        Ok(Solution::new(
            &self.model,
            &self.model.settings,
            prepared,
            (potential, report),
            has_function,
        ))
    }

    /// What may limit the accuracy on this mesh, such as flat outer faces of the body itself.
    pub fn warnings(&self) -> &[String] {
        &self.model.remarks.warnings
    }

    /// How the job's inputs were read, where they left something open; and the latest tide or load.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.model.input_notes();
        let is_new = |note: &&String| !self.model.remarks.notes.contains(note);
        notes.extend(self.forced.notes.iter().filter(is_new).cloned());
        notes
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
    pub(super) density: &'a Density<'a>,
    pub(super) displacement: Option<&'a Displacement<'a>>,
    pub(super) tide: Option<&'a Forcing>,
    pub(super) load: Option<&'a Forcing>,
    /// The bulk and the shear modulus.
    pub(super) moduli: [Option<&'a Density<'a>>; 2],
    pub(super) guess: Option<&'a Solution>,
    pub(super) estimate: bool,
    pub(super) time: Option<f64>,
}

impl<'a> Problem<'a> {
    /// The potential of a density.
    pub fn new(density: &'a Density<'a>) -> Self {
        Self {
            density,
            displacement: None,
            tide: None,
            load: None,
            moduli: [None; 2],
            guess: None,
            estimate: false,
            time: None,
        }
    }

    /// Asks instead for the first-order change of the potential, at fixed points, under this
    /// displacement. The mass sheets on density jumps are included.
    pub fn displacement(self, displacement: &'a Displacement<'a>) -> Self {
        Self { displacement: Some(displacement), ..self }
    }

    /// Asks instead for the deformation of the body under this tidal potential, and the change of
    /// its field. A solve with the density and the moduli of the one before reuses its set-up.
    pub fn tide(self, tide: impl Into<Option<&'a Forcing>>) -> Self {
        Self { tide: tide.into(), ..self }
    }

    /// The same under this mass on its surface. A body with no moduli is rigid.
    pub fn load(self, load: impl Into<Option<&'a Forcing>>) -> Self {
        Self { load: load.into(), ..self }
    }

    /// For this tide or load alone, as [`Body::shear_modulus`](crate::Body::shear_modulus). The
    /// regions that it leaves out keep the body's.
    pub fn shear_modulus(self, modulus: impl Into<Option<&'a Density<'a>>>) -> Self {
        Self { moduli: [self.moduli[0], modulus.into()], ..self }
    }

    /// As [`Problem::shear_modulus`].
    pub fn bulk_modulus(self, modulus: impl Into<Option<&'a Density<'a>>>) -> Self {
        Self { moduli: [modulus.into(), self.moduli[1]], ..self }
    }

    /// Lets the body relax until this time, in the job's `time_unit`, while its tide and load change linearly
    /// from those of the solver's last problem with a time. The first such problem comes as a step on a body
    /// at rest, and so does a change at the same time again. One that fails leaves the history as it was.
    pub fn time(self, time: impl Into<Option<f64>>) -> Self {
        Self { time: time.into(), ..self }
    }

    /// Starts from an earlier solution of the same solver. The tolerance means the same as without.
    pub fn guess(self, guess: impl Into<Option<&'a Solution>>) -> Self {
        Self { guess: guess.into(), ..self }
    }

    /// Also finds [`Solution::estimated_relative_error`], which can double the time. Under a tide
    /// or a load it finds the other estimates too, and the warnings that need the sums.
    pub fn estimate_error(self, estimate: bool) -> Self {
        Self { estimate, ..self }
    }
}
