//! Takes checkpoints while the workers go on.
//!
//! Each worker copies its next iterate when asked. They may be an iteration apart, which does no harm to a
//! guess. In a history they copy its memory instead, all at one step. The copies are fetched in pieces into a
//! file, which replaces the last one only when it is whole.

use std::time::Duration;

use gravfem_node::message::{Attempt, Label, Order, PIECE_VALUES};

use super::{Job, Snag, World, require};
use crate::checkpoint::Checkpoint;
use crate::client::{Event, History};
use crate::report::RunError;
use crate::supervisor::Command;
use crate::transfer::{Piece, Transfer};

/// A checkpoint is a step forward if its residual is this much of the last such step's.
const ADVANCE: f64 = 0.5;

enum Draft {
    /// With the iteration, and `[rank]`: what each has copied so far.
    Ordered(u32, Vec<Option<Label>>),
    /// `None` once writing has failed. The pieces are still fetched, and dropped.
    Fetching(Label, Option<Box<Checkpoint>>, Transfer<Vec<f64>>),
}

/// The checkpoints of one case, or of all the times of a history.
#[derive(Default)]
pub(super) struct Saving {
    pub history: Option<History>,
    /// Whether the workers have followed that so far, and need no checkpoint.
    pub is_followed: bool,
    latest: Option<Checkpoint>,
    draft: Option<Draft>,
    last_time: Duration,
    best_residual: Option<f64>,
    has_failed: bool,
}

impl Saving {
    /// With any checkpoint that an earlier run has left.
    pub fn new(history: Option<History>, cells: usize, now: Duration) -> Self {
        let file = history.as_ref().and_then(|own| own.file.as_ref());
        let latest = file.and_then(|own| Checkpoint::open(own, cells));
        Self { history, latest, last_time: now, ..Self::default() }
    }

    /// The checkpoint that the next solve starts from.
    pub fn start(&self) -> Option<&Checkpoint> {
        self.latest.as_ref().filter(|_| !self.is_followed)
    }

    /// Some cells' values in that.
    pub fn read(&self, cells: &[u32]) -> Result<Vec<f64>, RunError> {
        let values = self.start().map_or(Ok(Vec::new()), |own| own.read(cells));
        values.map_err(|error| RunError::Failed(format!("cannot read a checkpoint: {error}")))
    }

    /// Whether a history's checkpoint is on its way. It is of use after the solve too.
    pub fn is_awaited(&self) -> bool {
        self.history.is_some() && matches!(self.draft, Some(Draft::Fetching(..)))
    }

    /// A run does not end for want of a checkpoint.
    fn survive<T>(&mut self, outcome: std::io::Result<T>, world: &mut World) -> Option<T> {
        if let Err(error) = &outcome
            && !std::mem::replace(&mut self.has_failed, true)
        {
            let text = format!("cannot write a checkpoint: {error}; going on without it");
            world.client.event(Event::Notice(text));
        }
        outcome.ok()
    }
}

impl Job<'_> {
    /// Just before the order to solve. A history may have only one step to that result.
    pub(super) fn on_solve(&mut self, world: &mut World) {
        self.saving.draft = None;
        match self.saving.history {
            Some(_) => self.on_iteration(0, world),
            None => self.saving.last_time = (world.clock)(),
        }
    }

    pub(super) fn on_iteration(&mut self, iteration: u32, world: &mut World) {
        let (now, pool) = ((world.clock)(), self.plan.pool);
        let is_due = pool.checkpoint_interval.is_some_and(|gap| now - self.saving.last_time >= gap);
        let outlives = self.saving.history.as_ref().is_some_and(|own| own.file.is_some());
        let recovers = pool.max_recoveries > 0 && !self.is_in_process();
        if is_due && (outlives || recovers) && self.saving.draft.is_none() {
            let workers = self.partition.workers();
            (0..workers).for_each(|rank| self.order(rank, Order::Checkpoint, world));
            self.saving.draft = Some(Draft::Ordered(iteration, vec![None; workers]));
        }
    }

    pub(super) fn on_saved(
        &mut self,
        rank: usize,
        label: Label,
        world: &mut World,
    ) -> Result<(), Snag> {
        let (width, history) = (label.width as usize, self.saving.history.as_ref());
        let Some(Draft::Ordered(iteration, labels)) = &mut self.saving.draft else {
            return Err(Snag::Unfit);
        };
        require(match label.mark {
            Some(mark) => {
                history.is_some()
                    && (1..=PIECE_VALUES).contains(&width)
                    && (mark.time + mark.greatest).is_finite()
            }
            None => history.is_none() && width == self.nodes * self.components,
        })?;
        require(
            labels.iter().flatten().all(|own| (own.width, own.mark) == (label.width, label.mark)),
        )?;
        require(labels[rank].replace(label).is_none())?;
        let Some(first) = labels[0].filter(|_| !labels.contains(&None)) else { return Ok(()) };
        let place = (&*self.plan.pool.scratch, history.and_then(|own| own.file.as_deref()));
        let iteration = first.mark.map_or(*iteration, |mark| mark.iterations);
        let checkpoint = Checkpoint::create(place, self.plan.cells.count(), (first, iteration));
        let checkpoint = self.saving.survive(checkpoint, world).map(Box::new);
        let mut transfer = Transfer::new(&self.partition, self.cells_for(width));
        fetch(&mut transfer, width, self.attempt, world);
        self.saving.draft = Some(Draft::Fetching(first, checkpoint, transfer));
        Ok(())
    }

    pub(super) fn on_saved_values(
        &mut self,
        rank: usize,
        values: Vec<f64>,
        world: &mut World,
    ) -> Result<(), Snag> {
        let Some(Draft::Fetching(label, mut checkpoint, mut transfer)) = self.saving.draft.take()
        else {
            return Err(Snag::Unfit);
        };
        let is_finite = values.iter().fold(true, |all, value| all & value.is_finite());
        require(is_finite && transfer.answer(rank, &[values.len()], values))?;
        while let Some((Piece { rank, cells }, values)) = transfer.take() {
            let cells = &self.partition.cells_of(rank)[cells];
            checkpoint
                .take_if(|own| self.saving.survive(own.append(cells, &values), world).is_none());
        }
        fetch(&mut transfer, label.width as usize, self.attempt, world);
        if !transfer.is_done() {
            self.saving.draft = Some(Draft::Fetching(label, checkpoint, transfer));
            return Ok(());
        }
        if let Some(whole) = checkpoint.and_then(|own| self.saving.survive(own.seal(), world)) {
            self.commit(whole, world);
        }
        self.saving.last_time = (world.clock)();
        Ok(())
    }

    fn commit(&mut self, checkpoint: Checkpoint, world: &mut World) {
        let Checkpoint { iteration, label: Label { relative_residual, mark, .. }, .. } = checkpoint;
        let reached = self.saving.latest.as_ref().and_then(|own| Some(own.label.mark?.time));
        if relative_residual < ADVANCE * self.saving.best_residual.unwrap_or(1.0)
            || mark.map(|own| own.time) > reached
        {
            self.saving.best_residual = Some(relative_residual);
            (world.command)(Command::Advanced);
        }
        self.saving.latest = Some(checkpoint);
        world.client.event(Event::Checkpoint { case: self.case(), iteration });
    }
}

/// Asks for as many pieces as there is room for. Each cell has `width` values.
fn fetch(transfer: &mut Transfer<Vec<f64>>, width: usize, attempt: Attempt, world: &mut World) {
    while let Some(Piece { rank, cells }) = transfer.ask() {
        transfer.expect(vec![cells.len() * width]);
        let order = Order::Fetch { start: cells.start as u32, end: cells.end as u32 };
        (world.command)(Command::Order(attempt, rank, order));
    }
}
