//! The grid half of the fast transform: coefficients to a latitude-longitude grid, and back.
//!
//! Continued over the poles, Y_lm is a trigonometric polynomial in both angles. The grid holds it
//! with each frequency divided by the window's spectrum, so that a weighted sum of the `WIDTH`²
//! nearest values gives it at any point, as in a non-uniform FFT.

use std::f64::consts::{PI, TAU};

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::stencil::Stencil;
use crate::{Basis, Point};

const WINDOW_TERMS: usize = 14;

/// Grid points for each one that the highest degree needs. A window 8 wide then leaves aliases below
/// 1e-8 of that degree, at frequencies that a solution hardly contains; one 4 wide, about 1e-2;
/// and one 12 wide, about 1e-12.
const fn oversampling(width: usize) -> f64 {
    match width {
        12.. => 2.5,
        8.. => 4.0,
        _ => 1.5,
    }
}

/// The window "exponential of a semicircle", at a distance in grid steps.
fn window(width: usize, distance: f64) -> f64 {
    let shape = 0.985 * PI * width as f64 * (1.0 - 0.5 / oversampling(width));
    let z = distance * (2.0 / width as f64);
    (shape * ((1.0 - z * z).max(0.0).sqrt() - 1.0)).exp()
}

fn window_spectrum(width: usize, frequency: f64) -> f64 {
    let step = width as f64 / 256.0;
    let distances = (0..128).map(|k| (f64::from(k) + 0.5) * step);
    2.0 * step * distances.map(|d| window(width, d) * (frequency * d).cos()).sum::<f64>()
}

/// The grid is stored by rows of equal latitude, and overhangs the poles and the date line.
pub(crate) struct LatLon<const WIDTH: usize> {
    basis: Basis,
    step: f64,
    pub rows: usize,
    pub columns: usize,
    /// `[lmax + m]`: where a signed order stands. The even ones come first: they are cosine series
    /// in colatitude, and the odd ones sine series.
    slots: Vec<usize>,
    even_orders: usize,
    /// From `lmax + 1` rings to the grid's rows, for even and for odd orders.
    upsample: [Mat<f64>; 2],
    /// Columns by orders.
    longitude: Mat<f64>,
    /// `[term][weight]`: the window as Chebyshev series, which cost far less than its exponentials.
    window: [[f64; WIDTH]; WINDOW_TERMS],
}

impl<const WIDTH: usize> LatLon<WIDTH> {
    pub fn new(basis: Basis) -> Self {
        let rings = basis.lmax() + 1;
        let half_turn = (oversampling(WIDTH) * rings.max(16) as f64) as usize;
        let step = PI / half_turn as f64;
        let (rows, columns) = (half_turn + WIDTH + 1, 2 * half_turn + WIDTH + 1);
        let angle = |index: usize| (index as f64 - (WIDTH / 2) as f64) * step;
        let gain: Vec<f64> =
            (0..rings).map(|n| window_spectrum(WIDTH, n as f64 * step).recip()).collect();
        let upsample = [f64::cos, f64::sin].map(|wave| {
            let share = |n: usize| if n == 0 { 1.0 } else { 2.0 } / rings as f64;
            let fine = Mat::from_fn(rows, rings, |row, n| gain[n] * wave(n as f64 * angle(row)));
            let coarse = Mat::from_fn(rings, rings, |n, ring| {
                share(n) * wave(n as f64 * ring_angle(ring, rings))
            });
            let mut product = Mat::zeros(rows, rings);
            multiply(product.as_mut(), fine.as_ref(), coarse.as_ref());
            product
        });
        let mut orders: Vec<isize> = (1 - rings as isize..rings as isize).collect();
        orders.sort_by_key(|m| m & 1);
        let longitude = Mat::from_fn(columns, orders.len(), |column, k| {
            let m = orders[k].unsigned_abs();
            let phase = m as f64 * angle(column);
            gain[m] * if orders[k] < 0 { phase.sin() } else { phase.cos() }
        });
        let even_orders = orders.partition_point(|m| m & 1 == 0);
        let mut slots: Vec<usize> = (0..orders.len()).collect();
        slots.sort_by_key(|&slot| orders[slot]);
        Self {
            basis,
            step,
            rows,
            columns,
            slots,
            even_orders,
            upsample,
            longitude,
            window: Self::fit_window(),
        }
    }

    /// Where a direction's block of the grid begins, and how far the direction is from the last row
    /// and column before it, in steps.
    #[inline(always)]
    fn locate(&self, [x, y, z]: Point) -> (usize, [f64; 2]) {
        let longitude = y.atan2(x);
        let eastward = if longitude < 0.0 { longitude + TAU } else { longitude };
        let angles = [(x * x + y * y).sqrt().atan2(z), eastward];
        let [down, across] = angles.map(|angle| angle / self.step);
        ((down as usize + 1) * self.columns + across as usize + 1, [down.fract(), across.fract()])
    }

    fn fit_window() -> [[f64; WIDTH]; WINDOW_TERMS] {
        let mut series = [[0.0; WIDTH]; WINDOW_TERMS];
        for angle in (0..WINDOW_TERMS).map(|k| ring_angle(k, WINDOW_TERMS)) {
            let distance =
                |k: usize| (k + 1) as f64 - (WIDTH / 2) as f64 - angle.cos().midpoint(1.0);
            for (n, term) in series.iter_mut().enumerate() {
                let share = (n as f64 * angle).cos() * (1 + n.min(1)) as f64 / WINDOW_TERMS as f64;
                (0..WIDTH).for_each(|k| term[k] += share * window(WIDTH, distance(k)));
            }
        }
        series
    }

    /// Down and across. Index loops keep the sums vectorised.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn weights(&self, past: [f64; 2]) -> [[f64; WIDTH]; 2] {
        let mut weights = [[0.0; WIDTH]; 2];
        for axis in 0..2 {
            let t = 2.0 * past[axis] - 1.0;
            let (mut before, mut value) = (t, 1.0);
            for term in &self.window {
                for k in 0..WIDTH {
                    weights[axis][k] += value * term[k];
                }
                (before, value) = (value, 2.0 * t * value - before);
            }
        }
        weights
    }

    pub fn stencil(&self, index: u32, direction: Point) -> Stencil<WIDTH> {
        let (start, past) = self.locate(direction);
        vectorised(
            #[inline(always)]
            || {
                let [down, across] = self.weights(past);
                Stencil::new(index, start as u32, down, across)
            },
        )
    }

    /// Calls `visit(order's slot, coefficient index, Legendre function on the rings)` for each harmonic.
    #[inline(always)]
    fn for_each_legendre(&self, mut visit: impl FnMut(usize, usize, &[f64])) {
        let (lmax, rings) = (self.basis.lmax(), self.basis.lmax() + 1);
        let (sines, cosines): (Vec<f64>, Vec<f64>) =
            (0..rings).map(|ring| ring_angle(ring, rings).sin_cos()).unzip();
        let (mut powers, mut before, mut values) =
            (vec![1.0; rings], vec![0.0; rings], vec![0.0; rings]);
        let mut terms = self.basis.recurrence().iter();
        for m in 0..=lmax {
            for (l, &[a, b]) in (m..=lmax).zip(&mut terms) {
                if l == m {
                    before.iter_mut().zip(&powers).for_each(|(next, power)| *next = a * power);
                } else {
                    let factors = values.iter().zip(&cosines);
                    before
                        .iter_mut()
                        .zip(factors)
                        .for_each(|(next, (value, z))| *next = a * z * value - b * *next);
                }
                std::mem::swap(&mut before, &mut values);
                visit(self.slots[lmax + m], l * l + l + m, &values);
                if m > 0 {
                    visit(self.slots[lmax - m], l * l + l - m, &values);
                }
            }
            powers.iter_mut().zip(&sines).for_each(|(power, sine)| *power *= sine);
        }
    }

    fn parities(&self) -> impl Iterator<Item = (MatRef<'_, f64>, usize, usize)> {
        let spans =
            [(0, self.even_orders), (self.even_orders, self.slots.len() - self.even_orders)];
        self.upsample
            .iter()
            .zip(spans)
            .map(|(matrix, (first, count))| (matrix.as_ref(), first, count))
    }

    pub fn synthesise(&self, coefficients: &[f64]) -> Vec<f64> {
        self.synthesise_by(coefficients, multiply_in_halves)
    }

    fn synthesise_by(&self, coefficients: &[f64], product: Product) -> Vec<f64> {
        let mut on_rings = Mat::zeros(self.basis.lmax() + 1, self.slots.len());
        self.for_each_legendre(|slot, k, values| {
            let sums = on_rings.col_as_slice_mut(slot).iter_mut();
            sums.zip(values).for_each(|(sum, value)| *sum += value * coefficients[k]);
        });
        let mut on_rows = Mat::zeros(self.rows, self.slots.len());
        for (upsample, first, count) in self.parities() {
            multiply(on_rows.subcols_mut(first, count), upsample, on_rings.subcols(first, count));
        }
        let mut grid = vec![0.0; self.rows * self.columns];
        let view = MatMut::from_column_major_slice_mut(&mut grid, self.columns, self.rows);
        product(view, self.longitude.as_ref(), on_rows.transpose());
        grid
    }

    /// The transpose of [`LatLon::synthesise`].
    pub fn analyse(&self, grid: &[f64]) -> Vec<f64> {
        let view = MatRef::from_row_major_slice(grid, self.rows, self.columns);
        let mut on_rows = Mat::zeros(self.rows, self.slots.len());
        multiply_in_halves(on_rows.as_mut(), view, self.longitude.as_ref());
        let mut on_rings = Mat::zeros(self.basis.lmax() + 1, self.slots.len());
        for (upsample, first, count) in self.parities() {
            multiply(
                on_rings.subcols_mut(first, count),
                upsample.transpose(),
                on_rows.subcols(first, count),
            );
        }
        let mut coefficients = vec![0.0; self.basis.count()];
        self.for_each_legendre(|slot, k, values| {
            // Two running sums halve the wait for each addition.
            let ((a, a_rest), (b, b_rest)) =
                (values.as_chunks::<2>(), on_rings.col_as_slice(slot).as_chunks::<2>());
            let sums = a
                .iter()
                .zip(b)
                .fold([0.0; 2], |sums, (a, b)| [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1]]);
            coefficients[k] =
                sums[0] + sums[1] + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>();
        });
        coefficients
    }
}

/// One series, at a cost for each direction that does not grow with its degree.
pub struct Tabulated {
    layout: LatLon<12>,
    grid: Vec<f64>,
    /// Kept apart, as a planet's mean radius dwarfs its relief.
    mean: f64,
}

impl Tabulated {
    /// It uses no other thread, so it may be made while others wait for it.
    pub fn new(basis: Basis, coefficients: &[f64]) -> Self {
        let (mean, layout) = (coefficients[0] * basis.constant(), LatLon::new(basis));
        let grid = layout.synthesise_by(&[&[0.0], &coefficients[1..]].concat(), multiply);
        Self { layout, grid, mean }
    }

    /// Index loops keep the sums vectorised.
    #[allow(clippy::needless_range_loop)]
    pub fn at(&self, direction: Point) -> f64 {
        let (start, past) = self.layout.locate(direction);
        vectorised(
            #[inline(always)]
            || {
                let (weights, mut sums) = (self.layout.weights(past), [0.0; 12]);
                for row in 0..12 {
                    let values = &self.grid[start + row * self.layout.columns..][..12];
                    for k in 0..12 {
                        sums[k] += weights[0][row] * values[k];
                    }
                }
                self.mean + (0..12).map(|k| sums[k] * weights[1][k]).sum::<f64>()
            },
        )
    }
}

/// Taking the closure as `FnOnce` keeps the compiler from calling it through a shim that has only SSE2.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

fn ring_angle(ring: usize, rings: usize) -> f64 {
    (ring as f64 + 0.5) * PI / rings as f64
}

type Product = fn(MatMut<'_, f64>, MatRef<'_, f64>, MatRef<'_, f64>);

pub(crate) fn multiply(product: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(product, Accum::Replace, left, right, 1.0, Par::Seq);
}

/// Shares a large product between two threads, cut the same way however many there are.
pub(crate) fn multiply_in_halves(
    product: MatMut<'_, f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
) {
    const WORTH_SHARING: usize = 1 << 20;
    if left.nrows() * left.ncols() * right.ncols() < WORTH_SHARING {
        return multiply(product, left, right);
    }
    let half = right.ncols() / 2;
    let (products, rights) = (product.split_at_col_mut(half), right.split_at_col(half));
    gravfem_loops::join(
        || multiply(products.0, left, rights.0),
        || multiply(products.1, left, rights.1),
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_directions;

    #[test]
    fn a_table_gives_its_series_in_every_direction() {
        for lmax in [13, 150] {
            let basis = Basis::new(3, lmax);
            let series: Vec<f64> = (0..basis.count()).map(|k| (k as f64 + 1.0).sin()).collect();
            let table = Tabulated::new(basis.clone(), &series);
            let seam = [[1.0, -1e-17, 0.0], [1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]];
            for direction in test_directions(3, 200).into_iter().chain(seam) {
                let error = table.at(direction) - basis.series(&series, direction);
                assert!(error.abs() < 2e-12 * lmax as f64, "{error:e} at {direction:?}");
            }
        }
    }
}
