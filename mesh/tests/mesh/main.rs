//! The crate as its users see it.

mod domain;
mod files;
mod load;
mod locator;
mod shapes;
mod shell;
