//! Groups cells into compact blocks, each small enough for one core's cache.

use gravfem_mesh::Cells;
use rayon::prelude::*;

use super::PADDING;
use super::metric::Summary;

#[derive(Clone, Copy)]
struct Entry {
    centroid: [f32; 3],
    cell: u32,
}

/// Blocks of at most `limit` cells. Each lists its cells by shape, then by position.
pub(super) fn form_blocks(cells: &Cells, summaries: &[Summary], limit: usize) -> Vec<Vec<u32>> {
    let entry =
        |cell: usize| Entry { centroid: cells.centroid(cell).map(|c| c as f32), cell: cell as u32 };
    let mut entries: Vec<Entry> = (0..cells.count()).into_par_iter().map(entry).collect();
    let (units, threads) = (entries.len().div_ceil(PADDING), rayon::current_num_threads());
    // Several blocks for each thread even out the load, since curved cells cost more.
    let wanted = units.div_ceil(limit / PADDING).max(4 * threads).next_multiple_of(threads);
    bisect(&mut entries, wanted.min(units), summaries)
}

fn bisect(entries: &mut [Entry], blocks: usize, summaries: &[Summary]) -> Vec<Vec<u32>> {
    let (mut low, mut high) = ([f32::MAX; 3], [f32::MIN; 3]);
    for entry in entries.iter() {
        for k in 0..3 {
            (low[k], high[k]) = (low[k].min(entry.centroid[k]), high[k].max(entry.centroid[k]));
        }
    }
    let extent = |k: usize| high[k] - low[k];
    let axis = (0..3).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    if blocks <= 1 {
        let position = |entry: &Entry| {
            let step =
                |k: usize| spread_bits((255.0 * (entry.centroid[k] - low[k]) / extent(axis)) as u8);
            step(0) | step(1) << 1 | step(2) << 2
        };
        entries.sort_by_cached_key(|entry| (summaries[entry.cell as usize].shape, position(entry)));
        return vec![entries.iter().map(|entry| entry.cell).collect()];
    }
    let left_blocks = blocks / 2;
    let cut = entries.len().div_ceil(PADDING) * left_blocks / blocks * PADDING;
    entries.select_nth_unstable_by(cut, |a, b| a.centroid[axis].total_cmp(&b.centroid[axis]));
    let (left, right) = entries.split_at_mut(cut);
    let (mut first, second) = rayon::join(
        || bisect(left, left_blocks, summaries),
        || bisect(right, blocks - left_blocks, summaries),
    );
    first.extend(second);
    first
}

/// Moves bit k to bit 3k, for a Morton code.
fn spread_bits(byte: u8) -> u32 {
    let bits = u32::from(byte);
    let bits = (bits | bits << 8) & 0x00F00F;
    let bits = (bits | bits << 4) & 0x0C30C3;
    (bits | bits << 2) & 0x249249
}
