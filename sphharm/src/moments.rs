//! Sums of solid harmonics over many weighted points, one point in each SIMD lane.

use pulp::{Arch, Simd, WithSimd};

use crate::{Basis, Point};

/// Points that are buffered for one pass; a multiple of every group size.
const BATCH: usize = 256;
/// Vectors in flight, which hides the recurrence's latency.
const UNROLL: usize = 4;
const MAX_LANES: usize = 8;

/// Accumulates Σ w R_k(x) (`K` = 1) or Σ w·∇R_k(x) (`K` = 3) for every function R_k of a basis.
pub struct Moments<'a, const K: usize> {
    basis: &'a Basis,
    /// For each term of the recurrence, rescaled so that Q_l = z Q_(l−1) − b r² Q_(l−2): −b, and
    /// the factor that undoes the scaling.
    monic: Vec<[f64; 2]>,
    coordinates: [[f64; BATCH]; 3],
    weights: [[f64; BATCH]; K],
    filled: usize,
    /// `[term][weight][cosine, sine][lane]`
    sums: Vec<f64>,
    lanes: usize,
}

impl<'a, const K: usize> Moments<'a, K> {
    /// The rescaled recurrence falls like 2^−l, which suits degrees up to this.
    pub const MAX_DEGREE: usize = 900;

    pub fn new(basis: &'a Basis) -> Self {
        let mut monic: Vec<[f64; 2]> = Vec::new();
        let mut terms = basis.recurrence().iter();
        for m in 0..=basis.lmax() {
            if basis.dim() == 2 {
                monic.push([0.0, if m == 0 { 1.0 } else { 2f64.sqrt() } * basis.constant()]);
            }
            let (mut factor, mut last) = (1.0, 1.0);
            for &[a, b] in terms.by_ref().take(basis.lmax() + 1 - m) {
                factor *= a;
                monic.push([-b / (a * last), factor]);
                last = a;
            }
        }
        let sums = vec![0.0; monic.len() * K * 2 * MAX_LANES];
        let (coordinates, weights) = ([[0.0; BATCH]; 3], [[0.0; BATCH]; K]);
        Self { basis, monic, coordinates, weights, filled: 0, sums, lanes: 1 }
    }

    #[inline]
    pub fn add(&mut self, point: Point, weight: [f64; K]) {
        let slot = self.filled;
        self.coordinates.iter_mut().zip(point).for_each(|(row, value)| row[slot] = value);
        self.weights.iter_mut().zip(weight).for_each(|(row, value)| row[slot] = value);
        self.filled += 1;
        if self.filled == BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.weights.iter_mut().for_each(|row| row[self.filled..].fill(0.0));
        Arch::new().dispatch(&mut *self);
        self.filled = 0;
    }

    /// The sums, in the order of the basis.
    pub fn finish(mut self) -> Vec<f64> {
        self.flush();
        if K == 1 {
            return self.plain_sums(0);
        }
        self.basis.against_gradients(&std::array::from_fn::<_, K, _>(|axis| self.plain_sums(axis)))
    }

    fn plain_sums(&self, weight: usize) -> Vec<f64> {
        let mut plain = vec![0.0; self.basis.count()];
        let terms =
            (0..=self.basis.lmax()).flat_map(|m| (m..=self.top_degree(m)).map(move |l| (l, m)));
        for (term, (l, m)) in terms.enumerate() {
            let total = |part: usize| {
                let lanes =
                    &self.sums[((term * K + weight) * 2 + part) * self.lanes..][..self.lanes];
                self.monic[term][1] * lanes.iter().sum::<f64>()
            };
            let planar = self.basis.dim() == 2;
            plain[if planar { 2 * m } else { l * l + l + m }] = total(0);
            if m > 0 {
                plain[if planar { 2 * m - 1 } else { l * l + l - m }] = total(1);
            }
        }
        plain
    }

    fn top_degree(&self, m: usize) -> usize {
        if self.basis.dim() == 2 { m } else { self.basis.lmax() }
    }
}

impl<const K: usize> WithSimd for &mut Moments<'_, K> {
    type Output = ();

    // Closures would be compiled without the dispatched instruction set unless inlined, so the
    // body keeps to index loops.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn with_simd<S: Simd>(self, simd: S) {
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        self.lanes = lanes;
        let (lmax, planar) = (self.basis.lmax(), self.basis.dim() == 2);
        let sums = S::as_mut_simd_f64s(&mut self.sums).0;
        let zero = simd.splat_f64s(0.0);
        for start in (0..self.filled).step_by(UNROLL * lanes) {
            let [x, y, z] = &self.coordinates;
            let (x, y, z) = (group::<S>(x, start), group::<S>(y, start), group::<S>(z, start));
            let mut r2 = [zero; UNROLL];
            let (mut cos, mut sin) = ([[zero; UNROLL]; K], [[zero; UNROLL]; K]);
            for u in 0..UNROLL {
                let ring = simd.mul_add_e_f64s(x[u], x[u], simd.mul_f64s(y[u], y[u]));
                r2[u] = simd.mul_add_e_f64s(z[u], z[u], ring);
            }
            for k in 0..K {
                cos[k] = group::<S>(&self.weights[k], start);
            }
            let mut term = 0;
            for m in 0..=lmax {
                let length = if planar { 1 } else { lmax + 1 - m };
                let (mut before, mut q) = ([zero; UNROLL], [simd.splat_f64s(1.0); UNROLL]);
                for step in 1..=length {
                    let sums = &mut sums[term * 2 * K..][..2 * K];
                    term += 1;
                    let b = simd.splat_f64s(if step < length { self.monic[term][0] } else { 0.0 });
                    for u in 0..UNROLL {
                        for k in 0..K {
                            sums[2 * k] = simd.mul_add_e_f64s(q[u], cos[k][u], sums[2 * k]);
                            sums[2 * k + 1] = simd.mul_add_e_f64s(q[u], sin[k][u], sums[2 * k + 1]);
                        }
                        let lower = simd.mul_f64s(simd.mul_f64s(b, r2[u]), before[u]);
                        (before[u], q[u]) = (q[u], simd.mul_add_e_f64s(z[u], q[u], lower));
                    }
                }
                for k in 0..K {
                    for u in 0..UNROLL {
                        let (c, s) = (cos[k][u], sin[k][u]);
                        cos[k][u] = simd.sub_f64s(simd.mul_f64s(c, x[u]), simd.mul_f64s(s, y[u]));
                        sin[k][u] = simd.mul_add_e_f64s(s, x[u], simd.mul_f64s(c, y[u]));
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn group<S: Simd>(row: &[f64; BATCH], start: usize) -> [S::f64s; UNROLL] {
    let vectors = S::as_simd_f64s(&row[start..]).0;
    [vectors[0], vectors[1], vectors[2], vectors[3]]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_directions;

    #[test]
    fn match_sums_taken_point_by_point() {
        for (dim, lmax) in [(2, 0), (2, 30), (3, 0), (3, 1), (3, 9), (3, 300)] {
            let basis = Basis::new(dim, lmax);
            let series: Vec<f64> = (0..basis.count()).map(|k| (k as f64 + 1.0).sin()).collect();
            let slopes = [0, 1, 2].map(|axis| basis.differentiate(&series, axis));
            let (mut plain, mut directed) = (Moments::<1>::new(&basis), Moments::<3>::new(&basis));
            let mut exact = [0.0; 2];
            for (k, direction) in test_directions(dim, BATCH + 11).into_iter().enumerate() {
                let point = direction.map(|c| c * (1.0 - 0.001 * k as f64));
                let weight = [1.0, 2.0, 3.0].map(|f| (f * k as f64).cos());
                plain.add(point, [weight[0]]);
                directed.add(point, weight);
                exact[0] += weight[0] * basis.series(&series, point);
                exact[1] +=
                    (0..3).map(|a| weight[a] * basis.series(&slopes[a], point)).sum::<f64>();
            }
            for (moments, exact) in [plain.finish(), directed.finish()].iter().zip(exact) {
                let found: f64 = moments.iter().zip(&series).map(|(q, c)| q * c).sum();
                assert!(
                    (found - exact).abs() < 1e-10 * (1.0 + exact.abs()),
                    "{dim}D, degree {lmax}"
                );
            }
        }
    }
}
