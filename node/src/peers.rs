//! The solver's [`Link`] over QUIC, for one attempt.
//!
//! Each pair of workers that talk has one connection. The lower rank dials when it first sends to
//! the other or waits for it. Connections and queues end with the attempt, so no message can pass
//! from one attempt to the next.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gravfem_fem::{Channel, Link, LinkError, Payload};
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use crate::credentials::Role;
use crate::frame::{FrameError, PARCEL_VALUES};
use crate::message::{Assignment, Greeting, Parcel, Trouble};
use crate::transport::Endpoint;
use crate::wire::{Arrival, Wire, WireError};

/// Every exchange of the solver awaits an answer, so a sound peer is never more than a few messages
/// ahead. Refusing the excess, unlike pausing the sender, cannot deadlock.
pub(crate) const MOST_QUEUED: usize = 64;
/// In one message, which is far more than a subdomain can have.
const MOST_VALUES: usize = 1 << 28;

struct Peer {
    outbox: UnboundedSender<Parcel>,
    /// Takes the connection from a lower rank.
    door: Option<oneshot::Sender<Wire>>,
    task: AbortHandle,
}

#[derive(Default)]
struct State {
    peers: HashMap<u32, Peer>,
    inbox: HashMap<(u32, Channel), VecDeque<Payload>>,
    awaited: Option<(u32, Channel)>,
    is_called_off: bool,
}

struct Shared {
    assignment: Assignment,
    endpoint: Endpoint,
    timeout: Option<Duration>,
    runtime: Handle,
    complain: Box<dyn Fn(Trouble) + Send + Sync>,
    state: Mutex<State>,
    arrived: Condvar,
    arrivals: AtomicU64,
}

#[derive(Clone)]
pub(crate) struct Peers(Arc<Shared>);

impl Peers {
    /// Must be called on the network thread. With no time-out, a silent peer is waited for.
    pub fn new(
        assignment: Assignment,
        endpoint: Endpoint,
        timeout: Option<Duration>,
        complain: impl Fn(Trouble) + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            assignment,
            endpoint,
            timeout,
            runtime: Handle::current(),
            complain: Box::new(complain),
            state: Mutex::default(),
            arrived: Condvar::new(),
            arrivals: AtomicU64::new(0),
        }))
    }

    /// Takes a connection that a lower rank of this attempt has made.
    pub fn admit(&self, from: u32, wire: Wire) {
        let door = self.peer(&mut self.state(), from).ok().and_then(|peer| peer.door.take());
        if let Some(door) = door {
            drop(door.send(wire));
        }
    }

    /// Closes every connection, and makes every call fail from now on.
    pub fn call_off(&self) {
        let mut state = self.state();
        state.peers.values().for_each(|peer| peer.task.abort());
        *state = State { is_called_off: true, ..State::default() };
        self.0.arrived.notify_all();
    }

    pub fn is_waiting(&self) -> bool {
        self.state().awaited.is_some()
    }

    /// Grows as data comes in.
    pub fn arrivals(&self) -> u64 {
        self.0.arrivals.load(Ordering::Relaxed)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn peer<'a>(&self, state: &'a mut State, rank: u32) -> Result<&'a mut Peer, LinkError> {
        if state.is_called_off {
            return Err(LinkError::Cancelled);
        }
        if rank >= self.size() || rank == self.rank() {
            return Err(LinkError::Lost(rank));
        }
        Ok(state.peers.entry(rank).or_insert_with(|| {
            let (outbox, queue) = mpsc::unbounded_channel();
            let (door, visitor) = oneshot::channel();
            let task = self.0.runtime.spawn(self.clone().converse(rank, visitor, queue));
            Peer { outbox, door: Some(door), task: task.abort_handle() }
        }))
    }

    /// A lost peer is reported to the coordinator, which calls the attempt off.
    async fn converse(
        self,
        rank: u32,
        visitor: oneshot::Receiver<Wire>,
        mut queue: UnboundedReceiver<Parcel>,
    ) {
        let wire = if self.rank() < rank {
            let Assignment { attempt, rank: from, ref addresses } = self.0.assignment;
            let (address, greeting) =
                (addresses[rank as usize], Greeting { attempt, from, to: rank });
            self.0.endpoint.dial(address, Role::Worker, self.0.timeout, &greeting).await
        } else {
            visitor.await.map_err(|_| WireError::Finished)
        };
        let mut unfinished = None;
        let deliver = |arrival| self.deliver(rank, arrival, &mut unfinished);
        let error = match wire {
            Ok(mut wire) => wire.pump(&mut queue, deliver).await,
            Err(error) => error,
        };
        tracing::debug!(rank, %error, "the connection to a worker ended");
        match error {
            // Its attempt is over, and the coordinator knows or soon will.
            WireError::Finished => {}
            WireError::Frame(_) => (self.0.complain)(Trouble::Malformed(rank)),
            _ => (self.0.complain)(Trouble::Unreachable(rank)),
        }
    }

    fn deliver(
        &self,
        from: u32,
        arrival: Arrival<Parcel>,
        unfinished: &mut Option<Parcel>,
    ) -> Result<(), FrameError> {
        self.0.arrivals.fetch_add(1, Ordering::Relaxed);
        let Arrival::Message(mut parcel) = arrival else { return Ok(()) };
        if let Some(start) = unfinished.take() {
            parcel = join(start, parcel)?;
        }
        if !parcel.is_last {
            *unfinished = Some(parcel);
            return Ok(());
        }
        let source = (from, parcel.channel);
        let mut state = self.state();
        let queue = state.inbox.entry(source).or_default();
        if queue.len() == MOST_QUEUED {
            return Err(FrameError::Malformed);
        }
        queue.push_back(parcel.payload);
        let is_awaited = state.awaited == Some(source);
        drop(state);
        if is_awaited {
            self.0.arrived.notify_one();
        }
        Ok(())
    }
}

fn join(mut start: Parcel, next: Parcel) -> Result<Parcel, FrameError> {
    match (&mut start.payload, next.payload) {
        _ if start.channel != next.channel => return Err(FrameError::Malformed),
        (Payload::Single(values), Payload::Single(more)) if values.len() < MOST_VALUES => {
            values.extend(more)
        }
        (Payload::Double(values), Payload::Double(more)) if values.len() < MOST_VALUES => {
            values.extend(more)
        }
        _ => return Err(FrameError::Malformed),
    }
    Ok(Parcel { is_last: next.is_last, ..start })
}

fn split<T: Copy>(values: Vec<T>, wrap: fn(Vec<T>) -> Payload) -> Vec<Payload> {
    if values.len() <= PARCEL_VALUES {
        return vec![wrap(values)];
    }
    values.chunks(PARCEL_VALUES).map(|part| wrap(part.to_vec())).collect()
}

impl Link for Peers {
    fn rank(&self) -> u32 {
        self.0.assignment.rank
    }

    fn size(&self) -> u32 {
        self.0.assignment.addresses.len() as u32
    }

    fn check(&self) -> Result<(), LinkError> {
        if self.state().is_called_off { Err(LinkError::Cancelled) } else { Ok(()) }
    }

    fn send(&self, to: u32, channel: Channel, payload: Payload) -> Result<(), LinkError> {
        let outbox = self.peer(&mut self.state(), to)?.outbox.clone();
        let parts = match payload {
            Payload::Single(values) => split(values, Payload::Single),
            Payload::Double(values) => split(values, Payload::Double),
        };
        for (left, payload) in (0..parts.len()).rev().zip(parts) {
            let parcel = Parcel { channel, payload, is_last: left == 0 };
            outbox.send(parcel).map_err(|_| LinkError::Lost(to))?;
        }
        Ok(())
    }

    fn receive(&self, from: u32, channel: Channel) -> Result<Payload, LinkError> {
        let mut state = self.state();
        loop {
            self.peer(&mut state, from)?;
            if let Some(payload) = state.inbox.entry((from, channel)).or_default().pop_front() {
                state.awaited = None;
                return Ok(payload);
            }
            state.awaited = Some((from, channel));
            state = self.0.arrived.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }
}
