//! The `[body]` and `[mesh]` tables.

use std::path::Path;
use std::sync::Arc;

use gravfem_body::{
    FileLengths, GridOptions, HarmonicSeries, Outline, Polyhedron, RadialModel, RadialOptions,
    Surface,
};
use gravfem_input::{Format, diagnose};
use gravfem_mesh::gmsh;
use gravfem_mesh::vector::scale;

use super::arrangement::arrange;
use super::creep::read_creep;
use super::data::Data;
use super::description::{Body, Contact, GivenMesh, Layer, Meshing, Refine, Shape, Units};
use super::entry::{Entry, Read, hinted};
use super::fields::{harmonic_options, lengths, read_densities, read_density};
use super::files::Contents;
use super::forcing::read_moduli;
use super::mass::{give_unit_density, read_mass};
use super::schema;

const MAX_LAYERS: usize = 1000;

pub fn read_body(table: &Entry, meshing: &Entry, units: Units) -> Read<Body> {
    let mut dim = table.optional("dimension", |entry| entry.whole(2..=3))?.unwrap_or(3) as usize;
    let centre = table.optional("centre", |entry| entry.point(dim))?.unwrap_or_default();
    let settings = read_meshing(meshing, dim)?;
    let (kind, entry) = table.one_of(&["mesh", "model", "layers"])?;
    let (title, mut shape) = match kind {
        "mesh" => {
            let reason = "to a body that comes with its mesh";
            table.forbid(&["dimension"], reason)?;
            meshing.forbid(&schema::keys("mesh"), reason)?;
            let (title, mesh) = read_mesh(&entry, units)?;
            dim = mesh.cells.dim;
            (title, Shape::Mesh(mesh))
        }
        "model" => {
            let (title, model) = read_model(&entry, units)?;
            let radius = (model.radius() / 1e3) as f32;
            entry
                .files
                .note(&title, &[format!("radius {radius} km, mass {:.7e} kg", model.mass())]);
            (title, Shape::Model(model))
        }
        _ => {
            let layers = read_layers(&entry, dim, units)?;
            let names: Vec<&str> = layers.iter().map(|layer| layer.name.as_str()).collect();
            let noun = if names.len() == 1 { "layer" } else { "layers" };
            (format!("the {noun} {}", names.join(", ")), Shape::Layers(layers))
        }
    };
    let density = table.optional("density", |entry| read_densities(entry, units))?;
    let is_shells = match &mut shape {
        Shape::Mesh(mesh) => mesh.domain.is_some(),
        Shape::Model(_) => true,
        Shape::Layers(layers) => arrange(layers, dim, centre)?,
    };
    let (place, mass) = (entry.place(), read_mass(table, dim, units)?);
    let moduli = read_moduli(table, units, read_densities)?;
    let mut body = Body {
        place,
        title,
        shape,
        density,
        moduli,
        creep: read_creep(table, units, read_densities)?,
        mass,
        centre,
        dim,
        meshing: settings,
        is_shells,
    };
    give_unit_density(&mut body);
    if body.is_shells {
        meshing.forbid(&["max_facets", "gmsh"], "to a body with no polyhedron")?;
    } else {
        meshing.forbid(
            &["geometry_order"],
            "to polyhedra or layers side by side, whose cells are straight",
        )?;
    }
    Ok(body)
}

fn read_mesh(entry: &Entry, units: Units) -> Read<(String, GivenMesh)> {
    entry.optional("scale", Entry::positive)?;
    let factor = lengths(entry, units)?.factor(None);
    if let Some(Data::Mesh(mesh)) = entry.given("sized_file")? {
        let mut mesh = mesh.clone();
        if mesh.domain.is_some() {
            entry.forbid(&["unit", "scale"], "to a mesh that gravfem built")?;
        } else if factor != 1.0 {
            let nodes = &mut Arc::make_mut(&mut mesh.cells).nodes;
            nodes.iter_mut().for_each(|node| *node = scale(*node, factor));
        }
        return Ok(("a mesh".into(), mesh));
    }
    let file = entry.file("sized_file")?;
    let gmsh::GmshFile { mut mesh, data } =
        gmsh::read(&file).map_err(|error| diagnose(error, &file, &[Format::Gmsh]))?;
    mesh.nodes.iter_mut().for_each(|node| *node = scale(*node, factor));
    entry.files.snapshot(&file, || Ok(Contents::Views(data)))?;
    if mesh.order == 1 && mesh.regions.len() > 1 {
        entry.files.warn(
            "the mesh has order 1, so the faces between its regions are taken for exact facets, by \
             the error estimate too; for a smooth body, mesh with -order 2".into(),
        );
    }
    let title = format!("the mesh {}", file.file_name().unwrap_or_default().display());
    let file = Some(file.display().to_string());
    Ok((title, GivenMesh { file, ..GivenMesh::new(mesh.into(), None) }))
}

fn read_model(entry: &Entry, units: Units) -> Read<(String, RadialModel)> {
    if entry.is_word("prem") {
        return Ok(("PREM".into(), RadialModel::prem()));
    }
    let given = entry.given("model")?;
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
    let from_memory = match given {
        Some(Data::Profile(rows)) => Some(RadialModel::from_rows(rows, units.metres)),
        Some(Data::Contents(text)) => Some(RadialModel::parse(text, "", &options)),
        _ => None,
    };
    if let Some(model) = from_memory.transpose().map_err(|error| entry.place().claim(error))? {
        entry.files.note("the 1-D model", &model.notes);
        return Ok(("a 1-D model".into(), model));
    }
    let file = entry.file("model").map_err(|error| {
        if entry.is_table() { error } else { hinted(error, "the one built-in model is \"prem\"") }
    })?;
    let model = RadialModel::read(&file, &options)?;
    entry.files.note(file.display(), &model.notes);
    Ok((format!("the 1-D model {}", file.file_name().unwrap_or_default().display()), model))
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
        let density = table.optional("density", |entry| read_density(entry, units))?;
        layers.push(Layer {
            place: table.place(),
            name,
            outline: read_outline(&table, dim, units)?,
            offset: table.optional("centre", |entry| entry.point(dim))?.unwrap_or_default(),
            fills: table.optional("fills", Entry::flag)?.unwrap_or(false),
            contact: Contact::Clear,
            density,
            moduli: read_moduli(&table, units, read_density)?,
            creep: read_creep(&table, units, read_density)?,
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
    // With a datum, a negative scale turns depths into heights.
    let is_negative = entry.optional("scale", Entry::number)?.is_some_and(|own| own < 0.0);
    if !(is_negative && entry.get("datum").is_some()) {
        entry
            .optional("scale", Entry::positive)
            .map_err(|error| hinted(error, "depths need a datum too"))?;
    }
    let lengths = lengths(&entry, units)?;
    let claim = |error| layer.place().claim(error);
    let definition = match kind {
        "radius" => return Ok(Surface::sphere(entry.positive()?).map_err(claim)?.into()),
        "semi_axes" => {
            let [a, b, c] = entry.point(dim)?;
            let c = if dim == 2 { (a * b).abs().sqrt() } else { c };
            return Ok(Surface::ellipsoid([a, b, c]).map_err(claim)?.into());
        }
        "harmonics" => "harmonics",
        "grid" => "radius_grid",
        _ => "sized_file",
    };
    let (name, outline) = match entry.given(definition)? {
        Some(data) => (kind.into(), outline_of_data(&entry, kind, data, lengths)?),
        None => {
            let file = entry.file(definition)?;
            (file.display().to_string(), outline_of_file(&entry, kind, &file, lengths)?)
        }
    };
    entry.files.note(name, &outline.notes(units.metres / 1e3));
    Ok(outline)
}

fn outline_of_file(entry: &Entry, kind: &str, file: &Path, lengths: FileLengths) -> Read<Outline> {
    Ok(match kind {
        "harmonics" => Surface::read_harmonics(file, lengths, &harmonic_options(entry)?)?.into(),
        "grid" => {
            let options = GridOptions {
                west: entry.optional("west", Entry::flag)?,
                variable: entry.optional("variable", Entry::text)?,
                ..GridOptions::default()
            };
            Surface::read_grid(file, lengths, &options)?.into()
        }
        _ => Polyhedron::read(file, lengths.factor(None))?.into(),
    })
}

fn outline_of_data(entry: &Entry, kind: &str, data: &Data, lengths: FileLengths) -> Read<Outline> {
    entry.forbid(&["variable"], "to one grid")?;
    let (west, options) = (entry.optional("west", Entry::flag)?, harmonic_options(entry)?);
    let of_series = |series| Surface::harmonics(series, lengths).map(Outline::from);
    let outline = match (kind, data) {
        ("harmonics", Data::Series(series)) => of_series(HarmonicSeries::clone(series)),
        ("harmonics", Data::Array(array)) => {
            HarmonicSeries::from_array(array, &options).and_then(of_series)
        }
        ("grid", Data::Grid(rows)) => Surface::from_grid(rows, lengths.datum).map(Into::into),
        ("grid", Data::Contents(text)) => Surface::parse_grid(text, lengths, west).map(Into::into),
        ("grid", Data::Labelled(grid)) => (**grid)
            .clone()
            .masked()
            .and_then(|grid| Surface::from_labelled(grid, lengths, west))
            .map(Into::into),
        ("polyhedron", Data::Polyhedron(vertices, faces)) => {
            let scaled: Vec<_> =
                vertices.iter().map(|&at| scale(at, lengths.factor(None))).collect();
            Polyhedron::new(&scaled, faces).map(Into::into)
        }
        _ => return Err(entry.expected(&format!("what a file of {kind} would hold"))),
    };
    outline.map_err(|error| entry.place().claim(error))
}

fn read_meshing(table: &Entry, dim: usize) -> Read<Meshing> {
    let count = |key: &str, least: u32, most: u32| {
        table.optional(key, |entry| Ok(entry.whole(least..=most)? as usize))
    };
    // A bare name is looked for on the PATH.
    let program = |entry: &Entry| match entry.data() {
        Some(Data::Program(path)) => Ok(path.clone()),
        _ if entry.text()?.contains('/') => entry.path(),
        _ => Ok(entry.text()?.into()),
    };
    Ok(Meshing {
        resolution: count("resolution", 1, 4096)?,
        outer_radius: table.optional("outer_radius", Entry::positive)?,
        outer_centre: table.optional("outer_centre", |entry| entry.point(dim))?,
        geometry_order: count("geometry_order", 2, 10)?,
        max_facets: count("max_facets", 20, 20_000_000)?,
        gmsh: table.optional("gmsh", program)?,
        refine: table
            .optional("refine", |entry| entry.tables("refine")?.iter().map(read_refine).collect())?
            .unwrap_or_default(),
        grading: None,
    })
}

fn read_refine(table: &Entry) -> Read<Refine> {
    let angle = |key: &str, most: f64| {
        table
            .required(key, &format!("{key} = ..., in degrees"))?
            .number_in(-most..=most, &format!("degrees, from -{most} to {most}"))
    };
    let length =
        |key: &str| table.optional(key, |entry| entry.number_in(0.0..=1e60, "a length, or 0"));
    Ok(Refine {
        lon_lat: [angle("lon", 360.0)?, angle("lat", 90.0)?],
        radius: length("radius")?.unwrap_or(0.0),
        size: table.required("size", "size = ..., the longest edge of a cell there")?.positive()?,
        depth: length("depth")?.unwrap_or(0.0),
    })
}
