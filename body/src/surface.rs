//! Closed surfaces with one radius in each direction.

mod contact;
pub(crate) mod geotiff;
mod grid;
mod grid_file;
pub(crate) mod labelled;
mod lzw;
pub(crate) mod raster;
mod reading;
#[cfg(test)]
mod tests;

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{add_scaled, norm, unit};
use gravfem_mesh::{Point, gauss_legendre};
use gravfem_sphharm::Basis;

use crate::codec::{coded_enum, coded_struct};
use crate::geographic::{latitude, longitude};
use crate::harmonics::HarmonicSeries;
use crate::limits::{LENGTHS, check_length};
use grid::RadiusGrid;
pub use reading::GridOptions;

#[derive(Clone, Debug)]
enum Form {
    Sphere(f64),
    Ellipsoid(Point),
    Harmonics(HarmonicSeries),
    Grid(RadiusGrid),
    /// The higher of a surface and its floor.
    Resting(Arc<Surface>, Arc<Surface>),
}

/// A star-shaped surface about its own centre, in the user's unit of length.
#[derive(Clone, Debug)]
pub struct Surface {
    shape: Form,
    mean_radius: f64,
    volume: f64,
    radius_range: [f64; 2],
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl Surface {
    pub fn sphere(radius: f64) -> Result<Self, InputError> {
        check_length(radius, "radius")?;
        Ok(Self {
            shape: Form::Sphere(radius),
            mean_radius: radius,
            volume: 4.0 / 3.0 * PI * radius.powi(3),
            radius_range: [radius; 2],
            notes: Vec::new(),
        })
    }

    /// With semi-axes along x, y and z.
    pub fn ellipsoid(semi_axes: Point) -> Result<Self, InputError> {
        semi_axes.iter().try_for_each(|&axis| check_length(axis, "semi-axis"))?;
        let [a, b, c] = semi_axes;
        Ok(Self {
            volume: 4.0 / 3.0 * PI * a * b * c,
            radius_range: [a.min(b).min(c), a.max(b).max(c)],
            ..Self::surveyed(Form::Ellipsoid(semi_axes), Vec::new())?
        })
    }

    /// The distance from the centre along a unit vector.
    pub fn radius(&self, direction: Point) -> f64 {
        self.shape.radius(direction)
    }

    /// The outward unit normal at the point along a unit vector.
    pub fn normal(&self, direction: Point) -> Point {
        // The gradient of |x| − radius, by differences over a small share of the shortest wave.
        let step = 1e-4 / (self.degree() + 1) as f64;
        let radius = |axis: usize, sign: f64| {
            self.radius(unit(std::array::from_fn(|k| {
                direction[k] + f64::from(k == axis) * sign * step
            })))
        };
        let slope = [0, 1, 2].map(|axis| (radius(axis, 1.0) - radius(axis, -1.0)) / (2.0 * step));
        unit(add_scaled(direction, -1.0 / self.radius(direction), slope))
    }

    /// The radius averaged over all directions.
    pub fn mean_radius(&self) -> f64 {
        self.mean_radius
    }

    pub fn volume(&self) -> f64 {
        self.volume
    }

    /// The least and the greatest radius; of a series or a grid, as far as a search finds them.
    pub fn radius_range(&self) -> [f64; 2] {
        self.radius_range
    }

    /// The harmonic degree of the finest detail: 0 for a sphere and 2 for an ellipsoid.
    pub fn degree(&self) -> usize {
        self.shape.degree()
    }

    /// Integrates over rings of latitude, exactly for a series.
    fn surveyed(shape: Form, notes: Vec<String>) -> Result<Self, InputError> {
        let count = 3 * shape.degree().clamp(64, Basis::MAX_DEGREE) + 1;
        let turns: Vec<(f64, f64)> =
            (0..count).map(|k| (TAU * k as f64 / count as f64).sin_cos()).collect();
        let rule = gauss_legendre(count / 2 + 1);
        let ring =
            |&(height, weight): &(f64, f64)| Survey::of_ring(&shape, height, weight / 2.0, &turns);
        let rings: Vec<Survey> = rule.par_iter().map(ring).collect();
        let [lowest, highest] = [0, 1].map(|end| {
            let sign = [-1.0, 1.0][end];
            let starts = rings.iter().map(|ring| ring.extremes[end]);
            let start =
                starts.max_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0))).unwrap_or_default();
            shape.climb(start, sign, TAU / count as f64)
        });
        for (radius, direction) in [lowest, highest] {
            let place = format!(
                "longitude {:.1}, latitude {:.1}",
                longitude(direction),
                latitude(direction)
            );
            if !LENGTHS.contains(&radius) {
                let cure = "the radius must be positive everywhere: check the file's unit, columns and normalization, and give heights their datum";
                return Err(InputError::new(format!("the radius is {radius:.4e}"), cure).at(place));
            }
        }
        Ok(Self {
            mean_radius: rings.iter().map(|ring| ring.mean).sum(),
            volume: 4.0 / 3.0 * PI * rings.iter().map(|ring| ring.mean_cube).sum::<f64>(),
            radius_range: [lowest.0, highest.0],
            shape,
            notes,
        })
    }
}

/// One ring's share of the means over the sphere.
struct Survey {
    mean: f64,
    mean_cube: f64,
    /// The least and the greatest radius, with their directions.
    extremes: [(f64, Point); 2],
}

impl Survey {
    fn of_ring(shape: &Form, z: f64, weight: f64, turns: &[(f64, f64)]) -> Self {
        let across = (1.0 - z * z).sqrt();
        let directions = || turns.iter().map(|(sin, cos)| [across * cos, across * sin, z]);
        let radii: Vec<f64> = directions().map(|direction| shape.radius(direction)).collect();
        let share = weight / turns.len() as f64;
        let samples = || radii.iter().copied().zip(directions());
        let by_radius = |a: &(f64, Point), b: &(f64, Point)| a.0.total_cmp(&b.0);
        Self {
            mean: share * radii.iter().sum::<f64>(),
            mean_cube: share * radii.iter().map(|radius| radius.powi(3)).sum::<f64>(),
            extremes: [samples().min_by(by_radius), samples().max_by(by_radius)]
                .map(Option::unwrap_or_default),
        }
    }
}

impl Form {
    fn radius(&self, direction: Point) -> f64 {
        match self {
            Self::Sphere(radius) => *radius,
            Self::Ellipsoid(axes) => 1.0 / norm([0, 1, 2].map(|k| direction[k] / axes[k])),
            Self::Harmonics(series) => series.at(direction),
            Self::Grid(grid) => grid.radius(longitude(direction), latitude(direction)),
            Self::Resting(own, floor) => own.radius(direction).max(floor.radius(direction)),
        }
    }

    fn degree(&self) -> usize {
        match self {
            Self::Sphere(_) => 0,
            Self::Ellipsoid(_) => 2,
            Self::Harmonics(series) => series.lmax(),
            Self::Grid(grid) => grid.degree(),
            Self::Resting(own, floor) => own.degree().max(floor.degree()),
        }
    }

    /// The nearest peak, or for a `sign` of -1 the nearest pit, by a compass search.
    fn climb(&self, mut best: (f64, Point), sign: f64, mut step: f64) -> (f64, Point) {
        for _ in 0..40 {
            let from = best.1;
            for k in 0..6 {
                let mut axis = [0.0; 3];
                axis[k / 2] = [1.0, -1.0][k % 2];
                let direction = unit(add_scaled(from, step, axis));
                let radius = self.radius(direction);
                if sign * (radius - best.0) > 1e-14 * radius.abs() {
                    best = (radius, direction);
                }
            }
            if best.1 == from {
                step /= 2.0;
            }
        }
        best
    }
}

coded_enum!(Form { 0 => Sphere(radius), 1 => Ellipsoid(axes), 2 => Harmonics(series), 3 => Grid(grid), 4 => Resting(own, floor), });
coded_struct!(Surface { shape, mean_radius, volume, radius_range, ..Self::sphere(1.0).ok()? }
    if |surface: &Self| surface.radius_range.iter().all(|radius| LENGTHS.contains(radius)));
