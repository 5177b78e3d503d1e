//! One worker's share of the mesh, as plain data.

use crate::cells::Cells;

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Subdomain {
    /// Never empty. Radial columns of cells are whole.
    pub cells: Cells,
    /// By ascending rank.
    pub neighbours: Vec<Neighbour>,
    /// The ranks, ascending, of the workers that hold a face on the outer sphere.
    pub boundary_group: Vec<u32>,
}

/// Another worker, and every vertex, edge and (in 3D) face that both hold.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Neighbour {
    pub rank: u32,
    /// Each part as its own vertices, ascending and padded with `NONE`. The list is sorted, and as
    /// subdomains keep the mesh's order of vertices, both workers list the parts alike.
    pub shared: Vec<[u32; 3]>,
}

impl Subdomain {
    /// The whole mesh, for one worker.
    pub fn whole(cells: Cells) -> Self {
        Self { cells, neighbours: Vec::new(), boundary_group: vec![0] }
    }
}
