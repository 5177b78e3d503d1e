//! Densities and displacements, for a job or for a solver.

use std::borrow::Cow;
use std::sync::Arc;

use gravfem_body::Field;
use gravfem_loops::prelude::*;

use crate::job::{self, Form, Function, Per, Place, Sampled};

pub(super) fn pointwise<'a>(
    function: impl Fn([f64; 3]) -> [f64; 3] + Send + Sync + 'a,
) -> Function<'a> {
    Arc::new(move |points, _, width| {
        Ok(points.par_iter().flat_map_iter(|&at| function(at).into_iter().take(width)).collect())
    })
}

/// A number at each point of the mesh. An `f64` converts to a constant one.
#[derive(Clone)]
pub struct Scalar<'a>(pub(super) job::Scalar<'a>);

impl From<f64> for Scalar<'_> {
    fn from(value: f64) -> Self {
        Self(Form::Formula(Field::Constant(value)).into())
    }
}

impl<'a> Scalar<'a> {
    /// An expression in `x y z r lat lon pi G`, as in a job file.
    pub fn expression(text: &str) -> Self {
        Self(Form::Expression(text.into()).into())
    }

    /// A function of position, which is interpolated in each cell at the solver's order.
    pub fn function(function: impl Fn([f64; 3]) -> f64 + Send + Sync + 'a) -> Self {
        let padded = move |point| [function(point), 0.0, 0.0];
        Self(Form::Sampled(Sampled::Function(pointwise(padded))).into())
    }

    /// One value for each cell of the mesh.
    pub fn per_cell(values: &'a [f64]) -> Self {
        Self::of_array(values, Per::Cell)
    }

    /// One value for each of [`Mesh::nodes`](crate::Mesh::nodes).
    pub fn per_node(values: &'a [f64]) -> Self {
        Self::of_array(values, Per::Node)
    }

    /// One value for each of [`Solver::sample_points`](crate::Solver::sample_points).
    pub fn samples(values: &'a [f64]) -> Self {
        Self::of_array(values, Per::Sample)
    }

    /// As [`Scalar::per_cell`], for a job, which owns its data.
    pub fn owned_per_cell(values: Vec<f64>) -> Self {
        Self::of_array(values, Per::Cell)
    }

    /// As [`Scalar::per_node`], for a job, which owns its data.
    pub fn owned_per_node(values: Vec<f64>) -> Self {
        Self::of_array(values, Per::Node)
    }

    fn of_array(values: impl Into<Cow<'a, [f64]>>, per: Per) -> Self {
        Self(Form::Sampled(Sampled::Array(values.into(), per)).into())
    }
}

/// In kg/m³. It may be negative, for an anomaly. A region that is not given one is empty.
#[derive(Clone, Default)]
#[must_use]
pub struct Density<'a>(pub(super) job::Densities<'a>);

impl<'a> Density<'a> {
    /// Empty space.
    pub fn new() -> Self {
        Self::default()
    }

    /// The density of every region that [`Density::region`] does not name. The buffer of
    /// [`Mesh::shells`](crate::Mesh::shells) stays empty; that of any other mesh is filled too.
    pub fn everywhere(density: impl Into<Scalar<'a>>) -> Self {
        Self(job::Densities {
            rest: Some(density.into().0),
            fills_mesh: true,
            ..Default::default()
        })
    }

    /// That of the job's body, in every region that [`Density::region`] does not name.
    pub fn of_body() -> Self {
        Self(job::Densities { keeps_rest: true, ..Default::default() })
    }

    /// The density of a region, by its name or its tag written out.
    pub fn region(mut self, name: &str, density: impl Into<Scalar<'a>>) -> Self {
        self.0.named.push((name.into(), density.into().0));
        self
    }

    /// 1 wherever this is not the number zero.
    pub(super) fn support(&self) -> Density<'static> {
        let mark = |scalar: &job::Scalar| {
            let is_zero = matches!(scalar.form, Form::Formula(Field::Constant(0.0)));
            Scalar::from(f64::from(!is_zero)).0
        };
        let named = self.0.named.iter().map(|(name, scalar)| (name.clone(), mark(scalar)));
        let rest = self.0.rest.as_ref().map(mark);
        Density(job::Densities {
            named: named.collect(),
            rest,
            fills_mesh: self.0.fills_mesh,
            keeps_rest: self.0.keeps_rest,
        })
    }
}

/// How far each point of the body has moved, in the mesh's unit of length.
#[derive(Clone)]
pub struct Displacement<'a>(pub(super) job::Displacement<'a>);

impl<'a> Displacement<'a> {
    /// One component for each dimension.
    pub fn components(components: impl IntoIterator<Item = impl Into<Scalar<'a>>>) -> Self {
        let components = components.into_iter().map(|component| component.into().0).collect();
        Self(job::Displacement::Components { place: Place::default(), components })
    }

    /// A function of position, which is interpolated in each cell at the solver's order. In 2D its
    /// third component is ignored.
    pub fn function(function: impl Fn([f64; 3]) -> [f64; 3] + Send + Sync + 'a) -> Self {
        Self::sampled(Sampled::Function(pointwise(function)))
    }

    /// The components at each of [`Solver::sample_points`](crate::Solver::sample_points) in turn.
    pub fn samples(values: &'a [f64]) -> Self {
        Self::sampled(Sampled::Array(values.into(), Per::Sample))
    }

    fn sampled(values: Sampled<'a>) -> Self {
        Self(job::Displacement::Sampled { place: Place::default(), values, scale: 1.0 })
    }
}
