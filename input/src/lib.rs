//! Text as people save it, and errors that name the place and the cure.

mod column;
mod diagnosis;
mod error;
mod file;
mod format;
mod header;
pub mod memory;
mod number;
mod split;
mod suggest;
mod table;

pub use column::{Column, metres_in};
pub use diagnosis::{diagnose, read_as};
pub use error::InputError;
pub use file::{decode, decode_with_note, ending, format_of, read_bytes, read_start};
pub use format::Format;
pub use header::Header;
pub use number::{number, with_decimal_point};
pub use suggest::{excerpt, listing, nearest, suggestion};
pub use table::{Row, Table};
