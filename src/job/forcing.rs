//! Tides, loads and moduli, as the job gives them.

use std::path::Path;
use std::sync::Arc;

use gravfem_body::{
    Field, GridOptions, HarmonicSeries, Labelled, LoadGrid, Measure, RadialModel, Registration,
};
use gravfem_fem::{Exterior, Settings};
use gravfem_input::InputError;
use gravfem_mesh::Point;

use super::data::Data;
use super::description::{Case, Function, Job, Place, Sampled, Shape, Units};
use super::entry::{Entry, Read};
use super::fields::{
    formula, given_on_mesh, harmonic_options, read_registration, read_step, with_unit,
};

pub const MODULI: [&str; 2] = ["bulk_modulus", "shear_modulus"];
/// The cure for a body with none.
pub const GIVE_MODULI: &str =
    "give its layers shear_modulus and bulk_modulus, or a 1-D model the columns vp and vs";
const OF_SERIES: [&str; 3] = ["normalization", "condon_shortley", "lmax"];
const OF_GRID: [&str; 4] = ["west", "variable", "registration", "step"];
const UNBOUNDED: &str = "a function cannot be bounded, so what is narrower than half a degree can escape its samples; give such features as an expression or a grid";
/// The degree that a mesh is made for, if a tide or a load is not one harmonic.
const USUAL_DEGREES: [usize; 2] = [4, 12];

/// A tide or a load.
#[derive(Clone)]
pub struct Forcing {
    pub place: Place,
    pub pattern: Pattern,
    /// Multiplies it.
    pub scale: f64,
}

#[derive(Clone)]
pub enum Pattern {
    /// With its degree and order.
    Harmonic(u32, i32),
    Formula(Field),
    Series(Arc<HarmonicSeries>),
    Grid(LoadGrid),
    /// A program's tide, and a program's load. Only a model can make a field of these.
    Sampled(Sampled<'static>),
    Function(Function<'static>),
}

impl Forcing {
    /// With a radius R, a harmonic is times (r/R)ˡ.
    pub fn field(&self, centre: Point, radius: Option<f64>) -> Field {
        match &self.pattern {
            &Pattern::Harmonic(degree, order) => {
                Field::harmonic((degree, order), self.scale, centre, radius)
            }
            Pattern::Formula(field) => field.clone(),
            Pattern::Series(series) => {
                Field::series(std::slice::from_ref(series), centre, 1.0, self.scale)
            }
            Pattern::Grid(grid) => grid.about(centre).scaled(self.scale),
            Pattern::Sampled(_) | Pattern::Function(_) => unreachable!("the model samples these"),
        }
    }

    pub fn sampled(&self) -> Option<&Sampled<'static>> {
        if let Pattern::Sampled(values) = &self.pattern { Some(values) } else { None }
    }

    /// Whether its field is only an approximation of it.
    pub fn is_approximated(&self) -> bool {
        matches!(self.pattern, Pattern::Sampled(_) | Pattern::Function(_))
    }

    /// Whether it is laid out about the body's centre.
    pub fn is_placed(&self) -> bool {
        !matches!(self.pattern, Pattern::Formula(_) | Pattern::Sampled(_))
    }
}

impl Case<'_> {
    pub fn forcings(&self) -> impl Iterator<Item = &Forcing> {
        self.tide.iter().chain(&self.load)
    }
}

impl Job {
    /// Whether a case has a tide or a load, on a body that is not rigid.
    pub fn deforms(&self, case: &Case) -> bool {
        case.is_forced() && self.elastic_degree.is_some()
    }

    /// Whether its body gives any.
    pub fn has_moduli(&self) -> bool {
        matches!(&self.body.shape, Shape::Model(model) if model.has_speeds())
            || self.body.given_moduli().next().is_some()
    }

    /// Its 1-D model as its mesh has it.
    pub fn as_deformed<'a>(&self, model: &'a RadialModel) -> &'a RadialModel {
        if self.elastic_degree > Some(0) { model.deformable() } else { model }
    }

    /// What `elastic_degree` should be for its cases.
    pub fn forcing_degree(&self) -> Option<usize> {
        let degree = |forcing: &Forcing, usual: usize| match &forcing.pattern {
            &Pattern::Harmonic(degree, _) => degree as usize,
            Pattern::Series(series) => series.lmax().min(usual),
            _ => usual,
        };
        let cases = self.cases.iter().filter(|_| self.has_moduli());
        let of_case = |case: &Case| {
            [&case.tide, &case.load]
                .into_iter()
                .zip(USUAL_DEGREES)
                .filter_map(|(own, usual)| Some(degree(own.as_ref()?, usual)))
                .max()
        };
        cases.filter_map(of_case).max().map(|degree| degree.max(1))
    }

    /// Refuses a tide or a load that the rest of the job cannot serve.
    pub fn check_forcing(&self, cases: &[Case]) -> Read<()> {
        let Some(forcing) = cases.iter().flat_map(Case::forcings).next() else {
            return Ok(());
        };
        if self.body.dim != 3 {
            Err(forcing.place.error("a 2D body takes no tide or load", "give a body in 3D"))
        } else if self.solver.exterior != Exterior::Dtn {
            Err(forcing
                .place
                .error("a tide or a load needs the dtn exterior", "remove solver.exterior"))
        } else {
            Ok(())
        }
    }
}

/// The bulk and the shear modulus of a table.
pub fn read_moduli<T>(
    table: &Entry,
    units: Units,
    read: fn(&Entry, Units) -> Read<T>,
) -> Read<[Option<T>; 2]> {
    let units = Units { measure: Measure::Modulus, ..units };
    let [bulk, shear] = MODULI.map(|key| table.optional(key, |entry| read(entry, units)));
    Ok([bulk?, shear?])
}

pub fn read_tide(entry: &Entry, units: Units) -> Read<Forcing> {
    let plain = |pattern| Forcing { place: entry.place(), pattern, scale: 1.0 };
    let forcing = match entry.data() {
        Some(data) => plain(Pattern::Sampled(given_on_mesh(entry, data)?)),
        None if entry.is_table() => read_harmonic(entry)?,
        None => plain(Pattern::Formula(formula(entry, units)?)),
    };
    if matches!(forcing.pattern, Pattern::Harmonic(0 | 1, _) | Pattern::Formula(Field::Constant(_)))
    {
        let cure = "give one of degree 2 or more, like { degree = 2, order = 0, amplitude = 1.0 }";
        return Err(entry.error("a tide of degree 0 or 1 deforms nothing", cure));
    }
    Ok(forcing)
}

pub fn read_load(entry: &Entry, units: Units) -> Read<Forcing> {
    let place = entry.place();
    if ["degree", "order", "amplitude"].iter().any(|key| entry.get(key).is_some()) {
        return read_harmonic(entry);
    } else if !entry.is_table() && entry.data().is_none() {
        let field = with_unit(entry, Measure::Load)
            .map_or_else(|| formula(entry, units), |load| Ok(Field::Constant(load)))?;
        return Ok(Forcing { place, pattern: Pattern::Formula(field), scale: 1.0 });
    }
    let given = entry.given("load_file")?;
    let grid = GridOptions {
        west: entry.optional("west", Entry::flag)?,
        variable: entry.optional("variable", Entry::text)?,
        registration: read_registration(entry)?,
        step: read_step(entry)?,
        is_series: OF_SERIES.iter().any(|key| entry.get(key).is_some()),
    };
    let (name, pattern) = match given {
        Some(data) => (
            "the load".into(),
            load_of_data(entry, data, &grid).map_err(|error| place.claim(error))?,
        ),
        None => {
            let file = entry.file("load_file")?;
            (file.display().to_string(), load_of_file(entry, &file, &grid)?)
        }
    };
    let scale = entry.optional("scale", Entry::number)?;
    let unbounded = vec![UNBOUNDED.into()];
    let (notes, fit) = match &pattern {
        Pattern::Grid(grid) => {
            entry.forbid(&OF_SERIES, "to a grid")?;
            (&grid.notes, grid.check_unit())
        }
        Pattern::Series(series) => {
            entry.forbid(&OF_GRID, "to a harmonic series")?;
            (
                &series.notes,
                series.check_unit(Measure::Load, false).and(series.refuse_gravity_model()),
            )
        }
        Pattern::Function(_) => {
            entry.forbid(&[&OF_SERIES[..], &OF_GRID].concat(), "to a function")?;
            (&unbounded, Ok(()))
        }
        _ => unreachable!("data holds a grid, a series or a function"),
    };
    entry.files.note(name, notes);
    fit.or_else(|error| scale.map(drop).ok_or_else(|| place.claim(error)))?;
    Ok(Forcing { place, pattern, scale: scale.unwrap_or(1.0) })
}

fn load_of_file(entry: &Entry, file: &Path, options: &GridOptions) -> Read<Pattern> {
    if let Some(grid) =
        entry.files.loads.get(file, format!("{options:?}"), || LoadGrid::read(file, options))?
    {
        return Ok(Pattern::Grid(grid));
    }
    let series = HarmonicSeries::read(file, &harmonic_options(entry)?).map_err(|error| {
        let cure = format!("{}; a table of a grid needs the header lon, lat, load", error.cure());
        error.with_cure(cure)
    })?;
    Ok(Pattern::Series(series.into()))
}

fn load_of_data(entry: &Entry, data: &Data, options: &GridOptions) -> Read<Pattern> {
    let unfit = || {
        entry.expected("a harmonic, an expression, a series, or a grid by longitude and latitude")
    };
    Ok(match data {
        Data::Series(series) => Pattern::Series(series.clone()),
        Data::Function(function) => Pattern::Function(function.clone()),
        Data::Array(array) if array.shape.len() == 1 => {
            entry.forbid(&OF_GRID, "to values at a solver's load_points")?;
            Pattern::Grid(load_at_points(&array.values)?)
        }
        Data::Array(array) => {
            Pattern::Series(HarmonicSeries::from_array(array, &harmonic_options(entry)?)?.into())
        }
        Data::Labelled(grid) => {
            Pattern::Grid(LoadGrid::from_labelled((**grid).clone().masked()?, options)?)
        }
        Data::Grid(rows) => Pattern::Grid(LoadGrid::from_rows(rows, options)?),
        Data::Contents(text) => Pattern::Grid(LoadGrid::parse(text, options)?.ok_or_else(unfit)?),
        _ => return Err(unfit()),
    })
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

fn read_harmonic(table: &Entry) -> Read<Forcing> {
    table.check_keys("harmonic")?;
    let degree = table.required("degree", "degree = 2")?.whole(0..=Settings::MAX_LMAX)?;
    let order = table.optional("order", |entry| {
        let wanted =
            format!("a whole number from -{degree} to {degree}; a negative one is the sine term");
        let order = entry.number_in(-f64::from(degree)..=f64::from(degree), &wanted)?;
        if order.fract() == 0.0 { Ok(order as i32) } else { Err(entry.expected(&wanted)) }
    })?;
    let amplitude = table.optional("amplitude", |entry| match entry.number()? {
        amplitude if amplitude.abs() >= 1e-60 => Ok(amplitude),
        _ => Err(entry.expected("a number that is not zero")),
    })?;
    let pattern = Pattern::Harmonic(degree, order.unwrap_or(0));
    Ok(Forcing { place: table.place(), pattern, scale: amplitude.unwrap_or(1.0) })
}
