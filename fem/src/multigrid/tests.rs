use std::sync::Arc;

use faer::{Mat, Side};
use gravfem_mesh::{Cells, Subdomain};
use gravfem_partitioner::Partition;

use super::algebraic::{Algebraic, Bottom};
use super::smoother::noise;
use super::{Hierarchy, Levels, Multigrid, OrderTransfer, Transfer, VCycle, fixed_unknowns};
use crate::exterior::Exterior;
use crate::krylov::{Krylov, Limits};
use crate::operator::{Closed, Laplace, Measure, OuterFaces};
use crate::parallel::{Context, Link, Real, Team, local_cluster};
use crate::space::{Curving, Layout, Nodes, Space};
use crate::system::System;
use crate::testing::{instruction_sets, mixed_layout, offset_ball};

#[derive(Clone, Copy, Debug)]
struct Choice {
    order: usize,
    nodes: Nodes,
    exterior: Exterior,
    lmax: usize,
}

/// One worker's system and cycle.
struct Rig<T> {
    system: System,
    multigrid: Multigrid<T>,
    fixed: Vec<bool>,
}

impl<T: Real> Rig<T> {
    fn new(subdomain: Subdomain, link: Arc<dyn Link>, choice: Choice) -> Self {
        let (context, group) =
            (Context::new(Team::everyone(link)), subdomain.boundary_group.clone());
        let layout = Arc::new(Layout::new(subdomain, choice.order, 1, context.into()).unwrap());
        let space = Arc::new(Space::new(&layout, choice.order, choice.nodes));
        let outer = Arc::new(OuterFaces::new(&layout, &group).unwrap());
        let matrix =
            Closed::new(Laplace::new(&space, Curving::GentlyCurved), &outer, Measure::Area);
        let mut system = System::new(matrix, choice.exterior);
        let mut multigrid = Multigrid::new(&space, &outer, choice.exterior).unwrap();
        multigrid.set_degree(system.set_degree(choice.lmax));
        Self { system, multigrid, fixed: fixed_unknowns(&space, choice.exterior).unwrap() }
    }

    fn cycle(&self, r: &[f64]) -> Vec<f64> {
        let mut z = vec![0.0; r.len()];
        let cycle = &self.multigrid.cycle;
        cycle.update_direction(cycle.depth(), r, 1.0, &mut z, &|_| 0.0).unwrap();
        z
    }

    fn random(&self, seed: u64) -> Vec<f64> {
        let halo = &self.system.space.halo;
        let seed = seed << 48 | u64::from(halo.context.team.rank()) << 32;
        let mut values: Vec<f64> = (seed..).take(halo.length).map(noise).collect();
        halo.spread(&mut values).unwrap();
        values
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        self.system.space.halo.dot(a, b).unwrap()
    }
}

/// What each worker finds, on two threads of its own.
fn on_workers<T: Real, R: Send>(
    cells: &Cells,
    workers: usize,
    choice: Choice,
    work: impl Fn(Rig<T>) -> R + Sync,
) -> Vec<R> {
    let partition = Partition::new(cells, choice.order as u8, workers).unwrap();
    let run = |link: Arc<dyn Link>| {
        let subdomain = partition.subdomain(cells, link.rank() as usize);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        pool.install(|| work(Rig::new(subdomain, link, choice)))
    };
    std::thread::scope(|scope| {
        let links = local_cluster(workers).into_iter();
        let threads: Vec<_> = links.map(|link| scope.spawn(move || run(link))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Between them the degrees have the DtN term left out, lagged, lumped and in full.
#[test]
fn the_cycle_written_out_as_a_matrix_is_symmetric_and_positive() {
    let exteriors = [
        (Exterior::Dirichlet, 0),
        (Exterior::Multipole, 8),
        (Exterior::Dtn, 2),
        (Exterior::Dtn, 5),
        (Exterior::Dtn, 12),
        (Exterior::Dtn, 24),
    ];
    for (dim, resolution, order) in
        [(2, 2, 1), (2, 2, 3), (2, 1, 4), (2, 1, 8), (3, 1, 2), (3, 1, 3)]
    {
        let cells = offset_ball(dim, resolution);
        for nodes in [Nodes::Lobatto, Nodes::Equispaced] {
            // In 3D the hardest will do, as each takes seconds.
            for &(exterior, lmax) in &exteriors[if dim == 2 { 0 } else { exteriors.len() - 1 }..] {
                let choice = Choice { order, nodes, exterior, lmax };
                on_workers(&cells, 1, choice, |rig: Rig<f64>| {
                    let all = 0..rig.fixed.len();
                    let free: Vec<usize> = all.clone().filter(|&k| !rig.fixed[k]).collect();
                    let unit =
                        |k: usize| all.clone().map(|j| f64::from(j == k)).collect::<Vec<_>>();
                    let columns: Vec<_> = free.iter().map(|&k| rig.cycle(&unit(k))).collect();
                    let matrix = Mat::from_fn(free.len(), free.len(), |i, j| columns[j][free[i]]);
                    let skew = (&matrix - matrix.transpose()).norm_max() / matrix.norm_max();
                    assert!(skew < 1e-12, "{dim}D, {choice:?}: {skew:e}");
                    assert!(matrix.llt(Side::Lower).is_ok(), "{dim}D, {choice:?}");
                });
            }
        }
    }
}

/// The workers that share each algebraic level that this one has a part in.
fn team_sizes(algebraic: &Algebraic<f32>) -> Vec<u32> {
    let own = algebraic.levels.iter().map(|level| level.operator.halo.context.team.size());
    let merged = match &algebraic.bottom {
        Bottom::Gathered(gathering) => gathering.merged.as_ref(),
        Bottom::Direct(_) => None,
    };
    own.chain(merged.into_iter().flat_map(|merged| team_sizes(&merged.below))).collect()
}

#[test]
fn many_workers_gather_algebraic_levels_and_keep_the_cycle_sound() {
    let cells = offset_ball(3, 18);
    let choice = Choice { order: 1, nodes: Nodes::Lobatto, exterior: Exterior::Dtn, lmax: 8 };
    let work = |mut rig: Rig<f32>| {
        let (halo, teams) =
            (rig.system.space.halo.clone(), team_sizes(&rig.multigrid.cycle.algebraic));

        let [u, v] = [1, 2].map(|seed| rig.random(seed));
        let (bu, bv) = (rig.cycle(&u), rig.cycle(&v));
        let skew =
            (rig.dot(&u, &bv) - rig.dot(&v, &bu)) / (rig.dot(&u, &bu) * rig.dot(&v, &bv)).sqrt();
        assert!(skew.abs() < 1e-7, "{skew:e}");
        let mut owners = bu.clone();
        halo.spread(&mut owners).unwrap();
        assert!(owners == bu, "copies of a shared unknown differ");

        let load = rig.system.space.assemble(|(), _, _, nodal| nodal.fill(1.0)).unwrap();
        let preconditioner = &mut VCycle { levels: rig.multigrid.levels(), depth: 0 };
        let limits = Limits { tolerance: 1e-10, iterations: 100 };
        let found = Krylov { matrix: &rig.system, preconditioner }.invert(load.clone(), limits);
        let found = found.unwrap().converged().unwrap();
        let (iterations, x) = (found.history.len() - 1, found.x);
        (iterations, rig.dot(&x, &load), teams, x)
    };
    let [alone, pair, many, again] =
        [1, 2, 23, 23].map(|workers| on_workers(&cells, workers, choice, work));
    assert!(many == again, "a run does not repeat");
    let (few, energy, ..) = alone[0];
    for (shared, expected) in [(pair, [2, 2]), (many, [4, 2])] {
        let (more, shared_energy, teams, _) = &shared[0];
        assert_eq!(teams[..], expected, "the workers on each level");
        assert!(few <= 9 && *more <= few + 2, "{few} and {more} iterations");
        assert!((shared_energy / energy - 1.0).abs() < 1e-11);
    }
}

#[test]
fn raising_the_order_keeps_the_function_in_every_cell() {
    for simd in instruction_sets() {
        let layout = mixed_layout(3, simd);
        let [coarse, fine] =
            [3, 5].map(|order| Arc::new(Space::new(&layout, order, Nodes::Lobatto)));
        let (x, mut raised): (Vec<f64>, _) =
            ((0..coarse.length()).map(|k| (k as f64).sin()).collect(), vec![0.0; fine.length()]);
        let transfer = OrderTransfer::new(&fine, &coarse, &vec![false; fine.length()]);
        transfer.prolong(&x, &mut raised);
        let shapes = [&coarse, &fine]
            .map(|space| space.element.tabulate(&[[0.1, 0.2, 0.3, 0.4]]).values().to_vec());
        let value = |space: &Space, values: &[f64], shapes: &[f64], cell: usize| -> f64 {
            space
                .unknowns_of(cell)
                .zip(shapes)
                .map(|(unknown, shape)| values[unknown] * shape)
                .sum()
        };
        for cell in 0..layout.cells.count() {
            assert!(
                (value(&coarse, &x, &shapes[0], cell) - value(&fine, &raised, &shapes[1], cell))
                    .abs()
                    < 1e-12
            );
        }
    }
}
