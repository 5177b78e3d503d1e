//! Fills nested polyhedra, and the ball around them, with tetrahedra.

mod program;
mod sizes;
#[cfg(test)]
mod tests;

use std::f64::consts::PI;
use std::path::PathBuf;

use gravfem_input::{InputError, excerpt};
use gravfem_mesh::vector::{add_scaled, determinant, scale, sub};
use gravfem_mesh::{Group, Mesh, Point, Region};

use crate::polyhedron::{Facet, Polyhedron, encloses, first_crossing};
use crate::surface::{Surface, check_length};
use sizes::Sizes;

const DEFAULT_RESOLUTION: usize = 6;
const MAX_RESOLUTION: usize = 64;
/// Flat facets need to be this much finer than curved cells to stand for a smooth surface.
const FACETS_PER_CELL_EDGE: usize = 3;

/// A layer, by its outer surface in the user's coordinates.
#[derive(Clone, Debug)]
pub struct FillLayer {
    pub name: String,
    pub surface: Polyhedron,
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
            * resolution.unwrap_or(DEFAULT_RESOLUTION).clamp(1, MAX_RESOLUTION);
        let mut surface = Polyhedron::of_surface(surface, cuts).translated(centre);
        surface.notes.push(format!(
            "beside a polyhedron, the surface of layer {} becomes {} flat facets of the same volume; the error estimate does not see this",
            excerpt(&name),
            surface.facets().len(),
        ));
        Self { name, surface }
    }
}

#[derive(Clone, Debug)]
pub struct FillOptions {
    /// From the inside out.
    pub layers: Vec<FillLayer>,
    pub outer_centre: Point,
    pub outer_radius: f64,
    /// Cells along an icosahedron's edge on the outer sphere; other sizes follow. Unset, it is 6.
    pub resolution: Option<usize>,
    /// The Gmsh program. Unset, it is `GRAVFEM_GMSH`, or else `gmsh` on the `PATH`.
    pub gmsh: Option<PathBuf>,
}

/// What Gmsh is asked to fill, in the unit ball.
struct Model {
    vertices: Vec<Point>,
    /// The connected pieces of every layer's surface, from the inside out, and then the sphere.
    pieces: Vec<Piece>,
    /// `[region]`
    volumes: Vec<f64>,
}

struct Piece {
    region: usize,
    facets: Vec<Facet>,
    /// The pieces just inside this one.
    holes: Vec<usize>,
}

impl FillOptions {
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
        let resolution = self.resolution.unwrap_or(DEFAULT_RESOLUTION);
        if !(1..=MAX_RESOLUTION).contains(&resolution) {
            let cure = format!("for a polyhedron, give 1 to {MAX_RESOLUTION}");
            return Err(InputError::new(format!("the resolution is {resolution}"), cure));
        }
        check_length(self.outer_radius, "outer radius")?;
        let body = self
            .layers
            .last()
            .ok_or_else(|| InputError::new("there are no layers", "give one at least"))?;
        let reach = body.surface.reach_from(self.outer_centre);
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
        let to_ball = |point: Point| scale(sub(point, self.outer_centre), 1.0 / self.outer_radius);
        let mean_radius =
            (body.surface.volume() * 3.0 / (4.0 * PI)).cbrt().max(reach / 4.0) / self.outer_radius;
        let longest = 1.6 * mean_radius / resolution as f64;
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

    /// Checks that each surface lies inside the next.
    fn nest(&self, surfaces: &[Polyhedron]) -> Result<Model, InputError> {
        let cure =
            "list the layers from the inside out, each clear of the next, and check their units";
        let mut model = Model { vertices: Vec::new(), pieces: Vec::new(), volumes: Vec::new() };
        for (region, surface) in surfaces.iter().enumerate() {
            let first = model.vertices.len() as u32;
            model.vertices.extend(surface.vertices());
            model.volumes.push(surface.volume() - model.volumes.iter().sum::<f64>());
            for mut facets in surface.pieces() {
                facets.as_flattened_mut().iter_mut().for_each(|vertex| *vertex += first);
                model.pieces.push(Piece { region, facets, holes: Vec::new() });
            }
        }
        let place = |facet: Facet| {
            format!("near {:?}", self.to_user(model.vertices[facet[0] as usize]).map(|x| x as f32))
        };
        let all =
            model.pieces.iter().flat_map(|piece| piece.facets.iter().map(|&f| (f, piece.region)));
        let (facets, regions): (Vec<Facet>, Vec<usize>) = all.unzip();
        if let Some((a, b)) =
            (self.layers.len() > 1).then(|| first_crossing(&model.vertices, &facets)).flatten()
        {
            let problem =
                format!("{} crosses or touches {}", self.name(regions[a]), self.name(regions[b]));
            return Err(InputError::new(problem, cure).at(place(facets[a])));
        }
        for inner in 0..model.pieces.len() - 1 {
            let (region, facet) = (model.pieces[inner].region, model.pieces[inner].facets[0]);
            let point = model.vertices[facet[0] as usize];
            let holds = |piece: &&mut Piece| {
                piece.region == region + 1 && encloses(&model.vertices, &piece.facets, point)
            };
            let Some(outer) = model.pieces.iter_mut().find(holds) else {
                let problem =
                    format!("{} is not inside {}", self.name(region), self.name(region + 1));
                return Err(InputError::new(problem, cure).at(place(facet)));
            };
            outer.holes.push(inner);
        }
        Ok(model)
    }
}

/// Runs Gmsh. The mesh has straight cells that honour every facet, and its outer vertices lie on
/// the sphere. Region k is layer k, with the tag k + 1, and the last region is "buffer".
pub fn fill(options: &FillOptions) -> Result<Mesh, InputError> {
    let (model, sizes) = options.plan()?;
    let mut mesh = program::run(options.gmsh.as_deref(), &model, &sizes)?;
    number_regions(&mut mesh, &model.volumes)?;
    let names = options.layers.iter().map(|layer| layer.name.as_str()).chain(["buffer"]);
    let region =
        |(tag, name): (i32, &str)| Region { groups: vec![Group { tag, name: Some(name.into()) }] };
    mesh.regions = (1..).zip(names).map(region).collect();
    mesh.nodes.iter_mut().for_each(|node| *node = options.to_user(*node));
    Ok(mesh)
}

/// Numbers the regions by their tags, and checks that each has the volume it should.
fn number_regions(mesh: &mut Mesh, volumes: &[f64]) -> Result<(), InputError> {
    let wrong = || program::failed("its mesh does not fill the layers");
    if (mesh.dim, mesh.order) != (3, 1) {
        return Err(wrong());
    }
    let mut filled = vec![0.0; volumes.len()];
    for (region, cell) in mesh.cell_regions.iter_mut().zip(mesh.cell_nodes.chunks_exact(4)) {
        let group = mesh.regions[*region as usize].groups.first().ok_or_else(wrong)?;
        *region = (group.tag as u32).wrapping_sub(1);
        let edges =
            [1, 2, 3].map(|k| sub(mesh.nodes[cell[k] as usize], mesh.nodes[cell[0] as usize]));
        *filled.get_mut(*region as usize).ok_or_else(wrong)? += determinant(&edges).abs() / 6.0;
    }
    let agree =
        filled.iter().zip(volumes).all(|(filled, volume)| (filled / volume - 1.0).abs() < 1e-8);
    if agree { Ok(()) } else { Err(wrong()) }
}
