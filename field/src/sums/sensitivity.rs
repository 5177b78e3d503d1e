//! The gravity of each cell by itself, which is what an inversion for density needs.

use std::sync::Arc;

use gravfem_body::Source;
use gravfem_mesh::vector::{Point, scale};
use gravfem_mesh::{Domain, Face};

use super::atlas::Atlas;
use super::charge::{Kind, Query};
use super::masses::{BATCH, morton_order};
use super::plan::Plan;
use super::precision::Precision;
use super::tree::{PLAIN, Tree};
use crate::parallel;

/// Of a cell's gravity, over its pull at the distance of the outer radius.
const TOLERANCE: f64 = 1e-8;

/// `[cell][point]`: gravity over G for a density of 1, in SI. Points are in the user's coordinates.
pub fn cell_gravity(domain: &Arc<Domain>, cells: &[usize], points: &[Point]) -> Vec<Point> {
    let (dim, frame) = (domain.cells.dim(), domain.frame);
    let source = Source::at_rest(Vec::new()).into();
    let atlas = Atlas::new(frame, (domain.clone(), None), source, Precision::default());
    let points: Vec<Point> = points.iter().map(|&at| frame.to_ball(at)).collect();
    let order = morton_order(&points);
    let mut gravity = vec![[0.0; 3]; cells.len() * points.len()];
    parallel::map(gravity.chunks_mut(points.len().max(1)).zip(cells), |(row, &cell)| {
        let tree = tree_of(&atlas, cell);
        for batch in order.chunks(BATCH) {
            let at: Vec<Point> = batch.iter().map(|place| points[place.2]).collect();
            for (place, target) in batch.iter().zip(tree.at(&atlas, &at, false)) {
                row[place.2][..dim]
                    .copy_from_slice(&scale(target.jet.slope, frame.radius_in_metres())[..dim]);
            }
        }
    });
    gravity
}

fn tree_of(atlas: &Atlas, cell: usize) -> Tree<PLAIN> {
    let mut plan = Plan::default();
    let faces: Vec<_> = (0..=atlas.dim).map(|corner| (Face::new(cell, corner), [1.0; 3])).collect();
    plan.add_faces(atlas, &faces);
    plan.resolve_tiles(atlas, plan.extent[0]);
    let (volume, primitives) = (plan.extent[0], plan.sheets);
    let query = Query {
        dim: atlas.dim,
        kind: Kind::Sheet,
        with_tensor: false,
        tolerance: TOLERANCE * volume,
    };
    Tree::new(atlas, query, primitives.into())
}
