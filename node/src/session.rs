//! The worker actor: drives a [`Worker`] with real connections, time and threads, for one job.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::{self, UnboundedSender};
use tokio::time::MissedTickBehavior;

use crate::engine::{Engine, Outcome, Turn};
use crate::message::{
    Assignment, Attempt, BEATS_PER_TIMEOUT, Greeting, ToCoordinator, ToWorker, Welcome,
};
use crate::peers::Peers;
use crate::transport::{Caller, Endpoint};
use crate::wire::{Arrival, Wire, WireError};
use crate::worker::{Effect, Worker};

/// A guard against a count that would exhaust the machine.
const MAX_THREADS: usize = 4096;

/// What a worker keeps from one job to the next.
pub(crate) struct Host {
    pub endpoint: Endpoint,
    /// Zero leaves it to the coordinator.
    pub threads: usize,
    pub is_patient: bool,
    pub turn: Turn,
}

enum Input {
    Control(Arrival<ToWorker>),
    Outcome(Attempt, Outcome),
    Visitor(Wire, Greeting),
}

struct Crew {
    engine: Engine,
    peers: Peers,
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.peers.call_off();
    }
}

struct Session<'a> {
    host: &'a Host,
    coordinator: SocketAddr,
    timeout: Duration,
    threads: usize,
    worker: Worker,
    crew: Option<Crew>,
    inputs: UnboundedSender<Input>,
    outbox: UnboundedSender<ToCoordinator>,
    /// The most processor time yet seen on the engine's threads, in milliseconds.
    computed: u64,
}

/// Works for a coordinator until the connection ends, and says how it did.
pub(crate) async fn serve(
    host: &Host,
    coordinator: SocketAddr,
    mut wire: Wire,
    welcome: Welcome,
) -> WireError {
    let (inputs, mut pending) = mpsc::unbounded_channel();
    let (outbox, mut queue) = mpsc::unbounded_channel();
    let threads = if host.threads > 0 { host.threads } else { welcome.threads as usize };
    let mut session = Session {
        host,
        coordinator,
        timeout: Duration::from_millis(welcome.timeout_milliseconds.max(BEATS_PER_TIMEOUT).into()),
        threads: threads.min(MAX_THREADS),
        worker: Worker::new(host.is_patient),
        crew: None,
        inputs: inputs.clone(),
        outbox,
        computed: 0,
    };
    let mut beats = beats(session.timeout);
    let acting = async {
        loop {
            tokio::select! {
                Some(input) = pending.recv() => session.handle(input),
                _ = beats.tick() => session.tick(),
                caller = host.endpoint.next_caller() => session.answer(caller),
            }
            if let Err(reason) = session.apply_effects() {
                return reason;
            }
        }
    };
    let deliver = |arrival| {
        drop(inputs.send(Input::Control(arrival)));
        Ok(())
    };
    let reason = tokio::select! {
        error = wire.pump(&mut queue, deliver) => return error,
        reason = acting => reason,
    };
    wire.dismiss(&reason);
    WireError::Lost(reason)
}

/// Beats that a stopped process missed are not made up, so it blames nobody for its own pause.
pub fn beats(timeout: Duration) -> tokio::time::Interval {
    let mut beats = tokio::time::interval(timeout / BEATS_PER_TIMEOUT);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    beats
}

impl Session<'_> {
    fn handle(&mut self, input: Input) {
        match input {
            Input::Control(Arrival::Bytes) => self.worker.on_bytes(),
            Input::Control(Arrival::Message(message)) => self.worker.on_message(message),
            Input::Outcome(attempt, outcome) => self.worker.on_outcome(attempt, outcome),
            Input::Visitor(wire, greeting) => match &self.crew {
                Some(crew) if self.worker.admits(greeting) => crew.peers.admit(greeting.from, wire),
                _ => tracing::debug!(?greeting, "a caller from another attempt"),
            },
        }
    }

    fn tick(&mut self) {
        self.computed = self.computed.max(crate::system::other_threads_time().as_millis() as u64);
        let peers = self.crew.as_ref().map(|crew| &crew.peers);
        let activity = self.computed + peers.map_or(0, Peers::arrivals);
        self.worker.tick(activity, peers.is_some_and(Peers::is_waiting));
    }

    fn answer(&self, caller: Caller) {
        let inputs = self.inputs.clone();
        tokio::spawn(async move {
            let address = caller.address();
            match caller.answer().await {
                Ok((wire, greeting)) => drop(inputs.send(Input::Visitor(wire, greeting))),
                Err(error @ (WireError::Refused(_) | WireError::Frame(_))) => {
                    tracing::warn!("turned away {address}: {error}");
                }
                Err(error) => tracing::debug!(%address, %error, "a caller gave up"),
            }
        });
    }

    fn apply_effects(&mut self) -> Result<(), String> {
        for effect in self.worker.take_effects() {
            match effect {
                Effect::Send(message) => drop(self.outbox.send(message)),
                Effect::Start(assignment) => self.crew = Some(self.start(assignment)),
                Effect::Stop => self.crew = None,
                Effect::Run(order) => {
                    if let Some(crew) = &self.crew {
                        crew.engine.order(order);
                    }
                }
                Effect::Leave(reason) => return Err(reason),
            }
        }
        Ok(())
    }

    fn start(&self, mut assignment: Assignment) -> Crew {
        tracing::debug!(assignment.rank, assignment.attempt, "assigned");
        // A worker that the coordinator sees on loopback runs on the coordinator's machine.
        if !self.coordinator.ip().is_loopback() {
            let beside = assignment.addresses.iter_mut().filter(|peer| peer.ip().is_loopback());
            beside.for_each(|peer| peer.set_ip(self.coordinator.ip()));
        }
        let (attempt, inputs) = (assignment.attempt, self.inputs.clone());
        let report = move |outcome| drop(inputs.send(Input::Outcome(attempt, outcome)));
        let complain = report.clone();
        // No network lies between spawned workers: a silent one is starved, or the coordinator's
        // to notice.
        let timeout = (!self.host.is_patient).then_some(self.timeout);
        let peers = Peers::new(assignment, self.host.endpoint.clone(), timeout, move |trouble| {
            complain(Outcome::Trouble(trouble));
        });
        let link = Arc::new(peers.clone());
        Crew { engine: Engine::start(link, self.threads, self.host.turn.clone(), report), peers }
    }
}
