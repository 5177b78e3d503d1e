//! A solver's tides and loads.

use std::sync::Arc;

use gravfem_fem::{CaseReport, Potential, Settings};
use gravfem_mesh::Lagrange;
use gravfem_node::Case;

use super::input::Input;
use super::solution::Solution;
use super::solver::{Problem, Solver};
use super::source::Density;
use crate::error::Error;
use crate::job::{self, Node, Remarks, read_case, read_further_moduli};
use crate::model::{Latest, Posed, Prepared, Stepped};

/// What a solver keeps from one tide or load to the next.
#[derive(Default)]
pub(super) struct Forced {
    latest: Latest,
    /// A deformation needs smaller blocks, and perhaps a higher order. If the job had no such case it
    /// gets a set-up of its own, so that the unknowns and all other solves stay as they are.
    sibling: Option<(Settings, gravfem_fem::Solver)>,
    /// Those of the solver's unknowns, once the radial method has needed them.
    points: Option<Arc<[[f64; 3]]>>,
    pub notes: Vec<String>,
    history: Option<Stepped>,
}

impl Solver {
    /// Reads a table with the `bulk_modulus` and `shear_modulus` of `[body]`, and gives them in that
    /// order, with any warnings. It tells each note on how their data was read.
    pub fn read_moduli(
        &self,
        moduli: &Input,
        note: impl FnMut(String),
    ) -> Result<([Option<Density<'static>>; 2], Vec<String>), Error> {
        let (moduli, remarks) = read_further_moduli(&moduli.0, self.model.job.units)?;
        remarks.notes.into_iter().for_each(note);
        Ok((moduli.map(|own| own.map(Density)), remarks.warnings))
    }

    /// The points of the surface at which [`Forcing::samples`](crate::Forcing::samples) gives a load:
    /// the middles of cells of half a degree, eastward from 180° W and then northward.
    pub fn load_points(&self) -> Result<Vec<[f64; 3]>, Error> {
        Ok(self.model.load_points()?)
    }

    /// Puts the body at rest again, so that the next [`Problem::time`] begins a new history.
    pub fn restart(&mut self) {
        self.forced.history = None;
    }

    pub(super) fn solve_forced(&mut self, problem: &Problem) -> Result<Solution, Error> {
        let (case, mut remarks) = self.read_forcing(problem)?;
        let (model, density) = (self.model.clone(), &problem.density.0);
        let moduli = problem.moduli.map(|given| given.map(|own| &own.0));
        let Forced { latest, history, .. } = &mut self.forced;
        let mut posed = latest.pose(&model, &case, (density, moduli), &mut remarks)?;
        let stepped = |time: f64| {
            let so_far = history
                .clone()
                .map_or_else(|| Stepped::new(&model, latest, &posed, &mut remarks), Ok)?;
            so_far.after(&model, &mut posed, time, &mut remarks)
        };
        let history = problem.time.map(stepped).transpose()?;
        let Posed { source, terms, settings, .. } = posed;
        self.forced.notes = remarks.notes;

        let is_radial =
            history.as_ref().map_or_else(|| model.is_radial(&source), |own| Ok(own.is_radial))?;
        let mut prepared = Prepared::new(&model, source, None);
        let (potential, mut report) = if is_radial {
            (None, model.solve_radially(&mut prepared, &terms, [true, problem.estimate])?)
        } else {
            let whole = Case { terms, ..prepared.case(&model, None, problem.estimate) };
            let guess = problem.guess.and_then(|guess| guess.solved.as_deref());
            let (potential, report) =
                self.set_up_for(&settings)?.solve(&whole.view(), guess, &mut |_| {})?;
            (Some(potential), report)
        };
        self.forced.history = history.or(self.forced.history.take());
        if problem.estimate && !is_radial {
            prepared = prepared.surveyed_here();
            report = CaseReport { deformation: prepared.completed(&report).deformation, ..report };
        }

        let mut warnings = remarks.warnings;
        warnings.extend(model.solver_warnings(
            (&case.name, problem.time.is_some()),
            &report,
            &prepared,
        ));
        if density.is_of_body() {
            warnings.extend(model.density_warnings(&report.integrals));
        }
        let mut solution = match (potential, prepared.radial.clone()) {
            (Some(potential), _) => {
                let own =
                    (settings != model.settings).then(|| self.on_unknowns(&potential, &settings));
                let mut solution =
                    Solution::new(&model, &settings, prepared, (potential, report), false);
                solution.potential = own.map(Into::into).or(solution.potential);
                solution
            }
            (None, radial) => {
                let points =
                    self.forced.points.get_or_insert_with(|| self.inner.positions().into()).clone();
                Solution::of_radial(
                    &model,
                    (prepared, radial.expect("one method solved it")),
                    report,
                    points,
                )
            }
        };
        solution.forcing_warnings = warnings;
        Ok(solution)
    }

    fn read_forcing(&self, problem: &Problem) -> Result<(job::Case<'static>, Remarks), Error> {
        if problem.displacement.is_some() {
            return Err(Error::input(
                "a displacement does not apply with a tide or a load, whose displacement is computed",
                "remove it",
            ));
        }
        let given = [("tide", problem.tide), ("load", problem.load)].into_iter();
        let table = given
            .filter_map(|(key, forcing)| Some((key, forcing?.0.clone())))
            .fold(Node::default(), |table, (key, forcing)| table.with(key, forcing));
        let (case, remarks) = read_case(&table, self.model.job.units)?;
        self.model.job.check_forcing(std::slice::from_ref(&case))?;
        Ok((case, remarks))
    }

    fn set_up_for(&mut self, settings: &Settings) -> Result<&mut gravfem_fem::Solver, Error> {
        if *settings == self.model.settings {
            return Ok(&mut self.inner);
        }
        let sibling = match self.forced.sibling.take().filter(|(own, _)| own == settings) {
            Some(kept) => kept,
            None => (settings.clone(), self.sibling(settings.clone())?),
        };
        Ok(&mut self.forced.sibling.insert(sibling).1)
    }

    /// From the sibling, which has these settings.
    fn on_unknowns(&self, potential: &Potential, settings: &Settings) -> Potential {
        let [from, to] =
            [settings, &self.model.settings].map(|own| Lagrange::new(3, own.order.into()));
        let (cells, table) = (self.model.domain.cells.count(), from.tabulate(&to.nodes()));
        let (given, mut values, mut row) = (potential.cell_values(0..cells), vec![], vec![]);
        for components in given.chunks(given.len() / cells) {
            table.write_values(&components[..from.node_count()], &mut row);
            values.extend_from_slice(&row);
        }
        self.inner.potential_from_cells(&values)
    }
}
