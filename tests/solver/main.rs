//! The program and the library against exact mathematics.

mod bad_input;
mod commands;
mod deformation;
mod exteriors;
mod gravity;
mod hard_solids;
#[path = "../harness/mod.rs"]
mod harness;
mod histories;
mod inputs;
mod jobs;
mod layers;
mod library;
mod limits;
mod loads;
mod love;
mod masses;
mod planets;
mod relaxation;
mod run;
mod sea;
mod sources;
mod stations;
mod stepping;
mod truncation;
