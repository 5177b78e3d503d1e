//! Planets whose density and wave speeds depend on radius alone.

mod formats;
mod mineos;
mod rows;
mod speeds;
#[cfg(test)]
mod tests;

use std::f64::consts::PI;
use std::path::Path;

use gravfem_input::{InputError, decode_with_note, ending, read_as};

use gravfem_mesh::{Point, gauss_legendre};

use crate::field::Field;
use crate::profile::Cubic;

const MAX_LAYERS: usize = 500;

/// Dziewonski and Anderson 1981: the outer radius in km, and g/cm³ by powers of r / 6371 km.
const PREM: [(&str, f64, [f64; 4]); 10] = [
    ("inner core", 1221.5, [13.0885, 0.0, -8.8381, 0.0]),
    ("outer core", 3480.0, [12.5815, -1.2638, -3.6426, -5.5281]),
    ("lower mantle", 5701.0, [7.9565, -6.4761, 5.5283, -3.0807]),
    ("lower transition zone", 5771.0, [5.3197, -1.4836, 0.0, 0.0]),
    ("middle transition zone", 5971.0, [11.2494, -8.0298, 0.0, 0.0]),
    ("upper transition zone", 6151.0, [7.1089, -3.8045, 0.0, 0.0]),
    ("lid and low-velocity zone", 6346.6, [2.6910, 0.6924, 0.0, 0.0]),
    ("lower crust", 6356.0, [2.9, 0.0, 0.0, 0.0]),
    ("upper crust", 6368.0, [2.6, 0.0, 0.0, 0.0]),
    ("ocean", 6371.0, [1.02, 0.0, 0.0, 0.0]),
];

/// Settles what a file leaves open. Each setting overrides the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RadialOptions {
    /// Metres in the file's unit of length.
    pub metres_per_file_unit: Option<f64>,
    /// Metres in the job's unit, which serves for a table that states none. Unset, it is 1.
    pub metres_per_job_unit: Option<f64>,
    /// `kg/m3` or `g/cm3`.
    pub density_unit: Option<String>,
    /// Headings for the first columns of a table with no header, such as `depth (km)` and `density`.
    pub columns: Option<Vec<String>>,
    /// In metres, for a table of depths. Unset, it is the greatest depth.
    pub planet_radius: Option<f64>,
}

/// What lies between two jumps in density.
#[derive(Clone, Debug, PartialEq)]
struct Shell {
    name: String,
    /// In metres.
    outer_radius: f64,
    pieces: Vec<Cubic>,
}

/// A spherical shell, or the ball inside the first one.
#[derive(Clone, Debug, PartialEq)]
pub struct RadialLayer {
    pub name: String,
    /// In the user's unit of length.
    pub outer_radius: f64,
    pub density: Field,
}

/// A 1-D model.
#[derive(Clone, Debug, PartialEq)]
pub struct RadialModel {
    /// From the inside out; never empty.
    shells: Vec<Shell>,
    /// A fault in them waits until they are needed.
    speeds: Result<Option<speeds::Speeds>, InputError>,
    /// See [`RadialModel::deformable`], whose notes are only its own.
    walled: Option<Box<RadialModel>>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl RadialModel {
    /// Refuses too many layers between jumps.
    pub fn check_layers(count: usize) -> Result<(), InputError> {
        let problem = format!(
            "the model has {count} layers between jumps in density or wave speed; the limit is {MAX_LAYERS}"
        );
        let cure = "give a smooth profile one row for each radius, and smooth a noisy one";
        if count > MAX_LAYERS { Err(InputError::new(problem, cure)) } else { Ok(()) }
    }

    /// The Preliminary Reference Earth Model with its ocean, one layer for each polynomial.
    pub fn prem() -> Self {
        let shell = |(name, radius, density): (&str, f64, [f64; 4])| Shell {
            name: name.to_string(),
            outer_radius: 1e3 * radius,
            pieces: vec![Cubic { top: radius / 6371.0, coefficients: density.map(|c| 1e3 * c) }],
        };
        Self {
            shells: PREM.map(shell).into(),
            speeds: Ok(Some(speeds::Speeds::prem())),
            walled: None,
            notes: Vec::new(),
        }
    }

    /// Reads a Mineos deck, a TauP `.nd` or `.tvel` file, an AxiSEM `.bm` file, or a table of
    /// radius or depth against density.
    pub fn read(path: &Path, options: &RadialOptions) -> Result<Self, InputError> {
        read_as(path, &[], |bytes| {
            let (text, note) = decode_with_note(bytes)?;
            let mut model = Self::parse(&text, &ending(path), options)?;
            model.notes.extend(note);
            model.speeds = model.speeds.map_err(|error| error.in_file(path));
            Ok(model)
        })
    }

    /// As [`RadialModel::read`], from the text and the extension of a file.
    pub fn parse(text: &str, extension: &str, options: &RadialOptions) -> Result<Self, InputError> {
        formats::read(text, extension, options)?.into_model(options)
    }

    /// From rows of radius, in units of `metres`, and density in kg/m³. Errors count them as lines.
    pub fn from_rows(table: &[[f64; 2]], metres: f64) -> Result<Self, InputError> {
        let mut rows = rows::Rows::in_units(metres, "kg/m3");
        for (line, &[length, density]) in (1..).zip(table) {
            if !(length.is_finite() && density.is_finite()) {
                return Err(InputError::new("a value is not finite", "mend it").at_line(line));
            }
            rows.samples.push(rows::Sample { line, length, density, speeds: [0.0; 2] });
        }
        rows.into_model(&RadialOptions::default())
    }

    /// In metres.
    pub fn radius(&self) -> f64 {
        self.shells.last().map_or(0.0, |shell| shell.outer_radius)
    }

    /// In kilograms, by exact integration.
    pub fn mass(&self) -> f64 {
        let rule = gauss_legendre(3);
        let (mut bottom, mut sum) = (0.0, 0.0);
        for piece in self.shells.iter().flat_map(|shell| &shell.pieces) {
            for (node, weight) in &rule {
                let x = bottom + (1.0 + node) / 2.0 * (piece.top - bottom);
                sum += weight / 2.0 * (piece.top - bottom) * x * x * piece.at(x);
            }
            bottom = piece.top;
        }
        4.0 * PI * self.radius().powi(3) * sum
    }

    /// The layers between jumps in density, from the inside out, for a planet at `centre`.
    pub fn layers(&self, metres_per_unit: f64, centre: Point) -> Vec<RadialLayer> {
        let planet_radius = self.radius() / metres_per_unit;
        let layer = |shell: &Shell| RadialLayer {
            name: shell.name.clone(),
            outer_radius: shell.outer_radius / metres_per_unit,
            density: Field::profile(centre, planet_radius, &shell.pieces),
        };
        self.shells.iter().map(layer).collect()
    }
}
