//! Values on named axes, with attributes by the CF conventions: a netCDF variable, or a program's.

use gravfem_input::{InputError, excerpt, metres_in};

use crate::geographic::{LATITUDE, LONGITUDE};
use crate::lattice::Registration;
use crate::units::is_placeholder;

#[derive(Clone, Debug, Default)]
pub struct Labelled {
    pub name: String,
    /// Numbers are parted by blanks, and only whole ones of an integer type have no point.
    pub attributes: Vec<(String, String)>,
    /// With the last axis running fastest; NaN where missing.
    pub values: Vec<f64>,
    /// The coordinates of each dimension. One that has none has no values.
    pub axes: Vec<Labelled>,
    /// Of a coordinate: the two ends of each cell, if they are given.
    pub bounds: Vec<[f64; 2]>,
    /// The coordinates of its dimensions of length 1, and any grid mapping.
    pub scalars: Vec<Labelled>,
    /// The gaps that were written as a huge number or as infinity, and declared as no gaps; each with that.
    pub huge: Vec<(usize, f64)>,
}

pub(crate) const VALID: [&str; 3] = ["valid_min", "valid_max", "valid_range"];
/// What netCDF leaves where nothing was written, by NumPy's names of the types.
const DEFAULT_FILLS: [(&str, f64); 4] = [
    ("int16", -32_767.0),
    ("uint16", 65_535.0),
    ("int32", -2_147_483_647.0),
    ("uint32", 4_294_967_295.0),
];
const FLOAT_FILL: f64 = 9.969_21e36;
const LARGEST_VALUE: f64 = 1e30;

impl Labelled {
    pub(crate) fn text(&self, attribute: &str) -> Option<String> {
        let (_, text) = self.attributes.iter().find(|(name, _)| name == attribute)?;
        Some(text.trim_matches([' ', '\0']).to_string()).filter(|text| !text.is_empty())
    }

    pub(crate) fn numbers(&self, attribute: &str) -> Vec<f64> {
        self.text(attribute).unwrap_or_default().split_whitespace().flat_map(str::parse).collect()
    }

    /// Whether its valid range is of the unpacked values: it is in floats, and they were stored as integers.
    pub(crate) fn has_unpacked_range(&self) -> bool {
        let is_float = |key: &&str| self.text(key).is_some_and(|text| text.contains(['.', 'e']));
        self.text("dtype").is_some_and(|kind| kind.contains("int")) && VALID.iter().any(is_float)
    }

    /// With NaN for the values that its attributes declare missing. It has been unpacked already, from
    /// the type that the attribute `dtype` names.
    pub fn masked(mut self) -> Result<Self, InputError> {
        let first = |key: &str| self.numbers(key).first().copied();
        let (step, offset) =
            (first("scale_factor").unwrap_or(1.0), first("add_offset").unwrap_or(0.0));
        let kind = self.text("dtype").unwrap_or_default();
        let stored = |value: f64| match (value - offset) / step {
            stored if kind.contains("int") => stored.round(),
            stored if kind == "float32" => f64::from(stored as f32),
            stored => stored,
        };
        let [low, high] = match self.numbers("valid_range")[..] {
            [low, high] if low <= high => [low, high],
            _ => [first("valid_min").unwrap_or(f64::MIN), first("valid_max").unwrap_or(f64::MAX)],
        };
        let [low, high] = match self.has_unpacked_range() {
            true => [stored(low).min(stored(high)), stored(low).max(stored(high))],
            false if kind == "float32" => [low, high].map(|end| f64::from(end as f32)),
            false => [low, high],
        };
        let mut fills = [self.numbers("_FillValue"), self.numbers("missing_value")].concat();
        let unwritten =
            DEFAULT_FILLS.iter().find(|own| own.0 == kind && fills.is_empty()).map(|own| own.1);
        let declared = fills.clone();
        fills.retain(|_| kind.contains("int"));
        for (k, value) in self.values.iter_mut().enumerate() {
            let stored = stored(*value);
            let is_declared =
                declared.iter().chain(&[FLOAT_FILL]).any(|own| (*value / own - 1.0).abs() < 1e-6);
            self.huge.extend((*value >= LARGEST_VALUE && !is_declared).then_some((k, *value)));
            if !(value.abs() < LARGEST_VALUE && (low..=high).contains(&stored))
                || fills.contains(&stored)
            {
                *value = f64::NAN;
            } else if Some(stored) == unwritten {
                let problem = format!(
                    "variable {} holds netCDF's default fill value, which may be a gap or a value",
                    excerpt(&self.name)
                );
                return Err(InputError::new(
                    problem,
                    "declare its _FillValue, or store it as floats",
                ));
            }
        }
        Ok(self)
    }

    /// As GMT's or GDAL's attributes tell it, or those of its coordinates.
    pub(crate) fn registration(&self) -> Option<Registration> {
        let passes_nodes = |axis: &Self| {
            let ([low, high], [first, second, ..]) =
                (&axis.numbers("actual_range")[..], &axis.values[..])
            else {
                return false;
            };
            (((high - low) / (second - first)).abs() - axis.values.len() as f64).abs() < 0.1
        };
        let is_cells = |axis: &Self| axis.text("bounds").is_some() || passes_nodes(axis);
        let is_sideways = |axis: &&Self| {
            matches!(Angle::of(axis), Ok(Some(_))) || ["x", "y"].contains(&&*axis.name)
        };
        let of_gdal = ["AREA_OR_POINT", "GDAL_AREA_OR_POINT"].iter().find_map(|key| self.text(key));
        match (&self.numbers("node_offset")[..], of_gdal.as_deref()) {
            ([1.0], _) | (_, Some("Area")) => Some(Registration::Pixel),
            _ if self.axes.iter().filter(is_sideways).any(is_cells) => Some(Registration::Pixel),
            ([0.0], _) | (_, Some("Point")) => Some(Registration::Gridline),
            _ => self.text("GMT_version").map(|_| Registration::Gridline),
        }
    }

    /// The one axis among three that is no angle: its position, itself, and its stride.
    pub(crate) fn third_axis(&self) -> Option<(usize, (&Self, usize))> {
        let is_other =
            |own: &Self| matches!(Angle::of(own), Ok(None)) && !["x", "y"].contains(&&*own.name);
        self.strided::<3>()?.into_iter().enumerate().find(|own| is_other(own.1.0))
    }

    /// The values at one index of that axis.
    pub(crate) fn at_step(&self, step: usize) -> Result<Self, InputError> {
        let absent =
            || InputError::new("the grid has no axis of time with a coordinate", "remove step");
        let (k, (axis, stride)) = self.third_axis().ok_or_else(absent)?;
        let (count, mut axes) = (axis.values.len(), self.axes.clone());
        if step >= count {
            let problem = format!(
                "variable {} has {count} epochs along {}",
                excerpt(&self.name),
                excerpt(&axis.name)
            );
            return Err(InputError::new(problem, format!("give a step from 0 to {}", count - 1)));
        }
        axes.remove(k);
        let values =
            self.values.chunks(stride).skip(step).step_by(count).flatten().copied().collect();
        Ok(Self {
            name: self.name.clone(),
            attributes: self.attributes.clone(),
            values,
            axes,
            ..Self::default()
        })
    }

    /// Its bounds in another unit or direction.
    pub(crate) fn bounds_times(&self, factor: f64) -> Result<Vec<[f64; 2]>, InputError> {
        let is_sound = |[a, b]: &[f64; 2]| (a - b).is_normal();
        if self.bounds.is_empty()
            || (self.bounds.len() == self.values.len() && self.bounds.iter().all(is_sound))
        {
            return Ok(self.bounds.iter().map(|ends| ends.map(|end| factor * end)).collect());
        }
        let problem = format!("the bounds of {} do not fit it", excerpt(&self.name));
        Err(InputError::new(
            problem,
            "give two different ends for each cell, or remove the attribute bounds",
        ))
    }

    /// Its `units`, or else what one of its names gives in brackets, if `is_unit` accepts that.
    pub(crate) fn unit(&self, is_unit: impl Fn(&str) -> bool) -> Option<String> {
        let in_name = |key| {
            let name = self.text(key)?;
            let unit = name.rsplit_once(['(', '['])?.1.trim_matches([')', ']', ' ']);
            is_unit(unit).then(|| unit.to_string())
        };
        self.text("units").or_else(|| in_name("long_name")).or_else(|| in_name("display_name"))
    }

    /// The metres in a coordinate's unit, or `unstated` if it has none.
    pub(crate) fn metres(&self, unstated: Option<f64>) -> Result<f64, InputError> {
        self.text("units").as_deref().map_or(unstated, metres_in).ok_or_else(|| {
            let problem =
                format!("the coordinate {} has no known unit of length", excerpt(&self.name));
            InputError::new(problem, "give it the attribute units = \"km\" or \"m\"")
        })
    }

    pub(crate) fn refuse_placeholders(&self) -> Result<(), InputError> {
        let Some(value) = self.values.iter().find(|&&own| is_placeholder(own)) else {
            return Ok(());
        };
        let name = excerpt(&self.name);
        let problem = format!("variable {name} holds {value}, which looks like a missing value");
        Err(InputError::new(problem, "declare it in the attribute missing_value"))
    }

    pub(crate) fn counts_down(&self) -> bool {
        self.text("positive").is_some_and(|way| way.eq_ignore_ascii_case("down"))
    }

    /// Each axis with the distance between its neighbours in `values`, if there are `N` of them and
    /// their coordinates span the values.
    pub(crate) fn strided<const N: usize>(&self) -> Option<[(&Self, usize); N]> {
        let axes: &[Self; N] = self.axes[..].try_into().ok()?;
        let count = |axes: &[Self]| {
            axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.values.len()))
        };
        (count(axes) == self.values.len() && !self.values.is_empty())
            .then(|| std::array::from_fn(|k| (&axes[k], count(&axes[k + 1..]))))
    }

    pub(crate) fn wrong_axes(&self, cure: &str) -> InputError {
        let names: Vec<String> = self.axes.iter().map(|axis| excerpt(&axis.name)).collect();
        let name = excerpt(&self.name);
        InputError::new(format!("variable {name} is on the dimensions {}", names.join(", ")), cure)
    }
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
    pub fn of(variable: &Labelled) -> Result<Option<Self>, InputError> {
        let unit = variable.text("units").unwrap_or("degrees".into()).to_lowercase();
        let way = ["degrees", "degree", "deg", "°"].iter().find_map(|word| unit.strip_prefix(word));
        let by_unit = match way.map(|way| way.trim_matches([' ', '_', '-', '.', '(', ')'])) {
            Some("east" | "e") => Some((true, false)),
            Some("west" | "w") => Some((true, true)),
            Some("north" | "n") => Some((false, false)),
            Some("south" | "s") => Some((false, true)),
            _ => None,
        };
        let known = [Some(variable.name.clone()), variable.text("standard_name")];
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
    pub fn sign(self, variable: &Labelled, west: Option<bool>) -> Result<f64, InputError> {
        let (west, name) = (west.filter(|_| self.is_longitude), excerpt(&variable.name));
        let words = ["units", "long_name", "positive"].iter().filter_map(|key| variable.text(key));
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
