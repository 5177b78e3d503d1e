//! Several numbers worked on at once, with the machine's vector instructions.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};
use std::ops::{Add, Div, Mul, Sub};

use pulp::{Simd, WithSimd, cast};

/// Points that are worked on at once.
pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];

/// Whether the machine multiplies and adds in one step. Without that, `mul_add` is a slow call.
#[derive(Clone, Copy)]
pub struct Fused(bool);

impl Fused {
    /// a b + c
    #[inline(always)]
    pub fn of(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }
}

/// Runs a closure, which must be `#[inline(always)]`, with the widest vectors that the machine has.
/// Taking it as `FnOnce` keeps the compiler from calling it through a shim that has only SSE2.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce(Fused) -> R) -> R {
    match pulp::Arch::new() {
        pulp::Arch::Scalar => work(Fused(false)),
        arch => arch.dispatch(
            #[inline(always)]
            || work(Fused(true)),
        ),
    }
}

/// One vector of the machine's, for arithmetic that the compiler would not vectorise by itself.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd>(pub S, pub S::f64s);

macro_rules! operators {
    ($($name:ident $method:ident $of_simd:ident),*) => {$(
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$of_simd(self.1, other.1))
            }
        }
    )*};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd> Wide<S> {
    /// So many of them fill [`LANES`].
    pub const PARTS: usize = LANES / S::F64_LANES;

    #[inline(always)]
    pub fn all(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// One of the vectors that some lanes fill.
    #[inline(always)]
    pub fn part(simd: S, lanes: &Lanes, part: usize) -> Self {
        Self(simd, S::as_simd_f64s(lanes).0[part])
    }

    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes, part: usize) {
        S::as_mut_simd_f64s(lanes).0[part] = self.1;
    }

    /// self b + c
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, b.1, c.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    /// `yes` where this is above the limit, and else `no`.
    #[inline(always)]
    pub fn above(self, limit: Self, yes: Self, no: Self) -> Self {
        Self(self.0, self.0.select_f64s(self.0.greater_than_f64s(self.1, limit.1), yes.1, no.1))
    }

    /// x Σ (sign x²)ᵏ / (2k + 1), over twice so many terms: the series of atanh and of atan.
    #[inline(always)]
    fn odd_series<const PAIRS: usize>(self, sign: f64) -> Self {
        let (simd, square) = (self.0, self * self * Self::all(self.0, sign));
        let (fourth, mut even, mut odd) =
            (square * square, Self::all(simd, 0.0), Self::all(simd, 0.0));
        for k in (0..PAIRS).rev() {
            even = even.mul_add(fourth, Self::all(simd, 1.0 / (4 * k + 1) as f64));
            odd = odd.mul_add(fourth, Self::all(simd, 1.0 / (4 * k + 3) as f64));
        }
        self * square.mul_add(odd, even)
    }

    /// Of positive normal numbers.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // Counting from √½ leaves a fraction between that and √2.
        const START: u64 = (SQRT_2 / 2.0).to_bits();
        const FRACTION: u64 = (1 << 52) - 1;
        let (simd, one) = (self.0, Self::all(self.0, 1.0));
        let shifted = simd.add_u64s(cast(self.1), simd.splat_u64s(1f64.to_bits() - START));
        let fraction = simd
            .add_u64s(simd.and_u64s(shifted, simd.splat_u64s(FRACTION)), simd.splat_u64s(START));
        let fraction = Self(simd, cast(fraction));
        // The last bits of 2⁵² count whole units.
        let mut exponent = shifted;
        for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut exponent)) {
            *bits = *bits >> 52 | 2f64.powi(52).to_bits();
        }
        let exponent = Self(simd, cast(exponent)) - Self::all(simd, 2f64.powi(52) + 1023.0);
        let half = ((fraction - one) / (fraction + one)).odd_series::<5>(1.0);
        exponent.mul_add(Self::all(simd, LN_2), half + half)
    }

    /// The angle of (x, self), which is 0 at the origin.
    #[inline(always)]
    pub fn atan2(self, x: Self) -> Self {
        let (simd, zero) = (self.0, Self::all(self.0, 0.0));
        let (up, along) = (Self(simd, simd.abs_f64s(self.1)), Self(simd, simd.abs_f64s(x.1)));
        let (less, more) = (up.above(along, along, up), up.above(along, up, along));
        // Past an eighth of a half turn, the angle is measured from the diagonal.
        let limit = more * Self::all(simd, SQRT_2 - 1.0);
        let tangent = less.above(limit, less - more, less)
            / (less.above(limit, less + more, more) + Self::all(simd, f64::MIN_POSITIVE));
        let angle =
            tangent.odd_series::<10>(-1.0) + less.above(limit, Self::all(simd, FRAC_PI_4), zero);
        let angle = up.above(along, Self::all(simd, FRAC_PI_2) - angle, angle);
        let angle = zero.above(x, Self::all(simd, PI) - angle, angle);
        zero.above(self, zero - angle, angle)
    }
}

/// Replaces each y by the angle of (x, y). Both lists hold whole [`LANES`].
pub fn angles(ys: &mut [f64], xs: &[f64]) {
    struct Angles<'a>(&'a mut [f64], &'a [f64]);

    impl WithSimd for Angles<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            for (y, &x) in S::as_mut_simd_f64s(self.0).0.iter_mut().zip(S::as_simd_f64s(self.1).0) {
                *y = Wide(simd, *y).atan2(Wide(simd, x)).1;
            }
        }
    }

    pulp::Arch::new().dispatch(Angles(ys, xs));
}

/// Replaces each value by its exponential, to a unit in the last place.
#[allow(clippy::needless_range_loop, reason = "index loops keep the lanes vectorised")]
pub fn exponentials(values: &mut [f64]) {
    /// Adding this leaves the nearest whole number in the last bits.
    const SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
    /// ln 2, in a part whose whole multiples are exact, and the rest.
    const PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    /// Within this, the result is a normal number.
    const ORDINARY: f64 = 700.0;
    const TERMS: usize = 13;
    vectorised(
        #[inline(always)]
        |fused| {
            for group in values.chunks_mut(4 * LANES) {
                let mut x = [0.0; 4 * LANES];
                x[..group.len()].copy_from_slice(group);
                let mut powers = x;
                for l in 0..x.len() {
                    let shifted = fused.of(x[l], LOG2_E, SHIFT);
                    let whole = shifted - SHIFT;
                    let rest = fused.of(-whole, PARTS[1], fused.of(-whole, PARTS[0], x[l]));
                    let (mut sum, mut factor) = (0.0, 1.0 / 6_227_020_800.0);
                    for k in (0..=TERMS).rev() {
                        sum = fused.of(sum, rest, if k < 2 { 1.0 } else { factor });
                        factor *= k as f64;
                    }
                    powers[l] = sum * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
                }
                group.copy_from_slice(&powers[..group.len()]);
                if x.iter().fold(false, |any, x| any | (x.abs() > ORDINARY)) {
                    let pairs = group.iter_mut().zip(x).filter(|(_, x)| x.abs() > ORDINARY);
                    pairs.for_each(|(value, x)| *value = x.exp());
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponentials_match_the_standard_library() {
        let ends =
            [0.0, -0.0, 709.7, 710.0, -740.0, -1e9, f64::MAX, f64::INFINITY, f64::NEG_INFINITY];
        let powers: Vec<f64> =
            (0..30_001).map(|k| 720.0 * f64::from(k).sin().powi(5)).chain(ends).collect();
        let mut found = [&powers[..], &[f64::NAN]].concat();
        exponentials(&mut found);
        assert!(found.pop().is_some_and(f64::is_nan));
        assert!(
            found
                .iter()
                .zip(powers)
                .all(|(found, x)| found.to_bits().abs_diff(x.exp().to_bits()) <= 1)
        );
    }

    #[test]
    fn logarithms_and_angles_match_the_standard_library() {
        let wide = |value| Wide::all(pulp::Scalar::new(), value);
        for turn in (0..30_000).map(|k| 0.37 * f64::from(k)) {
            let size = (600.0 * turn.sin().powi(5)).exp();
            let (x, y) = (size * turn.cos(), size * turn.sin());
            assert!((wide(size).ln().sum() - size.ln()).abs() <= 7e-16 * size.ln().abs());
            assert!((wide(y).atan2(wide(x)).sum() - y.atan2(x)).abs() < 5e-16);
        }
    }
}
