//! The `[output]` table.

use gravfem_body::{Ellipsoid, GravityModel, ModelOptions, PointList, Space};
use gravfem_fem::Exterior;
use gravfem_field::Origin;
use gravfem_results::{GridOptions, MapOptions, Observed, Options, ProbeColumns};

use super::data::Data;
use super::description::{Body, Output, Shape, Solver, Units};
use super::entry::{Entry, Read};

pub fn read_output(table: &Entry, body: &Body, units: Units, solver: &Solver) -> Read<Output> {
    let dim = body.dim;
    let flag = |key: &str, default: bool| {
        Ok(table.optional(key, Entry::flag)?.unwrap_or(default)) as Read<bool>
    };
    let grid = |entry: &Entry| {
        entry.check_keys("grid")?;
        let spacing = entry.optional("spacing", Entry::positive)?.unwrap_or(1.0);
        Ok(GridOptions { radius: entry.required("radius", "radius = ...")?.positive()?, spacing })
    };
    let maps = |entry: &Entry| match entry.flag() {
        Ok(is_wanted) => Ok(MapOptions { is_wanted: Some(is_wanted), spacing: None }),
        Err(_) => {
            let spacing = entry
                .positive()
                .map_err(|_| entry.expected("true, false, or a spacing in degrees"))?;
            Ok(MapOptions { is_wanted: Some(true), spacing: Some(spacing) })
        }
    };
    let ellipsoid = table.optional("ellipsoid", |entry| read_ellipsoid(entry, units))?;
    let space = Space { dim, metres_per_unit: units.metres, ellipsoid };
    let points = |entry: &Entry| {
        let points = match entry.data() {
            Some(Data::Contents(text)) => {
                PointList::parse(text, space).map_err(|error| entry.place().claim(error))?
            }
            _ => PointList::read(entry.path()?, space)?,
        };
        entry.files.note("probes", &points.notes);
        Ok(points.into())
    };
    let stations = |entry: &Entry| {
        let stations = match entry.data() {
            Some(Data::Contents(text)) => {
                PointList::parse_stations(text).map_err(|error| entry.place().claim(error))?
            }
            _ => PointList::read_stations(entry.path()?)?,
        };
        entry.files.note("stations", &stations.notes);
        Ok(stations.into())
    };
    let origins = [("cm", Origin::Cm), ("cf", Origin::Cf), ("ce", Origin::Ce)];
    let (field, coefficient_degree) =
        (flag("field", true)?, table.optional("coefficient_degree", Entry::degree)?);
    let reference_radius = table.optional("reference_radius", Entry::positive)?;
    let reference_mass = table.optional("reference_mass", Entry::positive)?;
    let mass = body.mass.as_ref().map(|own| own.0).or(reference_mass);
    let of_job = ModelOptions {
        fallback: reference_radius
            .zip(mass)
            .map(|(radius, mass)| [radius * units.metres, mass * units.gravitational_constant]),
        body_radius: match &body.shape {
            Shape::Mesh(_) => reference_radius.map(|radius| radius * units.metres),
            Shape::Model(model) => Some(model.radius()),
            Shape::Layers(layers) => {
                layers.last().map(|own| own.outline.mean_radius() * units.metres)
            }
        },
        ..ModelOptions::default()
    };
    let options = Options {
        probes: table.optional("probes", points)?,
        stations: table.optional("stations", stations)?,
        origin: table.optional("frame", |entry| entry.choice(&origins))?.unwrap_or_default(),
        probe_columns: ProbeColumns {
            gradient: flag("gradient", false)?,
            local: flag("local_components", false)?,
            errors: flag("errors", false)?,
            centrifugal: flag("centrifugal", false)?,
        },
        reference_radius,
        reference_mass,
        rotation_period: table.optional("rotation_period", |own| {
            own.number_in(1e-60..=1e60, "a positive number of seconds")
        })?,
        grid: table.optional("grid", grid)?,
        maps: table.optional("maps", maps)?.unwrap_or_default(),
        ellipsoid,
        geoid: flag("geoid", false)?,
        observed: table.optional("observed", |entry| {
            read_observed(entry, (of_job, units), coefficient_degree)
        })?,
        has_degree: coefficient_degree.is_some(),
        field,
        surface: flag("surface", field)?,
        report: flag("report", true)?,
        store: flag("store", true)?,
        by_sums: table
            .optional("values", |entry| entry.choice(&[("sums", true), ("elements", false)]))?
            .unwrap_or(matches!(solver.exterior, Exterior::Dtn | Exterior::Multipole)),
        estimate: flag("estimate", true)?,
    };
    options.check(dim).map_err(|error| table.place().claim(error))?;
    if solver.accuracy.is_some() && !options.estimate {
        table.forbid(&["estimate"], "with solver.accuracy, which is judged by the estimates")?;
    }

    Ok(Output { coefficient_degree, options })
}

fn read_ellipsoid(entry: &Entry, units: Units) -> Read<Ellipsoid> {
    let wanted = "a name such as \"wgs84\", or the equatorial and the polar radius";
    let ellipsoid = match (entry.text(), &entry.list(wanted).unwrap_or_default()[..]) {
        (Ok(name), _) => Ellipsoid::named(&name, units.metres),
        (_, [equatorial, polar]) => Ellipsoid::new([equatorial.positive()?, polar.positive()?]),
        _ => return Err(entry.expected(wanted)),
    };
    ellipsoid.map_err(|error| entry.place().claim(error))
}

fn read_observed(
    entry: &Entry,
    (of_job, units): (ModelOptions, Units),
    coefficient_degree: Option<usize>,
) -> Read<Observed> {
    let lmax = entry.optional("lmax", Entry::degree)?;
    let model = if let Some(Data::Observed(given)) = entry.given("observed")? {
        entry.forbid(&["unit", "gm", "radius"], "to a model that has its GM and radius in SI")?;
        let mut model = GravityModel::clone(given);
        model.coefficients.truncate((lmax.unwrap_or(model.lmax()) + 1).pow(2));
        model
    } else {
        let file = entry.file("observed")?;
        let constants = match entry.get("gm").or(entry.get("radius")) {
            None => None,
            Some(_) => Some([
                entry.required("radius", "radius = ..., in length_unit")?.positive()?
                    * units.metres,
                entry.required("gm", "gm = ..., in m³/s²")?.positive()?,
            ]),
        };
        let unit = entry.optional("unit", Entry::unit)?;
        let model = GravityModel::read(&file, ModelOptions { lmax, unit, constants, ..of_job })?;
        entry.files.note(file.display(), &model.notes);
        model
    };
    let lmin = entry.optional("lmin", |entry| entry.whole(0..=model.lmax() as u32))?;
    let (lmin, last) =
        (lmin.unwrap_or(2) as usize, model.lmax().min(coefficient_degree.unwrap_or(usize::MAX)));
    if lmin > last {
        let problem =
            format!("the comparison's maps would begin at degree {lmin}, and it ends at {last}");
        return Err(entry
            .place()
            .error(problem, "lower lmin, or raise lmax or output.coefficient_degree"));
    }
    Ok(Observed { model: model.into(), lmin })
}
