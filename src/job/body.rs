//! The `[body]` and `[mesh]` tables.

use std::path::PathBuf;

use gravfem_body::{FileLengths, HarmonicOptions, RadialOptions};
use gravfem_mesh::Point;

use super::Units;
use super::entry::{Entry, Place, Read};
use super::fields::{Densities, Density, harmonic_options};

const MAX_LAYERS: usize = 1000;

pub struct Body {
    pub place: Place,
    pub shape: Shape,
    pub density: Option<Densities>,
    pub centre: Point,
    /// Of a model or layers; a mesh has its own.
    pub dim: usize,
    pub meshing: Meshing,
}

/// A `scale` turns a file's lengths into the job's.
pub enum Shape {
    Mesh { file: PathBuf, scale: f64 },
    Prem,
    Model { file: PathBuf, options: RadialOptions },
    Layers(Vec<Layer>),
}

pub struct Layer {
    pub place: Place,
    pub name: String,
    pub outline: Outline,
    pub density: Option<Density>,
}

pub enum Outline {
    Sphere(f64),
    Ellipsoid(Point),
    Harmonics { file: PathBuf, lengths: FileLengths, options: HarmonicOptions },
    Grid { file: PathBuf, lengths: FileLengths, west: Option<bool> },
    Polyhedron { file: PathBuf, scale: f64 },
}

pub struct Meshing {
    pub resolution: Option<usize>,
    pub outer_radius: Option<f64>,
    pub outer_centre: Option<Point>,
    pub geometry_order: Option<usize>,
    pub max_facets: Option<usize>,
    pub gmsh: Option<PathBuf>,
}

impl Body {
    pub(super) fn read(table: &Entry, meshing: &Entry, units: Units) -> Read<Self> {
        let dim = table.optional("dimension", |entry| entry.whole(2..=3))?.unwrap_or(3) as usize;
        let (kind, entry) = table.one_of(&["mesh", "model", "layers"])?;
        let shape = match kind {
            "mesh" => {
                let reason = "to a body that comes with its mesh";
                table.forbid(&["dimension"], reason)?;
                meshing.forbid(&super::schema::keys("mesh"), reason)?;
                entry.optional("scale", Entry::positive)?;
                Shape::Mesh { file: entry.file("sized_file")?, scale: length_scale(&entry, units)? }
            }
            "model" if entry.is_word("prem") => Shape::Prem,
            "model" => read_model(&entry, units).map_err(|error| {
                let cure = format!("{}; the one built-in model is \"prem\"", error.cure());
                if entry.is_table() { error } else { error.with_cure(cure) }
            })?,
            _ => Shape::Layers(read_layers(&entry, dim, units)?),
        };
        let body = Self {
            place: entry.place(),
            shape,
            density: table.optional("density", |entry| Densities::read(entry, units))?,
            centre: table.optional("centre", |entry| entry.point(dim))?.unwrap_or_default(),
            dim,
            meshing: Meshing::read(meshing, dim)?,
        };
        if body.is_shells() {
            meshing.forbid(&["max_facets", "gmsh"], "to a body with no polyhedron")?;
        } else {
            meshing.forbid(&["geometry_order"], "to polyhedra, whose facets are flat")?;
        }
        Ok(body)
    }

    /// Whether the shell mesher builds it.
    pub fn is_shells(&self) -> bool {
        match &self.shape {
            Shape::Mesh { .. } => false,
            Shape::Prem | Shape::Model { .. } => true,
            Shape::Layers(layers) => {
                !layers.iter().any(|layer| matches!(layer.outline, Outline::Polyhedron { .. }))
            }
        }
    }
}

fn lengths(file: &Entry, units: Units) -> Read<FileLengths> {
    let scale = file.optional("scale", Entry::number)?.unwrap_or(1.0);
    Ok(FileLengths { job_unit: units.metres, unit: file.optional("unit", Entry::unit)?, scale })
}

/// For a file that cannot state its own unit.
pub(super) fn length_scale(file: &Entry, units: Units) -> Read<f64> {
    Ok(lengths(file, units)?.factor(None))
}

fn read_model(entry: &Entry, units: Units) -> Read<Shape> {
    let file = entry.file("model")?;
    let columns =
        |entry: &Entry| entry.list("a list of headings")?.iter().map(Entry::text).collect();
    let options = RadialOptions {
        metres_per_file_unit: entry.optional("unit", Entry::unit)?,
        metres_per_job_unit: Some(units.metres),
        density_unit: entry.optional("density_unit", Entry::text)?,
        columns: entry.optional("columns", columns)?,
        planet_radius: entry
            .optional("planet_radius", Entry::positive)?
            .map(|radius| radius * units.metres),
    };
    Ok(Shape::Model { file, options })
}

fn read_layers(entry: &Entry, dim: usize, units: Units) -> Read<Vec<Layer>> {
    let tables = entry.tables("layer")?;
    if !(1..=MAX_LAYERS).contains(&tables.len()) {
        return Err(entry.expected(&format!("from 1 to {MAX_LAYERS} layers")));
    }
    let mut layers: Vec<Layer> = Vec::new();
    for table in tables {
        let name =
            table.optional("name", Entry::text)?.unwrap_or(format!("layer {}", layers.len() + 1));
        if name.trim().is_empty()
            || name == "buffer"
            || layers.iter().any(|layer| layer.name == name)
        {
            let cure =
                "give each layer a name of its own; \"buffer\" is the empty space around the body";
            return Err(table.error(format!("the name {name:?} is not free"), cure));
        }
        let density = table.optional("density", |entry| Density::read(entry, units))?;
        layers.push(Layer {
            place: table.place(),
            name,
            outline: read_outline(&table, dim, units)?,
            density,
        });
    }
    Ok(layers)
}

fn read_outline(layer: &Entry, dim: usize, units: Units) -> Read<Outline> {
    if dim == 2 {
        layer.forbid(
            &["harmonics", "grid", "polyhedron"],
            "in 2D, where layers have a radius or semi_axes",
        )?;
    }
    let (kind, entry) =
        layer.one_of(&["radius", "semi_axes", "harmonics", "grid", "polyhedron"])?;
    entry.optional("scale", Entry::positive)?;
    let lengths = lengths(&entry, units)?;
    Ok(match kind {
        "radius" => Outline::Sphere(entry.positive()?),
        "semi_axes" => {
            let [a, b, c] = entry.point(dim)?;
            Outline::Ellipsoid([a, b, if dim == 2 { (a * b).abs().sqrt() } else { c }])
        }
        "harmonics" => Outline::Harmonics {
            file: entry.file("harmonics")?,
            lengths,
            options: harmonic_options(&entry)?,
        },
        "grid" => Outline::Grid {
            file: entry.file("radius_grid")?,
            lengths,
            west: entry.optional("west", Entry::flag)?,
        },
        _ => Outline::Polyhedron { file: entry.file("sized_file")?, scale: lengths.factor(None) },
    })
}

impl Meshing {
    fn read(table: &Entry, dim: usize) -> Read<Self> {
        let count = |key: &str, least: u32, most: u32| {
            table.optional(key, |entry| Ok(entry.whole(least..=most)? as usize))
        };
        // A bare name is looked for on the PATH.
        let program = |entry: &Entry| {
            if entry.text()?.contains('/') { entry.path() } else { Ok(entry.text()?.into()) }
        };
        Ok(Self {
            resolution: count("resolution", 1, 4096)?,
            outer_radius: table.optional("outer_radius", Entry::positive)?,
            outer_centre: table.optional("outer_centre", |entry| entry.point(dim))?,
            geometry_order: count("geometry_order", 2, 10)?,
            max_facets: count("max_facets", 20, 20_000_000)?,
            gmsh: table.optional("gmsh", program)?,
        })
    }
}
