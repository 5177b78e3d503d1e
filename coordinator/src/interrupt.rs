//! Turns Ctrl-C and SIGTERM into a flag while a run lasts, so that the run can clean up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

const SIGNALS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGTERM];

static IS_RAISED: AtomicBool = AtomicBool::new(false);

/// The number of runs, and the actions that were in force before the first.
static RUNS: Mutex<(usize, Vec<libc::sigaction>)> = Mutex::new((0, Vec::new()));

extern "C" fn raise(_signal: libc::c_int) {
    IS_RAISED.store(true, Ordering::Relaxed);
}

fn exchange(signal: libc::c_int, action: &libc::sigaction) -> libc::sigaction {
    let mut before = *action;
    // SAFETY: both pointers are to live values. The handler is either `raise`, which only stores
    // to an atomic, or the one that was in force before.
    unsafe { libc::sigaction(signal, action, &raw mut before) };
    before
}

pub(crate) struct Interrupt(());

impl Interrupt {
    /// The same signal a second time ends the process at once.
    pub fn catch() -> Self {
        let (count, earlier) = &mut *RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        if *count == 0 {
            IS_RAISED.store(false, Ordering::Relaxed);
            // SAFETY: all zeros is a valid `sigaction`, with an empty mask.
            let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
            action.sa_sigaction = raise as extern "C" fn(libc::c_int) as libc::sighandler_t;
            action.sa_flags = libc::SA_RESTART | libc::SA_RESETHAND;
            *earlier = SIGNALS.iter().map(|&signal| exchange(signal, &action)).collect();
        }
        *count += 1;
        Self(())
    }

    pub fn is_raised(&self) -> bool {
        IS_RAISED.load(Ordering::Relaxed)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        let (count, earlier) = &mut *RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        if *count == 0 {
            for (signal, action) in SIGNALS.into_iter().zip(earlier) {
                exchange(signal, action);
            }
        }
    }
}
