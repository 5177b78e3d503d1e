//! Moves vectors between two levels, each worker by itself.

use std::sync::Arc;

use crate::operator::{Interpolation, Strips};
use crate::parallel::Real;
use crate::space::{Finish, GROUP, Local, Space, overwrite};

pub(crate) trait Transfer<T>: Send + Sync {
    fn coarse_length(&self) -> usize;

    /// The transpose of `prolong`, from one partial vector to another.
    fn restrict(&self, fine: &[T], coarse: &mut [T]);

    /// Adds the interpolant of `coarse` to `fine`. Copies of a shared unknown round differently.
    fn prolong(&self, coarse: &[T], fine: &mut [T]);
}

/// Interpolation from one order to a higher one on the same cells.
pub(crate) struct OrderTransfer<T> {
    fine: Arc<Space>,
    coarse: Arc<Space>,
    up: Strips<T>,
    down: Strips<T>,
    /// One over the number of this worker's cells at each fine unknown; zero if it is fixed.
    shares: Vec<T>,
}

impl<T: Real> OrderTransfer<T> {
    pub fn new(fine: &Arc<Space>, coarse: &Arc<Space>, fixed: &[bool]) -> Self {
        let table = coarse.element.tabulate(&fine.element.nodes);
        let (rows, columns, nodes) = (fine.width(), coarse.width(), fine.element.width());
        let entry = |row: usize, column: usize| {
            f64::from(row / nodes == column / table.width)
                * table.values_at(row % nodes)[column % table.width]
        };
        let count = |block: usize, sums: &mut Local<T>| {
            let (cells, indices) =
                (fine.layout.blocks[block].cells.len(), &fine.blocks[block].indices);
            for (first, group) in (0..cells).step_by(GROUP).zip(indices.chunks(rows)) {
                for lanes in group {
                    let locals = lanes[..GROUP.min(cells - first)].iter();
                    locals.for_each(|&local| sums[usize::from(local)] += T::of(1.0));
                }
            }
        };
        let mut shares = vec![T::default(); fine.length()];
        fine.sweep_partial(&mut shares, &count, &|first, counts, shares| {
            for ((share, count), &fixed) in shares.iter_mut().zip(counts).zip(&fixed[first..]) {
                *share = T::of(if fixed { 0.0 } else { count.widen().recip() });
            }
        });
        Self {
            fine: fine.clone(),
            coarse: coarse.clone(),
            up: Strips::new((rows, columns), &entry, &|row| row / nodes),
            down: Strips::new((columns, rows), &|column, row| entry(row, column), &|column| {
                column / table.width
            }),
            shares,
        }
    }

    fn carry(&self, upward: bool, input: &[T], output: &mut [T], finish: Finish<T>) {
        let (from, to, matrix, weights) = if upward {
            (&self.coarse, &self.fine, &self.up, None)
        } else {
            (&self.fine, &self.coarse, &self.down, Some(&self.shares[..]))
        };
        let contribute = |block: usize, sums: &mut Local<T>| {
            from.with_block(block, input, weights, |input| {
                from.layout.context.simd.dispatch(Interpolation {
                    context: &from.layout.context,
                    matrix,
                    cells: from.layout.blocks[block].cells.len(),
                    input_indices: &from.blocks[block].indices,
                    input,
                    output_indices: &to.blocks[block].indices,
                    sums,
                });
            });
        };
        to.sweep_partial(output, &contribute, finish);
    }
}

impl<T: Real> Transfer<T> for OrderTransfer<T> {
    fn coarse_length(&self) -> usize {
        self.coarse.length()
    }

    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        self.carry(false, fine, coarse, &overwrite);
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        self.carry(true, coarse, fine, &|first, sums, fine| {
            let shares = sums.iter().zip(&self.shares[first..]);
            fine.iter_mut().zip(shares).for_each(|(value, (&sum, &share))| *value += sum * share);
        });
    }
}
