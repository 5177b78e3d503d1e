//! A simulated worker process: the real [`Worker`] around a toy engine.

use std::collections::BTreeMap;

use gravfem_field::Answer;
use gravfem_node::message::{Attempt, Greeting, Reply, ToCoordinator, ToWorker, Trouble};
use gravfem_node::{Effect, Outcome, Worker};

use super::schedule::{BEAT, Dice, Pipe, TIMEOUT};
use super::toy::{Engine, Share};

pub enum Up {
    Hello,
    Message(ToCoordinator),
    Closed,
}

/// A control connection. `None` going down is its end.
#[derive(Default)]
pub struct Connection {
    pub process: usize,
    pub up: Pipe<Up>,
    pub down: Pipe<Option<ToWorker>>,
}

/// What lies between processes. A process's port is its index.
#[derive(Default)]
pub struct Net {
    pub now: u64,
    pub connections: BTreeMap<u64, Connection>,
    /// By (from, to). It holds messages of old attempts too.
    pub between: BTreeMap<(usize, usize), Pipe<(Greeting, Share)>>,
}

/// Times are those at which a condition ends.
#[derive(Default)]
pub struct Process {
    pub is_dead: bool,
    pub frozen: u64,
    pub cut_from_coordinator: u64,
    pub cut_from_peers: u64,
    pub cut_from: BTreeMap<usize, u64>,
    pub slow: u64,
    pub is_hung: bool,
    pub panics: bool,
    pub garbles: bool,
    /// With the number of its connection.
    pub session: Option<(u64, Worker)>,
    pub engine: Option<Engine>,
    /// They may outlast their engine.
    outcomes: Pipe<(Attempt, Outcome)>,
    /// `[rank]`: steps without a packet.
    peer_silence: Vec<u64>,
    activity: u64,
}

impl Process {
    pub fn is_awake(&self, now: u64) -> bool {
        !self.is_dead && self.frozen <= now
    }

    /// `reaches` tells whether packets pass to and from another process.
    pub fn step(&mut self, own: usize, net: &mut Net, dice: &mut Dice, reaches: &[bool]) {
        let now = net.now;
        let Some((id, mut worker)) = self.session.take() else { return };
        let connection = net.connections.get_mut(&id).unwrap();
        while let Some(down) =
            (self.cut_from_coordinator <= now).then(|| connection.down.pop(now)).flatten()
        {
            let Some(message) = down else { return self.engine = None };
            worker.on_message(message);
        }
        while let Some((attempt, outcome)) = self.outcomes.pop(now) {
            worker.on_outcome(attempt, outcome);
        }
        if (now + own as u64).is_multiple_of(BEAT) {
            let is_waiting = !self.is_hung && self.engine.as_ref().is_some_and(Engine::is_waiting);
            worker.tick(self.activity, is_waiting);
        }
        for effect in worker.take_effects() {
            match effect {
                Effect::Send(message) => {
                    connection.up.push(now, dice, Up::Message(self.garble(message)))
                }
                Effect::Start(assignment) => {
                    self.peer_silence = vec![0; assignment.addresses.len()];
                    self.engine = Some(Engine::new(assignment));
                }
                Effect::Stop => self.engine = None,
                Effect::Run(order) => self.engine.as_mut().unwrap().order(order),
                Effect::Leave(reason) => {
                    assert!(reason.contains("silent"), "{reason}");
                    return connection.up.push(now, dice, Up::Closed);
                }
            }
        }
        self.receive(own, &worker, net, reaches);
        self.compute(own, net, dice);
        self.watch_peers(now, dice, reaches);
        self.session = Some((id, worker));
    }

    fn garble(&self, mut message: ToCoordinator) -> ToCoordinator {
        match &mut message {
            ToCoordinator::Work(_, reply) if self.garbles => match reply {
                Reply::Values(values) | Reply::Answer(Answer::Values(values), _) => {
                    values.push(0.0)
                }
                Reply::Extract(extract) => extract.values.push(0.0),
                _ => {}
            },
            _ => {}
        }
        message
    }

    fn receive(&mut self, own: usize, worker: &Worker, net: &mut Net, reaches: &[bool]) {
        let open = net.between.iter_mut().filter(|((from, to), _)| *to == own && reaches[*from]);
        for (_, pipe) in open {
            while let Some((greeting, share)) = pipe.pop(net.now) {
                let Some(engine) = &mut self.engine else { continue };
                // The lower rank dials, and its connection ends with its attempt.
                let is_own_call =
                    greeting.from > greeting.to && greeting.attempt == engine.assignment.attempt;
                if is_own_call || worker.admits(greeting) {
                    engine.inbox[greeting.from as usize].push_back(share);
                    self.activity += 1;
                }
            }
        }
    }

    fn compute(&mut self, own: usize, net: &mut Net, dice: &mut Dice) {
        let Some(engine) = self.engine.as_mut().filter(|e| e.has_work() && !self.is_hung) else {
            return;
        };
        let (attempt, from) = (engine.assignment.attempt, engine.assignment.rank);
        self.activity += 1;
        if self.panics {
            self.is_hung = true;
            engine.outcomes.push(Outcome::Trouble(Trouble::Crashed("index out of bounds".into())));
        } else if self.slow <= net.now {
            engine.step();
        }
        for share in engine.outbox.drain(..) {
            for (to, address) in
                (0..).zip(&engine.assignment.addresses).filter(|(to, _)| *to != from)
            {
                let pipe = net.between.entry((own, usize::from(address.port()))).or_default();
                pipe.push(net.now, dice, (Greeting { attempt, from, to }, share));
            }
        }
        for outcome in engine.outcomes.drain(..) {
            self.outcomes.push(net.now, dice, (attempt, outcome));
        }
    }

    /// As QUIC's idle time-out does.
    fn watch_peers(&mut self, now: u64, dice: &mut Dice, reaches: &[bool]) {
        let Some(Engine { assignment, .. }) = &self.engine else { return };
        for ((rank, address), silence) in
            (0..).zip(&assignment.addresses).zip(&mut self.peer_silence)
        {
            let is_heard = rank == assignment.rank || reaches[usize::from(address.port())];
            *silence = if is_heard { 0 } else { *silence + 1 };
            if *silence == TIMEOUT {
                let trouble = Outcome::Trouble(Trouble::Unreachable(rank));
                self.outcomes.push(now, dice, (assignment.attempt, trouble));
            }
        }
    }
}
