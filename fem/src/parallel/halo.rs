//! How a vector is spread over the workers.

use std::sync::Arc;

use gravfem_loops::prelude::*;

use super::chunks::{CHUNK, local_dot};
use super::context::Context;
use super::link::{Channel, LinkError};
use super::real::Real;

/// A worker's unknowns are: those it alone holds, the shared ones it owns, the other shared ones.
///
/// A vector is *partial* when the true value of a shared unknown is the sum of its copies, and
/// *whole* when every copy has the true value. Vectors are whole unless said otherwise.
#[derive(Clone)]
pub(crate) struct Halo {
    pub context: Arc<Context>,
    pub first_shared: usize,
    pub owned: usize,
    pub length: usize,
    /// By ascending rank: the unknowns shared with it, counted from `first_shared`, in an order on
    /// which both agree.
    pub neighbours: Vec<(u32, Vec<u32>)>,
}

impl Halo {
    /// Sends the shared part of a partial vector.
    pub fn begin<T: Real>(&self, shared: &[T]) -> Result<(), LinkError> {
        self.context.team.check()?;
        self.neighbours.iter().try_for_each(|(rank, unknowns)| {
            let values = unknowns.iter().map(|&k| shared[k as usize]).collect();
            self.context.team.send(*rank, Channel::Halo, values)
        })
    }

    /// Makes the shared part whole. Adding in the order of rank gives every copy the same bits.
    pub fn end<T: Real>(&self, shared: &mut [T]) -> Result<(), LinkError> {
        let team = &self.context.team;
        let add = |neighbours: &[(u32, Vec<u32>)], sums: &mut [T]| {
            neighbours.iter().try_for_each(|(rank, unknowns)| {
                let values: Vec<T> = team.receive(*rank, Channel::Halo, Some(unknowns.len()))?;
                unknowns.iter().zip(values).for_each(|(&k, value)| sums[k as usize] += value);
                Ok(())
            })
        };
        let (lower, higher) =
            self.neighbours.split_at(self.neighbours.partition_point(|n| n.0 < team.rank()));
        if !lower.is_empty() {
            let mut sums = vec![T::default(); shared.len()];
            add(lower, &mut sums)?;
            shared.iter_mut().zip(sums).for_each(|(own, sum)| *own += sum);
        }
        add(higher, shared)
    }

    /// Collective: makes a partial vector whole.
    pub fn sum<T: Real>(&self, values: &mut [T]) -> Result<(), LinkError> {
        self.begin(&values[self.first_shared..])?;
        self.end(&mut values[self.first_shared..])
    }

    /// Collective: makes a partial vector whole, and meanwhile sums a term from each worker.
    pub fn sum_with<T: Real>(&self, values: &mut [T], term: f64) -> Result<f64, LinkError> {
        self.begin(&values[self.first_shared..])?;
        let total = self.context.team.sum_one(term)?;
        self.end(&mut values[self.first_shared..])?;
        Ok(total)
    }

    /// Leaves each shared value to its owner alone.
    pub fn make_partial<T: Real>(&self, values: &mut [T]) {
        values[self.owned..].fill(T::default());
    }

    /// Collective: gives every copy the owner's value.
    pub fn spread<T: Real>(&self, values: &mut [T]) -> Result<(), LinkError> {
        self.make_partial(values);
        self.sum(values)
    }

    /// Collective: the greatest magnitude of an entry.
    pub fn greatest(&self, values: &[f64]) -> Result<f64, LinkError> {
        let of_chunk =
            |chunk: &[f64]| chunk.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        self.context.team.max(values.par_chunks(CHUNK).map(of_chunk).reduce(|| 0.0, f64::max))
    }

    /// Collective.
    pub fn dot<A: Real, B: Real>(&self, a: &[A], b: &[B]) -> Result<f64, LinkError> {
        self.context.team.sum_one(local_dot(&a[..self.owned], &b[..self.owned]))
    }
}
