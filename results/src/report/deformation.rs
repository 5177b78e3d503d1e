//! The panels of a case with a tide or a load.

use gravfem_field::Strained;
use gravfem_mesh::vector::{Matrix, Point, cross, dot, norm};

use super::maps::{gridded, world_map};
use super::picture::Palette;
use super::quantity::Quantity;
use super::tables::table_of;
use super::text::figure;
use crate::grid::Graticule;
use crate::record::Figures;

const STRESS_UNITS: [(&str, f64); 4] = [("Pa", 1.0), ("kPa", 1e3), ("MPa", 1e6), ("GPa", 1e9)];

/// What the maps of the surface show of it. `normals` point outward.
pub fn quantities(strained: &[Strained], normals: &[Point], figures: &Figures) -> Vec<Quantity> {
    if strained.is_empty() {
        return Vec::new();
    }
    displacements(strained, normals, figures)
        .into_iter()
        .chain(stresses(strained, figures))
        .collect()
}

pub fn displacements(strained: &[Strained], normals: &[Point], figures: &Figures) -> [Quantity; 2] {
    let part = |name: &str, of: fn(Point, Point) -> f64, palette| {
        let values =
            strained.iter().zip(normals).map(|(own, &normal)| of(own.displacement, normal));
        let noise = figures.estimated_displacement_error_m.unwrap_or(0.0);
        Quantity { palette, noise, ..Quantity::plain(name, "m", values.collect()) }
    };
    [
        part("outward displacement", dot, Palette::Signed),
        part("sideways displacement", |a, b| norm(cross(a, b)), Palette::Inferno),
    ]
}

/// The name and the size of one that suits these.
pub fn stress_unit<'a>(strained: impl Iterator<Item = &'a Strained>) -> (&'static str, f64) {
    let entries = strained.flat_map(|own| own.stress.as_flattened());
    let greatest = entries.fold(0.0, |most, entry| entry.abs().max(most));
    STRESS_UNITS.into_iter().rfind(|&(_, pascals)| pascals <= greatest).unwrap_or(STRESS_UNITS[0])
}

fn stresses(strained: &[Strained], figures: &Figures) -> [Quantity; 2] {
    let (unit, pascals) = stress_unit(strained.iter());
    let noise = figures.estimated_stress_error_pa.unwrap_or(0.0) / pascals;
    let part = |name: &str, of: fn(&Matrix) -> f64, palette| {
        let values = strained.iter().map(|own| of(&own.stress) / pascals);
        Quantity { palette, noise, ..Quantity::plain(name, unit, values.collect()) }
    };
    [
        part("von Mises stress", von_mises, Palette::Inferno),
        part("mean stress", mean, Palette::Signed),
    ]
}

/// Tension is positive.
fn mean(stress: &Matrix) -> f64 {
    (stress[0][0] + stress[1][1] + stress[2][2]) / 3.0
}

pub fn von_mises(stress: &Matrix) -> f64 {
    let of_pair = |(i, j): (usize, usize)| {
        (stress[i][i] - stress[j][j]).powi(2) / 2.0 + 3.0 * stress[i][j].powi(2)
    };
    [(0, 1), (1, 2), (2, 0)].map(of_pair).iter().sum::<f64>().sqrt()
}

pub fn heat_flux((graticule, values): (&Graticule, &[f64])) -> String {
    let flux = Quantity {
        palette: Palette::Inferno,
        ..Quantity::plain("heat flux", "W/m²", values.into())
    };
    world_map(
        &flux,
        &gridded(graticule, values),
        "Heat flux",
        "The mean heating beneath a unit area of the surface. ",
    )
}

/// Nothing for any other case.
pub fn table(figures: &Figures) -> String {
    let Some(greatest) = figures.greatest_displacement_m else { return String::new() };
    let (love, in_metres) =
        (figures.love_numbers, |length: f64| format!("{} m", figure(length, 3)));
    let in_pascals = |stress: f64| format!("{} Pa", figure(stress, 3));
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
        ("Greatest stress", figures.greatest_stress_pa.map(in_pascals)),
        ("… its estimated error", figures.estimated_stress_error_pa.map(in_pascals)),
        ("Mean heating", figures.heating_w.map(|power| format!("{} W", figure(power, 6)))),
        (
            "… its estimated error",
            figures.estimated_heating_error_w.map(|power| format!("{} W", figure(power, 2))),
        ),
        ("Mass of the load", figures.load_mass_kg.map(|mass| format!("{} kg", figure(mass, 6)))),
    ];
    let facts: Vec<_> =
        facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    format!("<figure><h3>Deformation</h3>{}</figure>\n", table_of(&facts))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_von_mises_stress_is_that_of_a_pull_under_any_pressure() {
        // A pull of 9 along (1, 2, 2), and a pressure of 5.
        let stress = [[-4.0, 2.0, 2.0], [2.0, -1.0, 4.0], [2.0, 4.0, -1.0]];
        assert_eq!([von_mises(&stress), mean(&stress)], [9.0, -2.0]);
    }
}
