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
        let cells = &layout.cells;
        let marks = across_faces(layout, |cell| [f64::from(cells.regions[cell]) + 1.0; 4])?;
        let region = |mark: f64| (mark as u32).checked_sub(1).unwrap_or(NONE);
        let across: Vec<[u32; 4]> = marks.into_iter().map(|marks| marks.map(region)).collect();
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

/// Collective. From each cell's number for each of its faces: that of the cell across, or zero.
pub(super) fn across_faces(
    layout: &Arc<Layout>,
    own: impl Fn(usize) -> [f64; 4] + Sync,
) -> Result<Vec<[f64; 4]>, LinkError> {
    let space = Space::new(layout, Boundaries::ORDER, Nodes::Equispaced);
    let middles = [0, 1, 2, 3].map(|corner| {
        let is_inside = |&index: &[u8; 4]| Lagrange::support(index) == 15 ^ 1 << corner;
        space
            .element
            .lagrange
            .lattice()
            .iter()
            .position(is_inside)
            .expect("a face has a node inside")
    });
    let sums = space.assemble(|(), cell, _, nodal| {
        middles.iter().zip(own(cell)).for_each(|(&node, value)| nodal[node] = value);
    })?;
    let mut nodal = Vec::new();
    let of_cell = |cell: usize| {
        space.read_cell(cell, &sums, &mut nodal);
        [0, 1, 2, 3].map(|corner| nodal[middles[corner]] - own(cell)[corner])
    };
    Ok((0..layout.cells.count()).map(of_cell).collect())
}
