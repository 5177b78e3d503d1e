//! How large cells should be: as the facets next to them, and growing with distance.

use gravfem_mesh::Point;
use gravfem_mesh::vector::{distance, norm};

use super::Model;
use crate::polyhedron::sides;

/// Nodes along each axis of the grid.
pub const NODES: usize = 65;
/// These two slopes of size over distance are for resolution 1: far from the body, and near it.
const FAR_SLOPE: f64 = 1.5;
const GROWTH: f64 = 1.5;
const STEEPEST_GROWTH: f64 = 0.8;
/// Gravity varies fastest beside the edges of coarse facets, so cells there are this much smaller.
const BESIDE_COARSE: f64 = 0.6;
/// Edges of facets, as shares of the longest allowed.
const FINE_EDGE: f64 = 0.22;
const TYPICAL_EDGE: f64 = 0.35;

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
        let far_slope = FAR_SLOPE / resolution as f64;
        let mut sizes =
            Self { half_width: (1.5 * reach).min(1.001), values: Vec::new(), far_slope };
        let cap = |node: usize| (far_slope * norm(sizes.position(node))).max(longest);
        sizes.values = (0..NODES.pow(3)).map(cap).collect();
        let edges = edge_lengths(model);
        for (&vertex, &edge) in model.vertices.iter().zip(&edges) {
            if let Some(node) = sizes.nearest_node(vertex) {
                let size = (FINE_EDGE * longest).clamp(BESIDE_COARSE * edge, edge);
                sizes.values[node] = sizes.values[node].min(size);
            }
        }
        // Fine facets leave little error beside them, so cells may grow faster from there.
        let on_body = model.pieces.iter().filter(|piece| piece.region + 1 < model.volumes.len());
        let (sum, count) = on_body
            .flat_map(|piece| &piece.facets)
            .fold((0.0, 0.0), |(sum, count), facet| (sum + edges[facet[0] as usize], count + 1.0));
        let fineness = (TYPICAL_EDGE * longest * count / sum).max(1.0);
        sizes.limit_growth((GROWTH * fineness / resolution as f64).min(STEEPEST_GROWTH));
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
        (2.3 * (cubes + beyond)) as usize + 3 * facets
    }
}

/// `[vertex]`: the mean length of its edges.
fn edge_lengths(model: &Model) -> Vec<f64> {
    let mut totals = vec![(0.0, 0.0); model.vertices.len()];
    for (a, b) in model.pieces.iter().flat_map(|piece| &piece.facets).flat_map(|&f| sides(f)) {
        let (sum, count) = &mut totals[a as usize];
        *sum += distance(model.vertices[a as usize], model.vertices[b as usize]);
        *count += 1.0;
    }
    totals.into_iter().map(|(sum, count)| sum / count).collect()
}

fn indices(node: usize) -> [usize; 3] {
    [node / (NODES * NODES), node / NODES % NODES, node % NODES]
}
