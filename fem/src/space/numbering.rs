//! The unknowns of one order. Each block's private unknowns are consecutive; the seam's follow.
//!
//! With several components, unknown k of the scalar space becomes as many consecutive ones.

use std::ops::Range;
use std::sync::Arc;

use gravfem_mesh::{Buckets, Lagrange, NONE};
use rayon::prelude::*;

use super::blocks::PADDING;
use super::element::{Element, Nodes};
use super::layout::{Block, Layout};
use crate::parallel::Halo;

/// Cells whose local indices are interleaved.
pub(crate) const GROUP: usize = 16;

/// Within a block the private unknowns come first, then those of `seam`.
pub(crate) struct BlockUnknowns {
    pub private: Range<usize>,
    pub seam: Vec<u32>,
    /// `[cell / GROUP][component][node][cell % GROUP]`: local indices. Padding cells point at index 0.
    pub indices: Vec<[u16; GROUP]>,
}

pub(crate) struct Space {
    pub layout: Arc<Layout>,
    pub element: Element,
    pub components: usize,
    pub halo: Halo,
    pub blocks: Vec<BlockUnknowns>,
    pub(super) first_seam: usize,
    /// Laid end to end, the blocks' `seam` lists are the *slots*. Each seam unknown is the sum of
    /// those listed here.
    pub(super) slots: Buckets,
}

impl BlockUnknowns {
    pub fn count(&self) -> usize {
        self.private.len() + self.seam.len()
    }

    #[inline]
    pub fn unknown(&self, local: usize) -> usize {
        match local.checked_sub(self.private.len()) {
            None => self.private.start + local,
            Some(k) => self.seam[k] as usize,
        }
    }
}

impl Space {
    pub fn new(layout: &Arc<Layout>, order: usize, nodes: Nodes) -> Self {
        Self::of_vectors(layout, order, nodes, 1)
    }

    pub fn of_vectors(layout: &Arc<Layout>, order: usize, nodes: Nodes, components: usize) -> Self {
        let element = Element::new(layout.cells.dim(), order, nodes);
        let inside = |dim: u8| {
            (order > dim.into()).then(|| Lagrange::count(dim.into(), order - 1 - usize::from(dim)))
        };
        let sizes = [0, 1, 2, 3].map(|dim| components * inside(dim).unwrap_or(0));
        let private_count = |block: &Block| -> usize {
            block
                .parts
                .iter()
                .filter(|part| part.seam == NONE)
                .map(|part| sizes[usize::from(part.dim)])
                .sum()
        };
        let private_counts: Vec<usize> = layout.blocks.par_iter().map(private_count).collect();
        let block_starts = running_sum(0, private_counts.into_iter());
        let first_seam = block_starts[layout.blocks.len()];
        let seam = &layout.seam;
        let seam_starts =
            running_sum(first_seam, seam.dims.iter().map(|&dim| sizes[usize::from(dim)]));
        let numbering = Numbering {
            sizes,
            seam_starts: &seam_starts,
            node_places: node_places(&element.lagrange, components),
        };
        let blocks = layout.blocks.par_iter().zip(block_starts.par_windows(2));
        let blocks: Vec<_> =
            blocks.map(|(block, ends)| numbering.block(block, ends[0]..ends[1])).collect();

        let first_shared = seam_starts[seam.first_shared];
        let unknowns_of = |parts: &[u32]| {
            let ranges =
                parts.iter().flat_map(|&k| seam_starts[k as usize]..seam_starts[k as usize + 1]);
            ranges.map(|unknown| (unknown - first_shared) as u32).collect()
        };
        let halo = Halo {
            context: layout.context.clone(),
            first_shared,
            owned: seam_starts[seam.owned],
            length: seam_starts[seam.dims.len()],
            neighbours: seam
                .neighbours
                .iter()
                .map(|(rank, parts)| (*rank, unknowns_of(parts)))
                .collect(),
        };
        let keys: Vec<u32> = blocks
            .iter()
            .flat_map(|block| &block.seam)
            .map(|unknown| unknown - first_seam as u32)
            .collect();
        let slots = Buckets::new(halo.length - first_seam, keys.iter().copied().zip(0..));
        Self { layout: layout.clone(), element, components, halo, blocks, first_seam, slots }
    }

    /// The same at another order.
    pub fn at_order(&self, order: usize) -> Arc<Self> {
        Self::of_vectors(&self.layout, order, self.element.kind, self.components).into()
    }

    /// The unknowns of one cell.
    pub fn width(&self) -> usize {
        self.components * self.element.width()
    }

    /// The length of this worker's vectors.
    pub fn length(&self) -> usize {
        self.halo.length
    }

    /// The local indices of the nodes of the cell at a position in a block.
    #[inline]
    pub fn locals(&self, block: usize, position: usize) -> impl Iterator<Item = usize> {
        let width = self.width();
        let group = &self.blocks[block].indices[position / GROUP * width..][..width];
        group.iter().map(move |lanes| usize::from(lanes[position % GROUP]))
    }

    /// The unknowns at a cell's nodes, as `[component][node]`.
    #[inline]
    pub fn unknowns_of(&self, cell: usize) -> impl Iterator<Item = usize> {
        let (block, position) = self.layout.places[cell];
        let unknowns = &self.blocks[block as usize];
        self.locals(block as usize, position as usize).map(|local| unknowns.unknown(local))
    }

    pub fn read_cell(&self, cell: usize, values: &[f64], nodal: &mut Vec<f64>) {
        nodal.clear();
        nodal.extend(self.unknowns_of(cell).map(|unknown| values[unknown]));
    }
}

struct Numbering<'a> {
    /// The unknowns inside a part of each dimension.
    sizes: [usize; 4],
    seam_starts: &'a [usize],
    node_places: Vec<(usize, usize)>,
}

impl Numbering<'_> {
    fn block(&self, block: &Block, private: Range<usize>) -> BlockUnknowns {
        let mut firsts = vec![0; block.parts.len()];
        let (mut next, mut on_seam) = (0, Vec::new());
        for (k, part) in block.parts.iter().enumerate() {
            let size = self.sizes[usize::from(part.dim)];
            if part.seam == NONE {
                firsts[k] = next;
                next += size;
            } else if size > 0 {
                on_seam.push((part.seam as usize, k));
            }
        }
        on_seam.sort_unstable();
        let mut seam = Vec::new();
        for (index, k) in on_seam {
            firsts[k] = next + seam.len();
            seam.extend(self.seam_starts[index] as u32..self.seam_starts[index + 1] as u32);
        }
        let width = self.node_places.len();
        let mut indices =
            vec![[0; GROUP]; block.cells.len().next_multiple_of(PADDING) / GROUP * width];
        for (position, parts) in block.cell_parts.iter().enumerate() {
            let group = &mut indices[position / GROUP * width..][..width];
            for (lanes, &(part, offset)) in group.iter_mut().zip(&self.node_places) {
                lanes[position % GROUP] = (firsts[usize::from(parts[part])] + offset) as u16;
            }
        }
        BlockUnknowns { private, seam, indices }
    }
}

/// For each component and node: the corner mask, less 1, of the part that holds it, and its position there.
fn node_places(lagrange: &Lagrange, components: usize) -> Vec<(usize, usize)> {
    let mut seen = [0; 15];
    let place = |&index: &[u8; 4]| {
        let part = usize::from(Lagrange::support(index)) - 1;
        seen[part] += 1;
        (part, seen[part] - 1)
    };
    let places: Vec<_> = lagrange.lattice().iter().map(place).collect();
    let of_component = |c: usize| places.iter().map(move |&(part, k)| (part, components * k + c));
    (0..components).flat_map(of_component).collect()
}

fn running_sum(first: usize, sizes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut sums = vec![first];
    sums.extend(sizes.scan(first, |sum, size| {
        *sum += size;
        Some(*sum)
    }));
    sums
}
