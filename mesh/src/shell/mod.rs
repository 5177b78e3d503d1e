//! Meshes nested star-shaped surfaces: a core of straight cells inside shells of curved ones.

mod bisection;
mod core;
mod globe;
mod graded;
mod mass;
mod pitching;
mod prism;
mod refusals;
mod spacing;
mod stack;
mod surface;

use gravfem_input::InputError;
use gravfem_loops::prelude::*;

use self::core::Core;
use crate::cells::Cells;
use crate::census::{Census, mean_size};
use crate::domain::Validity;
use crate::frame::Frame;
use crate::mesh::{Domain, Mesh, Region};
use crate::vector::{Point, dot, scale, sub};
pub use bisection::Zone;
pub use globe::icosahedron;
use globe::{Globe, Rays};
pub use graded::Grading;
use graded::Level;
use prism::Prism;
use spacing::{Spacing, levels};
use stack::Stack;
use surface::{Fitted, Fitter, radii_along};

/// The distance from the centre to a surface, along a unit vector.
pub type Radius<'a> = &'a (dyn Fn(Point) -> f64 + Sync);

/// What lies between the layer before and a surface.
#[derive(Clone)]
pub struct ShellLayer<'a> {
    pub name: String,
    pub radius: Radius<'a>,
}

/// Region k is layer k, with tag k + 1, and the last is "buffer". Lengths are in the user's unit.
#[derive(Clone)]
pub struct ShellMesher<'a> {
    pub dim: usize,
    /// The geometry's order; 1 is taken as 2.
    pub order: usize,
    /// Cells along an edge of the icosahedron, or of the hexagon in 2D.
    pub resolution: usize,
    /// The centre of the layers' surfaces.
    pub centre: Point,
    pub outer_centre: Point,
    pub outer_radius: f64,
    /// From the inside out.
    pub layers: Vec<ShellLayer<'a>>,
    pub metres_per_unit: f64,
}

impl ShellMesher<'_> {
    /// The highest resolution, in 2D and in 3D.
    pub const MAX_RESOLUTION: [usize; 2] = [4096, 256];

    /// Found without building the cells. A very irregular first surface may add a few shells to it.
    pub fn census(&self) -> Result<Census, InputError> {
        /// Past this the faces shrink in proportion.
        const FINEST: usize = 24;
        let plan = self.plan()?;
        let globe = Globe::new(self.dim, self.resolution.min(FINEST));
        let on_sphere =
            |&ray: &Point| scale(ray, self.radius(self.layers.len(), ray) / self.outer_radius);
        let points: Vec<Point> = globe.surface_directions().iter().map(on_sphere).collect();
        let size = mean_size(self.dim, globe.faces.iter().copied(), &points);
        let outer_face_size = size * globe.resolution as f64 / self.resolution as f64;
        Ok(Census { of_regions: self.cells_in(&plan), outer_face_size })
    }

    /// `[region]`
    fn cells_in(&self, plan: &[usize]) -> Vec<u64> {
        let (n, dim) = (self.resolution as u64, self.dim as u64);
        let columns = Globe::sides(self.dim) as u64 * n.pow(dim as u32 - 1);
        let mut cells: Vec<u64> =
            plan.iter().map(|&shells| columns * dim * shells as u64).collect();
        cells[0] += columns * n;
        cells
    }

    /// The domain, and the same cells as a mesh to write or to match data to.
    pub fn build(&self) -> Result<(Mesh, Domain), InputError> {
        self.domain().map(|domain| (domain.to_mesh(), domain))
    }

    /// The domain alone, which is all that a solve needs.
    pub fn domain(&self) -> Result<Domain, InputError> {
        self.graded(&Grading::default())
    }

    /// The same, with finer cells in some zones.
    pub fn graded(&self, grading: &Grading) -> Result<Domain, InputError> {
        let mut plan = self.plan()?;
        self.check_size(self.cells_in(&plan).iter().sum())?;
        let globe = Globe::new(self.dim, self.resolution);
        let rays = Rays::new(&globe, self.order.max(2));
        plan.retain(|&shells| shells > 0);
        let prism = Prism::new(&rays);
        let surfaces = self.surfaces(&rays, &prism, plan.len())?;
        let (mut cells, levels) = self.stack((&globe, &rays, &prism), &surfaces, plan)?;
        if self.dim == 3 && !grading.zones.is_empty() {
            cells = self.regraded(cells, (&globe, &rays, &levels), grading)?;
        }
        let shift = sub(self.outer_centre, self.centre);
        let Self { outer_radius: radius, metres_per_unit, .. } = *self;
        cells.move_into(&Frame { centre: shift, radius, metres_per_unit });
        let regions = Region::of_layers(self.layers.iter().map(|layer| layer.name.as_str()));
        let frame = Frame { centre: self.outer_centre, radius, metres_per_unit };
        Ok(Domain { frame, cells, regions })
    }

    /// The radius of a layer's surface; after the layers comes the outer sphere.
    fn radius(&self, surface: usize, direction: Point) -> f64 {
        if let Some(layer) = self.layers.get(surface) {
            return (layer.radius)(direction);
        }
        let shift = sub(self.outer_centre, self.centre);
        let along = dot(shift, direction);
        along + (along * along - dot(shift, shift) + self.outer_radius.powi(2)).sqrt()
    }

    /// `[surface][direction]`
    fn radii(&self, surfaces: usize, directions: &[Point]) -> Result<Vec<Vec<f64>>, InputError> {
        let of =
            |k| radii_along(directions, &|d| self.radius(k, d)).map_err(|d| self.no_radius(k, d));
        (0..surfaces).map(of).collect()
    }

    /// The shells in each region, from a coarse look at the surfaces. A body that fills the
    /// outer sphere has none in its buffer.
    fn plan(&self) -> Result<Vec<usize>, InputError> {
        self.check_settings()?;
        let last = self.layers.len() - 1;
        let globe = Globe::new(self.dim, if self.dim == 2 { 12 } else { 6 });
        let radii = self.radii(last + 2, globe.surface_directions())?;
        let (body, sphere) = (&radii[last], &radii[last + 1]);
        let size = body.iter().sum::<f64>() / body.len() as f64;
        let spacing = Spacing::new(self.resolution);
        let mut plan = vec![1];
        plan.extend(
            radii[..=last].windows(2).map(|pair| spacing.in_layer(&pair[0], &pair[1], size)),
        );
        let fills = body.iter().zip(sphere).all(|(a, b)| (a / b - 1.0).abs() < 1e-12);
        plan.push(if fills { 0 } else { spacing.in_buffer(body, sphere) });
        Ok(plan)
    }

    /// The first `count` surfaces. The vertices of the last stay on the outer sphere.
    fn surfaces(
        &self,
        rays: &Rays,
        prism: &Prism,
        count: usize,
    ) -> Result<Vec<Fitted>, InputError> {
        let radii = self.radii(count, &rays.directions)?;
        for k in 1..count {
            self.check_nested(k, &rays.points(&radii[k - 1]), &rays.points(&radii[k]))?;
        }
        let shape = Cells {
            dim: self.dim as u8,
            geometry_order: rays.basis.order() as u8,
            ..Cells::default()
        };
        let fitter = Fitter::new(rays, shape.misfit_rule());
        let mut surfaces = self.fit_each(&fitter, radii)?;
        for k in (1..count).rev() {
            let (below, above) = surfaces.split_at_mut(k);
            let (inner, outer) = (&mut below[k - 1], &above[0]);
            if inner.is_tight_in(outer) {
                self.check_between_rays(k, &fitter.true_points(inner), &fitter.true_points(outer))?;
                fitter.even_out(inner, &outer.radii, prism);
            }
        }
        Ok(surfaces)
    }

    fn fit_each(&self, fitter: &Fitter, radii: Vec<Vec<f64>>) -> Result<Vec<Fitted>, InputError> {
        let count = radii.len();
        // Spheres share one fit.
        let mut sphere: Option<(Fitted, Vec<Point>)> = None;
        let mut surfaces = Vec::new();
        for (k, radii) in radii.into_iter().enumerate() {
            let (radius, first, pinned) = (|d| self.radius(k, d), radii[0], k + 1 == count);
            let is_even = !pinned && radii.iter().all(|&other| other == first);
            let stays_even = |(_, directions): &&(Fitted, Vec<Point>)| {
                is_even && directions.par_iter().all(|&direction| radius(direction) == first)
            };
            if is_even && sphere.is_none() {
                let ones = vec![1.0; radii.len()];
                let directions = fitter.directions(&ones);
                sphere = fitter.fit(&|_| 1.0, ones, false).ok().map(|unit| (unit, directions));
            }
            surfaces.push(match sphere.as_ref().filter(stays_even) {
                Some((unit, _)) => unit.scaled(first),
                None => fitter.fit(&radius, radii, pinned).map_err(|d| self.no_radius(k, d))?,
            });
        }
        Ok(surfaces)
    }

    fn stack(
        &self,
        (globe, rays, prism): (&Globe, &Rays, &Prism),
        surfaces: &[Fitted],
        mut plan: Vec<usize>,
    ) -> Result<(Cells, Vec<Level>), InputError> {
        if let Some(ray) = surfaces[0].radii.iter().position(|&radius| radius <= 0.0) {
            return Err(self.too_coarse(0, rays.directions[ray]));
        }
        let core = Core::new(globe, rays, prism, &surfaces[0].radii);
        plan[0] = Spacing::new(self.resolution).around_core(core.retreat);
        let below_core = Fitted { radii: core.radii(), offsets: Vec::new() };
        let mut stack = Stack::new(globe, rays, prism, core);
        for (region, (surface, shells)) in surfaces.iter().zip(plan).enumerate() {
            let below = region.checked_sub(1).map(|k| &surfaces[k]);
            let (inner, first) = (below.unwrap_or(&below_core), stack.cells.count());
            if let Some(ray) = inner.radii.iter().zip(&surface.radii).position(|(a, b)| a >= b) {
                return Err(self.too_coarse(region, rays.directions[ray]));
            }
            let in_buffer = region == self.layers.len();
            for radii in levels((rays, prism), [&inner.radii, &surface.radii], shells, in_buffer) {
                stack.push(rays.points(&radii), region);
            }
            stack.push(rays.points(&surface.radii), region);
            let offsets = below.map(|below| below.offsets.as_slice());
            stack.add_misfits(first, offsets, &surface.offsets, self.outer_radius);
            if inner.is_tight_in(surface) {
                let evenness = prism.evenness(rays, &inner.radii, &surface.radii);
                self.check_unfolded(&stack.cells, first, region, &evenness)?;
            }
        }
        Ok(stack.finish())
    }

    /// Examines the cells from `first` on, over the faces where the layer is uneven.
    fn check_unfolded(
        &self,
        cells: &Cells,
        first: usize,
        region: usize,
        evenness: &[f64],
    ) -> Result<(), InputError> {
        let validity = Validity::new(&cells.geometry_basis());
        let is_uneven = |cell: &usize| evenness[(cell - first) / self.dim % evenness.len()] < 0.5;
        let folded =
            |scratch: &mut _, cell| validity.orientation(cells, cell, scratch).err().map(|_| cell);
        let suspects = (first..cells.count()).into_par_iter().filter(is_uneven);
        match suspects.map_init(Vec::new, folded).flatten().min() {
            Some(cell) => Err(self.too_coarse(region, cells.centroid(cell))),
            None => Ok(()),
        }
    }
}
