use std::collections::{BTreeMap, BTreeSet};

use gravfem_mesh::{Cells, NONE, Point};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Partition;

/// A box of cubes (squares if `nz` is 0), each cut into simplices around its diagonal. With
/// `columns`, the lines along x are radial. The cells at x = 0 count as outer.
fn block([nx, ny, nz]: [u32; 3], columns: bool) -> Cells {
    let dim = if nz == 0 { 2 } else { 3 };
    let strides = [1, nx + 1, (nx + 1) * (ny + 1)];
    let place = |v: u32| [v % strides[1], v % strides[2] / strides[1], v / strides[2]];
    let all = 0..strides[2] * (nz + 1);
    let mut cells = Cells { dim: dim as u8, geometry_order: 1, ..Cells::default() };
    cells.vertices = all.clone().map(|v| place(v).map(f64::from)).collect();
    cells.radial_lines = all.clone().filter(|_| columns).map(|v| v / strides[1]).collect();
    let paths = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    for start in all.filter(|&v| (0..dim).all(|k| place(v)[k] < [nx, ny, nz][k])) {
        for path in &paths[..if dim == 2 { 2 } else { 6 }] {
            let mut corners = [start, NONE, NONE, NONE];
            (0..dim).for_each(|k| corners[k + 1] = corners[k] + strides[path[k]]);
            cells.corners.push(corners);
            cells.outer_faces.push(u8::from(place(start)[0] == 0));
        }
    }
    cells.regions = vec![0; cells.count()];
    cells.curved_slots = vec![NONE; cells.count()];
    cells
}

type Part = Vec<[u64; 3]>;

fn by_position(vertices: &[Point], part: &[u32]) -> Part {
    let real = part.iter().filter(|&&v| v != NONE);
    real.map(|&v| vertices[v as usize].map(f64::to_bits)).collect()
}

/// Every vertex, edge and face, the slow way.
fn parts_of(cells: &Cells) -> BTreeSet<Part> {
    let mut parts = BTreeSet::new();
    for cell in 0..cells.count() {
        let corners = cells.corners_of(cell);
        for subset in 1..(1 << corners.len()) - 1 {
            let chosen = (0..corners.len()).filter(|k| subset >> k & 1 == 1).map(|k| corners[k]);
            parts.insert(by_position(&cells.vertices, &chosen.collect::<Vec<_>>()));
        }
    }
    parts
}

fn lines_of(cells: &Cells, cell: usize) -> BTreeSet<u32> {
    cells.corners_of(cell).iter().map(|&v| cells.radial_lines[v as usize]).collect()
}

fn check_halos(cells: &Cells, partition: &Partition) {
    let subdomains: Vec<_> =
        (0..partition.workers()).map(|rank| partition.subdomain(cells, rank)).collect();
    let parts: Vec<_> = subdomains.iter().map(|subdomain| parts_of(&subdomain.cells)).collect();
    let listed = |own: usize, other: usize| -> Vec<Part> {
        let subdomain = &subdomains[own];
        let neighbour = subdomain.neighbours.iter().filter(|n| n.rank as usize == other);
        let shared = neighbour.flat_map(|neighbour| &neighbour.shared);
        shared.map(|part| by_position(&subdomain.cells.vertices, part)).collect()
    };
    for (own, subdomain) in subdomains.iter().enumerate() {
        assert!(subdomain.neighbours.is_sorted_by(|a, b| a.rank < b.rank));
        assert!(subdomain.neighbours.iter().all(|n| n.shared.is_sorted_by(|a, b| a < b)));
        let is_outer = subdomain.cells.outer_faces.iter().any(|&faces| faces != 0);
        assert_eq!(subdomain.boundary_group.contains(&(own as u32)), is_outer);
        for other in 0..own {
            assert_eq!(listed(own, other), listed(other, own));
            let expected: BTreeSet<_> = parts[own].intersection(&parts[other]).cloned().collect();
            assert_eq!(listed(own, other).into_iter().collect::<BTreeSet<_>>(), expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn parts_cover_the_mesh_and_list_what_they_share(
        size in (1..9_u32, 1..9_u32, 0..7_u32),
        columns: bool,
        workers in prop_oneof![1..5_usize, 1..40_usize],
    ) {
        let cells = block(size.into(), columns);
        let all_columns = || (0..cells.count()).map(|cell| lines_of(&cells, cell));
        let most = if columns { all_columns().collect::<BTreeSet<_>>().len() } else { cells.count() };
        let result = Partition::new(&cells, 3, workers);
        prop_assert_eq!(result.is_ok(), workers <= most);
        let Ok(partition) = result else { return Ok(()) };
        prop_assert_eq!(&partition, &Partition::new(&cells, 3, workers).unwrap());

        let mut covered: Vec<u32> = Vec::new();
        let mut column_ranks = BTreeMap::new();
        for rank in 0..workers {
            prop_assert!(!partition.cells_of(rank).is_empty());
            covered.extend(partition.cells_of(rank));
            for &cell in partition.cells_of(rank).iter().filter(|_| columns) {
                let holder = *column_ranks.entry(lines_of(&cells, cell as usize)).or_insert(rank);
                prop_assert_eq!(holder, rank);
            }
        }
        covered.sort_unstable();
        prop_assert!(covered.into_iter().eq(0..cells.count() as u32));
        check_halos(&cells, &partition);
    }
}

#[test]
fn one_worker_for_each_cell_is_the_most() {
    let cells = block([2, 1, 1], false);
    check_halos(&cells, &Partition::new(&cells, 2, 12).unwrap());
    for workers in [13, usize::MAX] {
        assert!(Partition::new(&cells, 2, workers).unwrap_err().problem().contains("12 parts"));
    }
    assert!(Partition::new(&cells, 2, 0).is_err());
}

#[test]
fn a_cube_is_cut_evenly_and_nearly_as_well_as_by_three_planes() {
    let cells = block([24; 3], false);
    let partition = Partition::new(&cells, 3, 8).unwrap();
    let mut shared_faces = 0;
    for rank in 0..8 {
        assert!(partition.cells_of(rank).len() * 8 * 100 <= cells.count() * 103);
        let neighbours = partition.subdomain(&cells, rank).neighbours;
        shared_faces += neighbours.iter().flat_map(|n| &n.shared).filter(|p| p[2] != NONE).count();
    }
    let by_planes = 2 * 3 * 2 * 24 * 24;
    assert!(shared_faces * 10 < by_planes * 15, "{shared_faces} against {by_planes}");
}

#[test]
fn curved_cells_weigh_more() {
    let mut cells = block([32, 4, 4], false);
    for cell in 0..cells.count() {
        if cells.centroid(cell)[0] < 8.0 {
            cells.curved_slots[cell] = 0;
        }
    }
    let partition = Partition::new(&cells, 3, 2).unwrap();
    let curved_rank = usize::from(partition.cells_of(1).contains(&0));
    assert!(partition.cells_of(curved_rank).len() * 5 < cells.count() * 2);
}

#[test]
fn metis_never_takes_over_the_request_to_stop() {
    let handler = || {
        // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only reads.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGTERM, std::ptr::null(), &raw mut action);
            action.sa_sigaction
        }
    };
    let before = handler();
    let cutting = std::thread::spawn(|| Partition::new(&block([14; 3], false), 2, 64));
    while !cutting.is_finished() {
        assert_eq!(handler(), before);
    }
    cutting.join().unwrap().unwrap();
}
