//! The points at which a trace samples the outer sphere, and the unknowns that each one sees.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{dot, norm, unit};
use gravfem_mesh::{Point, Rule, Table};
use rustc_hash::FxHashMap;

use super::outer::{Measure, OuterFaces};
use crate::space::{Element, Space};

/// An unknown as one block sees it.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub unknown: u32,
    pub block: u32,
    pub local: u16,
}

pub(super) struct Sampling {
    /// A face's basis at its points. With `None` the points are the nodes themselves.
    pub table: Option<Table>,
    /// `[face][point]`
    pub directions: Vec<Point>,
    pub weights: Vec<f64>,
    /// `[face][node]`
    pub nodes: Vec<Node>,
}

impl Sampling {
    pub fn new(space: &Space, outer: &OuterFaces, lmax: usize, measure: Measure) -> Self {
        let (dim, element) = (space.layout.cells.dim(), &space.element);
        let face = Element::new(dim - 1, element.order(), element.kind);
        let rule = outer.rule(dim, element.order(), lmax, measure);
        let (directions, weights) = place(space, outer, &rule, measure);
        let (table, nodes) = (face.tabulate(&rule.points), face_nodes(space, outer));
        if measure != Measure::Lumped {
            return Self { table: Some(table), directions, weights, nodes };
        }
        let at_nodes = Rule { weights: vec![0.0; face.width()], points: face.nodes };
        Self::lumped(&table, &weights, &nodes, &place(space, outer, &at_nodes, measure).0)
    }

    /// One point at each unknown, which has the integral of its basis function for a weight.
    fn lumped(table: &Table, weights: &[f64], nodes: &[Node], directions: &[Point]) -> Self {
        let mut lumped =
            Self { table: None, directions: Vec::new(), weights: Vec::new(), nodes: Vec::new() };
        let mut point_of: FxHashMap<u32, usize> = FxHashMap::default();
        let count = table.points.len();
        for (k, (&node, &direction)) in nodes.iter().zip(directions).enumerate() {
            let point = *point_of.entry(node.unknown).or_insert_with(|| {
                lumped.nodes.push(node);
                lumped.directions.push(direction);
                lumped.weights.push(0.0);
                lumped.nodes.len() - 1
            });
            let of_face = weights[k / table.width * count..][..count].iter().enumerate();
            let shares = of_face.map(|(q, weight)| weight * table.values_at(q)[k % table.width]);
            lumped.weights[point] += shares.sum::<f64>();
        }
        lumped
    }
}

/// `[face][point]`: the direction and the weight.
fn place(
    space: &Space,
    outer: &OuterFaces,
    rule: &Rule,
    measure: Measure,
) -> (Vec<Point>, Vec<f64>) {
    let (cells, dim) = (&space.layout.cells, space.layout.cells.dim());
    let geometry: Vec<_> =
        (0..=dim).map(|k| cells.geometry_basis().tabulate(&rule.on_face(k))).collect();
    let points_of = |&(cell, corner): &(u32, u8)| {
        let mut mapped = Vec::new();
        cells.map(cell as usize, &geometry[usize::from(corner)], &mut mapped);
        mapped.into_iter().zip(&rule.weights).map(move |(at, weight)| {
            let (normal, direction) = (at.face_normal(dim, corner.into()), unit(at.position));
            let radius = norm(at.position);
            let projected =
                dot(direction, normal) / if dim == 3 { radius * radius.sqrt() } else { radius };
            (direction, weight * if measure == Measure::Area { norm(normal) } else { projected })
        })
    };
    outer.faces.par_iter().flat_map_iter(points_of).unzip()
}

/// `[face][node]`
fn face_nodes(space: &Space, outer: &OuterFaces) -> Vec<Node> {
    let corners = 0..=space.layout.cells.dim();
    let on_face: Vec<_> = corners.map(|corner| space.element.face_nodes(corner)).collect();
    let mut nodes = Vec::new();
    for &(cell, corner) in &outer.faces {
        let (block, position) = space.layout.places[cell as usize];
        let locals: Vec<usize> = space.locals(block as usize, position as usize).collect();
        nodes.extend(on_face[usize::from(corner)].iter().map(|&node| {
            let unknown = space.blocks[block as usize].unknown(locals[node]) as u32;
            Node { unknown, block, local: locals[node] as u16 }
        }));
    }
    nodes
}
