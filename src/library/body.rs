//! A body, from values in memory. Faults in them show when the job is built.

use std::sync::Arc;

use gravfem_body::{FileLengths, HarmonicOptions, HarmonicSeries, Outline, Polyhedron, Surface};
use gravfem_input::InputError;

use super::mesh::Mesh;
use super::source::{Density, Scalar};
use crate::error::Error;
use crate::job::{Data, Form, Node, Value};

/// A job file's `[body]`. Lengths are in the job's unit.
#[derive(Clone)]
#[must_use]
pub struct Body(pub(super) Node);

impl Body {
    /// The Preliminary Reference Earth Model, with its ocean.
    pub fn prem() -> Self {
        Self(Node::default().with("model", "prem"))
    }

    /// A 1-D model from rows of radius and density in kg/m³, linear between them. A radius that
    /// is given twice is a jump.
    pub fn profile(rows: &[[f64; 2]]) -> Self {
        Self(Node::default().with("model", Data::Profile(rows.into())))
    }

    /// From the inside out.
    pub fn layers(layers: impl IntoIterator<Item = Layer>) -> Self {
        let layers = layers.into_iter().map(|layer| layer.0).collect();
        Self(Node::default().with("layers", Value::List(layers)))
    }

    /// A mesh of the whole ball or disc. It needs a [`Body::density`].
    pub fn mesh(mesh: &Mesh) -> Self {
        Self(Node::default().with("mesh", Data::Mesh(mesh.0.clone())))
    }

    /// Replaces what a model or a layer says, in the regions that it names.
    pub fn density(self, density: Density<'static>) -> Self {
        Self(self.0.with("density", Data::Densities(density.0)))
    }

    /// Moves a model or layers. Series of density are about it, on a mesh too.
    pub fn centre(self, centre: [f64; 3]) -> Self {
        Self(self.0.with("centre", centre))
    }

    /// 2 makes a disc of a model, or of spheres and ellipsoids.
    pub fn dimension(self, dimension: usize) -> Self {
        Self(self.0.with("dimension", dimension))
    }
}

/// What lies between the layer before and an outer surface.
#[derive(Clone)]
#[must_use]
pub struct Layer(Node);

impl Layer {
    /// A ball, or a spherical shell.
    pub fn sphere(radius: f64) -> Self {
        Self(Node::default().with("radius", radius))
    }

    /// With semi-axes along x, y and z. In 2D the third is 0.
    pub fn ellipsoid(semi_axes: [f64; 3]) -> Self {
        Self(Node::default().with("semi_axes", semi_axes))
    }

    /// With a series for its radius.
    pub fn harmonics(radius: &Series) -> Self {
        let lengths = FileLengths { job_unit: 1.0, unit: None, scale: 1.0 };
        Self::of("harmonics", Surface::harmonics(HarmonicSeries::clone(&radius.0), lengths))
    }

    /// From rows of east longitude, latitude and radius, that fill a grid over the whole body.
    pub fn grid(rows: &[[f64; 3]]) -> Self {
        Self::of("grid", Surface::from_grid(rows))
    }

    /// From triangles whose corners index the vertices, from 0. It needs the `gmsh` program.
    pub fn polyhedron(vertices: &[[f64; 3]], faces: &[[u32; 3]]) -> Self {
        Self::of("polyhedron", Polyhedron::new(vertices, faces))
    }

    fn of(key: &str, outline: Result<impl Into<Outline>, InputError>) -> Self {
        Self(Node::default().with(key, Data::Outline(outline.map(Into::into))))
    }

    /// The name of its region; by default "layer 1" and so on.
    pub fn name(self, name: &str) -> Self {
        Self(self.0.with("name", name))
    }

    /// In kg/m³.
    pub fn density(self, density: impl Into<Scalar<'static>>) -> Self {
        Self(self.0.with("density", Data::Scalar(density.into().0)))
    }
}

/// The conventions in which real harmonic coefficients are published. None has the
/// Condon–Shortley phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Normalization {
    /// Each function has a mean square of 1, as in geodesy.
    #[default]
    FourPi,
    /// Each function has an integrated square of 1.
    Ortho,
    /// Each function has a mean square of 1/(2l + 1).
    Schmidt,
    /// Plain associated Legendre functions.
    Unnorm,
}

/// A function of direction, as a series of real spherical harmonics.
#[derive(Clone)]
pub struct Series(Arc<HarmonicSeries>);

impl Series {
    /// From terms of degree, order, cosine and sine. Those that are left out are zero.
    pub fn new(
        terms: &[(usize, usize, f64, f64)],
        normalization: Normalization,
    ) -> Result<Self, Error> {
        use gravfem_sphharm::Normalization as Inner;
        let normalization = match normalization {
            Normalization::FourPi => Inner::FourPi,
            Normalization::Ortho => Inner::Ortho,
            Normalization::Schmidt => Inner::Schmidt,
            Normalization::Unnorm => Inner::Unnorm,
        };
        let options = HarmonicOptions { normalization, ..HarmonicOptions::default() };
        Ok(Self(HarmonicSeries::from_terms(terms, &options)?.into()))
    }
}

/// Its value in the direction from the body's centre.
impl From<Series> for Scalar<'_> {
    fn from(series: Series) -> Self {
        Self(Form::Series(series.0).into())
    }
}
