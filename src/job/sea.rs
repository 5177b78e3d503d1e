//! A case's ice, sea and rotation, as the job gives them.

use gravfem_body::{IceModel, LoadGrid, age_in_name};

use super::description::{Place, Units};
use super::entry::{Entry, Read};
use super::forcing::{Forcing, Pattern, in_time, read_harmonic};
use super::load::{Role, grid_options, read_load_data};
use crate::defaults;

pub struct Sea {
    pub place: Place,
    /// In metres.
    pub ice: Option<Forcing>,
    pub bed: Forcing,
    /// If the bed's file tells which ice is grounded on it.
    pub ice_on_bed: Option<LoadGrid>,
    /// In the job's unit.
    pub bed_time: Option<f64>,
    pub shores_move: bool,
    pub ice_density: f64,
    pub water_density: f64,
    pub degree: u32,
}

#[derive(Clone)]
pub struct Rotation {
    pub place: Place,
    /// In seconds.
    pub period: f64,
    pub secular_love_number: Option<f64>,
}

/// In any form that a load has.
fn read_heights(entry: &Entry, units: Units, times: Option<&[f64]>, role: Role) -> Read<Forcing> {
    if entry.get("degree").is_some() {
        return read_harmonic(entry);
    } else if entry.is_table() || entry.data().is_some() {
        return read_load_data(entry, units, times, role);
    }
    Ok(Forcing::unscaled(entry.place(), in_time(entry, units, times)?))
}

/// From an ice model's own file, with its grounded ice and any age in its name.
fn read_published_bed(entry: &Entry, units: Units) -> Read<Option<([LoadGrid; 2], Option<f64>)>> {
    let file = entry.get("file").filter(|own| own.text().is_ok_and(|name| !name.contains('*')));
    let (Some(file), options) = (file, grid_options(entry, Role::Bed)?) else { return Ok(None) };
    let path = file.path()?;
    let Some(model) =
        IceModel::read(&path)?.filter(|own| own.is_surface(options.variable.as_deref()))
    else {
        return Ok(None);
    };
    entry.check_keys("load_file")?;
    entry
        .forbid(&["scale", "step", "epochs", "before_present"], "to the surface of an ice model")?;
    let note = "the bed is its surface less the grounded ice, and the Caspian is taken for land";
    entry.files.note(path.display(), &[note.into()]);
    let age = age_in_name(&path)
        .and_then(|own| Some(own.values[0] * own.unit?.seconds / units.time.seconds));
    Ok(Some((model.bed(&options).map_err(|error| error.in_file(&path))?, age)))
}

/// `case` has the keys `ice` and `sea`.
pub fn read_sea(case: &Entry, units: Units, times: Option<&[f64]>) -> Read<Option<Sea>> {
    let Some(table) = case.get("sea") else {
        let cure = "add a [case.sea] with its bed; for ice with no sea, give its change since the start as a load, with scale = 917";
        return case
            .get("ice")
            .map_or(Ok(None), |own| Err(own.error("the ice has no sea to come from", cure)));
    };
    table.check_keys("sea")?;
    if case.get("load").is_none() {
        case.required("ice", "ice = { file = \"NAME\" }, a thickness in metres; or a load")?;
    }
    let ice = case.optional("ice", |entry| read_heights(entry, units, times, Role::Ice))?;
    let entry =
        table.required("bed", "bed = { file = \"NAME\" }, the height above sea level in metres")?;
    let (bed, ice_on_bed, age) =
        match entry.is_table().then(|| read_published_bed(&entry, units)).transpose()?.flatten() {
            Some(([bed, ice], age)) => {
                (Forcing::unscaled(entry.place(), Pattern::Grid(bed)), Some(ice), age)
            }
            None => (read_heights(&entry, units, times, Role::Bed)?, None, None),
        };
    if matches!(bed.pattern, Pattern::Epochs(_)) {
        return Err(entry.error(
            "the bed is given at several times",
            "give it at one, with step = ... or without t, and say which with bed_time",
        ));
    }
    let epochs = ice.as_ref().and_then(Forcing::file_epochs).filter(|own| own.times[0] < 0.0);
    let (stated, named) = (
        table.optional("bed_time", Entry::number)?,
        age.filter(|_| epochs.is_some()).map(|own| 0.0 - own),
    );
    match (stated, named, epochs) {
        (Some(stated), Some(named), _) if (stated - named).abs() > 1e-6 * stated.abs() => {
            let problem =
                format!("the name of the bed's file tells the time {named} {}", units.time.name);
            return Err(table
                .required("bed_time", "")?
                .error(problem, "remove bed_time, or give the file of that time"));
        }
        (None, Some(named), _) => table.files.note(
            "the bed",
            &[format!("it is that of {named} {}, as its name tells", units.time.name)],
        ),
        (None, None, Some(epochs)) => table.files.warn(format!(
            "the bed is taken to be that of the start, {} {}; if it is today's, add bed_time = 0",
            epochs.times[0], units.time.name
        )),
        _ => {}
    }
    let density = |key: &str, usual: f64| {
        Read::Ok(
            table
                .optional(key, |own| own.number_in(100.0..=20_000.0, "a density in kg/m³"))?
                .unwrap_or(usual),
        )
    };
    Ok(Some(Sea {
        place: table.place(),
        bed_time: stated.or(named),
        shores_move: table
            .optional("shores", |own| own.choice(&[("moving", true), ("fixed", false)]))?
            .unwrap_or(true),
        ice_density: density("ice_density", defaults::ICE_DENSITY)?,
        water_density: density("water_density", defaults::WATER_DENSITY)?,
        degree: table.optional("degree", |own| own.whole(8..=512))?.unwrap_or(defaults::SEA_DEGREE),
        ice,
        bed,
        ice_on_bed,
    }))
}

pub fn read_rotation(table: &Entry) -> Read<Rotation> {
    table.check_keys("rotation")?;
    let period = table.required("period", "period = 86164.1, in seconds")?;
    Ok(Rotation {
        place: table.place(),
        period: period.number_in(600.0..=1e12, "a positive period in seconds, such as 86164.1")?,
        secular_love_number: table.optional("secular_love_number", |own| {
            own.number_in(1e-6..=10.0, "a number near 1, such as 0.94")
        })?,
    })
}
