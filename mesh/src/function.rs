use crate::coverage::{Coverage, SamplePattern};
use crate::vector::{Point, distance, norm, sub, unit};

/// A scalar function of position, in the user's coordinates and unit of length.
pub trait PointFunction: Sync {
    /// Writes the value at each point. The caller checks that the values are finite.
    fn evaluate(&self, points: &[Point], values: &mut [f64]);

    /// The value everywhere, if there is just one.
    fn constant(&self) -> Option<f64>;

    /// The polynomial degree that quadrature should allow for within a cell.
    fn degree_hint(&self) -> usize;

    /// Its highest harmonic degree, if it has no finer detail than that.
    fn smooth_degree(&self) -> Option<usize> {
        None
    }

    /// Whether [`PointFunction::coverage`] tells of all its detail.
    fn is_bounded(&self) -> bool {
        false
    }

    /// What it may hide between the samples of a tile.
    fn coverage(&self, _points: &[Point], _pattern: &SamplePattern) -> Coverage {
        Coverage::default()
    }

    /// Where it needs close samples, if it knows.
    fn detail(&self) -> Option<Detail> {
        None
    }
}

/// A cap of directions, outside which a grid by longitude and latitude is zero.
#[derive(Clone, Copy, Debug)]
pub struct Detail {
    pub centre: Point,
    /// A unit vector.
    pub axis: Point,
    /// From there to the cap's rim, as a chord of the unit sphere.
    pub reach: f64,
    /// Of the grid, in radians.
    pub step: f64,
}

impl Detail {
    /// Whether a patch of a surface meets the cap, and spans more than so many steps. `points` are its
    /// middle and then its corners. A cap counts for at most 600 across, which bounds the work.
    pub fn is_finer_than(&self, points: &[Point], steps: f64) -> bool {
        let size = points.iter().map(|&at| distance(at, points[0])).fold(0.0, f64::max);
        let arm = sub(points[0], self.centre);
        let (angle, step) = (size / norm(arm), self.step.max(self.reach / 300.0));
        2.0 * angle > steps * step && distance(unit(arm), self.axis) < self.reach + 1.5 * angle
    }
}
