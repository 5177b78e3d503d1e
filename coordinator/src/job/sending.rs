//! Sends the workers their cells, a guess and a case, cutting each piece only when there is room
//! for it.

use gravfem_mesh::Lagrange;
use gravfem_node::message::Order;
use gravfem_node::{Borders, Case, Portion};

use super::{Job, Plan, Stage, World};
use crate::client::Event;
use crate::report::RunError;
use crate::supervisor::Command;
use crate::transfer::{Piece, Transfer};

pub(super) enum Cargo {
    Cells,
    /// The latest checkpoint.
    Guess,
    /// Those of its fields that are given cell by cell.
    Samples(Box<Case>),
    /// One piece for each worker, as its grids and series may be large.
    Case(Box<Case>),
}

impl Job<'_> {
    pub(super) fn send(&mut self, cargo: Cargo, world: &mut World) -> Result<(), RunError> {
        let cells = self.plan.cells;
        let piece_cells = match &cargo {
            Cargo::Cells => {
                self.cells_for(3 * Lagrange::count(cells.dim(), cells.geometry_order.into()))
            }
            Cargo::Guess => {
                self.cells_for(self.saving.start().map_or(1, |own| own.label.width as usize))
            }
            Cargo::Samples(case) => {
                self.cells_for(case.sampled().iter().map(|field| field.width as usize).sum())
            }
            Cargo::Case(_) => cells.count(),
        };
        let transfer = Transfer::new(&self.partition, piece_cells);
        self.stage = Stage::Sending(cargo, transfer);
        self.keep_sending(world)
    }

    pub(super) fn keep_sending(&mut self, world: &mut World) -> Result<(), RunError> {
        let Stage::Sending(cargo, transfer) = &mut self.stage else { return Ok(()) };
        while transfer.take().is_some() {}
        while let Some(Piece { rank, cells }) = transfer.ask() {
            let cells = &self.partition.cells_of(rank)[cells];
            let order = match cargo {
                Cargo::Cells => Order::Cells(Box::new(Portion::cut(self.plan.cells, cells))),
                Cargo::Guess => Order::Guess(self.saving.read(cells)?),
                Cargo::Samples(case) => Order::Samples(case.samples(cells)),
                Cargo::Case(case) => Order::Case(case.clone()),
            };
            (world.command)(Command::Order(self.attempt, rank, order));
        }
        if transfer.is_done()
            && let Stage::Sending(cargo, _) = std::mem::replace(&mut self.stage, Stage::Idle)
        {
            return self.after_sending(cargo, world);
        }
        Ok(())
    }

    fn after_sending(&mut self, cargo: Cargo, world: &mut World) -> Result<(), RunError> {
        match cargo {
            Cargo::Cells => self.assemble(world),
            Cargo::Guess => return self.send_case(world),
            Cargo::Samples(mut case) => {
                case.source = case.source.select(&[]);
                return self.send(Cargo::Case(case), world);
            }
            Cargo::Case(_) => return self.solve(world),
        }
        Ok(())
    }

    fn assemble(&mut self, world: &mut World) {
        let (Plan { settings, .. }, partition) = (self.plan, &self.partition);
        for rank in 0..partition.workers() {
            let borders = Borders {
                neighbours: partition.neighbours_of(rank).to_vec(),
                boundary_group: partition.boundary_group().to_vec(),
            };
            self.order(rank, Order::Assemble(Box::new(borders), settings.clone()), world);
        }
        self.await_all(Stage::SettingUp);
    }

    pub(super) fn send_case(&mut self, world: &mut World) -> Result<(), RunError> {
        let mut case = Box::new(world.client.case(self.case()).map_err(RunError::Client)?);
        if self.is_in_process() {
            case.source = case.source.select(self.partition.cells_of(0));
        }
        (self.components, case.mark) =
            (case.components(), self.saving.start().and_then(|own| own.label.mark));
        let goes_whole = self.is_in_process() || case.sampled().is_empty();
        self.send(if goes_whole { Cargo::Case(case) } else { Cargo::Samples(case) }, world)
    }

    fn solve(&mut self, world: &mut World) -> Result<(), RunError> {
        self.on_solve(world);
        (0..self.partition.workers()).for_each(|rank| self.order(rank, Order::Solve, world));
        self.end_result(world)?;
        let (unknowns, start) = (self.report.unknowns, self.saving.start());
        let (from_checkpoint, from_time) =
            (start.map(|own| own.iteration), start.and_then(|own| Some(own.label.mark?.time)));
        world.client.event(Event::Solving {
            case: self.case(),
            unknowns,
            from_checkpoint,
            from_time,
        });
        self.await_all(Stage::Solving(None));
        Ok(())
    }
}
