//! Where a field lives, if not on every cell, and where it may jump.

use super::layout::{Layout, Part};
use crate::parallel::{Halo, LinkError};

/// Each cell uses one *copy* of the field, or none. The field is continuous among the cells of a
/// copy, so a vertex, edge or face has unknowns for each copy that meets it, on any worker.
pub(crate) struct Support {
    /// `[cell]`
    pub copies: Vec<Option<u8>>,
    /// `[block][part]`, and `[part of the seam]`: a bit for each copy.
    of_blocks: Vec<Vec<u8>>,
    of_seam: Vec<u8>,
}

impl Support {
    /// So many fit a block's 16-bit indices.
    pub const MOST_COPIES: u8 = 4;

    /// Collective.
    pub fn new(layout: &Layout, copies: Vec<Option<u8>>) -> Result<Self, LinkError> {
        let (seam, count) = (&layout.seam, usize::from(Self::MOST_COPIES));
        let (mut of_blocks, mut uses) = (Vec::new(), vec![0f32; count * seam.dims.len()]);
        for block in &layout.blocks {
            let mut masks = vec![0; block.parts.len()];
            for (&cell, parts) in block.cells.iter().zip(&block.cell_parts) {
                let Some(copy) = copies[cell as usize] else { continue };
                for part in parts[..(2 << layout.cells.dim()) - 1].iter().map(|&k| usize::from(k)) {
                    masks[part] |= 1 << copy;
                    let first = count.saturating_mul(block.parts[part].seam as usize);
                    if let Some(uses) = uses.get_mut(first..).filter(|uses| !uses.is_empty()) {
                        uses[usize::from(copy)] = 1.0;
                    }
                }
            }
            of_blocks.push(masks);
        }
        let starts: Vec<usize> = (0..=seam.dims.len()).map(|part| count * part).collect();
        Halo::of_seam(layout, &starts).sum(&mut uses)?;
        let mask = |uses: &[f32]| (0..count).map(|k| u8::from(uses[k] > 0.0) << k).sum();
        Ok(Self { copies, of_blocks, of_seam: uses.chunks(count).map(mask).collect() })
    }

    /// The copies at a block's part.
    pub(super) fn in_block(&self, block: usize, index: usize, part: Part) -> u8 {
        self.of_seam.get(part.seam as usize).copied().unwrap_or(self.of_blocks[block][index])
    }

    pub(super) fn on_seam(&self, part: usize) -> u8 {
        self.of_seam[part]
    }
}

impl Halo {
    /// For unknowns that begin at `starts[k]` in part k of the seam.
    pub(super) fn of_seam(layout: &Layout, starts: &[usize]) -> Self {
        let (seam, first_shared) = (&layout.seam, starts[layout.seam.first_shared]);
        let unknowns_of = |parts: &[u32]| {
            let ranges = parts.iter().flat_map(|&k| starts[k as usize]..starts[k as usize + 1]);
            ranges.map(|unknown| (unknown - first_shared) as u32).collect()
        };
        let neighbours = seam.neighbours.iter().map(|(rank, parts)| (*rank, unknowns_of(parts)));
        Self {
            context: layout.context.clone(),
            first_shared,
            owned: starts[seam.owned],
            length: starts[seam.dims.len()],
            neighbours: neighbours.collect(),
        }
    }
}
