//! Runs the real supervisor, job and worker state machines on virtual time, through seeded
//! schedules of faults. Only the network, the processes and the solver are stand-ins.
//!
//! `GRAVFEM_SEED=17 cargo test -p gravfem-coordinator schedules -- --nocapture` replays one
//! schedule and prints its events. `GRAVFEM_SCHEDULES=100000` runs that many.

mod cluster;
mod process;
mod schedule;
mod toy;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::report::RunError;
use cluster::Cluster;
use schedule::{Fault, Kind, Moment, Schedule};
use toy::Checker;

const SCHEDULES: u64 = 3000;

/// Gives the faults that struck, each with its moment, and the kinds of checkpoint that were resumed.
fn simulate(seed: u64, is_verbose: bool) -> (Vec<(Kind, Moment)>, [bool; 3]) {
    let (schedule, mut client) = (Schedule::random(seed), Checker::default());
    let may_die = schedule.faults.iter().any(|own| own.kind == Kind::CoordinatorDies);
    (client.is_verbose, client.folder) =
        (is_verbose, may_die.then(|| tempfile::tempdir().unwrap()));
    if is_verbose {
        println!("{schedule:#?}");
    }
    let mut ending = Cluster::run(&schedule, client);
    let harm: usize = ending.struck.iter().map(|(kind, _)| kind.most_workers_lost()).sum();
    match &ending.result {
        Ok(report) => {
            assert_eq!(ending.client.finished, toy::CASES, "cases were lost or repeated");
            assert!(harm > 0 || report.recoveries == 0, "a slow worker was thrown out");
            assert!(!schedule.is_local || report.workers.len() == schedule.wanted);
        }
        Err(RunError::Interrupted) => {
            assert!(ending.struck.iter().any(|(kind, _)| *kind == Kind::CoordinatorDies));
            let other = Schedule { faults: Vec::new(), ..Schedule::random(!seed) };
            let resumed = Cluster::run(&other, ending.client.revived());
            assert!(
                resumed.result.is_ok() && resumed.client.finished == toy::CASES,
                "the resumed run failed"
            );
            ending.client = resumed.client;
        }
        Err(error) => {
            let may_run_out = !schedule.is_local && harm >= schedule.wanted + schedule.spares;
            assert!(may_run_out && error.to_string().contains("no worker is left"), "{error}");
        }
    }
    (ending.struck, ending.client.has_resumed)
}

#[test]
fn schedules_of_faults_end_with_the_right_answer() {
    if let Ok(seed) = std::env::var("GRAVFEM_SEED") {
        simulate(seed.parse().expect("GRAVFEM_SEED is a number"), true);
        return;
    }
    let (mut covered, mut resumptions, mut failed) = (BTreeSet::new(), [0; 3], Vec::new());
    let schedules = std::env::var("GRAVFEM_SCHEDULES")
        .map_or(SCHEDULES, |count| count.parse().expect("GRAVFEM_SCHEDULES is a number"));
    for seed in 0..schedules {
        let Ok((struck, has_resumed)) = catch_unwind(AssertUnwindSafe(|| simulate(seed, false)))
        else {
            failed.push(seed);
            continue;
        };
        covered.extend(struck);
        resumptions = std::array::from_fn(|k| resumptions[k] + u64::from(has_resumed[k]));
    }
    assert!(failed.is_empty(), "replay each with GRAVFEM_SEED: {failed:?}");
    assert_eq!(covered.len(), Kind::ALL.len() * Moment::ALL.len(), "a fault missed some phase");
    assert!(
        resumptions.iter().zip([12, 12, 100]).all(|(&count, rarity)| count > schedules / rarity),
        "{resumptions:?}"
    );
}

fn error_of(is_local: bool, max_recoveries: u32, faults: Vec<Fault>) -> String {
    let schedule = Schedule { seed: 1, is_local, wanted: 3, spares: 4, max_recoveries, faults };
    Cluster::run(&schedule, Checker::default()).result.expect_err("the run must fail").to_string()
}

#[test]
fn a_fault_that_repeats_ends_the_run_with_its_cause() {
    for is_local in [true, false] {
        let each_time = |skip| Fault { kind: Kind::Panic, moment: Moment::SetUp, skip, delay: 0 };
        let error = error_of(is_local, 2, (0..10).map(|attempt| each_time(3 * attempt)).collect());
        assert!(error.contains("out of bounds") && error.contains("failed 3 times"), "{error}");
    }
}

#[test]
fn without_recovery_the_first_fault_ends_the_run_and_names_the_worker() {
    for (kind, cause) in [(Kind::Freeze, "fell silent"), (Kind::CutPair, "cut off from worker")] {
        let fault = Fault { kind, moment: Moment::Solve, skip: 1, delay: 3 };
        let error = error_of(true, 0, vec![fault]);
        assert!(error.starts_with("worker ") && error.contains(cause), "{error}");
    }
}
