//! Work on several threads.

use std::sync::OnceLock;

use gravfem_loops::prelude::*;

/// In the order of the items, of any iterator.
pub fn map<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    of: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    Vec::from_iter(items).into_par_iter().map(&of).collect()
}

/// Fills a cell with the work of several threads. They are its own: a caller's rayon pool may all
/// be waiting for this cell, and a thread of it that helped could take up a task that asks again.
pub fn once<T: Send + Sync>(cell: &OnceLock<T>, make: impl Fn() -> T + Sync) -> &T {
    cell.get_or_init(|| {
        let mut made = None;
        on_new_threads(&mut || made = Some(make()));
        made.expect("it has run")
    })
}

fn on_new_threads(work: &mut (dyn FnMut() + Send)) {
    let Ok(pool) =
        rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build()
    else {
        return work();
    };
    let done = std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join());
    done.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}
