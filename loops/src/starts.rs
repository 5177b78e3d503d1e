//! The ways to start a [`Loop`], under the names that rayon gives them.

use rayon::iter::{IndexedParallelIterator, IntoParallelIterator};
use rayon::slice::{Chunks, ChunksMut, Iter, IterMut, ParallelSlice, ParallelSliceMut};

use crate::Loop;

pub trait IntoLoop: IntoParallelIterator<Iter: IndexedParallelIterator> + Sized {
    fn into_par_iter(self) -> Loop<Self::Iter> {
        Loop(IntoParallelIterator::into_par_iter(self))
    }
}

impl<T: IntoParallelIterator<Iter: IndexedParallelIterator>> IntoLoop for T {}

pub trait SliceLoops<T: Sync>: ParallelSlice<T> {
    fn par_iter(&self) -> Loop<Iter<'_, T>> {
        IntoLoop::into_par_iter(self.as_parallel_slice())
    }

    fn par_chunks(&self, length: usize) -> Loop<Chunks<'_, T>> {
        Loop(ParallelSlice::par_chunks(self, length))
    }
}

impl<T: Sync> SliceLoops<T> for [T] {}

pub trait SliceLoopsMut<T: Send>: ParallelSliceMut<T> {
    fn par_iter_mut(&mut self) -> Loop<IterMut<'_, T>> {
        IntoLoop::into_par_iter(self.as_parallel_slice_mut())
    }

    fn par_chunks_mut(&mut self, length: usize) -> Loop<ChunksMut<'_, T>> {
        Loop(ParallelSliceMut::par_chunks_mut(self, length))
    }

    fn par_sort_unstable(&mut self)
    where
        T: Ord,
    {
        ParallelSliceMut::par_sort_unstable(self);
    }
}

impl<T: Send> SliceLoopsMut<T> for [T] {}
