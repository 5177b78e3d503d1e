//! The compiled part of the Python package. It only carries values across; `python/gravfem` gives
//! them their shapes and their documentation.

mod arrays;
mod call;
mod field;
mod input;
mod job;
mod solver;

use std::ffi::OsString;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    gravfem,
    InputError,
    PyValueError,
    "The input is at fault. The message names the place and the cure."
);
pyo3::create_exception!(
    gravfem,
    SolveError,
    PyRuntimeError,
    "The solve or the machine is at fault."
);

fn raised(error: gravfem::Error) -> PyErr {
    if error.is_input() {
        InputError::new_err(error.to_string())
    } else {
        SolveError::new_err(error.to_string())
    }
}

#[pyfunction]
fn command_line(py: Python, itself: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| gravfem::run_command_line_as(&itself, arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("SolveError", module.py().get_type::<SolveError>())?;
    module.add_class::<arrays::Numbers>()?;
    module.add_class::<field::Field>()?;
    module.add_class::<input::Input>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<job::Mesh>()?;
    module.add_class::<job::Results>()?;
    module.add_class::<job::Workers>()?;
    module.add_class::<solver::Solution>()?;
    module.add_class::<solver::Solver>()?;
    module.add_class::<solver::Source>()?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
