//! The panels of geoid height and free-air anomaly.

use std::f64::consts::PI;

use gravfem_mesh::Point;
use gravfem_sphharm::SurfaceTransform;

use super::axis::range;
use super::maps::{WORLD_ROWS, world_map};
use super::picture::Palette;
use super::projection::world_directions;
use super::quantity::{Character, Quantity};
use super::text::LengthUnit;
use crate::anomaly::MILLIGAL;
use crate::coefficients::Stokes;
use crate::observed::Comparison;

/// The moments do not share the solve's error, which an exterior can make large.
const GREATEST_MOMENT_ERROR: f64 = 1e-4;

/// On the coefficients' sphere, which must hold the body.
pub fn figures(stokes: &Stokes, gravitational_constant: f64, character: Character) -> String {
    let first = if character.linearised { 1 } else { 2 };
    if stokes.basis.lmax() < first || stokes.is_off_centre() {
        return String::new();
    }
    let note = format!("{}, without rotation.", degrees(stokes, first));
    let directions = world_directions(WORLD_ROWS);
    let found = quantities(stokes, gravitational_constant, character, first, directions);
    found.map(|quantity| world_map(&quantity, &quantity.values, &quantity.title(), &note)).concat()
}

/// The observed field less the case's, on the model's sphere.
pub fn residual(
    Comparison { residual, lmin, .. }: &Comparison,
    gravitational_constant: f64,
    character: Character,
) -> String {
    let [_, anomaly] = quantities(
        residual,
        gravitational_constant,
        character,
        *lmin,
        world_directions(WORLD_ROWS),
    );
    let note = degrees(residual, *lmin) + ".";
    world_map(&anomaly, &anomaly.values, "Observed less computed gravity anomaly", &note)
}

fn degrees(Stokes { basis, radius, .. }: &Stokes, first: usize) -> String {
    let length = LengthUnit::for_radius(*radius).length(*radius);
    format!("Degrees {first} to {} on the sphere of radius {length}", basis.lmax())
}

/// The height and the anomaly in some directions, from the degree `first` on.
fn quantities(
    stokes: &Stokes,
    gravitational_constant: f64,
    character: Character,
    first: usize,
    directions: Vec<Point>,
) -> [Quantity; 2] {
    let (Stokes { basis, radius, .. }, count) = (stokes, directions.len());
    let gravity = gravitational_constant * stokes.mass.kilograms() / radius.powi(2) / MILLIGAL;
    let transform = SurfaceTransform::new(basis.clone(), directions);
    // Errors are relative to the case's own field: the greatest of its coefficients.
    let size = range(stokes.values.iter().map(|value| value.abs()))[1];
    let error = character.relative_error.min(GREATEST_MOMENT_ERROR) * size;
    let quantity = |name: &str, unit, of_degree: &dyn Fn(f64) -> f64| {
        let weighted = |(k, value): (usize, &f64)| match basis.degree_of(k) {
            l if l < first => 0.0,
            l => value * (4.0 * PI).sqrt() * of_degree(l as f64),
        };
        let coefficients: Vec<f64> = stokes.values.iter().enumerate().map(weighted).collect();
        let mut values = vec![0.0; count];
        transform.synthesise(&coefficients, &mut values);
        let name = if character.linearised { format!("change of {name}") } else { name.into() };
        let noise = error * of_degree(basis.lmax() as f64);
        Quantity { name, unit, values, palette: Palette::Signed, noise }
    };
    [
        quantity("geoid height", "m", &|_| *radius),
        quantity("gravity anomaly", "mGal", &|l| gravity * (l - 1.0)),
    ]
}

#[cfg(test)]
mod tests {
    use gravfem_sphharm::Basis;

    use super::*;
    use crate::coefficients::ScaleMass;

    fn planet(term: (usize, isize), value: f64) -> Stokes {
        let basis = Basis::new(3, 4);
        let mut values = vec![0.0; basis.count()];
        (values[0], values[Basis::index(term.0, term.1)]) = (1.0, value);
        Stokes { basis, values, radius: 2e6, mass: ScaleMass::Own(1e23) }
    }

    #[test]
    fn one_harmonic_follows_bruns_and_stokes() {
        let character = Character {
            linearised: false,
            signed: false,
            relative_error: 1e-9,
            gravity_error: 1e-7,
        };
        let [height, anomaly] =
            quantities(&planet((3, 0), 1e-4), 6e-11, character, 2, vec![[0.0, 0.0, 1.0]]);
        // At the pole T = (GM/R) C̄ √7. Then N = T/g, and Δg = (l − 1) T/R.
        let (gravity, disturbance) = (6e12 / 4e12, 6e12 / 2e6 * 1e-4 * 7f64.sqrt());
        assert!((height.values[0] / (disturbance / gravity) - 1.0).abs() < 1e-7);
        assert!((anomaly.values[0] / (2.0 * disturbance / 2e6 * 1e5) - 1.0).abs() < 1e-7);
    }

    #[test]
    fn a_series_far_from_the_centre_of_mass_has_no_geoid() {
        assert!(planet((1, 1), 0.02).is_off_centre() && !planet((1, 1), 6e-4).is_off_centre());
    }
}
