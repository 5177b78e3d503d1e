//! Finds a 3-D variable and its coordinates in a netCDF file.

use gravfem_input::{InputError, excerpt, metres_in, nearest};
use netcdf_reader::{NcFile, NcType, NcVariable};

use crate::geographic::{LATITUDE, LONGITUDE, RADIUS};
use crate::lattice::{Axis, Variable};

const MAX_VALUES: u64 = 100_000_000;
/// While a grid is read: as stored, unpacked, and put in order.
const BYTES_PER_VALUE: usize = 24;
const NUMERIC: [&str; 7] = [
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "valid_min",
    "valid_max",
    "valid_range",
];
/// The fill value of a file that declares none is about 1e37.
const LARGEST_VALUE: f64 = 1e30;

pub fn read(bytes: Vec<u8>, name: Option<&str>) -> Result<Variable, InputError> {
    let file = NcFile::from_vec(bytes).map_err(unreadable)?;
    let variable = choose(file.variables().map_err(unreadable)?, name)?;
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
        let slot = if goes_by(coordinate, LATITUDE, "north") {
            1
        } else if goes_by(coordinate, LONGITUDE, "east") {
            2
        } else {
            let (factor, from_surface) =
                vertical(coordinate)?.ok_or_else(|| unknown_axes(variable))?;
            coordinates.iter_mut().for_each(|height| *height *= factor);
            is_from_surface = from_surface;
            0
        };
        if slot > 0
            && text(coordinate, "units").is_some_and(|unit| !unit.to_lowercase().starts_with("deg"))
        {
            return Err(InputError::new(
                format!("{} is not in degrees", excerpt(&dimension.name)),
                "convert it to degrees",
            ));
        }
        axes[slot] = Some(Axis { name: excerpt(&dimension.name), coordinates, stride });
    }
    let [Some(height), Some(latitude), Some(longitude)] = axes else {
        return Err(unknown_axes(variable));
    };
    let percent = ["long_name", "display_name"]
        .iter()
        .filter_map(|key| text(variable, key))
        .any(|t| t.contains('%'));
    let unit = text(variable, "units").or(percent.then(|| "%".into()));
    Ok(Variable {
        name: variable.name.clone(),
        unit,
        axes: [height, latitude, longitude],
        is_from_surface,
        values,
    })
}

fn choose<'a>(
    variables: &'a [NcVariable],
    name: Option<&str>,
) -> Result<&'a NcVariable, InputError> {
    let is_grid =
        |variable: &&NcVariable| variable.dimensions.iter().filter(|d| d.size != 1).count() == 3;
    let grids: Vec<&NcVariable> = variables.iter().filter(is_grid).collect();
    let names: Vec<&str> = grids.iter().map(|variable| variable.name()).collect();
    match (name, &grids[..]) {
        (_, []) => Err(InputError::new(
            "no variable has three dimensions",
            "give a grid in depth, latitude and longitude",
        )),
        (None, [only]) => Ok(only),
        (None, _) => Err(InputError::new(
            "there are several 3-D variables",
            format!("set variable to one of: {}", names.join(", ")),
        )),
        (Some(name), _) => {
            grids.iter().copied().find(|variable| variable.name == name).ok_or_else(|| {
                let closest = nearest(name, names.iter().copied()).unwrap_or_default();
                let cure = format!("did you mean {closest}? The choices are {}", names.join(", "));
                InputError::new(format!("there is no 3-D variable {}", excerpt(name)), cure)
            })
        }
    }
}

fn values_of(file: &NcFile, variable: &NcVariable) -> Result<Vec<f64>, InputError> {
    let count = variable.num_elements().map_err(unreadable)?;
    if count > MAX_VALUES {
        let problem = format!(
            "variable {} has {count} values; the limit is {MAX_VALUES}",
            excerpt(&variable.name)
        );
        return Err(InputError::new(problem, "resample it on a coarser grid"));
    }
    if Vec::<u8>::new().try_reserve_exact(BYTES_PER_VALUE * count as usize).is_err() {
        let problem = format!(
            "there is too little memory for the {count} values of variable {}",
            excerpt(&variable.name)
        );
        return Err(InputError::new(problem, "resample it on a coarser grid"));
    }
    if let Some(name) = NUMERIC
        .into_iter()
        .find(|name| text(variable, name).is_some_and(|text| !text.eq_ignore_ascii_case("nan")))
    {
        let problem =
            format!("the attribute {name} of variable {} is text", excerpt(&variable.name));
        return Err(InputError::new(problem, "store it as a number"));
    }
    let array = file.read_variable_unpacked_masked(&variable.name).map_err(unreadable)?;
    if array.len() as u64 != count {
        return Err(unreadable("a variable has the wrong size"));
    }
    if array.iter().copied().any(unwritten(variable)) {
        let problem = format!(
            "variable {} holds netCDF's default fill value, which may be a gap or a value",
            excerpt(&variable.name)
        );
        return Err(InputError::new(problem, "declare its _FillValue, or store it as floats"));
    }
    Ok(array
        .iter()
        .map(|&value| if value.abs() < LARGEST_VALUE { value } else { f64::NAN })
        .collect())
}

/// Whether an unpacked value is what netCDF leaves in an integer variable with no fill value.
fn unwritten(variable: &NcVariable) -> impl Fn(f64) -> bool {
    let number = |name| variable.attribute(name).and_then(|attribute| attribute.value.as_f64());
    let fill = match variable.dtype {
        _ if number("_FillValue").or(number("missing_value")).is_some() => f64::NAN,
        NcType::Short => f64::from(-i16::MAX),
        NcType::UShort => f64::from(u16::MAX),
        NcType::Int => f64::from(-i32::MAX),
        NcType::UInt => f64::from(u32::MAX),
        _ => f64::NAN,
    };
    let (step, offset) =
        (number("scale_factor").unwrap_or(1.0), number("add_offset").unwrap_or(0.0));
    move |value| ((value - offset) / step - fill).abs() < 0.5
}

fn text(variable: &NcVariable, attribute: &str) -> Option<String> {
    let text = variable.attribute(attribute)?.value.as_string()?;
    Some(text.trim_matches([' ', '\0']).to_string()).filter(|text| !text.is_empty())
}

fn goes_by(variable: &NcVariable, names: &[&str], unit_ending: &str) -> bool {
    let known = [Some(variable.name.clone()), text(variable, "standard_name")];
    known.iter().flatten().any(|name| names.contains(&name.to_lowercase().as_str()))
        || text(variable, "units").is_some_and(|unit| unit.ends_with(unit_ending))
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

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(
        format!("this cannot be read as netCDF: {error}"),
        "check that the file is complete, and netCDF-3 or netCDF-4",
    )
}
