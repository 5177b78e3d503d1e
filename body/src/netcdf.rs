//! Variables and their coordinates in a netCDF file, by the CF conventions.

use gravfem_input::{InputError, excerpt, nearest};
use netcdf_reader::{NcFile, NcType, NcVariable};

use crate::labelled::Labelled;
use crate::limits::check_values;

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

/// The named variable, or else the only one, with so many dimensions longer than 1. `cure` is for
/// a file that has none.
pub fn read(
    bytes: Vec<u8>,
    rank: usize,
    name: Option<&str>,
    cure: &str,
) -> Result<Labelled, InputError> {
    let file = NcFile::from_vec(bytes).map_err(unreadable)?;
    let variable = choose(&file, rank, name, cure)?;
    let mut grid = labelled(&file, variable)?;
    for dimension in variable.dimensions.iter().filter(|dimension| dimension.size != 1) {
        let axis =
            file.variable(&dimension.name).ok().map(|axis| labelled(&file, axis)).transpose()?;
        let axis = axis.filter(|axis| axis.values.len() as u64 == dimension.size);
        grid.axes.push(Labelled { name: dimension.name.clone(), ..axis.unwrap_or_default() });
    }
    Ok(grid)
}

fn labelled(file: &NcFile, variable: &NcVariable) -> Result<Labelled, InputError> {
    let texts = variable
        .attributes
        .iter()
        .filter_map(|attribute| Some((attribute.name.clone(), attribute.value.as_string()?)));
    let (name, values) = (variable.name.clone(), values_of(file, variable)?);
    Ok(Labelled { name, attributes: texts.collect(), values, axes: Vec::new() })
}

fn choose<'a>(
    file: &'a NcFile,
    rank: usize,
    name: Option<&str>,
    cure: &str,
) -> Result<&'a NcVariable, InputError> {
    let variables = file.variables().map_err(unreadable)?;
    let bounds: Vec<String> = variables.iter().filter_map(|axis| text(axis, "bounds")).collect();
    let is_grid = |variable: &&NcVariable| {
        variable.dimensions.iter().filter(|d| d.size != 1).count() == rank
            && !bounds.contains(&variable.name)
    };
    let grids: Vec<&NcVariable> = variables.iter().filter(is_grid).collect();
    let names: Vec<&str> = grids.iter().map(|variable| variable.name()).collect();
    match (name, &grids[..]) {
        (_, []) => Err(InputError::new(format!("no variable has {rank} dimensions"), cure)),
        (None, [only]) => Ok(only),
        (None, _) => Err(InputError::new(
            format!("there are several {rank}-D variables"),
            format!("set variable to one of: {}", names.join(", ")),
        )),
        (Some(name), _) => {
            grids.iter().copied().find(|variable| variable.name == name).ok_or_else(|| {
                let closest = nearest(name, names.iter().copied()).unwrap_or_default();
                let cure = format!("did you mean {closest}? The choices are {}", names.join(", "));
                InputError::new(format!("there is no {rank}-D variable {}", excerpt(name)), cure)
            })
        }
    }
}

/// Unpacked, with NaN for those that are missing.
fn values_of(file: &NcFile, variable: &NcVariable) -> Result<Vec<f64>, InputError> {
    let count = variable.num_elements().map_err(unreadable)?;
    check_values(count, &format!("variable {}", excerpt(&variable.name)))?;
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

fn unreadable(error: impl std::fmt::Display) -> InputError {
    let cause = error.to_string();
    let Some((_, filter)) = cause.split_once("unsupported filter: ") else {
        let cure = "check that the file is complete, and netCDF-3 or netCDF-4";
        return InputError::new(format!("this cannot be read as netCDF: {cause}"), cure);
    };
    let method = match filter.trim_start_matches("filter id ") {
        "307" => "bzip2",
        "32000" => "LZF",
        "32001" => "Blosc",
        "32004" => "LZ4",
        "32013" => "ZFP",
        "32015" => "Zstandard",
        _ => filter,
    };
    InputError::new(
        format!("this is netCDF compressed with {method}, which gravfem does not read"),
        "write it again with `nccopy -F none FILE plain.nc`, or from xarray with the encoding {\"zlib\": True}",
    )
}
