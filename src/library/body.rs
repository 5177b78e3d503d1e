//! A body, from values in memory. Faults in them show when the job is built.

use std::sync::Arc;

use gravfem_body::{HarmonicOptions, HarmonicSeries, VoxelGrid};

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

    /// Each comes before any that holds it.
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

    /// In Pa, by region as a density is given; 0 is a fluid. It replaces what a model or a layer says.
    pub fn shear_modulus(self, modulus: Density<'static>) -> Self {
        Self(self.0.with("shear_modulus", Data::Densities(modulus.0)))
    }

    /// In Pa s, likewise, for Maxwell's law in a history or a periodic case.
    pub fn viscosity(self, viscosity: Density<'static>) -> Self {
        Self(self.0.with("viscosity", Data::Densities(viscosity.0)))
    }

    /// As [`Body::shear_modulus`]. A fluid needs none.
    pub fn bulk_modulus(self, modulus: Density<'static>) -> Self {
        Self(self.0.with("bulk_modulus", Data::Densities(modulus.0)))
    }

    /// Scales every density of the body to give this mass, in kg. A lone layer then needs none.
    pub fn mass(self, mass: f64) -> Self {
        Self(self.0.with("mass", mass))
    }

    /// As [`Body::mass`], by G times the mass, in m³/s².
    pub fn gm(self, gm: f64) -> Self {
        Self(self.0.with("gm", gm))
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

/// What lies within a surface and in no earlier layer.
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
        Self(Node::default().with("harmonics", Data::Series(radius.0.clone())))
    }

    /// With a series for its height above the radius `datum`.
    pub fn harmonics_above(datum: f64, height: &Series) -> Self {
        Self::above("harmonics", datum, Data::Series(height.0.clone()))
    }

    /// From rows of east longitude, latitude and radius, that fill a grid over the whole body.
    pub fn grid(rows: &[[f64; 3]]) -> Self {
        Self(Node::default().with("grid", Data::Grid(rows.into())))
    }

    /// As [`Layer::grid`], with heights above the radius `datum` in place of radii.
    pub fn grid_above(datum: f64, rows: &[[f64; 3]]) -> Self {
        Self::above("grid", datum, Data::Grid(rows.into()))
    }

    /// From triangles whose corners index the vertices, from 0. It needs the `gmsh` program.
    pub fn polyhedron(vertices: &[[f64; 3]], faces: &[[u32; 3]]) -> Self {
        Self(Node::default().with("polyhedron", Data::Polyhedron(vertices.into(), faces.into())))
    }

    fn above(key: &str, datum: f64, heights: Data) -> Self {
        Self(Node::default().with(key, Node::default().with("file", heights).with("datum", datum)))
    }

    /// The name of its region; by default "layer 1" and so on.
    pub fn name(self, name: &str) -> Self {
        Self(self.0.with("name", name))
    }

    /// Moves this layer alone, from the body's centre.
    pub fn centre(self, centre: [f64; 3]) -> Self {
        Self(self.0.with("centre", centre))
    }

    /// Whether it takes only the space that earlier layers leave, as an ocean does.
    pub fn fills(self, fills: bool) -> Self {
        Self(self.0.with("fills", fills))
    }

    /// In kg/m³.
    pub fn density(self, density: impl Into<Scalar<'static>>) -> Self {
        Self(self.0.with("density", Data::Scalar(density.into().0)))
    }

    /// In Pa; 0 is a fluid.
    pub fn shear_modulus(self, modulus: impl Into<Scalar<'static>>) -> Self {
        Self(self.0.with("shear_modulus", Data::Scalar(modulus.into().0)))
    }

    /// In Pa s, for Maxwell's law in a history or a periodic case.
    pub fn viscosity(self, viscosity: impl Into<Scalar<'static>>) -> Self {
        Self(self.0.with("viscosity", Data::Scalar(viscosity.into().0)))
    }

    /// A Kelvin element in series, for Burgers's law: its modulus in Pa, and its viscosity in Pa s.
    pub fn kelvin(
        self,
        modulus: impl Into<Scalar<'static>>,
        viscosity: impl Into<Scalar<'static>>,
    ) -> Self {
        let own = self.0.with("kelvin_modulus", Data::Scalar(modulus.into().0));
        Self(own.with("kelvin_viscosity", Data::Scalar(viscosity.into().0)))
    }

    /// For Andrade's law in a periodic case. Its time is Maxwell's.
    pub fn andrade_exponent(self, exponent: f64) -> Self {
        Self(self.0.with("andrade_exponent", exponent))
    }

    /// In Pa. A fluid needs none.
    pub fn bulk_modulus(self, modulus: impl Into<Scalar<'static>>) -> Self {
        Self(self.0.with("bulk_modulus", Data::Scalar(modulus.into().0)))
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
pub struct Series(pub(super) Arc<HarmonicSeries>);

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
        Self(Form::Series(vec![series.0], 1.0).into())
    }
}

impl Scalar<'_> {
    /// The sum of each series times a power of r / `radius`, from the power 0 on. r is the distance
    /// from the body's centre, or from that of a layer that is moved.
    pub fn radial_series(terms: impl IntoIterator<Item = Series>, radius: f64) -> Self {
        Self(Form::Series(terms.into_iter().map(|series| series.0).collect(), radius).into())
    }

    /// Uniform in each cell of a grid, from the cells' rising centres along x, y and z, and values
    /// with z changing fastest. NaN is a gap.
    pub fn voxels(centres: [&[f64]; 3], values: &[f64]) -> Result<Self, Error> {
        Ok(Self(
            Form::Voxels(VoxelGrid::new(centres.map(<[f64]>::to_vec), values.to_vec())?).into(),
        ))
    }
}
