//! What goes wrong in a simulated run, and when.

use std::collections::VecDeque;

use gravfem_node::message::{BEATS_PER_TIMEOUT, Order, ToWorker};

/// Virtual time is counted in steps.
pub const BEAT: u64 = 4;
pub const TIMEOUT: u64 = BEAT * BEATS_PER_TIMEOUT as u64;

pub struct Dice(pub u64);

impl Dice {
    /// By SplitMix64.
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }
}

/// Delivers in order, after a delay that is usually short.
pub struct Pipe<T>(VecDeque<(u64, T)>);

impl<T> Default for Pipe<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Pipe<T> {
    pub fn push(&mut self, now: u64, dice: &mut Dice, item: T) {
        let longest = if dice.below(16) == 0 { 12 } else { 2 };
        self.0.push_back((now + dice.below(longest), item));
    }

    pub fn pop(&mut self, now: u64) -> Option<T> {
        let is_due = self.0.front()?.0 <= now;
        is_due.then(|| self.0.pop_front()).flatten().map(|(_, item)| item)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Crash,
    Freeze,
    /// Frozen, for about a time-out or some more, and then back.
    LongPause,
    CutFromAll,
    CutFromCoordinator,
    CutFromPeers,
    CutPair,
    /// The solver blocks for good while the network thread lives.
    Hang,
    Panic,
    /// A piece of the wrong size.
    Garble,
    CoordinatorPauses,
    CoordinatorDies,
    ShortPause,
    SlowSolver,
    SlowClient,
}

impl Kind {
    pub const ALL: [Self; 15] = [
        Self::Crash,
        Self::Freeze,
        Self::LongPause,
        Self::CutFromAll,
        Self::CutFromCoordinator,
        Self::CutFromPeers,
        Self::CutPair,
        Self::Hang,
        Self::Panic,
        Self::Garble,
        Self::CoordinatorPauses,
        Self::CoordinatorDies,
        Self::ShortPause,
        Self::SlowSolver,
        Self::SlowClient,
    ];

    pub fn most_workers_lost(self) -> usize {
        match self {
            // Pauses do not add up: one that overlaps another is skipped.
            Self::ShortPause | Self::SlowSolver | Self::SlowClient => 0,
            // Between two workers it cannot be told which is at fault.
            Self::CutFromPeers => 2,
            _ => 1,
        }
    }
}

/// A phase of the protocol, known by the message that a worker is sent in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Moment {
    Join,
    Assign,
    /// Of the cells or of a case.
    Piece,
    SetUp,
    Solve,
    Checkpoint,
    Output,
    /// A briefing or a question.
    Sums,
    Halt,
    Guess,
}

impl Moment {
    /// The last two come only after a fault.
    pub const ALL: [Self; 10] = [
        Self::Join,
        Self::Assign,
        Self::Piece,
        Self::SetUp,
        Self::Solve,
        Self::Checkpoint,
        Self::Output,
        Self::Sums,
        Self::Halt,
        Self::Guess,
    ];

    pub fn of(message: &ToWorker) -> Option<Self> {
        Some(match message {
            ToWorker::Beat => return None,
            ToWorker::Assign(_) => Self::Assign,
            ToWorker::Halt(_) => Self::Halt,
            ToWorker::Work(_, Order::Cells(_) | Order::Samples(_) | Order::Case(_)) => Self::Piece,
            ToWorker::Work(_, Order::Assemble(..)) => Self::SetUp,
            ToWorker::Work(_, Order::Guess(_)) => Self::Guess,
            ToWorker::Work(_, Order::Solve) => Self::Solve,
            ToWorker::Work(_, Order::Extract { .. }) => Self::Output,
            ToWorker::Work(_, Order::Brief(_) | Order::Ask(_)) => Self::Sums,
            ToWorker::Work(..) => Self::Checkpoint,
        })
    }
}

/// It strikes the worker concerned, `delay` steps after its moment has come `skip + 1` times.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub kind: Kind,
    pub moment: Moment,
    pub skip: u64,
    pub delay: u64,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub seed: u64,
    pub is_local: bool,
    pub wanted: usize,
    /// Remote workers beyond those wanted.
    pub spares: usize,
    pub max_recoveries: u32,
    pub faults: Vec<Fault>,
}

impl Schedule {
    pub fn random(seed: u64) -> Self {
        let mut dice = Dice(seed);
        let wanted = 1 + dice.below(6);
        let fault = |dice: &mut Dice| {
            let (kind, moment) = (dice.pick(&Kind::ALL), dice.pick(&Moment::ALL));
            let occasions = match moment {
                Moment::Piece | Moment::Checkpoint | Moment::Output | Moment::Sums => 48,
                Moment::Solve => 4 * wanted,
                Moment::Guess => 2 * wanted,
                _ => wanted,
            };
            let longest = if moment == Moment::Solve { 40 } else { 3 };
            Fault { kind, moment, skip: dice.below(occasions), delay: dice.below(longest) }
        };
        Self {
            seed,
            is_local: dice.below(2) == 0,
            wanted: wanted as usize,
            spares: dice.below(3) as usize,
            max_recoveries: 12,
            faults: (0..=dice.below(5)).map(|_| fault(&mut dice)).collect(),
        }
    }
}
