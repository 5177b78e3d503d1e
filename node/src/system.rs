//! What the standard library does not offer.

use std::time::Duration;

fn processor_time(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes to `time`, which it leaves as it is if it fails.
    unsafe { libc::clock_gettime(clock, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The processor time of this process, less that of the calling thread. It tells a solver that is
/// slow from one that is stuck.
pub(crate) fn other_threads_time() -> Duration {
    let all = processor_time(libc::CLOCK_PROCESS_CPUTIME_ID);
    all.saturating_sub(processor_time(libc::CLOCK_THREAD_CPUTIME_ID))
}

/// Has the kernel end this process with its parent, even if it is stopped at the time.
pub(crate) fn die_with_parent() {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no pointers and only sets an attribute of this process.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
    }
}
