//! The tree of a job.

use std::sync::Arc;

use gravfem::{GravityModel, Mesh, Normalization, Series, Variable};
use pyo3::prelude::*;

use crate::arrays::{Numbers, flat, rows};
use crate::call::Caller;
use crate::raised;

#[pyclass(frozen, module = "gravfem._native")]
pub struct Input(pub gravfem::Input);

/// A name, attributes, values and flat bounds.
type Labelled<'py> = (String, Vec<(String, String)>, Bound<'py, PyAny>, Bound<'py, PyAny>);

fn variable((name, attributes, values, bounds): Labelled) -> PyResult<Variable> {
    let variable = Variable::new(&name, flat(&values)?).bounds(rows(&flat(&bounds)?));
    Ok(attributes.iter().fold(variable, |variable, (key, text)| variable.attribute(key, text)))
}

#[pymethods]
impl Input {
    #[staticmethod]
    fn number(number: f64) -> Self {
        Self(number.into())
    }

    #[staticmethod]
    fn flag(flag: bool) -> Self {
        Self(flag.into())
    }

    #[staticmethod]
    fn text(text: &str) -> Self {
        Self(text.into())
    }

    #[staticmethod]
    fn items(items: Vec<PyRef<Self>>) -> Self {
        Self(gravfem::Input::list(items.iter().map(|item| item.0.clone())))
    }

    #[staticmethod]
    fn table(entries: Vec<(String, PyRef<Self>)>) -> Self {
        Self(gravfem::Input::table(entries.into_iter().map(|(key, value)| (key, value.0.clone()))))
    }

    #[staticmethod]
    fn contents(text: &str) -> Self {
        Self(gravfem::Input::contents(text))
    }

    #[staticmethod]
    fn array(shape: Vec<usize>, values: &Bound<PyAny>) -> PyResult<Self> {
        gravfem::Input::array(&shape, flat(values)?).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn grid(values: Labelled, axes: Vec<Labelled>) -> PyResult<Self> {
        let axes = axes.into_iter().map(variable).collect::<PyResult<Vec<_>>>()?;
        Ok(Self(gravfem::Input::grid(variable(values)?, axes)))
    }

    #[staticmethod]
    fn polyhedron(vertices: &Bound<PyAny>, faces: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self(gravfem::Input::polyhedron(rows(&flat(vertices)?), rows(&flat(faces)?))))
    }

    #[staticmethod]
    fn mesh(
        dimension: usize,
        nodes: &Bound<PyAny>,
        cells: &Bound<PyAny>,
        tags: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let (nodes, cells, tags) = (flat(nodes)?, flat(cells)?, flat(tags)?);
        let mesh = match dimension {
            2 => Mesh::from_cells::<3>(rows(&nodes), rows(&cells), &tags),
            _ => Mesh::from_cells::<4>(rows(&nodes), rows(&cells), &tags),
        };
        Ok(Self((&mesh.map_err(raised)?).into()))
    }

    /// `terms` are rows of degree, order, cosine and sine.
    #[staticmethod]
    fn gravity_model(terms: &Bound<PyAny>, gm: f64, radius: f64) -> PyResult<Self> {
        let term = |&[l, m, cosine, sine]: &[f64; 4]| (l as usize, m as usize, cosine, sine);
        let terms: Vec<_> = rows(&flat(terms)?).iter().map(term).collect();
        let series = Series::new(&terms, Normalization::FourPi).map_err(raised)?;
        Ok(Self((&GravityModel::new(&series, gm, radius).map_err(raised)?).into()))
    }

    /// `function` takes flat points and their dimension, and gives flat values.
    #[staticmethod]
    fn function(function: Py<PyAny>) -> Self {
        let function = Arc::new(function);
        Self(gravfem::Input::function(move |points, dimension| {
            let (function, points) = (function.clone(), Numbers::from(points.to_vec()));
            let task = move |py: Python| flat(&function.bind(py).call1((points, dimension))?);
            Caller::of_this_thread()
                .and_then(|caller| caller.ask(task))
                .ok_or("it gave no answer".into())
        }))
    }
}
