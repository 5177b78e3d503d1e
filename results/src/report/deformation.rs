//! The panels of a case with a tide or a load.

use gravfem_field::Strained;
use gravfem_mesh::vector::{Point, cross, dot, norm};

use super::picture::Palette;
use super::quantity::Quantity;
use super::tables::table_of;
use super::text::figure;
use crate::record::Figures;

/// What the maps of the surface show of it. `normals` point outward.
pub fn displacements(strained: &[Strained], normals: &[Point], figures: &Figures) -> Vec<Quantity> {
    let part = |name: &str, of: fn(Point, Point) -> f64, palette| {
        let values =
            strained.iter().zip(normals).map(|(own, &normal)| of(own.displacement, normal));
        let noise = figures.estimated_displacement_error_m.unwrap_or(0.0);
        Quantity { palette, noise, ..Quantity::plain(name, "m", values.collect()) }
    };
    let mut parts = vec![
        part("outward displacement", dot, Palette::Signed),
        part("sideways displacement", |a, b| norm(cross(a, b)), Palette::Inferno),
    ];
    parts.retain(|part| !part.values.is_empty());
    parts
}

/// Nothing for any other case.
pub fn table(figures: &Figures) -> String {
    let Some(greatest) = figures.greatest_displacement_m else { return String::new() };
    let (love, in_metres) =
        (figures.love_numbers, |length: f64| format!("{} m", figure(length, 3)));
    let facts = [
        ("Love number h", love.map(|own| figure(own.h, 6))),
        ("Love number l", love.map(|own| figure(own.l, 6))),
        ("Love number k", love.map(|own| figure(own.k, 6))),
        (
            "… their estimated error",
            figures.estimated_love_number_error.map(|error| figure(error, 2)),
        ),
        ("Greatest displacement", Some(in_metres(greatest))),
        ("… its estimated error", figures.estimated_displacement_error_m.map(in_metres)),
        ("Mass of the load", figures.load_mass_kg.map(|mass| format!("{} kg", figure(mass, 6)))),
    ];
    let facts: Vec<_> =
        facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    format!("<figure><h3>Deformation</h3>{}</figure>\n", table_of(&facts))
}
