//! Tides, loads and moduli, as the job gives them.

use std::sync::Arc;

use gravfem_body::{Field, GravityModel, HarmonicSeries, LoadGrid, Measure, RadialModel};
use gravfem_fem::{Exterior, Settings};
use gravfem_mesh::Point;

use super::description::{Case, Function, Job, Place, Sampled, Shape, Units};
use super::entry::{Entry, Read};
use super::epochs::Epochs;
use super::fields::{formula, given_on_mesh, with_unit};
use super::load::{Role, read_load_data};
use super::periodic::{read_orbit, read_wave};

pub const MODULI: [&str; 2] = ["bulk_modulus", "shear_modulus"];
/// The cure for a body with none.
pub const GIVE_MODULI: &str =
    "give its layers shear_modulus and bulk_modulus, or a 1-D model the columns vp and vs";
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
    /// Nor can any other turn a change of the gravity field into its load.
    Stokes(Arc<GravityModel>),
    /// A case at one time has none of these, but may have the next: so far from one epoch to another.
    Epochs(Arc<Epochs>),
    Blend(Box<[Pattern; 2]>, f64),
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
            Pattern::Blend(both, share) => {
                let [a, b] = both
                    .clone()
                    .map(|pattern| Self { pattern, ..self.clone() }.field(centre, radius));
                a.blended(&b, *share)
            }
            _ => unreachable!("the model makes a field of the rest"),
        }
    }

    pub fn unscaled(place: Place, pattern: Pattern) -> Self {
        Self { place, pattern, scale: 1.0 }
    }

    pub fn zero(place: Place) -> Self {
        Self::unscaled(place, Pattern::Formula(Field::Constant(0.0)))
    }

    /// That of its first epoch, or its only one.
    pub fn first(&self) -> &Pattern {
        if let Pattern::Epochs(epochs) = &self.pattern {
            &epochs.patterns[0]
        } else {
            &self.pattern
        }
    }

    pub fn sampled(&self) -> Option<&Sampled<'static>> {
        if let Pattern::Sampled(values) = &self.pattern { Some(values) } else { None }
    }

    /// Whether its field is only an approximation of it.
    pub fn is_approximated(&self) -> bool {
        matches!(self.first(), Pattern::Sampled(_) | Pattern::Function(_) | Pattern::Stokes(_))
    }

    /// Whether it is laid out about the body's centre.
    pub fn is_placed(&self) -> bool {
        !matches!(self.first(), Pattern::Formula(_) | Pattern::Sampled(_))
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
        let degree = |forcing: &Forcing, usual: usize| match forcing.first() {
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

    /// The highest degree of any tide or load that is one harmonic.
    pub fn harmonic_degree(&self) -> usize {
        let degree =
            |own: &Forcing| if let Pattern::Harmonic(degree, _) = own.pattern { degree } else { 0 };
        self.cases.iter().flat_map(Case::forcings).map(degree).max().unwrap_or(0) as usize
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

/// An expression, which may hold `t` if the case has times.
pub fn in_time(entry: &Entry, units: Units, times: Option<&[f64]>) -> Read<Pattern> {
    let error = match formula(entry, units) {
        Ok(field) => return Ok(Pattern::Formula(field)),
        Err(error) => error,
    };
    let text = entry.text().map_err(|_| error.clone())?;
    let at = |time: f64| Field::formula_at(&text, units.gravitational_constant, Some(time));
    let Some(times) = times else {
        let timeless = |_| {
            entry.error(
                "the expression has the time t, and the case has no times",
                "add times = [...], in time_unit",
            )
        };
        return Err(at(1.0).map_or(error, timeless));
    };
    let fields = times.iter().map(|&time| at(time).map_err(|error| entry.place().claim(error)));
    Ok(Pattern::Epochs(Epochs::of_formulas(&text, times, fields.collect::<Read<_>>()?).into()))
}

/// A case's times, and its period.
type When<'a> = (Option<&'a [f64]>, Option<f64>);

pub fn read_tide(entry: &Entry, units: Units, (times, period): When) -> Read<Forcing> {
    let plain = |pattern| Forcing::unscaled(entry.place(), pattern);
    let forcing = match entry.data() {
        Some(data) => plain(Pattern::Sampled(given_on_mesh(entry, data)?)),
        None if entry.get("eccentricity").or(entry.get("obliquity")).is_some() => {
            read_orbit(entry, units, period)?
        }
        None if entry.is_table() => read_harmonic(entry)?,
        None => plain(in_time(entry, units, times)?),
    };
    if matches!(forcing.pattern, Pattern::Harmonic(0 | 1, _) | Pattern::Formula(Field::Constant(_)))
    {
        let cure = "give one of degree 2 or more, like { degree = 2, order = 0, amplitude = 1.0 }";
        return Err(entry.error("a tide of degree 0 or 1 deforms nothing", cure));
    }
    Ok(forcing)
}

pub fn read_load(entry: &Entry, units: Units, (times, period): When) -> Read<Forcing> {
    if entry.get("phase").or(entry.get("amplitude")).is_some() && entry.get("file").is_some() {
        return read_wave(entry, units, period);
    } else if ["degree", "order", "amplitude"].iter().any(|key| entry.get(key).is_some()) {
        return read_harmonic(entry);
    } else if entry.is_table() || entry.data().is_some() {
        return read_load_data(entry, units, times, Role::Load);
    }
    if let Some(east) = entry.text().ok().as_deref().and_then(past_date_line) {
        entry.files.warn(format!(
            "a load holds lon against {east}, but lon runs from -180 to 180; write {} for it",
            east - 360.0
        ));
    }
    let even = with_unit(entry, Measure::Load).map(|load| Pattern::Formula(Field::Constant(load)));
    Ok(Forcing::unscaled(entry.place(), even.map_or_else(|| in_time(entry, units, times), Ok)?))
}

/// A longitude over 180° that an expression holds `lon` against, unless it goes round.
fn past_date_line(text: &str) -> Option<f64> {
    let text = text.replace(' ', "");
    let uses = text.match_indices("lon").filter(|(at, _)| {
        !["radians(", "mod("]
            .iter()
            .any(|own| text[..*at].trim_end_matches('(').ends_with(own.trim_end_matches('(')))
    });
    let mut numbers = uses.filter_map(|(at, _)| {
        let rest = text[at + 3..].strip_prefix(['-', '<', '>'])?.trim_start_matches('=');
        rest[..rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len())]
            .parse()
            .ok()
    });
    numbers.find(|&east| east > 180.0 && east < 360.0).filter(|_| !text.contains("pi"))
}

pub fn read_harmonic(table: &Entry) -> Read<Forcing> {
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
