//! From the rows of a 1-D model, in the file's units, to shells between jumps in density.

use gravfem_input::{InputError, Row};

use super::speeds::{Columns, Speeds};
use super::{Cubic, RadialModel, RadialOptions, Shell};
use crate::limits::check_length;
use crate::units::{DENSEST_IN_GRAMS, is_placeholder, kilograms_per_cubic_metre};

/// A wall is placed only within a step of at most this share of the radius.
const WIDEST_WALL: f64 = 0.05;
/// Rows closer than this fraction of the planet's radius stand for a jump.
const COINCIDENT: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub line: usize,
    pub length: f64,
    pub density: f64,
    /// Of P and S, if the rows have them.
    pub speeds: [f64; 2],
}

#[derive(Debug, Default)]
pub struct Rows {
    pub samples: Vec<Sample>,
    pub is_depth: bool,
    pub metres: Option<f64>,
    pub density_unit: Option<String>,
    /// Their columns, or the first fault in them.
    pub speeds: Option<Result<Columns, InputError>>,
    pub notes: Vec<String>,
}

impl Rows {
    pub fn in_units(metres: f64, density_unit: &str) -> Self {
        Self { metres: Some(metres), density_unit: Some(density_unit.into()), ..Self::default() }
    }

    /// From these columns of a row.
    pub fn push(&mut self, row: &Row, length: usize, density: usize) -> Result<(), InputError> {
        let (length, density, mut speeds) = (row.number(length)?, row.number(density)?, [0.0; 2]);
        if let Some(Ok(columns)) = self.speeds {
            self.speeds = Some(columns.read(row).map(|found| speeds = found).map(|()| columns));
        }
        self.samples.push(Sample { line: row.line, length, density, speeds });
        Ok(())
    }

    pub fn into_model(mut self, options: &RadialOptions) -> Result<RadialModel, InputError> {
        if self.samples.len() < 2 {
            let cure = "give the density at the centre and at the surface at least";
            return Err(InputError::new("the model has fewer than two rows", cure));
        }
        self.convert_to_si(options)?;
        if self.is_depth {
            self.turn_depth_into_radius(options);
        } else if options.planet_radius.is_some() {
            return Err(InputError::new(
                "planet_radius is for a table of depths, and this one has radii",
                "remove it",
            ));
        }
        self.order_outward()?;
        self.reach_centre()?;
        let shells = shells(&self.samples);
        RadialModel::check_layers(shells.len())?;
        let converted = self.speeds.map(|columns| columns?.convert(&mut self.samples));
        let walled = match (&converted, with_walls(&self.samples)) {
            (Some(Ok(())), (samples, notes)) if !notes.is_empty() => {
                let speeds = Speeds::of_rows(&samples).map(Some);
                Some(
                    RadialModel { shells: self::shells(&samples), speeds, walled: None, notes }
                        .into(),
                )
            }
            _ => None,
        };
        let speeds = converted.map(|done| done.and_then(|()| Speeds::of_rows(&self.samples)));
        Ok(RadialModel { shells, speeds: speeds.transpose(), walled, notes: self.notes })
    }

    fn greatest(&self, of: impl Fn(&Sample) -> f64) -> f64 {
        self.samples.iter().map(of).fold(0.0, f64::max)
    }

    fn convert_to_si(&mut self, options: &RadialOptions) -> Result<(), InputError> {
        let kilograms = match options.density_unit.as_ref().or(self.density_unit.as_ref()) {
            Some(unit) => kilograms_per_cubic_metre(unit)?,
            None if self.greatest(|sample| sample.density.abs()) < DENSEST_IN_GRAMS => {
                self.notes.push(format!(
                    "every density is below {DENSEST_IN_GRAMS}, so they were taken as g/cm³"
                ));
                1e3
            }
            None => 1.0,
        };
        let stated = options.metres_per_file_unit.or(self.metres);
        let metres = stated.or(options.metres_per_job_unit).unwrap_or(1.0);
        if stated.is_none() {
            let size = metres * self.greatest(|sample| sample.length);
            let fact =
                format!("lengths have no unit, and the job's gives a radius of {} km", size / 1e3);
            // Grams go with kilometres, and no planet is larger than the Sun.
            if size > 1e9 || (kilograms > 1.0 && metres == 1.0 && size < 1e5) {
                return Err(InputError::new(
                    fact,
                    "state the unit in the header, as in \"radius (km)\"",
                ));
            }
            self.notes.push(fact);
        }
        for sample in &mut self.samples {
            if is_placeholder(sample.density) {
                let problem = format!("the density {} stands for a missing value", sample.density);
                return Err(
                    InputError::new(problem, "remove the row, or fill it in").at_line(sample.line)
                );
            }
            (sample.length, sample.density) = (sample.length * metres, sample.density * kilograms);
            if sample.density.abs() > 1e30 {
                return Err(InputError::new("the density is out of range", "keep it below 1e30")
                    .at_line(sample.line));
            }
        }
        Ok(())
    }

    fn turn_depth_into_radius(&mut self, options: &RadialOptions) {
        let radius = options.planet_radius.unwrap_or_else(|| {
            let deepest = self.greatest(|sample| sample.length);
            self.notes
                .push(format!("took the greatest depth, {} km, for the centre", deepest / 1e3));
            deepest
        });
        self.samples.iter_mut().for_each(|sample| sample.length = radius - sample.length);
    }

    /// Sorting would lose which side of a jump each row is on.
    fn order_outward(&mut self) -> Result<(), InputError> {
        if self.samples[0].length > self.samples[self.samples.len() - 1].length {
            self.samples.reverse();
        }
        match self.samples.windows(2).find(|pair| pair[1].length < pair[0].length) {
            Some(pair) => Err(InputError::new(
                "the row is out of order",
                "list the rows from the centre to the surface, or the other way",
            )
            .at_line(pair[0].line.max(pair[1].line))),
            None => check_length(self.greatest(|sample| sample.length), "planet's radius"),
        }
    }

    fn reach_centre(&mut self) -> Result<(), InputError> {
        let (first, radius) = (self.samples[0], self.greatest(|sample| sample.length));
        if !(0.0..=0.02 * radius).contains(&first.length) {
            let problem = format!("the innermost row is at radius {} km", first.length / 1e3);
            let cure =
                "the model must reach the centre: add a row there, or correct the planet's radius";
            return Err(InputError::new(problem, cure).at_line(first.line));
        }
        if first.length > 0.0 {
            self.notes
                .push(format!("the density on line {} was carried on to the centre", first.line));
            self.samples.insert(0, Sample { length: 0.0, ..first });
        }
        Ok(())
    }
}

/// With a jump in the middle of each short step between a fluid and a solid, and a note for each. A ramp
/// of density left in the fluid would act as its stratification.
fn with_walls(samples: &[Sample]) -> (Vec<Sample>, Vec<String>) {
    let (radius, mut all, mut notes) =
        (samples[samples.len() - 1].length, vec![samples[0]], Vec::new());
    for pair in samples.windows(2) {
        let (step, length) =
            (pair[1].length - pair[0].length, pair[0].length.midpoint(pair[1].length));
        let is_wall = (pair[0].speeds[1] == 0.0) != (pair[1].speeds[1] == 0.0);
        if is_wall && !is_jump(pair, radius, samples.len()) && step <= WIDEST_WALL * radius {
            all.extend(pair.iter().map(|&side| Sample { length, ..side }));
            let [length, half] = [length, step / 2.0].map(|metres| (metres / 1e3) as f32);
            notes.push(format!(
                "under a tide or a load, the wall between the fluid and the solid of lines {} and {} is at {length} km, {half} km from each",
                pair[0].line, pair[1].line
            ));
        }
        all.push(pair[1]);
    }
    (all, notes)
}

/// Whether two rows, among so many, stand at one radius.
pub fn is_jump(pair: &[Sample], radius: f64, count: usize) -> bool {
    pair[1].length / radius - pair[0].length / radius < COINCIDENT.min(1.0 / count as f64)
}

/// Density is linear between rows. A ramp so steep that quadrature would take it for a jump
/// becomes a shell of its own.
fn shells(samples: &[Sample]) -> Vec<Shell> {
    let radius = samples[samples.len() - 1].length;
    let densest = samples.iter().map(|sample| sample.density.abs()).fold(0.0, f64::max);
    let mut shells: Vec<Shell> = Vec::new();
    let mut below: Option<(f64, bool)> = None;
    for pair in samples.windows(2) {
        let [(bottom, inner), (top, outer)] =
            [pair[0], pair[1]].map(|s| (s.length / radius, s.density));
        if is_jump(pair, radius, samples.len()) {
            continue;
        }
        let piece = Cubic::linear([bottom, top], [inner, outer]);
        let slope = piece.coefficients[1];
        let is_steep = slope.abs() > 20.0 * densest && (outer - inner).abs() > 0.005 * densest;
        let joins = |(density, was_steep): (f64, bool)| {
            (density - inner).abs() <= 1e-5 * densest && was_steep == is_steep
        };
        match shells.last_mut() {
            Some(shell) if below.is_some_and(joins) => {
                shell.pieces.push(piece);
                shell.outer_radius = pair[1].length;
            }
            _ => shells.push(Shell {
                name: format!("layer {}", shells.len() + 1),
                outer_radius: pair[1].length,
                pieces: vec![piece],
            }),
        }
        below = Some((outer, is_steep));
    }
    // The pieces are in fractions of this radius, even if the last rows were a jump.
    shells.last_mut().into_iter().for_each(|shell| shell.outer_radius = radius);
    shells
}
