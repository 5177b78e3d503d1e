//! A subdomain as it travels: in small portions, which the worker puts together.

use gravfem_mesh::{Cells, Misfit, NONE, Neighbour, Subdomain};
use rkyv::{Archive, Deserialize, Serialize};

/// The next cells of a subdomain.
#[derive(Archive, Serialize, Deserialize)]
pub struct Portion {
    /// Their corners have the numbers of the whole mesh.
    pub cells: Cells,
    /// `[vertex of cells]`: its number in the whole mesh.
    pub numbers: Vec<u32>,
}

/// The rest of a [`Subdomain`], with the vertex numbers of the whole mesh.
#[derive(Archive, Serialize, Deserialize)]
pub struct Borders {
    pub neighbours: Vec<Neighbour>,
    pub boundary_group: Vec<u32>,
}

impl Portion {
    /// Unlike [`Cells::select`], it takes no time or memory for the cells that are left out.
    pub fn cut(all: &Cells, chosen: &[u32]) -> Self {
        let mut numbers: Vec<u32> =
            chosen.iter().flat_map(|&cell| all.corners_of(cell as usize)).copied().collect();
        numbers.sort_unstable();
        numbers.dedup();
        let mut cells = Cells {
            dim: all.dim,
            geometry_order: all.geometry_order,
            vertices: pick(&all.vertices, &numbers),
            radial_lines: pick(&all.radial_lines, &numbers),
            corners: pick(&all.corners, chosen),
            regions: pick(&all.regions, chosen),
            outer_faces: pick(&all.outer_faces, chosen),
            ..Cells::default()
        };
        let mut slots = 0..;
        for (position, &cell) in (0..).zip(chosen) {
            let nodes = all.nodes_of(cell as usize);
            cells.curved_slots.push(nodes.and_then(|_| slots.next()).unwrap_or(NONE));
            cells.curved_nodes.extend(nodes.into_iter().flatten());
            let moved = |misfit: &Misfit| Misfit { cell: position, ..misfit.clone() };
            cells.misfits.extend(all.misfits_of(cell).iter().map(moved));
        }
        Self { cells, numbers }
    }
}

/// The portions so far. A vertex that two of them have is listed twice.
#[derive(Default)]
pub(crate) struct Assembly {
    cells: Cells,
    numbers: Vec<u32>,
    slots: u32,
}

impl Assembly {
    pub fn add(&mut self, next: Portion) {
        let (own, more) = (&mut self.cells, next.cells);
        let (first_cell, first_slot) = (own.corners.len() as u32, self.slots);
        self.slots += more.curved_slots.iter().filter(|&&slot| slot != NONE).count() as u32;
        (own.dim, own.geometry_order) = (more.dim, more.geometry_order);
        self.numbers.extend(next.numbers);
        own.vertices.extend(more.vertices);
        own.radial_lines.extend(more.radial_lines);
        own.corners.extend(more.corners);
        own.regions.extend(more.regions);
        own.outer_faces.extend(more.outer_faces);
        own.curved_slots.extend(more.curved_slots.iter().map(|s| s.saturating_add(first_slot)));
        own.curved_nodes.extend(more.curved_nodes);
        let moved = |own: Misfit| Misfit { cell: own.cell.saturating_add(first_cell), ..own };
        own.misfits.extend(more.misfits.into_iter().map(moved));
    }

    /// A vertex that is missing becomes [`NONE`], so the result needs checking like any other.
    pub fn finish(self, borders: Borders) -> Subdomain {
        let Self { mut cells, numbers, .. } = self;
        let mut places: Vec<u32> = (0..numbers.len() as u32).collect();
        places.sort_unstable_by_key(|&place| numbers[place as usize]);
        places.dedup_by_key(|place| numbers[*place as usize]);
        let numbers = pick(&numbers, &places);
        cells.vertices = pick(&cells.vertices, &places);
        cells.radial_lines = pick(&cells.radial_lines, &places);
        cells.curved_nodes.shrink_to_fit();
        let Borders { mut neighbours, boundary_group } = borders;
        let shared = neighbours.iter_mut().flat_map(|other| other.shared.as_flattened_mut());
        for vertex in cells.corners.as_flattened_mut().iter_mut().chain(shared) {
            *vertex = numbers.binary_search(vertex).map_or(NONE, |own| own as u32);
        }
        Subdomain { cells, neighbours, boundary_group }
    }
}

/// Places past the end are skipped.
fn pick<T: Copy>(values: &[T], places: &[u32]) -> Vec<T> {
    places.iter().filter_map(|&place| values.get(place as usize)).copied().collect()
}
