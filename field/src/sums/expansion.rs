//! Multipole expansions of four harmonic functions at once: U, and the components of ∇U.
//!
//! K(x − y) = Σ conj Υₙᵐ(y) Θₙᵐ(x), with the complex solid harmonics scaled so that shifting and
//! differentiating a series need no factors (Dehnen 2014). 2D has only the terms with m = n.

use std::array::from_fn;

use gravfem_mesh::vector::{Point, dot, scale, sub};

use super::charge::{Charge, Kind, position, weight};
use gravfem_mesh::wide::{LANES, Lanes, vectorised};

pub const MOST_ORDER: usize = 30;

type Columns = [f64; 4];
/// The real and the imaginary parts.
type Term = [Columns; 2];

#[derive(Clone)]
pub struct Expansion {
    dim: usize,
    order: usize,
    pub centre: Point,
    /// The unit of length of its terms.
    pub radius: f64,
    /// Those with m ≥ 0.
    terms: Vec<Term>,
}

/// Index loops keep the columns and the lanes vectorised.
#[allow(clippy::needless_range_loop)]
impl Expansion {
    pub fn zero(dim: usize, order: usize, centre: Point, radius: f64) -> Self {
        let mut zero = Self { dim, order, centre, radius, terms: Vec::new() };
        zero.terms = vec![[[0.0; 4]; 2]; zero.index(order, order) + 1];
        zero
    }

    #[inline(always)]
    fn index(&self, n: usize, m: usize) -> usize {
        if self.dim == 3 { n * (n + 1) / 2 + m } else { n }
    }

    /// The highest degree that has the order m.
    #[inline(always)]
    fn top(&self, m: usize) -> usize {
        if self.dim == 3 { self.order } else { m }
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (order, planar) = (self.order, self.dim == 2);
        (0..=order).flat_map(move |n| (if planar { n } else { 0 }..=n).map(move |m| (n, m)))
    }

    /// Where a term of any order is kept, and the signs of its parts.
    #[inline(always)]
    fn place(&self, n: usize, m: isize) -> Option<(usize, [f64; 2])> {
        let exists = if self.dim == 3 { m.unsigned_abs() <= n } else { m == n as isize };
        let sign = if m < 0 && m % 2 != 0 { -1.0 } else { 1.0 };
        exists.then(|| (self.index(n, m.unsigned_abs()), [sign, if m < 0 { -sign } else { sign }]))
    }

    /// Calls `visit(index, Υ)` for each term, at several points in units of the radius.
    #[inline(always)]
    fn for_each_regular(&self, [x, y, z]: [Lanes; 3], mut visit: impl FnMut(usize, [Lanes; 2])) {
        let r2: Lanes = from_fn(|l| x[l] * x[l] + y[l] * y[l] + z[l] * z[l]);
        let (mut cos, mut sin) = ([1.0; LANES], [0.0; LANES]);
        for m in 0..=self.order {
            let (mut before, mut q) = ([0.0; LANES], [1.0; LANES]);
            for n in m..=self.top(m) {
                visit(self.index(n, m), [from_fn(|l| q[l] * cos[l]), from_fn(|l| q[l] * sin[l])]);
                let (a, b) = ((2 * n + 1) as f64, (((n + 1).pow(2) - m * m) as f64).recip());
                (before, q) = (q, from_fn(|l| b * (a * z[l] * q[l] - r2[l] * before[l])));
            }
            let share = 0.5 / (m + 1) as f64;
            (cos, sin) = (
                from_fn(|l| share * (cos[l] * x[l] - sin[l] * y[l])),
                from_fn(|l| share * (sin[l] * x[l] + cos[l] * y[l])),
            );
        }
    }

    /// This zero expansion, filled with charges that lie within its radius.
    pub fn of_charges(mut self, kind: Kind, charges: &[Charge]) -> Self {
        let mut sums = vec![[[[0.0; LANES]; 4]; 2]; self.terms.len()];
        let used = if kind == Kind::Mass { 1 } else { 4 };
        vectorised(
            #[inline(always)]
            |fused| {
                for group in charges.chunks(LANES) {
                    let (mut at, mut columns) = ([[0.0; LANES]; 3], [[0.0; LANES]; 4]);
                    for (lane, charge) in group.iter().enumerate() {
                        let (y, w) = (position(charge), weight(charge));
                        columns[0][lane] = if kind == Kind::Mass { w[0] } else { 0.5 * dot(y, w) };
                        for k in 0..3 {
                            at[k][lane] = (y[k] - self.centre[k]) / self.radius;
                            columns[k + 1][lane] = -w[k];
                        }
                    }
                    self.for_each_regular(
                        at,
                        #[inline(always)]
                        |index, harmonic| {
                            for c in 0..used {
                                for part in 0..2 {
                                    let sum = &mut sums[index][part][c];
                                    *sum = from_fn(|l| {
                                        fused.of(harmonic[part][l], columns[c][l], sum[l])
                                    });
                                }
                            }
                        },
                    );
                }
            },
        );
        self.terms =
            sums.iter().map(|term| term.map(|part| part.map(|l| l.iter().sum()))).collect();
        if kind == Kind::Dipole {
            // The other columns hold −∫ ρ u K, whose divergence is U.
            let slopes = [0, 1, 2].map(|axis| self.derivative(axis).terms);
            for (k, term) in self.terms.iter_mut().enumerate() {
                (0..2).for_each(|part| {
                    term[part][0] = (0..3).map(|a| slopes[a][k][part][a + 1]).sum()
                });
            }
        }
        if kind == Kind::Sheet { self } else { self.with_slopes() }
    }

    /// Fills the other columns with the gradient of the first.
    fn with_slopes(mut self) -> Self {
        for axis in 0..3 {
            for (slope, k) in self.derivative(axis).terms.into_iter().zip(0..) {
                (0..2).for_each(|part| self.terms[k][part][axis + 1] = slope[part][0]);
            }
        }
        self
    }

    /// From a sheet's expansion about the origin to that of the mass inside it. For a harmonic R of
    /// degree n, ∫ R dV = ∮ R y·n dS / (n + dim).
    pub fn into_enclosed_mass(mut self) -> Self {
        for (term, (n, _)) in (0..).zip(self.pairs()) {
            (0..2).for_each(|part| self.terms[term][part][0] *= 2.0 / (n + self.dim) as f64);
        }
        self.with_slopes()
    }

    pub fn monopole(&self) -> f64 {
        self.terms[0][0][0]
    }

    /// Of every column.
    pub fn derivative(&self, axis: usize) -> Self {
        let lower = |n: usize, m: isize| -> Term {
            let Some((index, signs)) = n.checked_sub(1).and_then(|n| self.place(n, m)) else {
                return [[0.0; 4]; 2];
            };
            from_fn(|part| self.terms[index][part].map(|value| value * signs[part] / self.radius))
        };
        let term = |(n, m): (usize, usize)| {
            if axis == 2 {
                return lower(n, m as isize).map(|part| part.map(|value| -value));
            }
            let (up, down) = (lower(n, m as isize + 1), lower(n, m as isize - 1));
            let mean = |part: usize, sign: f64| -> Columns {
                from_fn(|c| 0.5 * (up[part][c] + sign * down[part][c]))
            };
            if axis == 0 {
                [mean(0, -1.0), mean(1, -1.0)]
            } else {
                [mean(1, 1.0), mean(0, 1.0).map(|value| -value)]
            }
        };
        Self { terms: self.pairs().map(term).collect(), ..*self }
    }

    /// Adds an expansion about another centre.
    pub fn add_shifted(&mut self, other: &Self) {
        let offset = scale(sub(other.centre, self.centre), self.radius.recip());
        let mut shift = vec![[0.0; 2]; self.terms.len()];
        self.for_each_regular(offset.map(|x| [x; LANES]), |k, [re, im]| shift[k] = [re[0], im[0]]);
        // Both with every order, as `[n² + n + m]`, so that the sums over orders run straight.
        let (ratio, order) = (other.radius / self.radius, other.order.min(self.order));
        let mut from = vec![[0.0; 8]; (order + 1).pow(2)];
        let mut by = vec![[0.0; 2]; (self.order + 1).pow(2)];
        for n in 0..=self.order {
            let power = ratio.powi(n as i32);
            for (k, m) in (n * n..).zip(-(n as isize)..=n as isize) {
                let Some((index, signs)) = self.place(n, m) else { continue };
                by[k] = from_fn(|part| signs[part] * shift[index][part]);
                if n <= order {
                    from[k] = from_fn(|c| power * signs[c / 4] * other.terms[index][c / 4][c % 4]);
                }
            }
        }
        vectorised(
            #[inline(always)]
            |fused| {
                for (target, (n, m)) in (0..).zip(self.pairs()) {
                    // The terms times the shift's real parts, and times its imaginary parts.
                    let (mut real, mut imaginary) = ([0.0; 8], [0.0; 8]);
                    for k in 0..=n.min(order) {
                        // The term's order runs from `first` − k up, as the shift's runs down.
                        let (rest, first) = (n - k, (m + 2 * k).saturating_sub(n));
                        let terms = &from[k * k + first..(k + 1) * (k + 1)];
                        let shifts = &by[rest * rest..=rest * rest + n + m - first];
                        for (term, shift) in terms.iter().zip(shifts.iter().rev()) {
                            for c in 0..8 {
                                real[c] = fused.of(term[c], shift[0], real[c]);
                                imaginary[c] = fused.of(term[c], shift[1], imaginary[c]);
                            }
                        }
                    }
                    let sum = &mut self.terms[target];
                    for c in 0..4 {
                        sum[0][c] += real[c] - imaginary[c + 4];
                        sum[1][c] += real[c + 4] + imaginary[c];
                    }
                }
            },
        );
    }

    /// Each column at some points. A point takes the degrees n at which (radius/r)ⁿ is above its
    /// `least`, so its value does not depend on the others.
    pub fn at(&self, points: &[Lanes; 3], least: Lanes) -> [Lanes; 4] {
        vectorised(
            #[inline(always)]
            |fused| {
                let d: [Lanes; 3] = from_fn(|k| from_fn(|l| points[k][l] - self.centre[k]));
                let r: Lanes = from_fn(|l| {
                    (d[0][l] * d[0][l] + d[1][l] * d[1][l] + d[2][l] * d[2][l])
                        .sqrt()
                        .max(self.radius)
                });
                let [x, y, z]: [Lanes; 3] = from_fn(|k| from_fn(|l| d[k][l] / r[l]));
                let (mut falls, mut power, mut order) =
                    ([[0.0; LANES]; MOST_ORDER + 1], [1.0; LANES], 0);
                let ratio: Lanes = from_fn(|l| self.radius / r[l]);
                while order <= self.order
                    && (0..LANES).fold(false, |any, l| any | (power[l] > least[l]))
                {
                    falls[order] = from_fn(|l| if power[l] > least[l] { power[l] } else { 0.0 });
                    power = from_fn(|l| power[l] * ratio[l]);
                    order += 1;
                }
                if self.dim == 2 {
                    falls[0] = from_fn(|l| -2.0 * falls[0][l] * r[l].ln());
                }
                let mut total = [[0.0; LANES]; 4];
                let (mut cos, mut sin) = ([1.0; LANES], [0.0; LANES]);
                for m in 0..order {
                    let (mut before, mut q, mut sums) =
                        ([0.0; LANES], [1.0; LANES], [[[0.0; LANES]; 4]; 2]);
                    for n in m..order.min(self.top(m) + 1) {
                        let (term, weighted): (_, Lanes) =
                            (&self.terms[self.index(n, m)], from_fn(|l| q[l] * falls[n][l]));
                        for part in 0..2 {
                            for c in 0..4 {
                                sums[part][c] = from_fn(|l| {
                                    fused.of(term[part][c], weighted[l], sums[part][c][l])
                                });
                            }
                        }
                        let (a, b) = ((2 * n + 1) as f64, (n * n - m * m) as f64);
                        (before, q) = (q, from_fn(|l| fused.of(a * z[l], q[l], -b * before[l])));
                    }
                    for c in 0..4 {
                        total[c] = from_fn(|l| {
                            total[c][l] + sums[0][c][l] * cos[l] + sums[1][c][l] * sin[l]
                        });
                    }
                    // From order 1 on, each term stands for that of the opposite order too.
                    let growth = if self.dim == 3 { 2 * m + 1 } else { 2 * m.max(1) };
                    let growth = growth as f64 * if m == 0 { 2.0 } else { 1.0 };
                    (cos, sin) = (
                        from_fn(|l| growth * (cos[l] * x[l] - sin[l] * y[l])),
                        from_fn(|l| growth * (sin[l] * x[l] + cos[l] * y[l])),
                    );
                }
                if self.dim == 3 {
                    total.map(|column| from_fn(|l| column[l] / r[l]))
                } else {
                    total
                }
            },
        )
    }
}
