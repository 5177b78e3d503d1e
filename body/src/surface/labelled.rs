//! A grid on named axes, as GMT, GDAL, xarray and pyshtools write it.

use gravfem_input::{InputError, metres_in};

use super::raster::Raster;
use crate::labelled::{Angle, Labelled};
use crate::units::Measure;

pub const ON_ANGLES: &str = "give a grid on latitude and longitude, each with a coordinate variable; `gmt grdconvert FILE new.nc` renews one of GMT's old layout";

/// Coordinates are those of the values, whether the grid is registered by nodes or by pixels.
pub fn raster(grid: Labelled, west: Option<bool>) -> Result<Raster, InputError> {
    let (mut axes, mut bounds, mut notes) = ([None, None], [vec![], vec![]], Vec::new());
    for (axis, stride) in grid.strided::<2>().ok_or_else(|| grid.wrong_axes(ON_ANGLES))? {
        let is_bare = axis.text("units").is_none_or(|unit| unit.starts_with("deg"));
        let angle = match (Angle::of(axis)?, axis.name.as_str()) {
            (Some(angle), _) => angle,
            // GMT's names for a grid that it was not told is geographic.
            (None, name @ ("x" | "y")) if is_bare => {
                notes.extend(
                    (name == "x").then(|| "took x and y for longitude and latitude".into()),
                );
                Angle { is_longitude: name == "x", is_reversed: None }
            }
            _ => return Err(grid.wrong_axes(ON_ANGLES)),
        };
        let sign = angle.sign(axis, west)?;
        bounds[usize::from(!angle.is_longitude)] = axis.bounds_times(sign)?;
        axes[usize::from(!angle.is_longitude)] =
            Some((axis.values.iter().map(|angle| sign * angle).collect(), stride));
    }
    let [Some((longitudes, along)), Some((latitudes, across))] = axes else {
        return Err(grid.wrong_axes(ON_ANGLES));
    };
    let (unit, are_depths) = (
        grid.unit(|unit| metres_in(unit).is_some() || Measure::is_known(unit)),
        grid.counts_down(),
    );
    let (registration, values, strides) = (grid.registration(), grid.values, [along, across]);
    Ok(Raster {
        longitudes,
        latitudes,
        values,
        strides,
        bounds,
        registration,
        unit,
        are_depths,
        notes,
    })
}
