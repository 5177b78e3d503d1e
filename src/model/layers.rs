//! Meshes the ball around a model or layers.

use gravfem_body::{
    Field, FillLayer, FillOptions, Outline, Polyhedron, RadialModel, Surface, fill,
};
use gravfem_input::InputError;
use gravfem_mesh::vector::{add, add_scaled, distance, scale, sub};
use gravfem_mesh::{Domain, Mesh, Point, ShellLayer, ShellMesher};

use super::memory::{Budget, Size};
use super::placement;
use crate::defaults;
use crate::job::{Body, Form, Job, Remarks, Scalar, Shape};

/// The outer sphere's radius over a polyhedron's. Its corners need more room than a smooth body.
const POLYHEDRON_BUFFER: f64 = 1.5;
/// The same for concentric spheres, whose series converges at once. Points just above them then get
/// their gravity from it, which is far more accurate than a cell's slope.
const SPHERE_BUFFER: f64 = 1.03;
/// A polyhedron with more facets than the first is simplified to the second for the elements.
const MANY_FACETS: usize = 20_000;
const ENOUGH_FACETS: usize = 8_000;
/// Radii that differ by less than this share of the body's are one surface.
const SAME_RADIUS: f64 = 1e-6;

pub struct Layer {
    pub name: String,
    pub outline: Outline,
    /// From a 1-D model.
    pub density: Option<Field>,
}

pub struct Stack {
    /// From the inside out; never empty.
    pub layers: Vec<Layer>,
}

/// How many facets a polyhedron may keep.
#[derive(Clone, Copy)]
pub enum Facets {
    /// As the job says, or else as many as the elements need.
    Enough,
    /// As the job says. Arrays of values are made for this mesh.
    Stated,
    All,
}

/// A mesh, and how it was made.
pub struct Meshed {
    pub built: Built,
    pub resolution: usize,
    /// `[layer]`
    pub simplified: Vec<bool>,
}

pub enum Built {
    Checked(Domain),
    Unchecked(Mesh),
}

/// The radii at which density grids begin and end, where the density jumps.
fn grid_ends(job: &Job, body_radius: f64) -> Vec<f64> {
    let range = |density: &Scalar| {
        let Form::Grid { grid, surface_radius } = &density.form else { return None };
        Some(grid.radius_range(&placement::of_grid(job, surface_radius.unwrap_or(body_radius))))
    };
    job.densities().filter_map(range).flatten().collect()
}

impl Stack {
    /// `None` for a body that comes as a mesh.
    pub fn of(job: &Job, remarks: &mut Remarks) -> Result<Option<Self>, InputError> {
        let layers = match &job.body.shape {
            Shape::Mesh(_) => return Ok(None),
            Shape::Model(model) => return Self::of_model(model, job).map(Some),
            Shape::Layers(layers) => layers.iter(),
        };
        let layers = layers.map(|layer| Layer {
            name: layer.name.clone(),
            outline: layer.outline.clone(),
            density: None,
        });
        let stack = Self { layers: layers.collect() };
        remarks.warnings.extend(stack.unmeshed_jumps(job));
        Ok(Some(stack))
    }

    /// A layer is split where a density grid ends inside it.
    fn of_model(model: &RadialModel, job: &Job) -> Result<Self, InputError> {
        let radius = model.radius() / job.units.metres;
        let (mut jumps, gap) = (grid_ends(job, radius), SAME_RADIUS * radius);
        jumps.sort_by(f64::total_cmp);
        let (mut layers, mut inner) = (Vec::new(), 0.0);
        for layer in model.layers(job.units.metres, job.body.centre) {
            let within = jumps.iter().filter(|&&jump| jump < layer.outer_radius - gap);
            for &outer in within.chain([&layer.outer_radius]) {
                if outer > inner + gap || outer == layer.outer_radius {
                    let (name, density) = (layer.name.clone(), Some(layer.density.clone()));
                    layers.push(Layer { name, outline: Surface::sphere(outer)?.into(), density });
                    inner = outer;
                }
            }
        }
        Ok(Self { layers })
    }

    /// A warning for each end of a density grid that lies inside a layer.
    fn unmeshed_jumps(&self, job: &Job) -> Vec<String> {
        let (radius, gap) = (self.mean_radius(), SAME_RADIUS * self.mean_radius());
        let is_meshed = |jump: f64| {
            self.layers.iter().any(|layer| (layer.outline.mean_radius() - jump).abs() < gap)
        };
        let mut jumps = grid_ends(job, radius);
        jumps.retain(|&jump| jump > gap && jump < radius && !is_meshed(jump));
        jumps.dedup();
        let warning = |jump: f64| {
            format!(
                "a density grid ends at the radius {}, inside a layer, where cells blur the jump; split the layer there",
                jump as f32
            )
        };
        jumps.into_iter().map(warning).collect()
    }

    fn outermost(&self) -> &Outline {
        &self.layers[self.layers.len() - 1].outline
    }

    pub fn mean_radius(&self) -> f64 {
        self.outermost().mean_radius()
    }

    /// The outer sphere's centre, and the body's greatest distance from it.
    fn surround(&self, body: &Body, remarks: &mut Remarks) -> (Point, f64) {
        let ([low, high], middle) = match self.outermost() {
            Outline::Faceted(polyhedron) => {
                let [low, high] = polyhedron.bounding_box().map(|corner| add(corner, body.centre));
                ([low, high], scale(add(low, high), 0.5))
            }
            Outline::Smooth(surface) => (bounding_box(surface, body.centre), body.centre),
        };
        let holds_origin = (0..3).all(|axis| (low[axis]..=high[axis]).contains(&0.0));
        let centre = body.meshing.outer_centre.unwrap_or_else(|| {
            if holds_origin {
                return [0.0; 3];
            }
            remarks.notes.push(format!(
                "the origin is outside the body, so the outer sphere and the coefficients are centred on {:?}",
                &middle.map(|coordinate| coordinate as f32)[..body.dim]
            ));
            middle
        });
        let reach = match self.outermost() {
            Outline::Faceted(polyhedron) => polyhedron.reach_from(sub(centre, body.centre)),
            Outline::Smooth(surface) => distance(centre, body.centre) + surface.radius_range()[1],
        };
        (centre, reach)
    }

    pub fn build(
        &self,
        job: &Job,
        budget: &Budget,
        facets: Facets,
        remarks: &mut Remarks,
    ) -> Result<Meshed, InputError> {
        let (body, meshing) = (&job.body, &job.body.meshing);
        let (outer_centre, reach) = self.surround(body, remarks);
        let smooth = self.layers.iter().map(|layer| layer.outline.smooth());
        let Some(surfaces) = smooth.collect::<Option<Vec<_>>>() else {
            let layers = self.layers.iter().map(|layer| faceted(layer, body, facets, remarks));
            let (layers, simplified) = layers.collect::<Result<_, _>>()?;
            let options = FillOptions {
                layers,
                outer_centre,
                outer_radius: meshing.outer_radius.unwrap_or(POLYHEDRON_BUFFER * reach),
                resolution: meshing.resolution,
                gmsh: meshing.gmsh.clone(),
            };
            budget.check(
                job,
                Size {
                    dim: 3,
                    cells: options.estimated_cells()? as f64,
                    curved: 0.0,
                    geometry_order: 1,
                },
            )?;
            let resolution = meshing.resolution.unwrap_or(FillOptions::DEFAULT_RESOLUTION);
            return Ok(Meshed { built: Built::Unchecked(fill(&options)?), resolution, simplified });
        };
        let radii: Vec<_> =
            surfaces.iter().map(|surface| move |direction| surface.radius(direction)).collect();
        let layers = self
            .layers
            .iter()
            .zip(&radii)
            .map(|(layer, radius)| ShellLayer { name: layer.name.clone(), radius });
        let order = meshing.geometry_order.unwrap_or(job.solver.order.into());
        let density_degree = job.density_degree();
        let is_round = density_degree == 0
            && outer_centre == body.centre
            && surfaces.iter().all(|surface| surface.degree() == 0);
        let buffer = if is_round { SPHERE_BUFFER } else { defaults::SHELL_BUFFER };
        let mesher = ShellMesher {
            dim: body.dim,
            order,
            resolution: meshing
                .resolution
                .unwrap_or_else(|| default_resolution(&surfaces, density_degree, body.dim)),
            centre: body.centre,
            outer_centre,
            outer_radius: meshing.outer_radius.unwrap_or(buffer * reach),
            layers: layers.collect(),
            metres_per_unit: job.units.metres,
        };
        let cells = mesher.cell_count()? as f64;
        budget.check(
            job,
            Size { dim: body.dim, cells, curved: 0.7 * cells, geometry_order: order },
        )?;
        remarks.notes.push(format!(
            "shells of resolution {} inside a radius of {}",
            mesher.resolution, mesher.outer_radius as f32
        ));
        let simplified = vec![false; surfaces.len()];
        Ok(Meshed {
            built: Built::Checked(mesher.domain()?),
            resolution: mesher.resolution,
            simplified,
        })
    }
}

/// Aims at a potential good to about 1e-6 at order 4.
fn default_resolution(surfaces: &[&Surface], density_degree: usize, dim: usize) -> usize {
    // A surface is fitted, and a density only sampled, so it needs finer cells for the same detail.
    let degree =
        surfaces.iter().map(|surface| surface.degree()).fold(2 * density_degree, usize::max);
    let elongation = surfaces
        .iter()
        .map(|surface| surface.radius_range())
        .map(|[least, most]| most / least)
        .fold(1.0, f64::max);
    let resolution =
        4 + (degree / 16).min(6) + ((2.0 * (elongation - 1.0)).round() as usize).min(8);
    if dim == 2 { 4 * resolution } else { resolution }
}

/// Unit vectors spread evenly, on a Fibonacci spiral.
pub fn directions(dim: usize) -> impl Iterator<Item = Point> {
    const COUNT: u32 = 400;
    (0..COUNT).map(move |k| {
        let z = if dim == 2 { 0.0 } else { 1.0 - 2.0 * f64::from(k) / f64::from(COUNT - 1) };
        let ((sin, cos), ring) = ((2.399963 * f64::from(k)).sin_cos(), (1.0 - z * z).sqrt());
        [ring * cos, ring * sin, z]
    })
}

fn bounding_box(surface: &Surface, centre: Point) -> [Point; 2] {
    let (mut low, mut high) = (centre, centre);
    for direction in directions(3) {
        let point = add_scaled(centre, surface.radius(direction), direction);
        (0..3).for_each(|axis| {
            (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]))
        });
    }
    [low, high]
}

/// Also whether it was simplified.
fn faceted(
    layer: &Layer,
    body: &Body,
    facets: Facets,
    remarks: &mut Remarks,
) -> Result<(FillLayer, bool), InputError> {
    let name = layer.name.clone();
    let polyhedron = match &layer.outline {
        Outline::Faceted(polyhedron) => polyhedron,
        Outline::Smooth(surface) => {
            let layer = FillLayer::faceted(name, surface, body.centre, body.meshing.resolution);
            remarks.notes.extend(layer.surface.notes.iter().cloned());
            return Ok((layer, false));
        }
    };
    let (mut surface, count) = (Polyhedron::clone(polyhedron), polyhedron.facets().len());
    surface.notes.clear();
    let most = match facets {
        Facets::Enough => {
            body.meshing.max_facets.or((count > MANY_FACETS).then_some(ENOUGH_FACETS))
        }
        Facets::Stated => body.meshing.max_facets,
        Facets::All => None,
    };
    if let Some(most) = most.filter(|&most| most < count) {
        surface = surface.simplify(most)?;
    }
    remarks
        .notes
        .extend(surface.notes.iter().map(|note| format!("{name}, for the elements: {note}")));
    let is_simplified = surface.facets().len() < count;
    Ok((FillLayer { name, surface: surface.translated(body.centre) }, is_simplified))
}
