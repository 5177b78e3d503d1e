//! The numbers that a degree is solved in: real for an elastic body, and complex for one that relaxes.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, SubAssign};

pub use gravfem_mesh::Complex;

pub trait Scalar:
    Copy
    + Default
    + PartialEq
    + From<f64>
    + Sum
    + Add<Output = Self>
    + AddAssign
    + SubAssign
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// A real number drops the second part.
    fn of_parts(re: f64, im: f64) -> Self;
    fn real(self) -> f64;
    fn size(self) -> f64;

    fn is_zero(self) -> bool {
        self == Self::default()
    }
}

impl Scalar for f64 {
    fn of_parts(re: f64, _: f64) -> Self {
        re
    }

    fn real(self) -> f64 {
        self
    }

    fn size(self) -> f64 {
        self.abs()
    }
}

impl Scalar for Complex {
    fn of_parts(re: f64, im: f64) -> Self {
        Self::new(re, im)
    }

    fn real(self) -> f64 {
        self.re
    }

    fn size(self) -> f64 {
        self.norm()
    }
}
