use super::pool::{Buffer, Pools};
use super::real::Real;
use super::simd::InstructionSet;
use super::team::Team;

/// What every part of one worker's solver shares.
pub(crate) struct Context {
    pub team: Team,
    pub simd: InstructionSet,
    pools: Pools,
}

impl Context {
    pub fn new(team: Team) -> Self {
        Self { team, simd: InstructionSet::detect(), pools: Pools::default() }
    }

    /// A vector of unspecified contents, which is kept for reuse when dropped.
    pub fn buffer<T: Real>(&self, length: usize) -> Buffer<'_, T> {
        T::pool(&self.pools).take(length)
    }

    /// Frees the vectors kept for reuse.
    pub fn release_buffers(&self) {
        self.pools.single.clear();
        self.pools.double.clear();
    }
}
