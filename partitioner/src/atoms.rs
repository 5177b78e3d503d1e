//! Small groups of cells that stay together. METIS cuts the graph of these, which for a large mesh
//! is hundreds of times smaller than that of the cells.

use gravfem_mesh::spatial::{Placed, split_longest_axis};
use gravfem_mesh::vector::{determinant, sub, unit};
use gravfem_mesh::{Cells, NONE, Point};
use rustc_hash::FxHashMap;

/// Enough for METIS to balance the parts to a per cent.
const ATOMS_PER_WORKER: usize = 400;

pub(crate) struct Atoms {
    /// `[cell]`
    pub of_cell: Vec<u32>,
    pub count: usize,
}

/// The radial lines at the corners of a face of the shells, ascending.
type Column = [u32; 4];

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Column(Column),
    Loose(u32),
}

impl Atoms {
    /// Radial columns, and compact clusters of the other cells. There are fewer atoms than workers
    /// only if there are fewer columns and other cells.
    pub fn new(cells: &Cells, workers: usize) -> Self {
        let columns = columns(cells);
        if cells.count() >= workers * ATOMS_PER_WORKER {
            let box_size = (cells.vertices.len() / (workers * ATOMS_PER_WORKER)).max(1);
            let boxes = box_vertices(&cells.vertices, box_size);
            // Whole stars of vertices go together, so a cut passes through one layer of vertices.
            let lowest_box = |cell: usize| {
                cells.corners_of(cell).iter().fold(NONE, |low, &v| low.min(boxes[v as usize]))
            };
            let clustered = Self::group(&columns, lowest_box);
            if clustered.count >= 16 * workers {
                return clustered;
            }
        }
        Self::group(&columns, |cell| cell as u32)
    }

    fn group(columns: &[Option<Column>], cluster: impl Fn(usize) -> u32) -> Self {
        let mut numbers = FxHashMap::default();
        let number = |cell: usize| {
            let key = columns[cell].map_or_else(|| Key::Loose(cluster(cell)), Key::Column);
            let next = numbers.len() as u32;
            *numbers.entry(key).or_insert(next)
        };
        let of_cell = (0..columns.len()).map(number).collect();
        Self { of_cell, count: numbers.len() }
    }
}

/// `[cell]`: the widest column that holds it. Each line must lie whole with every worker that shares it.
fn columns(cells: &Cells) -> Vec<Option<Column>> {
    let (mut own, mut wider) = (vec![None; cells.count()], FxHashMap::default());
    for cell in (0..cells.count()).filter(|&cell| cells.is_on_lines(cell)) {
        let corners = cells.corners_of(cell);
        if cells.radial_edge(cell).is_some() {
            own[cell] = Some(column(cells, corners));
        } else if cells.dim == 3 {
            // Here a line of a graded mesh begins. One face is upright, and two halve the fourth.
            let ray = |vertex: u32| unit(sub(cells.vertices[vertex as usize], cells.vertices[0]));
            let mut faces = [0, 1, 2, 3].map(|k| [1, 2, 3].map(|step| corners[(k + step) % 4]));
            let area = |face: &[u32; 3]| determinant(&face.map(ray)).abs();
            faces.sort_by(|a, b| area(a).total_cmp(&area(b)));
            let [_, a, b, whole] = faces.map(|face| column(cells, &face));
            wider.extend([(a, whole), (b, whole)]);
            own[cell] = Some(whole);
        }
    }
    let widest = |own: Column| {
        std::iter::successors(Some(own), |own| wider.get(own).copied()).take(64).last()
    };
    own.into_iter().map(|own| widest(own?)).collect()
}

/// The set of radial lines through some vertices.
fn column(cells: &Cells, vertices: &[u32]) -> Column {
    let mut lines = [NONE; 4];
    for (k, &vertex) in vertices.iter().enumerate() {
        let line = cells.radial_lines[vertex as usize];
        if !lines.contains(&line) {
            lines[k] = line;
        }
    }
    lines.sort_unstable();
    lines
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
