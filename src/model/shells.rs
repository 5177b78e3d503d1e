//! Meshes smooth layers that nest, as shells about the centre of the innermost.

use gravfem_body::Surface;
use gravfem_input::InputError;
use gravfem_mesh::vector::{distance, sub};
use gravfem_mesh::{Census, Domain, Point, ShellLayer, ShellMesher};

use super::layers::Layer;
use super::memory::{Budget, Holds, Size};
use crate::defaults;
use crate::job::{Contact, Job, Remarks};

/// How the note begins that every built mesh has.
const SHELLS_NOTE: &str = "shells of resolution";
/// The outer sphere's radius over that of concentric spheres, whose series converges at once. Points
/// just above them then get their gravity from it, which is far more accurate than a cell's slope.
const SPHERE_BUFFER: f64 = 1.03;
/// A cell needs some thickness. So this share of an uneven layer's volume is spread evenly over its
/// floor: the first that can be meshed.
const EVENED: [f64; 5] = [0.0, 0.02, 0.1, 0.4, 1.0];

/// A forcing of a higher degree must ask for its resolution, as that takes much memory.
const FINEST_FOR_FORCING: usize = 12;

/// A job is checked on a mesh of at most so many cells, unless its resolution would fall below this.
const SKETCH: (u64, usize) = (25_000, 3);

pub struct Shells<'a> {
    pub layers: &'a [Layer],
    pub surfaces: Vec<&'a Surface>,
    pub outer_centre: Point,
    /// The body's greatest distance from there.
    pub reach: f64,
}

impl Shells<'_> {
    /// The mesh and its resolution; and if it is but a sketch, what it stands for.
    pub fn build(
        &self,
        job: &Job,
        budget: &Budget,
        remarks: &mut Remarks,
    ) -> Result<(Domain, usize, Option<Census>), InputError> {
        let (body, meshing, centre) = (&job.body, &job.body.meshing, self.layers[0].centre);
        let order = meshing.geometry_order.unwrap_or(job.solver.order.into());
        let density_degree = job.density_degree();
        let is_round = density_degree == 0
            && self.layers.iter().all(|layer| layer.centre == self.outer_centre)
            && self.surfaces.iter().all(|surface| surface.degree() == 0);
        let buffer = if is_round { SPHERE_BUFFER } else { defaults::SHELL_BUFFER };
        let of_forcing =
            job.elastic_degree.map_or(0, |degree| degree.div_ceil(2).min(FINEST_FOR_FORCING));
        let resolution = meshing
            .resolution
            .unwrap_or_else(|| self.default_resolution(density_degree, body.dim).max(of_forcing));
        let outer_radius = meshing.outer_radius.unwrap_or(buffer * self.reach);
        let attempt = |evened: f64| {
            let radii: Vec<_> = (0..self.layers.len())
                .map(|k| move |direction| self.meshed_radius(k, evened, direction))
                .collect();
            let layers = self
                .layers
                .iter()
                .zip(&radii)
                .map(|(layer, radius)| ShellLayer { name: layer.name.clone(), radius });
            let mesher = ShellMesher {
                dim: body.dim,
                order,
                resolution,
                centre,
                outer_centre: self.outer_centre,
                outer_radius,
                layers: layers.collect(),
                metres_per_unit: job.units.metres,
            };
            let census = mesher.census()?;
            budget.check(job, Size::of_shells(body.dim, order, &census))?;
            mesher.check_size(census.cells())?;
            let may_sketch = budget.holds == Holds::Sketch && job.sampled().next().is_none();
            Ok(match may_sketch.then(|| sketch(&mesher, &census)).flatten() {
                Some(domain) => (domain, evened, Some(census)),
                None => (mesher.domain()?, evened, None),
            })
        };
        let shares = match self.layers.iter().map(|layer| layer.contact).max() {
            Some(Contact::Filling) => &EVENED[1..],
            Some(Contact::Uneven) => &EVENED[..],
            _ => &EVENED[..1],
        };
        let again = |first: InputError| {
            shares[1..].iter().find_map(|&share| attempt(share).ok()).ok_or(first)
        };
        let (domain, evened, planned) = attempt(shares[0]).or_else(again)?;
        remarks
            .notes
            .push(format!("{SHELLS_NOTE} {resolution} inside a radius of {}", outer_radius as f32));
        for layer in
            self.layers.iter().filter(|layer| evened > 0.0 && layer.contact != Contact::Clear)
        {
            let remark = format!(
                "{} thins out, and a cell needs some thickness, so in the mesh {} % of its volume is an even blanket",
                layer.name,
                100.0 * evened
            );
            remarks.stand_in(job, remark);
        }
        Ok((domain, resolution, planned))
    }

    fn radius(&self, k: usize, direction: Point) -> f64 {
        self.surfaces[k].radius_from(sub(self.layers[0].centre, self.layers[k].centre), direction)
    }

    fn meshed_radius(&self, k: usize, evened: f64, direction: Point) -> f64 {
        let lift = |k: usize| {
            let mean = self.surfaces[k].mean_radius() - self.surfaces[k - 1].mean_radius();
            evened * (mean - self.radius(k, direction) + self.radius(k - 1, direction))
        };
        let uneven = (1..=k).filter(|&k| evened > 0.0 && self.layers[k].contact != Contact::Clear);
        uneven.map(lift).fold(self.radius(k, direction), |radius, lift| radius + lift)
    }

    /// Aims at a potential good to about 1e-6 at order 4.
    fn default_resolution(&self, density_degree: usize, dim: usize) -> usize {
        // A surface is fitted, and a density only sampled, so it needs finer cells for the same detail.
        let degree = self
            .surfaces
            .iter()
            .map(|surface| surface.degree())
            .fold(2 * density_degree, usize::max);
        let elongation = |(surface, layer): (&&Surface, &Layer)| {
            let ([least, most], offset) =
                (surface.radius_range(), distance(layer.centre, self.layers[0].centre));
            (most + offset) / (least - offset).max(0.1 * least)
        };
        let elongation = self.surfaces.iter().zip(self.layers).map(elongation).fold(1.0, f64::max);
        let resolution =
            4 + (degree / 16).min(6) + ((2.0 * (elongation - 1.0)).round() as usize).min(8);
        if dim == 2 { 4 * resolution } else { resolution }
    }
}

/// A coarser mesh of the same body, if this one is large and the body can be meshed so.
fn sketch(mesher: &ShellMesher, census: &Census) -> Option<Domain> {
    let (most, coarsest) = SKETCH;
    // Thin layers have one shell at any resolution, so the cells may fall as slowly as the faces.
    let share = (most as f64 / census.cells() as f64).powf(1.0 / (mesher.dim as f64 - 0.5));
    let resolution = ((share * mesher.resolution as f64) as usize).max(coarsest);
    (resolution < mesher.resolution)
        .then(|| ShellMesher { resolution, ..mesher.clone() }.domain().ok())?
}

impl super::Model {
    /// The notes on how the inputs were read.
    pub fn input_notes(&self) -> Vec<String> {
        self.remarks.notes.iter().filter(|note| !note.starts_with(SHELLS_NOTE)).cloned().collect()
    }
}
