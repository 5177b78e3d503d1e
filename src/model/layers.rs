//! Meshes the ball around a model or layers.

use std::array::from_fn;

use gravfem_body::{
    Field, FillLayer, FillOptions, Outline, Polyhedron, RadialModel, Surface, fill,
};
use gravfem_field::Boundary;
use gravfem_input::InputError;
use gravfem_mesh::vector::{add, add_scaled, scale, sub};
use gravfem_mesh::{Census, Domain, Mesh, Point};

use super::memory::{Budget, Size};
use super::placement;
use super::shells::Shells;
use crate::job::{Body, Contact, Form, Job, Lid, Remarks, Scalar, Shape, Values, Viscosity};

/// The outer sphere's radius over a polyhedron's. Its corners need more room than a smooth body.
const POLYHEDRON_BUFFER: f64 = 1.5;
/// A polyhedron with more facets than the first is simplified to the second for the elements.
const MANY_FACETS: usize = 20_000;
const ENOUGH_FACETS: usize = 8_000;
/// Radii that differ by less than this share of the body's are one surface.
pub(super) const SAME_RADIUS: f64 = 1e-6;

pub struct Layer {
    pub name: String,
    pub outline: Outline,
    pub centre: Point,
    pub contact: Contact,
    /// From a 1-D model.
    pub density: Option<Field>,
}

pub struct Stack {
    /// Each comes before any that holds it; never empty.
    pub layers: Vec<Layer>,
    /// Whether a jump of the moduli has split a layer, and so moved the tags.
    pub is_renumbered: bool,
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
    /// The job's own mesh, if this is a sketch of it.
    pub planned: Option<Census>,
    /// `[layer]`
    pub boundaries: Vec<Boundary>,
    /// The layers that the mesh parts from others that they touch.
    pub drawn_in: Vec<usize>,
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

/// The radii at which a table or an even lid makes the viscosity jump.
fn viscosity_jumps(job: &Job, body_radius: f64) -> Vec<f64> {
    let jumps = |own: &Viscosity| {
        let surface = own.surface_radius.unwrap_or(body_radius);
        let mut jumps = if let Some(Values::Table(table)) = &own.values {
            table.jumps(surface)
        } else {
            Vec::new()
        };
        if let Some(Lid::Formula(Field::Constant(thickness))) = own.lid {
            jumps.retain(|&own| own < surface - thickness);
            jumps.push(surface - thickness);
        }
        jumps
    };
    job.body.given_creep().flat_map(Scalar::viscosities).flat_map(jumps).collect()
}

impl Stack {
    /// `None` for a body that comes as a mesh.
    pub fn of(job: &Job, remarks: &mut Remarks) -> Result<Option<Self>, InputError> {
        let layers = match &job.body.shape {
            Shape::Mesh(_) => return Ok(None),
            Shape::Model(given) => {
                let model = job.as_deformed(given);
                remarks
                    .notes
                    .extend(model.notes.iter().filter(|own| !given.notes.contains(own)).cloned());
                return Self::of_model(model, job).map(Some);
            }
            Shape::Layers(layers) => layers.iter(),
        };
        let layers = layers.map(|layer| Layer {
            name: layer.name.clone(),
            outline: layer.outline.clone(),
            centre: add(job.body.centre, layer.offset),
            contact: layer.contact,
            density: None,
        });
        let stack = Self { layers: layers.collect(), is_renumbered: false };
        let ends = grid_ends(job, stack.mean_radius());
        remarks.warnings.extend(stack.blurred("a density grid ends", ends));
        Ok(Some(stack))
    }

    /// A layer is split where a density grid ends inside it, and if it deforms, where its moduli or its viscosity jump.
    fn of_model(model: &RadialModel, job: &Job) -> Result<Self, InputError> {
        let radius = model.radius() / job.units.metres;
        let (mut jumps, gap) = (grid_ends(job, radius), SAME_RADIUS * radius);
        let (given, count) = (model.layers(job.units.metres, job.body.centre), jumps.len());
        if job.elastic_degree > Some(0) {
            let is_new = |jump: &f64| given.iter().all(|own| (own.outer_radius - jump).abs() > gap);
            let of_moduli = model.elastic_jumps().into_iter().map(|at| at / job.units.metres);
            let is_timed = job.is_timed();
            let of_viscosity = viscosity_jumps(job, radius).into_iter().filter(|_| is_timed);
            jumps.extend(of_moduli.chain(of_viscosity).filter(is_new));
            let layers = given.len() + jumps.len() - count;
            RadialModel::check_layers(layers).map_err(|error| job.body.place.claim(error))?;
        }
        let is_renumbered = jumps.len() > count;
        jumps.sort_by(f64::total_cmp);
        let (mut layers, mut inner) = (Vec::new(), 0.0);
        for layer in given {
            let within = jumps.iter().filter(|&&jump| jump < layer.outer_radius - gap);
            for &outer in within.chain([&layer.outer_radius]) {
                if outer > inner + gap || outer == layer.outer_radius {
                    let (name, density) = (layer.name.clone(), Some(layer.density.clone()));
                    let (outline, centre) = (Surface::sphere(outer)?.into(), job.body.centre);
                    layers.push(Layer { name, outline, centre, contact: Contact::Clear, density });
                    inner = outer;
                }
            }
        }
        Ok(Self { layers, is_renumbered })
    }

    /// A warning for each of these radii that lies inside a layer. `what` is what happens there.
    fn blurred(&self, what: &str, mut jumps: Vec<f64>) -> Vec<String> {
        let (radius, gap) = (self.mean_radius(), SAME_RADIUS * self.mean_radius());
        let is_meshed = |jump: f64| {
            self.layers.iter().any(|layer| (layer.outline.mean_radius() - jump).abs() < gap)
        };
        jumps.retain(|&jump| jump > gap && jump < radius && !is_meshed(jump));
        jumps.dedup();
        let warning = |jump: f64| {
            format!(
                "{what} at the radius {}, inside a layer, where cells blur the jump; split the layer there",
                jump as f32
            )
        };
        jumps.into_iter().map(warning).collect()
    }

    pub(super) fn blurred_viscosities(&self, job: &Job) -> Vec<String> {
        self.blurred("the viscosity jumps", viscosity_jumps(job, self.mean_radius()))
    }

    /// That of its largest layer.
    pub fn mean_radius(&self) -> f64 {
        self.layers.iter().map(|layer| layer.outline.mean_radius()).fold(0.0, f64::max)
    }

    /// Each layer, as if it lay in the next.
    fn boundaries(&self) -> Vec<Boundary> {
        let boundary = |(outside, layer): (usize, &Layer)| Boundary {
            outline: layer.outline.clone(),
            centre: layer.centre,
            outside,
            simplified: false,
        };
        (1..).zip(&self.layers).map(boundary).collect()
    }

    /// The outer sphere's centre, and the body's greatest distance from it.
    fn surround(&self, body: &Body, remarks: &mut Remarks) -> (Point, f64) {
        let mut outermost = self.boundaries();
        let last = outermost.split_off(self.layers.len() - 1).remove(0);
        outermost.retain(|other| {
            !body.is_shells && !last.outline.holds(&other.outline, sub(other.centre, last.centre))
        });
        let [low, high] =
            outermost.iter().map(bounding_box).fold(bounding_box(&last), |[low, high], [a, b]| {
                [from_fn(|k| low[k].min(a[k])), from_fn(|k| high[k].max(b[k]))]
            });
        let is_round = outermost.is_empty() && last.outline.smooth().is_some();
        let middle = if is_round { last.centre } else { scale(add(low, high), 0.5) };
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
        let reaches = outermost.iter().map(|other| other.reach_from(centre));
        (centre, reaches.fold(last.reach_from(centre), f64::max))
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
        let (mut boundaries, mut drawn_in) = (self.boundaries(), Vec::new());
        if body.is_shells {
            let surfaces = self.layers.iter().filter_map(|layer| layer.outline.smooth()).collect();
            let shells = Shells { layers: &self.layers, surfaces, outer_centre, reach };
            let (domain, resolution, planned) = shells.build(job, budget, remarks)?;
            return Ok(Meshed {
                built: Built::Checked(domain),
                resolution,
                planned,
                boundaries,
                drawn_in,
            });
        }
        let layers = self.layers.iter().map(|layer| faceted(layer, body, facets, remarks));
        let (layers, simplified): (_, Vec<bool>) = layers.collect::<Result<_, _>>()?;
        let options = FillOptions {
            layers,
            keeps_contacts: matches!(facets, Facets::All),
            outer_centre,
            outer_radius: meshing.outer_radius.unwrap_or(POLYHEDRON_BUFFER * reach),
            resolution: meshing.resolution,
            gmsh: meshing.gmsh.clone(),
        };
        let cells = options.estimated_cells()? as f64;
        budget.check(job, Size { dim: 3, cells, curved: 0.0, geometry_order: 1 })?;
        let (mesh, nested) = fill(&options)?;
        for (k, (boundary, nested)) in boundaries.iter_mut().zip(nested).enumerate() {
            let name = &self.layers[k].name;
            boundary.outside = nested.outside;
            boundary.simplified =
                simplified[k] || (nested.gap > 0.0 && boundary.outline.smooth().is_none());
            if nested.outside != k + 1 {
                let holder =
                    self.layers.get(nested.outside).map_or("empty space", |layer| &layer.name);
                remarks.notes.push(format!("{name} lies in {holder}, beside other layers"));
            }
            if nested.gap > 0.0 {
                drawn_in.push(k);
                let gap = nested.gap * job.units.metres;
                remarks.stand_in(job, format!("{name} touches another layer, so the elements take its surface as {gap:.1e} m further in"));
            }
        }
        let resolution = meshing.resolution.unwrap_or(FillOptions::DEFAULT_RESOLUTION);
        Ok(Meshed {
            built: Built::Unchecked(mesh),
            resolution,
            planned: None,
            boundaries,
            drawn_in,
        })
    }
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

fn bounding_box(&Boundary { ref outline, centre, .. }: &Boundary) -> [Point; 2] {
    let surface = match outline {
        Outline::Smooth(surface) => surface,
        Outline::Faceted(polyhedron) => {
            return polyhedron.bounding_box().map(|corner| add(corner, centre));
        }
    };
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
            let layer = FillLayer::faceted(name, surface, layer.centre, body.meshing.resolution);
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
    Ok((
        FillLayer { name, surface: surface.translated(layer.centre), is_stand_in: false },
        is_simplified,
    ))
}

impl Remarks {
    /// Tells how the mesh departs from the body. That matters where the mesh is the body.
    pub(super) fn stand_in(&mut self, job: &Job, remark: String) {
        let of_deformation =
            format!("{remark}; so does a deformation, and its estimate leaves that out");
        match job.sampled().next() {
            Some(_) => self.warnings.push(format!("{remark}; so do values at nodes or cells")),
            None if job.elastic_degree.is_some() => self.warnings.push(of_deformation),
            None => {
                self.notes.push(remark);
                self.if_deformed.push(of_deformation);
            }
        }
    }
}
