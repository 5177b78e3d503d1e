//! The tables of a job that hold only settings. The job checks their ranges when it is built.

use std::path::PathBuf;

use std::path::Path;
use std::sync::Arc;

use gravfem_body::HarmonicSeries;

use super::body::Series;
use super::stations::Frame;
use crate::error::Error;
use crate::job::{Data, Node, Value};

/// How the mesh is closed at its outer sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exterior {
    /// The Dirichlet-to-Neumann map, which is exact to degree `lmax`.
    #[default]
    Dtn,
    /// The flux of the source's multipole expansion, to degree `lmax`.
    Multipole,
    /// φ = 0 on the sphere, which is off by about GM/b.
    Dirichlet,
    /// No flux through the sphere. The total mass must be zero.
    Neumann,
}

/// Where the values at points come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// Sums over the true surfaces and densities. The default with the DtN and multipole exteriors.
    Sums,
    /// The raw finite elements. The default with [`Exterior::Dirichlet`] and [`Exterior::Neumann`].
    Elements,
}

/// How a tide or a load on an elastic body is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The radial method where it can be taken.
    #[default]
    Auto,
    /// Degree by degree, for a body that varies only with radius.
    Radial,
    /// Finite elements, for any body.
    Elements,
}

/// How a model or layers are meshed: a job file's `[mesh]`.
#[derive(Clone, Default)]
#[must_use]
pub struct Meshing(pub(super) Node);

impl Meshing {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Cells along an edge of the icosahedron.
    pub fn resolution(self, resolution: usize) -> Self {
        Self(self.0.with("resolution", resolution))
    }

    /// Adds a zone of fine cells about a longitude and a latitude, with its radius along the surface and
    /// their size. With any, the loads no longer grade the mesh.
    pub fn refine(self, [lon, lat]: [f64; 2], radius: f64, size: f64) -> Self {
        let zone = Node::default()
            .with("lon", lon)
            .with("lat", lat)
            .with("radius", radius)
            .with("size", size);
        let mut zones = if let Some(Value::List(zones)) = self.0.get("refine").map(|own| &own.value)
        {
            zones.clone()
        } else {
            Vec::new()
        };
        zones.push(zone);
        Self(self.0.with("refine", Value::List(zones)))
    }

    /// Of the ball that is meshed.
    pub fn outer_radius(self, outer_radius: f64) -> Self {
        Self(self.0.with("outer_radius", outer_radius))
    }

    /// Of that ball, and of the coefficients.
    pub fn outer_centre(self, outer_centre: [f64; 3]) -> Self {
        Self(self.0.with("outer_centre", outer_centre))
    }

    /// Of curved shells, from 2 to 10; by default the solver's order.
    pub fn geometry_order(self, geometry_order: usize) -> Self {
        Self(self.0.with("geometry_order", geometry_order))
    }

    /// Finer polyhedra are simplified to this many facets.
    pub fn max_facets(self, max_facets: usize) -> Self {
        Self(self.0.with("max_facets", max_facets))
    }

    /// The program that fills polyhedra.
    pub fn gmsh(self, gmsh: impl Into<PathBuf>) -> Self {
        Self(self.0.with("gmsh", Data::Program(gmsh.into())))
    }
}

/// The method: a job file's `[solver]`.
#[derive(Clone, Default)]
#[must_use]
pub struct Settings(pub(super) Node);

impl Settings {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// [`Method::Auto`] by default.
    pub fn method(self, method: Method) -> Self {
        Self(self.0.with("method", format!("{method:?}").as_str()))
    }

    /// [`Exterior::Dtn`] by default.
    pub fn exterior(self, exterior: Exterior) -> Self {
        Self(self.0.with("exterior", format!("{exterior:?}").as_str()))
    }

    /// The elements' order, from 1 to 8; by default 4 for built shells and 3 for other meshes.
    pub fn order(self, order: usize) -> Self {
        Self(self.0.with("order", order))
    }

    /// The highest harmonic degree. By default each case gets the one that its moments call for.
    pub fn lmax(self, lmax: usize) -> Self {
        Self(self.0.with("lmax", lmax))
    }

    /// The fall of the preconditioned residual norm, from that of a zero guess; 1e-12 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.with("tolerance", tolerance))
    }

    /// Refines until the relative estimates of the potential and of gravity are below this.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self(self.0.with("accuracy", accuracy))
    }

    /// A solve that needs more fails; 1000 by default.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self(self.0.with("max_iterations", max_iterations))
    }
}

/// A published gravity model.
#[derive(Clone)]
pub struct GravityModel(pub(super) Arc<gravfem_body::GravityModel>);

impl GravityModel {
    /// From a file with its GM and radius, such as an ICGEM or a SHADR one. Degrees above `lmax` are left out.
    pub fn read(path: impl AsRef<Path>, lmax: Option<usize>) -> Result<Self, Error> {
        Ok(Self(
            gravfem_body::GravityModel::read(
                path,
                gravfem_body::ModelOptions { lmax, ..Default::default() },
            )?
            .into(),
        ))
    }

    /// From Stokes coefficients, with their GM in m³/s² and their radius in metres.
    pub fn new(coefficients: &Series, gm: f64, radius: f64) -> Result<Self, Error> {
        Ok(Self(
            gravfem_body::GravityModel::new(
                gm,
                radius,
                1.0,
                HarmonicSeries::clone(&coefficients.0),
            )?
            .into(),
        ))
    }
}

/// What a run works out, and writes if it has a folder: a job file's `[output]`.
#[derive(Clone, Default)]
#[must_use]
pub struct Output(pub(super) Node);

impl Output {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The points of `probes.csv`, as x, y and z.
    pub fn probes(self, probes: &[[f64; 3]]) -> Self {
        self.points("x,y,z", probes)
    }

    /// The same as longitude, latitude and radius.
    pub fn geographic_probes(self, geographic_probes: &[[f64; 3]]) -> Self {
        self.points("lon,lat,radius", geographic_probes)
    }

    /// The same as geodetic longitude, latitude and height. They need an [`Output::ellipsoid`].
    pub fn geodetic_probes(self, geodetic_probes: &[[f64; 3]]) -> Self {
        self.points("lon,lat,height", geodetic_probes)
    }

    fn points(self, header: &str, rows: &[[f64; 3]]) -> Self {
        let lines = rows.iter().map(|[a, b, c]| format!("{a:?},{b:?},{c:?}\n"));
        let text = lines.fold(format!("{header}\n"), |text, line| text + &line);
        Self(self.0.with("probes", Data::Contents(text.into())))
    }

    /// The equatorial and the polar radius of geodetic points, and of the geoid's reference.
    pub fn ellipsoid(self, equatorial: f64, polar: f64) -> Self {
        let radii = [equatorial, polar].map(|radius| Node::from(Value::Number(radius)));
        Self(self.0.with("ellipsoid", Value::List(radii.into())))
    }

    /// Adds the potential and gravity in the turning frame to the probes. It needs a period.
    pub fn centrifugal(self, centrifugal: bool) -> Self {
        Self(self.0.with("centrifugal", centrifugal))
    }

    /// Writes `geoid.nc`, with the geoid height and the gravity anomaly.
    pub fn geoid(self, geoid: bool) -> Self {
        Self(self.0.with("geoid", geoid))
    }

    /// Compares each static case with a published model, whose maps start at the degree `lmin`.
    pub fn observed(self, model: &GravityModel, lmin: usize) -> Self {
        let table = Node::default().with("file", Data::Observed(model.0.clone()));
        Self(self.0.with("observed", table.with("lmin", lmin)))
    }

    /// Writes `stations.csv` for these longitudes and latitudes, in a frame that the probes share. The mesh
    /// is graded for them.
    pub fn stations(self, places: &[[f64; 2]], frame: Frame) -> Self {
        let rows: String = places.iter().map(|[lon, lat]| format!("{lon:?},{lat:?}\n")).collect();
        let stations = Data::Contents(format!("lon,lat\n{rows}").into());
        Self(self.0.with("stations", stations).with("frame", format!("{frame:?}").as_str()))
    }

    /// Adds the gravity-gradient tensor to the probes.
    pub fn gradient(self, gradient: bool) -> Self {
        Self(self.0.with("gradient", gradient))
    }

    /// Adds up, north and east gravity to geographic probes.
    pub fn local_components(self, local_components: bool) -> Self {
        Self(self.0.with("local_components", local_components))
    }

    /// Adds the estimated errors of the potential and of gravity to the probes.
    pub fn errors(self, errors: bool) -> Self {
        Self(self.0.with("errors", errors))
    }

    /// Where the values at points come from.
    pub fn values(self, values: Values) -> Self {
        Self(self.0.with("values", format!("{values:?}").as_str()))
    }

    /// By default the greater of `lmax` and the degree of the input.
    pub fn coefficient_degree(self, coefficient_degree: usize) -> Self {
        Self(self.0.with("coefficient_degree", coefficient_degree))
    }

    /// Of the coefficients; by default the body's greatest radius.
    pub fn reference_radius(self, reference_radius: f64) -> Self {
        Self(self.0.with("reference_radius", reference_radius))
    }

    /// In kg. It scales the coefficients of linearised cases and anomalies.
    pub fn reference_mass(self, reference_mass: f64) -> Self {
        Self(self.0.with("reference_mass", reference_mass))
    }

    /// In seconds. Adds the centrifugal term to the surface outputs.
    pub fn rotation_period(self, rotation_period: f64) -> Self {
        Self(self.0.with("rotation_period", rotation_period))
    }

    /// Writes `grid.nc` on a sphere about the origin, with a spacing in degrees.
    pub fn grid(self, radius: f64, spacing: f64) -> Self {
        Self(self.0.with("grid", Node::default().with("radius", radius).with("spacing", spacing)))
    }

    /// Writes `maps.nc` for a body that deforms, with a spacing in degrees; or with `None` does not. By default a
    /// body that relaxes has it with the field.
    pub fn maps(self, spacing: impl Into<Option<f64>>) -> Self {
        Self(match spacing.into() {
            Some(spacing) => self.0.with("maps", spacing),
            None => self.0.with("maps", false),
        })
    }

    /// `field.vtu`; on by default.
    pub fn field(self, field: bool) -> Self {
        Self(self.0.with("field", field))
    }

    /// `surface.vtu`; by default as the field.
    pub fn surface(self, surface: bool) -> Self {
        Self(self.0.with("surface", surface))
    }

    /// `report.html`; on by default.
    pub fn report(self, report: bool) -> Self {
        Self(self.0.with("report", report))
    }

    /// What [`Results::open`](crate::Results::open) reads; on by default.
    pub fn store(self, store: bool) -> Self {
        Self(self.0.with("store", store))
    }

    /// The estimates of the error; on by default.
    pub fn estimate(self, estimate: bool) -> Self {
        Self(self.0.with("estimate", estimate))
    }
}
