//! The threads that compute: they carry out one attempt's orders, one after another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};

use gravfem_body::Forcing;
use gravfem_fem::{
    Deformation, Keeper, Link, LinkError, Mark, Potential, Progress, Settings, SolveError, Solver,
};
use gravfem_field::{Extractor, Piece, Question, Request};
use gravfem_mesh::{Lagrange, Subdomain};

use crate::case::Case;
use crate::message::{Label, Order, PIECE_VALUES, Reply, Trouble};
use crate::meter::Meter;
use crate::portion::Assembly;
use crate::refusal::explain;
use crate::summing::Summing;
use crate::validate;

/// What comes of an order.
#[derive(Debug)]
pub enum Outcome {
    Reply(Reply),
    Snapshot(Snapshot),
    Trouble(Trouble),
    /// The order was out of range or out of turn.
    Refused(String),
}

/// A worker's part of a checkpoint.
#[derive(Debug, Default)]
pub struct Snapshot {
    pub label: Label,
    /// `[cell][width]`
    pub values: Vec<f64>,
}

impl Snapshot {
    /// The values of some cells, if it has them. With the last it gives up all.
    pub fn fetch(&mut self, start: u32, end: u32) -> Option<Reply> {
        let width = self.label.width as usize;
        let cells = piece(start, end, self.values.len().checked_div(width)?, width)?;
        let part = self.values[cells.start * width..cells.end * width].to_vec();
        if cells.end * width == self.values.len() {
            *self = Self::default();
        }
        Some(Reply::Values(part))
    }
}

/// Hands on the copies that have been ordered.
struct Copier<'a> {
    is_wanted: &'a AtomicBool,
    report: &'a (dyn Fn(Outcome) + Sync),
    cells: usize,
}

impl Copier<'_> {
    fn hand_on(&self, relative_residual: f64, mark: Option<Mark>, values: Vec<f64>) {
        self.is_wanted.store(false, Ordering::Relaxed);
        let label = Label { width: (values.len() / self.cells) as u32, relative_residual, mark };
        (self.report)(Outcome::Snapshot(Snapshot { label, values }));
    }
}

impl Keeper for Copier<'_> {
    fn is_wanted(&self) -> bool {
        self.is_wanted.load(Ordering::Relaxed)
    }

    fn keep(&self, mark: Mark, values: Vec<f64>) {
        self.hand_on(1.0, Some(mark), values);
    }
}

/// Dropping it ends its threads, at the solver's next exchange or sum.
pub struct Engine {
    orders: Sender<Order>,
    meter: Arc<Meter>,
    wants_snapshot: Arc<AtomicBool>,
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.meter.call_off();
    }
}

/// Held by each of a worker's engines in turn, so that two solvers never take memory at once.
#[derive(Clone, Default)]
pub struct Turn(Arc<Mutex<()>>);

impl Engine {
    /// Zero threads means one for each core.
    pub fn start(
        link: Arc<dyn Link>,
        threads: usize,
        turn: Turn,
        report: impl Fn(Outcome) + Send + Sync + 'static,
    ) -> Self {
        let (orders, queue) = mpsc::channel();
        let wants_snapshot = Arc::new(AtomicBool::new(false));
        let meter = Arc::new(Meter::new(link));
        let engine = Self { orders, meter: meter.clone(), wants_snapshot: wants_snapshot.clone() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        let crashed = |cause: String| Outcome::Trouble(Trouble::Crashed(cause));
        match pool.thread_name(|index| format!("solver-{index}")).build() {
            Err(error) => report(crashed(format!("cannot start its threads: {error}"))),
            // The pool lives until this job ends.
            Ok(pool) => pool.spawn(move || {
                let _turn = turn.0.lock().unwrap_or_else(PoisonError::into_inner);
                let (assembly, problem, summing) = Default::default();
                let bench =
                    Bench { meter, wants_snapshot, report: &report, assembly, problem, summing };
                if let Err(panic) = catch_unwind(AssertUnwindSafe(|| bench.serve(&queue))) {
                    let text = panic.downcast_ref::<String>().map(String::as_str);
                    let text = text.or(panic.downcast_ref::<&str>().copied());
                    report(crashed(text.unwrap_or("the solver panicked").to_owned()));
                }
            }),
        }
        engine
    }

    pub fn order(&self, order: Order) {
        match order {
            Order::Checkpoint => return self.wants_snapshot.store(true, Ordering::Relaxed),
            Order::Case(_) => self.wants_snapshot.store(false, Ordering::Relaxed),
            _ => {}
        }
        // An engine that has stopped has said why.
        drop(self.orders.send(order));
    }
}

struct Problem {
    solver: Solver,
    extractor: Extractor,
    /// The nodes of a cell.
    width: usize,
    is_forced: bool,
    guess: Vec<f64>,
    /// `[sampled field]`, for the next case.
    samples: Vec<Vec<f64>>,
    case: Option<Case>,
    /// With its values for each cell, and any tide or load.
    result: Option<(Potential, usize, Option<Forcing>)>,
}

struct Bench<'a> {
    meter: Arc<Meter>,
    wants_snapshot: Arc<AtomicBool>,
    report: &'a (dyn Fn(Outcome) + Sync),
    assembly: Assembly,
    problem: Option<Problem>,
    summing: Summing,
}

/// Why an engine stops.
enum Stop {
    Refused(String),
    Solve(SolveError),
}

impl Bench<'_> {
    fn serve(mut self, queue: &Receiver<Order>) {
        let report = self.report;
        let served = queue
            .iter()
            .try_for_each(|order| self.carry_out(order).map(|reply| report(Outcome::Reply(reply))));
        report(match served {
            Ok(()) | Err(Stop::Solve(SolveError::Link(LinkError::Cancelled))) => return,
            // The link has reported it, unless the other worker was called off first.
            Err(Stop::Solve(SolveError::Link(LinkError::Lost(_)))) => return,
            Err(Stop::Solve(SolveError::Link(LinkError::Malformed(rank)))) => {
                Outcome::Trouble(Trouble::Malformed(rank))
            }
            Err(Stop::Solve(SolveError::Source(fault))) => {
                Outcome::Reply(Reply::Invalid(explain(fault)))
            }
            Err(Stop::Solve(error)) => Outcome::Reply(Reply::Failed(error.to_string())),
            Err(Stop::Refused(cause)) => Outcome::Refused(cause),
        });
    }

    fn carry_out(&mut self, order: Order) -> Result<Reply, Stop> {
        self.meter.check().map_err(|error| Stop::Solve(error.into()))?;
        match (order, self.problem.take()) {
            (Order::Cells(portion), None) => {
                self.assembly.add(*portion);
                Ok(Reply::Taken)
            }
            (Order::Assemble(borders, settings), None) => {
                let subdomain = std::mem::take(&mut self.assembly).finish(*borders);
                self.set_up(subdomain, settings)
            }
            (Order::SetUp(subdomain, settings), None) => self.set_up(*subdomain, settings),
            (order, Some(mut problem)) => {
                let reply = match order {
                    Order::Case(case) => problem.take_case(*case),
                    Order::Solve => self.solve(&mut problem),
                    Order::Samples(values) => Ok(problem.extend_samples(values)),
                    Order::Guess(values) => problem.extend_guess(&values),
                    Order::Extract { start, end, request } => problem.extract(start, end, &request),
                    Order::Brief(briefing) => {
                        self.summing.take(*briefing).map(|()| Reply::Briefed).map_err(Stop::Refused)
                    }
                    Order::Ask(question) => self.answer(&question),
                    _ => Err(Stop::Refused("an order out of turn".into())),
                };
                self.problem = Some(problem);
                reply
            }
            (_, None) => Err(Stop::Refused("an order before the set-up".into())),
        }
    }

    fn set_up(&mut self, subdomain: Subdomain, settings: Settings) -> Result<Reply, Stop> {
        let link = self.meter.clone();
        validate::set_up(&subdomain, &settings, link.rank(), link.size()).map_err(Stop::Refused)?;
        let (cells, is_forced) = (&subdomain.cells, settings.is_forced);
        let width = Lagrange::count(cells.dim(), usize::from(settings.order));
        let extractor = Extractor::new(settings.order.into());
        let (solver, effort) = self.meter.measure(|| Solver::new(subdomain, settings, link));
        let solver = solver.map_err(Stop::Solve)?;
        let unknowns = solver.unknowns();
        let (guess, samples, case, result) = Default::default();
        self.problem =
            Some(Problem { solver, extractor, width, is_forced, guess, samples, case, result });
        Ok(Reply::SetUp { unknowns, effort })
    }

    fn answer(&mut self, question: &Question) -> Result<Reply, Stop> {
        let answerer = self.summing.answerer.as_mut().filter(|_| question.is_sound());
        let answerer = answerer
            .ok_or_else(|| Stop::Refused("a question out of range or out of turn".into()))?;
        let (answer, effort) =
            self.meter.measure(|| answerer.answer(question, &|| self.meter.check().is_err()));
        self.meter.check().map_err(|error| Stop::Solve(error.into()))?;
        Ok(Reply::Answer(answer, effort))
    }

    fn solve(&self, problem: &mut Problem) -> Result<Reply, Stop> {
        let case = problem.case.take().ok_or_else(|| Stop::Refused("a solve of no case".into()))?;
        problem.result = None;
        let (count, width) = (problem.count(), problem.width * case.components());
        let (given, mut view) = (std::mem::take(&mut problem.guess), case.view());
        let copier = Copier { is_wanted: &self.wants_snapshot, report: self.report, cells: count };
        let (mut guess, mut wanted) = (None, width);
        if let Some(relaxing) = view.forcing.as_mut().and_then(|own| own.relaxing.as_mut()) {
            wanted = case.mark.map_or(0, |_| problem.solver.memory_width(Some(relaxing)));
            (relaxing.restored, relaxing.keeper) =
                (case.mark.map(|mark| (mark, &given[..])), Some(&copier as _));
        } else if given.len() == count * width {
            guess = Some(problem.solver.potential_from_cells(&given));
        }
        if (case.mark.is_some() || !given.is_empty()) && given.len() != count * wanted {
            return Err(Stop::Refused("an incomplete guess".into()));
        }
        let is_first = self.meter.rank() == 0;
        let mut observer =
            |progress @ &Progress { iteration, relative_residual, time, .. }: &Progress| {
                if is_first {
                    (self.report)(Outcome::Reply(Reply::Iteration {
                        iteration,
                        relative_residual,
                        time,
                    }));
                }
                if let Some(iterate) = copier.is_wanted().then(|| progress.potential()).flatten() {
                    copier.hand_on(relative_residual, None, iterate.cell_values(0..count));
                }
            };
        let (solved, effort) =
            self.meter.measure(|| problem.solver.solve(&view, guess.as_ref(), &mut observer));
        let (potential, report) = solved.map_err(Stop::Solve)?;
        problem.result = Some((potential, width, case.source.forcing));
        Ok(Reply::Solved { report: is_first.then(|| Box::new(report)), effort })
    }
}

impl Problem {
    fn count(&self) -> usize {
        self.solver.mesh().0.count()
    }

    fn extend_guess(&mut self, values: &[f64]) -> Result<Reply, Stop> {
        let of_forced =
            || (self.width * Deformation::COMPONENTS).max(self.solver.memory_width(None));
        let room =
            self.count() * if self.is_forced { of_forced() } else { self.width } - self.guess.len();
        if values.len() > room || !values.iter().all(|value| value.is_finite()) {
            return Err(Stop::Refused("a guess out of range".into()));
        }
        self.guess.extend_from_slice(values);
        Ok(Reply::Taken)
    }

    fn extend_samples(&mut self, values: Vec<Vec<f64>>) -> Reply {
        self.samples.resize(values.len(), Vec::new());
        self.samples.iter_mut().zip(values).for_each(|(all, more)| all.extend(more));
        Reply::Taken
    }

    fn take_case(&mut self, mut case: Case) -> Result<Reply, Stop> {
        let samples = std::mem::take(&mut self.samples);
        if !samples.is_empty() && !case.fill(samples) {
            return Err(Stop::Refused("samples of another case".into()));
        }
        validate::case(&case, self.solver.mesh().0, self.is_forced).map_err(Stop::Refused)?;
        self.case = Some(case);
        Ok(Reply::Taken)
    }

    fn extract(&self, start: u32, end: u32, request: &Request) -> Result<Reply, Stop> {
        let chosen = self.result.as_ref().and_then(|(result, width, forcing)| {
            let cells = piece(start, end, self.count(), *width)?;
            request
                .is_sound(cells.len(), forcing.is_some())
                .then(|| (result.cell_values(cells), forcing.as_ref()))
        });
        let (values, forcing) =
            chosen.ok_or_else(|| Stop::Refused("a piece out of range".into()))?;
        let piece = Piece {
            mesh: self.solver.mesh(),
            forcing,
            cells: &Vec::from_iter(start..end),
            values: &values,
        };
        let mut extract = self.extractor.extract(piece, request);
        if request.values {
            extract.values = values;
        }
        Ok(Reply::Extract(extract.into()))
    }
}

/// The cells that a fetch asks for, if they exist and are not too many.
fn piece(start: u32, end: u32, count: usize, width: usize) -> Option<std::ops::Range<usize>> {
    let cells = start as usize..end as usize;
    (start < end && cells.end <= count && cells.len() * width <= PIECE_VALUES).then_some(cells)
}
