//! Units, as jobs, headers and attributes state them.

use gravfem_input::{InputError, excerpt};

/// No planet's matter is denser than this in g/cm³, and no planet lighter in kg/m³.
pub const DENSEST_IN_GRAMS: f64 = 50.0;

/// What the job says of the lengths in a file. Units are in metres.
#[derive(Clone, Copy, Debug)]
pub struct FileLengths {
    pub job_unit: f64,
    /// It overrides a heading's.
    pub unit: Option<f64>,
    pub scale: f64,
    /// The radius, in the job's unit, above which a surface's lengths are heights.
    pub datum: Option<f64>,
}

impl FileLengths {
    /// For lengths that are in the job's unit already.
    pub const AS_GIVEN: Self = Self { job_unit: 1.0, unit: None, scale: 1.0, datum: None };

    /// What turns them into the job's unit, given any unit that a heading states.
    pub fn factor(self, of_heading: Option<f64>) -> f64 {
        self.unit.or(of_heading).unwrap_or(self.job_unit) / self.job_unit * self.scale
    }
}

/// Whether it is one of the runs of nines that files put for a missing value. In single precision some
/// are round numbers, which a modulus or a load may well be.
pub fn is_placeholder(value: f64) -> bool {
    is_nines(value) && value % 1e5 != 0.0
}

/// Refuses a grid of densities whose greatest is such a round number.
pub fn check_densest(greatest: f64) -> Result<(), InputError> {
    let problem = format!("the grid holds {greatest}, which looks like a missing value");
    let cure = "leave those rows out, or declare it in the attribute missing_value";
    if is_nines(greatest) { Err(InputError::new(problem, cure)) } else { Ok(()) }
}

fn is_nines(value: f64) -> bool {
    let is_near = |nines: f64| {
        [0.0, 0.9, 0.99, 0.999].iter().any(|&tail| (nines + tail) as f32 == value.abs() as f32)
    };
    [99_999.0, 999_999.0].into_iter().any(is_near)
        || (value < 0.0 && [999.0, 9999.0].into_iter().any(is_near))
}

/// Whether densities with these least and greatest values seem to be in g/cm³.
pub fn look_like_grams([least, most]: [f64; 2]) -> bool {
    least >= 0.0 && (0.3..DENSEST_IN_GRAMS).contains(&most)
}

/// What turns a relative perturbation in this unit into a fraction.
pub fn fraction_in(unit: &str) -> Option<f64> {
    match unit.replace(' ', "").to_lowercase().as_str() {
        unit if unit.contains('%') || unit.starts_with("percent") => Some(0.01),
        "1" | "fraction" | "dimensionless" => Some(1.0),
        _ => None,
    }
}

pub fn kilograms_per_cubic_metre(unit: &str) -> Result<f64, InputError> {
    let letters: String = unit.chars().filter(char::is_ascii_alphabetic).collect();
    let has_factor =
        !matches!(unit.matches(char::is_numeric).collect::<String>().as_str(), "" | "3" | "³");
    // Mg is a megagram, whatever the letter case.
    match (letters.to_lowercase().replace("per", "").as_str(), has_factor) {
        ("kgm", false) => Ok(1.0),
        ("gcm" | "gcc" | "gmcc" | "mgm", false) => Ok(1e3),
        _ => Err(InputError::new(
            format!("{} is no unit of density", excerpt(unit)),
            "use kg/m3 or g/cm3",
        )),
    }
}

/// What a scalar's values are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Measure {
    #[default]
    Density,
    Modulus,
    Load,
    Viscosity,
    Exponent,
}

impl Measure {
    /// The SI unit.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Density => "kg/m³",
            Self::Modulus => "Pa",
            Self::Load => "kg/m²",
            Self::Viscosity => "Pa s",
            Self::Exponent => "1",
        }
    }

    pub fn may_be_infinite(self) -> bool {
        matches!(self, Self::Modulus | Self::Viscosity)
    }

    /// Units that it may be given in, as they are typed.
    pub fn units(self) -> &'static str {
        match self {
            Self::Density => "kg/m3 or g/cm3",
            Self::Modulus => "Pa, MPa or GPa",
            Self::Load => "kg/m2",
            Self::Viscosity | Self::Exponent => self.unit(),
        }
    }

    /// What turns a value in this unit into SI.
    pub fn factor(self, unit: &str) -> Result<f64, InputError> {
        let signs: String = unit.chars().filter(|c| c.is_alphanumeric()).collect();
        match (self, signs.to_lowercase().replace('²', "2").replace("per", "").as_str()) {
            (Self::Density, _) => kilograms_per_cubic_metre(unit),
            (Self::Modulus, "pa" | "pascal" | "pascals" | "nm2") | (Self::Load, "kgm2") => Ok(1.0),
            (Self::Viscosity, "pas" | "pasec" | "pascalsecond" | "pascalseconds")
            | (Self::Exponent, "1") => Ok(1.0),
            (Self::Modulus, "kpa") => Ok(1e3),
            (Self::Modulus, "mpa") => Ok(1e6),
            (Self::Modulus, "kbar") => Ok(1e8),
            (Self::Modulus, "gpa") => Ok(1e9),
            _ => Err(InputError::new(
                format!("{} is not a unit that fits here", excerpt(unit)),
                format!("use {}", self.units()),
            )),
        }
    }

    /// Whether it is a unit of any measure.
    pub(crate) fn is_known(unit: &str) -> bool {
        [Self::Density, Self::Modulus, Self::Load]
            .iter()
            .any(|measure| measure.factor(unit).is_ok())
    }
}
