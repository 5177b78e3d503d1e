//! Densities, moduli and displacements, as the job gives them.

use std::path::Path;
use std::sync::Arc;

use gravfem_body::{
    DensityGrid, Field, FileLengths, HarmonicOptions, HarmonicSeries, Measure, Registration,
    VoxelGrid, check_densest,
};
use gravfem_input::{Format, InputError, diagnose, ending, format_of};
use gravfem_sphharm::Normalization;

use super::array::ArrayFile;
use super::creep::{OF_VISCOSITY, read_viscosity};
use super::data::Data;
use super::description::{Densities, Displacement, Form, Per, Sampled, Scalar, Units};
use super::document::Value;
use super::entry::{Entry, Read, hinted};
use super::files::{Contents, Snapshot};

const OF_SERIES: [&str; 5] =
    ["normalization", "condon_shortley", "lmax", "powers", "reference_radius"];

const UNBOUNDED: &str = "a function cannot be bounded, so what is smaller than the cells can escape both its samples and the estimates; give such features as an expression or a grid";

const INFINITE: std::ops::RangeInclusive<f64> = f64::INFINITY..=f64::INFINITY;

/// Whether values are relative, and what they stand for.
type Reading = (bool, Measure);

pub fn lengths(file: &Entry, units: Units) -> Read<FileLengths> {
    let scale = file.optional("scale", Entry::number)?.unwrap_or(1.0);
    let (unit, datum) =
        (file.optional("unit", Entry::unit)?, file.optional("datum", Entry::positive)?);
    Ok(FileLengths { job_unit: units.metres, unit, scale, datum })
}

pub(super) fn formula(entry: &Entry, units: Units) -> Read<Field> {
    match &entry.node.value {
        Value::Number(_) => entry.number().map(Field::Constant),
        Value::Text(text)
            if [".npy", ".msh", ".nc"].iter().any(|ending| text.ends_with(ending)) =>
        {
            Err(entry.expected(&format!(
                "a number or an expression; a file is named like {{ file = {text:?} }}"
            )))
        }
        Value::Text(text) => Field::formula(text, units.gravitational_constant)
            .map_err(|error| entry.place().claim(error)),
        _ => Err(entry.expected("a number, or an expression in quotes")),
    }
}

pub(super) fn harmonic_options(table: &Entry) -> Read<HarmonicOptions> {
    let conventions = [
        ("4pi", Normalization::FourPi),
        ("ortho", Normalization::Ortho),
        ("schmidt", Normalization::Schmidt),
        ("unnorm", Normalization::Unnorm),
        ("ortho-no-sqrt2", Normalization::OrthoNoSqrt2),
    ];
    Ok(HarmonicOptions {
        normalization: table
            .optional("normalization", |entry| entry.choice(&conventions))?
            .unwrap_or(Normalization::FourPi),
        condon_shortley: table.optional("condon_shortley", Entry::flag)?.unwrap_or(false),
        lmax: table.optional("lmax", Entry::degree)?,
    })
}

pub(super) fn read_registration(table: &Entry) -> Read<Option<Registration>> {
    let choices = [("pixel", Registration::Pixel), ("gridline", Registration::Gridline)];
    table.optional("registration", |entry| entry.choice(&choices))
}

pub(super) fn read_step(table: &Entry) -> Read<Option<usize>> {
    table.optional("step", |entry| Ok(entry.whole(0..=u32::MAX)? as usize))
}

/// The usual ending of a file with these contents, or else its own.
fn kind_of(file: &Path) -> Read<String> {
    Ok(match format_of(file)? {
        Some(Format::NetCdf) => "nc".into(),
        Some(Format::Npy) => "npy".into(),
        Some(Format::Gmsh) => "msh".into(),
        // The reader of series takes these, or else names them.
        Some(_) => String::new(),
        None => ending(file),
    })
}

/// In SI, if the entry is a number with a unit, like "1.2 kg/m3".
pub(super) fn with_unit(entry: &Entry, measure: Measure) -> Option<f64> {
    let text = entry.text().ok()?;
    let (number, unit) = text.trim().split_once(' ')?;
    let unit = Some(unit.trim()).filter(|unit| {
        unit.starts_with(['k', 'g'])
            || (measure.may_be_infinite() && unit.starts_with(char::is_alphabetic))
    })?;
    let density = number.parse::<f64>().ok()? * measure.factor(unit).ok()?;
    (density.abs() <= 1e60).then_some(density)
}

/// Whether a table is a viscosity's own, and not one by region. A region may well be named lid.
fn is_lid_alone(entry: &Entry, units: Units) -> bool {
    units.measure == Measure::Viscosity && entry.get("lid").is_some() && entry.get("base").is_some()
}

pub fn read_densities(entry: &Entry, units: Units) -> Read<Densities<'static>> {
    if let Some(Data::Densities(densities)) = entry.data() {
        let mut densities = densities.clone();
        densities.iter_mut().for_each(|density| density.place = entry.place());
        return Ok(densities);
    } else if !entry.is_table() || entry.get("file").is_some() || is_lid_alone(entry, units) {
        return Ok(Densities { rest: Some(read_density(entry, units)?), ..Densities::default() });
    }
    let region = |(name, entry): (&str, Entry)| Ok((name.into(), read_density(&entry, units)?));
    let named: Vec<_> = entry.entries()?.into_iter().map(region).collect::<Read<_>>()?;
    if named.is_empty() {
        return Err(entry.error("no region is given a value", "write it like { body = 3300 }"));
    }
    Ok(Densities { named, ..Densities::default() })
}

/// A number, an expression, or a program's values on the mesh.
fn read_plain(entry: &Entry, units: Units) -> Read<Scalar<'static>> {
    let form = match entry.data() {
        Some(data) => Form::Sampled(given_on_mesh(entry, data)?),
        None => Form::Formula(formula(entry, units)?),
    };
    Ok(Scalar { place: entry.place(), ..form.into() })
}

pub fn read_density(entry: &Entry, units: Units) -> Read<Scalar<'static>> {
    let place = entry.place();
    if let Some(Data::Scalar(scalar)) = entry.data() {
        return Ok(Scalar { place, ..scalar.clone() });
    } else if let Some(density) = with_unit(entry, units.measure) {
        return Ok(Scalar {
            place,
            has_unit: true,
            ..Form::Formula(Field::Constant(density)).into()
        });
    } else if units.measure.may_be_infinite() && entry.number_in(INFINITE, "").is_ok() {
        return Ok(Scalar { place, ..Form::Formula(Field::Constant(f64::INFINITY)).into() });
    } else if !entry.is_table() && entry.data().is_none() {
        return read_plain(entry, units);
    }
    if units.measure != Measure::Viscosity {
        entry.forbid(&OF_VISCOSITY, "but to a viscosity")?;
    } else if let Some(viscosity) = read_viscosity(entry, units)? {
        return Ok(viscosity);
    }
    let given = entry.given("density_file")?;
    let base = entry.optional("base", |entry| formula(entry, units))?;
    let relative = entry.optional("relative", Entry::flag)?.unwrap_or(base.is_some());
    let has_unit = entry.get("unit").is_some();
    let form = match given {
        Some(data) => density_of_data(entry, data, relative, units)?,
        None => density_of_file(entry, &entry.file("density_file")?, relative, units)?,
    };
    if matches!(form, Form::Sampled(_)) {
        let foreign = [&OF_SERIES[..], &["unit", "surface_radius", "relative", "base"]].concat();
        entry.forbid(&foreign, "to values at nodes or cells")?;
    }
    if !matches!(form, Form::Grid { .. }) {
        entry.forbid(&["registration"], "except to a grid by longitude and latitude")?;
    }
    let greatest = match &form {
        Form::Grid { grid, .. } => grid.greatest(),
        Form::Voxels(grid) => grid.greatest(),
        _ => 0.0,
    };
    if units.measure == Measure::Density {
        check_densest(greatest).map_err(|error| place.claim(error))?;
    }
    if !relative {
        entry.forbid(&["base"], "unless relative = true")?;
    }
    let scale = entry.optional("scale", Entry::number)?.unwrap_or(1.0);
    Ok(Scalar { place, form, scale, relative, base, has_unit })
}

fn density_of_file(
    table: &Entry,
    file: &Path,
    relative: bool,
    units: Units,
) -> Read<Form<'static>> {
    let (kind, name) = (kind_of(file)?, file.display().to_string());
    if ["npy", "msh"].contains(&kind.as_str()) {
        return read_sampled(table, file).map(Form::Sampled);
    }
    let (variable, files) = (table.optional("variable", Entry::text)?, table.files);
    let voxels = files.voxels.get(file, format!("{variable:?}"), || {
        let grid = VoxelGrid::read(file, variable.as_deref(), units.metres)?;
        grid.iter().for_each(|grid| files.note(&name, &grid.notes));
        Ok(grid)
    })?;
    if let Some(grid) = voxels {
        return voxel_form(table, &name, grid, units.measure);
    } else if !["nc", "nc3", "nc4", "cdf", "netcdf"].contains(&kind.as_str()) {
        return read_series(
            table,
            read_terms(table, file, (relative, units.measure))?,
            (relative, units.measure),
        );
    }
    let registration = read_registration(table)?;
    let grid = files.grids.get(file, format!("{variable:?} {registration:?}"), || {
        let grid = DensityGrid::read(file, variable.as_deref(), registration)?;
        files.note(&name, &grid.notes);
        Ok(grid)
    })?;
    grid_form(table, &name, grid, (relative, units.measure))
}

fn density_of_data(
    table: &Entry,
    data: &Data,
    relative: bool,
    units: Units,
) -> Read<Form<'static>> {
    table.forbid(&["variable"], "to one array")?;
    let place = table.place();
    let (name, claim) = (&place.description, |error| place.claim(error));
    match data {
        Data::Labelled(given) => {
            let given = (**given).clone().masked().map_err(claim)?;
            if let Some(grid) = VoxelGrid::from_labelled(&given, units.metres).map_err(claim)? {
                table.files.note(name, &grid.notes);
                return voxel_form(table, name, grid, units.measure);
            }
            let grid =
                DensityGrid::from_labelled(given, read_registration(table)?).map_err(claim)?;
            table.files.note(name, &grid.notes);
            grid_form(table, name, grid, (relative, units.measure))
        }
        Data::Array(array) if array.shape.len() == 3 && table.get("step").is_none() => {
            let series = HarmonicSeries::from_array(array, &harmonic_options(table)?);
            read_series(table, series.map_err(claim)?.into(), (relative, units.measure))
        }
        _ => given_on_mesh(table, data).map(Form::Sampled),
    }
}

fn grid_form(
    table: &Entry,
    name: &str,
    mut grid: DensityGrid,
    (relative, measure): Reading,
) -> Read<Form<'static>> {
    if grid.has_infinity && measure == Measure::Modulus {
        return Err(table.error(
            format!("{name} holds an infinite modulus, which a grid cannot interpolate"),
            "give bulk_modulus = inf to a whole layer, and NaN where the grid is to leave that as it is",
        ));
    }
    grid.measure = measure;
    table.forbid(&[&OF_SERIES[..], &["step", "per"]].concat(), "to a netCDF grid")?;
    if !relative {
        table.forbid(&["scale"], "unless relative = true")?;
    }
    let unit = table.optional("unit", Entry::text)?;
    if !relative && measure == Measure::Density && grid.looks_like_grams(unit.as_deref()) {
        table.files.warn(format!(
            "{name}: the densities look like g/cm³, but are labelled kg/m³; if so, add unit = \"g/cm3\""
        ));
    }
    grid.unit = unit.or(grid.unit);
    Ok(Form::Grid { grid, surface_radius: table.optional("surface_radius", Entry::positive)? })
}

fn voxel_form(
    table: &Entry,
    name: &str,
    mut grid: VoxelGrid,
    measure: Measure,
) -> Read<Form<'static>> {
    table.forbid(
        &[&OF_SERIES[..], &["step", "per", "surface_radius"]].concat(),
        "to a grid in x, y and z",
    )?;
    (grid.unit, grid.measure) = (table.optional("unit", Entry::text)?.or(grid.unit), measure);
    if table.get("scale").is_none() && measure == Measure::Density && grid.looks_like_grams() {
        table.files.warn(format!("{name}: the densities look like g/cm³; add unit = \"g/cm3\", or \"kg/m3\" if they are right"));
    }
    Ok(Form::Voxels(grid))
}

fn read_series(table: &Entry, first: Arc<HarmonicSeries>, reading: Reading) -> Read<Form<'static>> {
    table.forbid(&["variable", "step", "per", "unit", "surface_radius"], "to a harmonic series")?;
    let mut all = vec![first];
    let powers =
        table.optional("powers", |entry| entry.list("a list of files, for r, r² and so on"))?;
    for entry in powers.iter().flatten() {
        all.push(match entry.data() {
            Some(Data::Array(array)) => {
                let series = HarmonicSeries::from_array(array, &harmonic_options(table)?);
                series.map_err(|error| entry.place().claim(error))?.into()
            }
            _ => read_terms(table, &entry.path()?, reading)?,
        });
    }
    if powers.is_none() {
        table.forbid(&["reference_radius"], "unless there are powers")?;
    }
    Ok(Form::Series(all, table.optional("reference_radius", Entry::positive)?.unwrap_or(1.0)))
}

fn read_terms(
    table: &Entry,
    file: &Path,
    (relative, measure): Reading,
) -> Read<Arc<HarmonicSeries>> {
    let options = harmonic_options(table)?;
    let series = table.files.series.get(file, format!("{options:?}"), || {
        let series = HarmonicSeries::read(file, &options).map_err(|error| {
            let other = "a table of cells needs the header x, y, z, density, and one of radius or depth against density goes in body.model";
            if format_of(file) == Ok(None) { hinted(error, other) } else { error }
        })?;
        table.files.note(file.display(), &series.notes);
        Ok(Arc::new(series))
    })?;
    series.check_unit(measure, relative).map_err(|error| error.in_file(file))?;
    if !relative && table.get("scale").is_none() {
        series.refuse_gravity_model().map_err(|error| error.in_file(file))?;
    }
    Ok(series)
}

fn read_sampled(table: &Entry, file: &Path) -> Read<Sampled<'static>> {
    let is_array = kind_of(file)? == "npy";
    if is_array {
        table.forbid(&["variable"], "to a .npy file, which holds one array")?;
    } else {
        if format_of(file)?.is_some_and(|format| format != Format::Gmsh) {
            let error = InputError::new("this holds no values", "give a .npy or .msh file");
            return Err(diagnose(error, file, &[]));
        }
        table.forbid(&["per"], "to Gmsh data, which says where its values are")?;
    }
    let contents = || match is_array {
        true => ArrayFile::open(table.files, file).map(Contents::Array),
        false => table.files.bytes(file).map(Contents::Gmsh),
    };
    of_snapshot(table, table.files.snapshot(file, contents)?)
}

pub(super) fn given_on_mesh(table: &Entry, data: &Data) -> Read<Sampled<'static>> {
    match data {
        Data::Function(function) => {
            table.forbid(&["variable", "step", "per"], "to a function")?;
            table.files.note(table.place().description, &[UNBOUNDED.into()]);
            Ok(Sampled::Function(function.clone()))
        }
        Data::Array(array) => {
            table.forbid(&["variable"], "to one array")?;
            let (name, contents) = (table.place().description, Contents::Given(array.clone()));
            of_snapshot(table, Snapshot { name, contents }.into())
        }
        _ => Err(table.expected("a number, an expression, an array or a function")),
    }
}

fn of_snapshot(table: &Entry, snapshot: Arc<Snapshot>) -> Read<Sampled<'static>> {
    let per = |entry: &Entry| entry.choice(&[("node", Per::Node), ("cell", Per::Cell)]);
    Ok(Sampled::File {
        variable: table.optional("variable", Entry::text)?,
        step: read_step(table)?,
        per: table.optional("per", per)?,
        snapshot,
    })
}

pub fn read_displacement(entry: &Entry, units: Units) -> Read<Displacement<'static>> {
    let place = entry.place();
    if let Some(Data::Displacement(given)) = entry.data() {
        let mut given = given.clone();
        let (Displacement::Components { place: own, .. }
        | Displacement::Sampled { place: own, .. }) = &mut given;
        *own = place;
        return Ok(given);
    } else if entry.is_table() || entry.data().is_some() {
        let values = match entry.given("displacement_file")? {
            Some(data) => given_on_mesh(entry, data)?,
            None => read_sampled(entry, &entry.file("displacement_file")?)?,
        };
        return Ok(Displacement::Sampled {
            place,
            values,
            scale: lengths(entry, units)?.factor(None),
        });
    }
    let wanted = "an expression for each axis, like [\"0\", \"0\", \"1\"], or { file = \"u.npy\" }";
    let components = entry.list(wanted)?.into_iter().map(|entry| read_plain(&entry, units));
    Ok(Displacement::Components { place, components: components.collect::<Read<_>>()? })
}
