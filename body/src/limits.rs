//! What any length, and any data from another process, must satisfy.

use gravfem_input::InputError;

/// Cubes of lengths within these bounds neither overflow nor vanish.
pub(crate) const LENGTHS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

pub(crate) fn check_length(length: f64, what: &str) -> Result<(), InputError> {
    if LENGTHS.contains(&length) {
        return Ok(());
    }
    Err(InputError::new(
        format!("the {what} is {length:?}"),
        "give a positive length, from 1e-30 to 1e30",
    ))
}

/// Refuses data that no reader or constructor of this crate would have made.
pub(crate) fn require(holds: bool, otherwise: &str) -> Result<(), InputError> {
    if holds {
        return Ok(());
    }
    let cure = "check that it was made for this mesh, by the same version of gravfem";
    Err(InputError::new(format!("a density or displacement is malformed: {otherwise}"), cure))
}
