//! What any length, and any data from another process, must satisfy.

use gravfem_input::InputError;
use gravfem_input::memory::has_room_for;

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

const MAX_VALUES: u64 = 100_000_000;
/// While a grid is read: as stored, unpacked, and put in order.
const BYTES_PER_VALUE: u64 = 24;
/// A table that leaves cells out may span the first so many, or the second for each row.
const MAX_SPANNED: [u64; 2] = [20_000_000, 100];

/// Refuses a grid, which `what` names, before it is unpacked.
pub(crate) fn check_values(count: u64, what: &str) -> Result<(), InputError> {
    let problem = if count > MAX_VALUES {
        format!("{what} has {count} values; the limit is {MAX_VALUES}")
    } else if !has_room_for(BYTES_PER_VALUE * count) {
        format!("there is too little memory for the {count} values of {what}")
    } else {
        return Ok(());
    };
    Err(InputError::new(problem, "resample it on a coarser grid"))
}

/// The same for the cells that a table's rows span.
pub(crate) fn check_sparse(count: u64, rows: usize) -> Result<(), InputError> {
    let [most, for_each] = MAX_SPANNED;
    if count <= most.max(for_each * rows as u64) {
        return check_values(count, "the grid");
    }
    Err(InputError::new(
        format!(
            "the {rows} rows span a grid of {count} cells; the limit is {most}, or {for_each} for each row"
        ),
        "give larger cells, or give distant groups of cells a layer or a case each",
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
