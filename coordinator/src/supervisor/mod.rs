//! Keeps a team of live workers, as a state machine that is handed time and events.
//!
//! A team is gathered, assigned its ranks, and runs. On a fault it is halted: those who answer are
//! alive, those who stay silent are lost, and of two who cannot reach each other one is set aside.
//! Then the next team is gathered under a new attempt number. Messages of any other attempt than
//! the present one are dropped here. A team that is short of workers is also halted, once its
//! progress is saved, if more have come.

mod faults;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use gravfem_node::Memory;
use gravfem_node::message::{Assignment, Attempt, Order, Pulse, Reply, ToCoordinator, ToWorker};

use crate::client::Event;

/// One spawned process, or one connection of a remote worker.
pub(crate) type MemberId = u64;

/// A worker that has joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Contact {
    /// The same for every connection of one process.
    pub identity: u64,
    pub process: u32,
    /// Where other workers reach it.
    pub address: SocketAddr,
    pub memory: Memory,
}

/// From the supervisor to the job.
pub(crate) enum News {
    /// A team is ready. Whatever the last one left unfinished is void.
    Begin {
        attempt: Attempt,
        team: Vec<Contact>,
        recoveries: u32,
    },
    Reply(usize, Reply),
    Event(Event),
    Abort(String),
}

/// From the job to the supervisor.
pub(crate) enum Command {
    Order(Attempt, usize, Order),
    /// That rank's reply made no sense.
    Reject(Attempt, usize, String),
    /// The run has got further than ever before, and a new team could go on from there.
    Advanced,
}

pub(crate) enum Action {
    Spawn(MemberId),
    Send(MemberId, ToWorker),
    /// Close its connection with this reason, and end its process if it was spawned.
    Expel(MemberId, String),
    Tell(News),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub wanted: usize,
    /// Where remote workers call. `None` if workers are spawned.
    pub listening: Option<SocketAddr>,
    pub max_recoveries: u32,
    /// How long the first team waits to be whole. `None` is for ever.
    pub join_beats: Option<u32>,
}

#[derive(Default)]
struct Member {
    contact: Option<Contact>,
    silent_beats: u32,
    /// It has been silent for much of a time-out in this attempt.
    has_lapsed: bool,
    pulse: Pulse,
    /// It has not yet answered `Assign` or `Halt`.
    owes_answer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Gathering,
    Assigning,
    Running,
    Halting,
    Ended,
}

pub(crate) struct Supervisor {
    policy: Policy,
    phase: Phase,
    attempt: Attempt,
    members: BTreeMap<MemberId, Member>,
    /// `[rank]`
    team: Vec<MemberId>,
    spawned: u64,
    /// Beats since the phase began or a teammate's pulse changed.
    still_beats: u32,
    /// Identities that are given no more work.
    barred: BTreeSet<u64>,
    record: faults::Record,
    actions: Vec<Action>,
}

impl Supervisor {
    pub fn new(policy: Policy, first_attempt: Attempt) -> Self {
        let mut supervisor = Self {
            policy,
            phase: Phase::Gathering,
            attempt: first_attempt,
            members: BTreeMap::new(),
            team: Vec::new(),
            spawned: 0,
            still_beats: 0,
            barred: BTreeSet::new(),
            record: faults::Record::default(),
            actions: Vec::new(),
        };
        (0..policy.wanted).for_each(|_| supervisor.spawn_if_local());
        supervisor.announce_wait();
        supervisor
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    /// A spawned worker joins under the number it was spawned with; a remote one under a new one.
    pub fn on_joined(&mut self, id: MemberId, contact: Contact) {
        let is_expected = self.members.get(&id).is_some_and(|member| member.contact.is_none());
        if self.policy.listening.is_none() && !is_expected {
            return self.actions.push(Action::Expel(id, "it is not expected".into()));
        }
        let is_same =
            |member: &Member| member.contact.is_some_and(|c| c.identity == contact.identity);
        if let Some((&earlier, _)) = self.members.iter().find(|(_, member)| is_same(member)) {
            self.lose(earlier, "it lost its connection");
        }
        self.members.insert(id, Member { contact: Some(contact), ..Member::default() });
        self.announce_wait();
        self.advance();
    }

    /// Its connection or its process has ended. If it sent a bad message, it gets no more work.
    pub fn on_gone(&mut self, id: MemberId, cause: &str, misbehaved: bool) {
        if misbehaved {
            self.bar(id);
        }
        self.lose(id, cause);
        self.advance();
    }

    /// Part of a long message has come.
    pub fn on_bytes(&mut self, id: MemberId) {
        if let Some(member) = self.members.get_mut(&id) {
            member.silent_beats = 0;
        }
        if self.rank_of(id).is_some() {
            self.still_beats = 0;
        }
    }

    pub fn on_message(&mut self, id: MemberId, message: ToCoordinator) {
        let rank = self.rank_of(id);
        let Some(member) = self.members.get_mut(&id) else { return };
        member.silent_beats = 0;
        let present = self.attempt;
        match (message, rank, self.phase) {
            (ToCoordinator::Beat(pulse), ..) => {
                let has_moved = std::mem::replace(&mut member.pulse, pulse) != pulse;
                if has_moved && rank.is_some() {
                    self.still_beats = 0;
                }
            }
            (ToCoordinator::Ready(attempt), Some(_), Phase::Assigning)
            | (ToCoordinator::Halted(attempt), Some(_), Phase::Halting)
                if attempt == present =>
            {
                member.owes_answer = false;
                self.advance();
            }
            (ToCoordinator::Work(attempt, reply), Some(rank), Phase::Running)
                if attempt == present =>
            {
                self.tell(News::Reply(rank, reply));
            }
            (
                ToCoordinator::Trouble(attempt, trouble),
                Some(_),
                Phase::Assigning | Phase::Running,
            ) if attempt == present => {
                self.on_trouble(id, trouble);
                self.advance();
            }
            _ => {}
        }
    }

    pub fn on_command(&mut self, command: Command) {
        let is_present = |attempt| attempt == self.attempt && self.phase == Phase::Running;
        match command {
            Command::Order(attempt, rank, order) if is_present(attempt) => {
                self.actions.push(Action::Send(self.team[rank], ToWorker::Work(attempt, order)));
            }
            Command::Reject(attempt, rank, cause) if is_present(attempt) => {
                self.on_gone(self.team[rank], &cause, true);
            }
            Command::Advanced => {
                self.record.strikes = 0;
                self.grow();
            }
            Command::Order(..) | Command::Reject(..) => {}
        }
    }

    /// One beat of time has passed.
    pub fn tick(&mut self) {
        let joined = self.members.iter().filter(|(_, member)| member.contact.is_some());
        self.actions.extend(joined.map(|(&id, _)| Action::Send(id, ToWorker::Beat)));
        self.still_beats = self.still_beats.saturating_add(1);
        self.watch_silence();
        self.watch_complaints();
        self.watch_progress();
        self.advance();
    }

    /// Moves to the next phase if nothing is awaited in this one.
    fn advance(&mut self) {
        if self.phase == Phase::Halting && self.teammates_who(|m| m.owes_answer).is_empty() {
            self.settle_complaints();
            self.team.clear();
            self.enter(Phase::Gathering);
        }
        if self.phase == Phase::Gathering {
            self.gather();
        }
        if self.phase == Phase::Assigning && self.teammates_who(|m| m.owes_answer).is_empty() {
            self.enter(Phase::Running);
            let team = self.contacts().collect();
            let recoveries = self.record.recoveries;
            self.tell(News::Begin { attempt: self.attempt, team, recoveries });
        }
    }

    fn gather(&mut self) {
        let usable = self.usable();
        if usable.len() < self.policy.wanted && (usable.is_empty() || !self.settles_for_fewer()) {
            return;
        }
        if usable.len() < self.policy.wanted && self.record.is_first_team() {
            let (joined, wanted) = (usable.len(), self.policy.wanted);
            self.notify(format!(
                "only {joined} of {wanted} workers joined in time; starting with those"
            ));
        }
        self.team = usable.into_iter().take(self.policy.wanted).collect();
        self.attempt = self.attempt.wrapping_add(1);
        self.record.begin_attempt();
        self.members.values_mut().for_each(|member| member.has_lapsed = false);
        self.enter(Phase::Assigning);
        let (attempt, addresses) = (self.attempt, self.contacts().map(|c| c.address));
        let addresses: Vec<_> = addresses.collect();
        self.ask_team(|rank| {
            ToWorker::Assign(Assignment { attempt, rank, addresses: addresses.clone() })
        });
    }

    fn grow(&mut self) {
        let possible = self.usable().len().min(self.policy.wanted);
        if self.phase == Phase::Running && possible > self.team.len() {
            self.halt();
        }
    }

    fn ask_team(&mut self, question: impl Fn(u32) -> ToWorker) {
        for (rank, id) in (0..).zip(&self.team) {
            if let Some(member) = self.members.get_mut(id) {
                member.owes_answer = true;
                self.actions.push(Action::Send(*id, question(rank)));
            }
        }
    }

    fn enter(&mut self, phase: Phase) {
        if self.phase != Phase::Ended {
            self.phase = phase;
            self.still_beats = 0;
        }
    }

    fn spawn_if_local(&mut self) {
        if self.policy.listening.is_none() && self.phase != Phase::Ended {
            self.members.insert(self.spawned, Member::default());
            self.actions.push(Action::Spawn(self.spawned));
            self.spawned += 1;
        }
    }

    fn announce_wait(&mut self) {
        let is_first_wait = self.phase == Phase::Gathering && self.record.is_first_team();
        if let Some(address) = self.policy.listening.filter(|_| is_first_wait) {
            let (joined, wanted) = (self.usable().len(), self.policy.wanted);
            self.tell(News::Event(Event::Waiting { address, joined, wanted }));
        }
    }

    fn tell(&mut self, news: News) {
        self.actions.push(Action::Tell(news));
    }

    fn usable(&self) -> Vec<MemberId> {
        let is_usable = |c: Contact| !self.barred.contains(&c.identity);
        let usable = self.members.iter().filter(|(_, m)| m.contact.is_some_and(is_usable));
        usable.map(|(&id, _)| id).collect()
    }

    fn rank_of(&self, id: MemberId) -> Option<usize> {
        // A team is drawn from the members in their order.
        self.team.binary_search(&id).ok()
    }

    fn contacts(&self) -> impl Iterator<Item = Contact> {
        self.team.iter().filter_map(|id| self.members.get(id)?.contact)
    }

    fn teammates_who(&self, test: impl Fn(&Member) -> bool) -> Vec<MemberId> {
        self.team.iter().copied().filter(|id| self.members.get(id).is_some_and(&test)).collect()
    }
}
