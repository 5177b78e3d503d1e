//! Reads the surfaces of a model or of layers, and meshes the ball around them.

use gravfem_body::{Field, FillLayer, FillOptions, Polyhedron, RadialModel, Surface, fill};
use gravfem_input::InputError;
use gravfem_mesh::vector::{add, add_scaled, distance, scale};
use gravfem_mesh::{Domain, Mesh, Point, ShellLayer, ShellMesher};

use super::Remarks;
use super::densities::Densities;
use super::memory::{Budget, Size};
use crate::defaults;
use crate::job::{Body, Job, Outline, Shape};

/// The outer sphere's radius over a polyhedron's. Its corners need more room than a smooth body.
const POLYHEDRON_BUFFER: f64 = 1.5;

/// The same for concentric spheres, whose series converges at once. Points just above them then get
/// their gravity from it, which is far more accurate than a cell's slope.
const SPHERE_BUFFER: f64 = 1.03;

const MANY_FACETS: usize = 20_000;
/// Radii that differ by less than this share of the body's are one surface.
const SAME_RADIUS: f64 = 1e-6;

enum Boundary {
    Smooth(Surface),
    /// Already moved to the body's centre.
    Faceted(Polyhedron),
}

impl Boundary {
    fn mean_radius(&self) -> f64 {
        match self {
            Self::Smooth(surface) => surface.mean_radius(),
            Self::Faceted(polyhedron) => polyhedron.mean_radius(),
        }
    }
}

struct Layer {
    name: String,
    boundary: Boundary,
    /// From a 1-D model.
    density: Option<Field>,
}

/// From the inside out; never empty.
pub struct Stack {
    layers: Vec<Layer>,
    model: Option<String>,
}

pub enum Built {
    Checked(Domain),
    Unchecked(Mesh),
}

impl Stack {
    pub fn read(
        job: &Job,
        densities: &Densities,
        remarks: &mut Remarks,
    ) -> Result<Self, InputError> {
        let (model, name) = match &job.body.shape {
            Shape::Model { file, options } => {
                let model = RadialModel::read(file, options)?;
                remarks.note_file(file, &model.notes);
                (model, format!("the 1-D model {}", file.file_name().unwrap_or_default().display()))
            }
            Shape::Layers(layers) => {
                let read = |layer: &crate::job::Layer| {
                    let boundary = read_boundary(&layer.outline, job, remarks)
                        .map_err(|error| layer.place.claim(error))?;
                    Ok(Layer { name: layer.name.clone(), boundary, density: None })
                };
                let layers = layers.iter().map(read).collect::<Result<_, InputError>>()?;
                let stack = Self { layers, model: None };
                remarks.warnings.extend(stack.unmeshed_jumps(densities));
                return Ok(stack);
            }
            _ => (RadialModel::prem(), "PREM".into()),
        };
        let radius = model.radius() / job.units.metres;
        remarks.notes.push(format!(
            "{name}: radius {} km, mass {:.7e} kg",
            (model.radius() / 1e3) as f32,
            model.mass()
        ));
        let mut jumps = densities.jumps(radius);
        jumps.sort_by(f64::total_cmp);
        let (mut layers, mut inner) = (Vec::new(), 0.0);
        for layer in model.layers(job.units.metres, job.body.centre) {
            // A layer is split where a density grid ends inside it.
            let gap = SAME_RADIUS * radius;
            for &outer in jumps
                .iter()
                .filter(|&&jump| jump < layer.outer_radius - gap)
                .chain([&layer.outer_radius])
            {
                if outer > inner + gap || outer == layer.outer_radius {
                    let (name, density) = (layer.name.clone(), Some(layer.density.clone()));
                    layers.push(Layer {
                        name,
                        boundary: Boundary::Smooth(Surface::sphere(outer)?),
                        density,
                    });
                    inner = outer;
                }
            }
        }
        Ok(Self { layers, model: Some(name) })
    }

    /// A warning for each end of a density grid that lies inside a layer.
    fn unmeshed_jumps(&self, densities: &Densities) -> Vec<String> {
        let radius = self.mean_radius();
        let is_meshed = |jump: f64| {
            self.layers
                .iter()
                .any(|layer| (layer.boundary.mean_radius() - jump).abs() < SAME_RADIUS * radius)
        };
        let mut jumps = densities.jumps(radius);
        jumps.retain(|&jump| jump > SAME_RADIUS * radius && jump < radius && !is_meshed(jump));
        jumps.dedup();
        let warning = |jump: f64| {
            format!(
                "a density grid ends at the radius {}, inside a layer, where cells blur the jump; split the layer there",
                jump as f32
            )
        };
        jumps.into_iter().map(warning).collect()
    }

    fn outermost(&self) -> &Boundary {
        &self.layers[self.layers.len() - 1].boundary
    }

    pub fn title(&self) -> String {
        let names: Vec<&str> = self.layers.iter().map(|layer| layer.name.as_str()).collect();
        self.model.clone().unwrap_or_else(|| {
            format!(
                "{} {}",
                if names.len() == 1 { "the layer" } else { "the layers" },
                names.join(", ")
            )
        })
    }

    pub fn mean_radius(&self) -> f64 {
        self.outermost().mean_radius()
    }

    pub fn model_densities(&self) -> impl Iterator<Item = Option<&Field>> {
        self.layers.iter().map(|layer| layer.density.as_ref())
    }

    /// The outer sphere's centre, and the body's greatest distance from it.
    fn surround(&self, body: &Body, remarks: &mut Remarks) -> (Point, f64) {
        let ([low, high], middle) = match self.outermost() {
            Boundary::Faceted(polyhedron) => {
                let [low, high] = polyhedron.bounding_box();
                ([low, high], scale(add(low, high), 0.5))
            }
            Boundary::Smooth(surface) => (bounding_box(surface, body.centre), body.centre),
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
            Boundary::Faceted(polyhedron) => polyhedron.reach_from(centre),
            Boundary::Smooth(surface) => distance(centre, body.centre) + surface.radius_range()[1],
        };
        (centre, reach)
    }

    /// `density_degree` is that of the finest lateral detail in the density.
    pub fn build(
        &self,
        job: &Job,
        budget: &Budget,
        density_degree: usize,
        remarks: &mut Remarks,
    ) -> Result<Built, InputError> {
        let (body, meshing) = (&job.body, &job.body.meshing);
        let (outer_centre, reach) = self.surround(body, remarks);
        let smooth = |layer: &'_ Layer| {
            if let Boundary::Smooth(surface) = &layer.boundary {
                Some(surface.clone())
            } else {
                None
            }
        };
        let Some(surfaces) = self.layers.iter().map(smooth).collect::<Option<Vec<_>>>() else {
            let options = FillOptions {
                layers: self.layers.iter().map(|layer| faceted(layer, body, remarks)).collect(),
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
            return fill(&options).map(Built::Unchecked);
        };
        let radii: Vec<_> =
            surfaces.iter().map(|surface| move |direction| surface.radius(direction)).collect();
        let layers = self
            .layers
            .iter()
            .zip(&radii)
            .map(|(layer, radius)| ShellLayer { name: layer.name.clone(), radius });
        let order = meshing.geometry_order.unwrap_or(job.solver.order.into());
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
        mesher.domain().map(Built::Checked)
    }
}

/// Aims at a potential good to about 1e-6 at order 4.
fn default_resolution(surfaces: &[Surface], density_degree: usize, dim: usize) -> usize {
    // A surface is fitted, and a density only sampled, so it needs finer cells for the same detail.
    let degree = surfaces.iter().map(Surface::degree).fold(2 * density_degree, usize::max);
    let elongation = surfaces
        .iter()
        .map(Surface::radius_range)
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

fn faceted(layer: &Layer, body: &Body, remarks: &mut Remarks) -> FillLayer {
    let name = layer.name.clone();
    match &layer.boundary {
        Boundary::Faceted(polyhedron) => FillLayer { name, surface: polyhedron.clone() },
        Boundary::Smooth(surface) => {
            let layer = FillLayer::faceted(name, surface, body.centre, body.meshing.resolution);
            remarks.warnings.extend(layer.surface.notes.iter().cloned());
            layer
        }
    }
}

fn read_boundary(
    outline: &Outline,
    job: &Job,
    remarks: &mut Remarks,
) -> Result<Boundary, InputError> {
    let kilometres = job.units.metres / 1e3;
    let volume = |volume: f64| format!("volume {:.7e} km³", volume * kilometres.powi(3));
    let (file, surface) = match outline {
        Outline::Sphere(radius) => return Surface::sphere(*radius).map(Boundary::Smooth),
        Outline::Ellipsoid(semi_axes) => {
            return Surface::ellipsoid(*semi_axes).map(Boundary::Smooth);
        }
        Outline::Harmonics { file, lengths, options } => {
            (file, Surface::read_harmonics(file, *lengths, options)?)
        }
        Outline::Grid { file, lengths, west } => (file, Surface::read_grid(file, *lengths, *west)?),
        Outline::Polyhedron { file, scale } => {
            let mut polyhedron = Polyhedron::read(file, *scale)?;
            if let Some(most) =
                job.body.meshing.max_facets.filter(|&most| most < polyhedron.facets().len())
            {
                polyhedron = polyhedron.simplify(most).map_err(|error| error.in_file(file))?;
            }
            if polyhedron.facets().len() > MANY_FACETS && job.body.meshing.max_facets.is_none() {
                polyhedron
                    .notes
                    .push("this shape is slow to fill; mesh.max_facets simplifies it".into());
            }
            remarks.note_file(file, &polyhedron.notes);
            remarks.note_file(
                file,
                &[format!("{} facets, {}", polyhedron.facets().len(), volume(polyhedron.volume()))],
            );
            return Ok(Boundary::Faceted(polyhedron.translated(job.body.centre)));
        }
    };
    let [mean, least, most] =
        [surface.mean_radius(), surface.radius_range()[0], surface.radius_range()[1]]
            .map(|radius| (radius * kilometres) as f32);
    remarks.note_file(file, &surface.notes);
    remarks.note_file(
        file,
        &[format!(
            "mean radius {mean} km, from {least} to {most} km, {}",
            volume(surface.volume())
        )],
    );
    Ok(Boundary::Smooth(surface))
}
