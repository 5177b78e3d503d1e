//! The gravity field of a planet, moon or asteroid, inside and out.
