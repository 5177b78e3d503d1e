//! A mesh as a file or a mesher gives it, and the checked domain made from it.

use crate::cells::Cells;
use crate::frame::Frame;
use crate::lagrange::Lagrange;
use crate::numbering::Numbering;
use crate::reorder::Orienter;
use crate::vector::{Point, weighted_sum};

/// A Gmsh physical group, or a layer of a built mesh.
#[derive(Clone, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Group {
    pub tag: i32,
    pub name: Option<String>,
}

/// The cells that belong to one set of groups: usually one, but it may be none or several.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Region {
    pub groups: Vec<Group>,
}

/// Curved triangles or tetrahedra of one order, in the user's coordinates.
#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub dim: usize,
    pub order: usize,
    pub nodes: Vec<Point>,
    /// `[node]`: its number in the file.
    pub node_tags: Vec<u64>,
    /// `[cell][node]`, in the order of [`crate::Lagrange`], of either orientation.
    pub cell_nodes: Vec<u32>,
    /// `[cell]`: its number in the file.
    pub cell_tags: Vec<u64>,
    /// `[cell]`: an index into `regions`.
    pub cell_regions: Vec<u32>,
    pub regions: Vec<Region>,
}

impl Mesh {
    pub fn cell_count(&self) -> usize {
        self.cell_regions.len()
    }

    #[inline]
    pub fn nodes_of(&self, cell: usize) -> &[u32] {
        let width = Lagrange::count(self.dim, self.order);
        &self.cell_nodes[cell * width..][..width]
    }
}

/// A mesh known to fill a ball or disc. Its cells are in the order of the [`Mesh`] it came from.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    pub frame: Frame,
    pub cells: Cells,
    pub regions: Vec<Region>,
}

impl Domain {
    /// The same cells in the user's coordinates, exactly as a written file has them: each is
    /// positively oriented, the vertices are the first nodes, and tags count from 1.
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
        let positive = Orienter::new(&basis);
        for cell in cell_nodes.chunks_mut(basis.node_count()) {
            let before = cell.to_vec();
            cell.iter_mut()
                .zip(positive.order(&nodes, &before))
                .for_each(|(node, &k)| *node = before[k]);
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

impl Group {
    /// Its name, or else its tag.
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.tag.to_string())
    }
}

impl Region {
    /// One for each layer, with tags from 1, and then the buffer around them.
    pub fn of_layers<'a>(names: impl Iterator<Item = &'a str>) -> Vec<Self> {
        let region = |(tag, name): (i32, &str)| Self {
            groups: vec![Group { tag, name: Some(name.into()) }],
        };
        (1..).zip(names.chain(["buffer"])).map(region).collect()
    }

    pub fn describe(&self) -> String {
        let labels: Vec<String> = self.groups.iter().map(Group::label).collect();
        if labels.is_empty() { "no group".into() } else { labels.join(" and ") }
    }
}
