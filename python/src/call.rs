//! Runs the library on threads of its own, while the caller's thread waits without the GIL.
//!
//! Only that thread ever enters the interpreter: it watches for Ctrl-C, and runs the user's
//! functions. So work that outlives an interrupted call, or the interpreter, can do no harm.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{SolveError, raised};

const GLANCE: Duration = Duration::from_millis(50);
/// Interrupted work has this long to clear up. A mesher or a set-up goes on alone to its end.
const GRACE: Duration = Duration::from_secs(1);
/// As the main thread of a program has.
const STACK_BYTES: usize = 8 << 20;

type Task = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;
/// Its result has no type, so that the threads and channels are compiled once for all calls.
type Work = Box<dyn FnOnce(&Caller) -> Result<Box<dyn Any + Send>, gravfem::Error> + Send>;

/// The waiting thread, as the work sees it.
#[derive(Clone)]
pub struct Caller {
    tasks: Sender<Task>,
    has_left: Arc<AtomicBool>,
}

thread_local! {
    static CALLER: RefCell<Option<Caller>> = const { RefCell::new(None) };
}

/// Each call has a pool to itself, so that a user's function may call again. Each is kept with its
/// process, since a fork has none of its parent's threads.
static IDLE: Mutex<Vec<(u32, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Caller {
    pub fn of_this_thread() -> Option<Self> {
        CALLER.with_borrow(Clone::clone)
    }

    pub fn has_left(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let has_left = self.has_left.clone();
        move || has_left.load(Ordering::Relaxed)
    }

    /// `None` if the task raised an exception, which the call then raises, or the caller has left.
    pub fn ask<T: Send + 'static>(
        &self,
        task: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        let (answer, answered) = mpsc::channel();
        self.tasks.send(Box::new(move |py| task(py).map(|value| drop(answer.send(value))))).ok()?;
        answered.recv().ok()
    }
}

fn take_pool() -> PyResult<Arc<ThreadPool>> {
    let mut idle = locked(&IDLE);
    if let Some(place) = idle.iter().rposition(|(process, _)| *process == std::process::id()) {
        return Ok(idle.swap_remove(place).1);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    pool.map(Arc::new)
        .map_err(|cause| SolveError::new_err(format!("cannot start threads: {cause}")))
}

pub fn call<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&Caller) -> Result<T, gravfem::Error> + Send + 'static,
) -> PyResult<T> {
    let result = wait_for(py, Box::new(move |caller| Ok(Box::new(work(caller)?) as _)))?;
    Ok(*result.downcast().expect("the result is that of this work"))
}

fn wait_for(py: Python, work: Work) -> PyResult<Box<dyn Any + Send>> {
    let ((tasks, mut inbox), (finish, finished)) = (mpsc::channel::<Task>(), mpsc::channel());
    let (has_left, pool) = (Arc::<AtomicBool>::default(), take_pool()?);
    let caller = Caller { tasks, has_left: has_left.clone() };
    pool.clone().spawn(move || {
        CALLER.set(Some(caller.clone()));
        let outcome = catch_unwind(AssertUnwindSafe(|| work(&caller)));
        CALLER.set(None);
        locked(&IDLE).push((std::process::id(), pool));
        drop(finish.send(outcome));
    });
    loop {
        let waiting = &mut inbox;
        let done = match py.detach(move || waiting.recv_timeout(GLANCE)) {
            Ok(task) => task(py),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => break,
        };
        if let Err(exception) = done.and_then(|()| py.check_signals()) {
            has_left.store(true, Ordering::Relaxed);
            drop(inbox);
            py.detach(move || drop(finished.recv_timeout(GRACE)));
            return Err(exception);
        }
    }
    match finished.recv() {
        Ok(Ok(outcome)) => outcome.map_err(raised),
        _ => Err(SolveError::new_err(
            "gravfem met a fault of its own; standard error has the details",
        )),
    }
}
