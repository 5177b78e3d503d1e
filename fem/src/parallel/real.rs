//! One set of kernels serves f64, which CG works in, and f32, which the multigrid cycle works in.

use std::ops::{Add, AddAssign, Mul, Sub};

use bytemuck::Pod;
use pulp::Simd;

use super::link::Payload;
use super::pool::{Pool, Pools};

pub(crate) trait Real:
    Pod
    + Default
    + Send
    + Sync
    + PartialEq
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    type Vector<S: Simd>: Pod;

    fn of(value: f64) -> Self;
    fn widen(self) -> f64;
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// `a * b + c`
    fn fused<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    fn product<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn sum<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn difference<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn pack(values: Vec<Self>) -> Payload;
    fn unpack(payload: Payload) -> Option<Vec<Self>>;
    fn pool(pools: &Pools) -> &Pool<Self>;
}

macro_rules! real {
    ($scalar:ty, $vector:ident, $splat:ident, $fused:ident, [$($operation:ident = $instruction:ident),*], $variant:ident, $pool:ident) => {
        impl Real for $scalar {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }

            #[inline(always)]
            fn fused<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$fused(a, b, c)
            }

            $(
                #[inline(always)]
                fn $operation<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                    simd.$instruction(a, b)
                }
            )*

            fn pack(values: Vec<Self>) -> Payload {
                Payload::$variant(values)
            }

            fn unpack(payload: Payload) -> Option<Vec<Self>> {
                if let Payload::$variant(values) = payload { Some(values) } else { None }
            }

            fn pool(pools: &Pools) -> &Pool<Self> {
                &pools.$pool
            }
        }
    };
}

real!(
    f32,
    f32s,
    splat_f32s,
    mul_add_e_f32s,
    [product = mul_f32s, sum = add_f32s, difference = sub_f32s],
    Single,
    single
);
real!(
    f64,
    f64s,
    splat_f64s,
    mul_add_e_f64s,
    [product = mul_f64s, sum = add_f64s, difference = sub_f64s],
    Double,
    double
);
