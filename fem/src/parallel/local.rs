//! Workers that are threads of one process.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::link::{Channel, Link, LinkError, Payload};

#[derive(Default)]
struct Mail {
    /// By sender, receiver and channel.
    queues: HashMap<(u32, u32, Channel), VecDeque<Payload>>,
    departed: Vec<u32>,
}

struct LocalLink {
    rank: u32,
    size: u32,
    shared: Arc<(Mutex<Mail>, Condvar)>,
}

/// The links of `size` workers that talk through memory. Dropping one fails those that wait for it.
pub fn local_cluster(size: usize) -> Vec<Arc<dyn Link>> {
    let shared = Arc::new((Mutex::default(), Condvar::new()));
    let size = size as u32;
    (0..size).map(|rank| Arc::new(LocalLink { rank, size, shared: shared.clone() }) as _).collect()
}

impl LocalLink {
    fn post(&self, change: impl FnOnce(&mut Mail)) {
        change(&mut self.shared.0.lock().unwrap_or_else(PoisonError::into_inner));
        self.shared.1.notify_all();
    }
}

impl Link for LocalLink {
    fn rank(&self) -> u32 {
        self.rank
    }

    fn size(&self) -> u32 {
        self.size
    }

    fn send(&self, to: u32, channel: Channel, payload: Payload) -> Result<(), LinkError> {
        self.post(|mail| {
            mail.queues.entry((self.rank, to, channel)).or_default().push_back(payload)
        });
        Ok(())
    }

    fn receive(&self, from: u32, channel: Channel) -> Result<Payload, LinkError> {
        let mut mail = self.shared.0.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let queue = mail.queues.get_mut(&(from, self.rank, channel));
            if let Some(payload) = queue.and_then(VecDeque::pop_front) {
                return Ok(payload);
            }
            if mail.departed.contains(&from) {
                return Err(LinkError::Lost(from));
            }
            mail = self.shared.1.wait(mail).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

impl Drop for LocalLink {
    fn drop(&mut self) {
        self.post(|mail| mail.departed.push(self.rank));
    }
}
