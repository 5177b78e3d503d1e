//! The grid half of the fast transform: coefficients to a latitude-longitude grid, and back.
//!
//! Continued over the poles, Y_lm is a trigonometric polynomial in both angles. The grid holds it
//! with each frequency divided by the window's spectrum, so that a weighted sum of the `WIDTH`²
//! nearest values gives it at any point, as in a non-uniform FFT.

use std::f64::consts::{PI, TAU};

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::{Basis, Point};

pub(crate) const WIDTH: usize = 8;
/// Grid points for each one that the highest degree needs. With `WIDTH` it leaves aliases below
/// 1e-8 of that degree, at frequencies that a solution hardly contains.
const OVERSAMPLING: usize = 4;

/// The window "exponential of a semicircle", at a distance in grid steps.
fn window(distance: f64) -> f64 {
    let shape = 0.97 * PI * WIDTH as f64 * (1.0 - 0.5 / OVERSAMPLING as f64);
    let z = distance * (2.0 / WIDTH as f64);
    (shape * ((1.0 - z * z).max(0.0).sqrt() - 1.0)).exp()
}

fn window_spectrum(frequency: f64) -> f64 {
    let step = WIDTH as f64 / 256.0;
    let distances = (0..128).map(|k| (f64::from(k) + 0.5) * step);
    2.0 * step * distances.map(|d| window(d) * (frequency * d).cos()).sum::<f64>()
}

/// The grid values around one point, and their weights.
#[derive(Clone, Copy)]
pub(crate) struct Stencil {
    pub row: u32,
    pub column: u32,
    pub down: [f64; WIDTH],
    pub across: [f64; WIDTH],
}

/// The grid is stored by rows of equal latitude, and overhangs the poles and the date line.
pub(crate) struct LatLon {
    basis: Basis,
    step: f64,
    pub rows: usize,
    pub columns: usize,
    /// Signed orders, the even ones first: they are cosine series in colatitude, the odd ones sine.
    orders: Vec<isize>,
    even_orders: usize,
    /// From `lmax + 1` rings to the grid's rows, for even and for odd orders.
    upsample: [Mat<f64>; 2],
    /// Columns by orders.
    longitude: Mat<f64>,
}

impl LatLon {
    pub fn new(basis: Basis) -> Self {
        let rings = basis.lmax() + 1;
        let half_turn = (OVERSAMPLING * rings).max(64);
        let step = PI / half_turn as f64;
        let (rows, columns) = (half_turn + WIDTH + 1, 2 * half_turn + WIDTH + 1);
        let angle = |index: usize| (index as f64 - (WIDTH / 2) as f64) * step;
        let gain: Vec<f64> = (0..rings).map(|n| window_spectrum(n as f64 * step).recip()).collect();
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
        Self { basis, step, rows, columns, orders, even_orders, upsample, longitude }
    }

    pub fn stencil(&self, [x, y, z]: Point) -> Stencil {
        let along = |angle: f64| {
            let position = angle / self.step;
            let first = position.floor() + 1.0;
            let offset = first - (WIDTH / 2) as f64 - position;
            (first as u32, std::array::from_fn(|k| window(offset + k as f64)))
        };
        let (row, down) = along(x.hypot(y).atan2(z));
        let (column, across) = along(y.atan2(x).rem_euclid(TAU));
        Stencil { row, column, down, across }
    }

    /// Calls `visit(ring, order slot, coefficient index, Legendre value)` for every combination.
    fn for_each_legendre(&self, mut visit: impl FnMut(usize, usize, usize, f64)) {
        let rings = self.basis.lmax() + 1;
        let mut values = vec![0.0; self.basis.count()];
        for ring in 0..rings {
            let (sin, cos) = ring_angle(ring, rings).sin_cos();
            self.basis.evaluate([sin, 0.0, cos], &mut values);
            for (slot, &m) in self.orders.iter().enumerate() {
                for l in m.unsigned_abs()..rings {
                    visit(ring, slot, Basis::index(l, m), values[Basis::index(l, m.abs())]);
                }
            }
        }
    }

    fn parities(&self) -> impl Iterator<Item = (MatRef<'_, f64>, usize, usize)> {
        let spans =
            [(0, self.even_orders), (self.even_orders, self.orders.len() - self.even_orders)];
        self.upsample
            .iter()
            .zip(spans)
            .map(|(matrix, (first, count))| (matrix.as_ref(), first, count))
    }

    pub fn synthesise(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut on_rings = Mat::zeros(self.basis.lmax() + 1, self.orders.len());
        self.for_each_legendre(|ring, slot, k, value| {
            on_rings[(ring, slot)] += value * coefficients[k]
        });
        let mut on_rows = Mat::zeros(self.rows, self.orders.len());
        for (upsample, first, count) in self.parities() {
            multiply(on_rows.subcols_mut(first, count), upsample, on_rings.subcols(first, count));
        }
        let mut grid = vec![0.0; self.rows * self.columns];
        let view = MatMut::from_column_major_slice_mut(&mut grid, self.columns, self.rows);
        multiply(view, self.longitude.as_ref(), on_rows.transpose());
        grid
    }

    /// The transpose of [`LatLon::synthesise`].
    pub fn analyse(&self, grid: &[f64]) -> Vec<f64> {
        let view = MatRef::from_row_major_slice(grid, self.rows, self.columns);
        let mut on_rows = Mat::zeros(self.rows, self.orders.len());
        multiply(on_rows.as_mut(), view, self.longitude.as_ref());
        let mut on_rings = Mat::zeros(self.basis.lmax() + 1, self.orders.len());
        for (upsample, first, count) in self.parities() {
            multiply(
                on_rings.subcols_mut(first, count),
                upsample.transpose(),
                on_rows.subcols(first, count),
            );
        }
        let mut coefficients = vec![0.0; self.basis.count()];
        self.for_each_legendre(|ring, slot, k, value| {
            coefficients[k] += value * on_rings[(ring, slot)]
        });
        coefficients
    }
}

fn ring_angle(ring: usize, rings: usize) -> f64 {
    (ring as f64 + 0.5) * PI / rings as f64
}

fn multiply(product: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(product, Accum::Replace, left, right, 1.0, Par::Seq);
}
