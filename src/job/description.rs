//! A job with all its data loaded. Lengths are in its own unit.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use gravfem_body::{
    DensityGrid, Field, HarmonicSeries, Measure, Outline, RadialModel, TimeUnit, VoxelGrid,
};
use gravfem_fem::Exterior;
use gravfem_field::Layers;
use gravfem_input::InputError;
use gravfem_mesh::{Domain, Grading, Mesh, Point};
use gravfem_results::{Options, Times};

use super::creep::Viscosity;
use super::files::{Remarks, Snapshot};
use super::forcing::Forcing;
use super::inputs::Fingerprint;
use super::sea::{Rotation, Sea};

#[derive(Clone)]
pub struct Job {
    /// The job file's name, for the report.
    pub title: String,
    pub place: Place,
    pub units: Units,
    pub body: Body,
    pub solver: Solver,
    pub cases: Vec<Case<'static>>,
    pub output: Output,
    /// Of reading its files.
    pub remarks: Remarks,
    pub read_seconds: f64,
    /// Of all but the cases.
    pub fingerprint: Fingerprint,
    /// Whether a solver will bring further cases, of any kind.
    pub is_open: bool,
    /// If the mesh must serve a body that deforms: the harmonic degree that it should resolve.
    /// At 0 the mesh stays as it would be without.
    pub elastic_degree: Option<usize>,
    /// Whether every case that deforms takes the radial method. Only a model finds that out.
    pub is_radial: bool,
}

/// Where something was written, for errors that show only later.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub(super) job: Option<String>,
    pub(super) description: String,
}

impl Place {
    pub fn error(&self, problem: impl Into<String>, cure: impl Into<String>) -> InputError {
        self.claim(InputError::new(problem, cure))
    }

    /// Gives this place to an error that names no file of its own.
    pub fn claim(&self, error: InputError) -> InputError {
        error.within(self.job.as_deref(), &self.description)
    }

    pub fn is_in_file(&self) -> bool {
        self.job.is_some()
    }

    /// Names the job file alone.
    pub fn in_job(&self, error: InputError) -> InputError {
        self.job.iter().fold(error, InputError::in_file)
    }
}

#[derive(Clone, Copy)]
pub struct Units {
    /// In the unit of length.
    pub metres: f64,
    pub gravitational_constant: f64,
    pub time: TimeUnit,
    /// Of the scalars that are being read.
    pub measure: Measure,
}

#[derive(Clone)]
pub struct Body {
    pub place: Place,
    /// What it is, in a few words.
    pub title: String,
    pub shape: Shape,
    pub density: Option<Densities<'static>>,
    pub moduli: Moduli<'static>,
    pub creep: [Option<Densities<'static>>; 4],
    /// In kg, with the place that gives it. Every density of the body is scaled to it.
    pub mass: Option<(f64, Place)>,
    pub centre: Point,
    pub dim: usize,
    pub meshing: Meshing,
    /// Whether the shell mesher builds it, or has.
    pub is_shells: bool,
}

#[derive(Clone)]
pub enum Shape {
    Mesh(GivenMesh),
    Model(RadialModel),
    Layers(Vec<Layer>),
}

#[derive(Clone)]
pub struct GivenMesh {
    pub cells: Arc<Mesh>,
    /// The shell mesher's, which needs no checking. Its last region is the buffer.
    pub domain: Option<Arc<Domain>>,
    /// Those of the shell mesher, if they are all spheres.
    pub layers: Option<Layers>,
    /// For errors.
    pub file: Option<String>,
}

impl GivenMesh {
    pub fn new(cells: Arc<Mesh>, domain: Option<Arc<Domain>>) -> Self {
        Self { cells, domain, layers: None, file: None }
    }
}

#[derive(Clone)]
pub struct Layer {
    pub place: Place,
    pub name: String,
    pub outline: Outline,
    /// From the body's centre.
    pub offset: Point,
    pub fills: bool,
    pub contact: Contact,
    pub density: Option<Scalar<'static>>,
    pub moduli: [Option<Scalar<'static>>; 2],
    pub creep: [Option<Scalar<'static>>; 4],
}

/// How a layer lies on the one below.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Contact {
    Clear,
    /// It may be far thinner in one place than in another.
    Uneven,
    /// It has no thickness where the one below comes through.
    Filling,
}

#[derive(Clone, Default)]
pub struct Meshing {
    pub resolution: Option<usize>,
    pub outer_radius: Option<f64>,
    pub outer_centre: Option<Point>,
    pub geometry_order: Option<usize>,
    pub max_facets: Option<usize>,
    /// A program, not data.
    pub gmsh: Option<PathBuf>,
    pub refine: Vec<Refine>,
    /// What a model has found that the cases need. With it, the mesh is coarse elsewhere.
    pub grading: Option<Grading>,
}

impl Meshing {
    /// What a model has found, or else no zones yet on the surface of this layer.
    pub fn grading_or_even(&self, surface: usize) -> Grading {
        let found = self.grading.clone().filter(|own| !own.zones.is_empty());
        found.unwrap_or(Grading { surface, zones: Vec::new() })
    }
}

/// Where the user wants cells of a size.
#[derive(Clone, Copy)]
pub struct Refine {
    pub lon_lat: [f64; 2],
    pub radius: f64,
    pub size: f64,
    pub depth: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    #[default]
    Auto,
    Radial,
    Elements,
}

#[derive(Clone)]
pub struct Solver {
    pub method: Method,
    pub exterior: Exterior,
    pub order: u8,
    pub lmax: Option<u32>,
    pub tolerance: f64,
    /// That of a job in which a body deforms, whose displacement must follow the mesh's cells.
    pub elastic_order: u8,
    /// That of a case with a tide or a load.
    pub forced_tolerance: f64,
    pub max_iterations: u32,
    pub accuracy: Option<f64>,
}

#[derive(Clone, Default)]
pub struct Case<'a> {
    pub name: String,
    pub place: Place,
    pub density: Option<Densities<'a>>,
    pub displacement: Option<Displacement<'a>>,
    pub tide: Option<Forcing>,
    pub load: Option<Forcing>,
    /// With a sea there is always a load, which may be zero.
    pub sea: Option<Arc<Sea>>,
    pub rotation: Option<Rotation>,
    pub times: Option<Times>,
    pub exact: Option<Field>,
    pub fingerprint: Fingerprint,
}

#[derive(Clone)]
pub struct Output {
    pub coefficient_degree: Option<usize>,
    pub options: Options,
}

/// The bulk and the shear modulus.
pub type Moduli<'a> = [Option<Densities<'a>>; 2];

/// Or moduli.
#[derive(Clone, Default)]
pub struct Densities<'a> {
    /// By the name or tag of a region.
    pub named: Vec<(String, Scalar<'a>)>,
    /// Of the body's other regions.
    pub rest: Option<Scalar<'a>>,
    /// Whether `rest` is meant for all of a given mesh, whose buffer cannot be told from its body.
    pub fills_mesh: bool,
    /// Whether the other regions keep the density of the body.
    pub keeps_rest: bool,
}

/// A density, a modulus, or a component of a displacement.
#[derive(Clone)]
pub struct Scalar<'a> {
    pub place: Place,
    pub form: Form<'a>,
    /// Multiplies a file's values.
    pub scale: f64,
    /// Whether it is a relative perturbation: of `base`, or else of what it replaces.
    pub relative: bool,
    pub base: Option<Field>,
    /// Whether the job states its unit, so that a small value is no slip.
    pub has_unit: bool,
}

#[derive(Clone)]
pub enum Form<'a> {
    Formula(Field),
    /// A formula that waits for the job's G.
    Expression(String),
    Grid {
        grid: DensityGrid,
        surface_radius: Option<f64>,
    },
    Voxels(VoxelGrid),
    /// The terms of each power of the distance from the centre, from 0 on; and that distance's unit.
    Series(Vec<Arc<HarmonicSeries>>, f64),
    Sampled(Sampled<'a>),
    Viscosity(Arc<Viscosity>),
}

/// Values that belong to a mesh.
#[derive(Clone)]
pub enum Sampled<'a> {
    File {
        snapshot: Arc<Snapshot>,
        variable: Option<String>,
        step: Option<usize>,
        per: Option<Per>,
    },
    /// Row by row.
    Array(Cow<'a, [f64]>, Per),
    Function(Function<'a>),
}

/// From points and their dimension to a row of values for each, which should be of the given width.
pub type Function<'a> =
    Arc<dyn Fn(&[Point], usize, usize) -> Result<Vec<f64>, InputError> + Send + Sync + 'a>;

#[derive(Clone, Copy, PartialEq)]
pub enum Per {
    Node,
    Cell,
    /// Each cell's own nodes, at the solver's order.
    Sample,
}

#[derive(Clone)]
pub enum Displacement<'a> {
    Components { place: Place, components: Vec<Scalar<'a>> },
    Sampled { place: Place, values: Sampled<'a>, scale: f64 },
}

impl<'a> From<Form<'a>> for Scalar<'a> {
    fn from(form: Form<'a>) -> Self {
        Self {
            place: Place::default(),
            form,
            scale: 1.0,
            relative: false,
            base: None,
            has_unit: false,
        }
    }
}

impl<'a> Scalar<'a> {
    pub fn sampled(&self) -> Option<&Sampled<'a>> {
        if let Form::Sampled(values) = &self.form { Some(values) } else { None }
    }

    /// Its value as it was typed, if that is one number.
    pub fn constant(&self) -> Option<f64> {
        if let Form::Formula(field) = &self.form { field.constant() } else { None }
    }
}

impl<'a> Displacement<'a> {
    pub fn sampled(&self) -> Vec<&Sampled<'a>> {
        match self {
            Self::Components { components, .. } => {
                components.iter().filter_map(Scalar::sampled).collect()
            }
            Self::Sampled { values, .. } => vec![values],
        }
    }
}

impl<'a> Densities<'a> {
    /// Whether it leaves the body's own as it is.
    pub fn is_of_body(&self) -> bool {
        self.keeps_rest && self.iter().next().is_none()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Scalar<'a>> {
        self.named.iter().map(|region| &region.1).chain(&self.rest)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Scalar<'a>> {
        self.named.iter_mut().map(|region| &mut region.1).chain(&mut self.rest)
    }
}

impl Case<'_> {
    pub fn is_forced(&self) -> bool {
        self.tide.is_some() || self.load.is_some()
    }

    /// Whether a part of its forcing follows from its deformation.
    pub fn has_feedback(&self) -> bool {
        self.sea.is_some() || self.rotation.is_some()
    }

    /// Gives a fault of its source the case's place and name.
    pub fn claim(&self, error: InputError) -> InputError {
        self.place.claim(error.at(format!("case {:?}", self.name)))
    }
}

impl Sampled<'_> {
    /// An array says for itself where it has values. A function has them everywhere, as a formula does.
    pub fn is_array(&self) -> bool {
        !matches!(self, Self::Function(_))
    }
}

impl Output {
    /// The degree of the coefficients, if the case itself calls for this one.
    pub fn degree(&self, own: usize) -> usize {
        let observed = self.options.observed.as_ref().map_or(0, |observed| observed.model.lmax());
        self.coefficient_degree.unwrap_or(own.max(observed))
    }
}

impl Body {
    /// Whether its mesh's last region is known to be the buffer.
    pub fn has_buffer(&self) -> bool {
        !matches!(&self.shape, Shape::Mesh(GivenMesh { domain: None, .. }))
    }

    pub fn densities(&self) -> impl Iterator<Item = &Scalar<'static>> {
        let of_layers = self.layers().iter().flat_map(|layer| &layer.density);
        self.density.iter().flat_map(Densities::iter).chain(of_layers)
    }

    pub fn given_moduli(&self) -> impl Iterator<Item = &Scalar<'static>> {
        let of_layers = self.layers().iter().flat_map(|layer| &layer.moduli).flatten();
        self.moduli.iter().flatten().flat_map(Densities::iter).chain(of_layers)
    }

    /// That of a region's layer, or else its own.
    pub fn place_of(&self, region: usize) -> &Place {
        self.layers().get(region).map_or(&self.place, |layer| &layer.place)
    }

    pub fn layers(&self) -> &[Layer] {
        if let Shape::Layers(layers) = &self.shape { layers } else { &[] }
    }
}

impl Job {
    /// Of the body and of every case; and the moduli, if any case needs them.
    pub fn densities(&self) -> impl Iterator<Item = &Scalar<'static>> {
        let of_cases = self.cases.iter().flat_map(|case| &case.density);
        let moduli = self.body.given_moduli().filter(|_| self.elastic_degree.is_some());
        self.body.densities().chain(of_cases.flat_map(Densities::iter)).chain(moduli)
    }

    /// Whether any case has times or a period.
    pub fn is_timed(&self) -> bool {
        self.cases.iter().any(|case| case.times.is_some())
    }

    /// Whether it has values that belong to one mesh, which must then stay as it is.
    pub fn has_arrays(&self) -> bool {
        self.sampled().any(Sampled::is_array)
    }

    /// Every density and displacement that is given on the mesh, and every tide's array.
    pub fn sampled(&self) -> impl Iterator<Item = &Sampled<'static>> {
        let displacements = self.cases.iter().flat_map(|case| &case.displacement);
        let tides = self.cases.iter().flat_map(|case| &case.tide).filter_map(Forcing::sampled);
        let is_timed = self.is_timed();
        self.densities()
            .chain(self.body.given_creep().filter(move |_| is_timed))
            .filter_map(Scalar::sampled)
            .chain(displacements.flat_map(Displacement::sampled))
            .chain(tides.filter(|values| values.is_array()))
    }

    /// The harmonic degree of the finest detail in any grid or series of density.
    pub fn density_degree(&self) -> usize {
        let degree = |density: &Scalar| match &density.form {
            Form::Grid { grid, .. } => grid.degree(),
            Form::Series(all, _) => all.iter().map(|series| series.lmax()).max().unwrap_or(0),
            _ => 0,
        };
        self.densities().map(degree).max().unwrap_or(0)
    }
}
