//! The vector instructions that the kernels use, chosen at run time.

use pulp::{Arch, WithSimd};

#[derive(Clone, Copy, Debug)]
pub(crate) enum InstructionSet {
    Native(Arch),
    /// Plain arithmetic on vectors as wide as AVX-512's, to test that layout on any machine.
    #[cfg(test)]
    Widest,
}

impl InstructionSet {
    /// The best one here, unless `GRAVFEM_SIMD` asks for `avx2` or `portable`.
    pub fn detect() -> Self {
        Self::Native(match std::env::var("GRAVFEM_SIMD").as_deref() {
            Ok("portable") => Arch::Scalar,
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
            _ => Arch::new(),
        })
    }

    pub fn dispatch<K: WithSimd>(self, kernel: K) -> K::Output {
        match self {
            Self::Native(arch) => arch.dispatch(kernel),
            #[cfg(test)]
            Self::Widest => pulp::Simd::vectorize(pulp::Scalar512b, kernel),
        }
    }
}
