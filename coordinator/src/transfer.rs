//! Moves data for each cell between the coordinator and the workers a few pieces at a time, so that
//! the coordinator never holds more than those. The workers take turns, so several work at once.

use std::collections::VecDeque;
use std::ops::Range;

use gravfem_partitioner::Partition;

/// Pieces that are asked for and not yet taken.
const WINDOW: usize = 8;

/// A range of one worker's cells.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub rank: usize,
    pub cells: Range<usize>,
}

pub(crate) struct Transfer {
    unasked: VecDeque<Piece>,
    /// In order, each with its answer once that has come.
    asked: VecDeque<(Piece, Option<Vec<f64>>)>,
}

impl Transfer {
    pub fn new(partition: &Partition, piece_cells: usize) -> Self {
        let pieces_of = |rank: usize| {
            let count = partition.cells_of(rank).len();
            let starts = (0..count).step_by(piece_cells);
            starts.map(move |start| Piece { rank, cells: start..count.min(start + piece_cells) })
        };
        let mut pieces: Vec<Piece> = (0..partition.workers()).flat_map(pieces_of).collect();
        pieces.sort_by_key(|piece| piece.cells.start);
        Self { unasked: pieces.into(), asked: VecDeque::new() }
    }

    /// The next piece to ask for, if there is room for it.
    pub fn ask(&mut self) -> Option<Piece> {
        let piece = (self.asked.len() < WINDOW).then(|| self.unasked.pop_front()).flatten()?;
        self.asked.push_back((piece.clone(), None));
        Some(piece)
    }

    /// Files a worker's next answer, if one was asked for and this has `width` finite values for
    /// each of its cells.
    pub fn answer(&mut self, rank: usize, values: Vec<f64>, width: usize) -> bool {
        let open = self.asked.iter_mut().find(|(piece, got)| piece.rank == rank && got.is_none());
        let Some((piece, got)) = open else { return false };
        let is_finite = values.iter().fold(true, |all, value| all & value.is_finite());
        *got = (is_finite && values.len() == piece.cells.len() * width).then_some(values);
        got.is_some()
    }

    /// The next piece in order, once it is answered.
    pub fn take(&mut self) -> Option<(Piece, Vec<f64>)> {
        let values = self.asked.front_mut()?.1.take()?;
        self.asked.pop_front().map(|(piece, _)| (piece, values))
    }

    pub fn is_done(&self) -> bool {
        self.unasked.is_empty() && self.asked.is_empty()
    }
}
