//! What the user asks for. A job file and a program's builder both make a tree of values, and one
//! reader checks that tree and loads the data that it names.

mod arrangement;
mod array;
mod body;
mod creep;
mod data;
mod description;
mod document;
mod entry;
mod epochs;
mod fields;
mod files;
mod forcing;
mod inputs;
mod load;
mod mass;
mod output;
mod periodic;
mod read;
pub mod schema;
mod sea;
#[cfg(test)]
mod tests;

pub use creep::{CREEP, Lid, Values, Viscosity};
pub use data::Data;
pub use description::{
    Body, Case, Contact, Densities, Displacement, Form, Function, GivenMesh, Job, Layer, Method,
    Per, Place, Sampled, Scalar, Shape,
};
pub use document::{Node, Value};
pub use epochs::periodic_times;
pub use files::{Contents, Remarks, Snapshot};
pub use forcing::{Forcing, GIVE_MODULI, MODULI, Pattern};
pub use load::{grid_on, load_lines};
pub use read::{read_case, read_file, read_further_moduli, read_tree};
pub use sea::{Rotation, Sea};
