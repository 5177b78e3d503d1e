//! Finds depth, latitude and longitude among a grid's axes.

use gravfem_input::{InputError, excerpt};

use crate::geographic::RADIUS;
use crate::labelled::{Angle, Labelled};
use crate::lattice::{Axis, GridVariable};

const CURE: &str = "put it on depth (or radius), latitude and longitude, each with a coordinate variable of that name";

pub fn variable(grid: Labelled) -> Result<GridVariable, InputError> {
    let (mut axes, mut is_from_surface) = ([None, None, None], true);
    for (axis, stride) in grid.strided::<3>().ok_or_else(|| grid.wrong_axes(CURE))? {
        let (slot, factor) = if let Some(angle) = Angle::of(axis)? {
            (1 + usize::from(angle.is_longitude), angle.sign(axis, None)?)
        } else {
            let (factor, from_surface) = vertical(axis)?.ok_or_else(|| grid.wrong_axes(CURE))?;
            is_from_surface = from_surface;
            (0, factor)
        };
        let coordinates = axis.values.iter().map(|value| value * factor).collect();
        axes[slot] = Some(Axis {
            name: excerpt(&axis.name),
            coordinates,
            bounds: axis.bounds_times(factor)?,
            stride,
        });
    }
    let [Some(height), Some(latitude), Some(longitude)] = axes else {
        return Err(grid.wrong_axes(CURE));
    };
    grid.refuse_placeholders()?;
    Ok(GridVariable {
        registration: grid.registration(),
        is_load: false,
        axes: [height, latitude, longitude],
        is_from_surface,
        values: grid.values,
    })
}

/// What turns a vertical coordinate into metres upward, and whether it starts at the surface.
fn vertical(variable: &Labelled) -> Result<Option<(f64, bool)>, InputError> {
    let name = variable.name.to_lowercase();
    let (sign, from_surface) =
        match variable.text("positive").map(|way| way.to_lowercase()).as_deref() {
            _ if RADIUS.contains(&name.as_str()) => (1.0, false),
            Some("up") => (1.0, true),
            Some("down") => (-1.0, true),
            _ if name.starts_with("dep") => (-1.0, true),
            _ => return Ok(None),
        };
    Ok(Some((sign * variable.metres(None)?, from_surface)))
}
