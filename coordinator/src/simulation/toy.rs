//! A small problem with a known answer, which goes wrong if any message is lost, repeated or taken
//! from another attempt. A cell's answer is its load plus the sum of all loads. In a history, each step doubles
//! its value and adds that answer.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use gravfem_body::{Quantity, Source};
use gravfem_fem::{CaseReport, Exterior, ForcingTerms, Mark, Settings};
use gravfem_field::{Answer, Ball, Extract, Question, Request, Sums};
use gravfem_mesh::{CellField, Cells, Domain, Frame, NONE};
use gravfem_node::message::{Assignment, Effort, Label, Order, Reply};
use gravfem_node::{Briefing, Case, Outcome, Snapshot};

use crate::client::{Client, ClientError, Event, History, Numbered};

/// The last three are the times of a history, after so many steps each.
pub const CASES: [usize; 5] = [3, 1, 4, 5, 6];
const STEPS: [u64; 3] = [3, 4, 9];
const CELLS: u32 = 12;
const WIDTH: usize = 3;
/// For each solved case. One more comes before the solve.
const QUESTIONS: usize = 9;

/// Each iteration leaves this much of the error.
const RATE: f64 = 1.0 / 16.0;
const TOLERANCE: f64 = 1e-12;

pub fn strip() -> Cells {
    Cells {
        dim: 2,
        geometry_order: 1,
        vertices: (0..CELLS + 2).map(|v| [f64::from(v), f64::from(v % 2), 0.0]).collect(),
        // Out of order, so that no two partitions list the cells alike.
        corners: (0..CELLS).map(|cell| cell * 5 % CELLS).map(|v| [v, v + 1, v + 2, NONE]).collect(),
        regions: vec![0; CELLS as usize],
        outer_faces: vec![2; CELLS as usize],
        curved_slots: vec![NONE; CELLS as usize],
        ..Cells::default()
    }
}

pub fn settings() -> Settings {
    Settings {
        frame: Frame { centre: [0.0; 3], radius: 1.0, metres_per_unit: 1.0 },
        order: 1,
        exterior: Exterior::Dtn,
        lmax: Some(0),
        tolerance: TOLERANCE,
        max_iterations: 100,
        gravitational_constant: 1.0,
        is_forced: false,
    }
}

fn loads(case: usize) -> Vec<f64> {
    (0..CELLS as usize * WIDTH).map(|k| (1 + k * k + 100 * case.min(CASES[2])) as f64).collect()
}

fn steps(case: usize) -> Option<u64> {
    case.checked_sub(CASES[2]).map(|k| STEPS[k])
}

/// Its answer is its number, and the mark of the source that the worker was given.
fn question(number: usize) -> Numbered {
    (number, Question::Reference(vec![[number as f64; 3]]))
}

fn source(case: usize) -> Source {
    let field = CellField { order: 1, width: WIDTH as u32, values: loads(case).into() };
    Source::at_rest(vec![Some(Quantity::Sampled(field))])
}

/// Checks each result as it comes.
#[derive(Default)]
pub struct Checker {
    pub is_verbose: bool,
    pub finished: Vec<usize>,
    /// From a checkpoint of an iterate, of a history, and of one that an earlier run took.
    pub has_resumed: [bool; 3],
    /// For checkpoints that outlive the run.
    pub folder: Option<tempfile::TempDir>,
    is_saved_earlier: bool,
    /// The time that the team is at, once it has taken a step.
    reached: Option<f64>,
    open: Option<(usize, Vec<(u32, u32)>)>,
    /// The case that was prepared last, and the answers since then or since its result began.
    answered: (usize, Vec<usize>),
    saved: Option<(usize, u32)>,
}

impl Checker {
    /// For the run that resumes one whose coordinator died.
    pub fn revived(self) -> Self {
        let saved = self.saved.filter(|own| steps(own.0).is_some());
        Self { open: None, saved, is_saved_earlier: true, ..self }
    }

    fn assert_answered(&mut self, case: usize, numbers: std::ops::Range<usize>) {
        self.answered.1.sort_unstable();
        assert_eq!(self.answered, (case, numbers.collect()), "each question is answered once");
    }
}

impl Client for Checker {
    fn prepare(&mut self, index: usize) -> Result<(Arc<Sums>, Option<Numbered>), ClientError> {
        let domain = Domain { frame: settings().frame, cells: strip(), regions: Vec::new() };
        let sums =
            Sums::new(Ball::new(domain.into(), None), source(index).into(), index as f64, None);
        if let Some(case) = self.open.as_ref().map(|open| open.0).filter(|&case| case != index) {
            self.assert_answered(case, 0..QUESTIONS);
        }
        self.answered = (index, Vec::new());
        Ok((sums.into(), Some(question(QUESTIONS))))
    }

    fn answer(&mut self, number: usize, answer: Answer) {
        let exact = vec![number as f64, self.answered.0 as f64, f64::from(CELLS), 0.0];
        assert_eq!(answer, Answer::Values(exact), "a wrong answer from the sums");
        self.answered.1.push(number);
    }

    fn case(&mut self, index: usize) -> Result<Case, ClientError> {
        self.assert_answered(index, QUESTIONS..QUESTIONS + 1);
        let terms = ForcingTerms { body: steps(index).unwrap_or(0), ..ForcingTerms::default() };
        Ok(Case { source: source(index), terms, ..Case::default() })
    }

    fn history(&self, index: usize) -> Option<History> {
        let file = self.folder.as_ref().map(|own| own.path().join("memory"));
        steps(index).map(|_| History { number: 0, file })
    }

    fn event(&mut self, event: Event) {
        if self.is_verbose {
            println!("{event}");
        }
        match event {
            Event::Checkpoint { case, iteration } => {
                (self.saved, self.is_saved_earlier) = (Some((case, iteration)), false)
            }
            Event::SettingUp { .. } => self.reached = None,
            Event::Solving { case, from_checkpoint, from_time, .. } => {
                let is_alike = |own: usize| own == case || steps(own).and(steps(case)).is_some();
                let latest = self
                    .saved
                    .filter(|own| is_alike(own.0) && self.reached.is_none())
                    .map(|own| own.1);
                assert_eq!(from_checkpoint, latest, "a solve starts from the latest checkpoint");
                self.has_resumed
                    [steps(case).map_or(0, |_| 1 + usize::from(self.is_saved_earlier))] |=
                    latest.is_some();
                self.reached = self.reached.or(from_time);
            }
            Event::Iteration { time: Some(time), .. } => {
                assert_eq!(
                    self.reached.replace(time + 1.0).unwrap_or(0.0),
                    time,
                    "no step is taken again"
                );
            }
            _ => {}
        }
    }

    fn begin_result(&mut self, index: usize, _: &CaseReport) -> Result<Vec<Numbered>, ClientError> {
        assert!(self.open.as_ref().is_none_or(|open| open.0 == index), "a result was never ended");
        (self.open, self.answered) = (Some((index, Vec::new())), (index, Vec::new()));
        Ok((0..QUESTIONS).map(question).collect())
    }

    fn request(&mut self, _: &[u32]) -> Request {
        Request { values: true, ..Request::default() }
    }

    fn piece(
        &mut self,
        worker: u32,
        cells: &[u32],
        Extract { values, .. }: Extract,
    ) -> Result<(), ClientError> {
        let (case, seen) = self.open.as_mut().expect("a piece outside a result");
        let loads = loads(*case);
        let (total, factor) =
            (loads.iter().sum::<f64>(), steps(*case).map_or(1, |own| (1 << own) - 1));
        let exact = cells.iter().flat_map(|&cell| &loads[cell as usize * WIDTH..][..WIDTH]);
        assert_eq!(values.len(), cells.len() * WIDTH);
        for (value, load) in values.iter().zip(exact) {
            assert!(
                (value / (load + total) / f64::from(factor) - 1.0).abs() <= TOLERANCE,
                "a wrong answer"
            );
        }
        seen.extend(cells.iter().map(|&cell| (worker, cell)));
        Ok(())
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        let (case, mut seen) = self.open.take().expect("an end with no beginning");
        if self.answered.0 == case {
            self.assert_answered(case, 0..QUESTIONS);
        }
        let mut before = BTreeMap::new();
        let mut turn = |&(worker, _): &(u32, u32)| {
            (*before.entry(worker).and_modify(|count| *count += 1).or_insert(0), worker)
        };
        assert!(seen.iter().map(&mut turn).is_sorted(), "the workers take turns");
        seen.sort_by_key(|&(_, cell)| cell);
        assert!(seen.iter().map(|&(_, cell)| cell).eq(0..CELLS), "each cell comes once");
        self.finished.push(case);
        Ok(())
    }
}

/// A worker's sum of loads and its largest error, sent to all others in each round. In a history the second is
/// zero if it wants a checkpoint.
pub type Share = [f64; 2];

/// Stands in for the engine of one attempt.
pub struct Engine {
    pub assignment: Assignment,
    /// `[rank]`
    pub inbox: Vec<VecDeque<Share>>,
    pub outbox: Vec<Share>,
    pub outcomes: Vec<Outcome>,
    orders: VecDeque<Order>,
    wants_snapshot: bool,
    /// The share of the round that is under way. Setting up takes one round, with no loads.
    round: Option<Share>,
    iteration: u32,
    loads: Vec<f64>,
    cells: usize,
    samples: Vec<f64>,
    guess: Vec<f64>,
    /// The cells of the body that it was given, and the mark of the source.
    body: usize,
    mark: Option<f64>,
    values: Vec<f64>,
    /// In a history: the steps to the next result, and where the guess is. `steps` have been taken.
    goal: (u64, Option<Mark>),
    steps: u32,
}

impl Engine {
    pub fn new(assignment: Assignment) -> Self {
        Self {
            inbox: vec![VecDeque::new(); assignment.addresses.len()],
            assignment,
            outbox: Vec::new(),
            outcomes: Vec::new(),
            orders: VecDeque::new(),
            wants_snapshot: false,
            round: None,
            iteration: 0,
            loads: Vec::new(),
            cells: 0,
            samples: Vec::new(),
            guess: Vec::new(),
            body: 0,
            mark: None,
            values: Vec::new(),
            goal: (0, None),
            steps: 0,
        }
    }

    pub fn order(&mut self, order: Order) {
        match order {
            Order::Checkpoint => return self.wants_snapshot = true,
            Order::Case(_) => self.wants_snapshot = false,
            _ => {}
        }
        self.orders.push_back(order);
    }

    pub fn is_waiting(&self) -> bool {
        self.round.is_some() && self.inbox.iter().any(VecDeque::is_empty)
    }

    pub fn has_work(&self) -> bool {
        if self.round.is_some() { !self.is_waiting() } else { !self.orders.is_empty() }
    }

    /// Only when it has work.
    pub fn step(&mut self) {
        if self.round.take().is_some() {
            return self.finish_round();
        }
        match self.orders.pop_front().unwrap() {
            Order::Cells(portion) => {
                self.cells += portion.cells.count();
                self.reply(Reply::Taken);
            }
            Order::Assemble(..) => self.begin_round(0.0),
            Order::Samples(fields) => {
                self.samples.extend(&fields[0]);
                self.reply(Reply::Taken);
            }
            Order::Guess(values) => {
                self.guess.extend(values);
                self.reply(Reply::Taken);
            }
            Order::Case(case) => {
                self.goal = (case.terms.body, case.mark);
                self.reply(Reply::Taken);
            }
            Order::Solve => {
                (self.loads, self.iteration) = (std::mem::take(&mut self.samples), 0);
                assert_eq!(self.loads.len(), self.cells * WIDTH, "cells or samples are missing");
                if self.steps == 0 {
                    self.values = std::mem::take(&mut self.guess);
                    self.steps = self.goal.1.map_or(0, |mark| mark.time as u32);
                }
                assert!(self.guess.is_empty(), "a checkpoint came to a team that has its memory");
                assert!([0, self.loads.len()].contains(&self.values.len()), "half a guess");
                self.values.resize(self.loads.len(), 0.0);
                self.begin_round(f64::from(self.goal.0 == 0 || !self.wants_snapshot));
            }
            Order::Extract { start, end, .. } => {
                let values = self.values[start as usize * WIDTH..end as usize * WIDTH].to_vec();
                self.reply(Reply::Extract(Extract { values, ..Extract::default() }.into()));
            }
            Order::Brief(briefing) => {
                match *briefing {
                    Briefing::Cells { portion, .. } => self.body += portion.cells.count(),
                    Briefing::Source { gravitational_constant, .. } => {
                        self.mark = Some(gravitational_constant)
                    }
                    _ => self.mark = None,
                }
                self.reply(Reply::Briefed);
            }
            Order::Ask(Question::Reference(points)) => {
                let values = vec![
                    points[0][0],
                    self.mark.expect("a question with no source"),
                    self.body as f64,
                    0.0,
                ];
                self.reply(Reply::Answer(Answer::Values(values), Effort::default()));
            }
            Order::SetUp(..) | Order::Checkpoint | Order::Fetch { .. } | Order::Ask(_) => {
                unreachable!()
            }
        }
    }

    fn begin_round(&mut self, error: f64) {
        let share = [self.loads.iter().sum(), error];
        self.inbox[self.assignment.rank as usize].push_back(share);
        self.outbox.push(share);
        self.round = Some(share);
    }

    fn finish_round(&mut self) {
        let shares = self.inbox.iter_mut().map(|queue| queue.pop_front().unwrap());
        let [total, error] =
            shares.fold([0.0, 0.0], |all: Share, one| [all[0] + one[0], all[1].max(one[1])]);
        let (effort, is_first) = (Effort::default(), self.assignment.rank == 0);
        if self.loads.is_empty() {
            return self.reply(Reply::SetUp { unknowns: 14, effort });
        }
        if self.goal.0 > 0 {
            self.take_step(total, error == 0.0);
        }
        if if self.goal.0 > 0 { self.goal.0 == u64::from(self.steps) } else { error <= TOLERANCE } {
            let report =
                CaseReport { moments: vec![total], surface: vec![0.0], ..Default::default() };
            return self
                .reply(Reply::Solved { report: is_first.then(|| Box::new(report)), effort });
        } else if self.goal.0 > 0 {
            return self.begin_round(f64::from(!self.wants_snapshot));
        }
        let relative_residual = self.iterate(total);
        self.iteration += 1;
        if is_first {
            self.reply(Reply::Iteration {
                iteration: self.iteration,
                relative_residual,
                time: None,
            });
        }
        if self.wants_snapshot {
            self.copy(relative_residual, None);
        }
        self.begin_round(relative_residual);
    }

    fn copy(&mut self, relative_residual: f64, mark: Option<Mark>) {
        let (label, values) =
            (Label { width: WIDTH as u32, relative_residual, mark }, self.values.clone());
        self.outcomes.push(Outcome::Snapshot(Snapshot { label, values }));
        self.wants_snapshot = false;
    }

    fn take_step(&mut self, total: f64, is_copied: bool) {
        let (iteration, time) = (self.steps, f64::from(self.steps));
        if is_copied {
            self.copy(1.0, Some(Mark { time, greatest: 0.0, iterations: iteration }));
        }
        self.values
            .iter_mut()
            .zip(&self.loads)
            .for_each(|(value, load)| *value += *value + load + total);
        self.steps += 1;
        if self.assignment.rank == 0 {
            self.reply(Reply::Iteration { iteration, relative_residual: 1.0, time: Some(time) });
        }
    }

    fn iterate(&mut self, total: f64) -> f64 {
        let mut largest: f64 = 0.0;
        for (value, load) in self.values.iter_mut().zip(&self.loads) {
            let error = 1.0 - *value / (load + total);
            // So a guess from another cell or case does not pass.
            let is_iterate = (0..40).any(|k| (error - RATE.powi(k)).abs() < 1e-14);
            assert!(is_iterate, "a wrong iterate");
            *value = (load + total) * (1.0 - RATE * error);
            largest = largest.max(RATE * error);
        }
        largest
    }

    fn reply(&mut self, reply: Reply) {
        self.outcomes.push(Outcome::Reply(reply));
    }
}
