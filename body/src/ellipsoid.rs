//! Ellipsoids of revolution about z, on which geodetic points are given.

use gravfem_input::InputError;
use gravfem_mesh::Point;

use crate::geographic::direction;

/// Equatorial and polar radii in metres. The first two follow from their defining flattenings.
const NAMED: [(&str, [f64; 2]); 2] = [
    ("wgs84", [6_378_137.0, 6_378_137.0 * (1.0 - 1.0 / 298.257_223_563)]),
    ("grs80", [6_378_137.0, 6_378_137.0 * (1.0 - 1.0 / 298.257_222_101)]),
];

/// About the origin, in the user's unit of length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipsoid {
    pub equatorial: f64,
    pub polar: f64,
}

impl Ellipsoid {
    pub fn new([equatorial, polar]: [f64; 2]) -> Result<Self, InputError> {
        // A flattening, or its inverse, in the place of the second would pass for a radius.
        if equatorial < 1e30 && polar > 0.0 && (0.25 * equatorial..=equatorial).contains(&polar) {
            return Ok(Self { equatorial, polar });
        }
        Err(InputError::new(
            format!("no reference ellipsoid has the radii {equatorial} and {polar}"),
            "give the equatorial radius and then the polar one, which is from a quarter of it to all of it",
        ))
    }

    pub fn named(name: &str, metres_per_unit: f64) -> Result<Self, InputError> {
        let plain = name.to_lowercase().replace([' ', '-', '_'], "");
        let known = NAMED.iter().find(|known| known.0 == plain).ok_or_else(|| {
            let cure = "use wgs84 or grs80, or give the equatorial and the polar radius";
            InputError::new(format!("no ellipsoid is named {name:?}"), cure)
        })?;
        Self::new(known.1.map(|metres| metres / metres_per_unit))
    }

    /// The point at a height along the normal that has this longitude and latitude, in degrees.
    pub fn place(self, longitude: f64, latitude: f64, height: f64) -> Point {
        let ([x, y, z], Self { equatorial: a, polar: b }) = (direction(longitude, latitude), self);
        let support = (a * x.hypot(y)).hypot(b * z);
        let [across, along] = [a, b].map(|radius| radius * radius / support + height);
        [across * x, across * y, along * z]
    }
}
