//! Kills and freezes spawned workers. The test is the coordinator's client, so it strikes at an
//! exact point of the run, and compares every value of the result.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use gravfem_body::{Field, Quantity, Source};
use gravfem_coordinator::{
    Client, ClientError, Event, Numbered, Pool, RunError, RunReport, Teammate, Workers, run,
};
use gravfem_fem::{CaseReport, Exterior, Settings};
use gravfem_field::{Answer, Ball, Extract, Question, Request, Sums};
use gravfem_mesh::{Domain, Lagrange, Point, ShellLayer, ShellMesher};
use gravfem_node::Case;

use crate::harness::{PROGRAM, assert_all_close};
use crate::program::{signal, struck_in_time};

const WORKERS: usize = 5;
const ORDER: u8 = 3;
/// For the sums. They are enough for every worker to get some.
const QUESTIONS: usize = 30;
const TIMEOUT: Duration = Duration::from_secs(3);

/// Many shells deep, and without its columns, so that some workers hold only inner cells.
static DOMAIN: LazyLock<Domain> = LazyLock::new(|| {
    let spheres = [0.05, 0.1, 0.2, 0.4, 0.7].map(|radius| move |_| radius);
    let layers = spheres.iter().map(|radius| ShellLayer { name: String::new(), radius }).collect();
    let mesher = ShellMesher {
        dim: 3,
        order: 2,
        resolution: 2,
        centre: [0.1, 0.0, 0.05],
        outer_centre: [0.0; 3],
        outer_radius: 1.0,
        layers,
        metres_per_unit: 1.0,
    };
    let mut domain = mesher.domain().unwrap();
    domain.cells.radial_lines.clear();
    domain
});

static UNDISTURBED: LazyLock<(RunReport, Witness)> =
    LazyLock::new(|| Witness::default().watch(&pool()));

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    SetUp,
    Iteration,
    Output,
    /// The workers are answering for the sums.
    Sums,
}

#[derive(Clone, Copy, Debug)]
enum Victim {
    /// Of the boundary group's tree.
    Root,
    BoundaryMember,
    Interior,
}

#[derive(Default)]
struct Witness {
    /// With the name of the signal.
    plot: Option<(Phase, &'static str, &'static [Victim])>,
    /// How long each piece takes to write.
    delay: Duration,
    teams: Vec<Vec<Teammate>>,
    notices: Vec<String>,
    has_checkpoint: bool,
    from_checkpoint: Option<u32>,
    /// Of each result that was begun.
    iterations: Vec<u32>,
    values: Vec<f64>,
    /// `[question]`
    answers: Vec<Option<Answer>>,
}

fn pool() -> Pool {
    let (program, arguments) = (PathBuf::from(PROGRAM), vec!["local-worker".into()]);
    let workers = Workers::Local { count: WORKERS, program, arguments };
    Pool { threads: Some(1), checkpoint_interval: Some(Duration::ZERO), ..Pool::new(workers) }
}

impl Witness {
    fn attempt(&mut self, pool: &Pool) -> Result<RunReport, RunError> {
        let settings = Settings {
            frame: DOMAIN.frame,
            order: ORDER,
            exterior: Exterior::Dtn,
            lmax: Some(8),
            tolerance: 1e-12,
            max_iterations: 200,
            gravitational_constant: 1.0,
            is_forced: false,
        };
        run(&DOMAIN, &settings, &[0], pool, self)
    }

    fn watch(mut self, pool: &Pool) -> (RunReport, Self) {
        let report = self.attempt(pool).unwrap();
        let is_left = |worker: &Teammate| worker.address.is_some() && signal("0", worker.process);
        assert!(!self.teams.concat().iter().any(is_left));
        (report, self)
    }

    fn strike(&mut self, now: Phase) {
        let Some((_, name, victims)) = self.plot.take_if(|plot| plot.0 == now) else { return };
        let (outer, inner): (Vec<_>, Vec<_>) =
            self.teams[0].iter().partition(|worker| worker.is_in_boundary_group);
        for victim in victims {
            let worker = match victim {
                Victim::Root => outer[0],
                Victim::BoundaryMember => outer[1],
                Victim::Interior => inner[0],
            };
            assert!(signal(name, worker.process));
        }
    }
}

fn sums() -> Sums {
    let constant = |density| Some(Quantity::Field(Field::Constant(density)));
    let density = [9.0, 7.0, 5.0, 4.0, 3.0].map(constant).into_iter().chain([None]).collect();
    Sums::new(Ball::new(DOMAIN.clone().into(), None), Source::at_rest(density).into(), 1.0, None)
}

fn question(number: usize) -> Question {
    let point = |k: usize| -> Point { [0.03 * number as f64, 0.1 * k as f64, 0.2] };
    Question::Values { points: (0..8).map(point).collect(), with_tensor: false }
}

impl Client for Witness {
    fn prepare(&mut self, _: usize) -> Result<(Arc<Sums>, Option<Numbered>), ClientError> {
        Ok((sums().into(), None))
    }

    fn answer(&mut self, number: usize, answer: Answer) {
        assert!(self.answers[number].replace(answer).is_none());
        if self.has_checkpoint {
            self.strike(Phase::Sums);
        }
    }

    fn case(&mut self, _: usize) -> Result<Case, ClientError> {
        Ok(Case { source: Source::clone(&sums().source), ..Case::default() })
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::SettingUp { team } => {
                self.teams.push(team);
                self.strike(Phase::SetUp);
            }
            Event::Checkpoint { iteration: 5.., .. } => {
                self.has_checkpoint = true;
                self.strike(Phase::Iteration);
            }
            Event::Solving { from_checkpoint, .. } => self.from_checkpoint = from_checkpoint,
            Event::Notice(text) => self.notices.push(text),
            _ => {}
        }
    }

    fn begin_result(
        &mut self,
        _: usize,
        report: &CaseReport,
    ) -> Result<Vec<Numbered>, ClientError> {
        self.answers = vec![None; QUESTIONS];
        self.iterations.push(report.iterations);
        self.values = vec![f64::NAN; DOMAIN.cells.count() * Lagrange::count(3, ORDER.into())];
        if self.has_checkpoint {
            self.strike(Phase::Output);
        }
        Ok((0..QUESTIONS).map(|number| (number, question(number))).collect())
    }

    fn request(&mut self, _: &[u32]) -> Request {
        Request { values: true, ..Request::default() }
    }

    fn piece(
        &mut self,
        _: u32,
        cells: &[u32],
        Extract { values, .. }: Extract,
    ) -> Result<(), ClientError> {
        std::thread::sleep(std::mem::take(&mut self.delay));
        let width = values.len() / cells.len();
        for (&cell, values) in cells.iter().zip(values.chunks(width)) {
            self.values[cell as usize * width..][..width].copy_from_slice(values);
        }
        Ok(())
    }

    fn end_result(&mut self) -> Result<(), ClientError> {
        Ok(())
    }
}

fn survive(name: &'static str, phase: Phase) {
    use Victim::{BoundaryMember, Interior, Root};
    let (_, undisturbed) = &*UNDISTURBED;
    for victims in [&[Root][..], &[BoundaryMember], &[Interior], &[Root, Interior]] {
        println!("{victims:?}");
        // Workers wait for no checkpoint, so on a busy machine a solve can outrun them all.
        let (report, witness) = struck_in_time(|| {
            let witness = Witness { plot: Some((phase, name, victims)), ..Witness::default() };
            let (report, witness) = witness.watch(&Pool { failure_timeout: TIMEOUT, ..pool() });
            witness.plot.is_none().then_some((report, witness))
        });
        assert_all_close(&witness.values, &undisturbed.values, 1e-9);
        assert_eq!(witness.answers, undisturbed.answers);
        assert_eq!(report.recoveries as usize, victims.len(), "{:#?}", witness.notices);
        assert_eq!(report.workers.len(), WORKERS);
        assert!(phase != Phase::Output || witness.iterations.len() == 2);
        if phase != Phase::SetUp {
            assert!(witness.from_checkpoint.is_some());
            assert!(witness.iterations.last() < undisturbed.iterations.last());
        }
    }
}

#[test]
fn killed_during_set_up() {
    survive("KILL", Phase::SetUp);
}

#[test]
fn killed_during_iteration() {
    survive("KILL", Phase::Iteration);
}

#[test]
fn killed_during_output() {
    survive("KILL", Phase::Output);
}

/// A worker that has done its part is not missed, so it may take several tries to lose one.
#[test]
fn killed_while_answering_for_the_sums() {
    let plot =
        Some((Phase::Sums, "KILL", &[Victim::Root, Victim::BoundaryMember, Victim::Interior][..]));
    let witness = struck_in_time(|| {
        let (report, witness) = Witness { plot, ..Witness::default() }.watch(&pool());
        (report.recoveries > 0).then_some(witness)
    });
    let mut alone = gravfem_field::Answerer::new(sums().into());
    let right = (0..QUESTIONS).map(|number| Some(alone.answer(&question(number), &|| false)));
    assert_eq!(witness.answers, Vec::from_iter(right));
    assert_all_close(&witness.values, &UNDISTURBED.1.values, 1e-9);
}

/// Each is mostly a wait, so they go on together.
#[test]
fn frozen_in_each_phase() {
    std::thread::scope(|scope| {
        for phase in [Phase::SetUp, Phase::Iteration, Phase::Output] {
            scope.spawn(move || survive("STOP", phase));
        }
    });
}

#[test]
fn an_interior_worker_takes_no_part_in_the_coefficient_sum() {
    let (report, witness) = &*UNDISTURBED;
    assert!((2..WORKERS).contains(&report.boundary_workers));
    for (worker, teammate) in report.workers.iter().zip(&witness.teams[0]) {
        assert_eq!(worker.effort.coefficients.messages > 0, teammate.is_in_boundary_group);
        assert!(worker.effort.halo.bytes > 0);
    }
    let (_, alone) = Witness::default().watch(&Pool::new(Workers::InProcess));
    assert_all_close(&witness.values, &alone.values, 1e-10);
}

#[test]
fn a_slow_client_and_a_missing_scratch_folder_cost_no_worker() {
    let scratch = tempfile::tempdir().unwrap().path().to_owned();
    let witness = Witness { delay: 3 * TIMEOUT, ..Witness::default() };
    let (report, witness) = witness.watch(&Pool { failure_timeout: TIMEOUT, scratch, ..pool() });
    assert_eq!(report.recoveries, 0);
    assert!(matches!(&witness.notices[..], [only] if only.contains("cannot write a checkpoint")));
    assert_eq!(witness.values, UNDISTURBED.1.values);
}

#[test]
fn a_program_that_is_no_worker_ends_the_run_with_its_exit_status() {
    let workers =
        Workers::Local { count: 2, program: PROGRAM.into(), arguments: vec!["--version".into()] };
    let error = Witness::default().attempt(&Pool::new(workers)).unwrap_err().to_string();
    assert!(error.contains("exit status: 0"), "{error}");
}
