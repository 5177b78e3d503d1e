//! Densities from a grid in depth, latitude and longitude.

mod axes;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use gravfem_input::{Format, InputError, excerpt, read_as};

use crate::field::Field;
use crate::forcing::Forcing;
use crate::formula::Step;
use crate::interval::extremes;
use crate::labelled::Labelled;
use crate::lattice::{Gaps, Lattice, PlacedGrid, Placement, Registration};
use crate::netcdf;
use crate::units::{Measure, fraction_in, kilograms_per_cubic_metre, look_like_grams};

/// One variable of a netCDF file, linear between its nodes.
#[derive(Clone, Debug)]
pub struct DensityGrid {
    lattice: Arc<Lattice>,
    name: String,
    file: String,
    range: [f64; 2],
    degree: usize,
    /// The unit of the values, as the file states it. Set it to override the file.
    pub unit: Option<String>,
    pub measure: Measure,
    /// Whether some of its gaps were written as infinity.
    pub has_infinity: bool,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

fn in_netcdf(bytes: Vec<u8>, variable: Option<&str>) -> Result<Labelled, InputError> {
    let cure = "give a grid in depth, latitude and longitude";
    netcdf::read(&netcdf::open(bytes)?, &[3], variable, cure)
}

/// The far tail of a bump would take a line of zeros.
fn briefly(value: f32) -> String {
    if value != 0.0 && value.abs() < 1e-6 { format!("{value:e}") } else { value.to_string() }
}

impl DensityGrid {
    /// Reads a variable of a netCDF-3 or netCDF-4 file; with no name, its only 3-D variable.
    pub fn read(
        path: &Path,
        variable: Option<&str>,
        registration: Option<Registration>,
    ) -> Result<Self, InputError> {
        let grid =
            read_as(path, &[Format::NetCdf], |bytes| Self::parse(bytes, variable, registration))?;
        Ok(Self { file: path.display().to_string(), ..grid })
    }

    /// As [`DensityGrid::read`], from the bytes of a file.
    fn parse(
        bytes: Vec<u8>,
        variable: Option<&str>,
        registration: Option<Registration>,
    ) -> Result<Self, InputError> {
        Self::from_labelled(in_netcdf(bytes, variable)?, registration)
    }

    /// As [`DensityGrid::read`], from a program's grid.
    pub fn from_labelled(
        grid: Labelled,
        registration: Option<Registration>,
    ) -> Result<Self, InputError> {
        let has_infinity = grid
            .values
            .iter()
            .chain(grid.huge.iter().map(|own| &own.1))
            .any(|&own| own == f64::INFINITY);
        let mut of_projection = Vec::new();
        let grid = grid.unprojected(&mut of_projection)?;
        let is_percent = |key: &&str| grid.text(key).is_some_and(|text| text.contains('%'));
        let percent = ["long_name", "display_name"].iter().any(is_percent).then(|| "%".into());
        let (name, unit) = (grid.name.clone(), grid.unit(Measure::is_known).or(percent));
        let mut read = axes::variable(grid)?;
        read.registration = registration.or(read.registration);
        let range = extremes(read.values.iter().copied());
        let [least, most] = range.map(|value| value as f32);
        let mut notes = vec![format!("values from {} to {}", briefly(least), briefly(most))];
        notes.extend(of_projection);
        let (lattice, degree) = Lattice::new(&read, &mut notes)?;
        Ok(Self {
            lattice: lattice.into(),
            degree,
            name,
            file: "the grid".into(),
            range,
            unit,
            measure: Measure::Density,
            has_infinity,
            notes,
        })
    }

    /// As [`DensityGrid::read`], with log₁₀ of the values, unless the file has those already.
    pub fn read_logarithms(
        path: &Path,
        variable: Option<&str>,
        is_log10: bool,
        registration: Option<Registration>,
    ) -> Result<Self, InputError> {
        let read = |bytes| Self::of_logarithms(in_netcdf(bytes, variable)?, is_log10, registration);
        Ok(Self { file: path.display().to_string(), ..read_as(path, &[Format::NetCdf], read)? })
    }

    /// The same from a program's grid.
    pub fn of_logarithms(
        mut grid: Labelled,
        is_log10: bool,
        registration: Option<Registration>,
    ) -> Result<Self, InputError> {
        for (k, value) in std::mem::take(&mut grid.huge)
            .into_iter()
            .filter(|own| !is_log10 || own.1.is_infinite())
        {
            grid.values[k] = value;
        }
        let is_unfit = |&&own: &&f64| {
            if is_log10 { own.abs() > 50.0 && own != f64::INFINITY } else { own <= 0.0 }
        };
        if let Some(value) = grid.values.iter().find(is_unfit) {
            let cure = "add log10 = true if the values are logarithms, and only then; declare a missing value in the attribute missing_value";
            return Err(InputError::new(
                format!("variable {} holds {value:e}", excerpt(&grid.name)),
                cure,
            ));
        }
        let logarithm = |own: f64| if is_log10 { own } else { own.log10() };
        grid.values
            .iter_mut()
            .filter(|own| !own.is_nan())
            .for_each(|own| *own = logarithm(*own).min(Forcing::ELASTIC.log10()));
        let mut grid = Self::from_labelled(grid, registration)?;
        grid.notes[0].insert_str(0, "log₁₀ of the ");
        Ok(grid)
    }

    /// Its bare values, and NaN where it has none. Unless something `is_beside` it, its levels hold for half a step more.
    pub fn as_given(&self, placement: &Placement, is_beside: bool) -> Field {
        self.times(
            1.0,
            placement,
            if is_beside { Gaps::Undefined } else { Gaps::HeldThenUndefined },
        )
    }

    pub fn greatest(&self) -> f64 {
        self.range[1]
    }

    /// Whether its values look like g/cm³ labelled kg/m³. A `unit` in the job settles it.
    pub fn looks_like_grams(&self, unit: Option<&str>) -> bool {
        let factor = self.unit.as_deref().filter(|_| unit.is_none()).map(kilograms_per_cubic_metre);
        factor == Some(Ok(1.0)) && look_like_grams(self.range)
    }

    /// The radii of the lowest and the highest level. A perturbation jumps to zero there, so a mesh
    /// should have surfaces there.
    pub fn radius_range(&self, placement: &Placement) -> [f64; 2] {
        let radii = self.lattice.radii(placement);
        [radii[0], radii[radii.len() - 1]]
    }

    /// The harmonic degree of the finest lateral detail.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The grid as the density itself. Where it has no value the density is `elsewhere`. Without
    /// that, the top and bottom levels hold for half a step more, and beyond is NaN.
    pub fn absolute(
        &self,
        placement: &Placement,
        elsewhere: Option<&Field>,
    ) -> Result<Field, InputError> {
        let factor = self.unit.as_deref().and_then(|unit| self.measure.factor(unit).ok());
        let factor = factor.ok_or_else(|| self.wrong_unit(self.measure.units()))?;
        let gaps = if elsewhere.is_some() { Gaps::Undefined } else { Gaps::HeldThenUndefined };
        let density = self.times(factor, placement, gaps);
        Ok(match elsewhere {
            Some(other) => density.otherwise(other),
            None => density,
        })
    }

    /// The density `base` times (1 + `scale` δ), where δ is the grid as a fraction: a hundredth of
    /// it, if it is in percent. δ is zero at missing values and outside the grid.
    pub fn relative(
        &self,
        placement: &Placement,
        base: &Field,
        scale: f64,
    ) -> Result<Field, InputError> {
        let fraction = self
            .unit
            .as_deref()
            .and_then(fraction_in)
            .ok_or_else(|| self.wrong_unit("percent or fraction"))?;
        Ok(base.perturbed_by(&self.times(scale * fraction, placement, Gaps::Zero)))
    }

    fn times(&self, factor: f64, placement: &Placement, gaps: Gaps) -> Field {
        let placed = PlacedGrid { lattice: Arc::clone(&self.lattice), placement: *placement, gaps };
        Field::of(Step::Grid(placed)).scaled(factor)
    }

    fn wrong_unit(&self, expected: &str) -> InputError {
        let found = self
            .unit
            .as_deref()
            .map_or("no unit".into(), |unit| format!("the unit {}", excerpt(unit)));
        let problem =
            format!("variable {} has {found}, but this use needs {expected}", excerpt(&self.name));
        let cure = "state the unit in the job, or check whether the grid is a density or a relative perturbation";
        InputError::new(problem, cure).in_file(&self.file)
    }
}
