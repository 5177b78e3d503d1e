//! Turns Ctrl-C and SIGTERM into a flag while a run lasts, so that the run can clean up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError::Timeout, Sender};
use std::time::Duration;

use super::streams::say;
use crate::Error;

const SIGNALS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGTERM];
/// How long a run has to stop by itself, which takes it a tenth of this unless it is busy.
const GRACE: Duration = Duration::from_secs(1);
const GLANCE: Duration = Duration::from_millis(50);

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

pub struct Interrupt {
    before: [libc::sigaction; 2],
    /// Dropping it sends the watching thread home.
    lifeline: Option<Sender<()>>,
}

impl Interrupt {
    /// The same signal a second time ends the process at once.
    pub fn catch() -> Self {
        // SAFETY: all zeros is a valid `sigaction`, with an empty mask.
        let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
        action.sa_sigaction = raise as extern "C" fn(libc::c_int) as libc::sighandler_t;
        action.sa_flags = libc::SA_RESTART | libc::SA_RESETHAND;
        Self { before: SIGNALS.map(|signal| exchange(signal, &action)), lifeline: None }
    }

    /// Ends the process if the flag goes unheeded, as it does in a long sum, in METIS or on a slow
    /// disk. That loses nothing: the folder withstands a kill, and local workers end with it.
    pub fn or_exit(mut self, first: impl FnOnce() + Send + 'static) -> Self {
        let (watch, dropped) = mpsc::channel();
        let outlasts = move |time| dropped.recv_timeout(time) == Err(Timeout);
        let wait = move || {
            while !Self::is_raised() && outlasts(GLANCE) {}
            if outlasts(GRACE) {
                first();
                say(&format!("error: {}", Error::cancelled()));
                // SAFETY: it takes no pointers. `exit` would run destructors under busy threads.
                unsafe { libc::_exit(1) }
            }
        };
        self.lifeline = std::thread::Builder::new().spawn(wait).is_ok().then_some(watch);
        self
    }

    pub fn is_raised() -> bool {
        IS_RAISED.load(Ordering::Relaxed)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        for (signal, action) in SIGNALS.into_iter().zip(&self.before) {
            exchange(signal, action);
        }
    }
}
