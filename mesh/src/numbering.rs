//! Gives the nodes that simplices share one number each.

use rustc_hash::FxHashMap;

use crate::cells::NONE;
use crate::lagrange::Lagrange;
use crate::mesh::{Domain, Mesh};
use crate::vector::weighted_sum;

/// A node, as the vertices around it and their whole weights, ascending and padded.
pub(crate) type Blend = [(u32, u16); 4];

#[derive(Default)]
pub(crate) struct Numbering {
    numbers: FxHashMap<u128, u32>,
}

impl Numbering {
    /// The corners must ascend.
    #[inline]
    pub fn blend(corners: &[u32], weights: [u16; 4]) -> Blend {
        let mut blend = [(NONE, 0); 4];
        let used = corners.iter().copied().zip(weights).filter(|&(_, weight)| weight > 0);
        blend.iter_mut().zip(used).for_each(|(slot, part)| *slot = part);
        blend
    }

    /// The number of a node on a vertex, edge or triangle; `create` gives it the first time.
    #[inline]
    pub fn number(&mut self, blend: &Blend, create: impl FnOnce() -> u32) -> u32 {
        if blend[3].1 > 0 {
            return create();
        }
        let vertices = blend[..3].iter().fold(0, |key, part| key << 32 | u128::from(part.0));
        let key = vertices << 32 | u128::from(blend[0].1) << 16 | u128::from(blend[1].1);
        *self.numbers.entry(key).or_insert_with(create)
    }
}

impl Domain {
    /// The same cells in the user's coordinates. The vertices are the first nodes, and tags count
    /// from 1.
    pub fn to_mesh(&self) -> Mesh {
        let cells = &self.cells;
        let basis: Lagrange = cells.geometry_basis();
        let weights = basis.nodes();
        let mut nodes: Vec<_> = cells.vertices.iter().map(|&v| self.frame.to_user(v)).collect();
        let mut numbering = Numbering::default();
        let mut cell_nodes = Vec::with_capacity(cells.count() * basis.node_count());
        for cell in 0..cells.count() {
            let (corners, curved) = (cells.corners_of(cell), cells.nodes_of(cell));
            cell_nodes.extend(corners);
            for (k, index) in basis.lattice().iter().enumerate().skip(corners.len()) {
                let blend = Numbering::blend(corners, index.map(u16::from));
                cell_nodes.push(numbering.number(&blend, || {
                    let straight = || weighted_sum(&cells.corner_points(cell), &weights[k]);
                    nodes.push(self.frame.to_user(curved.map_or_else(straight, |own| own[k])));
                    nodes.len() as u32 - 1
                }));
            }
        }
        Mesh {
            dim: cells.dim(),
            order: basis.order(),
            node_tags: (1..=nodes.len() as u64).collect(),
            nodes,
            cell_nodes,
            cell_tags: (1..=cells.count() as u64).collect(),
            cell_regions: cells.regions.clone(),
            regions: self.regions.clone(),
        }
    }
}
