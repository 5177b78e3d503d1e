//! Values on named axes, with attributes by the CF conventions: a netCDF variable, or a program's.

use gravfem_input::{InputError, excerpt};

use crate::geographic::{LATITUDE, LONGITUDE};

#[derive(Clone, Debug, Default)]
pub struct Labelled {
    pub name: String,
    /// Those that are text.
    pub attributes: Vec<(String, String)>,
    /// With the last axis running fastest; NaN where missing.
    pub values: Vec<f64>,
    /// The coordinates of each dimension. One that has none has no values.
    pub axes: Vec<Labelled>,
}

impl Labelled {
    pub(crate) fn text(&self, attribute: &str) -> Option<String> {
        let (_, text) = self.attributes.iter().find(|(name, _)| name == attribute)?;
        Some(text.trim_matches([' ', '\0']).to_string()).filter(|text| !text.is_empty())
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
