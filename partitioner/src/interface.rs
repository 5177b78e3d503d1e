//! The vertices, edges and faces that lie between workers.

use gravfem_mesh::{Cells, NONE, Neighbour};

/// `[rank]`: its neighbours, with the vertex numbers of the whole mesh.
pub(crate) fn neighbours(cells: &Cells, ranks: &[u32], workers: usize) -> Vec<Vec<Neighbour>> {
    let held = candidates(cells, ranks);
    let mut shared: Vec<Vec<(u32, [u32; 3])>> = vec![Vec::new(); workers];
    for holders in held.chunk_by(|a, b| a.0 == b.0) {
        for &(part, rank) in holders {
            let others = holders.iter().filter(|holder| holder.1 != rank);
            shared[rank as usize].extend(others.map(|&(_, other)| (other, part)));
        }
    }
    let by_neighbour = |mut list: Vec<(u32, [u32; 3])>| {
        list.sort_by_key(|&(other, _)| other);
        let neighbour = |run: &[(u32, [u32; 3])]| Neighbour {
            rank: run[0].0,
            shared: run.iter().map(|&(_, part)| part).collect(),
        };
        list.chunk_by(|a, b| a.0 == b.0).map(neighbour).collect()
    };
    shared.into_iter().map(by_neighbour).collect()
}

/// Every part whose vertices are all shared, once with each rank that holds it, sorted.
fn candidates(cells: &Cells, ranks: &[u32]) -> Vec<([u32; 3], u32)> {
    let is_shared = shared_vertices(cells, ranks);
    let mut held = Vec::new();
    for (cell, &rank) in ranks.iter().enumerate() {
        let corners = cells.corners_of(cell);
        let shared = (corners.iter().enumerate())
            .fold(0_u32, |mask, (k, &v)| mask | u32::from(is_shared[v as usize]) << k);
        let subsets = (1..=shared).filter(|subset| subset & !shared == 0);
        for subset in subsets.filter(|subset| subset.count_ones() <= u32::from(cells.dim)) {
            let mut chosen = corners.iter().enumerate().filter(|(k, _)| subset >> k & 1 == 1);
            held.push((std::array::from_fn(|_| chosen.next().map_or(NONE, |(_, &v)| v)), rank));
        }
    }
    held.sort_unstable();
    held.dedup();
    held
}

fn shared_vertices(cells: &Cells, ranks: &[u32]) -> Vec<bool> {
    let mut last_rank = vec![NONE; cells.vertices.len()];
    let mut is_shared = vec![false; cells.vertices.len()];
    for (cell, &rank) in ranks.iter().enumerate() {
        for &vertex in cells.corners_of(cell) {
            let before = std::mem::replace(&mut last_rank[vertex as usize], rank);
            is_shared[vertex as usize] |= before != NONE && before != rank;
        }
    }
    is_shared
}
