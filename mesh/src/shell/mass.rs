//! The mass matrix of functions on the rays, with each face taken as uniform.

use super::globe::Rays;
use crate::table::Table;

pub(super) struct Mass<'a> {
    rays: &'a Rays,
    /// Of a face of unit size.
    reference: Vec<f64>,
    /// `[node]`: the mean of its basis function over a face.
    means: Vec<f64>,
    /// `[face]`
    sizes: Vec<f64>,
    /// `[face]`: the further weight given to a function's departure from its mean there.
    pub penalties: Vec<f64>,
}

impl<'a> Mass<'a> {
    pub fn new(rays: &'a Rays, table: &Table, weights: &[f64], sizes: Vec<f64>) -> Self {
        let (width, total) = (table.width, weights.iter().sum::<f64>());
        let entry = |k: usize| {
            let points = table.values().chunks(width).zip(weights);
            points.map(|(basis, w)| w * basis[k / width] * basis[k % width]).sum::<f64>() / total
        };
        let reference: Vec<f64> = (0..width * width).map(entry).collect();
        let means = reference.chunks(width).map(|row| row.iter().sum()).collect();
        Self { rays, reference, means, penalties: vec![0.0; sizes.len()], sizes }
    }

    /// The product with `plain` times the mass matrix, plus the penalties.
    pub fn apply(&self, plain: f64, values: &[f64]) -> Vec<f64> {
        let (mut product, mut local) = (vec![0.0; values.len()], self.means.clone());
        for (face, (size, penalty)) in self.sizes.iter().zip(&self.penalties).enumerate() {
            let (nodes, mut mean) = (self.rays.of_face(face), 0.0);
            local.fill(0.0);
            for (k, row) in self.reference.chunks(nodes.len()).enumerate() {
                let value = values[nodes[k] as usize];
                local.iter_mut().zip(row).for_each(|(sum, entry)| *sum += value * entry);
                mean += value * self.means[k];
            }
            for ((&node, sum), share) in nodes.iter().zip(&local).zip(&self.means) {
                product[node as usize] += size * ((plain + penalty) * sum - penalty * mean * share);
            }
        }
        product
    }

    /// Conjugate gradients, scaled by the diagonal. The first `fixed` values stay zero.
    pub fn solve(&self, mut residual: Vec<f64>, fixed: usize) -> Vec<f64> {
        let (count, width) = (residual.len(), self.means.len());
        let mut diagonal = vec![0.0; count];
        for (face, (size, penalty)) in self.sizes.iter().zip(&self.penalties).enumerate() {
            for (k, &node) in self.rays.of_face(face).iter().enumerate() {
                diagonal[node as usize] += size * (1.0 + penalty) * self.reference[k * (width + 1)];
            }
        }
        diagonal[..fixed].fill(f64::INFINITY);
        let (mut solution, mut search) = (vec![0.0; count], vec![0.0; count]);
        let (mut first, mut previous) = (0.0, 1.0);
        for _ in 0..300 {
            let size: f64 = residual.iter().zip(&diagonal).map(|(r, d)| r * r / d).sum();
            first = size.max(first);
            if size <= 1e-7 * first {
                break;
            }
            for (k, search) in search.iter_mut().enumerate() {
                *search = residual[k] / diagonal[k] + size / previous * *search;
            }
            let product = self.apply(1.0, &search);
            let step = size / search.iter().zip(&product).map(|(s, p)| s * p).sum::<f64>();
            solution.iter_mut().zip(&search).for_each(|(x, s)| *x += step * s);
            residual.iter_mut().zip(&product).for_each(|(r, p)| *r -= step * p);
            previous = size;
        }
        solution
    }
}
