//! Leads a team through the cases, as a state machine that is handed time and the supervisor's
//! news. Each new team sets up and takes up the first unfinished case from its latest checkpoint.

mod asking;
mod collecting;
mod saving;
mod sending;

use std::time::Duration;

use gravfem_fem::{CaseReport, Settings};
use gravfem_field::Extract;
use gravfem_mesh::{Cells, Lagrange};
use gravfem_node::message::{Attempt, Effort, Order, PIECE_VALUES, Reply};
use gravfem_node::printable;
use gravfem_partitioner::Partition;

use crate::capacity;
use crate::client::{Client, Event, Teammate};
use crate::pool::{Pool, Workers};
use crate::report::{RunError, RunReport, WorkerReport};
use crate::supervisor::{Command, Contact, News};
use crate::transfer::Transfer;
use sending::Cargo;

/// What is to be solved.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub cells: &'a Cells,
    pub settings: &'a Settings,
    pub cases: &'a [usize],
    pub pool: &'a Pool,
}

/// The caller, the way to the supervisor, and the time since the run began.
pub(crate) struct World<'a> {
    pub client: &'a mut dyn Client,
    pub command: &'a mut dyn FnMut(Command),
    pub clock: &'a dyn Fn() -> Duration,
}

enum Stage {
    /// There is no team, or it has been found at fault.
    Idle,
    Sending(Cargo, Transfer<()>),
    SettingUp,
    /// The sums are asked for what the solve needs of them.
    Surveying,
    Solving(Option<Box<CaseReport>>),
    Collecting(Transfer<Extract>),
    Done,
}

pub(crate) struct Job<'a> {
    plan: Plan<'a>,
    partition: Partition,
    /// The nodes of a cell, and the values at each in the case in hand.
    nodes: usize,
    components: usize,
    pub piece_cells: usize,
    attempt: Attempt,
    stage: Stage,
    /// `[rank]`: it has not yet answered the set-up or the solve.
    owing: Vec<bool>,
    /// Those that have been gathered, of which the client may not have completed the last.
    finished_cases: usize,
    is_result_open: bool,
    asking: asking::Asking,
    /// When the set-up that is under way began.
    pub setup_start: Option<Duration>,
    saving: saving::Saving,
    pub report: RunReport,
}

/// Why a reply did not lead on.
enum Snag {
    Unfit,
    Fatal(RunError),
}

impl From<RunError> for Snag {
    fn from(error: RunError) -> Self {
        Self::Fatal(error)
    }
}

fn require(is_fit: bool) -> Result<(), Snag> {
    if is_fit { Ok(()) } else { Err(Snag::Unfit) }
}

impl<'a> Job<'a> {
    pub fn new(plan: Plan<'a>) -> Result<Self, RunError> {
        let nodes = Lagrange::count(plan.cells.dim(), usize::from(plan.settings.order));
        Ok(Self {
            plan,
            partition: Partition::new(plan.cells, plan.settings.order, plan.pool.count())?,
            nodes,
            components: 1,
            piece_cells: (PIECE_VALUES / nodes).max(1),
            attempt: 0,
            stage: Stage::Idle,
            owing: Vec::new(),
            finished_cases: 0,
            is_result_open: false,
            asking: asking::Asking::default(),
            setup_start: None,
            saving: saving::Saving::default(),
            report: RunReport::default(),
        })
    }

    pub fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done)
    }

    pub fn handle(&mut self, news: News, world: &mut World) -> Result<(), RunError> {
        match news {
            News::Begin { attempt, team, recoveries } => {
                (self.attempt, self.report.recoveries) = (attempt, recoveries);
                self.set_up(&team, world)?;
            }
            News::Reply(rank, reply) => match self.on_reply(rank, reply, world) {
                Ok(()) => {}
                Err(Snag::Fatal(error)) => return Err(error),
                Err(Snag::Unfit) => {
                    self.stage = Stage::Idle;
                    let cause = "it sent a message out of range or out of turn".into();
                    (world.command)(Command::Reject(self.attempt, rank, cause));
                }
            },
            News::Event(event) => world.client.event(event),
            News::Abort(cause) => return Err(RunError::Failed(cause)),
        }
        Ok(())
    }

    fn is_in_process(&self) -> bool {
        self.plan.pool.workers == Workers::InProcess
    }

    fn set_up(&mut self, team: &[Contact], world: &mut World) -> Result<(), RunError> {
        let Plan { cells, settings, .. } = self.plan;
        self.end_result(world)?;
        self.setup_start.get_or_insert_with(world.clock);
        self.saving.is_followed = false;
        if self.partition.workers() != team.len() {
            self.partition = Partition::new(cells, settings.order, team.len())?;
        }
        let need = |rank: usize| {
            let own = self.partition.cells_of(rank);
            let curved = own.iter().filter(|&&cell| cells.is_curved(cell as usize)).count();
            world.client.memory_for(own.len(), curved)
        };
        let needs: Vec<f64> = (0..team.len()).map(need).collect();
        capacity::check(team, &needs).map_err(RunError::Failed)?;
        self.asking =
            asking::Asking::new(capacity::with_room(team, needs, world.client.memory_for_sums()));
        let group = self.partition.boundary_group();
        let describe = |(rank, &Contact { process, address, .. })| {
            let address = (!self.is_in_process()).then_some(address);
            let is_in_boundary_group = group.contains(&rank);
            tracing::debug!(rank, process, ?address, is_in_boundary_group, "teammate");
            Teammate { process, address, is_in_boundary_group }
        };
        world.client.event(Event::SettingUp { team: (0..).zip(team).map(describe).collect() });
        self.report.boundary_workers = group.len();
        let fresh = |rank| WorkerReport {
            cells: self.partition.cells_of(rank).len(),
            effort: Effort::default(),
        };
        self.report.workers = (0..team.len()).map(fresh).collect();
        if !self.is_in_process() {
            return self.send(Cargo::Cells, world);
        }
        let subdomain = Box::new(self.partition.subdomain(cells, 0));
        self.order(0, Order::SetUp(subdomain, settings.clone()), world);
        self.await_all(Stage::SettingUp);
        Ok(())
    }

    fn on_reply(&mut self, rank: usize, reply: Reply, world: &mut World) -> Result<(), Snag> {
        match (reply, &mut self.stage) {
            (_, Stage::Idle | Stage::Done) => {}
            (Reply::Invalid(error), _) => return Err(RunError::Input(error).into()),
            (Reply::Failed(cause), _) => return Err(RunError::Failed(printable(&cause)).into()),
            (Reply::SetUp { unknowns, effort }, Stage::SettingUp) => {
                self.report.unknowns = unknowns;
                if self.count_answer(rank, effort)? {
                    let start = self.setup_start.take().unwrap_or_default();
                    self.report.setup_seconds += ((world.clock)() - start).as_secs_f64();
                    self.next_case(world)?;
                }
            }
            (Reply::Taken, Stage::Sending(_, transfer)) => {
                require(transfer.answer(rank, &[], ()))?;
                self.keep_sending(world)?;
            }
            (Reply::Iteration { iteration, relative_residual, time }, Stage::Solving(_)) => {
                require(rank == 0)?;
                world.client.event(Event::Iteration {
                    case: self.case(),
                    iteration,
                    relative_residual,
                    time,
                });
                self.on_iteration(iteration, world);
            }
            (Reply::Saved(label), Stage::Solving(_)) => self.on_saved(rank, label, world)?,
            (Reply::Values(values), Stage::Solving(_)) => {
                self.on_saved_values(rank, values, world)?;
                self.end_solve(world)?;
            }
            // The solve ended while these were on their way.
            (Reply::Values(_), Stage::Collecting(_)) => {}
            (Reply::Solved { report, effort }, Stage::Solving(kept)) => {
                let dim = self.plan.cells.dim();
                require(report.as_ref().map_or(rank != 0, |r| rank == 0 && is_sound(r, dim)))?;
                *kept = kept.take().or(report);
                self.count_answer(rank, effort)?;
                self.end_solve(world)?;
            }
            (Reply::Extract(extract), _) => self.on_extract(rank, *extract, world)?,
            (Reply::Briefed, Stage::Surveying | Stage::Collecting(_)) => {
                self.on_answer(rank, None, world)?;
                self.go_on(world)?;
            }
            (Reply::Answer(answer, effort), Stage::Surveying | Stage::Collecting(_)) => {
                self.note_effort(rank, effort)?;
                self.on_answer(rank, Some(answer), world)?;
                self.go_on(world)?;
            }
            _ => return Err(Snag::Unfit),
        }
        Ok(())
    }

    /// If nothing more of it is to come.
    fn end_solve(&mut self, world: &mut World) -> Result<(), RunError> {
        if self.owing.contains(&true) || self.saving.is_awaited() {
            return Ok(());
        }
        self.saving.is_followed = self.saving.history.is_some();
        self.begin_result(world)
    }

    /// Those in a piece, if each has so many values.
    fn cells_for(&self, width: usize) -> usize {
        (PIECE_VALUES / width.max(1)).clamp(1, self.piece_cells)
    }

    fn await_all(&mut self, stage: Stage) {
        self.owing = vec![true; self.partition.workers()];
        self.stage = stage;
    }

    /// Whether that was the last answer owed.
    fn count_answer(&mut self, rank: usize, effort: Effort) -> Result<bool, Snag> {
        require(std::mem::take(&mut self.owing[rank]))?;
        self.note_effort(rank, effort)?;
        Ok(!self.owing.contains(&true))
    }

    fn note_effort(&mut self, rank: usize, effort: Effort) -> Result<(), Snag> {
        self.report.workers[rank].effort = effort;
        require((effort.computing_seconds + effort.waiting_seconds).is_finite())
    }

    fn case(&self) -> usize {
        self.plan.cases[self.finished_cases]
    }

    fn next_case(&mut self, world: &mut World) -> Result<(), RunError> {
        if self.finished_cases == self.plan.cases.len() {
            self.stage = Stage::Done;
            return self.end_result(world);
        }
        let (sums, question) = world.client.prepare(self.case()).map_err(RunError::Client)?;
        let history = world.client.history(self.case());
        if history != self.saving.history {
            self.saving = saving::Saving::new(history, self.plan.cells.count(), (world.clock)());
        }
        self.asking.begin_case(sums);
        self.asking.put(Vec::from_iter(question));
        self.stage = Stage::Surveying;
        self.go_on(world)
    }

    /// While questions are out.
    fn go_on(&mut self, world: &mut World) -> Result<(), RunError> {
        if !matches!(self.stage, Stage::Surveying) {
            return self.collect(world);
        }
        self.keep_asking(world)?;
        match self.saving.start() {
            _ if !self.asking.is_done() => Ok(()),
            Some(_) => self.send(Cargo::Guess, world),
            None => self.send_case(world),
        }
    }

    fn order(&self, rank: usize, order: Order, world: &mut World) {
        (world.command)(Command::Order(self.attempt, rank, order));
    }
}

/// Whether the client can index and print the report's coefficients.
fn is_sound(report: &CaseReport, dim: usize) -> bool {
    let lmax = report.lmax.min(Settings::MAX_LMAX + 1) as usize;
    let count = if dim == 3 { (lmax + 1) * (lmax + 1) } else { 2 * lmax + 1 };
    let is_whole = |values: &[f64]| values.len() == count && values.iter().all(|v| v.is_finite());
    let responses = report.deformation.iter().map(|own| [&own.response, &own.moments]);
    let fits = |both: [&Vec<f64>; 2]| {
        both.iter().all(|own| own.is_empty()) || both.iter().all(|own| is_whole(own))
    };
    report.lmax <= Settings::MAX_LMAX
        && { responses }.all(fits)
        && is_whole(&report.moments)
        && is_whole(&report.surface)
}
