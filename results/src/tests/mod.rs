//! The outputs, fed with exact potentials and no solver.

mod folder;
mod sample;
mod values;
