//! Shares a case's questions among the workers, who answer them from the sums.
//!
//! A worker that helps must first get the whole body and take the source apart. So one more is called
//! on only while as many questions wait as there are helpers, and only if its memory allows. If that of
//! none does, the questions are answered here.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use gravfem_field::{Answer, Answerer, Question, Sums};
use gravfem_mesh::{Cells, Lagrange};
use gravfem_node::message::{Order, PIECE_VALUES};
use gravfem_node::{Briefing, Portion};

use super::{Job, Snag, Stage, World, require};
use crate::report::RunError;

/// Orders that a helper has at once, so that it need not wait for its next.
const WINDOW: usize = 2;

enum Errand {
    Cells { is_fill: bool, cells: Range<u32> },
    Body,
    Source,
    Done,
    Question(usize, Question),
}

#[derive(Default)]
struct Helper {
    may_help: bool,
    has_body: bool,
    /// Whether it has the source of the case in hand.
    is_called: bool,
    unsent: VecDeque<Errand>,
    unanswered: VecDeque<Errand>,
}

/// It lasts as long as one team.
#[derive(Default)]
pub(super) struct Asking {
    /// `[rank]`
    helpers: Vec<Helper>,
    sums: Option<Arc<Sums>>,
    here: Option<Answerer>,
    waiting: VecDeque<(usize, Question)>,
    /// Of the case in hand: the questions that were put, and those answered.
    pub counts: [usize; 2],
}

impl Helper {
    fn load(&self) -> usize {
        self.unsent.len() + self.unanswered.len()
    }
}

impl Asking {
    /// `may_help` tells of each rank whether it has the memory.
    pub fn new(may_help: Vec<bool>) -> Self {
        let helpers = may_help.into_iter().map(|may_help| Helper { may_help, ..Helper::default() });
        Self { helpers: helpers.collect(), ..Self::default() }
    }

    pub fn begin_case(&mut self, sums: Arc<Sums>) {
        self.sums = Some(sums);
    }

    /// The helpers can free the case's sums.
    pub fn end_case(&mut self) {
        (self.sums, self.here) = (None, None);
        for helper in self.helpers.iter_mut().filter(|helper| helper.is_called) {
            helper.is_called = false;
            helper.unsent.push_back(Errand::Done);
        }
    }

    pub fn put(&mut self, questions: Vec<(usize, Question)>) {
        self.counts = [questions.len(), 0];
        self.waiting = questions.into();
    }

    pub fn is_done(&self) -> bool {
        self.waiting.is_empty() && self.helpers.iter().all(|helper| helper.load() == 0)
    }

    /// A helper gets up to `most` questions at once.
    fn deal(&mut self, most: usize, is_in_process: bool) {
        let mut called = self.helpers.iter().filter(|helper| helper.is_called).count();
        for window in 1..=most {
            for helper in self.helpers.iter_mut().filter(|helper| helper.may_help) {
                // The last few go to whoever is free first.
                let least = if helper.is_called { (window - 1) * called } else { called };
                if self.waiting.len() < least.max(1)
                    || (helper.is_called && helper.load() >= window)
                {
                    continue;
                }
                if let (false, Some(sums)) = (helper.is_called, &self.sums) {
                    if !is_in_process && !std::mem::replace(&mut helper.has_body, true) {
                        helper.unsent.extend(body_errands(sums));
                    }
                    helper.unsent.push_back(Errand::Source);
                    (helper.is_called, called) = (true, called + 1);
                }
                helper.unsent.extend(
                    self.waiting
                        .pop_front()
                        .map(|(number, question)| Errand::Question(number, question)),
                );
            }
        }
    }
}

fn cells_of(sums: &Sums, is_fill: bool) -> Option<&Cells> {
    let domain =
        if is_fill { sums.ball.layers.as_ref()?.fill.as_ref()? } else { &sums.ball.domain };
    Some(&domain.cells)
}

fn body_errands(sums: &Sums) -> Vec<Errand> {
    let mut errands = Vec::new();
    for (is_fill, cells) in
        [false, true].into_iter().filter_map(|own| Some((own, cells_of(sums, own)?)))
    {
        let (count, width) =
            (cells.count() as u32, Lagrange::count(cells.dim(), cells.geometry_order.into()));
        let step = (2 * PIECE_VALUES / width).max(1);
        let piece =
            |first: u32| Errand::Cells { is_fill, cells: first..count.min(first + step as u32) };
        errands.extend((0..count).step_by(step).map(piece));
    }
    errands.push(Errand::Body);
    errands
}

impl Job<'_> {
    /// Sends as many orders as there is room for.
    pub(super) fn keep_asking(&mut self, world: &mut World) -> Result<(), RunError> {
        if !self.asking.helpers.iter().any(|helper| helper.may_help) {
            return self.answer_here(world);
        }
        let is_in_process = self.is_in_process();
        // Pieces keep a helper busy too. They go first, so that their files close beside the last sums.
        let has_pieces = matches!(&self.stage, Stage::Collecting(pieces) if !pieces.is_done());
        self.asking.deal(if has_pieces { 1 } else { WINDOW }, is_in_process);
        for rank in 0..self.asking.helpers.len() {
            while self.asking.helpers[rank].unanswered.len() < WINDOW
                && let Some(errand) = self.asking.helpers[rank].unsent.pop_front()
            {
                let order = match (&errand, &self.asking.sums) {
                    (Errand::Question(_, question), _) => Order::Ask(question.clone()),
                    (_, None) | (Errand::Done, _) => Order::Brief(Briefing::Done.into()),
                    (Errand::Source, Some(sums)) if is_in_process => {
                        Order::Brief(Briefing::shared(sums.clone()).into())
                    }
                    (Errand::Source, Some(sums)) => Order::Brief(Briefing::source(sums).into()),
                    (Errand::Body, Some(sums)) => Order::Brief(Briefing::body(&sums.ball).into()),
                    (&Errand::Cells { is_fill, ref cells }, Some(sums)) => {
                        let all = cells_of(sums, is_fill).unwrap_or(self.plan.cells);
                        let portion = Portion::cut(all, &cells.clone().collect::<Vec<_>>());
                        Order::Brief(Briefing::Cells { is_fill, portion }.into())
                    }
                };
                self.order(rank, order, world);
                self.asking.helpers[rank].unanswered.push_back(errand);
            }
        }
        Ok(())
    }

    fn answer_here(&mut self, world: &mut World) -> Result<(), RunError> {
        while let Some(sums) = self.asking.sums.clone()
            && let Some((number, question)) = self.asking.waiting.pop_front()
        {
            if world.client.is_cancelled() {
                return Err(RunError::Interrupted);
            }
            let answerer = self.asking.here.get_or_insert_with(|| Answerer::new(sums));
            world.client.answer(number, answerer.answer(&question, &|| false));
            self.asking.counts[1] += 1;
            self.tell_progress(world);
        }
        Ok(())
    }

    /// With no answer, the worker has taken a briefing.
    pub(super) fn on_answer(
        &mut self,
        rank: usize,
        answer: Option<Answer>,
        world: &mut World,
    ) -> Result<(), Snag> {
        match (self.asking.helpers[rank].unanswered.pop_front().ok_or(Snag::Unfit)?, answer) {
            (Errand::Question(number, question), Some(answer))
                if question.fits(&answer, self.plan.cells.dim()) =>
            {
                world.client.answer(number, answer);
                self.asking.counts[1] += 1;
                Ok(())
            }
            (errand, answer) => {
                require(answer.is_none() && !matches!(errand, Errand::Question(..)))
            }
        }
    }
}
