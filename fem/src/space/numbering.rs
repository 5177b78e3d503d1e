//! The unknowns of some fields. Each block's private unknowns are consecutive; the seam's follow.
//!
//! Within a vertex, edge, face or cell they run by field, copy, node and then component.

use std::ops::Range;
use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::{Buckets, Lagrange, NONE};

use super::blocks::PADDING;
use super::element::{Element, Nodes};
use super::layout::Layout;
use super::support::Support;
use crate::parallel::Halo;

/// Cells whose local indices are interleaved.
pub(crate) const GROUP: usize = 16;
/// In place of an unknown, at a node where its field does not live.
pub(crate) const ABSENT: usize = usize::MAX;

/// Within a block the private unknowns come first, then those of `seam`, and then a spare index for
/// the absent ones, which reads as zero.
pub(crate) struct BlockUnknowns {
    pub private: Range<usize>,
    pub seam: Vec<u32>,
    /// `[cell / GROUP][field][component][node][cell % GROUP]`: local indices. Padding cells point at index 0.
    pub indices: Vec<[u16; GROUP]>,
}

#[derive(Clone)]
pub(crate) struct Field {
    pub order: usize,
    pub components: usize,
    /// Without it, the field is continuous over all cells. A cell off it sees the first copy.
    pub support: Option<Arc<Support>>,
}

pub(crate) struct Space {
    pub layout: Arc<Layout>,
    pub fields: Vec<Field>,
    /// These two are of the first field.
    pub element: Element,
    pub components: usize,
    pub halo: Halo,
    pub blocks: Vec<BlockUnknowns>,
    width: usize,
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
            Some(k) => self.seam.get(k).map_or(ABSENT, |&unknown| unknown as usize),
        }
    }
}

impl Space {
    pub fn new(layout: &Arc<Layout>, order: usize, nodes: Nodes) -> Self {
        Self::of_fields(layout, nodes, vec![Field { order, components: 1, support: None }])
    }

    pub fn of_fields(layout: &Arc<Layout>, nodes: Nodes, fields: Vec<Field>) -> Self {
        let numbering = Numbering::new(layout, &fields);
        let private_count = |block: usize| -> usize {
            numbering.private_parts(block).map(|part| numbering.size(block, part)).sum()
        };
        let private_counts: Vec<usize> =
            (0..layout.blocks.len()).into_par_iter().map(private_count).collect();
        let block_starts = running_sum(0, private_counts.into_iter());
        let first_seam = block_starts[layout.blocks.len()];
        let seam_size = |part: usize| numbering.seam_sizes(part).sum();
        let seam_starts = running_sum(first_seam, (0..layout.seam.dims.len()).map(seam_size));
        let blocks = block_starts.par_iter().zip(&block_starts[1..]).enumerate();
        let blocks: Vec<_> =
            blocks.map(|(k, (&from, &to))| numbering.block(k, from..to, &seam_starts)).collect();
        let halo = Halo::of_seam(layout, &seam_starts);
        let keys: Vec<u32> = blocks
            .iter()
            .flat_map(|block| &block.seam)
            .map(|unknown| unknown - first_seam as u32)
            .collect();
        Self {
            layout: layout.clone(),
            element: Element::new(layout.cells.dim(), fields[0].order, nodes),
            components: fields[0].components,
            slots: Buckets::new(halo.length - first_seam, keys.iter().copied().zip(0..)),
            width: numbering.width(),
            fields,
            halo,
            blocks,
            first_seam,
        }
    }

    /// Its first field at another order.
    pub fn at_order(&self, order: usize) -> Arc<Self> {
        let field = Field { order, ..self.fields[0].clone() };
        Self::of_fields(&self.layout, self.element.kind, vec![field]).into()
    }

    /// `[field][unknown of a space with that field alone]`: its place here. They ascend.
    pub fn places(&self) -> Vec<Vec<u32>> {
        let numbering = Numbering::new(&self.layout, &self.fields);
        let (mut places, mut next) = (vec![Vec::new(); self.fields.len()], 0);
        let mut add = |sizes: &mut dyn Iterator<Item = usize>| {
            for (places, size) in places.iter_mut().zip(sizes) {
                places.extend(next..next + size as u32);
                next += size as u32;
            }
        };
        for block in 0..self.blocks.len() {
            numbering.private_parts(block).for_each(|part| add(&mut numbering.sizes(block, part)));
        }
        (0..self.layout.seam.dims.len()).for_each(|part| add(&mut numbering.seam_sizes(part)));
        places
    }

    /// The unknowns of one cell.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The length of this worker's vectors.
    pub fn length(&self) -> usize {
        self.halo.length
    }

    /// The local indices of the nodes of the cell at a position in a block.
    #[inline]
    pub fn locals(&self, block: usize, position: usize) -> impl Iterator<Item = usize> + Clone {
        let width = self.width();
        let group = &self.blocks[block].indices[position / GROUP * width..][..width];
        group.iter().map(move |lanes| usize::from(lanes[position % GROUP]))
    }

    /// The unknowns at a cell's nodes, as `[field][component][node]`. Some may be [`ABSENT`].
    #[inline]
    pub fn unknowns_of(&self, cell: usize) -> impl Iterator<Item = usize> {
        let (block, position) = self.layout.places[cell];
        let unknowns = &self.blocks[block as usize];
        self.locals(block as usize, position as usize).map(|local| unknowns.unknown(local))
    }

    pub fn read_cell(&self, cell: usize, values: &[f64], nodal: &mut Vec<f64>) {
        nodal.clear();
        nodal.extend(self.unknowns_of(cell).map(|k| if k == ABSENT { 0.0 } else { values[k] }));
    }
}

/// What numbering needs of one field.
struct Counts<'a> {
    support: Option<&'a Support>,
    /// One copy's unknowns inside a part of each dimension.
    sizes: [usize; 4],
    /// As [`node_places`] gives them.
    places: Vec<(usize, usize)>,
}

impl Counts<'_> {
    fn size(&self, dim: u8, copies: u8) -> usize {
        self.sizes[usize::from(dim)] * copies.count_ones() as usize
    }
}

struct Numbering<'a> {
    layout: &'a Layout,
    fields: Vec<Counts<'a>>,
}

impl<'a> Numbering<'a> {
    fn new(layout: &'a Layout, fields: &'a [Field]) -> Self {
        let count = |&Field { order, components, ref support }: &'a Field| {
            let inside = |dim: usize| (order > dim).then(|| Lagrange::count(dim, order - 1 - dim));
            Counts {
                support: support.as_deref(),
                sizes: [0, 1, 2, 3].map(|dim| components * inside(dim).unwrap_or(0)),
                places: node_places(&Lagrange::new(layout.cells.dim(), order), components),
            }
        };
        Self { layout, fields: fields.iter().map(count).collect() }
    }

    fn width(&self) -> usize {
        self.fields.iter().map(|field| field.places.len()).sum()
    }

    fn private_parts(&self, block: usize) -> impl Iterator<Item = usize> {
        let parts = &self.layout.blocks[block].parts;
        (0..parts.len()).filter(|&k| parts[k].seam == NONE)
    }

    /// `[field]`: the unknowns in a block's part.
    fn sizes(&self, block: usize, index: usize) -> impl Iterator<Item = usize> {
        let part = self.layout.blocks[block].parts[index];
        self.fields.iter().map(move |field| {
            field.size(part.dim, field.support.map_or(1, |own| own.in_block(block, index, part)))
        })
    }

    fn size(&self, block: usize, index: usize) -> usize {
        self.sizes(block, index).sum()
    }

    fn seam_sizes(&self, part: usize) -> impl Iterator<Item = usize> {
        let dim = self.layout.seam.dims[part];
        let copies = move |field: &Counts| field.support.map_or(1, |own| own.on_seam(part));
        self.fields.iter().map(move |field| field.size(dim, copies(field)))
    }

    fn block(&self, index: usize, private: Range<usize>, seam_starts: &[usize]) -> BlockUnknowns {
        let parts = &self.layout.blocks[index].parts;
        let mut firsts = vec![0; parts.len()];
        let (mut next, mut on_seam) = (0, Vec::new());
        for (k, part) in parts.iter().enumerate() {
            let size = self.size(index, k);
            if part.seam == NONE {
                firsts[k] = next;
                next += size;
            } else if size > 0 {
                on_seam.push((part.seam as usize, k));
            }
        }
        on_seam.sort_unstable();
        let mut seam = Vec::new();
        for (part, k) in on_seam {
            firsts[k] = next + seam.len();
            seam.extend(seam_starts[part] as u32..seam_starts[part + 1] as u32);
        }
        BlockUnknowns { private, indices: self.indices(index, firsts, next + seam.len()), seam }
    }

    /// `firsts[part]` is the local index of its first unknown.
    fn indices(&self, index: usize, mut firsts: Vec<usize>, spare: usize) -> Vec<[u16; GROUP]> {
        let (block, width, mut before) = (&self.layout.blocks[index], self.width(), 0);
        let mut indices =
            vec![[0; GROUP]; block.cells.len().next_multiple_of(PADDING) / GROUP * width];
        for field in &self.fields {
            let copies = |k| field.support.map_or(1, |own| own.in_block(index, k, block.parts[k]));
            for (position, (parts, &cell)) in block.cell_parts.iter().zip(&block.cells).enumerate()
            {
                let group = indices[position / GROUP * width + before..].iter_mut();
                let Some(support) = field.support else {
                    for (lanes, &(part, offset)) in group.zip(&field.places) {
                        lanes[position % GROUP] =
                            (firsts[usize::from(parts[part])] + offset) as u16;
                    }
                    continue;
                };
                let own = 1 << support.copies[cell as usize].unwrap_or(0);
                let starts = parts.map(usize::from).map(|k| {
                    let earlier = field.size(block.parts[k].dim, copies(k) & (own - 1));
                    (copies(k) & own != 0).then_some(firsts[k] + earlier)
                });
                for (lanes, &(part, offset)) in group.zip(&field.places) {
                    lanes[position % GROUP] = starts[part].map_or(spare, |k| k + offset) as u16;
                }
            }
            before += field.places.len();
            for (k, first) in firsts.iter_mut().enumerate().filter(|_| before < width) {
                *first += field.size(block.parts[k].dim, copies(k));
            }
        }
        indices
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
