//! Text as people save it, and errors that name the place and the cure.

mod error;
mod suggest;

pub use error::InputError;
pub use suggest::nearest;
