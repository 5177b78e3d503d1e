//! Workers that call in.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gravfem::{Job, Progress, Workers};
use gravfem_node::credentials::{Identity, Role};
use gravfem_node::message::{Hello, Reply, ToCoordinator, ToWorker, Welcome};
use gravfem_node::{Endpoint, Memory};

use crate::program::{Folder, PATIENCE, Running, signal, struck_in_time};

struct Pool {
    folder: Folder,
    address: String,
}

impl Pool {
    /// `None` if this machine lacks that loopback address.
    fn new(host: &str) -> Option<Self> {
        // Below the ports that the system hands out, so that no other test takes it meanwhile.
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let next = || 10_000 + (97 * std::process::id() + TRIED.fetch_add(1, Relaxed)) % 20_000;
        let socket = (0..20).find_map(|_| UdpSocket::bind((host, next() as u16)).ok());
        let address = socket?.local_addr().unwrap().to_string();
        let folder = Folder::new();
        folder.start("credentials keys").succeed();
        Some(Self { folder, address })
    }

    fn worker(&self, options: &str) -> Running {
        self.folder.start(&format!("worker --join {} --threads 1 {options}", self.address))
    }

    fn workers(&self, count: usize) -> Vec<Running> {
        let mut workers: Vec<_> = (0..count).map(|_| self.worker("--credentials keys")).collect();
        workers.iter_mut().for_each(|worker| drop(worker.hear("waiting on")));
        workers
    }

    fn solve(&self, out: &str, workers: usize) -> Running {
        self.solve_with(&format!("--out {out} --workers {workers} --failure-timeout 3"))
    }

    fn solve_with(&self, options: &str) -> Running {
        let listen = format!("--listen {} --credentials keys", self.address);
        self.folder.start(&format!("solve job.toml {listen} {options}"))
    }

    /// Solves on three workers with this process as the coordinator, and calls `act` with the number
    /// of each team before it gets any work. The job stands still meanwhile, so it cannot outrun
    /// what is done there, but workers are missed and admitted as ever.
    fn solve_pausing(&self, mut act: impl FnMut(usize)) {
        let workers = Workers::remote(3, &self.address, self.folder.path("keys"))
            .failure_timeout(Duration::from_secs(3));
        let job = Job::read(self.folder.path("job.toml"), &[]).unwrap();
        let (started, mut teams) = (Instant::now(), 0);
        let pause = |step: Progress| {
            if step.to_string().starts_with("setting up on") {
                teams += 1;
                act(teams);
            }
        };
        let run = job.run().workers(workers).folder(self.folder.path("out")).progress(pause);
        run.cancel_when(|| started.elapsed() > PATIENCE).solve().unwrap();
    }

    /// Two workers, and a run that they have joined.
    fn awaiting_a_third(&self) -> (Vec<Running>, Running) {
        let (workers, mut run) = (self.workers(2), self.solve("out", 3));
        run.hear("2 of 3");
        (workers, run)
    }

    fn warnings(&self) -> String {
        self.folder.summary_in("out")["warnings"].to_string()
    }

    fn check(&self, out: &str, workers: u64, recoveries: u64) {
        let answer = self.folder.answer(out);
        answer.assert_agrees(&self.folder.solve("alone", ""), 1e-9);
        assert_eq!((answer.count("/workers"), answer.count("/recoveries")), (workers, recoveries));
    }
}

#[test]
fn workers_start_first_and_serve_one_job_after_another() {
    for host in ["127.0.0.1", "::1"] {
        let Some(pool) = Pool::new(host) else {
            eprintln!("skipped: this machine has no {host}");
            continue;
        };
        let _workers = pool.workers(3);
        for (out, count) in [("first", 3), ("second", 2)] {
            pool.solve(out, count).succeed();
            pool.check(out, count as u64, 0);
        }
    }
}

#[test]
fn with_a_join_time_out_a_machine_that_never_comes_is_done_without() {
    let pool = Pool::new("127.0.0.1").unwrap();
    pool.solve("out --join-timeout 0.1", 1).fail(1, "no worker joined in time");
    let _worker = pool.workers(1);
    assert!(pool.solve("out --join-timeout 10", 2).succeed().contains("only 1 of 2 workers"));
    pool.check("out", 1, 0);
    assert!(pool.warnings().contains("only 1 of 2 workers"));
}

#[test]
fn a_stranger_is_turned_away_and_the_run_goes_on() {
    let pool = Pool::new("127.0.0.1").unwrap();
    pool.folder.start("credentials other").succeed();
    let mut run = pool.solve("out", 2);
    pool.worker("--credentials other").fail(2, "not from the same `gravfem credentials` folder");
    run.hear("turned away");
    let _workers = pool.workers(2);
    run.succeed();
    pool.check("out", 2, 0);
}

#[test]
fn a_bad_message_costs_its_sender_the_connection_and_nothing_else() {
    for (is_well_formed, cause) in [(false, "malformed"), (true, "out of range")] {
        let pool = Pool::new("127.0.0.1").unwrap();
        let (_workers, run) = pool.awaiting_a_third();
        let identity = Identity::load(&pool.folder.path("keys"), Role::Worker).unwrap();
        let dismissal = gravfem_node::runtime().unwrap().block_on(async {
            let endpoint = Endpoint::bind(([127, 0, 0, 1], 0).into(), &identity).unwrap();
            let hello =
                Hello { identity: 1, process: 1, advertised: None, memory: Memory::UNKNOWN };
            let address = pool.address.parse().unwrap();
            let mut wire = endpoint.dial(address, Role::Coordinator, None, &hello).await.unwrap();
            let welcome: Welcome = wire.receive().await.unwrap();
            loop {
                let sent = match wire.receive().await {
                    Ok(ToWorker::Assign(post)) => {
                        wire.send(&ToCoordinator::Ready(post.attempt)).await
                    }
                    Ok(ToWorker::Work(attempt, _)) if is_well_formed => {
                        let unasked = Reply::Values(vec![0.0]);
                        wire.send(&ToCoordinator::Work(attempt, unasked)).await
                    }
                    Ok(ToWorker::Work(..)) => wire.send(&welcome).await,
                    other => other.map(drop),
                };
                if let Err(error) = sent {
                    break error.to_string();
                }
            }
        });
        assert!(dismissal.contains(cause), "{dismissal}");
        run.succeed();
        pool.check("out", 2, 1);
    }
}

#[test]
fn a_lost_worker_is_replaced_by_a_spare_or_its_cells_go_to_the_rest() {
    for (spares, finishers) in [(1, 3), (0, 2)] {
        let pool = Pool::new("127.0.0.1").unwrap();
        let mut workers = pool.workers(3);
        pool.solve_pausing(|team| {
            if team == 1 {
                assert!(signal("KILL", workers[1].id()));
                workers.extend(pool.workers(spares));
                workers[3..].iter_mut().for_each(|spare| drop(spare.hear("joined")));
            }
        });
        pool.check("out", finishers, 1);
        assert!(pool.warnings().contains("was lost"));
    }
}

#[test]
fn workers_go_back_to_waiting_when_their_coordinator_dies() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let mut workers = pool.workers(2);
    struck_in_time(|| {
        drop(std::fs::remove_dir_all(pool.folder.path("doomed")));
        let mut doomed = pool.solve("doomed", 2);
        doomed.hear("solving");
        drop(doomed);
        // The workers are let go only after the last case has taken its place.
        (!pool.folder.path("doomed/shift").exists()).then_some(())
    });
    workers.iter_mut().for_each(|worker| drop(worker.hear("left the job")));
    pool.solve("out", 2).succeed();
    pool.check("out", 2, 0);
}

#[test]
fn a_worker_that_advertises_a_dead_address_is_set_aside() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let deaf = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (_workers, run) = pool.awaiting_a_third();
    let _third =
        pool.worker(&format!("--credentials keys --advertise {}", deaf.local_addr().unwrap()));
    assert!(
        run.succeed().contains(&format!("{}) was lost: it is cut off", deaf.local_addr().unwrap()))
    );
    pool.check("out", 2, 1);
}

#[test]
fn unusable_addresses_and_credentials_are_bad_input() {
    let pool = Pool::new("127.0.0.1").unwrap();
    pool.worker("--credentials nowhere").fail(2, "authority.pem");
    pool.worker("--credentials keys --advertise 0.0.0.0").fail(2, "nobody can call");
    pool.folder.start("worker --join 127.0.0.1 --credentials keys").fail(2, "a host and a port");
    pool.folder.start("credentials keys").fail(2, "exists already");
    let _taken = UdpSocket::bind(&pool.address).unwrap();
    pool.solve("out", 2).fail(2, "cannot bind");
}

/// Far longer than a test waits, so that a test which passes has not waited it out.
const ENDLESS: &str = "--failure-timeout 80000";

#[test]
fn a_restarted_coordinator_gets_its_workers_without_the_old_time_out() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let _workers = pool.workers(2);
    let mut doomed = pool.solve_with(&format!("--out doomed --workers 3 {ENDLESS}"));
    doomed.hear("2 of 3");
    drop(doomed);
    pool.solve("out", 2).succeed();
    pool.check("out", 2, 0);
}

#[test]
fn a_worker_that_is_told_to_stop_is_missed_at_once() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let mut workers = pool.workers(1);
    let mut run = pool.solve_with(&format!("--out out --workers 2 {ENDLESS}"));
    run.hear("1 of 2");
    assert!(signal("TERM", workers[0].id()));
    run.hear("was lost: it closed the connection");
    workers.remove(0).succeed();
}

#[test]
fn a_worker_that_thaws_is_used_again() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let mut workers = pool.workers(3);
    pool.solve_pausing(|team| match team {
        1 => assert!(signal("STOP", workers[0].id())),
        // This team is without it, and has every case still to solve.
        2 => {
            assert!(signal("CONT", workers[0].id()));
            workers[0].hear("left the job");
            workers[0].hear("joined");
        }
        _ => {}
    });
    assert!(pool.warnings().contains("fell silent"));
    let answer = pool.folder.answer("out");
    answer.assert_agrees(&pool.folder.solve("alone", ""), 1e-9);
    assert_eq!(answer.count("/workers"), 3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_share_that_a_worker_has_no_memory_for_is_refused_by_name() {
    let pool = Pool::new("127.0.0.1").unwrap();
    let join = format!("worker --join {} --threads 1 --credentials keys", pool.address);
    let (_large, small) = (pool.workers(1), pool.folder.start_within(300, &join));
    let heavy = "--set mesh.resolution=10 --set solver.order=6";
    let (status, said) = pool.solve(&format!("out {heavy}"), 2).end();
    let named = said.lines().find(|line| line.contains("has 0.30 GB of memory"));
    let is_named = named.is_some_and(|line| line.contains(&format!("(process {} ", small.id())));
    assert!(status == Some(1) && is_named, "{said}");
}
