//! The potential of a load at its low degrees. Steps in time are chosen by that for ice, as a margin that sweeps
//! over a place moves the ground there smoothly.

use std::f64::consts::PI;

use gravfem_body::{Field, direction};
use gravfem_mesh::vector::{Point, add_scaled};
use gravfem_sphharm::Parallels;

const DEGREE: usize = 24;
const CIRCLES: usize = 240;

pub struct Spectrum {
    grid: Parallels,
    nodes: Vec<Point>,
    weights: Vec<f64>,
}

impl Spectrum {
    pub fn new((centre, radius): (Point, f64)) -> Self {
        let angles = |count: usize, first: f64| {
            Vec::from_iter((0..count).map(|k| first + (k as f64 + 0.5) * PI / CIRCLES as f64))
        };
        let (latitudes, longitudes) = (angles(CIRCLES, -PI / 2.0), angles(2 * CIRCLES, 0.0));
        let place = |lon: &f64, lat: &f64| {
            add_scaled(centre, radius, direction(lon.to_degrees(), lat.to_degrees()))
        };
        Self {
            grid: Parallels::new(DEGREE, &latitudes, &longitudes),
            nodes: latitudes
                .iter()
                .flat_map(|lat| longitudes.iter().map(move |lon| place(lon, lat)))
                .collect(),
            weights: latitudes.iter().map(|own| own.cos()).collect(),
        }
    }

    /// In any unit.
    pub fn of(&self, load: &Field) -> Vec<f64> {
        let terms = self.grid.analyse(&load.values_at(&self.nodes), &self.weights);
        terms.into_iter().enumerate().map(|(k, term)| term / (k.isqrt() + 1) as f64).collect()
    }
}
