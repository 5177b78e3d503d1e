//! A job as a tree with the keys of a job file, for programs that learn its shape as they run.

use std::sync::Arc;

use gravfem_body::{Labelled, NpyArray};
use gravfem_input::InputError;

use super::mesh::Mesh;
use super::settings::GravityModel;
use crate::error::{Error, check_length};
use crate::job::{Data, Node, Value};

/// A value of a job. Numbers, text and flags convert to it. Where a job file names a file, data may
/// stand: alone, or as the `file` of a table with that file's other keys.
///
/// ```
/// use gravfem::{Input, Job};
///
/// let profile = Input::contents("radius (km),density\n0,5000\n1000,3000");
/// let job = Job::from_input(Input::table([("body", Input::table([("model", profile)]))]))?;
/// # Ok::<(), gravfem::Error>(())
/// ```
#[derive(Clone)]
pub struct Input(pub(super) Node);

impl From<f64> for Input {
    fn from(number: f64) -> Self {
        Self(number.into())
    }
}

impl From<bool> for Input {
    fn from(flag: bool) -> Self {
        Self(flag.into())
    }
}

impl From<&str> for Input {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<&Mesh> for Input {
    fn from(mesh: &Mesh) -> Self {
        Self(Data::Mesh(mesh.0.clone()).into())
    }
}

impl From<&GravityModel> for Input {
    fn from(model: &GravityModel) -> Self {
        Self(Data::Observed(model.0.clone()).into())
    }
}

impl Input {
    /// From keys and their values.
    pub fn table(entries: impl IntoIterator<Item = (impl Into<String>, Self)>) -> Self {
        Self(
            Value::Table(entries.into_iter().map(|(key, value)| (key.into(), value.0)).collect())
                .into(),
        )
    }

    /// From its items.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self(Value::List(items.into_iter().map(|item| item.0).collect()).into())
    }

    /// The text of a file: a 1-D model, a table of radii, or points.
    pub fn contents(text: &str) -> Self {
        Self(Data::Contents(text.into()).into())
    }

    /// With the last index running fastest. It stands for a `.npy` file, whose rows may also be for
    /// [sample points](crate::Solver::sample_points). With the shape `[2, lmax + 1, lmax + 1]` it is a
    /// harmonic series: cosine and sine terms, by degree and order.
    pub fn array(shape: &[usize], values: Vec<f64>) -> Result<Self, Error> {
        let count = shape.iter().fold(1, |count: usize, &size| count.saturating_mul(size));
        check_length("values in the array", values.len(), count)?;
        Ok(Self(Data::Array(NpyArray { shape: shape.into(), values }.into()).into()))
    }

    /// It stands for a variable of a netCDF file, with the last axis running fastest.
    pub fn grid(values: Variable, axes: impl IntoIterator<Item = Variable>) -> Self {
        let axes = axes.into_iter().map(|axis| axis.0).collect();
        Self(Data::Labelled(Labelled { axes, ..values.0 }.into()).into())
    }

    /// From triangles whose corners index the vertices, from 0.
    pub fn polyhedron(vertices: &[[f64; 3]], faces: &[[u32; 3]]) -> Self {
        Self(Data::Polyhedron(vertices.into(), faces.into()).into())
    }

    /// A density or a displacement, which is interpolated in each cell at the solver's order; or a
    /// tide or a load, as [`Forcing::function`](crate::Forcing::function).
    /// `function` takes many points and their dimension, and gives the components at each in turn.
    /// It is called on the thread that asks for a model or a solve.
    pub fn function(
        function: impl Fn(&[[f64; 3]], usize) -> Result<Vec<f64>, String> + Send + Sync + 'static,
    ) -> Self {
        let fail = |cause| InputError::new(format!("the function failed: {cause}"), "mend it");
        Self(
            Data::Function(Arc::new(move |points, dim, _| function(points, dim).map_err(fail)))
                .into(),
        )
    }
}

/// The values of an [`Input::grid`], or the coordinates along one of its axes.
#[derive(Clone)]
#[must_use]
pub struct Variable(Labelled);

impl Variable {
    /// NaN is a gap.
    pub fn new(name: &str, values: Vec<f64>) -> Self {
        Self(Labelled { name: name.into(), values, ..Labelled::default() })
    }

    /// Of a coordinate: the two ends of each cell, as CF's `bounds` give them.
    pub fn bounds(mut self, bounds: &[[f64; 2]]) -> Self {
        self.0.bounds = bounds.into();
        self
    }

    /// By the CF conventions, such as `units`, `positive` and `valid_range`. Numbers are parted by blanks.
    pub fn attribute(mut self, name: &str, text: &str) -> Self {
        self.0.attributes.push((name.into(), text.into()));
        self
    }
}
