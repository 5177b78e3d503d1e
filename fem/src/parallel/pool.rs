//! Work vectors that are reused, so that iterations allocate nothing large.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub(crate) struct Pools {
    pub single: Pool<f32>,
    pub double: Pool<f64>,
}

#[derive(Default)]
pub(crate) struct Pool<T>(Mutex<Vec<Vec<T>>>);

/// Starts on a cache line.
pub(crate) struct Buffer<'a, T> {
    pool: &'a Pool<T>,
    storage: Vec<T>,
    start: usize,
    length: usize,
}

const CACHE_LINE: usize = 64;

impl<T> Pool<T> {
    fn idle(&self) -> MutexGuard<'_, Vec<Vec<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn clear(&self) {
        self.idle().clear();
    }

    pub fn take(&self, length: usize) -> Buffer<'_, T>
    where
        T: Clone + Default,
    {
        let needed = length + CACHE_LINE / size_of::<T>();
        let mut idle = self.idle();
        let fitting = (0..idle.len()).filter(|&k| (needed..2 * needed).contains(&idle[k].len()));
        let reused = fitting.min_by_key(|&k| idle[k].len()).map(|k| idle.swap_remove(k));
        drop(idle);
        let storage = reused.unwrap_or_else(|| vec![T::default(); needed]);
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        Buffer { pool: self, storage, start, length }
    }
}

impl<T> Deref for Buffer<'_, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.length]
    }
}

impl<T> DerefMut for Buffer<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.length]
    }
}

impl<T> Drop for Buffer<'_, T> {
    fn drop(&mut self) {
        self.pool.idle().push(std::mem::take(&mut self.storage));
    }
}
