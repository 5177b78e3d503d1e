//! Multipole expansions of several harmonic functions at once: U, the components of ∇U, and for
//! Green's identity the winding number.
//!
//! K(x − y) = Σ conj Υₙᵐ(y) Θₙᵐ(x), with the complex solid harmonics scaled so that shifting and
//! differentiating a series need no factors (Dehnen 2014). 2D has only the terms with m = n.

use std::array::from_fn;

use gravfem_mesh::vector::{Point, dot, scale, sub};
use gravfem_mesh::wide::{LANES, Lanes, Wide, vectorised};
use pulp::{Simd, WithSimd};

use super::charge::{Charge, Kind, position, weight};
use super::strip::Strip;

pub const MOST_ORDER: usize = 30;

/// The real and the imaginary parts.
type Coefficient<const C: usize> = [[f64; C]; 2];

#[derive(Clone)]
pub struct Expansion<const C: usize> {
    dim: usize,
    order: usize,
    pub centre: Point,
    /// The unit of length of its terms.
    pub radius: f64,
    /// Those with m ≥ 0.
    terms: Vec<Coefficient<C>>,
}

/// Index loops keep the columns and the lanes vectorised.
#[allow(clippy::needless_range_loop)]
impl<const C: usize> Expansion<C> {
    pub fn zero(dim: usize, order: usize, centre: Point, radius: f64) -> Self {
        let mut zero = Self { dim, order, centre, radius, terms: Vec::new() };
        zero.terms = vec![[[0.0; C]; 2]; zero.index(order, order) + 1];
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

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<C> {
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

    /// Of Σ weight K, for each of some weights at points within its radius.
    fn sums<const N: usize>(
        &self,
        groups: impl Iterator<Item = ([Lanes; 3], [Lanes; N])>,
    ) -> [Expansion<1>; N] {
        let mut sums = vec![[[[0.0; LANES]; N]; 2]; self.terms.len()];
        vectorised(
            #[inline(always)]
            |fused| {
                for (points, weights) in groups {
                    let at = from_fn(|k| points[k].map(|x| (x - self.centre[k]) / self.radius));
                    self.for_each_regular(
                        at,
                        #[inline(always)]
                        |index, harmonic| {
                            for part in 0..2 {
                                for c in 0..N {
                                    let sum = &mut sums[index][part][c];
                                    *sum = from_fn(|l| {
                                        fused.of(harmonic[part][l], weights[c][l], sum[l])
                                    });
                                }
                            }
                        },
                    );
                }
            },
        );
        let total = |l: Lanes| ((l[0] + l[4]) + (l[1] + l[5])) + ((l[2] + l[6]) + (l[3] + l[7]));
        from_fn(|c| self.like(sums.iter().map(|term| [0, 1].map(|part| [total(term[part][c])]))))
    }

    fn like<const N: usize>(&self, terms: impl Iterator<Item = Coefficient<N>>) -> Expansion<N> {
        let Self { dim, order, centre, radius, .. } = *self;
        Expansion { dim, order, centre, radius, terms: terms.collect() }
    }

    /// Columns that are not given are zero.
    fn of_columns(&self, columns: &[Expansion<1>]) -> Self {
        let entry = |k: usize, part: usize, c: usize| {
            columns.get(c).map_or(0.0, |own| own.terms[k][part][0])
        };
        self.like((0..self.terms.len()).map(|k| from_fn(|part| from_fn(|c| entry(k, part, c)))))
    }

    /// U, and its gradient.
    fn of_potential(&self, potential: Expansion<1>) -> Self {
        let [x, y, z] = [0, 1, 2].map(|axis| potential.derivative(axis));
        self.of_columns(&[potential, x, y, z])
    }

    fn sums_of<const N: usize>(
        &self,
        charges: &[Charge],
        weights: impl Fn(&Charge) -> [f64; N],
    ) -> [Expansion<1>; N] {
        let lanes = |group: &[Charge]| {
            let (mut at, mut columns) = (self.centre.map(|x| [x; LANES]), [[0.0; LANES]; N]);
            for (lane, charge) in group.iter().enumerate() {
                (0..3).for_each(|k| at[k][lane] = charge[k]);
                columns
                    .iter_mut()
                    .zip(weights(charge))
                    .for_each(|(own, weight)| own[lane] = weight);
            }
            (at, columns)
        };
        self.sums(charges.chunks(LANES).map(lanes))
    }

    /// With its centre, radius and order, of charges that lie within that radius.
    pub fn of_charges(&self, kind: Kind, charges: &[Charge]) -> Self {
        match kind {
            Kind::Sheet => self.of_columns(&self.sums_of(charges, |charge| {
                let [a, b, c] = weight(charge);
                [0.5 * dot(position(charge), [a, b, c]), -a, -b, -c]
            })),
            Kind::Dipole => self.of_potential(divergence(&self.sums_of(charges, weight), -1.0)),
            Kind::Mass | Kind::Green => {
                let [potential] = self.sums_of(charges, |charge| [weight(charge)[0]]);
                self.of_potential(potential)
            }
        }
    }

    /// The same for the layers of Green's identity.
    pub fn of_strips(&self, strips: &[Strip]) -> Self {
        let [mass, curl @ ..] = self.sums(
            strips.iter().map(|Strip { at, mass, curl: [a, b, c], .. }| (*at, [*mass, *a, *b, *c])),
        );
        let normals = self.sums(strips.iter().map(|strip| (strip.at, strip.normal)));
        let dipoles = self.sums(strips.iter().map(|strip| {
            (strip.at, strip.normal.map(|n| from_fn(|l| n[l] * strip.double_layer[l])))
        }));
        let [x, y, z] = [(0, 1, 2), (1, 2, 0), (2, 0, 1)].map(|(i, a, b)| {
            mass.derivative(i).plus(1.0, &curl[b].derivative(a)).plus(-1.0, &curl[a].derivative(b))
        });
        let winding = divergence(&normals, 0.25 / std::f64::consts::PI);
        self.of_columns(&[mass.plus(1.0, &divergence(&dipoles, -1.0)), x, y, z, winding])
    }

    fn plus(mut self, factor: f64, other: &Self) -> Self {
        let terms = self.terms.as_flattened_mut().as_flattened_mut().iter_mut();
        terms.zip(other.terms.as_flattened().as_flattened()).for_each(|(a, b)| *a += factor * b);
        self
    }

    /// With the terms of U times a factor for each degree, and the gradient of that.
    pub fn rescaled(&self, factor: impl Fn(usize) -> f64) -> Self {
        let terms = self.terms.iter().zip(self.pairs());
        self.of_potential(
            self.like(terms.map(|(term, (n, _))| term.map(|part| [part[0] * factor(n)]))),
        )
    }

    pub fn monopole(&self) -> f64 {
        self.terms[0][0][0]
    }

    /// Of every column.
    pub fn derivative(&self, axis: usize) -> Self {
        let lower = |n: usize, m: isize| -> Coefficient<C> {
            let Some((index, signs)) = n.checked_sub(1).and_then(|n| self.place(n, m)) else {
                return [[0.0; C]; 2];
            };
            from_fn(|part| self.terms[index][part].map(|value| value * signs[part] / self.radius))
        };
        let term = |(n, m): (usize, usize)| {
            if axis == 2 {
                return lower(n, m as isize).map(|part| part.map(|value| -value));
            }
            let (up, down) = (lower(n, m as isize + 1), lower(n, m as isize - 1));
            let mean = |part: usize, sign: f64| -> [f64; C] {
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
        let mut from = vec![[[0.0; C]; 2]; (order + 1).pow(2)];
        let mut by = vec![[0.0; 2]; (self.order + 1).pow(2)];
        for n in 0..=self.order {
            let power = ratio.powi(n as i32);
            for (k, m) in (n * n..).zip(-(n as isize)..=n as isize) {
                let Some((index, signs)) = self.place(n, m) else { continue };
                by[k] = from_fn(|part| signs[part] * shift[index][part]);
                if n <= order {
                    from[k] = from_fn(|part| {
                        other.terms[index][part].map(|term| power * signs[part] * term)
                    });
                }
            }
        }
        vectorised(
            #[inline(always)]
            |fused| {
                for (target, (n, m)) in (0..).zip(self.pairs()) {
                    // The terms times the shift's real parts, and times its imaginary parts.
                    let (mut real, mut imaginary) = ([[0.0; C]; 2], [[0.0; C]; 2]);
                    for k in 0..=n.min(order) {
                        // The term's order runs from `first` − k up, as the shift's runs down.
                        let (rest, first) = (n - k, (m + 2 * k).saturating_sub(n));
                        let terms = &from[k * k + first..(k + 1) * (k + 1)];
                        let shifts = &by[rest * rest..=rest * rest + n + m - first];
                        for (term, shift) in terms.iter().zip(shifts.iter().rev()) {
                            for part in 0..2 {
                                for c in 0..C {
                                    let (own, [re, im]) = (term[part][c], *shift);
                                    real[part][c] = fused.of(own, re, real[part][c]);
                                    imaginary[part][c] = fused.of(own, im, imaginary[part][c]);
                                }
                            }
                        }
                    }
                    let sum = &mut self.terms[target];
                    for c in 0..C {
                        sum[0][c] += real[0][c] - imaginary[1][c];
                        sum[1][c] += real[1][c] + imaginary[0][c];
                    }
                }
            },
        );
    }

    /// Each column at some points. A point takes the degrees n at which (radius/r)ⁿ is above its
    /// `least`, so its value does not depend on the others.
    pub fn at(&self, points: &[Lanes; 3], least: Lanes) -> [Lanes; C] {
        pulp::Arch::new().dispatch(Evaluation { expansion: self, points, least })
    }
}

struct Evaluation<'a, const C: usize> {
    expansion: &'a Expansion<C>,
    points: &'a [Lanes; 3],
    least: Lanes,
}

impl<const C: usize> WithSimd for Evaluation<'_, C> {
    type Output = [Lanes; C];

    /// The sums of one vector of points just fit in the registers.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Lanes; C] {
        let mut columns = [[0.0; LANES]; C];
        for part in 0..Wide::<S>::PARTS {
            for (column, total) in columns.iter_mut().zip(self.at_part(simd, part)) {
                total.store(column, part);
            }
        }
        columns
    }
}

/// Closures may be compiled without the dispatched instruction set.
#[allow(clippy::needless_range_loop)]
impl<const C: usize> Evaluation<'_, C> {
    #[inline(always)]
    fn at_part<S: Simd>(&self, simd: S, part: usize) -> [Wide<S>; C] {
        let Expansion { dim, order: most, centre, radius, ref terms } = *self.expansion;
        let (zero, one, radius) =
            (Wide::all(simd, 0.0), Wide::all(simd, 1.0), Wide::all(simd, radius));
        let mut d = [zero; 3];
        for k in 0..3 {
            d[k] = Wide::part(simd, &self.points[k], part) - Wide::all(simd, centre[k]);
        }
        let r = (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]).sqrt();
        let inverse = one / r.above(radius, r, radius);
        let (x, y, z, ratio) = (d[0] * inverse, d[1] * inverse, d[2] * inverse, radius * inverse);
        let (least, mut power, mut order) = (Wide::part(simd, &self.least, part), one, 0);
        // For each degree n: (radius/r)ⁿ where it is taken, and (2n + 1) z.
        let mut by_degree = [[zero; 2]; MOST_ORDER + 1];
        while order <= most {
            let fall = power.above(least, power, zero);
            if fall.sum() == 0.0 {
                break;
            }
            by_degree[order] = [fall, Wide::all(simd, (2 * order + 1) as f64) * z];
            (power, order) = (power * ratio, order + 1);
        }
        if dim == 2 {
            by_degree[0][0] = Wide::all(simd, 2.0) * by_degree[0][0] * inverse.ln();
        }
        let (mut total, mut cos, mut sin) = ([zero; C], one, zero);
        for m in 0..order {
            let (mut before, mut q, mut sums) = (zero, one, [[zero; C]; 2]);
            let (mut index, end) =
                (self.expansion.index(m, m), if dim == 3 { order } else { m + 1 });
            for n in m..end {
                let (term, [fall, rise]) = (&terms[index], by_degree[n]);
                let weighted = q * fall;
                for part in 0..2 {
                    for c in 0..C {
                        sums[part][c] =
                            Wide::all(simd, term[part][c]).mul_add(weighted, sums[part][c]);
                    }
                }
                (before, q) = (q, rise.mul_add(q, Wide::all(simd, BACK[m][n]) * before));
                index += n + 1;
            }
            for c in 0..C {
                total[c] = sums[0][c].mul_add(cos, sums[1][c].mul_add(sin, total[c]));
            }
            // From order 1 on, each term stands for that of the opposite order too.
            let growth = if dim == 3 { 2 * m + 1 } else { 2 * m.max(1) };
            let growth = Wide::all(simd, growth as f64 * if m == 0 { 2.0 } else { 1.0 });
            (cos, sin) = (growth * (cos * x - sin * y), growth * (sin * x + cos * y));
        }
        for c in 0..if dim == 3 { C } else { 0 } {
            total[c] = total[c] * inverse;
        }
        total
    }
}

/// `[m][n]`: m² − n², the recurrence's factor of the term before.
static BACK: [[f64; MOST_ORDER + 1]; MOST_ORDER + 1] = {
    let (mut table, mut k) = ([[0.0; MOST_ORDER + 1]; MOST_ORDER + 1], 0);
    while k < table.len() * table.len() {
        let (m, n) = (k / table.len(), k % table.len());
        table[m][n] = (m * m) as f64 - (n * n) as f64;
        k += 1;
    }
    table
};

fn divergence(vector: &[Expansion<1>; 3], factor: f64) -> Expansion<1> {
    let zero = vector[0].like(vector[0].terms.iter().map(|_| [[0.0]; 2]));
    (0..3).fold(zero, |sum, axis| sum.plus(factor, &vector[axis].derivative(axis)))
}
