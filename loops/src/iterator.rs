//! A parallel iterator that halves itself through [`fork`].

use rayon::iter::plumbing::{
    Consumer, Folder, Producer, ProducerCallback, Reducer, UnindexedConsumer,
};
use rayon::iter::{Enumerate, IntoParallelIterator, MaxLen, MinLen, Zip};

use crate::fork::fork;
use crate::prelude::{IndexedParallelIterator, ParallelIterator};

/// The items of a parallel iterator. It has its own versions of the adaptors that would otherwise
/// take over the scheduling; so put those before a `map`.
pub struct Loop<I>(pub(crate) I);

impl<I: IndexedParallelIterator> Loop<I> {
    pub fn zip<J>(self, other: J) -> Loop<Zip<I, J::Iter>>
    where
        J: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        Loop(self.0.zip(other))
    }

    pub fn enumerate(self) -> Loop<Enumerate<I>> {
        Loop(self.0.enumerate())
    }

    pub fn with_min_len(self, least: usize) -> Loop<MinLen<I>> {
        Loop(self.0.with_min_len(least))
    }

    pub fn with_max_len(self, most: usize) -> Loop<MaxLen<I>> {
        Loop(self.0.with_max_len(most))
    }
}

impl<I: IndexedParallelIterator> ParallelIterator for Loop<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        self.drive(consumer)
    }

    fn opt_len(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

impl<I: IndexedParallelIterator> IndexedParallelIterator for Loop<I> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn drive<C: Consumer<I::Item>>(self, consumer: C) -> C::Result {
        let count = self.0.len();
        self.0.with_producer(Start { count, consumer })
    }

    fn with_producer<B: ProducerCallback<I::Item>>(self, callback: B) -> B::Output {
        self.0.with_producer(callback)
    }
}

struct Start<C> {
    count: usize,
    consumer: C,
}

impl<T, C: Consumer<T>> ProducerCallback<T> for Start<C> {
    type Output = C::Result;

    fn callback<P: Producer<Item = T>>(self, producer: P) -> C::Result {
        let share = Share::new(self.count, producer.min_len(), producer.max_len());
        run(share, false, producer, self.consumer)
    }
}

/// A run of items, and how much further it is to be divided.
#[derive(Clone, Copy)]
struct Share {
    count: usize,
    /// The fewest items that are worth a task.
    least: usize,
    /// Halved with the items, which are halved no more when this is 0.
    tasks: usize,
}

impl Share {
    fn new(count: usize, least: usize, most: usize) -> Self {
        let tasks = rayon::current_num_threads().max(count / most.max(1));
        Self { count, least: least.max(1), tasks }
    }

    /// A theft shows that threads are idle, so a stolen share is divided for all of them again.
    fn halves(self, stolen: bool) -> Option<[Self; 2]> {
        let low = self.count / 2;
        if low < self.least || (self.tasks == 0 && !stolen) {
            return None;
        }
        let idle = if stolen { rayon::current_num_threads() } else { 0 };
        let tasks = idle.max(self.tasks / 2);
        Some([low, self.count - low].map(|count| Self { count, tasks, ..self }))
    }
}

fn run<P: Producer, C: Consumer<P::Item>>(
    share: Share,
    stolen: bool,
    items: P,
    consumer: C,
) -> C::Result {
    if consumer.full() {
        return consumer.into_folder().complete();
    }
    let Some([low, high]) = share.halves(stolen) else {
        return items.fold_with(consumer.into_folder()).complete();
    };
    let (low_items, high_items) = items.split_at(low.count);
    let (of_low, of_high, reducer) = consumer.split_at(low.count);
    let (low, high) = fork(
        |stolen| run(low, stolen, low_items, of_low),
        |stolen| run(high, stolen, high_items, of_high),
    );
    reducer.reduce(low, high)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use crate::prelude::*;

    fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
    }

    #[test]
    fn items_keep_their_order_and_their_partners() {
        for (threads, count) in [(1, 0), (1, 5), (3, 1), (3, 2), (4, 1001)] {
            let mut squares: Vec<usize> = (0..count).map(|k| k * k).collect();
            let sums: Vec<usize> = on_threads(threads, || {
                let items = squares.par_iter_mut().zip(1..count + 1).enumerate();
                items.map(|(k, (square, next))| *square + k + next).collect()
            });
            assert!(sums.into_iter().eq((1..=count).map(|k| k * k)));
        }
    }

    #[test]
    fn tasks_keep_within_their_lengths() {
        on_threads(3, || {
            let all = || (0..1000).into_par_iter();
            let long = all().with_min_len(300).fold(|| 0, |count, _| count + 1);
            assert_eq!(long.collect::<Vec<_>>(), [500, 500]);
            let short = all().with_max_len(10).fold(|| 0, |count, _| count + 1);
            assert!(short.max().is_some_and(|longest| longest <= 10));
        });
    }

    /// This would hang if fewer threads took part.
    #[test]
    fn every_thread_gets_a_share() {
        let meeting = Barrier::new(5);
        let wait = |_| usize::from(meeting.wait().is_leader());
        assert_eq!(on_threads(5, || (0..5).into_par_iter().map(wait).sum::<usize>()), 1);
    }
}
