//! Takes checkpoints while the workers go on iterating.
//!
//! Each worker copies its next iterate when asked. They may be an iteration apart, which does no
//! harm to a guess. The copies are fetched in pieces into a file, which replaces the last one only
//! when it is whole.

use std::time::Duration;

use gravfem_node::message::{Attempt, Order};

use super::{Job, Snag, World, require};
use crate::checkpoint::Checkpoint;
use crate::client::Event;
use crate::report::RunError;
use crate::supervisor::Command;
use crate::transfer::{Piece, Transfer};

/// A checkpoint is a step forward if its residual is this much of the last such step's.
const ADVANCE: f64 = 0.5;

struct Draft {
    /// `None` once writing has failed. The pieces are still fetched, and dropped.
    checkpoint: Option<Checkpoint>,
    /// `[rank]`: it has made no copy yet.
    owing: Vec<bool>,
    transfer: Transfer<Vec<f64>>,
}

/// The checkpoints of one case.
#[derive(Default)]
pub(super) struct Saving {
    pub latest: Option<Checkpoint>,
    draft: Option<Draft>,
    last_time: Duration,
    best_residual: Option<f64>,
    has_failed: bool,
}

impl Saving {
    /// A solve begins. Gives the iteration of the checkpoint that it starts from.
    pub fn on_solve(&mut self, now: Duration) -> Option<u32> {
        (self.draft, self.last_time) = (None, now);
        self.latest.as_ref().map(|checkpoint| checkpoint.iteration)
    }

    /// Some cells' values in the latest checkpoint, if there is one.
    pub fn read(&self, cells: &[u32]) -> Result<Vec<f64>, RunError> {
        let values = self.latest.as_ref().map_or(Ok(Vec::new()), |latest| latest.read(cells));
        values.map_err(|error| RunError::Failed(format!("cannot read a checkpoint: {error}")))
    }

    /// A run does not end for want of a checkpoint.
    fn fail(&mut self, error: &std::io::Error, world: &mut World) {
        if !std::mem::replace(&mut self.has_failed, true) {
            let text = format!("cannot write a checkpoint: {error}; going on without it");
            world.client.event(Event::Notice(text));
        }
    }
}

impl Job<'_> {
    pub(super) fn on_iteration(&mut self, iteration: u32, world: &mut World) {
        let (now, pool) = ((world.clock)(), self.plan.pool);
        let is_due = pool.checkpoint_interval.is_some_and(|gap| now - self.saving.last_time >= gap);
        if !is_due || self.relaxes || self.saving.draft.is_some() || pool.max_recoveries == 0 {
            return;
        }
        self.saving.last_time = now;
        match Checkpoint::create(
            &pool.scratch,
            self.plan.cells.count(),
            self.nodes * self.components,
        ) {
            Err(error) => self.saving.fail(&error, world),
            Ok(mut checkpoint) => {
                checkpoint.iteration = iteration;
                let owing = vec![true; self.partition.workers()];
                (0..owing.len()).for_each(|rank| self.order(rank, Order::Checkpoint, world));
                let transfer =
                    Transfer::new(&self.partition, (self.piece_cells / self.components).max(1));
                let checkpoint = Some(checkpoint);
                self.saving.draft = Some(Draft { checkpoint, owing, transfer });
            }
        }
    }

    pub(super) fn on_saved(
        &mut self,
        rank: usize,
        relative_residual: f64,
        world: &mut World,
    ) -> Result<(), Snag> {
        let draft = self.saving.draft.as_mut().ok_or(Snag::Unfit)?;
        require(std::mem::take(&mut draft.owing[rank]))?;
        if let Some(checkpoint) = draft.checkpoint.as_mut().filter(|_| rank == 0) {
            checkpoint.relative_residual = relative_residual;
        }
        if !draft.owing.contains(&true) {
            fetch(&mut draft.transfer, self.nodes * self.components, self.attempt, world);
        }
        Ok(())
    }

    pub(super) fn on_saved_values(
        &mut self,
        rank: usize,
        values: Vec<f64>,
        world: &mut World,
    ) -> Result<(), Snag> {
        let mut draft = self.saving.draft.take().ok_or(Snag::Unfit)?;
        let is_finite = values.iter().fold(true, |all, value| all & value.is_finite());
        require(is_finite && draft.transfer.answer(rank, &[values.len()], values))?;
        while let Some((Piece { rank, cells }, values)) = draft.transfer.take() {
            let cells = &self.partition.cells_of(rank)[cells];
            if let Some(Err(error)) = draft.checkpoint.as_mut().map(|c| c.append(cells, &values)) {
                draft.checkpoint = None;
                self.saving.fail(&error, world);
            }
        }
        fetch(&mut draft.transfer, self.nodes * self.components, self.attempt, world);
        if !draft.transfer.is_done() {
            self.saving.draft = Some(draft);
        } else if let Some(checkpoint) = draft.checkpoint {
            self.commit(checkpoint, world);
        }
        Ok(())
    }

    fn commit(&mut self, checkpoint: Checkpoint, world: &mut World) {
        let Checkpoint { iteration, relative_residual, .. } = checkpoint;
        if relative_residual < ADVANCE * self.saving.best_residual.unwrap_or(1.0) {
            self.saving.best_residual = Some(relative_residual);
            (world.command)(Command::Advanced);
        }
        (self.saving.latest, self.saving.last_time) = (Some(checkpoint), (world.clock)());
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
