//! The loop over cells that every operator and load vector goes through.
//!
//! A block sums its cells' contributions in cache. Its private unknowns are then final, and the
//! caller's vector update runs on them at once. Its seam values go to slots of its own, which a
//! second pass adds up: no two threads write to one place, and no sum depends on their timing.

use gravfem_loops::prelude::*;
use gravfem_mesh::Lagrange;

use super::layout::LOCAL_LIMIT;
use super::numbering::Space;
use crate::parallel::{Buffer, CHUNK, Halo, LinkError, Real, for_chunks, serial_dot, split_by};

/// A block's values. Any `u16` is a valid index, so kernels need no bounds checks.
pub(crate) type Local<T> = [T; LOCAL_LIMIT];

/// `finish(first unknown, sums, piece of the output)` is called once for every unknown.
pub(crate) type Finish<'a, T> = &'a (dyn Fn(usize, &[T], &mut [T]) + Sync);

/// The [`Finish`] that stores the sums.
pub(crate) fn overwrite<T: Copy>(_first: usize, sums: &[T], output: &mut [T]) {
    output.copy_from_slice(sums);
}

/// The [`Finish`] that adds the sums.
pub(crate) fn accumulate<T: Real>(_first: usize, sums: &[T], output: &mut [T]) {
    output.iter_mut().zip(sums).for_each(|(total, &sum)| *total += sum);
}

fn as_local<'a, T>(buffer: &'a mut Buffer<'_, T>) -> &'a mut Local<T> {
    buffer.first_chunk_mut().expect("the buffer was taken at this length")
}

impl Space {
    /// Collective. `contribute(block, sums)` adds a block's contributions by local index. Blocks on
    /// the interface go first, so that the halo travels while the others are worked on.
    pub fn sweep<T: Real>(
        &self,
        output: &mut [T],
        contribute: &(dyn Fn(usize, &mut Local<T>) + Sync),
        finish: Finish<T>,
    ) -> Result<(), LinkError> {
        self.sweep_across(Some(&self.halo), output, contribute, finish)
    }

    /// The sums over this worker's cells alone, which make a partial vector.
    pub fn sweep_partial<T: Real>(
        &self,
        output: &mut [T],
        contribute: &(dyn Fn(usize, &mut Local<T>) + Sync),
        finish: Finish<T>,
    ) {
        self.sweep_across(None, output, contribute, finish).expect("only an exchange can fail");
    }

    fn sweep_across<T: Real>(
        &self,
        halo: Option<&Halo>,
        output: &mut [T],
        contribute: &(dyn Fn(usize, &mut Local<T>) + Sync),
        finish: Finish<T>,
    ) -> Result<(), LinkError> {
        let context = &self.layout.context;
        let mut slots = context.buffer::<T>(self.slots.item_count());
        let mut pass = |on_interface: bool, slots: &mut [T]| {
            let outputs = split_by(output, self.blocks.iter().map(|block| block.private.len())).0;
            let slots = split_by(slots, self.blocks.iter().map(|block| block.seam.len())).0;
            let tasks = outputs.into_iter().zip(slots).enumerate();
            let tasks: Vec<_> = tasks
                .filter(|task| self.layout.blocks[task.0].on_interface == on_interface)
                .collect();
            tasks.into_par_iter().with_max_len(1).for_each(|(index, (output, slots))| {
                let (block, mut buffer) = (&self.blocks[index], context.buffer(LOCAL_LIMIT));
                let sums = as_local(&mut buffer);
                sums[..=block.count()].fill(T::default());
                contribute(index, sums);
                let (private, seam) = sums[..block.count()].split_at(block.private.len());
                finish(block.private.start, private, output);
                slots.copy_from_slice(seam);
            });
        };
        let first_shared = self.halo.first_shared;
        let mut shared = context.buffer::<T>(self.length() - first_shared);
        pass(true, &mut slots);
        for_chunks(&mut shared, &|first, sums| self.add_slots(first_shared + first, &slots, sums));
        halo.map_or(Ok(()), |halo| halo.begin(&shared))?;
        pass(false, &mut slots);
        for_chunks(&mut output[self.first_seam..first_shared], &|first, output| {
            let sums = &mut context.buffer(CHUNK)[..output.len()];
            self.add_slots(self.first_seam + first, &slots, sums);
            finish(self.first_seam + first, sums, output);
        });
        halo.map_or(Ok(()), |halo| halo.end(&mut shared))?;
        for_chunks(&mut output[first_shared..], &|first, output| {
            finish(first_shared + first, &shared[first..][..output.len()], output);
        });
        Ok(())
    }

    fn add_slots<T: Real>(&self, first: usize, slots: &[T], sums: &mut [T]) {
        for (key, sum) in (first - self.first_seam..).zip(sums) {
            *sum = match *self.slots.get(key) {
                [a, b] => slots[a as usize] + slots[b as usize],
                ref others => {
                    others.iter().fold(T::default(), |sum, &slot| sum + slots[slot as usize])
                }
            };
        }
    }

    /// Runs `work` on a block's entries of a vector, each times its weight if there are weights.
    pub fn with_block<T: Real>(
        &self,
        index: usize,
        values: &[T],
        weights: Option<&[T]>,
        work: impl FnOnce(&Local<T>),
    ) {
        let (block, mut buffer) = (&self.blocks[index], self.layout.context.buffer(LOCAL_LIMIT));
        let local = as_local(&mut buffer);
        let (private, seam) = local.split_at_mut(block.private.len());
        let seam = seam.iter_mut().zip(block.seam.iter().map(|&unknown| unknown as usize));
        if let Some(weights) = weights {
            let pairs = values[block.private.clone()].iter().zip(&weights[block.private.clone()]);
            private
                .iter_mut()
                .zip(pairs)
                .for_each(|(local, (&value, &weight))| *local = value * weight);
            seam.for_each(|(local, unknown)| *local = values[unknown] * weights[unknown]);
        } else {
            private.copy_from_slice(&values[block.private.clone()]);
            seam.for_each(|(local, unknown)| *local = values[unknown]);
        }
        local[block.count()] = T::default();
        work(local);
    }

    /// Collective: the sum of the vectors that `of_cell(scratch, cell, (block, position), nodal)`
    /// writes into the zeroed `nodal` for each cell.
    pub fn assemble<S: Default>(
        &self,
        of_cell: impl Fn(&mut S, usize, (usize, usize), &mut [f64]) + Sync,
    ) -> Result<Vec<f64>, LinkError> {
        let contribute = |block: usize, sums: &mut Local<f64>| {
            let (mut scratch, mut nodal) = (S::default(), vec![0.0; self.width()]);
            for (position, &cell) in self.layout.blocks[block].cells.iter().enumerate() {
                of_cell(&mut scratch, cell as usize, (block, position), &mut nodal);
                let pairs = self.locals(block, position).zip(&mut nodal);
                pairs.for_each(|(local, value)| sums[local] += std::mem::take(value));
            }
        };
        let mut total = vec![0.0; self.length()];
        self.sweep(&mut total, &contribute, &overwrite)?;
        Ok(total)
    }

    /// Collective: a field from its values in each cell that it lives on, as `[component][node]`.
    pub fn averaged(
        &self,
        of_cell: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>, LinkError> {
        let support = self.fields[0].support.as_deref();
        let over_support = |of_cell: &(dyn Fn(usize, &mut [f64]) + Sync)| {
            self.assemble(|(), cell, _, nodal| {
                if support.is_none_or(|support| support.copies[cell].is_some()) {
                    of_cell(cell, nodal);
                }
            })
        };
        let (sums, counts) = (over_support(&of_cell)?, over_support(&|_, nodal| nodal.fill(1.0))?);
        Ok(sums.into_par_iter().zip(counts).map(|(sum, count)| sum / count).collect())
    }

    /// Collective: the same field of another order, as one of this.
    pub fn interpolated(&self, from: &Self, values: &[f64]) -> Result<Vec<f64>, LinkError> {
        let table = from.element.tabulate(&self.element.nodes);
        self.averaged(|cell, nodal| {
            let given: Vec<f64> = from.unknowns_of(cell).map(|k| values[k]).collect();
            for (nodal, given) in
                nodal.chunks_mut(self.element.width()).zip(given.chunks(table.width))
            {
                (0..)
                    .zip(nodal)
                    .for_each(|(k, value)| *value = serial_dot(table.values_at(k), given));
            }
        })
    }

    /// Collective: whether `marked(cell, lattice index)` holds for an unknown in any of its cells.
    pub fn mark(
        &self,
        marked: impl Fn(usize, [u8; 4]) -> bool + Sync,
    ) -> Result<Vec<bool>, LinkError> {
        let counts = self.assemble(|(), cell, _, nodal| {
            let nodes = nodal.iter_mut().zip(self.element.lagrange.lattice().iter().cycle());
            nodes.for_each(|(count, &index)| *count = f64::from(marked(cell, index)));
        })?;
        Ok(counts.par_iter().map(|&count| count > 0.0).collect())
    }

    /// Collective: the unknowns on the outer sphere.
    pub fn on_outer_sphere(&self) -> Result<Vec<bool>, LinkError> {
        let outer_faces = &self.layout.cells.outer_faces;
        self.mark(|cell, index| {
            outer_faces[cell] != 0 && outer_faces[cell] & !Lagrange::support(index) != 0
        })
    }
}
