//! Well-formed orders that are out of range or out of turn.

use std::sync::mpsc;

use gravfem_fem::{Settings, local_cluster};
use gravfem_mesh::{Misfit, NONE, Subdomain};

use super::{LOOPBACK, sound_set_up};
use crate::message::{Assignment, Greeting, Order, ToWorker};
use crate::{Effect, Engine, Outcome, Turn, Worker, validate};

#[test]
fn every_index_and_size_of_a_set_up_is_checked() {
    let damages: [fn(&mut Subdomain, &mut Settings); 19] = [
        |part, _| part.cells.dim = 9,
        |part, _| part.cells.geometry_order = 0,
        |part, _| part.cells.corners.clear(),
        |part, _| part.cells.corners[0] = [0, 1, 3, NONE],
        |part, _| part.cells.corners[0] = [0, 2, 1, NONE],
        |part, _| part.cells.corners[0] = [0, 1, NONE, NONE],
        |part, _| part.cells.regions.push(0),
        |part, _| part.cells.radial_lines.push(0),
        |part, _| part.cells.outer_faces[0] = 8,
        |part, _| part.cells.curved_slots[0] = 0,
        |part, _| part.cells.vertices[1][0] = f64::NAN,
        |part, _| part.cells.misfits.push(Misfit { cell: 0, face: 0, offsets: Vec::new() }),
        |part, _| part.neighbours[0].rank = 2,
        |part, _| part.neighbours[0].rank = 0,
        |part, _| part.neighbours[0].shared.push([7, NONE, NONE]),
        |part, _| part.boundary_group = vec![1],
        |_, settings| settings.order = 0,
        |_, settings| settings.lmax = Some(u32::MAX),
        |_, settings| settings.frame.radius = 0.0,
    ];
    let (subdomain, settings) = sound_set_up();
    assert_eq!(validate::set_up(&subdomain, &settings, 0, 2), Ok(()));
    for (index, damage) in damages.into_iter().enumerate() {
        let (mut subdomain, mut settings) = sound_set_up();
        damage(&mut subdomain, &mut settings);
        assert!(validate::set_up(&subdomain, &settings, 0, 2).is_err(), "damage {index}");
    }
}

#[test]
fn the_engine_refuses_instead_of_crashing() {
    // A lone worker has no rank 1 for a neighbour.
    let (subdomain, settings) = sound_set_up();
    let fetch = Order::Extract { start: 0, end: 1, request: Default::default() };
    for order in [Order::SetUp(Box::new(subdomain), settings), fetch, Order::Guess(vec![0.0])] {
        let (report, outcomes) = mpsc::channel();
        let link = local_cluster(1).remove(0);
        let engine = Engine::start(link, 1, Turn::default(), move |o| report.send(o).unwrap());
        engine.order(order);
        assert!(matches!(outcomes.recv(), Ok(Outcome::Refused(_))));
    }
}

fn assigned(rank: u32) -> Worker {
    let mut worker = Worker::new(false);
    let addresses = vec![(LOOPBACK, 1).into(); 3];
    worker.on_message(ToWorker::Assign(Assignment { attempt: 7, rank, addresses }));
    worker
}

#[test]
fn the_worker_leaves_a_coordinator_that_asks_the_impossible() {
    let has_left =
        |mut worker: Worker| matches!(worker.take_effects().pop(), Some(Effect::Leave(_)));
    let after_fetch = |attempt, end| {
        let mut worker = assigned(0);
        let values = vec![0.0; 6];
        let label = crate::message::Label { width: 3, ..Default::default() };
        worker.on_outcome(7, Outcome::Snapshot(crate::Snapshot { label, values }));
        let fetch = Order::Fetch { start: 0, end };
        worker.on_message(ToWorker::Work(attempt, fetch));
        worker
    };
    assert!(!has_left(after_fetch(7, 2)));
    assert!(has_left(after_fetch(7, 3)));
    assert!(has_left(after_fetch(6, 2)));
    assert!(has_left(assigned(3)));
}

#[test]
fn only_lower_ranks_of_the_same_attempt_are_admitted() {
    let admits = |attempt, from, to| assigned(1).admits(Greeting { attempt, from, to });
    assert!(admits(7, 0, 1));
    assert!(!admits(6, 0, 1) && !admits(7, 2, 1) && !admits(7, 1, 1) && !admits(7, 0, 2));
}
