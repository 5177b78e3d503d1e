//! Longitude and latitude: in degrees, east and north, and geocentric.

use gravfem_input::{InputError, Row};
use gravfem_mesh::Point;

pub const LONGITUDE: &[&str] = &["lon", "longitude", "long", "lng"];
pub const LATITUDE: &[&str] = &["lat", "latitude"];
pub const RADIUS: &[&str] = &["radius", "r"];

/// In (-180, 180].
pub fn longitude([x, y, _]: Point) -> f64 {
    // Adding zero turns -0 into 0.
    (y + 0.0).atan2(x + 0.0).to_degrees()
}

pub fn latitude([x, y, z]: Point) -> f64 {
    z.atan2((x * x + y * y).sqrt()).to_degrees()
}

/// The unit vector, exact on the axes.
pub fn direction(longitude: f64, latitude: f64) -> Point {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (sin_cos(longitude), sin_cos(latitude));
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

fn sin_cos(degrees: f64) -> (f64, f64) {
    let quarters = (degrees / 90.0).round();
    let (sin, cos) = (degrees - 90.0 * quarters).to_radians().sin_cos();
    match (quarters as i64).rem_euclid(4) {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

/// The longitude, latitude and radius in those columns of a row. With no column, latitude is 0.
pub fn read_position(
    row: &Row,
    (lon, lat, radius): (usize, Option<usize>, usize),
) -> Result<[f64; 3], InputError> {
    let lat = lat.map_or(Ok(0.0), |column| row.number(column))?;
    let position = [row.number(lon)?, lat, row.number(radius)?];
    check_position(position).map(|()| position).map_err(|error| error.at_line(row.line))
}

pub fn check_position([lon, lat, radius]: [f64; 3]) -> Result<(), InputError> {
    if !(lat.abs() <= 90.0 && lon.abs() <= 720.0 && radius.is_finite()) {
        return Err(InputError::new(
            format!("longitude {lon}, latitude {lat} is no place on a sphere"),
            "give degrees, with latitude from -90 to 90, and check which column is which",
        ));
    }
    if radius < 0.0 {
        let cure = "give the distance from the centre, not a height or a depth";
        return Err(InputError::new(format!("the radius {radius} is negative"), cure));
    }
    Ok(())
}
