//! The gravity field of a planet, moon or asteroid, inside and out.

#[allow(dead_code, unused_imports)]
mod results;
