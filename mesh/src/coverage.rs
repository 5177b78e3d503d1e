//! How well the samples of a tile stand for a function throughout it.

use std::array::from_fn;

use crate::vector::{Point, add_scaled, dot, scale, sub};

/// What a function's bounds over a tile leave unexplained by its samples there.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// How far it may depart, between the samples, from what they show.
    pub hidden: f64,
    /// The coordinates along which smaller tiles would tell, as a bit for each.
    pub axes: u8,
    /// Whether the samples show a jump, a narrow peak or the edge of a grid.
    pub is_sharp: bool,
    /// Samples on each side of a jump, or on a narrow peak.
    pub witnesses: Vec<usize>,
}

impl Coverage {
    /// What is hidden is not sought if it is below this share of the function's greatest size.
    pub const FAINTEST: f64 = 1e-7;
    /// A layer that passes between the samples fills about this share of a tile, at most.
    pub const HIDDEN_SHARE: f64 = 0.2;
}

/// Where a tile's samples and corners lie, in coordinates that are orthonormal over the samples.
pub struct SamplePattern {
    places: Vec<Point>,
    corners: Vec<Point>,
}

/// The linear function that fits some samples best.
pub struct Trend<'a> {
    pattern: &'a SamplePattern,
    mean: f64,
    slope: Point,
    /// The greatest departure from it, and the root mean square.
    pub residuals: [f64; 2],
}

impl SamplePattern {
    /// In any coordinates in which the tile is straight.
    pub fn new(places: &[Point], corners: &[Point]) -> Self {
        let (count, mut all) = (places.len(), [places, corners].concat());
        let mean = places.iter().fold([0.0; 3], |sum, &at| add_scaled(sum, 1.0 / count as f64, at));
        all.iter_mut().for_each(|at| *at = sub(*at, mean));
        for axis in 0..3 {
            let products = |all: &[Point]| {
                all[..count].iter().fold([0.0; 3], |sum, &at| add_scaled(sum, at[axis], at))
            };
            let products = products(&all);
            let size = if products[axis] > 1e-26 { products[axis] } else { f64::INFINITY };
            for at in &mut all {
                (axis + 1..3).for_each(|later| at[later] -= products[later] / size * at[axis]);
                at[axis] *= size.sqrt().recip();
            }
        }
        Self { corners: all.split_off(count), places: all }
    }

    /// That of a box, whose ends along each axis are given.
    pub fn of_box(places: &[Point], span: [[f64; 2]; 3]) -> Self {
        Self::new(places, &Self::corners_of(span))
    }

    pub fn corners_of(span: [[f64; 2]; 3]) -> [Point; 8] {
        from_fn(|corner| from_fn(|axis| span[axis][corner >> axis & 1]))
    }

    /// `None` unless all are finite.
    pub fn trend(&self, values: &[f64]) -> Option<Trend<'_>> {
        let (mut sum, mut slope) = (0.0, [0.0; 3]);
        for (&at, value) in self.places.iter().zip(values) {
            sum += value - values[0];
            slope = add_scaled(slope, value - values[0], at);
        }
        let mean = values[0] + sum / values.len() as f64;
        let (mut most, mut squares) = (0.0, 0.0);
        for (&at, value) in self.places.iter().zip(values) {
            let square = (value - mean - dot(slope, at)).powi(2);
            most = if square > most { square } else { most };
            squares += square;
        }
        let residuals = [most, squares / values.len() as f64].map(f64::sqrt);
        squares.is_finite().then_some(Trend { pattern: self, mean, slope, residuals })
    }
}

impl Trend<'_> {
    /// How far a smooth function, or a cone, strays from it anywhere in the tile.
    pub fn margin(&self) -> f64 {
        1.5 * self.residuals[0]
    }

    pub fn at_corners(&self) -> impl Iterator<Item = f64> {
        self.pattern.corners.iter().map(|&corner| self.mean + dot(self.slope, corner))
    }

    /// The coordinates along which the samples vary, as a bit for each.
    pub fn axes(&self) -> u8 {
        let sizes = scale(self.slope, 1e3).map(f64::abs);
        let whole = dot(self.slope, self.slope).sqrt();
        (0..3).map(|axis| u8::from(sizes[axis] >= whole) << axis).sum()
    }
}
