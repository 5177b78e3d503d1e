//! The vertices, edges, faces and cells of a subdomain, sorted by who holds them. The spaces of all
//! orders are numbered from this.

use std::sync::{Arc, OnceLock};

use gravfem_loops::prelude::*;
use gravfem_mesh::{Cells, Lagrange, NONE, Neighbour, Subdomain};
use rustc_hash::FxHashMap;

use super::blocks::form_blocks;
use super::metric::{Summary, summarise};
use super::quadrature::Quadratures;
use crate::parallel::{Context, LinkError, Team, local_cluster, split_by};

/// A block's unknowns are numbered in 16 bits.
pub(super) const LOCAL_LIMIT: usize = 1 << 16;

/// A vertex, edge or face as its vertices, ascending and padded with `NONE`.
type Key = [u32; 3];

/// A vertex, edge, face or cell of a block.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub dim: u8,
    /// Its index among the seam's parts, or `NONE` if only this block holds it.
    pub seam: u32,
}

pub(crate) struct Block {
    pub cells: Vec<u32>,
    /// Of each of those.
    pub summaries: Vec<Summary>,
    /// `[cell][corner mask − 1]`: an index into `parts`.
    pub(super) cell_parts: Vec<[u16; 15]>,
    /// In the order in which the cells first touch them.
    pub(super) parts: Vec<Part>,
    /// Whether another worker waits for its results.
    pub(super) on_interface: bool,
}

/// The parts that several blocks or workers hold: first those of this worker alone, then the shared
/// ones it owns, then those that a worker of lower rank owns.
pub(super) struct Seam {
    pub dims: Vec<u8>,
    pub first_shared: usize,
    pub owned: usize,
    pub neighbours: Vec<(u32, Vec<u32>)>,
}

pub(crate) struct Layout {
    pub context: Arc<Context>,
    pub cells: Cells,
    pub quadratures: Quadratures,
    pub blocks: Vec<Block>,
    /// `[cell]`: its block, and its position there.
    pub places: Vec<(u32, u32)>,
    pub(super) seam: Seam,
    /// Those that another worker holds too.
    shared_vertices: Vec<u32>,
    region_faces: OnceLock<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Holder {
    ThisWorker,
    SharedOwned,
    SharedForeign,
}

/// A part that may be on the seam. The order of the fields is that of the seam, in which long runs
/// of equally many blocks keep branches predictable.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    holder: Holder,
    first_block: u32,
    blocks: u32,
    /// Among the parts of the first block.
    place: u16,
    index: u32,
    dim: u8,
}

impl Layout {
    /// Its blocks are small enough for spaces with so many components.
    pub fn new(
        subdomain: Subdomain,
        highest_order: usize,
        components: usize,
        context: Arc<Context>,
    ) -> Result<Self, LinkError> {
        let Subdomain { cells, neighbours, .. } = subdomain;
        let summaries = summarise(&cells);
        let most_for_a_cell = (components * Lagrange::count(cells.dim(), highest_order)).max(15);
        let members = form_blocks(&cells, &summaries, LOCAL_LIMIT / most_for_a_cell);
        let parts = neighbours.iter().flat_map(|neighbour| &neighbour.shared);
        let shared_vertices: Vec<u32> =
            parts.filter(|part| part[1] == NONE).map(|part| part[0]).collect();
        let corners_of =
            |members: &Vec<u32>| members.iter().map(|&cell| cells.corners[cell as usize]).collect();
        let corners: Vec<Vec<[u32; 4]>> = members.par_iter().map(corners_of).collect();
        let on_seam = seam_vertices(&cells, &corners, &shared_vertices);
        let (mut blocks, suspects): (Vec<_>, Vec<_>) = members
            .into_par_iter()
            .zip(corners)
            .map(|(members, corners)| {
                number_parts(cells.dim, members, corners, &summaries, &on_seam)
            })
            .unzip();
        let seam = find_seam(&mut blocks, &suspects, &neighbours, context.team.rank())?;
        let mut places = vec![(0, 0); cells.count()];
        for (index, block) in (0..).zip(&blocks) {
            (0..)
                .zip(&block.cells)
                .for_each(|(position, &cell)| places[cell as usize] = (index, position));
        }
        let quadratures = Quadratures::new(cells.dim());
        Ok(Self {
            context,
            cells,
            quadratures,
            blocks,
            places,
            seam,
            shared_vertices,
            region_faces: OnceLock::new(),
        })
    }

    /// Of a whole mesh, for one worker.
    pub fn alone(cells: &Cells, highest_order: usize) -> Self {
        let context = Arc::new(Context::new(Team::everyone(local_cluster(1).remove(0))));
        Self::new(Subdomain::whole(cells.clone()), highest_order, 1, context)
            .expect("only a neighbour can be malformed")
    }

    /// `[cell]`: bit k is set unless a cell of this subdomain and the same region lies across the
    /// face opposite corner k.
    pub fn region_faces(&self) -> &[u8] {
        self.region_faces.get_or_init(|| {
            let mut masks = vec![0; self.cells.count()];
            for (face, other) in self.cells.region_faces(&self.shared_vertices) {
                for face in other.into_iter().chain([face]) {
                    masks[face.cell()] |= 1 << face.corner();
                }
            }
            masks
        })
    }

    /// Brings a block's cells into the cache. A file lists them in any order, and only in a loop this
    /// short do their misses overlap.
    pub fn fetch(&self, block: usize) {
        let Cells { corners, regions, curved_slots, .. } = &self.cells;
        let cells = self.blocks[block].cells.iter().map(|&cell| cell as usize);
        std::hint::black_box(
            cells
                .fold(0, |bits, cell| bits ^ corners[cell][0] ^ regions[cell] ^ curved_slots[cell]),
        );
    }

    /// Folds each block's cells into a value, on all threads. The values come in a fixed order.
    pub fn fold_blocks<S: Default, V: Default + Send>(
        &self,
        add: impl Fn(&mut V, &mut S, usize) + Sync,
    ) -> Vec<V> {
        let fold = |(index, block): (usize, &Block)| {
            self.fetch(index);
            let (mut value, mut scratch) = Default::default();
            block.cells.iter().for_each(|&cell| add(&mut value, &mut scratch, cell as usize));
            value
        };
        self.blocks.par_iter().enumerate().with_max_len(1).map(fold).collect()
    }

    /// Collective: the greatest ratio of a cell's length to its thickness.
    pub fn greatest_aspect(&self) -> Result<f64, LinkError> {
        let aspects = self
            .blocks
            .par_iter()
            .flat_map_iter(|block| &block.summaries)
            .map(|summary| summary.aspect(self.cells.dim()));
        self.context.team.max(aspects.reduce(|| 0.0, f64::max))
    }
}

fn seam_vertices(cells: &Cells, blocks: &[Vec<[u32; 4]>], shared: &[u32]) -> Vec<bool> {
    let mut first_block = vec![NONE; cells.vertices.len()];
    let mut on_seam = vec![false; cells.vertices.len()];
    for (block, corners) in (0..).zip(blocks) {
        for &vertex in corners.iter().flat_map(|corners| &corners[..=cells.dim()]) {
            let first = &mut first_block[vertex as usize];
            *first = block.min(*first);
            on_seam[vertex as usize] |= *first != block;
        }
    }
    shared.iter().for_each(|&vertex| on_seam[vertex as usize] = true);
    on_seam
}

/// Numbers a block's parts, and lists those whose vertices are all on the seam.
fn number_parts(
    dim: u8,
    members: Vec<u32>,
    corners: Vec<[u32; 4]>,
    summaries: &[Summary],
    on_seam: &[bool],
) -> (Block, Vec<(Key, u16)>) {
    let whole_cell = (1usize << (dim + 1)) - 1;
    let mut numbers: FxHashMap<Key, u16> = FxHashMap::default();
    numbers.reserve(5 * members.len());
    let (mut parts, mut suspects) = (Vec::new(), Vec::new());
    let mut parts_of = |corners: [u32; 4]| {
        let mut row = [0; 15];
        for mask in 1..whole_cell {
            // An empty mask points past the corners, which pads the key.
            let vertex =
                |mask: usize| corners.get(mask.trailing_zeros() as usize).copied().unwrap_or(NONE);
            let without_lowest = |mask: usize| mask & mask.wrapping_sub(1);
            let key =
                [mask, without_lowest(mask), without_lowest(without_lowest(mask))].map(vertex);
            row[mask - 1] = *numbers.entry(key).or_insert_with(|| {
                if key.iter().all(|&vertex| vertex == NONE || on_seam[vertex as usize]) {
                    suspects.push((key, parts.len() as u16));
                }
                parts.push(Part { dim: mask.count_ones() as u8 - 1, seam: NONE });
                (parts.len() - 1) as u16
            });
        }
        row[whole_cell - 1] = parts.len() as u16;
        parts.push(Part { dim, seam: NONE });
        row
    };
    let cell_parts = corners.into_iter().map(&mut parts_of).collect();
    let summaries = members.iter().map(|&cell| summaries[cell as usize]).collect();
    (Block { cells: members, summaries, cell_parts, parts, on_interface: false }, suspects)
}

/// One number sorts far faster than three. The last 32 bits are free.
fn packed(key: Key) -> u128 {
    key.into_iter().fold(0, |bits, vertex| (bits | u128::from(vertex)) << 32)
}

fn find_seam(
    blocks: &mut [Block],
    suspects: &[Vec<(Key, u16)>],
    neighbours: &[Neighbour],
    rank: u32,
) -> Result<Seam, LinkError> {
    // Sorting brings the holders of each part together, with the first block in front.
    let places: Vec<(u32, u16)> = (0..)
        .zip(suspects)
        .flat_map(|(block, suspects)| suspects.iter().map(move |&(_, part)| (block, part)))
        .collect();
    let mut sightings: Vec<u128> = Vec::with_capacity(places.len());
    sightings.extend(
        suspects.iter().flatten().zip(0u32..).map(|(own, k)| packed(own.0) | u128::from(k)),
    );
    sightings.par_sort_unstable();
    let mut candidates = Vec::with_capacity(places.len());
    let mut indices = vec![0; places.len()];
    for (index, same) in (0..).zip(sightings.chunk_by(|a, b| a >> 32 == b >> 32)) {
        same.iter().for_each(|&sighting| indices[sighting as u32 as usize] = index);
        let (first_block, place) = places[same[0] as u32 as usize];
        let dim = (1..3).filter(|k| (same[0] >> (32 * k)) as u32 != NONE).count() as u8;
        let (holder, blocks) = (Holder::ThisWorker, same.len() as u32);
        candidates.push(Candidate { holder, first_block, blocks, place, index, dim });
    }
    let index_of = |&key: &Key| {
        let first = sightings.get(sightings.partition_point(|&own| own < packed(key)))?;
        (first >> 32 == packed(key) >> 32).then(|| indices[*first as u32 as usize])
    };
    let mut lists = Vec::new();
    for neighbour in neighbours {
        let list: Option<Vec<u32>> = neighbour.shared.iter().map(index_of).collect();
        let list = list.ok_or(LinkError::Malformed(neighbour.rank))?;
        let holder =
            if neighbour.rank < rank { Holder::SharedForeign } else { Holder::SharedOwned };
        list.iter().for_each(|&k| {
            candidates[k as usize].holder = holder.max(candidates[k as usize].holder)
        });
        lists.push((neighbour.rank, list));
    }
    let mut renumbered = vec![NONE; candidates.len()];
    candidates.retain(|part| part.blocks > 1 || part.holder != Holder::ThisWorker);
    candidates.par_sort_unstable();
    (0..).zip(&candidates).for_each(|(new, part)| renumbered[part.index as usize] = new);
    let first_shared = candidates.partition_point(|part| part.holder < Holder::SharedOwned);
    let of_blocks = split_by(&mut indices, suspects.iter().map(Vec::len)).0;
    (blocks, suspects, of_blocks).into_par_iter().for_each(|(block, suspects, indices)| {
        for (&(_, part), &index) in suspects.iter().zip(&*indices) {
            let seam = renumbered[index as usize];
            block.parts[usize::from(part)].seam = seam;
            block.on_interface |= seam != NONE && seam as usize >= first_shared;
        }
    });
    lists.iter_mut().flat_map(|(_, list)| list).for_each(|k| *k = renumbered[*k as usize]);
    Ok(Seam {
        dims: candidates.iter().map(|part| part.dim).collect(),
        first_shared,
        owned: candidates.partition_point(|part| part.holder < Holder::SharedForeign),
        neighbours: lists,
    })
}
