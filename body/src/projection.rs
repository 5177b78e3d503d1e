//! Grids in a polar stereographic projection, as ice-sheet models have them.

use std::f64::consts::FRAC_PI_4;

use gravfem_input::{InputError, excerpt, metres_in};
use gravfem_loops::prelude::*;

use crate::labelled::Labelled;
use crate::limits::check_values;

/// WGS 84, for a mapping that names no figure: the equatorial radius, and the inverse flattening.
const FIGURE: [f64; 2] = [6_378_137.0, 298.257_223_563];
/// The new grid is finer by this factor, unless it would then have more values than the second.
const FINER: (f64, f64) = (2.0, 2e7);

/// Lengths are in metres, and angles in degrees.
struct Stereographic {
    /// 1 in the north, and −1 in the south.
    side: f64,
    meridian: f64,
    eccentricity: f64,
    scale: f64,
    origin: [f64; 2],
}

impl Stereographic {
    fn of(mapping: &Labelled) -> Option<Self> {
        let number =
            |keys: &[&str]| keys.iter().find_map(|key| mapping.numbers(key).first().copied());
        let side =
            number(&["latitude_of_projection_origin"]).filter(|own| own.abs() == 90.0)? / 90.0;
        let stated = number(&["semi_major_axis", "earth_radius"]);
        let of_axes = stated.zip(number(&["semi_minor_axis"])).map(|(a, b)| a / (a - b));
        let inverse =
            number(&["inverse_flattening"]).or(of_axes).or(stated.is_none().then_some(FIGURE[1]));
        let flattening = inverse.filter(|&own| own > 1.0).map_or(0.0, f64::recip);
        let own = Self {
            side,
            meridian: number(&[
                "straight_vertical_longitude_from_pole",
                "longitude_of_projection_origin",
            ])?,
            eccentricity: (flattening * (2.0 - flattening)).sqrt(),
            scale: 1.0,
            origin: ["false_easting", "false_northing"].map(|key| number(&[key]).unwrap_or(0.0)),
        };
        // The scale at the pole is the limit of that along a parallel.
        let (parallel, factor) = match number(&["standard_parallel"]) {
            Some(parallel) => (parallel.abs().min(89.999), 1.0),
            None => (89.999, number(&["scale_factor_at_projection_origin"])?),
        };
        let (sin, cos) = parallel.to_radians().sin_cos();
        let ring =
            stated.unwrap_or(FIGURE[0]) * cos / (1.0 - (own.eccentricity * sin).powi(2)).sqrt();
        Some(Self { scale: factor * ring / own.distance(side * parallel), ..own })
            .filter(|own| own.scale.is_normal() && own.scale > 0.0)
    }

    /// From the pole, on the map.
    fn distance(&self, latitude: f64) -> f64 {
        let (angle, e) = ((self.side * latitude).to_radians(), self.eccentricity);
        self.scale * (FRAC_PI_4 - angle / 2.0).tan() * (e * (e * angle.sin()).atanh()).exp()
    }

    /// Without the false origin.
    fn place(&self, longitude: f64, latitude: f64) -> [f64; 2] {
        let (sin, cos) = (longitude - self.meridian).to_radians().sin_cos();
        [sin, -self.side * cos].map(|own| own * self.distance(latitude))
    }
}

fn axis(name: &str, units: &str, values: Vec<f64>) -> Labelled {
    Labelled {
        name: name.into(),
        attributes: vec![("units".into(), units.into())],
        values,
        ..Labelled::default()
    }
}

impl Labelled {
    /// Its CF grid mapping, if that is a projection.
    pub(crate) fn projection(&self) -> Option<&Self> {
        self.scalars.iter().find(|own| {
            own.text("grid_mapping_name").is_some_and(|kind| kind != "latitude_longitude")
        })
    }

    /// On latitude and longitude, and NaN beyond its edges, if it is in a projection. That gets a note.
    pub(crate) fn unprojected(mut self, notes: &mut Vec<String>) -> Result<Self, InputError> {
        let Some(mapping) = self.projection() else { return Ok(self) };
        let kind = mapping.text("grid_mapping_name").unwrap_or_default();
        let refuse = |problem: String| {
            InputError::new(
                problem,
                "give a polar stereographic grid as CF describes it, or remap it to longitude and latitude",
            )
        };
        let map = Stereographic::of(mapping).filter(|_| kind.ends_with("stereographic"));
        let map = map.ok_or_else(|| {
            refuse(format!(
                "the grid's projection {} is not read, or lacks its parameters",
                excerpt(&kind)
            ))
        })?;
        let find = |letter: &str| {
            let is_it = |own: &Labelled| match own.text("standard_name") {
                Some(name) if name.starts_with("projection_") => {
                    name == format!("projection_{letter}_coordinate")
                }
                _ => {
                    own.text("axis").unwrap_or(own.name.clone()).to_lowercase().starts_with(letter)
                }
            };
            let k = self.axes.iter().position(is_it)?;
            let (own, metres) =
                (&self.axes[k].values, self.axes[k].text("units").as_deref().and_then(metres_in)?);
            let step = (own.last()? - own[0]) / (own.len() - 1) as f64;
            let is_even = own
                .iter()
                .enumerate()
                .all(|(j, value)| ((value - own[0]) / step - j as f64).abs() < 1e-2);
            let stride: usize = self.axes[k + 1..].iter().map(|own| own.values.len()).product();
            is_even.then(|| {
                (
                    k,
                    (own[0] - map.origin[usize::from(letter == "y")]) * metres,
                    step * metres,
                    own.len(),
                    stride,
                )
            })
        };
        let count: usize = self.axes.iter().map(|own| own.values.len()).product();
        let (Some(x), Some(y), true) =
            (find("x"), find("y"), count == self.values.len() && self.axes.len() <= 3)
        else {
            return Err(refuse(
                "the projected grid needs evenly spaced coordinates x and y, with units of length"
                    .into(),
            ));
        };
        let ends =
            [x, y].map(|(_, first, step, count, _)| [first, first + step * (count - 1) as f64]);
        let [nearest, farthest] = [
            ends.map(|[a, b]| if a * b > 0.0 { a.abs().min(b.abs()) } else { 0.0 }),
            ends.map(|[a, b]| a.abs().max(b.abs())),
        ]
        .map(|[a, b]| a.hypot(b));
        let cell = x.2.abs().min(y.2.abs()) / (FINER.1 / count as f64).sqrt().clamp(1.0, FINER.0);
        let step =
            (2.0 * cell / map.scale / (1.0 + (farthest / map.scale).powi(2))).to_degrees().min(1.0);
        let rings = (0..(180.0 / step) as usize).map(|k| map.side * (90.0 - step * k as f64));
        let margin = 2.0 * cell;
        let latitudes: Vec<f64> = rings
            .filter(|&own| (nearest - margin..farthest + margin).contains(&map.distance(own)))
            .collect();
        let width = (std::f64::consts::TAU * farthest / cell).ceil().max(360.0) as usize;
        let other = (0..self.axes.len()).find(|&k| k != x.0 && k != y.0);
        let (levels, stride) = other.map_or((1, 0), |k| {
            (
                self.axes[k].values.len(),
                self.axes[k + 1..].iter().map(|own| own.values.len()).product(),
            )
        });
        check_values(
            (levels as u64 * latitudes.len() as u64).saturating_mul(width as u64),
            "the grid on longitude and latitude",
        )?;
        let longitudes = Vec::from_iter((0..width).map(|k| 360.0 * k as f64 / width as f64));
        let value = |k: usize| {
            let at = map.place(longitudes[k % width], latitudes[k / width % latitudes.len()]);
            let [Some(columns), Some(rows)] =
                [(at[0], x), (at[1], y)].map(|(own, (_, first, step, count, stride))| {
                    let (place, last) = ((own - first) / step, (count - 1) as f64);
                    let low = place.floor().min(last - 1.0);
                    (0.0..=last).contains(&place).then(|| {
                        [
                            (low as usize * stride, 1.0 + low - place),
                            ((low as usize + 1) * stride, place - low),
                        ]
                    })
                })
            else {
                return f64::NAN;
            };
            let level = &self.values[k / width / latitudes.len() * stride..];
            rows.iter()
                .flat_map(|row| columns.map(|column| row.1 * column.1 * level[row.0 + column.0]))
                .sum()
        };
        self.values = (0..levels * latitudes.len() * width).into_par_iter().map(value).collect();
        notes.push(format!(
            "took its polar stereographic grid to longitude and latitude, from {:.1}° to {:.1}°",
            latitudes.last().unwrap_or(&0.0),
            latitudes.first().unwrap_or(&0.0)
        ));
        let angles =
            [axis("lat", "degrees_north", latitudes), axis("lon", "degrees_east", longitudes)];
        self.axes = other.map(|k| self.axes[k].clone()).into_iter().chain(angles).collect();
        self.scalars.retain(|own| own.text("grid_mapping_name").is_none());
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mapping(attributes: &[(&str, &str)]) -> Labelled {
        let all = attributes.iter().chain(&[("grid_mapping_name", "polar_stereographic")]);
        Labelled {
            attributes: all.map(|&(key, value)| (key.into(), value.into())).collect(),
            ..Labelled::default()
        }
    }

    /// The worked examples of EPSG's guidance note 7-2, variants A and B, less their false origins.
    #[test]
    fn points_have_their_published_places() {
        let (origin, meridian) =
            ("latitude_of_projection_origin", "straight_vertical_longitude_from_pole");
        for (own, [lon, lat], exact) in [
            (
                [(origin, "90"), (meridian, "0"), ("scale_factor_at_projection_origin", "0.994")],
                [44.0, 73.0],
                [1_320_416.75, -1_367_331.57],
            ),
            (
                [(origin, "-90"), (meridian, "70"), ("standard_parallel", "-71")],
                [120.0, -75.0],
                [1_255_380.79, 1_053_389.56],
            ),
        ] {
            let found = Stereographic::of(&mapping(&own)).unwrap().place(lon, lat);
            assert!((found[0] - exact[0]).hypot(found[1] - exact[1]) < 0.02, "{found:?}");
        }
    }

    #[test]
    fn a_plane_keeps_its_values_in_any_order_of_the_axes() {
        let crs = mapping(&[
            ("latitude_of_projection_origin", "-90"),
            ("straight_vertical_longitude_from_pole", "0"),
            ("standard_parallel", "-71"),
        ]);
        let (xs, ys) = (vec![-300.0, 0.0, 300.0], vec![900.0, 500.0]);
        let values = xs
            .iter()
            .flat_map(|x| [0.0, 1e4].map(|level| ys.iter().map(move |y| level + x + 2.0 * y)))
            .flatten()
            .collect();
        let axes = vec![
            axis("xc", "km", xs.clone()),
            axis("depth", "km", vec![1.0, 2.0]),
            axis("yc", "km", ys.clone()),
        ];
        let map = Stereographic::of(&crs).unwrap();
        let grid = Labelled { values, axes, scalars: vec![crs], ..Labelled::default() }
            .unprojected(&mut Vec::new())
            .unwrap();
        let [_, lats, lons] = [0, 1, 2].map(|k| &grid.axes[k].values);
        for (k, value) in grid.values[lats.len() * lons.len()..].iter().enumerate() {
            let [x, y] = map.place(lons[k % lons.len()], lats[k / lons.len()]).map(|own| own / 1e3);
            let is_within = x.abs() <= 300.0 && (500.0..=900.0).contains(&y);
            assert!(if is_within {
                (value - 1e4 - x - 2.0 * y).abs() < 1e-9
            } else {
                value.is_nan()
            });
        }
        assert!(grid.values.iter().filter(|own| own.is_finite()).count() > 300);
    }
}
