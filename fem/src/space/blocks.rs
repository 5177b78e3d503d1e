//! Groups cells into compact blocks, each small enough for one core's cache.

use gravfem_loops::prelude::*;
use gravfem_mesh::Cells;
use gravfem_mesh::spatial::{Cube, Placed, split_longest_axis};

use super::metric::Summary;

/// Blocks hold a multiple of this many cells where they can: two vectors of the widest SIMD.
pub(super) const PADDING: usize = 32;

/// Blocks of at most `limit` cells. Each lists its cells by curving, then by position.
pub(super) fn form_blocks(cells: &Cells, summaries: &[Summary], limit: usize) -> Vec<Vec<u32>> {
    let entry = |cell: usize| Placed::new(cells.centroid(cell), cell);
    let mut entries: Vec<Placed> = (0..cells.count()).into_par_iter().map(entry).collect();
    let (units, threads) = (entries.len().div_ceil(PADDING), rayon::current_num_threads());
    // Several blocks for each thread even out the load, since curved cells cost more.
    let wanted = units.div_ceil(limit / PADDING).max(4 * threads).next_multiple_of(threads);
    bisect(&mut entries, wanted.min(units), summaries)
}

fn bisect(entries: &mut [Placed], blocks: usize, summaries: &[Summary]) -> Vec<Vec<u32>> {
    if blocks <= 1 {
        let cube = Cube::around(entries);
        entries.sort_by_cached_key(|entry| {
            (summaries[entry.item as usize].curving, cube.morton_code(entry.at.map(f64::from)))
        });
        return vec![entries.iter().map(|entry| entry.item).collect()];
    }
    let left_blocks = blocks / 2;
    let cut = entries.len().div_ceil(PADDING) * left_blocks / blocks * PADDING;
    let (left, right) = split_longest_axis(entries, cut);
    let (mut first, second) = gravfem_loops::join(
        || bisect(left, left_blocks, summaries),
        || bisect(right, blocks - left_blocks, summaries),
    );
    first.extend(second);
    first
}
