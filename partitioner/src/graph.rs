//! The weighted graph of atoms, and its cut by METIS.

use gravfem_mesh::Cells;
use metis::Idx;
use rustc_hash::FxHashMap;

use crate::atoms::Atoms;
use crate::bisection::bisect;

/// METIS adds weights in 32 bits.
const MAX_TOTAL_WEIGHT: u64 = 1 << 28;

const STRAIGHT_COST: u64 = 4;

/// A curved cell needs a metric at each point of a larger rule.
fn curved_cost(order: u8) -> u64 {
    match order {
        0 | 1 => 6,
        2 => 12,
        _ => 10,
    }
}

/// `[atom]`: its worker. No worker is left without one, given at least as many atoms as workers.
pub(crate) fn cut(cells: &Cells, atoms: &Atoms, order: u8, workers: usize) -> Vec<u32> {
    let weights = weigh(cells, atoms, order);
    let total: u64 = weights.iter().sum();
    // With few or heavy atoms METIS meets empty graphs, and says so on standard output.
    let is_fine = weights.iter().all(|&weight| 4 * weight * workers as u64 <= total);
    let parts = is_fine.then(|| call_metis(cells, atoms, &weights, workers)).flatten();
    parts.filter(|parts| uses_all(parts, workers)).unwrap_or_else(|| deal(&weights, workers))
}

fn weigh(cells: &Cells, atoms: &Atoms, order: u8) -> Vec<u64> {
    let mut weights = vec![0; atoms.count];
    for (cell, &atom) in atoms.of_cell.iter().enumerate() {
        weights[atom as usize] +=
            if cells.is_curved(cell) { curved_cost(order) } else { STRAIGHT_COST };
    }
    weights
}

/// `[atom]`: the other atoms that it touches, ascending, with the number of vertices in common.
fn contacts(cells: &Cells, atoms: &Atoms) -> Vec<Vec<(u32, Idx)>> {
    let mut around: Vec<Vec<u32>> = vec![Vec::new(); cells.vertices.len()];
    for (cell, &atom) in atoms.of_cell.iter().enumerate() {
        for &vertex in cells.corners_of(cell) {
            let seen = &mut around[vertex as usize];
            if !seen.contains(&atom) {
                seen.push(atom);
            }
        }
    }
    let mut common: Vec<FxHashMap<u32, Idx>> = vec![FxHashMap::default(); atoms.count];
    for meeting in &around {
        for &atom in meeting {
            for &other in meeting.iter().filter(|&&other| other != atom) {
                *common[atom as usize].entry(other).or_default() += 1;
            }
        }
    }
    let sorted = |counts: FxHashMap<u32, Idx>| {
        let mut list: Vec<_> = counts.into_iter().collect();
        list.sort_unstable();
        list
    };
    common.into_iter().map(sorted).collect()
}

fn call_metis(cells: &Cells, atoms: &Atoms, weights: &[u64], workers: usize) -> Option<Vec<u32>> {
    let unit = weights.iter().sum::<u64>().div_ceil(MAX_TOTAL_WEIGHT);
    let weights: Vec<Idx> = weights.iter().map(|weight| weight.div_ceil(unit) as Idx).collect();
    bisect(contacts(cells, atoms), weights, workers)
}

fn uses_all(parts: &[u32], workers: usize) -> bool {
    let mut used = vec![false; workers];
    parts.iter().for_each(|&part| used[part as usize] = true);
    !used.contains(&false)
}

/// Runs of consecutive atoms, of about equal weight and none empty.
fn deal(weights: &[u64], workers: usize) -> Vec<u32> {
    let total: u64 = weights.iter().sum();
    let (mut part, mut dealt) = (0, 0);
    let place = |(atom, &weight): (usize, &u64)| {
        let is_full = dealt * workers as u64 >= total * (part as u64 + 1);
        let must_move = weights.len() - atom < workers - part;
        part += usize::from(atom > 0 && (is_full || must_move));
        dealt += weight;
        part as u32
    };
    weights.iter().enumerate().map(place).collect()
}
