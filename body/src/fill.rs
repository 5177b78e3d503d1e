//! Fills polyhedra, and the ball around them, with tetrahedra.

mod guard;
mod nesting;
mod program;
mod sizes;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use gravfem_input::{InputError, excerpt};
use gravfem_mesh::vector::{add_scaled, scale, sub};
use gravfem_mesh::{Mesh, Point, Region};

use crate::limits::check_length;
use crate::polyhedron::{Facet, Polyhedron};
use crate::surface::Surface;
use sizes::Sizes;

const MAX_RESOLUTION: usize = 64;
/// At resolution 1, in units of the body's mean radius.
const LONGEST_EDGE: f64 = 1.6;
/// Flat facets need to be this much finer than curved cells to stand for a smooth surface.
const FACETS_PER_CELL_EDGE: usize = 3;

/// A layer, by its outer surface in the user's coordinates.
#[derive(Clone, Debug)]
pub struct FillLayer {
    pub name: String,
    pub surface: Polyhedron,
    /// Whether the facets stand for a smooth surface.
    pub is_stand_in: bool,
}

/// Where a layer was found to lie.
#[derive(Clone, Copy, Debug)]
pub struct Nested {
    /// The region just outside it.
    pub outside: usize,
    /// How far its surface was moved in, to part it from one that it touches.
    pub gap: f64,
}

impl FillLayer {
    /// A layer with a smooth surface about `centre`. Its polyhedron has a note that says so.
    pub fn faceted(
        name: String,
        surface: &Surface,
        centre: Point,
        resolution: Option<usize>,
    ) -> Self {
        let cuts = FACETS_PER_CELL_EDGE
            * resolution.unwrap_or(FillOptions::DEFAULT_RESOLUTION).clamp(1, MAX_RESOLUTION);
        let mut surface = Polyhedron::of_surface(surface, cuts).translated(centre);
        surface.notes.push(format!(
            "the elements take the surface of {} for {} flat facets of the same volume",
            excerpt(&name),
            surface.facets().len(),
        ));
        Self { name, surface, is_stand_in: true }
    }
}

#[derive(Clone, Debug)]
pub struct FillOptions {
    /// Each comes before any that holds it.
    pub layers: Vec<FillLayer>,
    /// Whether layers that touch are parted as little as can be, for cells that no solver will get.
    pub keeps_contacts: bool,
    pub outer_centre: Point,
    pub outer_radius: f64,
    /// Cells along an icosahedron's edge on the outer sphere; other sizes follow. Unset, it is 6.
    pub resolution: Option<usize>,
    /// The Gmsh program. Unset, it is `GRAVFEM_GMSH`, or else `gmsh` on the `PATH`.
    pub gmsh: Option<PathBuf>,
}

/// What Gmsh is asked to fill, in the unit ball.
#[derive(Default)]
struct Model {
    vertices: Vec<Point>,
    /// The connected pieces of every layer's surface, from the inside out, and then the sphere.
    pieces: Vec<Piece>,
    /// `[region]`
    volumes: Vec<f64>,
    layers: Vec<Nested>,
}

struct Piece {
    region: usize,
    facets: Vec<Facet>,
    /// The pieces just inside this one.
    holes: Vec<usize>,
}

impl FillOptions {
    pub const DEFAULT_RESOLUTION: usize = 6;

    /// About how many cells [`fill`] gives, without running Gmsh.
    pub fn estimated_cells(&self) -> Result<usize, InputError> {
        let (model, sizes) = self.plan()?;
        Ok(sizes.estimated_cells(&model))
    }

    fn name(&self, region: usize) -> String {
        let layer = self.layers.get(region);
        layer.map_or("the outer sphere".into(), |layer| {
            format!("the surface of layer {}", excerpt(&layer.name))
        })
    }

    fn to_user(&self, point: Point) -> Point {
        add_scaled(self.outer_centre, self.outer_radius, point)
    }

    fn plan(&self) -> Result<(Model, Sizes), InputError> {
        let resolution = self.resolution.unwrap_or(FillOptions::DEFAULT_RESOLUTION);
        if !(1..=MAX_RESOLUTION).contains(&resolution) {
            let cure = format!("for a polyhedron, give 1 to {MAX_RESOLUTION}");
            return Err(InputError::new(format!("the resolution is {resolution}"), cure));
        }
        let (body, reach) = self.body()?;
        let to_ball = |point: Point| scale(sub(point, self.outer_centre), 1.0 / self.outer_radius);
        let mean_radius = body.surface.mean_radius().max(reach / 4.0) / self.outer_radius;
        let longest = LONGEST_EDGE * mean_radius / resolution as f64;
        let mut surfaces: Vec<Polyhedron> = self
            .layers
            .iter()
            .map(|l| l.surface.clone().mapped(to_ball).refined(longest))
            .collect();
        // The sphere's flat facets must leave most of the gap between it and the body free.
        let clear = (1.0 - reach / self.outer_radius).powf(-0.5).ceil() as usize;
        let cuts = resolution.max(clear).max(2);
        surfaces.push(Polyhedron::sphere(cuts));
        let model = self.nest(&surfaces)?;
        let sizes = Sizes::new(&model, reach / self.outer_radius, resolution, longest);
        Ok((model, sizes))
    }

    /// The largest layer, and the reach of them all from the sphere's centre, if everything fits in the sphere.
    fn body(&self) -> Result<(&FillLayer, f64), InputError> {
        check_length(self.outer_radius, "outer radius")?;
        let largest =
            self.layers.iter().max_by(|a, b| a.surface.volume().total_cmp(&b.surface.volume()));
        let body =
            largest.ok_or_else(|| InputError::new("there are no layers", "give one at least"))?;
        let reach = self
            .layers
            .iter()
            .map(|layer| layer.surface.reach_from(self.outer_centre))
            .fold(0.0, f64::max);
        if !(1.01 * reach..=1e3 * reach).contains(&self.outer_radius) {
            let verb =
                if self.outer_radius > reach { "is too near to or too far from" } else { "cuts" };
            let problem = format!(
                "the outer sphere, of radius {}, {verb} the body, which reaches {reach:.6} from its centre",
                self.outer_radius
            );
            return Err(InputError::new(
                problem,
                "give an outer_radius from 1.01 to 1000 times that; 1.5 times is good",
            ));
        }
        Ok((body, reach))
    }
}

/// Runs Gmsh. The mesh has straight cells that honour every facet, and its outer vertices lie on
/// the sphere. Region k is layer k, with the tag k + 1, and the last region is "buffer".
pub fn fill(options: &FillOptions) -> Result<(Mesh, Vec<Nested>), InputError> {
    let (model, sizes) = options.plan()?;
    let mut mesh = program::run(options.gmsh.as_deref(), &model, &sizes)?;
    mesh.regions = Region::of_layers(options.layers.iter().map(|layer| layer.name.as_str()));
    mesh.nodes.iter_mut().for_each(|node| *node = options.to_user(*node));
    Ok((mesh, model.layers))
}
