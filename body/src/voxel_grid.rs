//! A grid of cells in x, y and z as a file gives it, and the fields that are made of it.

mod reading;

use std::array::from_fn;
use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Point;

use crate::field::Field;
use crate::formula::Step;
use crate::interval::extremes;
use crate::units::{Measure, fraction_in, look_like_grams};
use crate::voxels::{PlacedVoxels, Voxels};

/// A grid as it was read. Its lengths are in the user's unit.
#[derive(Clone, Debug)]
pub struct VoxelGrid {
    voxels: Arc<Voxels>,
    /// The unit of the values, as the file states it. Set it to override the file.
    pub unit: Option<String>,
    pub measure: Measure,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl VoxelGrid {
    /// From the cells' rising centres, and values as `[x][y][z]`. Cells meet halfway between centres.
    pub fn new(centres: [Vec<f64>; 3], values: Vec<f64>) -> Result<Self, InputError> {
        Self::between(centres, Default::default(), values)
    }

    /// The same with the planes between the cells and at both ends, along each axis that has any.
    fn between(
        centres: [Vec<f64>; 3],
        mut given: [Vec<f64>; 3],
        values: Vec<f64>,
    ) -> Result<Self, InputError> {
        for (name, axis) in ["x", "y", "z"].iter().zip(&centres) {
            if axis.len() < 2
                || !axis.iter().all(|x| x.abs() < 1e30)
                || !axis.is_sorted_by(|a, b| a < b)
            {
                let cure =
                    "give two cells at least along each axis, in order, so that their size shows";
                return Err(InputError::new(
                    format!("the grid's {name} does not rise through several values"),
                    cure,
                ));
            }
        }
        let [x, y, z] = centres.each_ref().map(Vec::len);
        if x.checked_mul(y).and_then(|count| count.checked_mul(z)) != Some(values.len()) {
            let problem = format!("there are {} values for {x} × {y} × {z} cells", values.len());
            return Err(InputError::new(
                problem,
                "give one for each cell, with z changing fastest",
            ));
        } else if values.iter().any(|value| value.is_infinite())
            || values.iter().all(|value| value.is_nan())
        {
            return Err(InputError::new(
                "the grid's values are not finite",
                "give numbers, and NaN only for gaps",
            ));
        }
        let is_guessed = given.each_ref().map(Vec::is_empty);
        let planes: [Vec<f64>; 3] = from_fn(|k| {
            let axis = &centres[k];
            if !is_guessed[k] {
                return std::mem::take(&mut given[k]);
            }
            let end = |last: f64, before: f64| last + (last - before) / 2.0;
            let between = axis.windows(2).map(|pair| pair[0].midpoint(pair[1]));
            let ends = [end(axis[0], axis[1]), end(axis[axis.len() - 1], axis[axis.len() - 2])];
            [ends[0]].into_iter().chain(between).chain([ends[1]]).collect::<Vec<f64>>()
        });
        let [low, high] =
            [0, 1].map(|end| planes.each_ref().map(|axis| axis[end * (axis.len() - 1)] as f32));
        let [least, most] = extremes(values.iter().copied()).map(|end| end as f32);
        let mut notes = vec![format!(
            "{x} × {y} × {z} cells from {low:?} to {high:?}, with values from {least} to {most}"
        )];
        for ((name, axis), is_guessed) in ["x", "y", "z"].iter().zip(&planes).zip(is_guessed) {
            let guess = if is_guessed {
                ", as they were taken to meet halfway between their centres; netCDF's bounds can say otherwise"
            } else {
                ""
            };
            let widths = axis.windows(2).map(|pair| pair[1] - pair[0]);
            let [least, most] = extremes(widths).map(|width| width as f32);
            notes.extend(
                (most > 1.01 * least)
                    .then(|| format!("along {name} they are from {least} to {most} wide{guess}")),
            );
        }
        let missing = values.iter().filter(|value| value.is_nan()).count();
        notes.extend((missing > 0).then(|| format!("{missing} of its cells have no value")));
        Ok(Self {
            voxels: Voxels { planes, values }.into(),
            unit: None,
            measure: Measure::Density,
            notes,
        })
    }

    pub fn greatest(&self) -> f64 {
        self.voxels.values.iter().copied().fold(f64::NAN, f64::max)
    }

    /// Whether it states no unit, and its values look like g/cm³.
    pub fn looks_like_grams(&self) -> bool {
        self.unit.is_none() && look_like_grams(extremes(self.voxels.values.iter().copied()))
    }

    /// The lowest and the highest corner.
    pub fn bounds(&self) -> [Point; 2] {
        [0, 1].map(|end| self.voxels.planes.each_ref().map(|axis| axis[end * (axis.len() - 1)]))
    }

    /// The grid as the density, with its origin at a point. Where it has no value the density is
    /// `elsewhere`, or else NaN.
    pub fn absolute(
        &self,
        origin: Point,
        scale: f64,
        elsewhere: Option<&Field>,
    ) -> Result<Field, InputError> {
        let factor = self.unit.as_deref().map_or(Ok(1.0), |unit| self.measure.factor(unit))?;
        let density = self.times(scale * factor, origin, false);
        Ok(elsewhere.map_or(density.clone(), |other| density.otherwise(other)))
    }

    /// The density `base` times (1 + `scale` δ), where δ is the grid as a fraction, or else zero.
    pub fn relative(&self, origin: Point, scale: f64, base: &Field) -> Result<Field, InputError> {
        let cure = "add unit = \"percent\" or \"fraction\"; for a density itself, leave out base and relative";
        let unknown =
            || InputError::new("the grid's unit is not that of a relative perturbation", cure);
        let fraction = self.unit.as_deref().and_then(fraction_in).ok_or_else(unknown)?;
        Ok(base.perturbed_by(&self.times(scale * fraction, origin, true)))
    }

    fn times(&self, factor: f64, origin: Point, is_zero_elsewhere: bool) -> Field {
        let placed = PlacedVoxels { voxels: self.voxels.clone(), origin, is_zero_elsewhere };
        Field::of(Step::Voxels(placed)).scaled(factor)
    }
}
