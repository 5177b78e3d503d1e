//! What lies across each face of each cell, even where another worker holds it.

use std::sync::Arc;

use gravfem_mesh::{Lagrange, NONE, Part};

use crate::parallel::LinkError;
use crate::space::{Layout, Nodes, Space};

/// A cell, and the corner opposite one of its faces.
pub(super) type Side = (usize, usize);

pub(crate) struct Boundaries {
    /// `[cell][corner]`: the region across, or `NONE` beyond the outer sphere.
    pub(super) across: Vec<[u32; 4]>,
    /// The faces of solids that look into space, by cell.
    pub(super) surface: Vec<Side>,
    /// The same faces from the cells of space, where the mesh has any.
    pub(super) above_surface: Vec<Side>,
}

impl Boundaries {
    /// The least with a node inside each face, through which neighbours tell their regions.
    pub const ORDER: usize = 3;

    /// Collective.
    pub fn new(layout: &Arc<Layout>, parts: &[Part]) -> Result<Self, LinkError> {
        let (space, cells) = (Space::new(layout, Self::ORDER, Nodes::Equispaced), &layout.cells);
        let lattice = space.element.lagrange.lattice();
        let middles = [0, 1, 2, 3].map(|corner| {
            let is_inside = |&index: &[u8; 4]| Lagrange::support(index) == 15 ^ 1 << corner;
            lattice.iter().position(is_inside).expect("a face has a node inside")
        });
        let mark = |cell: usize| f64::from(cells.regions[cell]) + 1.0;
        let sums = space.assemble(|(), block, position, nodal| {
            let own = mark(layout.blocks[block].cells[position] as usize);
            middles.iter().for_each(|&node| nodal[node] = own);
        })?;
        let mut nodal = Vec::new();
        let of_cell = |cell: usize| {
            space.read_cell(cell, &sums, &mut nodal);
            middles.map(|node| ((nodal[node] - mark(cell)) as u32).checked_sub(1).unwrap_or(NONE))
        };
        let across: Vec<[u32; 4]> = (0..cells.count()).map(of_cell).collect();
        let part = |region: u32| parts.get(region as usize).copied().unwrap_or(Part::Space);
        let between = |is_chosen: fn(Part, Part) -> bool| {
            let sides = (0..cells.count()).flat_map(|cell| (0..4).map(move |k| (cell, k)));
            let is_wanted =
                |&(cell, k): &Side| is_chosen(part(cells.regions[cell]), part(across[cell][k]));
            sides.filter(is_wanted).collect()
        };
        Ok(Self {
            surface: between(|own, other| matches!((own, other), (Part::Solid(_), Part::Space))),
            above_surface: between(|own, other| {
                matches!((own, other), (Part::Space, Part::Solid(_)))
            }),
            across,
        })
    }
}
