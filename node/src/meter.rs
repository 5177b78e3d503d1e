//! Counts what the solver sends, and how long it waits and computes, and stops it when told to.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use gravfem_fem::{Channel, Link, LinkError, Payload};

use crate::message::Effort;

pub(crate) struct Meter {
    link: Arc<dyn Link>,
    effort: Mutex<Effort>,
    is_called_off: AtomicBool,
}

impl Meter {
    pub fn new(link: Arc<dyn Link>) -> Self {
        Self { link, effort: Mutex::default(), is_called_off: AtomicBool::new(false) }
    }

    pub fn call_off(&self) {
        self.is_called_off.store(true, Ordering::Relaxed);
    }

    /// Does some work, and gives the effort so far. Time not spent waiting counts as computing.
    pub fn measure<T>(&self, work: impl FnOnce() -> T) -> (T, Effort) {
        let (start, waited_before) = (Instant::now(), self.effort().waiting_seconds);
        let result = work();
        let mut effort = self.effort();
        let waited = effort.waiting_seconds - waited_before;
        effort.computing_seconds += (start.elapsed().as_secs_f64() - waited).max(0.0);
        (result, *effort)
    }

    fn effort(&self) -> MutexGuard<'_, Effort> {
        self.effort.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Link for Meter {
    fn rank(&self) -> u32 {
        self.link.rank()
    }

    fn size(&self) -> u32 {
        self.link.size()
    }

    fn check(&self) -> Result<(), LinkError> {
        if self.is_called_off.load(Ordering::Relaxed) {
            return Err(LinkError::Cancelled);
        }
        self.link.check()
    }

    fn send(&self, to: u32, channel: Channel, payload: Payload) -> Result<(), LinkError> {
        let bytes = match &payload {
            Payload::Single(values) => size_of_val(values.as_slice()),
            Payload::Double(values) => size_of_val(values.as_slice()),
        };
        let mut effort = self.effort();
        let traffic = match channel {
            Channel::Halo => &mut effort.halo,
            Channel::Coefficients => &mut effort.coefficients,
            Channel::Collective => &mut effort.collective,
        };
        traffic.messages += 1;
        traffic.bytes += bytes as u64;
        drop(effort);
        self.link.send(to, channel, payload)
    }

    fn receive(&self, from: u32, channel: Channel) -> Result<Payload, LinkError> {
        let start = Instant::now();
        let received = self.link.receive(from, channel);
        self.effort().waiting_seconds += start.elapsed().as_secs_f64();
        received
    }
}
