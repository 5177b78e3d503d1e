//! Who is in the next team, after outages that pass and machines that never come.

use gravfem_node::message::{BEATS_PER_TIMEOUT, Trouble};

use super::*;

const WANTED: u64 = 4;

/// A supervisor of remote workers that answer at once.
struct Bench {
    supervisor: Supervisor,
    connections: u64,
    /// The size of each team that began.
    teams: Vec<usize>,
    abort: Option<String>,
    notices: Vec<String>,
    frozen: Option<MemberId>,
}

impl Bench {
    fn new(join_beats: Option<u32>) -> Self {
        let listening = Some(([127, 0, 0, 1], 1).into());
        let policy = Policy { wanted: WANTED as usize, listening, max_recoveries: 3, join_beats };
        Self {
            supervisor: Supervisor::new(policy, 0),
            connections: 0,
            teams: Vec::new(),
            abort: None,
            notices: Vec::new(),
            frozen: None,
        }
    }

    fn join(&mut self, identity: u64) {
        let address = ([127, 0, 0, 1], 2).into();
        let contact = Contact { identity, process: 0, address, memory: Memory::UNKNOWN };
        self.supervisor.on_joined(self.connections, contact);
        self.connections += 1;
        self.settle();
    }

    fn wait(&mut self, beats: u32) {
        for _ in 0..beats {
            self.supervisor.tick();
            self.settle();
        }
    }

    fn settle(&mut self) {
        while !self.supervisor.actions.is_empty() {
            self.supervisor.take_actions().into_iter().for_each(|action| self.perform(action));
        }
    }

    fn perform(&mut self, action: Action) {
        let (id, answer) = match action {
            Action::Send(id, _) if self.frozen == Some(id) => return,
            Action::Tell(News::Event(Event::Notice(text))) => return self.notices.push(text),
            Action::Send(id, ToWorker::Assign(post)) => (id, ToCoordinator::Ready(post.attempt)),
            Action::Send(id, ToWorker::Halt(attempt)) => (id, ToCoordinator::Halted(attempt)),
            Action::Send(id, _) => (id, ToCoordinator::Beat(Pulse::default())),
            Action::Tell(News::Begin { team, .. }) => return self.teams.push(team.len()),
            Action::Tell(News::Abort(cause)) => return self.abort = Some(cause),
            _ => return,
        };
        self.supervisor.on_message(id, answer);
    }

    fn cut_every_pair(&mut self) {
        for (id, other) in (0..WANTED).flat_map(|id| (0..id).map(move |other| (id, other as u32))) {
            let trouble =
                ToCoordinator::Trouble(self.supervisor.attempt, Trouble::Unreachable(other));
            self.supervisor.on_message(id, trouble);
        }
        self.wait(2 * BEATS_PER_TIMEOUT);
    }
}

fn whole_team() -> Bench {
    let mut bench = Bench::new(None);
    (0..WANTED).for_each(|identity| bench.join(identity));
    bench
}

#[test]
fn workers_that_are_lost_together_get_a_time_out_to_come_back() {
    for returning in [WANTED, 2] {
        let mut bench = whole_team();
        (0..WANTED).for_each(|id| bench.supervisor.on_gone(id, "it left", false));
        for identity in 0..returning {
            bench.join(identity);
            bench.wait(1);
        }
        bench.wait(BEATS_PER_TIMEOUT);
        assert_eq!(bench.teams, [WANTED as usize, returning as usize]);
    }
}

#[test]
fn cuts_everywhere_cost_workers_only_when_they_repeat() {
    let mut bench = whole_team();
    bench.cut_every_pair();
    bench.cut_every_pair();
    assert_eq!(bench.teams, [4, 4, 1]);
}

#[test]
fn a_join_time_out_starts_with_those_present_or_ends_the_run() {
    for (join_beats, present, teams, fails) in
        [(None, 3, &[][..], false), (Some(20), 3, &[3], false), (Some(20), 0, &[], true)]
    {
        let mut bench = Bench::new(join_beats);
        (0..present).for_each(|identity| bench.join(identity));
        bench.wait(19);
        assert!(bench.teams.is_empty() && bench.abort.is_none());
        bench.wait(100);
        assert_eq!(bench.teams, teams);
        assert_eq!(bench.abort.is_some_and(|cause| cause.contains("no worker joined")), fails);
    }
}

#[test]
fn a_worker_that_comes_back_is_taken_in_once_progress_is_saved() {
    let mut bench = whole_team();
    let advance = |bench: &mut Bench| {
        bench.supervisor.on_command(Command::Advanced);
        bench.settle();
    };
    bench.frozen = Some(3);
    bench.wait(2 * BEATS_PER_TIMEOUT);
    advance(&mut bench);
    bench.join(3);
    bench.wait(BEATS_PER_TIMEOUT);
    assert_eq!(bench.teams, [4, 3]);
    advance(&mut bench);
    advance(&mut bench);
    assert_eq!((&bench.teams[..], bench.supervisor.record.recoveries), (&[4, 3, 4][..], 1));
}

#[test]
fn a_worker_that_was_late_for_all_is_not_taken_for_a_cut_in_the_network() {
    let mut bench = whole_team();
    bench.frozen = Some(3);
    bench.wait(BEATS_PER_TIMEOUT - 1);
    let trouble = ToCoordinator::Trouble(bench.supervisor.attempt, Trouble::Unreachable(3));
    bench.supervisor.on_message(0, trouble);
    bench.frozen = None;
    bench.wait(BEATS_PER_TIMEOUT);
    assert_eq!(bench.teams, [4, 4]);
    let notices = bench.notices;
    assert!(matches!(&notices[..], [only] if only.contains("overloaded")), "{notices:?}");
}
