//! Variables and their coordinates in a netCDF file, by the CF conventions.

use gravfem_input::{InputError, excerpt, nearest};
use netcdf_reader::{NcAttrValue, NcAttribute, NcFile, NcType, NcVariable};

use crate::labelled::{Labelled, VALID};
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
/// Those of the whole file that tell where its cells end.
const OF_FILE: [&str; 3] = ["node_offset", "GMT_version", "GDAL_AREA_OR_POINT"];

pub fn open(bytes: Vec<u8>) -> Result<NcFile, InputError> {
    NcFile::from_vec(bytes).map_err(unreadable)
}

/// The named variable, or else the only one, with the first of these numbers of dimensions longer
/// than 1 that any has. `cure` is for a file that has none.
pub fn read(
    file: &NcFile,
    ranks: &[usize],
    name: Option<&str>,
    cure: &str,
) -> Result<Labelled, InputError> {
    let has_it = |rank: &&usize| {
        of_rank(file, **rank)
            .is_ok_and(|all| all.iter().any(|own| name.is_none_or(|name| own.name == name)))
    };
    let variable = choose(file, *ranks.iter().find(has_it).unwrap_or(&ranks[0]), name, cure)?;
    let mut grid = labelled(file, variable)?;
    let of_file = OF_FILE.iter().filter_map(|name| file.global_attribute(name).ok());
    grid.attributes.extend(of_file.filter_map(as_text));
    for dimension in variable.dimensions.iter().filter(|dimension| dimension.size != 1) {
        let read = |name: &str| file.variable(name).ok().map(|own| labelled(file, own)).transpose();
        let axis = read(&dimension.name)?.filter(|axis| axis.values.len() as u64 == dimension.size);
        let mut axis = Labelled { name: dimension.name.clone(), ..axis.unwrap_or_default() };
        if let Some(bounds) = axis.text("bounds").and_then(|name| file.variable(&name).ok()) {
            let (values, count) = (labelled(file, bounds)?.values, axis.values.len());
            let is_turned =
                bounds.dimensions.last().is_some_and(|last| last.name == dimension.name);
            let end = |k: usize, side: usize| {
                values[if is_turned { side * count + k } else { 2 * k + side }]
            };
            axis.bounds = (0..count)
                .filter(|_| values.len() == 2 * count)
                .map(|k| [end(k, 0), end(k, 1)])
                .collect();
        }
        grid.axes.push(axis);
    }
    let scalars = variable.dimensions.iter().filter(|dimension| dimension.size == 1);
    // CF names a coordinate with no dimension at all in an attribute.
    let listed = text(variable, "coordinates").unwrap_or_default();
    let names = scalars.map(|own| &*own.name).chain(listed.split_whitespace());
    let single = names
        .filter_map(|name| file.variable(name).ok())
        .filter(|own| own.num_elements().is_ok_and(|count| count == 1));
    grid.scalars = single.filter_map(|own| labelled(file, own).ok()).collect();
    // Only its attributes mean anything, and it may be of any type.
    if let Some(own) = text(variable, "grid_mapping").and_then(|name| file.variable(&name).ok()) {
        grid.scalars.push(Labelled {
            attributes: own.attributes.iter().filter_map(as_text).collect(),
            ..Labelled::default()
        });
    }
    Ok(grid)
}

pub fn names(file: &NcFile) -> Result<Vec<String>, InputError> {
    Ok(file.variables().map_err(unreadable)?.iter().map(|own| own.name.clone()).collect())
}

fn as_text(NcAttribute { name, value }: &NcAttribute) -> Option<(String, String)> {
    let is_float = matches!(value, NcAttrValue::Floats(_) | NcAttrValue::Doubles(_));
    let word = |number: &f64| if is_float { format!("{number:?}") } else { number.to_string() };
    let numbers = || Some(value.as_f64_vec()?.iter().map(word).collect::<Vec<_>>().join(" "));
    Some((name.clone(), value.as_string().or_else(numbers)?))
}

/// Unpacked, with NaN for the values that are missing.
fn labelled(file: &NcFile, variable: &NcVariable) -> Result<Labelled, InputError> {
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
    let kind = match variable.dtype {
        NcType::Short => "int16",
        NcType::UShort => "uint16",
        NcType::Int => "int32",
        NcType::UInt => "uint32",
        NcType::Float | NcType::Double => "float",
        _ => "int",
    };
    let attributes = variable.attributes.iter().filter_map(as_text);
    let attributes = [("dtype".into(), kind.into())].into_iter().chain(attributes).collect();
    let mut grid = Labelled { name: variable.name.clone(), attributes, ..Labelled::default() };
    // The library holds any valid range against the values as they are stored.
    let array = if grid.has_unpacked_range() {
        file.read_variable_unpacked(&variable.name)
    } else {
        grid.attributes.retain(|(name, _)| !VALID.contains(&name.as_str()));
        file.read_variable_unpacked_masked(&variable.name)
    };
    grid.values = array.map_err(unreadable)?.iter().copied().collect();
    if grid.values.len() as u64 != count {
        return Err(unreadable("a variable has the wrong size"));
    }
    grid.masked()
}

/// Those with so many dimensions longer than 1, but for the bounds of coordinates.
fn of_rank(file: &NcFile, rank: usize) -> Result<Vec<&NcVariable>, InputError> {
    let variables = file.variables().map_err(unreadable)?;
    let bounds: Vec<String> = variables.iter().filter_map(|axis| text(axis, "bounds")).collect();
    let is_grid = |variable: &&NcVariable| {
        variable.dimensions.iter().filter(|d| d.size != 1).count() == rank
            && !bounds.contains(&variable.name)
    };
    Ok(variables.iter().filter(is_grid).collect())
}

fn choose<'a>(
    file: &'a NcFile,
    rank: usize,
    name: Option<&str>,
    cure: &str,
) -> Result<&'a NcVariable, InputError> {
    let grids = of_rank(file, rank)?;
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
