//! A density that depends on the radius alone, in cubic pieces.

use gravfem_mesh::Point;
use gravfem_mesh::vector::distance;

use crate::codec::coded_struct;

/// A cubic in the radius as a fraction of the planet's, up to the fraction `top`.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Cubic {
    pub top: f64,
    pub coefficients: [f64; 4],
}

impl Cubic {
    /// The line between two values.
    pub fn linear([bottom, top]: [f64; 2], [inner, outer]: [f64; 2]) -> Self {
        let slope = (outer - inner) / (top - bottom);
        Self { top, coefficients: [inner - slope * bottom, slope, 0.0, 0.0] }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
    }
}

/// The density of one layer. Its end pieces carry on, for cells that stray past its surfaces.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Profile {
    pub centre: Point,
    pub planet_radius: f64,
    pub pieces: Vec<Cubic>,
}

impl Profile {
    pub(crate) fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        // Short loops without a search run on vectors.
        let centre = self.centre;
        values
            .iter_mut()
            .zip(points)
            .for_each(|(x, &point)| *x = distance(point, centre) / self.planet_radius);
        if let [only] = self.pieces[..] {
            return values.iter_mut().for_each(|x| *x = only.at(*x));
        }
        for x in values {
            let piece = self.pieces.get(self.pieces.partition_point(|piece| piece.top < *x));
            *x = piece.or(self.pieces.last()).map_or(f64::NAN, |piece| piece.at(*x));
        }
    }
}

coded_struct!(Cubic { top, coefficients });
coded_struct!(Profile { centre, planet_radius, pieces });
