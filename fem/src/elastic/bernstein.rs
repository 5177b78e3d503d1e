//! Polynomials on a triangle as products of its barycentric coordinates, which cost one
//! multiplication each. A load may need them at millions of points.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gravfem_mesh::vector::{add_scaled, combine, cross, norm, sub};
use gravfem_mesh::{Barycentric, Lagrange, Point, Rule};

use crate::parallel::serial_dot;

pub(super) struct Bernstein {
    order: usize,
    /// `[term][node]`: the coefficients of Lagrange's functions.
    of_nodes: Mat<f64>,
    /// Of those functions on the reference triangle.
    inverse_mass: Mat<f64>,
}

/// Calls `visit(term, value)` for each product of this order. They run by the power of c, then of b.
#[inline(always)]
fn for_terms(order: usize, [a, b, c, _]: Barycentric, mut visit: impl FnMut(usize, f64)) {
    let mut powers = [1.0; Lagrange::MAX_ORDER + 1];
    (0..order).for_each(|k| powers[k + 1] = powers[k] * a);
    let (mut term, mut of_c) = (0, 1.0);
    for rest in (0..=order).rev() {
        let mut of_both = of_c;
        for of_a in powers[..=rest].iter().rev() {
            visit(term, of_a * of_both);
            (term, of_both) = (term + 1, of_both * b);
        }
        of_c *= c;
    }
}

impl Bernstein {
    pub fn new(order: usize) -> Self {
        let nodes = Lagrange::new(2, order).nodes();
        let mut values = Mat::zeros(nodes.len(), nodes.len());
        for (node, &at) in nodes.iter().enumerate() {
            for_terms(order, at, |term, value| values[(node, term)] = value);
        }
        let Rule { points, weights } = Rule::simplex(2, 2 * order);
        let table = Lagrange::new(2, order).tabulate(&points);
        let product = |i, j| {
            weights
                .iter()
                .enumerate()
                .map(|(k, w)| w * table.values_at(k)[i] * table.values_at(k)[j])
                .sum()
        };
        let mass = Mat::<f64>::from_fn(nodes.len(), nodes.len(), product);
        Self {
            order,
            of_nodes: values.partial_piv_lu().inverse(),
            inverse_mass: mass.partial_piv_lu().inverse(),
        }
    }

    pub fn count(&self) -> usize {
        self.of_nodes.nrows()
    }

    /// Adds each term at a point, times a weight.
    pub fn add(&self, at: Barycentric, weight: f64, moments: &mut [f64]) {
        for_terms(self.order, at, |term, value| moments[term] += weight * value);
    }

    /// The same sums for Lagrange's functions.
    pub fn at_nodes(&self, moments: &[f64]) -> Vec<f64> {
        let sum =
            |node| self.of_nodes.col_as_slice(node).iter().zip(moments).map(|(a, b)| a * b).sum();
        (0..self.count()).map(sum).collect()
    }

    /// The integral of the square of the polynomial that has those sums.
    pub fn square(&self, sums: &[f64]) -> f64 {
        (0..sums.len()).map(|k| sums[k] * serial_dot(self.inverse_mass.col_as_slice(k), sums)).sum()
    }

    /// The curved triangle through these nodes: from a place to its point and its element of area.
    pub fn surface(&self, nodes: &[Point]) -> impl Fn(Barycentric) -> (Point, f64) + use<> {
        let (order, origin) = (self.order, nodes[0]);
        let coefficient = |term: usize| {
            let add =
                |sum, k: usize| add_scaled(sum, self.of_nodes[(term, k)], sub(nodes[k], origin));
            (0..nodes.len()).fold([0.0; 3], add)
        };
        let coefficients: Vec<Point> = (0..self.count()).map(coefficient).collect();
        let term = |b: usize, c: usize| coefficients[c * (2 * order + 3 - c) / 2 + b];
        let powers = (0..order).flat_map(|c| (0..order - c).map(move |b| (b, c)));
        let derivatives = |(b, c): (usize, usize)| {
            [(order - b - c, term(b, c)), (b + 1, term(b + 1, c)), (c + 1, term(b, c + 1))]
                .map(|(power, own)| own.map(|value| power as f64 * value))
        };
        let slopes: Vec<[Point; 3]> = powers.map(derivatives).collect();
        move |at| {
            let mut sums = [[0.0; 3]; 3];
            for_terms(order - 1, at, |term, value| {
                sums = [0, 1, 2].map(|k| add_scaled(sums[k], value, slopes[term][k]));
            });
            // Euler's theorem gives a homogeneous polynomial from its derivatives.
            let point =
                add_scaled(origin, 1.0 / order as f64, combine(&sums, [at[0], at[1], at[2]]));
            (point, norm(cross(sub(sums[1], sums[0]), sub(sums[2], sums[0]))))
        }
    }
}
