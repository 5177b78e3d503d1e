//! Viscosities, and the rest of the laws by which a solid relaxes.

use std::sync::Arc;

use gravfem_body::{
    DensityGrid, Field, GridOptions, HarmonicSeries, LoadGrid, LoadGrids, Measure, ViscosityTable,
};
use gravfem_input::{Format, excerpt, format_of, metres_in};

use super::data::Data;
use super::description::{Body, Densities, Form, Scalar, Units};
use super::entry::{Entry, Read, hinted};
use super::fields::{formula, harmonic_options, read_density, read_registration};

/// As [`gravfem_body::Creep`] has them.
pub const CREEP: [&str; 4] =
    ["viscosity", "kelvin_modulus", "kelvin_viscosity", "andrade_exponent"];
const MEASURES: [Measure; 4] =
    [Measure::Viscosity, Measure::Modulus, Measure::Viscosity, Measure::Exponent];
/// The keys that only a viscosity has.
pub const OF_VISCOSITY: [&str; 2] = ["log10", "lid"];

/// One that is more than a number, an expression or values on the mesh.
pub struct Viscosity {
    pub values: Option<Values>,
    /// Multiplies the logarithms, if the file has those; and the values.
    pub scales: [f64; 2],
    /// Whether it is a ratio to the base.
    pub is_relative: bool,
    /// In place of what it replaces. Its gaps take that.
    pub base: Option<Scalar<'static>>,
    pub lid: Option<Lid>,
    /// Where depth is zero, if that is given.
    pub surface_radius: Option<f64>,
}

pub enum Values {
    /// These two hold logarithms.
    Table(ViscosityTable),
    Grid(DensityGrid),
    /// With whether it does.
    Series(Arc<HarmonicSeries>, bool),
}

/// The thickness of an elastic lid, in the job's unit.
pub enum Lid {
    Formula(Field),
    /// With a factor.
    Grid(LoadGrid, f64),
}

impl Body {
    pub fn given_creep(&self) -> impl Iterator<Item = &Scalar<'static>> {
        let of_layers = self.layers().iter().flat_map(|layer| &layer.creep).flatten();
        self.creep.iter().flatten().flat_map(Densities::iter).chain(of_layers)
    }
}

impl Scalar<'_> {
    /// Its own viscosity, and those of its bases in turn.
    pub fn viscosities(&self) -> impl Iterator<Item = &Viscosity> {
        fn of<'a>(scalar: &'a Scalar) -> Option<&'a Viscosity> {
            if let Form::Viscosity(own) = &scalar.form { Some(own) } else { None }
        }
        std::iter::successors(of(self), |own| of(own.base.as_ref()?))
    }
}

pub fn read_creep<T>(
    table: &Entry,
    units: Units,
    read: fn(&Entry, Units) -> Read<T>,
) -> Read<[Option<T>; 4]> {
    let [a, b, c, d] = [0, 1, 2, 3].map(|k| {
        table.optional(CREEP[k], |entry| read(entry, Units { measure: MEASURES[k], ..units }))
    });
    Ok([a?, b?, c?, d?])
}

fn read_lid(entry: &Entry, units: Units) -> Read<Lid> {
    if !entry.is_table() {
        return formula(entry, units).map(Lid::Formula);
    }
    let file = entry.file("lid_file")?;
    let options = GridOptions {
        variable: entry.optional("variable", Entry::text)?,
        ..GridOptions::default()
    };
    let grids = entry
        .files
        .loads
        .get(&file, format!("{options:?}"), || LoadGrids::read(&file, &options))?;
    let Some([grid]) = grids.as_ref().map(|own| &own.grids[..]) else {
        return Err(entry.expected("one grid of thickness, by longitude and latitude"));
    };
    entry.files.note(file.display(), &grid.notes);
    let unit = entry.optional("unit", Entry::unit)?.or(grid.unit.as_deref().and_then(metres_in));
    let unit = unit.ok_or_else(|| {
        entry.error("the lid's thickness has no unit of length", "add unit = \"km\" or \"m\"")
    })?;
    Ok(Lid::Grid(grid.clone(), unit / units.metres))
}

/// `None` for values on the mesh, or on cells in x, y and z.
fn read_values(entry: &Entry, log10: Option<bool>, units: Units) -> Read<Option<Values>> {
    let (is_log10, registration, claim) =
        (log10 == Some(true), read_registration(entry)?, |error| entry.place().claim(error));
    let file = match entry.given("density_file")? {
        Some(Data::Labelled(given)) => {
            let grid = (**given)
                .clone()
                .masked()
                .and_then(|own| DensityGrid::of_logarithms(own, is_log10, registration));
            return Ok(Some(Values::Grid(grid.map_err(claim)?)));
        }
        Some(Data::Series(series)) => return Ok(Some(Values::Series(series.clone(), is_log10))),
        Some(Data::Array(array)) if array.shape.len() == 3 && entry.get("step").is_none() => {
            let series =
                HarmonicSeries::from_array(array, &harmonic_options(entry)?).map_err(claim)?;
            return Ok(Some(Values::Series(series.into(), is_log10)));
        }
        Some(_) => return Ok(None),
        None => entry.file("density_file")?,
    };
    let variable = entry.optional("variable", Entry::text)?;
    let (values, notes) = match format_of(&file)? {
        Some(Format::Npy | Format::Gmsh) => return Ok(None),
        _ if matches!(
            gravfem_body::VoxelGrid::read(&file, variable.as_deref(), units.metres),
            Ok(Some(_))
        ) =>
        {
            return Ok(None);
        }
        Some(Format::NetCdf) => {
            let grid =
                DensityGrid::read_logarithms(&file, variable.as_deref(), is_log10, registration)?;
            (Values::Grid(grid.clone()), grid.notes)
        }
        _ => match ViscosityTable::read(&file, log10, units.metres)? {
            Some(table) => (Values::Table(table.clone()), table.notes),
            None => {
                let series =
                    HarmonicSeries::read(&file, &harmonic_options(entry)?).map_err(|error| {
                        hinted(error, "a table needs a header, like depth_km, viscosity")
                    })?;
                (Values::Series(series.clone().into(), is_log10), series.notes)
            }
        },
    };
    entry.files.note(file.display(), &notes);
    Ok(Some(values))
}

/// Whether a unit, or a heading with one, holds a factor.
fn is_foreign(stated: &str) -> bool {
    let text = stated.to_lowercase();
    let units =
        ["poise", "p", "cgs", "percent", "kpa", "mpa", "gpa", "yr", "year", "years", "kyr", "myr"];
    ["%", "10^", "10**", "1e", "x10", "×"].iter().any(|own| text.contains(own))
        || text.split(|c: char| !c.is_alphabetic()).any(|word| units.contains(&word))
}

/// From a table of keys. `None` if it is to be read as a density's would be.
pub fn read_viscosity(entry: &Entry, units: Units) -> Read<Option<Scalar<'static>>> {
    let log10 = entry.optional("log10", Entry::flag)?;
    let values = if entry.get("file").is_none() && entry.get("lid").is_some() {
        entry.check_keys("density_file")?;
        entry.forbid(&["log10", "relative", "scale", "variable"], "without a file")?;
        None
    } else if let Some(values) = read_values(entry, log10, units)? {
        Some(values)
    } else {
        entry.forbid(
            &["log10", "lid", "relative", "base"],
            "but to a table, a series, or a grid by depth, latitude and longitude",
        )?;
        return Ok(None);
    };
    entry.forbid(
        &["unit", "step", "per", "powers", "reference_radius"],
        "to this viscosity, which is in Pa s, a ratio, or the logarithm of either",
    )?;
    let (stated, is_log10) = match &values {
        Some(Values::Table(own)) => (Some(&own.heading), own.is_log10),
        Some(Values::Grid(own)) => (own.unit.as_ref(), log10 == Some(true)),
        _ => (None, log10 == Some(true)),
    };
    let is_relative = entry.optional("relative", Entry::flag)?.unwrap_or(false);
    // A scale makes a tomography the logarithm of a ratio, but no logarithm of poise that of Pa s.
    let is_converted = entry.get("scale").is_some() && (is_relative || !is_log10);
    if let Some(stated) = stated.filter(|own| is_foreign(own) && !is_converted) {
        let cure = match (is_log10, is_relative) {
            (true, true) => "add the scale: the powers of ten of viscosity for one of that unit",
            (true, false) => "convert it to the logarithm of Pa s, or add relative and a scale",
            (false, _) => "add the scale that turns it into those, such as 0.1 for poise",
        };
        return Err(entry.error(
            format!("the file has {}, which is not plain Pa s or a plain ratio", excerpt(stated)),
            cure,
        ));
    }
    let scale = entry
        .optional("scale", |own| if is_log10 { own.number() } else { own.positive() })?
        .unwrap_or(1.0);
    let viscosity = Viscosity {
        values,
        scales: if is_log10 { [scale, 1.0] } else { [1.0, scale] },
        is_relative,
        base: entry.optional("base", |own| read_density(own, units))?,
        lid: entry.optional("lid", |own| read_lid(own, units))?,
        surface_radius: entry.optional("surface_radius", Entry::positive)?,
    };
    if viscosity.base.as_ref().is_some_and(|own| own.sampled().is_some()) {
        return Err(entry
            .required("base", "")?
            .expected("a number, an expression, a table or a grid"));
    }
    Ok(Some(Scalar { place: entry.place(), ..Form::Viscosity(viscosity.into()).into() }))
}
