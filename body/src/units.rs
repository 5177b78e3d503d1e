//! Units of density, as headers and attributes spell them.

use gravfem_input::{InputError, excerpt};

/// No planet's matter is denser than this in g/cm³, and no planet lighter in kg/m³.
pub const DENSEST_IN_GRAMS: f64 = 50.0;

pub fn kilograms_per_cubic_metre(unit: &str) -> Result<f64, InputError> {
    let letters: String = unit.chars().filter(char::is_ascii_alphabetic).collect();
    // Mg is a megagram, whatever the letter case.
    match letters.to_lowercase().replace("per", "").as_str() {
        "kgm" => Ok(1.0),
        "gcm" | "gcc" | "gmcc" | "mgm" => Ok(1e3),
        _ => Err(InputError::new(
            format!("{} is no unit of density", excerpt(unit)),
            "use kg/m3 or g/cm3",
        )),
    }
}
