//! Subdomains and cases that are sent in pieces, and work that is called off.

use std::sync::{Arc, mpsc};

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::local_cluster;
use gravfem_mesh::{CellField, Cells, ShellLayer, ShellMesher, Subdomain};
use gravfem_partitioner::Partition;

use super::sound_set_up;
use crate::frame::{parse, to_bytes};
use crate::message::{Order, Reply, ToWorker};
use crate::portion::Assembly;
use crate::{Borders, Case, Engine, Outcome, Portion, Turn};

/// With curved and straight cells, radial lines and misfits.
fn ball(dim: usize) -> Cells {
    let mesher = ShellMesher {
        dim,
        order: 2,
        resolution: 3,
        centre: [0.0; 3],
        outer_centre: [0.0; 3],
        outer_radius: 1.0,
        layers: vec![ShellLayer { name: String::new(), radius: &|_| 0.6 }],
        metres_per_unit: 1.0,
    };
    mesher.domain().unwrap().cells
}

#[test]
fn portions_add_up_to_the_subdomain() {
    for cells in [ball(2), ball(3)] {
        let partition = Partition::new(&cells, 2, 3).unwrap();
        for rank in 0..3 {
            let mut assembly = Assembly::default();
            for chosen in partition.cells_of(rank).chunks(7) {
                assembly.add(Portion::cut(&cells, chosen));
            }
            let borders = Borders {
                neighbours: partition.neighbours_of(rank).to_vec(),
                boundary_group: partition.boundary_group().to_vec(),
            };
            assert!(assembly.finish(borders) == partition.subdomain(&cells, rank));
        }
    }
}

#[test]
fn samples_find_their_fields_again_after_the_wire() {
    let field = |first: u32| {
        let values = Arc::new((first..first + 4).map(f64::from).collect());
        Quantity::Sampled(CellField { order: 0, width: 1, values })
    };
    let (shared, constant) = (field(0), Quantity::Field(Field::Constant(1.0)));
    let source = Source {
        density: vec![Some(shared.clone()), None, Some(field(10)), Some(shared)],
        displacement: Some(vec![constant, field(20)]),
        forcing: None,
    };
    let whole = Case { source, ..Case::default() };
    let samples = whole.samples(&[1, 3]);
    assert_eq!(samples, [[1.0, 3.0], [11.0, 13.0], [21.0, 23.0]]);
    let empty = Box::new(Case { source: whole.source.select(&[]), ..whole.clone() });
    let bytes = to_bytes(&ToWorker::Work(0, Order::Case(empty))).unwrap();
    let Ok(ToWorker::Work(_, Order::Case(mut case))) = parse(&bytes) else { panic!() };
    assert!(!case.clone().fill(samples[1..].to_vec()));
    assert!(case.fill(samples));
    assert_eq!(case.source, whole.source.select(&[1, 3]));
}

#[test]
fn an_engine_that_is_dropped_stops_in_the_middle_of_a_solve() {
    // The engine waits at each outcome until it is taken.
    let (report, outcomes) = mpsc::sync_channel(0);
    let link = local_cluster(1).remove(0);
    let engine = Engine::start(link, 1, Turn::default(), move |o| report.send(o).unwrap());
    let density = vec![Some(Quantity::Field(Field::Constant(1.0))), None];
    let source = Source::at_rest(density);
    engine.order(Order::SetUp(Box::new(Subdomain::whole(ball(2))), sound_set_up().1));
    engine.order(Order::Case(Box::new(Case { source, ..Case::default() })));
    engine.order(Order::Solve);
    let is_iteration = |outcome| matches!(outcome, Outcome::Reply(Reply::Iteration { .. }));
    assert!(outcomes.iter().any(is_iteration));
    drop(engine);
    let later: Vec<_> = outcomes.iter().collect();
    assert!(later.len() <= 1, "{later:?}");
}
