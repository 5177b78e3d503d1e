//! The three-term recurrence of Chebyshev iteration.

use crate::parallel::Real;

/// next = `current` × x + `previous` × the x before it + `gain` × the relaxed residual
#[derive(Clone, Copy)]
pub(crate) struct Step<T> {
    current: T,
    previous: Option<T>,
    pub gain: T,
}

impl<T: Real> Step<T> {
    /// The steps that best damp the eigenvalues from `bottom` to `top`.
    pub fn sequence(bottom: f64, top: f64, from_zero: bool) -> impl Iterator<Item = Self> {
        let (centre, radius) = ((top + bottom) / 2.0, (top - bottom) / 2.0);
        let mut ratio = radius / centre;
        let later = std::iter::repeat_with(move || {
            let before = ratio;
            ratio = (2.0 * centre / radius - before).recip();
            (ratio * before, 2.0 * ratio / radius)
        });
        std::iter::once((0.0, centre.recip())).chain(later).enumerate().map(
            move |(k, (momentum, gain))| Self {
                current: T::of(1.0 + momentum),
                previous: (k > usize::from(from_zero)).then(|| T::of(-momentum)),
                gain: T::of(gain),
            },
        )
    }

    /// `output` holds the x before `x`, and gets the next.
    #[inline(always)]
    pub fn take(self, x: &[T], relaxed: impl Iterator<Item = T>, output: &mut [T]) {
        let terms = output
            .iter_mut()
            .zip(x.iter().zip(relaxed).map(|(&x, z)| self.current * x + self.gain * z));
        match self.previous {
            Some(previous) => terms.for_each(|(output, term)| *output = previous * *output + term),
            None => terms.for_each(|(output, term)| *output = term),
        }
    }
}
