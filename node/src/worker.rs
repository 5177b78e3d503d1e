//! A worker's side of the protocol, as a state machine that is handed time and events.

use crate::engine::{Outcome, Snapshot};
use crate::message::{
    Assignment, Attempt, BEATS_PER_TIMEOUT, Greeting, Order, Pulse, Reply, ToCoordinator, ToWorker,
};

/// What a [`Worker`] wants done.
pub enum Effect {
    Send(ToCoordinator),
    /// Start an engine and a link to the other workers.
    Start(Assignment),
    /// Call off the engine and the link, if there are any.
    Stop,
    /// Pass an order to the engine.
    Run(Order),
    /// Close the connection to the coordinator, for this reason.
    Leave(String),
}

struct Post {
    attempt: Attempt,
    rank: u32,
    steps: u32,
    unanswered: u32,
    checkpoint: Snapshot,
}

/// One worker, for as long as one connection to a coordinator lasts.
pub struct Worker {
    is_patient: bool,
    silent_beats: u32,
    events: u64,
    post: Option<Post>,
    effects: Vec<Effect>,
}

impl Worker {
    /// A patient worker has other means to learn of the coordinator's death than its silence.
    pub fn new(is_patient: bool) -> Self {
        Self { is_patient, silent_beats: 0, events: 0, post: None, effects: Vec::new() }
    }

    pub fn take_effects(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.effects)
    }

    /// One beat of time has passed. `activity` changes when the engine computes or receives.
    pub fn tick(&mut self, activity: u64, waiting: bool) {
        self.silent_beats = self.silent_beats.saturating_add(1);
        if self.silent_beats > BEATS_PER_TIMEOUT && !self.is_patient {
            return self.leave("the coordinator fell silent".into());
        }
        self.send(ToCoordinator::Beat(Pulse {
            steps: self.post.as_ref().map_or(0, |post| post.steps),
            busy: self.post.as_ref().is_some_and(|post| post.unanswered > 0),
            waiting,
            activity: activity.wrapping_add(self.events),
        }));
    }

    /// Part of a long message has come from the coordinator.
    pub fn on_bytes(&mut self) {
        self.silent_beats = 0;
        self.events += 1;
    }

    pub fn on_message(&mut self, message: ToWorker) {
        self.silent_beats = 0;
        self.events += u64::from(!matches!(message, ToWorker::Beat));
        match message {
            ToWorker::Beat => {}
            ToWorker::Assign(assignment) => self.assign(assignment),
            ToWorker::Halt(attempt) => {
                self.stop();
                self.send(ToCoordinator::Halted(attempt));
            }
            ToWorker::Work(attempt, order) => self.work(attempt, order),
        }
    }

    /// The engine or the link of some attempt, perhaps an earlier one, has something to say.
    pub fn on_outcome(&mut self, attempt: Attempt, outcome: Outcome) {
        let Some(post) = self.post.as_mut().filter(|post| post.attempt == attempt) else { return };
        self.events += 1;
        match outcome {
            Outcome::Reply(reply) => {
                if !matches!(reply, Reply::Iteration { .. }) {
                    post.unanswered = post.unanswered.saturating_sub(1);
                }
                self.send(ToCoordinator::Work(attempt, reply));
            }
            Outcome::Snapshot(own @ Snapshot { label, .. }) => {
                post.checkpoint = own;
                self.send(ToCoordinator::Work(attempt, Reply::Saved(label)));
            }
            Outcome::Trouble(trouble) => self.send(ToCoordinator::Trouble(attempt, trouble)),
            Outcome::Refused(cause) => self.refuse(&cause),
        }
    }

    /// Whether a caller is a teammate in the present attempt, whose place it is to dial.
    pub fn admits(&self, greeting: Greeting) -> bool {
        self.post.as_ref().is_some_and(|post| {
            (post.attempt, post.rank) == (greeting.attempt, greeting.to)
                && greeting.from < post.rank
        })
    }

    fn assign(&mut self, assignment: Assignment) {
        let Assignment { attempt, rank, .. } = assignment;
        if rank as usize >= assignment.addresses.len() {
            return self.refuse("a rank out of range");
        }
        self.stop();
        self.post =
            Some(Post { attempt, rank, steps: 0, unanswered: 0, checkpoint: Snapshot::default() });
        self.effects.push(Effect::Start(assignment));
        self.send(ToCoordinator::Ready(attempt));
    }

    fn work(&mut self, attempt: Attempt, order: Order) {
        let Some(post) = self.post.as_mut().filter(|post| post.attempt == attempt) else {
            return self.refuse("an order for another attempt");
        };
        match order {
            // The engine is busy iterating, so these are served from here.
            Order::Fetch { start, end } => {
                return match post.checkpoint.fetch(start, end) {
                    Some(reply) => self.send(ToCoordinator::Work(attempt, reply)),
                    None => self.refuse("a piece out of range"),
                };
            }
            Order::SetUp(..) | Order::Assemble(..) | Order::Solve => {
                post.steps = post.steps.wrapping_add(1);
                post.unanswered += 1;
                post.checkpoint = Snapshot::default();
            }
            Order::Cells(_)
            | Order::Guess(_)
            | Order::Samples(_)
            | Order::Case(_)
            | Order::Extract { .. }
            | Order::Brief(_)
            | Order::Ask(_) => post.unanswered += 1,
            Order::Checkpoint => {}
        }
        self.effects.push(Effect::Run(order));
    }

    fn send(&mut self, message: ToCoordinator) {
        self.effects.push(Effect::Send(message));
    }

    fn stop(&mut self) {
        self.post = None;
        self.effects.push(Effect::Stop);
    }

    fn refuse(&mut self, cause: &str) {
        self.leave(format!("the coordinator's message was refused: {cause}"));
    }

    fn leave(&mut self, reason: String) {
        self.stop();
        self.effects.push(Effect::Leave(reason));
    }
}
