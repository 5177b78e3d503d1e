use crate::vector::Point;

/// A scalar function of position, in the user's coordinates and unit of length.
pub trait PointFunction: Sync {
    /// Writes the value at each point. The caller checks that the values are finite.
    fn evaluate(&self, points: &[Point], values: &mut [f64]);

    /// The value everywhere, if there is just one.
    fn constant(&self) -> Option<f64>;

    /// The polynomial degree that quadrature should allow for within a cell.
    fn degree_hint(&self) -> usize;
}
