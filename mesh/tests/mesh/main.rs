//! The crate as its users see it.

mod domain;
mod files;
mod locator;
mod shapes;
mod shell;
