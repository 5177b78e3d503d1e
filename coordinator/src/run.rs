//! Drives the [`Job`] on the caller's thread.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use gravfem_fem::{Settings, local_cluster};
use gravfem_mesh::Domain;
use gravfem_node::message::{Order, Reply, Trouble};
use gravfem_node::{Engine, Memory, Outcome, Snapshot, Turn};

use crate::client::Client;
use crate::job::{Job, Plan, World};
use crate::network::Network;
use crate::pool::{Pool, Workers};
use crate::report::{RunError, RunReport};
use crate::supervisor::{Command, Contact, News};

/// How often the client is asked whether it has cancelled.
const GLANCE: Duration = Duration::from_millis(50);

/// Solves the listed cases, in that order, on one set-up. However it returns, no process that it
/// started is left.
pub fn run(
    domain: &Domain,
    settings: &Settings,
    cases: &[usize],
    pool: &Pool,
    client: &mut dyn Client,
) -> Result<RunReport, RunError> {
    let start = Instant::now();
    let clock = || start.elapsed();
    let mut job = Job::new(Plan { cells: &domain.cells, settings, cases, pool })?;
    match pool.workers {
        Workers::Remote { .. } => job.report.setup_seconds = clock().as_secs_f64(),
        _ => job.setup_start = Some(Duration::ZERO),
    }

    let (tell, news) = mpsc::channel();
    let mut command: Box<dyn FnMut(Command)> = if pool.workers == Workers::InProcess {
        Box::new(lone_worker(pool.threads.unwrap_or(0), tell))
    } else {
        let network = Network::start(pool, tell)?;
        Box::new(move |command| network.command(command))
    };
    let mut world = World { client, command: &mut command, clock: &clock };
    let ended = follow(&mut job, &news, &mut world);
    // A case that was gathered is kept, whatever befell the next.
    let ended = job.end_result(&mut world).and(ended);
    drop(command);
    if client.is_cancelled() { Err(RunError::Interrupted) } else { ended.map(|()| job.report) }
}

fn follow(job: &mut Job, news: &Receiver<News>, world: &mut World) -> Result<(), RunError> {
    while !job.is_done() && !world.client.is_cancelled() {
        match news.recv_timeout(GLANCE) {
            Ok(news) => job.handle(news, world)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(RunError::Failed("the workers' thread has stopped".into()));
            }
        }
    }
    Ok(())
}

/// Starts an engine in this process, and stands in for the supervisor.
fn lone_worker(threads: usize, tell: Sender<News>) -> impl FnMut(Command) {
    // The caller has weighed the job against this process's memory.
    let (process, address) = (std::process::id(), ([0; 4], 0).into());
    let team = vec![Contact { identity: 0, process, address, memory: Memory::UNKNOWN }];
    drop(tell.send(News::Begin { attempt: 0, team, recoveries: 0 }));
    let failure = |cause: &str| News::Abort(format!("the solver failed: {cause}"));
    let (replies, snapshot) = (tell.clone(), Arc::<Mutex<Snapshot>>::default());
    let copied = snapshot.clone();
    let report = move |outcome| {
        drop(replies.send(match outcome {
            Outcome::Reply(reply) => News::Reply(0, reply),
            Outcome::Trouble(Trouble::Crashed(cause)) | Outcome::Refused(cause) => failure(&cause),
            Outcome::Snapshot(own @ Snapshot { label, .. }) => {
                *copied.lock().unwrap_or_else(PoisonError::into_inner) = own;
                News::Reply(0, Reply::Saved(label))
            }
            Outcome::Trouble(_) => failure("it acted as one of a team"),
        }));
    };
    let engine = Engine::start(local_cluster(1).remove(0), threads, Turn::default(), report);
    move |command| match command {
        Command::Order(_, _, Order::Fetch { start, end }) => {
            let reply = snapshot.lock().unwrap_or_else(PoisonError::into_inner).fetch(start, end);
            drop(
                tell.send(reply.map_or(failure("it has no checkpoint"), |own| News::Reply(0, own))),
            );
        }
        Command::Order(_, _, order) => engine.order(order),
        Command::Reject(..) => drop(tell.send(failure("its result is not finite"))),
        Command::Advanced => {}
    }
}
