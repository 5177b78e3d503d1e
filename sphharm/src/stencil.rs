//! Moves values between points and the grid nodes around them.
//!
//! The loops are in `WithSimd` methods, since a closure is compiled for the baseline instructions.

use pulp::{Arch, Simd, WithSimd};

/// The grid values around one point, and their weights. A large transform is bound by reading
/// these, so they are in fixed point: half the bytes of f64, and far finer than f32.
#[derive(Clone, Copy)]
pub(crate) struct Stencil<const WIDTH: usize> {
    row: u32,
    column: u32,
    down: [i32; WIDTH],
    across: [i32; WIDTH],
}

/// The stored form of the weight 1.
const ONE: f64 = i32::MAX as f64;
const PRODUCT_UNIT: f64 = 1.0 / (ONE * ONE);

impl<const WIDTH: usize> Stencil<WIDTH> {
    /// From the first index and the weights, each at most 1, down the rows and across the columns.
    pub fn new(down: (u32, [f64; WIDTH]), across: (u32, [f64; WIDTH])) -> Self {
        let fix = |weight: f64| (weight * ONE + 0.5) as i32;
        Self { row: down.0, column: across.0, down: down.1.map(fix), across: across.1.map(fix) }
    }
}

#[inline(always)]
fn widen<const WIDTH: usize>(weights: &[i32; WIDTH], factor: f64) -> [f64; WIDTH] {
    let mut wide = [0.0; WIDTH];
    for k in 0..WIDTH {
        wide[k] = f64::from(weights[k]) * factor;
    }
    wide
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
            let (down, across) =
                (widen(&stencil.down, 1.0), widen(&stencil.across, value * PRODUCT_UNIT));
            for row in 0..WIDTH {
                let (target, factor) = (&mut rows[row * columns..][..WIDTH], down[row]);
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
            let (down, across) = (widen(&stencil.down, 1.0), widen(&stencil.across, PRODUCT_UNIT));
            let mut sums = [0.0; WIDTH];
            for row in 0..WIDTH {
                let source = &rows[row * columns..][..WIDTH];
                for k in 0..WIDTH {
                    sums[k] += down[row] * source[k];
                }
            }
            // Folding by halves keeps the sum in vector registers.
            let mut quarters = [0.0; 4];
            for k in 0..WIDTH {
                quarters[k % 4] += sums[k] * across[k];
            }
            *value = (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);
        }
    }
}
