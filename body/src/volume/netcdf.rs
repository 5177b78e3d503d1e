//! Finds a 3-D variable and its coordinates in a netCDF file.

use gravfem_input::{InputError, excerpt, metres_in};
use netcdf_reader::NcVariable;

use crate::geographic::RADIUS;
use crate::lattice::{Axis, Variable};
use crate::netcdf::{Angle, choose, open, text, unit_of, values_of};
use crate::units::kilograms_per_cubic_metre;

pub fn read(bytes: Vec<u8>, name: Option<&str>) -> Result<Variable, InputError> {
    let file = open(bytes)?;
    let variable = choose(&file, 3, name, "give a grid in depth, latitude and longitude")?;
    let values = values_of(&file, variable)?;
    let mut axes = [None, None, None];
    let (mut stride, mut is_from_surface) = (values.len(), true);
    for dimension in variable.dimensions.iter().filter(|dimension| dimension.size != 1) {
        let coordinate = file.variable(&dimension.name).map_err(|_| unknown_axes(variable))?;
        let mut coordinates = values_of(&file, coordinate)?;
        if coordinates.is_empty() || coordinates.len() as u64 != dimension.size {
            return Err(unknown_axes(variable));
        }
        stride /= coordinates.len();
        let slot = if let Some(angle) = Angle::of(coordinate)? {
            let sign = angle.sign(coordinate, None)?;
            coordinates.iter_mut().for_each(|angle| *angle *= sign);
            1 + usize::from(angle.is_longitude)
        } else {
            let (factor, from_surface) =
                vertical(coordinate)?.ok_or_else(|| unknown_axes(variable))?;
            coordinates.iter_mut().for_each(|height| *height *= factor);
            is_from_surface = from_surface;
            0
        };
        axes[slot] = Some(Axis { name: excerpt(&dimension.name), coordinates, stride });
    }
    let [Some(height), Some(latitude), Some(longitude)] = axes else {
        return Err(unknown_axes(variable));
    };
    let percent = ["long_name", "display_name"]
        .iter()
        .filter_map(|key| text(variable, key))
        .any(|t| t.contains('%'));
    let unit = unit_of(variable, |unit| kilograms_per_cubic_metre(unit).is_ok())
        .or(percent.then(|| "%".into()));
    Ok(Variable {
        name: variable.name.clone(),
        unit,
        axes: [height, latitude, longitude],
        is_from_surface,
        values,
    })
}

/// What turns a vertical coordinate into metres upward, and whether it starts at the surface.
fn vertical(variable: &NcVariable) -> Result<Option<(f64, bool)>, InputError> {
    let name = variable.name.to_lowercase();
    let (sign, from_surface) =
        match text(variable, "positive").map(|way| way.to_lowercase()).as_deref() {
            _ if RADIUS.contains(&name.as_str()) => (1.0, false),
            Some("up") => (1.0, true),
            Some("down") => (-1.0, true),
            _ if name.starts_with("dep") => (-1.0, true),
            _ => return Ok(None),
        };
    let metres = text(variable, "units").as_deref().and_then(metres_in).ok_or_else(|| {
        let problem =
            format!("the coordinate {} has no known unit of length", excerpt(&variable.name));
        InputError::new(problem, "give it the attribute units = \"km\" or \"m\"")
    })?;
    Ok(Some((sign * metres, from_surface)))
}

fn unknown_axes(variable: &NcVariable) -> InputError {
    let names: Vec<String> =
        variable.dimensions.iter().map(|dimension| excerpt(&dimension.name)).collect();
    InputError::new(
        format!("variable {} is on the dimensions {}", excerpt(&variable.name), names.join(", ")),
        "put it on depth (or radius), latitude and longitude, each with a coordinate variable of that name",
    )
}
