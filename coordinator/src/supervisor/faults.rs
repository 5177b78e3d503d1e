//! How the supervisor notices a fault, whom it blames, and when it gives up.

use std::collections::BTreeMap;

use gravfem_node::message::{BEATS_PER_TIMEOUT, ToWorker, Trouble};
use gravfem_node::printable;

use super::{Action, MemberId, News, Phase, Supervisor};
use crate::blame::culprits;
use crate::client::Event;

/// After one complaint of a cut, the others that the same cut causes come within this many beats.
const COMPLAINT_BEATS: u32 = 2;

/// A worker that the coordinator misses for this long is frozen or starved, whatever its peers say.
const LAPSE_BEATS: u32 = BEATS_PER_TIMEOUT / 2;

const OVERLOAD: &str =
    "if the machine is overloaded, use fewer workers or a longer --failure-timeout";

/// Longer than a time-out, so that a cut is reported as a cut and not as a stall.
const STALL_BEATS: u32 = 2 * BEATS_PER_TIMEOUT;

/// How long a pool that has lost every worker has to send one back.
const EMPTY_POOL_BEATS: u32 = 4 * BEATS_PER_TIMEOUT;

#[derive(Default)]
pub(super) struct Record {
    pub recoveries: u32,
    /// New starts since the run last got further.
    pub strikes: u32,
    has_begun: bool,
    /// Workers that are lost together cost one new start.
    is_attempt_struck: bool,
    /// As this attempt began.
    recoveries_before: u32,
    /// (complainer, accused) in this attempt.
    complaints: Vec<(MemberId, MemberId)>,
    complaint_beats: u32,
    /// The complaints of earlier attempts that each member was part of.
    involvement: BTreeMap<MemberId, u32>,
    last_cause: String,
}

impl Record {
    pub fn begin_attempt(&mut self) {
        (self.is_attempt_struck, self.recoveries_before) = (false, self.recoveries);
        self.has_begun = true;
    }

    pub fn is_first_team(&self) -> bool {
        !self.has_begun
    }
}

impl Supervisor {
    /// Workers that are lost together may be in a passing outage. If the first one back began
    /// alone, it would get the whole job.
    pub(super) fn settles_for_fewer(&self) -> bool {
        let Record { recoveries, recoveries_before, .. } = self.record;
        let patience = match recoveries - recoveries_before {
            _ if self.record.is_first_team() => self.policy.join_beats,
            0 | 1 => Some(0),
            _ => Some(BEATS_PER_TIMEOUT),
        };
        self.policy.listening.is_some() && patience.is_some_and(|beats| self.still_beats >= beats)
    }

    pub(super) fn on_trouble(&mut self, id: MemberId, trouble: Trouble) {
        let peer = |rank: u32| self.team.get(rank as usize).copied().filter(|&peer| peer != id);
        let accused = match trouble {
            Trouble::Unreachable(rank) | Trouble::Malformed(rank) => peer(rank),
            Trouble::Crashed(_) => None,
        };
        let (culprit, cause) = match (trouble, accused) {
            (Trouble::Crashed(cause), _) => (id, format!("it crashed: {}", printable(&cause))),
            (Trouble::Unreachable(_), Some(peer)) => return self.note_complaint(id, peer),
            (Trouble::Malformed(_), Some(peer)) => {
                (peer, format!("it sent a malformed message to {}", self.name(id)))
            }
            (_, None) => (id, "it named a worker out of range".to_owned()),
        };
        self.bar(culprit);
        self.lose(culprit, &cause);
    }

    fn note_complaint(&mut self, id: MemberId, peer: MemberId) {
        if self.record.complaints.is_empty() {
            self.record.complaint_beats = 0;
            if !self.has_lapsed(id) && !self.has_lapsed(peer) {
                self.notify(format!("{} cannot reach {}", self.name(id), self.name(peer)));
            }
        }
        if !self.record.complaints.contains(&(id, peer)) {
            self.record.complaints.push((id, peer));
        }
    }

    fn has_lapsed(&self, id: MemberId) -> bool {
        self.members.get(&id).is_some_and(|member| member.has_lapsed)
    }

    pub(super) fn watch_silence(&mut self) {
        for member in self.members.values_mut() {
            member.silent_beats += 1;
            member.has_lapsed |= member.silent_beats > LAPSE_BEATS;
        }
        let cause = match self.policy.listening {
            Some(_) => "it fell silent: it is dead, frozen or cut off".into(),
            None => format!("it fell silent: it is frozen or starved; {OVERLOAD}"),
        };
        let silent = self.members.iter().filter(|(_, m)| m.silent_beats > BEATS_PER_TIMEOUT);
        for id in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.lose(id, &cause);
        }
    }

    pub(super) fn watch_complaints(&mut self) {
        if !self.record.complaints.is_empty() {
            self.record.complaint_beats += 1;
            if self.record.complaint_beats >= COMPLAINT_BEATS {
                self.halt();
            }
        }
    }

    /// A team is stalled if its network threads live but nobody computes or receives anything.
    pub(super) fn watch_progress(&mut self) {
        let stuck = match self.phase {
            Phase::Gathering => return self.watch_empty_pool(),
            _ if self.still_beats <= STALL_BEATS => return,
            Phase::Assigning | Phase::Halting => self.teammates_who(|m| m.owes_answer),
            Phase::Running if self.is_awaiting_team() => {
                self.teammates_who(|m| m.pulse.busy && !m.pulse.waiting)
            }
            Phase::Running | Phase::Ended => return,
        };
        if stuck.is_empty() {
            self.fault("the workers all wait for each other".into(), true);
        }
        for id in stuck {
            self.bar(id);
            self.lose(id, "it has stopped computing");
        }
    }

    /// Otherwise the team waits for the job, which may take any time.
    fn is_awaiting_team(&self) -> bool {
        let steps = self.members.get(&self.team[0]).map(|member| member.pulse.steps);
        self.teammates_who(|member| Some(member.pulse.steps) != steps).is_empty()
            && !self.teammates_who(|member| member.pulse.busy).is_empty()
    }

    fn watch_empty_pool(&mut self) {
        if self.policy.listening.is_none() || !self.usable().is_empty() {
            return;
        }
        if !self.record.is_first_team() && self.still_beats > EMPTY_POOL_BEATS {
            let help = "start more workers, and run again with --resume";
            self.abort(format!("no worker is left: {}\n  help: {help}", self.record.last_cause));
        } else if self.record.is_first_team() && self.settles_for_fewer() {
            let help = "check the workers' logs, their --join address, and that UDP passes to it";
            self.abort(format!("no worker joined in time\n  help: {help}"));
        }
    }

    /// Complaints about a worker that has since been lost need no other explanation. Nor do those of
    /// or about one that was silent to the coordinator too, and it stays in the team.
    pub(super) fn settle_complaints(&mut self) {
        let mut open = std::mem::take(&mut self.record.complaints);
        open.retain(|(a, b)| self.members.contains_key(a) && self.members.contains_key(b));
        let late = open.iter().flat_map(|&(a, b)| [a, b]).find(|&id| self.has_lapsed(id));
        if let Some(id) = late {
            open.retain(|&(a, b)| !self.has_lapsed(a) && !self.has_lapsed(b));
            self.fault(format!("{} was slow to answer; {OVERLOAD}", self.name(id)), true);
        }
        let mut chosen = culprits(&open, &self.record.involvement);
        // Many cuts at once, among workers with no record, are more likely a passing outage.
        let is_new = |id| !self.record.involvement.contains_key(id);
        if chosen.len() > 1 && chosen.iter().all(is_new) {
            chosen.clear();
            self.fault("several workers are cut off from each other".into(), true);
        }
        for id in chosen {
            let pair = open.iter().find(|pair| pair.0 == id || pair.1 == id);
            let other = pair.map_or(id, |&(a, b)| if a == id { b } else { a });
            self.bar(id);
            self.lose(id, &format!("it is cut off from {}", self.name(other)));
        }
        for id in open.into_iter().flat_map(|(a, b)| [a, b]) {
            *self.record.involvement.entry(id).or_default() += 1;
        }
    }

    pub(super) fn bar(&mut self, id: MemberId) {
        self.barred.extend(self.members.get(&id).and_then(|m| m.contact).map(|c| c.identity));
    }

    pub(super) fn lose(&mut self, id: MemberId, cause: &str) {
        let account = format!("{} was lost: {cause}", self.name(id));
        if self.members.remove(&id).is_none() {
            return;
        }
        self.actions.push(Action::Expel(id, cause.to_owned()));
        let is_teammate = self.rank_of(id).is_some();
        if is_teammate || self.policy.listening.is_none() {
            self.fault(account, is_teammate);
            self.spawn_if_local();
        } else {
            self.notify(account);
            self.announce_wait();
        }
    }

    fn fault(&mut self, account: String, is_of_attempt: bool) {
        let record = &mut self.record;
        record.recoveries += 1;
        if !is_of_attempt || !std::mem::replace(&mut record.is_attempt_struck, true) {
            record.strikes += 1;
        }
        match (record.strikes, self.policy.max_recoveries) {
            (_, 0) => self.abort(account),
            (strikes, most) if strikes > most => self.abort(format!(
                "{account}\n  help: the run failed {strikes} times without getting any further; \
                 look at that worker's log, memory and network"
            )),
            _ => {
                self.notify(format!("{account}; recovering"));
                self.record.last_cause = account;
                self.halt();
            }
        }
    }

    pub(super) fn halt(&mut self) {
        if matches!(self.phase, Phase::Assigning | Phase::Running) {
            self.enter(Phase::Halting);
            let attempt = self.attempt;
            self.ask_team(|_| ToWorker::Halt(attempt));
        }
    }

    fn abort(&mut self, cause: String) {
        if self.phase != Phase::Ended {
            self.enter(Phase::Ended);
            self.tell(News::Abort(cause));
        }
    }

    pub(super) fn notify(&mut self, text: String) {
        self.tell(News::Event(Event::Notice(text)));
    }

    fn name(&self, id: MemberId) -> String {
        let title = self.rank_of(id).map_or("a worker".into(), |rank| format!("worker {rank}"));
        match self.members.get(&id).and_then(|member| member.contact) {
            Some(c) if self.policy.listening.is_none() => {
                format!("{title} (process {})", c.process)
            }
            Some(c) => format!("{title} (process {} at {})", c.process, c.address),
            None => title,
        }
    }
}
