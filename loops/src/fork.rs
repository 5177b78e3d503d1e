//! Running two things at once.

/// A piece of work, which is told whether another thread has stolen it.
type Task<'a> = &'a mut (dyn FnMut(bool) + Send);

#[inline(never)]
fn run_both(first: Task, second: Task) {
    rayon::join_context(|at| first(at.migrated()), |at| second(at.migrated()));
}

/// As [`join`], and each is told whether it was stolen.
pub(crate) fn fork<A: Send, B: Send>(
    first: impl FnOnce(bool) -> A + Send,
    second: impl FnOnce(bool) -> B + Send,
) -> (A, B) {
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut a, mut b) = (None, None);
    let mut run_first = |stolen| a = first.take().map(|work| work(stolen));
    let mut run_second = |stolen| b = second.take().map(|work| work(stolen));
    run_both(&mut run_first, &mut run_second);
    a.zip(b).expect("both tasks have run")
}

/// Calls both, at once if a thread is free.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    fork(|_| first(), |_| second())
}
