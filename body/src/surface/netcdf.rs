//! A 2-D variable of a netCDF file, as GMT, GDAL, xarray and pyshtools write it.

use gravfem_input::{InputError, excerpt, metres_in};

use super::GridOptions;
use super::raster::Raster;
use crate::netcdf::{Angle, choose, open, text, unit_of, values_of};

const ON_ANGLES: &str = "give a grid on latitude and longitude, each with a coordinate variable; `gmt grdconvert FILE new.nc` renews one of GMT's old layout";

/// Coordinates are those of the values, whether the grid is registered by nodes or by pixels.
pub fn read(bytes: Vec<u8>, options: &GridOptions) -> Result<Raster, InputError> {
    let file = open(bytes)?;
    let variable = choose(&file, 2, options.variable.as_deref(), ON_ANGLES)?;
    let unknown_axes = || {
        let names: Vec<String> = variable.dimensions.iter().map(|d| excerpt(&d.name)).collect();
        let name = excerpt(&variable.name);
        InputError::new(
            format!("variable {name} is on the dimensions {}", names.join(", ")),
            ON_ANGLES,
        )
    };
    let mut values = values_of(&file, variable)?;
    let (mut axes, mut stride, mut notes) = ([None, None], values.len(), Vec::new());
    for dimension in variable.dimensions.iter().filter(|dimension| dimension.size != 1) {
        let coordinate = file.variable(&dimension.name).map_err(|_| unknown_axes())?;
        let angles = values_of(&file, coordinate)?;
        if angles.is_empty() || angles.len() as u64 != dimension.size {
            return Err(unknown_axes());
        }
        let is_bare = text(coordinate, "units").is_none_or(|unit| unit.starts_with("deg"));
        let angle = match (Angle::of(coordinate)?, dimension.name.as_str()) {
            (Some(angle), _) => angle,
            // GMT's names for a grid that it was not told is geographic.
            (None, name @ ("x" | "y")) if is_bare => {
                notes.extend(
                    (name == "x").then(|| "took x and y for longitude and latitude".into()),
                );
                Angle { is_longitude: name == "x", is_reversed: None }
            }
            _ => return Err(unknown_axes()),
        };
        let sign = angle.sign(coordinate, options.west)?;
        stride /= angles.len();
        axes[usize::from(!angle.is_longitude)] =
            Some((angles.iter().map(|angle| sign * angle).collect(), stride));
    }
    let [Some((longitudes, along)), Some((latitudes, across))] = axes else {
        return Err(unknown_axes());
    };
    if text(variable, "positive").is_some_and(|way| way.eq_ignore_ascii_case("down")) {
        values.iter_mut().for_each(|depth| *depth = -*depth);
        notes.push("the values count downward, and were taken for depths".into());
    }
    let unit = unit_of(variable, |unit| metres_in(unit).is_some());
    Ok(Raster { longitudes, latitudes, values, strides: [along, across], unit, notes })
}
