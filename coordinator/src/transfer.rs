//! Moves data for each cell between the coordinator and the workers a few pieces at a time, so that
//! the coordinator never holds more than those. The workers take turns, so several work at once.

use std::collections::VecDeque;
use std::ops::Range;

use gravfem_partitioner::Partition;

/// Pieces that are asked for and not yet taken.
const WINDOW: usize = 16;

/// A range of one worker's cells.
#[derive(Clone)]
pub(crate) struct Piece {
    pub rank: usize,
    pub cells: Range<usize>,
}

/// Each piece is answered with a `T`.
pub(crate) struct Transfer<T> {
    unasked: VecDeque<Piece>,
    /// In order, each with the lengths that its answer must have, and that answer once it has come.
    asked: VecDeque<(Piece, Vec<usize>, Option<T>)>,
    count: usize,
}

impl<T: Default> Transfer<T> {
    pub fn new(partition: &Partition, piece_cells: usize) -> Self {
        let pieces_of = |rank: usize| {
            let count = partition.cells_of(rank).len();
            let starts = (0..count).step_by(piece_cells);
            starts.map(move |start| Piece { rank, cells: start..count.min(start + piece_cells) })
        };
        let mut pieces: Vec<Piece> = (0..partition.workers()).flat_map(pieces_of).collect();
        pieces.sort_by_key(|piece| piece.cells.start);
        Self { count: pieces.len(), unasked: pieces.into(), asked: VecDeque::new() }
    }

    /// The next piece to ask for, if there is room for it.
    pub fn ask(&mut self) -> Option<Piece> {
        let piece = (self.asked.len() < WINDOW).then(|| self.unasked.pop_front()).flatten()?;
        self.asked.push_back((piece.clone(), Vec::new(), None));
        Some(piece)
    }

    /// Of the latest piece's answer.
    pub fn expect(&mut self, lengths: Vec<usize>) {
        if let Some(latest) = self.asked.back_mut() {
            latest.1 = lengths;
        }
    }

    /// Nothing is wanted of the latest piece.
    pub fn pass(&mut self) {
        self.asked.back_mut().into_iter().for_each(|latest| latest.2 = Some(T::default()));
    }

    /// Files a worker's next answer, if one was asked for and has these lengths.
    pub fn answer(&mut self, rank: usize, lengths: &[usize], answer: T) -> bool {
        let open =
            self.asked.iter_mut().find(|(piece, _, got)| piece.rank == rank && got.is_none());
        let Some((_, wanted, got)) = open else { return false };
        *got = (lengths == wanted).then_some(answer);
        got.is_some()
    }

    /// The next piece in order, once it is answered.
    pub fn take(&mut self) -> Option<(Piece, T)> {
        let answer = self.asked.front_mut()?.2.take()?;
        self.asked.pop_front().map(|(piece, ..)| (piece, answer))
    }

    /// All the pieces, and those that have been taken.
    pub fn counts(&self) -> [usize; 2] {
        [self.count, self.count - self.unasked.len() - self.asked.len()]
    }

    pub fn is_done(&self) -> bool {
        self.unasked.is_empty() && self.asked.is_empty()
    }
}
