//! Meshes smooth layers that nest, as shells about the centre of the innermost.

use std::f64::consts::FRAC_PI_2;

use gravfem_body::{Surface, direction};
use gravfem_input::InputError;
use gravfem_mesh::vector::{add_scaled, distance, sub, unit};
use gravfem_mesh::{Census, Domain, Grading, Point, ShellLayer, ShellMesher, Zone};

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

/// In radii: the least size of a graded cell. And about how many cells each split edge adds.
const FINEST: f64 = 1e-6;
const CELLS_OF_SPLIT: f64 = 18.0;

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
        let grading = self.grading(job)?;
        let buffer = if is_round && grading.zones.is_empty() {
            SPHERE_BUFFER
        } else {
            defaults::SHELL_BUFFER
        };
        let (of_density, of_forcing) = degrees(job);
        let of_forcing = of_forcing.div_ceil(2).min(FINEST_FOR_FORCING);
        let resolution = meshing
            .resolution
            .unwrap_or_else(|| self.default_resolution(of_density, body.dim).max(of_forcing));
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
            let mut size = Size::of_shells(body.dim, order, &census);
            let splits = (!grading.zones.is_empty())
                .then(|| grading.splits(resolution, Grading::MOST_SPLITS));
            let further = CELLS_OF_SPLIT * splits.flatten().unwrap_or(0) as f64;
            (size.cells, size.curved) = (size.cells + further, size.curved + further);
            budget.check(job, size)?;
            mesher.check_size(census.cells())?;
            let may_sketch = budget.holds == Holds::Sketch
                && job.sampled().next().is_none()
                && grading.zones.is_empty();
            Ok(match may_sketch.then(|| sketch(&mesher, &census)).flatten() {
                Some(domain) => (domain, evened, Some(census)),
                None => (mesher.graded(&grading)?, evened, None),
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
        let least = grading.zones.iter().map(|zone| zone.size).reduce(f64::min);
        let radius = self.surfaces[grading.surface].mean_radius();
        let graded = least.map(|size| {
            format!(", graded down to cells of {:.1e} m", size * radius * job.units.metres)
        });
        remarks.notes.push(format!(
            "{SHELLS_NOTE} {resolution} inside a radius of {}{}",
            outer_radius as f32,
            graded.unwrap_or_default()
        ));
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

    /// What a model has found, and what the job gives by hand.
    fn grading(&self, job: &Job) -> Result<Grading, InputError> {
        let (meshing, top) = (&job.body.meshing, self.layers.len() - 1);
        let mut grading = meshing.grading_or_even(top);
        let (mean, offset) =
            (self.surfaces[top].mean_radius(), sub(self.layers[top].centre, self.layers[0].centre));
        for own in &meshing.refine {
            if own.size < FINEST * mean || own.depth >= mean {
                let problem = format!(
                    "mesh.refine asks for cells of {} to a depth of {}, on a body of radius {}",
                    own.size, own.depth, mean as f32
                );
                return Err(InputError::new(
                    problem,
                    "give both in length_unit, with cells of at least a millionth of the radius",
                ));
            }
            let up = direction(own.lon_lat[0], own.lon_lat[1]);
            grading.zones.push(Zone {
                direction: unit(add_scaled(offset, self.surfaces[top].radius(up), up)),
                radius: 2.0 * (own.radius / mean / 2.0).min(FRAC_PI_2).sin(),
                size: own.size / mean,
                depth: own.depth / mean,
            });
        }
        Ok(grading)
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

/// Those of the density and of the forcing that the even shells must resolve. Where a mesh can be graded,
/// that is left to follow all detail but a harmonic's, and that which the coefficients are asked to.
fn degrees(job: &Job) -> (usize, usize) {
    let meshing = &job.body.meshing;
    if meshing.grading.is_none() && meshing.refine.is_empty() || job.elastic_degree.is_none() {
        return (job.density_degree(), job.elastic_degree.unwrap_or(0));
    }
    let has_static = job.cases.iter().any(|case| !case.is_forced()) && meshing.refine.is_empty();
    let of_coefficients =
        job.output.coefficient_degree.filter(|_| !job.may_be_radial()).unwrap_or(0) / 2;
    (if has_static { job.density_degree() } else { 0 }, job.harmonic_degree().max(of_coefficients))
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
