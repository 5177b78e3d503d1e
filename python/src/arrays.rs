//! Arrays cross as flat lists of f64, so the module depends on no version of NumPy.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A copy, since the work may outlive an interrupted call.
pub fn flat<T: Element + Copy>(array: &Bound<PyAny>) -> PyResult<Vec<T>> {
    PyBuffer::<T>::get(array)?.to_vec(array.py())
}

pub fn rows<T, const N: usize>(values: &[T]) -> &[[T; N]] {
    values.as_chunks().0
}

/// Values that `numpy.asarray` takes over without a copy.
#[pyclass(module = "gravfem._native")]
pub struct Numbers(Vec<f64>);

impl From<Vec<f64>> for Numbers {
    fn from(values: Vec<f64>) -> Self {
        Self(values)
    }
}

impl<const N: usize> From<Vec<[f64; N]>> for Numbers {
    fn from(rows: Vec<[f64; N]>) -> Self {
        Self(rows.into_flattened())
    }
}

impl FromIterator<f64> for Numbers {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

#[pymethods]
impl Numbers {
    /// The array keeps this object alive, and nothing here touches the values again.
    #[getter]
    fn __array_interface__<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.0.len(),))?;
        interface.set_item("typestr", "=f8")?;
        interface.set_item("data", (self.0.as_mut_ptr().expose_provenance(), false))?;
        Ok(interface)
    }
}
