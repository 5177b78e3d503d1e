//! Gathers what the client wants of a solved case: answers from the sums, and extracts of each piece.
//!
//! A case that has been gathered whole is safe from any fault. The client completes it while the
//! workers solve the next.

use gravfem_field::{Extract, NodeBasis};
use gravfem_node::message::{Order, PIECE_VALUES};

use super::{Job, Snag, Stage, World, require, saving};
use crate::client::Event;
use crate::report::RunError;
use crate::supervisor::Command;
use crate::transfer::{Piece, Transfer};

impl Job<'_> {
    /// In a picture of the field.
    fn picture_nodes(&self) -> usize {
        NodeBasis::of(self.plan.cells, self.plan.settings.order.into()).node_count()
    }

    pub(super) fn begin_result(&mut self, world: &mut World) -> Result<(), RunError> {
        let most = (self.piece_cells / self.components).min(PIECE_VALUES / self.picture_nodes());
        let collecting = Stage::Collecting(Transfer::new(&self.partition, most.max(1)));
        if let Stage::Solving(Some(report)) = std::mem::replace(&mut self.stage, collecting) {
            let questions =
                world.client.begin_result(self.case(), &report).map_err(RunError::Client)?;
            self.asking.put(questions);
        }
        self.collect(world)
    }

    pub(super) fn on_extract(
        &mut self,
        rank: usize,
        extract: Extract,
        world: &mut World,
    ) -> Result<(), Snag> {
        let Stage::Collecting(transfer) = &mut self.stage else { return Err(Snag::Unfit) };
        require(extract.lengths().is_some_and(|lengths| transfer.answer(rank, &lengths, extract)))?;
        Ok(self.collect(world)?)
    }

    pub(super) fn collect(&mut self, world: &mut World) -> Result<(), RunError> {
        let (values, nodes) = (self.nodes * self.components, self.picture_nodes());
        loop {
            let Stage::Collecting(transfer) = &mut self.stage else { return Ok(()) };
            while let Some(Piece { rank, cells }) = transfer.ask() {
                let request = world.client.request(&self.partition.cells_of(rank)[cells.clone()]);
                if request.is_empty() {
                    transfer.pass();
                    continue;
                }
                transfer.expect(request.lengths(cells.len() * values, cells.len() * nodes));
                let order =
                    Order::Extract { start: cells.start as u32, end: cells.end as u32, request };
                (world.command)(Command::Order(self.attempt, rank, order));
            }
            let (taken, is_done) = (transfer.take(), transfer.is_done());
            // The workers get their orders before the client takes its time.
            self.keep_asking(world)?;
            match taken {
                Some((Piece { rank, cells }, extract)) => {
                    let cells = &self.partition.cells_of(rank)[cells];
                    world.client.piece(rank as u32, cells, extract).map_err(RunError::Client)?;
                }
                None if is_done && self.asking.is_done() => break,
                None => {
                    self.tell_progress(world);
                    return Ok(());
                }
            }
        }
        (world.command)(Command::Advanced);
        (self.finished_cases, self.is_result_open) = (self.finished_cases + 1, true);
        if self.saving.history.is_none() {
            self.saving = saving::Saving::default();
        }
        self.asking.end_case();
        self.next_case(world)
    }

    pub(super) fn tell_progress(&self, world: &mut World) {
        let Stage::Collecting(transfer) = &self.stage else { return };
        let ([asked, answered], [pieces, taken]) = (self.asking.counts, transfer.counts());
        // A question takes longer than a piece.
        let share = (4 * answered + taken) as f64 / (4 * asked + pieces) as f64;
        world.client.event(Event::Collecting { case: self.case(), share });
    }

    /// Lets the client complete the latest case that was gathered, if it has not yet.
    pub fn end_result(&mut self, world: &mut World) -> Result<(), RunError> {
        if !std::mem::take(&mut self.is_result_open) {
            return Ok(());
        }
        world.client.end_result().map_err(RunError::Client)
    }
}
