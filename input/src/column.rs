//! Column headings, and the units that they may carry.

use crate::error::InputError;
use crate::suggest::excerpt;

/// Metres in a unit of length, by its symbol or name.
pub fn metres_in(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "m" | "meter" | "meters" | "metre" | "metres" => Some(1.0),
        "km" | "kilometer" | "kilometers" | "kilometre" | "kilometres" => Some(1e3),
        "cm" => Some(1e-2),
        "mm" if unit.trim() == "Mm" => Some(1e6),
        "mm" => Some(1e-3),
        _ => None,
    }
}

/// Whether lower-case text starts like a unit of length, angle, density or speed.
pub(crate) fn is_unit(unit: &str) -> bool {
    metres_in(unit).is_some()
        || ["deg", "rad", "kg", "g/", "g_", "gc", "km/s", "km_s", "m/s", "m_s"]
            .iter()
            .any(|start| unit.starts_with(start))
}

/// A heading such as `Radius (km)`, `radius [km]` or `radius_km`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// As the user wrote it.
    pub heading: String,
    /// In lower case, without the unit.
    pub name: String,
    /// In lower case, but for the megametre.
    pub unit: Option<String>,
}

impl Column {
    pub fn new(heading: &str) -> Self {
        let lower = heading.to_lowercase();
        let bracketed = lower.split_once(['(', '[']);
        let suffixed = lower.split_once(['_', ' ', '/']).filter(|(_, unit)| is_unit(unit.trim()));
        let (name, unit) = bracketed.or(suffixed).unwrap_or((&lower, ""));
        let unit = unit.trim_matches([')', ']', ' ']);
        let unit = if unit == "mm" && heading.contains("Mm") { "Mm" } else { unit };
        Self {
            heading: heading.to_string(),
            name: name.trim_matches([' ', '_']).to_string(),
            unit: (!unit.is_empty()).then(|| unit.to_string()),
        }
    }

    /// Whether it goes by one of these lower-case names.
    pub fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.name.as_str())
    }

    /// Metres in the unit of length that the heading states, if it states one.
    pub fn metres(&self) -> Result<Option<f64>, InputError> {
        let metres = |unit| metres_in(unit).ok_or_else(|| self.unknown_unit("m or km"));
        self.unit.as_deref().map(metres).transpose()
    }

    /// Refuses a heading that states any unit but degrees east or north.
    pub fn expect_degrees(&self) -> Result<(), InputError> {
        let Some(unit) = &self.unit else { return Ok(()) };
        let words = ["degrees", "degree", "deg", "°", "º", "east", "north", "e", "n", "_", " "];
        let rest = words.iter().fold(unit.clone(), |rest, word| rest.replace(word, ""));
        if rest.is_empty() { Ok(()) } else { Err(self.unknown_unit("degrees east or north")) }
    }

    /// The error for a unit that is none of those `expected`.
    fn unknown_unit(&self, expected: &str) -> InputError {
        let problem = format!("the unit of column {} is not supported", excerpt(&self.heading));
        InputError::new(problem, format!("give the column in {expected}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_megametre_is_not_a_millimetre() {
        let metres = ["x (Mm)", "x (mm)", "X (MM)"].map(|heading| Column::new(heading).metres());
        assert_eq!(metres, [Ok(Some(1e6)), Ok(Some(1e-3)), Ok(Some(1e-3))]);
    }
}
