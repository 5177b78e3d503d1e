//! Chebyshev smoothing over point or line Jacobi.

use gravfem_loops::prelude::*;

use super::chebyshev::Step;
use super::lines::Lines;
use crate::operator::{Banded, Operator};
use crate::parallel::{Buffer, CHUNK, Context, LinkError, Real, for_chunks};
use crate::space::{Finish, Nodes, overwrite};

const LANCZOS_STEPS: usize = 10;
/// Lanczos approaches the top eigenvalue from below.
const SAFETY: f64 = 1.08;
/// Times the degree squared: the ratio of the greatest eigenvalue that is damped to the least.
const RANGE: f64 = 1.8;
/// By how much a bound on the eigenvalues is raised, once it has proved too low.
pub(super) const WIDENING: f64 = 1.3;

pub(crate) struct Smoother<T> {
    /// Zero for an unknown that is fixed.
    inverse_diagonal: Vec<T>,
    lines: Option<Lines<T>>,
    degree: usize,
    /// A bound on the eigenvalues of the operator divided by its Jacobi blocks.
    top: f64,
    /// The factor by which a term that was added to the operator since may exceed that bound.
    pub headroom: f64,
}

/// The [`crate::space::Finish`] that stores `right` less the product.
pub(super) fn residual<T: Real>(right: &[T]) -> impl Fn(usize, &[T], &mut [T]) + Sync {
    move |first, product, output| {
        for (output, (&right, &product)) in
            output.iter_mut().zip(right[first..].iter().zip(product))
        {
            *output = right - product;
        }
    }
}

impl<T: Real> Smoother<T> {
    /// Collective. A zero on the diagonal marks a fixed unknown.
    pub fn new(
        operator: &dyn Operator<T>,
        diagonal: &[f64],
        lines: Option<Lines<T>>,
        degree: usize,
    ) -> Result<Self, LinkError> {
        let invert = |&entry: &f64| T::of(if entry > 0.0 { entry.recip() } else { 0.0 });
        let inverse_diagonal = diagonal.par_iter().map(invert).collect();
        let mut smoother = Self { inverse_diagonal, lines, degree, top: 0.0, headroom: 1.0 };
        smoother.top = SAFETY * smoother.top_eigenvalue(operator, diagonal)?;
        Ok(smoother)
    }

    /// Collective: for a level of some order, along any radial lines.
    pub fn of_order(
        operator: &(impl Operator<T> + Banded),
        diagonal: &[f64],
        degree: usize,
    ) -> Result<Self, LinkError> {
        let has_lines = operator.space().element.kind == Nodes::Equispaced;
        let lines = has_lines.then(|| Lines::new(operator, diagonal)).transpose()?;
        Self::new(operator, diagonal, lines, degree)
    }

    pub fn top(&self) -> f64 {
        self.top
    }

    pub fn widen(&mut self) {
        self.top *= WIDENING;
    }

    /// Hands the residual divided by the Jacobi blocks to `finish`.
    fn relax(&self, context: &Context, residual: &[T], output: &mut [T], finish: Finish<T>) {
        let lines = self.lines.as_ref().map(|lines| (lines, lines.solve(context, residual)));
        for_chunks(output, &|first, output| {
            let relaxed = &mut context.buffer(CHUNK)[..output.len()];
            let pairs = residual[first..].iter().zip(&self.inverse_diagonal[first..]);
            relaxed.iter_mut().zip(pairs).for_each(|(z, (&r, &inverse))| *z = inverse * r);
            lines.iter().for_each(|(lines, solutions)| lines.pick(solutions, first, relaxed));
            finish(first, relaxed, output);
        });
    }

    /// Collective: improves `x`, which is taken to be zero if `from_zero`.
    pub fn smooth<'a>(
        &self,
        operator: &dyn Operator<T>,
        right: &[T],
        from_zero: bool,
        x: &mut Buffer<'a, T>,
        work: &mut Buffer<'a, T>,
    ) -> Result<(), LinkError> {
        let context = &*operator.halo().context;
        let lagged = operator.lagged((!from_zero).then_some(&x[..]))?;
        let operator = lagged.as_deref().unwrap_or(operator);
        let top = self.headroom * self.top;
        let range = RANGE * (self.degree * self.degree) as f64;
        for (k, step) in Step::sequence(top / range, top, from_zero).take(self.degree).enumerate() {
            if from_zero && k == 0 {
                self.relax(context, right, work, &|_, relaxed, next| {
                    next.iter_mut().zip(relaxed).for_each(|(next, &z)| *next = step.gain * z);
                });
            } else if self.lines.is_some() {
                let mut remainder = context.buffer(x.len());
                operator.apply(x, &mut remainder, &residual(right))?;
                self.relax(context, &remainder, work, &|first, relaxed, next| {
                    step.take(&x[first..], relaxed.iter().copied(), next)
                });
            } else {
                operator.apply(x, work, &|first, product, next| {
                    let remainder = right[first..]
                        .iter()
                        .zip(product)
                        .map(|(&right, &product)| right - product);
                    let relaxed = remainder
                        .zip(&self.inverse_diagonal[first..])
                        .map(|(r, &inverse)| r * inverse);
                    step.take(&x[first..], relaxed, next);
                })?;
            }
            std::mem::swap(x, work);
        }
        Ok(())
    }

    /// Collective: the Lanczos process on the operator divided by its Jacobi blocks.
    fn top_eigenvalue(
        &self,
        operator: &dyn Operator<T>,
        diagonal: &[f64],
    ) -> Result<f64, LinkError> {
        let (halo, context) = (operator.halo(), &*operator.halo().context);
        let [mut current, mut next, mut relaxed] =
            [(); 3].map(|()| context.buffer::<T>(halo.length));
        let seed = u64::from(context.team.rank()) << 40;
        for_chunks(&mut current, &|first, values| {
            for (index, value) in (first..).zip(values) {
                *value = T::of(noise(seed + index as u64) * diagonal[index].sqrt());
            }
        });
        halo.spread(&mut current)?;
        for_chunks(&mut next, &|_, next| next.fill(T::default()));
        let (mut tridiagonal, mut last_norm) = (Vec::new(), f64::INFINITY);
        for step in 0..LANCZOS_STEPS {
            self.relax(context, &current, &mut relaxed, &overwrite);
            let norm = halo.dot(&current, &relaxed)?.sqrt();
            if norm.is_nan() || norm < 1e-4 {
                break;
            }
            let (scale, back) = (T::of(norm.recip()), T::of(norm / last_norm));
            operator.apply(&relaxed, &mut next, &|_, product, before| {
                before
                    .iter_mut()
                    .zip(product)
                    .for_each(|(v, &product)| *v = scale * product - back * *v);
            })?;
            let along = halo.dot(&next, &relaxed)? / norm;
            let share = T::of(along / norm);
            for_chunks(&mut next, &|first, next| {
                next.iter_mut()
                    .zip(&current[first..])
                    .for_each(|(v, &current)| *v = *v - share * current);
            });
            tridiagonal.push((along, if step == 0 { 0.0 } else { norm }));
            std::mem::swap(&mut current, &mut next);
            last_norm = norm;
        }
        Ok(greatest_eigenvalue(&tridiagonal).max(1.0))
    }
}

/// A fixed pseudo-random number in [−1, 1), by the SplitMix64 mixer.
pub(crate) fn noise(seed: u64) -> f64 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits as i64 as f64 / 2f64.powi(63)
}

/// Of a symmetric tridiagonal matrix, given as each diagonal entry and the entry before it.
fn greatest_eigenvalue(rows: &[(f64, f64)]) -> f64 {
    let exceeds_all = |bound: f64| {
        let pivot = |last: f64, &(diagonal, side): &(f64, f64)| {
            Some(bound - diagonal - side * side / last).filter(|&pivot| pivot > 0.0)
        };
        rows.iter().try_fold(1.0, pivot).is_some()
    };
    let (mut low, mut high) =
        (0.0, rows.iter().map(|(diagonal, side)| diagonal + 2.0 * side).sum::<f64>());
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if exceeds_all(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_the_top_eigenvalue_of_the_second_difference() {
        let rows: Vec<_> = (0..9).map(|k| (2.0, f64::from(k > 0))).collect();
        let exact = 2.0 + 2.0 * (std::f64::consts::PI / 10.0).cos();
        assert!((super::greatest_eigenvalue(&rows) - exact).abs() < 1e-9);
    }
}
