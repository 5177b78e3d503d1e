//! The program and the library against exact mathematics.

mod bad_input;
mod commands;
mod exteriors;
mod gravity;
#[path = "../harness/mod.rs"]
mod harness;
mod jobs;
mod layers;
mod library;
mod limits;
mod masses;
mod planets;
mod run;
mod sources;
mod truncation;
