//! How large cells should be: as the facets next to them, and growing with distance.

use gravfem_mesh::Point;
use gravfem_mesh::vector::{distance, norm};

use super::Model;
use crate::polyhedron::sides;

/// Nodes along each axis of the grid.
pub const NODES: usize = 65;

/// Edge lengths on a grid over a cube about the origin, and a rule for the space beyond it.
pub struct Sizes {
    pub half_width: f64,
    /// `[x][y][z]`
    pub values: Vec<f64>,
    /// Beyond the grid the size is this times the distance from the origin.
    pub far_slope: f64,
}

impl Sizes {
    /// For a body within `reach` of the origin, whose facets' edges are at most `longest`.
    pub fn new(model: &Model, reach: f64, resolution: usize, longest: f64) -> Self {
        let far_slope = 1.2 / resolution as f64;
        let mut sizes =
            Self { half_width: (1.5 * reach).min(1.001), values: Vec::new(), far_slope };
        let cap = |node: usize| (far_slope * norm(sizes.position(node))).max(longest);
        sizes.values = (0..NODES.pow(3)).map(cap).collect();
        let mut lengths = vec![(0.0, 0.0); model.vertices.len()];
        for (a, b) in model.pieces.iter().flat_map(|piece| &piece.facets).flat_map(|&f| sides(f)) {
            let (sum, count) = &mut lengths[a as usize];
            *sum += distance(model.vertices[a as usize], model.vertices[b as usize]);
            *count += 1.0;
        }
        for (&vertex, (sum, count)) in model.vertices.iter().zip(lengths) {
            if let Some(node) = sizes.nearest_node(vertex) {
                sizes.values[node] = sizes.values[node].min(sum / count);
            }
        }
        sizes.limit_growth(4.0 / resolution as f64);
        sizes
    }

    pub fn step(&self) -> f64 {
        2.0 * self.half_width / (NODES - 1) as f64
    }

    fn position(&self, node: usize) -> Point {
        indices(node).map(|index| index as f64 * self.step() - self.half_width)
    }

    fn nearest_node(&self, point: Point) -> Option<usize> {
        point.iter().try_fold(0, |node, x| {
            let index = ((x + self.half_width) / self.step()).round() as usize;
            (x.abs() <= self.half_width).then_some(node * NODES + index)
        })
    }

    /// Sweeps forward and back, so that no size exceeds a neighbour's by more than `slope` allows.
    fn limit_growth(&mut self, slope: f64) {
        let earlier = (0..13).map(|k| [k / 9, k / 3 % 3, k % 3]);
        let centre = (NODES + 1) * NODES + 1;
        let link = |[i, j, k]: [usize; 3]| {
            let length = distance([i, j, k].map(|index| index as f64), [1.0; 3]) * self.step();
            (centre - ((i * NODES + j) * NODES + k), slope * length)
        };
        let links: Vec<(usize, f64)> = earlier.map(link).collect();
        let is_inner =
            |&node: &usize| indices(node).iter().all(|index| (1..NODES - 1).contains(index));
        for _ in 0..2 {
            for node in (0..self.values.len()).filter(is_inner) {
                let allowed = links.iter().map(|&(back, rise)| self.values[node - back] + rise);
                self.values[node] = allowed.fold(self.values[node], f64::min);
            }
            self.values.reverse();
        }
    }

    pub fn estimated_cells(&self, model: &Model) -> usize {
        let in_ball = (0..self.values.len()).filter(|&node| norm(self.position(node)) < 1.0);
        let cubes: f64 = in_ball.map(|node| (self.step() / self.values[node]).powi(3)).sum();
        let beyond =
            4.0 * std::f64::consts::PI * (-self.half_width.ln()).max(0.0) / self.far_slope.powi(3);
        let facets: usize = model.pieces.iter().map(|piece| piece.facets.len()).sum();
        (4.5 * (cubes + beyond)) as usize + 3 * facets
    }
}

fn indices(node: usize) -> [usize; 3] {
    [node / (NODES * NODES), node / NODES % NODES, node % NODES]
}
