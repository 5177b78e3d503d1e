//! Turns Ctrl-C and SIGTERM into a flag while a run lasts, so that the run can clean up.

use std::sync::atomic::{AtomicBool, Ordering};

const SIGNALS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGTERM];

static IS_RAISED: AtomicBool = AtomicBool::new(false);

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

/// Holds the actions that were in force before.
pub struct Interrupt([libc::sigaction; 2]);

impl Interrupt {
    /// The same signal a second time ends the process at once.
    pub fn catch() -> Self {
        // SAFETY: all zeros is a valid `sigaction`, with an empty mask.
        let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
        action.sa_sigaction = raise as extern "C" fn(libc::c_int) as libc::sighandler_t;
        action.sa_flags = libc::SA_RESTART | libc::SA_RESETHAND;
        Self(SIGNALS.map(|signal| exchange(signal, &action)))
    }

    pub fn is_raised() -> bool {
        IS_RAISED.load(Ordering::Relaxed)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        for (signal, action) in SIGNALS.into_iter().zip(&self.0) {
            exchange(signal, action);
        }
    }
}
