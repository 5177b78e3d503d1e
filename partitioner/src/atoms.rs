//! Small groups of cells that stay together. METIS cuts the graph of these, which for a large mesh
//! is hundreds of times smaller than that of the cells.

use gravfem_mesh::spatial::{Placed, split_longest_axis};
use gravfem_mesh::{Cells, NONE, Point};
use rustc_hash::FxHashMap;

/// Enough for METIS to balance the parts to a per cent.
const ATOMS_PER_WORKER: usize = 400;

pub(crate) struct Atoms {
    /// `[cell]`
    pub of_cell: Vec<u32>,
    pub count: usize,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Column([u32; 4]),
    Loose(u32),
}

impl Atoms {
    /// Radial columns, and compact clusters of the other cells. There are fewer atoms than workers
    /// only if there are fewer columns and other cells.
    pub fn new(cells: &Cells, workers: usize) -> Self {
        if cells.count() >= workers * ATOMS_PER_WORKER {
            let box_size = (cells.vertices.len() / (workers * ATOMS_PER_WORKER)).max(1);
            let boxes = box_vertices(&cells.vertices, box_size);
            // Whole stars of vertices go together, so a cut passes through one layer of vertices.
            let lowest_box = |cell: usize| {
                cells.corners_of(cell).iter().fold(NONE, |low, &v| low.min(boxes[v as usize]))
            };
            let clustered = Self::group(cells, lowest_box);
            if clustered.count >= 16 * workers {
                return clustered;
            }
        }
        Self::group(cells, |cell| cell as u32)
    }

    fn group(cells: &Cells, cluster: impl Fn(usize) -> u32) -> Self {
        let mut numbers = FxHashMap::default();
        let number = |cell: usize| {
            let key = column(cells, cell).map_or_else(|| Key::Loose(cluster(cell)), Key::Column);
            let next = numbers.len() as u32;
            *numbers.entry(key).or_insert(next)
        };
        let of_cell = (0..cells.count()).map(number).collect();
        Self { of_cell, count: numbers.len() }
    }
}

/// The set of radial lines through the corners of a cell that has a radial edge.
fn column(cells: &Cells, cell: usize) -> Option<[u32; 4]> {
    if cells.radial_lines.is_empty() {
        return None;
    }
    cells.radial_edge(cell)?;
    let mut lines = [NONE; 4];
    for (k, &vertex) in cells.corners_of(cell).iter().enumerate() {
        let line = cells.radial_lines[vertex as usize];
        if !lines.contains(&line) {
            lines[k] = line;
        }
    }
    lines.sort_unstable();
    Some(lines)
}

/// `[vertex]`: its box, when boxes are halved until none holds more than `size` vertices.
fn box_vertices(vertices: &[Point], size: usize) -> Vec<u32> {
    let mut placed: Vec<_> = vertices.iter().zip(0..).map(|(&at, k)| Placed::new(at, k)).collect();
    let mut boxes = vec![0; vertices.len()];
    let mut next = 0;
    let mut pending = vec![placed.as_mut_slice()];
    while let Some(group) = pending.pop() {
        if group.len() <= size {
            group.iter().for_each(|vertex| boxes[vertex.item as usize] = next);
            next += 1;
            continue;
        }
        let (low, high) = split_longest_axis(group, group.len() / 2);
        pending.extend([high, low]);
    }
    boxes
}
