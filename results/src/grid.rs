//! `grid.nc`: the field on a sphere, by longitude and latitude.

use gravfem_body::direction;
use gravfem_field::FieldValue;
use gravfem_input::InputError;
use gravfem_mesh::vector::{Point, norm, scale};

use super::netcdf::{Dataset, Variable};
use super::places::Places;
use super::request::{CaseInfo, GridOptions};
use super::rotation::Rotation;
use super::run::Run;

/// In degrees. It makes 6.5 million points.
const FINEST_SPACING: f64 = 0.1;

impl GridOptions {
    pub(crate) fn point_count(&self) -> f64 {
        let steps = (180.0 / self.spacing).round();
        2.0 * steps * (steps + 1.0)
    }

    pub fn check(&self, dim: usize) -> Result<(), InputError> {
        let steps = 180.0 / self.spacing;
        if dim != 3 {
            Err(InputError::new(
                "a 2D problem has no longitude-latitude grid",
                "use probes instead",
            ))
        } else if !(self.radius > 0.0 && self.radius < 1e100) {
            Err(InputError::new("the grid's radius is not a positive length", "give one"))
        } else if !(FINEST_SPACING..=90.0).contains(&self.spacing)
            || (steps - steps.round()).abs() > 1e-4 * steps.min(100.0)
        {
            Err(InputError::new(
                format!("the grid cannot have a spacing of {} degrees", self.spacing),
                format!("give one from {FINEST_SPACING} to 90 that divides 180, such as 1 or 0.25"),
            ))
        } else {
            Ok(())
        }
    }
}

/// Rows run from pole to pole, and columns east from longitude 0.
pub struct Graticule {
    pub longitudes: Vec<f64>,
    pub latitudes: Vec<f64>,
}

impl Graticule {
    pub fn new(spacing: f64) -> Self {
        let steps = (180.0 / spacing).round() as i32;
        let degrees = |half_steps: i32| f64::from(90 * half_steps) / f64::from(steps);
        Self {
            longitudes: (0..2 * steps).map(|k| degrees(2 * k)).collect(),
            latitudes: (0..=steps).map(|k| degrees(2 * k - steps)).collect(),
        }
    }

    /// Row by row.
    pub fn places(&self) -> Vec<[f64; 2]> {
        self.latitudes
            .iter()
            .flat_map(|&lat| self.longitudes.iter().map(move |&lon| [lon, lat]))
            .collect()
    }

    /// With two rows or more to the shortest wave of a series, up to degree 900.
    pub fn for_degree(lmax: usize) -> Self {
        Self::new(
            [1.0, 0.5, 0.25]
                .into_iter()
                .find(|spacing| spacing * lmax as f64 <= 180.0)
                .unwrap_or(0.2),
        )
    }

    pub fn dataset(&self, title: String, comment: String, fields: Vec<Variable>) -> Dataset {
        let axis = |name: &str, dimensions, standard: &str, units: &str, values: &[f64]| Variable {
            name: name.into(),
            dimensions,
            attributes: vec![("standard_name", standard.into()), ("units", units.into())],
            values: values.to_vec(),
        };
        let axes = [
            axis("lat", &[0], "latitude", "degrees_north", &self.latitudes),
            axis("lon", &[1], "longitude", "degrees_east", &self.longitudes),
        ];
        let dimensions = vec![("lat", self.latitudes.len()), ("lon", self.longitudes.len())];
        Dataset::new(title, comment, dimensions, axes.into_iter().chain(fields).collect())
    }
}

pub struct LonLatGrid {
    /// In metres.
    radius: f64,
    graticule: Graticule,
    angles: Vec<[f64; 2]>,
    pub places: Places,
}

impl LonLatGrid {
    pub fn new(run: &Run, options: GridOptions) -> Self {
        let graticule = Graticule::new(options.spacing);
        let angles = graticule.places();
        let place = |&[lon, lat]: &[f64; 2]| scale(direction(lon, lat), options.radius);
        let places = Places::new(run, angles.iter().map(place).collect(), false);
        let radius = options.radius * run.domain.frame.metres_per_unit;
        Self { radius, graticule, angles, places }
    }

    pub fn dataset(
        &self,
        case: &CaseInfo,
        values: &[FieldValue],
        rotation: Option<Rotation>,
    ) -> Dataset {
        let mut variables = vec![Variable::new(
            "radius",
            &[],
            ["distance from the origin", "m"],
            vec![self.radius],
        )];
        let change = if case.kind.is_change() {
            format!(", change due to the {}", case.cause())
        } else {
            String::new()
        };
        variables.extend(self.fields(case, values, "", &change));
        if let Some(rotation) = rotation {
            let turning = |(value, &[lon, lat]): (_, &[f64; 2])| {
                rotation.added_to(value, scale(direction(lon, lat), self.radius))
            };
            let values: Vec<_> = values.iter().zip(&self.angles).map(turning).collect();
            let label = format!(", with the centrifugal term of a period of {} s", rotation.period);
            variables.extend(self.fields(case, &values, "_with_centrifugal", &label));
        }
        let comment = "Gravity is minus the potential's gradient. Latitude is spherical.";
        self.graticule.dataset(
            format!("The gravity field of the case {}", case.name),
            comment.into(),
            variables,
        )
    }

    fn fields(
        &self,
        case: &CaseInfo,
        values: &[FieldValue],
        suffix: &str,
        label: &str,
    ) -> Vec<Variable> {
        let field = |name: &str, meaning: &str, units: &str, values: Vec<f64>| {
            let (name, meaning) = (format!("{name}{suffix}"), format!("{meaning}{label}"));
            let mut field = Variable::new(&name, &[0, 1], [&meaning, units], values);
            field.attributes.push(("coordinates", "radius".into()));
            field
        };
        let each = |of: fn(&FieldValue) -> f64| values.iter().map(of).collect();
        let local: Vec<Point> =
            values.iter().zip(&self.angles).map(|(value, &at)| value.local_gravity(at)).collect();
        let component = |k: usize| local.iter().map(|gravity| gravity[k]).collect();
        let mut fields = vec![
            field("potential", "gravitational potential", "m2 s-2", each(|v| v.potential)),
            field("g_up", "upward gravity", "m s-2", component(0)),
            field("g_north", "northward gravity", "m s-2", component(1)),
            field("g_east", "eastward gravity", "m s-2", component(2)),
        ];
        if !case.kind.is_change() {
            fields.push(field("gravity", "size of gravity", "m s-2", each(|v| norm(v.gravity))));
        }
        fields
    }
}
