//! A set-up for many solves, and its operators.

use std::sync::{Arc, Mutex};

use gravfem::{Density, Displacement, Error, Forcing, Operator, Problem};
use pyo3::prelude::*;

use crate::InputError;
use crate::arrays::{Numbers, flat, rows};
use crate::call::{call, locked};
use crate::field::Field;
use crate::input::Input;
use crate::job::{Job, Mesh};

#[pyclass(frozen, module = "gravfem._native")]
pub struct Solver(Arc<Mutex<gravfem::Solver>>);

#[pyclass(frozen, module = "gravfem._native")]
pub struct Source(Arc<(Density<'static>, Option<Displacement<'static>>)>);

#[pyclass(frozen, module = "gravfem._native")]
pub struct Solution(Arc<gravfem::Solution>);

impl Solver {
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut gravfem::Solver) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let shared = self.0.clone();
        call(py, move |caller| {
            let mut solver = locked(&shared);
            solver.cancel_when(caller.has_left());
            work(&mut solver)
        })
    }
}

#[pymethods]
impl Solver {
    /// With its number of unknowns, and warnings.
    #[staticmethod]
    fn of(py: Python, job: &Job) -> PyResult<(Self, usize, Vec<String>)> {
        let job = job.0.clone();
        let solver = call(py, move |_| job.solver())?;
        let (unknowns, warnings) = (solver.unknowns(), solver.warnings().into());
        Ok((Self(Arc::new(solver.into())), unknowns, warnings))
    }

    fn notes(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |solver| Ok(solver.notes()))
    }

    fn mesh(&self, py: Python) -> PyResult<Mesh> {
        self.with(py, |solver| Ok(Mesh(solver.mesh())))
    }

    fn unknown_points(&self, py: Python) -> PyResult<Numbers> {
        self.with(py, |solver| Ok(solver.unknown_points().into()))
    }

    fn sample_points(&self, py: Python) -> PyResult<Numbers> {
        self.with(py, |solver| Ok(solver.sample_points().to_vec().into()))
    }

    fn load_points(&self, py: Python) -> PyResult<Numbers> {
        self.with(py, |solver| Ok(solver.load_points()?.into()))
    }

    /// With its warnings and its notes.
    fn source(&self, py: Python, case: &Input) -> PyResult<(Source, Vec<String>, Vec<String>)> {
        let case = case.0.clone();
        self.with(py, move |solver| {
            let mut notes = Vec::new();
            let (density, displacement, warnings) =
                solver.read_case_noting(&case, |note| notes.push(note))?;
            Ok((Source((density, displacement).into()), warnings, notes))
        })
    }

    /// `forcings` are the tide and the load, and `how` is whether to estimate, and any time. It gives its warnings and its notes too.
    fn solve(
        &self,
        py: Python,
        source: &Source,
        forcings: [Option<PyRef<Input>>; 2],
        moduli: &Input,
        guess: Option<&Solution>,
        how: (bool, Option<f64>),
    ) -> PyResult<(Solution, Vec<String>, Vec<String>)> {
        let (source, guess) = (source.0.clone(), guess.map(|guess| guess.0.clone()));
        let [tide, load] = forcings.map(|given| given.map(|own| Forcing::from(own.0.clone())));
        let (moduli, (estimate, time)) = (moduli.0.clone(), how);
        self.with(py, move |solver| {
            let mut notes = Vec::new();
            let ([bulk, shear], mut warnings) =
                solver.read_moduli(&moduli, |note| notes.push(note))?;
            let problem = (source.1.iter().fold(Problem::new(&source.0), Problem::displacement))
                .tide(&tide)
                .load(&load)
                .time(time)
                .bulk_modulus(&bulk)
                .shear_modulus(&shear);
            let solution =
                solver.solve(&problem.guess(guess.as_deref()).estimate_error(estimate))?;
            warnings.extend_from_slice(solution.forcing_warnings());
            notes.extend(solver.notes());
            Ok((Solution(solution.into()), warnings, notes))
        })
    }

    fn restart(&self, py: Python) -> PyResult<()> {
        self.with(py, |solver| {
            solver.restart();
            Ok(())
        })
    }

    /// The operators of a displacement take their density from `source`.
    fn apply(
        &self,
        name: &str,
        lmax: usize,
        source: &Source,
        transposed: bool,
        values: &Bound<PyAny>,
    ) -> PyResult<Numbers> {
        let operator: for<'a> fn(&'a Density<'a>, usize) -> Operator<'a> = match name {
            "laplacian" => |_, _| Operator::laplacian(),
            "dtn" => |_, lmax| Operator::dtn(lmax),
            "load" => |_, _| Operator::load(),
            "multipole" => |_, lmax| Operator::multipole(lmax),
            "coupling" => |density, _| Operator::coupling(density),
            "linearised_multipole" => |density, lmax| Operator::linearised_multipole(density, lmax),
            _ => return Err(InputError::new_err(format!("there is no operator {name}"))),
        };
        let (source, input) = (source.0.clone(), flat(values)?);
        let apply =
            if transposed { gravfem::Solver::apply_transposed } else { gravfem::Solver::apply };
        self.with(values.py(), move |solver| {
            apply(solver, operator(&source.0, lmax), &input).map(Numbers::from)
        })
    }

    fn cell_gravity(&self, cells: Vec<usize>, points: &Bound<PyAny>) -> PyResult<Numbers> {
        let coordinates = flat(points)?;
        self.with(points.py(), move |solver| {
            Ok(solver.cell_gravity(&cells, rows(&coordinates))?.into())
        })
    }
}

#[pymethods]
impl Solution {
    fn field(&self) -> Field {
        Field(gravfem::Field::clone(&self.0))
    }

    fn values(&self) -> Numbers {
        self.0.values().to_vec().into()
    }

    /// Iterations, the residual, the degree, a better one, and the estimated error.
    fn figures(&self) -> (usize, f64, usize, Option<usize>, Option<f64>) {
        let of = &self.0;
        (
            of.iterations(),
            of.relative_residual(),
            of.lmax(),
            of.advised_lmax(),
            of.estimated_relative_error(),
        )
    }

    fn iteration_seconds(&self) -> f64 {
        self.0.iteration_seconds()
    }

    /// The load's mass, and the estimated errors of the displacement and of the Love numbers.
    fn forced_figures(&self) -> [Option<f64>; 3] {
        let of = &self.0;
        [of.load_mass(), of.estimated_displacement_error(), of.estimated_love_number_error()]
    }
}
