//! Variables and their coordinates in a netCDF file, by the CF conventions.

use gravfem_input::{InputError, excerpt, nearest};
use netcdf_reader::{NcFile, NcType, NcVariable};

use crate::geographic::{LATITUDE, LONGITUDE};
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

pub fn open(bytes: Vec<u8>) -> Result<NcFile, InputError> {
    NcFile::from_vec(bytes).map_err(unreadable)
}

/// The named variable, or else the only one, with so many dimensions longer than 1. `cure` is for
/// a file that has none.
pub fn choose<'a>(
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
pub fn values_of(file: &NcFile, variable: &NcVariable) -> Result<Vec<f64>, InputError> {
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

pub fn text(variable: &NcVariable, attribute: &str) -> Option<String> {
    let text = variable.attribute(attribute)?.value.as_string()?;
    Some(text.trim_matches([' ', '\0']).to_string()).filter(|text| !text.is_empty())
}

/// Its `units`, or else what one of its names gives in brackets, if `is_unit` accepts that.
pub fn unit_of(variable: &NcVariable, is_unit: impl Fn(&str) -> bool) -> Option<String> {
    let in_name = |key| {
        let name = text(variable, key)?;
        let unit = name.rsplit_once(['(', '['])?.1.trim_matches([')', ']', ' ']);
        is_unit(unit).then(|| unit.to_string())
    };
    text(variable, "units").or_else(|| in_name("long_name")).or_else(|| in_name("display_name"))
}

/// A coordinate in degrees.
#[derive(Clone, Copy, PartialEq)]
pub struct Angle {
    pub is_longitude: bool,
    /// Whether it counts west or south, if its unit tells.
    pub is_reversed: Option<bool>,
}

impl Angle {
    /// By its unit, in any spelling that CF allows, or else by its name.
    pub fn of(variable: &NcVariable) -> Result<Option<Self>, InputError> {
        let unit = text(variable, "units").unwrap_or("degrees".into()).to_lowercase();
        let way = ["degrees", "degree", "deg", "°"].iter().find_map(|word| unit.strip_prefix(word));
        let by_unit = match way.map(|way| way.trim_matches([' ', '_', '-', '.', '(', ')'])) {
            Some("east" | "e") => Some((true, false)),
            Some("west" | "w") => Some((true, true)),
            Some("north" | "n") => Some((false, false)),
            Some("south" | "s") => Some((false, true)),
            _ => None,
        };
        let known = [Some(variable.name.clone()), text(variable, "standard_name")];
        let goes_by = |names: &[&str]| {
            known.iter().flatten().any(|name| names.contains(&name.to_lowercase().as_str()))
        };
        let by_name =
            if goes_by(LATITUDE) { Some(false) } else { goes_by(LONGITUDE).then_some(true) };
        let Some(is_longitude) = by_name.or(by_unit.map(|by| by.0)) else { return Ok(None) };
        if way.is_none() {
            let problem = format!("{} is not in degrees", excerpt(&variable.name));
            return Err(InputError::new(problem, "convert it to degrees"));
        }
        Ok(Some(Self { is_longitude, is_reversed: by_unit.map(|by| by.1) }))
    }

    /// What makes it count east or north. `west` is the job's word on longitudes.
    pub fn sign(self, variable: &NcVariable, west: Option<bool>) -> Result<f64, InputError> {
        let (west, name) = (west.filter(|_| self.is_longitude), excerpt(&variable.name));
        let words = ["units", "long_name", "positive"].iter().filter_map(|key| text(variable, key));
        let words = words.collect::<String>().to_lowercase();
        match (self.is_reversed, west) {
            (Some(stated), Some(west)) if stated != west => Err(InputError::new(
                format!("the unit of {name} contradicts west = {west}"),
                "remove west, or correct the attribute units",
            )),
            (None, None) if words.contains("west") && !words.contains("east") => {
                Err(InputError::new(
                    format!(
                        "the coordinate {name} speaks of west, but its unit does not tell which way it counts"
                    ),
                    "give it the attribute units = \"degrees_west\" or \"degrees_east\"",
                ))
            }
            (stated, west) => Ok(if stated.or(west) == Some(true) { -1.0 } else { 1.0 }),
        }
    }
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
