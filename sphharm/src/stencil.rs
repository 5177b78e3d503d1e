//! Moves values between points and the grid nodes around them.
//!
//! The loops are in `WithSimd` methods, since a closure is compiled for the baseline instructions.

use pulp::{Arch, Simd, WithSimd};

/// The grid values around one point, and their weights.
#[derive(Clone, Copy)]
pub(crate) struct Stencil<const WIDTH: usize> {
    pub row: u32,
    pub column: u32,
    pub down: [f64; WIDTH],
    pub across: [f64; WIDTH],
}

/// The rows of the grid that the values reach: the first, and their sums.
pub(crate) fn spread<const WIDTH: usize>(
    values: &[f64],
    stencils: &[Stencil<WIDTH>],
    columns: usize,
) -> (usize, Vec<f64>) {
    Arch::new().dispatch(Spread { values, stencils, columns })
}

pub(crate) fn interpolate<const WIDTH: usize>(
    grid: &[f64],
    columns: usize,
    stencils: &[Stencil<WIDTH>],
    values: &mut [f64],
) {
    Arch::new().dispatch(Interpolate { grid, columns, stencils, values });
}

struct Spread<'a, const WIDTH: usize> {
    values: &'a [f64],
    stencils: &'a [Stencil<WIDTH>],
    columns: usize,
}

impl<const WIDTH: usize> WithSimd for Spread<'_, WIDTH> {
    type Output = (usize, Vec<f64>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let Self { values, stencils, columns } = self;
        let mut first_row = stencils.first().map_or(0, |stencil| stencil.row as usize);
        let mut part = Vec::new();
        for (&value, stencil) in values.iter().zip(stencils) {
            let top = stencil.row as usize;
            if top < first_row {
                part.splice(0..0, std::iter::repeat_n(0.0, (first_row - top) * columns));
                first_row = top;
            }
            if part.len() < (top - first_row + WIDTH) * columns {
                part.resize((top - first_row + WIDTH) * columns, 0.0);
            }
            let rows = &mut part[(top - first_row) * columns + stencil.column as usize..];
            let mut across = stencil.across;
            for weight in &mut across {
                *weight *= value;
            }
            for row in 0..WIDTH {
                let (target, factor) = (&mut rows[row * columns..][..WIDTH], stencil.down[row]);
                for k in 0..WIDTH {
                    target[k] += factor * across[k];
                }
            }
        }
        (first_row, part)
    }
}

struct Interpolate<'a, const WIDTH: usize> {
    grid: &'a [f64],
    columns: usize,
    stencils: &'a [Stencil<WIDTH>],
    values: &'a mut [f64],
}

impl<const WIDTH: usize> WithSimd for Interpolate<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { grid, columns, stencils, values } = self;
        for (value, stencil) in values.iter_mut().zip(stencils) {
            let rows = &grid[stencil.row as usize * columns + stencil.column as usize..];
            let mut sums = [0.0; WIDTH];
            for row in 0..WIDTH {
                let source = &rows[row * columns..][..WIDTH];
                for k in 0..WIDTH {
                    sums[k] += stencil.down[row] * source[k];
                }
            }
            // Folding by halves keeps the sum in vector registers.
            let mut quarters = [0.0; 4];
            for k in 0..WIDTH {
                quarters[k % 4] += sums[k] * stencil.across[k];
            }
            *value = (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);
        }
    }
}
