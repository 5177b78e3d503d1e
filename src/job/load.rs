//! A load from files or a program's data: one grid or series, or one for each epoch.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_body::{
    GravityModel, GridOptions, HarmonicSeries, Labelled, LoadGrid, LoadGrids, Measure,
    ModelOptions, MonthlyField, Registration, TimeAxis, age_in_name, extremes,
};
use gravfem_input::{InputError, excerpt, metres_in};

use super::data::Data;
use super::description::Units;
use super::entry::{Entry, Read, hinted};
use super::epochs::Epochs;
use super::fields::{harmonic_options, read_registration, read_step};
use super::forcing::{Forcing, Pattern};

const OF_SERIES: [&str; 3] = ["normalization", "condon_shortley", "lmax"];
const OF_GRID: [&str; 4] = ["west", "variable", "registration", "step"];
const OF_STOKES: [&str; 2] = ["reference", "smoothing"];
const OF_DATA: &str = "the load";
const UNBOUNDED: &str = "a function cannot be bounded, so what is narrower than half a degree can escape its samples; give such features as an expression or a grid";
/// Above this degree a monthly field is mostly stripes, unless it is filtered.
const STRIPED: usize = 30;
/// In kg/m³: from fresh snow to iron.
const DENSITIES: std::ops::Range<f64> = 50.0..9000.0;

/// What one file holds, or one piece of a program's data.
pub struct Part {
    pub name: String,
    pub patterns: Vec<Pattern>,
    /// As [`LoadGrids::axis`].
    pub axis: Read<Option<TimeAxis>>,
}

impl Part {
    fn new(name: &str, found: Result<LoadGrids, Pattern>) -> Self {
        let (patterns, axis) = match found {
            Ok(LoadGrids { grids, axis }) => (grids.into_iter().map(Pattern::Grid).collect(), axis),
            Err(other) => (vec![other], Ok(None)),
        };
        Self { name: name.into(), patterns, axis }
    }
}

/// What a grid or a series is read as. The last two are in metres.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Load,
    Ice,
    Bed,
}

pub fn grid_options(entry: &Entry, role: Role) -> Read<GridOptions> {
    Ok(GridOptions {
        west: entry.optional("west", Entry::flag)?,
        variable: entry.optional("variable", Entry::text)?,
        registration: read_registration(entry)?,
        step: read_step(entry)?,
        is_series: OF_SERIES.iter().any(|key| entry.get(key).is_some()),
        is_history: entry.get("epochs").or(entry.get("before_present")).is_some(),
        is_height: role != Role::Load,
        is_ice: role == Role::Ice,
        is_bed: role == Role::Bed,
    })
}

/// The metres in the unit that the first grid states.
fn metres_of(entry: &Entry, parts: &[Part]) -> Read<f64> {
    let stated = if let Some(Pattern::Grid(grid)) = parts[0].patterns.first() {
        grid.unit.as_ref()
    } else {
        None
    };
    // A program's rows are labelled as a load's.
    let Some(unit) = stated.filter(|own| parts[0].name != OF_DATA || *own != "kg/m2") else {
        return Ok(1.0);
    };
    let problem =
        || format!("{} has the unit {}, which is no length", parts[0].name, excerpt(unit));
    metres_in(unit).ok_or_else(|| {
        entry.error(
            problem(),
            "name the right variable, or add scale = ..., the metres in one of these",
        )
    })
}

/// `times` are the case's.
pub fn read_load_data(
    entry: &Entry,
    units: Units,
    times: Option<&[f64]>,
    role: Role,
) -> Read<Forcing> {
    let (place, mut files, mut parts) = (entry.place(), Vec::new(), Vec::new());
    entry.given("load_file")?;
    let options = grid_options(entry, role)?;
    let named =
        if entry.is_table() { entry.required("file", "file = \"NAME\"")? } else { entry.clone() };
    for item in named.list("").unwrap_or_else(|_| vec![named.clone()]) {
        match item.data() {
            Some(data) => {
                parts.push(of_data(entry, data, &options).map_err(|error| place.claim(error))?)
            }
            None => files.extend(item.paths()?),
        }
    }
    if files.is_empty() == parts.is_empty() {
        return Err(named.expected("a file, a list of files, or a list of data"));
    }
    let mut scale = entry.optional("scale", Entry::number)?;
    let lmax = harmonic_options(entry)?.lmax;
    let may_be_monthly =
        role == Role::Load && (entry.get("reference").is_some() || files.len() > 1);
    if files
        .first()
        .filter(|_| may_be_monthly)
        .map(|own| MonthlyField::read(own, lmax))
        .transpose()?
        .flatten()
        .is_some()
    {
        parts = of_monthly_fields(entry, (&files, lmax), units)?;
    } else {
        parts.extend(
            files
                .iter()
                .map(|file| of_file(entry, file, options.clone()))
                .collect::<Read<Vec<_>>>()?,
        );
        entry.forbid(&OF_STOKES, "to anything but monthly gravity fields")?;
        if role != Role::Load && scale.is_none() {
            scale = Some(metres_of(entry, &parts)?);
        }
        check(entry, &parts, scale.is_some())?;
        if role == Role::Load {
            let patterns = parts.iter().flat_map(|own| &own.patterns);
            let grids = patterns
                .filter_map(|own| if let Pattern::Grid(grid) = own { Some(grid) } else { None });
            weigh(entry, &Vec::from_iter(grids), scale.unwrap_or(1.0));
        }
        let ages: Option<Vec<_>> = files.iter().map(|own| age_in_name(own)).collect();
        for (part, age) in parts.iter_mut().zip(ages.unwrap_or_default()) {
            if part.axis == Ok(None) && part.patterns.len() == 1 {
                part.axis = Ok(Some(age));
            }
        }
    }
    let pattern = match &mut parts[..] {
        [Part { patterns, .. }] if patterns.len() == 1 && !options.is_history => patterns.remove(0),
        _ => Pattern::Epochs(
            Epochs::of_parts(
                (entry, ["the load", "the ice", "the bed"][role as usize]),
                parts,
                units.time,
                times,
            )?
            .into(),
        ),
    };
    Ok(Forcing { place, pattern, scale: scale.unwrap_or(1.0) })
}

/// Tells what the grids of a load come to, and doubts a scale that makes a length of no known matter.
pub fn weigh(entry: &Entry, grids: &[&LoadGrid], scale: f64) {
    let Some(first) = grids.first() else { return };
    if grids.len() > 1 || scale != 1.0 {
        let ends = grids.iter().flat_map(|own| own.range).map(|end| scale * end);
        let [least, most] = extremes(ends).map(|end| end as f32 + 0.0);
        entry.files.note(OF_DATA, &[format!("in all, from {least} to {most} kg/m²")]);
    }
    let Some((unit, metres)) = first.unit.as_ref().and_then(|own| Some((own, metres_in(own)?)))
    else {
        return;
    };
    if scale != 0.0 && !DENSITIES.contains(&(scale / metres).abs()) {
        entry.files.warn(format!(
            "the load is in {unit}, so a scale of {scale} gives it a density of {} kg/m³; water takes {}",
            (scale / metres) as f32,
            (1000.0 * metres) as f32
        ));
    }
}

/// Refuses keys that do not apply, and units that only a scale could turn into a mass. The notes are
/// those of the first.
fn check(entry: &Entry, parts: &[Part], is_scaled: bool) -> Read<()> {
    let all = parts.iter().flat_map(|part| part.patterns.iter().map(move |own| (&part.name, own)));
    let mut units = all.clone().filter_map(|(name, own)| {
        if let Pattern::Grid(grid) = own { Some((name, grid.unit.as_ref()?)) } else { None }
    });
    let is_like = |a: &str, b: &str| {
        a == b
            || metres_in(a).is_some_and(|own| metres_in(b) == Some(own))
            || [a, b].iter().all(|own| Measure::Load.factor(own).is_ok())
    };
    if let Some((first, other)) =
        units.next().and_then(|first| Some((first, units.find(|own| !is_like(own.1, first.1))?)))
    {
        let problem = format!(
            "{} has the unit {}, and {} has {}",
            first.0,
            excerpt(first.1),
            other.0,
            excerpt(other.1)
        );
        return Err(
            entry.error(problem, "give every epoch in one unit, as one scale serves them all")
        );
    }
    for (k, (name, pattern)) in all.clone().enumerate() {
        let (notes, fit) = match pattern {
            Pattern::Grid(grid) => {
                entry.forbid(&OF_SERIES, "to a grid")?;
                (grid.notes.clone(), grid.check_unit())
            }
            Pattern::Series(series) => {
                entry.forbid(&OF_GRID, "to a harmonic series")?;
                (
                    series.notes.clone(),
                    series.check_unit(Measure::Load, false).and(series.refuse_gravity_model()),
                )
            }
            _ => {
                entry.forbid(&[&OF_SERIES[..], &OF_GRID].concat(), "to a function")?;
                (
                    vec![UNBOUNDED.into()],
                    all.clone()
                        .nth(1)
                        .map_or(Ok(()), |_| Err(entry.expected("grids or series for the epochs"))),
                )
            }
        };
        if k == 0 {
            entry.files.note(
                if all.clone().nth(1).is_some() {
                    format!("{name}, at first")
                } else {
                    name.clone()
                },
                &notes,
            );
        }
        let is_excused = is_scaled && !matches!(pattern, Pattern::Function(_));
        fit.or_else(|error| if is_excused { Ok(()) } else { Err(entry.place().claim(error)) })?;
    }
    Ok(())
}

fn of_file(entry: &Entry, file: &Path, options: GridOptions) -> Read<Part> {
    let name = file.display().to_string();
    if let Some(grids) =
        entry.files.loads.get(file, format!("{options:?}"), || LoadGrids::read(file, &options))?
    {
        return Ok(Part::new(&name, Ok(grids)));
    }
    let series = HarmonicSeries::read(file, &harmonic_options(entry)?).map_err(|error| {
        if let Ok(Some(_)) = MonthlyField::read(file, None) {
            let cure = "give a list of such files, whose mean is taken from each, or a reference = \"FILE\" to take from it";
            return entry.error("this is the whole gravity field of one month, and no load", cure);
        }
        hinted(error, "a table of a grid needs the header lon, lat, load")
    })?;
    Ok(Part::new(&name, Err(Pattern::Series(series.into()))))
}

fn of_data(entry: &Entry, data: &Data, options: &GridOptions) -> Read<Part> {
    let unfit = || {
        entry.expected("a harmonic, an expression, a series, or a grid by longitude and latitude")
    };
    let found = match data {
        Data::Series(series) => Err(Pattern::Series(series.clone())),
        Data::Function(function) => Err(Pattern::Function(function.clone())),
        Data::Array(array) if array.shape.len() == 1 => {
            entry.forbid(&OF_GRID, "to values at a solver's load_points")?;
            Ok(load_at_points(&array.values)?.into())
        }
        Data::Array(array) => Err(Pattern::Series(
            HarmonicSeries::from_array(array, &harmonic_options(entry)?)?.into(),
        )),
        Data::Labelled(grid) => Ok(LoadGrids::from_labelled((**grid).clone().masked()?, options)?),
        Data::Grid(rows) => Ok(LoadGrid::from_rows(rows, options)?.into()),
        Data::Contents(text) => Ok(LoadGrid::parse(text, options)?.ok_or_else(unfit)?.into()),
        _ => return Err(unfit()),
    };
    Ok(Part::new(OF_DATA, found))
}

/// Each less the reference, or else less their mean.
fn of_monthly_fields(
    entry: &Entry,
    (files, lmax): (&[PathBuf], Option<usize>),
    units: Units,
) -> Read<Vec<Part>> {
    entry.forbid(&[&OF_SERIES[..2], &OF_GRID].concat(), "to monthly gravity fields")?;
    let read = |file: &Path| {
        let other = || {
            InputError::new(
                "this is no gravity field, as the first file is",
                "list one kind of file",
            )
            .in_file(file)
        };
        MonthlyField::read(file, lmax)?.ok_or_else(other)
    };
    let months = files.iter().map(|file| read(file)).collect::<Read<Vec<_>>>()?;
    let highest = months.iter().map(|own| own.model.lmax()).min().unwrap_or(0);
    if let Some(short) = months
        .iter()
        .position(|own| own.model.lmax() == highest)
        .filter(|_| months.iter().any(|own| own.model.lmax() > highest))
    {
        let problem =
            format!("{} ends at degree {highest}, and other months go on", files[short].display());
        return Err(entry.error(
            problem,
            format!("fetch it again if it is cut short, or else add lmax = {highest}"),
        ));
    }
    let reference = entry.optional("reference", |own| {
        match MonthlyField::read(own.path()?, Some(highest))? {
            Some(field) => Ok(field.model),
            None => GravityModel::read(
                own.path()?,
                ModelOptions { lmax: Some(highest), ..ModelOptions::default() },
            ),
        }
    })?;
    let width = entry
        .optional("smoothing", |own| own.number_in(0.0..=1e30, "a radius in length_unit, or 0"))?;
    let angle = width.map_or(0.0, |width| width * units.metres / months[0].model.radius);
    if angle > 1.0 || (angle > 0.0 && angle < 1e-3) {
        return Err(entry
            .required("smoothing", "")?
            .expected("a radius in length_unit, usually of 200 to 500 km"));
    } else if width.is_none() && highest > STRIPED {
        entry.files.warn(format!(
            "the monthly fields reach degree {highest} and are not smoothed, so any stripes pass for a load; give smoothing = ..., a radius such as 300 km, or 0 if they are filtered"
        ));
    }
    let taken = if reference.is_some() { "the reference" } else { "their mean" };
    let note = format!(
        "{} monthly gravity fields to degree {highest}, each less {taken}; degrees 0 and 1 are left out, and C20 is as the files have it",
        months.len()
    );
    entry.files.note("the load", &[note]);
    let shares = months.iter().map(|own| ((months.len() as f64).recip(), &own.model));
    let reference = reference.unwrap_or_else(|| GravityModel::combined(&Vec::from_iter(shares)));
    let part = |(month, file): (&MonthlyField, &PathBuf)| {
        let change = GravityModel::combined(&[(1.0, &month.model), (-1.0, &reference)]);
        let change = Arc::new(if angle > 0.0 { change.smoothed(angle) } else { change });
        Part {
            name: file.display().to_string(),
            patterns: vec![Pattern::Stokes(change)],
            axis: Ok(month.epoch.clone()),
        }
    };
    Ok(months.iter().zip(files).map(part).collect())
}

/// The longitudes and latitudes of a load's bare values: the middles of cells of half a degree.
pub fn load_lines() -> [Vec<f64>; 2] {
    [360, 180].map(|half| (-half..half).map(|k| 0.5 * f64::from(k) + 0.25).collect())
}

fn load_at_points(values: &[f64]) -> Read<LoadGrid> {
    let lines = load_lines();
    let count = lines[0].len() * lines[1].len();
    if values.len() != count {
        return Err(InputError::new(
            format!("there are {} values for the load", values.len()),
            format!(
                "give one for each of a solver's {count} load_points, or a grid by longitude and latitude"
            ),
        ));
    }
    grid_on(lines, values.into(), Registration::Pixel)
}

/// From longitudes, latitudes and `[latitude][longitude]`.
pub fn grid_on(
    [longitudes, latitudes]: [Vec<f64>; 2],
    values: Vec<f64>,
    registration: Registration,
) -> Read<LoadGrid> {
    let named = |name: &str, values| Labelled { name: name.into(), values, ..Labelled::default() };
    let axes = vec![named("lat", latitudes), named("lon", longitudes)];
    let options = GridOptions { registration: Some(registration), ..GridOptions::default() };
    LoadGrid::from_labelled(Labelled { axes, ..named("load", values) }, &options)
}
