//! Moves values between points and the grid nodes around them.

use pulp::{Arch, Simd, WithSimd};

/// The stored form of the weight 1.
const ONE: f64 = i32::MAX as f64;
const PRODUCT_UNIT: f64 = 1.0 / (ONE * ONE);
/// Rows whose sums fit in the registers together.
const HELD_ROWS: usize = 4;

/// The grid values around one point, and their weights. A large transform is bound by reading
/// these, so they are in fixed point: half the bytes of f64, and far finer than f32.
#[derive(Clone, Copy)]
pub(crate) struct Stencil<const WIDTH: usize> {
    /// Of the point in its list of values.
    index: u32,
    /// The index of the first grid value.
    pub corner: u32,
    down: [i32; WIDTH],
    across: [i32; WIDTH],
}

impl<const WIDTH: usize> Stencil<WIDTH> {
    /// No weight may be above 1.
    #[inline(always)]
    pub fn new(index: u32, corner: u32, down: [f64; WIDTH], across: [f64; WIDTH]) -> Self {
        let fix = |weight: f64| (weight * ONE + 0.5) as i32;
        Self { index, corner, down: down.map(fix), across: across.map(fix) }
    }

    #[inline(always)]
    fn across_times(&self, factor: f64) -> [f64; WIDTH] {
        let mut weights = [0.0; WIDTH];
        for (weight, &stored) in weights.iter_mut().zip(&self.across) {
            *weight = f64::from(stored) * factor;
        }
        weights
    }
}

/// The stretch of the grid that the values reach: its first index, and its sums. The stencils are
/// sorted by corner.
pub(crate) fn spread<const WIDTH: usize>(
    values: &[f64],
    stencils: &[Stencil<WIDTH>],
    columns: usize,
) -> (usize, Vec<f64>) {
    let [first, last] =
        [stencils.first(), stencils.last()].map(|end| end.map_or(0, |end| end.corner as usize));
    let mut sums = vec![0.0; last - first + (WIDTH - 1) * columns + WIDTH];
    dispatch(Spread { values, stencils, columns, first, sums: &mut sums });
    (first, sums)
}

pub(crate) fn interpolate<const WIDTH: usize>(
    grid: &[f64],
    columns: usize,
    stencils: &[Stencil<WIDTH>],
    values: &mut [f64],
) {
    dispatch(Interpolate { grid, columns, stencils, values });
}

/// Runs a kernel on vectors of at most four numbers, which divide every width.
fn dispatch(kernel: impl WithSimd<Output = ()>) {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(wide) => Simd::vectorize(*wide, kernel),
        arch => arch.dispatch(kernel),
    }
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, sums: &mut [f64], factor: f64, values: &[f64]) {
    let factor = simd.splat_f64s(factor);
    for (sum, &value) in S::as_mut_simd_f64s(sums).0.iter_mut().zip(S::as_simd_f64s(values).0) {
        *sum = simd.mul_add_e_f64s(factor, value, *sum);
    }
}

struct Spread<'a, const WIDTH: usize> {
    values: &'a [f64],
    stencils: &'a [Stencil<WIDTH>],
    columns: usize,
    first: usize,
    sums: &'a mut [f64],
}

impl<const WIDTH: usize> WithSimd for Spread<'_, WIDTH> {
    type Output = ();

    // Storing costs more than the arithmetic, so points with one corner are summed first.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for run in self.stencils.chunk_by(|a, b| a.corner == b.corner) {
            for top in (0..WIDTH).step_by(HELD_ROWS) {
                let mut held = [[0.0; WIDTH]; HELD_ROWS];
                for stencil in run {
                    let value = self.values[stencil.index as usize];
                    let across = stencil.across_times(value * PRODUCT_UNIT);
                    for (row, &weight) in held.iter_mut().zip(&stencil.down[top..][..HELD_ROWS]) {
                        add_multiple(simd, row, weight.into(), &across);
                    }
                }
                for (k, row) in held.iter().enumerate() {
                    let start = run[0].corner as usize - self.first + (top + k) * self.columns;
                    add_multiple(simd, &mut self.sums[start..start + WIDTH], 1.0, row);
                }
            }
        }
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
    fn with_simd<S: Simd>(self, simd: S) {
        for stencil in self.stencils {
            let mut sums = [0.0; WIDTH];
            for (row, &weight) in stencil.down.iter().enumerate() {
                let start = stencil.corner as usize + row * self.columns;
                add_multiple(simd, &mut sums, weight.into(), &self.grid[start..start + WIDTH]);
            }
            let (across, mut total) = (stencil.across_times(PRODUCT_UNIT), simd.splat_f64s(0.0));
            for (&sum, &weight) in S::as_simd_f64s(&sums).0.iter().zip(S::as_simd_f64s(&across).0) {
                total = simd.mul_add_e_f64s(sum, weight, total);
            }
            self.values[stencil.index as usize] = simd.reduce_sum_f64s(total);
        }
    }
}
