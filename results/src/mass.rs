//! Mass, centre of mass and moments of inertia.

use gravfem_fem::Integrals;
use gravfem_mesh::Frame;
use gravfem_mesh::vector::{Matrix, Point, add_scaled, cross, scale};
use serde::{Deserialize, Serialize};

/// Of a case's undisplaced density. A body without mass has no centre and no moments about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MassProperties {
    pub mass_kg: f64,
    pub volume_m3: f64,
    pub centre_of_mass_m: Option<Point>,
    /// About the centre of mass.
    pub inertia_tensor_kg_m2: Option<Matrix>,
    /// Ascending.
    pub principal_moments_kg_m2: Option<Point>,
    /// A unit vector for each of those moments. They are right-handed.
    #[serde(default)]
    pub principal_axes: Option<Matrix>,
}

impl MassProperties {
    pub fn new(integrals: &Integrals, frame: &Frame) -> Self {
        let Integrals { mass, volume, .. } = *integrals;
        let offset = integrals.centre_of_mass();
        let inertia = offset.map(|offset| {
            let central =
                |i: usize, j: usize| integrals.second_moment[i][j] - mass * offset[i] * offset[j];
            let entry = |i: usize, j: usize| match i == j {
                true => central((i + 1) % 3, (i + 1) % 3) + central((i + 2) % 3, (i + 2) % 3),
                false => 0.0 - central(i, j),
            };
            std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
        });
        Self {
            mass_kg: mass,
            volume_m3: volume,
            centre_of_mass_m: offset.map(|x| add_scaled(x, frame.metres_per_unit, frame.centre)),
            inertia_tensor_kg_m2: inertia,
            principal_moments_kg_m2: None,
            principal_axes: None,
        }
        .diagonalised()
    }

    /// With the principal moments and axes of its tensor.
    #[must_use]
    pub fn diagonalised(self) -> Self {
        let (principal_moments_kg_m2, principal_axes) =
            self.inertia_tensor_kg_m2.map(eigen).unzip();
        Self { principal_moments_kg_m2, principal_axes, ..self }
    }

    /// The mass, if it is positive and more than rounding.
    pub fn positive_mass(&self) -> Option<f64> {
        self.centre_of_mass_m.map(|_| self.mass_kg).filter(|&mass| mass > 0.0)
    }
}

/// Jacobi's rotations, which unlike the cubic's roots keep every digit of near-equal moments.
fn eigen(mut m: Matrix) -> (Point, Matrix) {
    let mut axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    for (p, q, other) in [(0, 1, 2), (0, 2, 1), (1, 2, 0)].into_iter().cycle().take(24) {
        if m[p][q] == 0.0 {
            continue;
        }
        let ratio = (m[q][q] - m[p][p]) / (2.0 * m[p][q]);
        let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
        let cosine = tangent.hypot(1.0).recip();
        let (by_p, by_q) = (m[other][p], m[other][q]);
        (axes[p], axes[q]) = (
            scale(add_scaled(axes[p], -tangent, axes[q]), cosine),
            scale(add_scaled(axes[q], tangent, axes[p]), cosine),
        );
        m[p][p] -= tangent * m[p][q];
        m[q][q] += tangent * m[p][q];
        m[other][p] = cosine * (by_p - tangent * by_q);
        m[other][q] = cosine * (by_q + tangent * by_p);
        (m[p][q], m[q][p], m[p][other], m[q][other]) = (0.0, 0.0, m[other][p], m[other][q]);
    }
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| m[a][a].total_cmp(&m[b][b]));
    // An axis has no sign of its own, so the largest component is made positive.
    let [first, second] = [order[0], order[1]].map(|k| {
        let largest = axes[k]
            .into_iter()
            .fold(0.0, |most: f64, x| if x.abs() > most.abs() { x } else { most });
        scale(axes[k], largest.signum())
    });
    (
        order.map(|k| m[k][k]),
        [first, second, cross(first, second)].map(|axis| axis.map(|x| x + 0.0)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tilted_dumbbell_off_the_centre_has_its_textbook_moments() {
        // Two masses of 2 kg, 14 m apart along (2, 3, 6).
        let ends = [[3.0, 2.0, 11.0], [-1.0, -4.0, -1.0]];
        let sum = |term: &dyn Fn(Point) -> f64| ends.iter().map(|&x| 2.0 * term(x)).sum();
        let integrals = Integrals {
            volume: 1.0,
            mass: 4.0,
            absolute_mass: 4.0,
            first_moment: std::array::from_fn(|i| sum(&|x| x[i])),
            second_moment: [0, 1, 2].map(|i| [0, 1, 2].map(|j| sum(&|x| x[i] * x[j]))),
        };
        let frame = Frame { centre: [1.0, 0.0, 0.0], radius: 1.0, metres_per_unit: 1000.0 };
        let found = MassProperties::new(&integrals, &frame);
        assert_eq!(found.centre_of_mass_m, Some([1001.0, -1.0, 5.0]));
        let along = add_scaled(found.principal_axes.unwrap()[0], -1.0 / 7.0, [2.0, 3.0, 6.0]);
        assert!(along.iter().all(|gap| gap.abs() < 1e-15), "{found:?}");
        let moments = found.principal_moments_kg_m2.unwrap();
        for (found, exact) in moments.into_iter().zip([0.0, 196.0, 196.0]) {
            assert!((found - exact).abs() < 1e-12, "{moments:?}");
        }
    }
}
