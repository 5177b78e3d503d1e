use crate::vector::{Point, add_scaled, scale, sub};

/// Places the unit ball, in which the solver works, in the user's coordinates.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Frame {
    /// The outer sphere's centre, in the user's unit of length.
    pub centre: Point,
    /// The outer sphere's radius, in the user's unit of length.
    pub radius: f64,
    /// Metres in the user's unit of length.
    pub metres_per_unit: f64,
}

impl Frame {
    #[inline]
    pub fn to_user(&self, in_ball: Point) -> Point {
        add_scaled(self.centre, self.radius, in_ball)
    }

    #[inline]
    pub fn to_ball(&self, user: Point) -> Point {
        scale(sub(user, self.centre), 1.0 / self.radius)
    }

    pub fn radius_in_metres(&self) -> f64 {
        self.radius * self.metres_per_unit
    }
}
