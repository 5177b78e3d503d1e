use gravfem_input::InputError;
use gravfem_mesh::{Cells, NONE, Neighbour, Subdomain};

use crate::atoms::Atoms;
use crate::{graph, interface};

/// Which worker holds each cell. The same cells, order and worker count give the same partition.
#[derive(Clone, Debug, PartialEq)]
pub struct Partition {
    /// `[rank]`: its cells, along a space-filling curve.
    members: Vec<Vec<u32>>,
    /// `[rank]`, with the vertex numbers of the whole mesh.
    neighbours: Vec<Vec<Neighbour>>,
    boundary_group: Vec<u32>,
}

impl Partition {
    /// Balances the work of elements of the given order. Radial columns of cells stay whole.
    pub fn new(cells: &Cells, order: u8, workers: usize) -> Result<Self, InputError> {
        if workers == 0 {
            return Err(InputError::new("a run needs a worker", "give --workers 1 or more"));
        }
        if workers == 1 {
            return Ok(Self {
                members: vec![cells.along_curve()],
                neighbours: vec![Vec::new()],
                boundary_group: vec![0],
            });
        }
        let atoms = Atoms::new(cells, workers.min(cells.count()));
        if atoms.count < workers {
            return Err(InputError::new(
                format!("the mesh can be cut into {} parts at most, not {workers}", atoms.count),
                "give fewer --workers, or use a finer mesh",
            ));
        }
        let parts = graph::cut(cells, &atoms, order, workers);
        let ranks: Vec<u32> = atoms.of_cell.iter().map(|&atom| parts[atom as usize]).collect();
        let mut members = vec![Vec::new(); workers];
        cells
            .along_curve()
            .into_iter()
            .for_each(|cell| members[ranks[cell as usize] as usize].push(cell));
        let is_outer = |cell: &u32| cells.outer_faces[*cell as usize] != 0;
        let boundary_group =
            (0..workers as u32).filter(|&r| members[r as usize].iter().any(is_outer)).collect();
        let neighbours = interface::neighbours(cells, &ranks, workers);
        Ok(Self { members, neighbours, boundary_group })
    }

    pub fn workers(&self) -> usize {
        self.members.len()
    }

    /// A worker's cells, in their order in its subdomain. Any run of them is compact.
    pub fn cells_of(&self, rank: usize) -> &[u32] {
        &self.members[rank]
    }

    /// With the vertex numbers of the whole mesh.
    pub fn neighbours_of(&self, rank: usize) -> &[Neighbour] {
        &self.neighbours[rank]
    }

    /// The ranks, ascending, that hold a face on the outer sphere.
    pub fn boundary_group(&self) -> &[u32] {
        &self.boundary_group
    }

    /// Builds one worker's share of the cells that were partitioned.
    pub fn subdomain(&self, cells: &Cells, rank: usize) -> Subdomain {
        if self.workers() == 1 {
            return Subdomain::whole(cells.reordered(&self.members[0]));
        }
        let (cells, kept) = cells.select(&self.members[rank]);
        let renumber = |vertex: u32| kept.binary_search(&vertex).map_or(NONE, |new| new as u32);
        let localise = |neighbour: &Neighbour| Neighbour {
            rank: neighbour.rank,
            shared: neighbour.shared.iter().map(|part| part.map(renumber)).collect(),
        };
        Subdomain {
            cells,
            neighbours: self.neighbours[rank].iter().map(localise).collect(),
            boundary_group: self.boundary_group.clone(),
        }
    }
}
