//! Polar motion without the Chandler wobble: the pole's tide is the potential of degree 2 and order 1 over the
//! secular Love number.

use std::f64::consts::PI;

use gravfem_mesh::vector::sub;
use gravfem_mesh::{Point, PointFunction};

/// The body turns about z.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Spin {
    /// In radians a second.
    pub rate: f64,
    pub secular_love_number: f64,
    /// In metres: where that number holds.
    pub radius: f64,
}

impl Spin {
    /// Where the terms in xz and yz stand in a harmonic series.
    pub const TERMS: [usize; 2] = [7, 5];

    /// The orthonormal term of the tide at its radius, for an offset of one radian.
    pub fn tide_term(&self) -> f64 {
        (self.rate * self.radius).powi(2) / (3.75 / PI).sqrt()
    }

    /// The offset that such a term of the body's potential, with the load's, would hold.
    pub fn offset_by(&self, term: f64) -> f64 {
        term / self.secular_love_number / self.tide_term()
    }

    /// The offset that holds itself, given the one that the rest of the forcing would hold, and `[k]` the one
    /// that the response to a unit offset along axis k would. `None` if it runs away.
    pub fn balanced([x, y]: [f64; 2], [[a, c], [b, d]]: [[f64; 2]; 2]) -> Option<[f64; 2]> {
        let determinant = (1.0 - a) * (1.0 - d) - b * c;
        (determinant > 0.0 && a < 1.0)
            .then(|| [(1.0 - d) * x + b * y, (1.0 - a) * y + c * x].map(|own| own / determinant))
    }

    /// For points in a unit of so many metres, about a centre.
    pub fn tide(&self, offset: [f64; 2], centre: Point, metres: f64) -> PoleTide {
        PoleTide { centre, factors: offset.map(|own| own * (self.rate * metres).powi(2)) }
    }
}

/// Ω² z (m₁ x + m₂ y)
pub struct PoleTide {
    centre: Point,
    factors: [f64; 2],
}

impl PointFunction for PoleTide {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        for (value, &point) in values.iter_mut().zip(points) {
            let [x, y, z] = sub(point, self.centre);
            *value = z * (self.factors[0] * x + self.factors[1] * y);
        }
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        2
    }
}
