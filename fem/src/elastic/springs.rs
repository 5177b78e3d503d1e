//! The buoyancy of the density's jumps, as springs in the solids' cycle. It is what holds a thin
//! shell on an ocean, or a lid on a soft layer.
//!
//! A face has the mass matrix of its chord, on the upward part of u at each node. So a motion
//! along the face stretches no spring at any order.

use std::array::from_fn;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{dot, norm, scale};
use gravfem_mesh::{Part, Point, Rule};

use super::boundaries::{Boundaries, Side, across_faces};
use super::gravity::Gravity;
use super::matter::Matter;
use crate::error::Role;
use crate::parallel::{LinkError, Real, serial_dot};
use crate::source::Samples;
use crate::space::{Element, Local, Quadrature, Space};

/// By cell: the solids' faces that are denser below, each with ∫ [ρ] γ·n over it.
pub(super) struct Jumps(pub Vec<(Side, f64)>);

impl Jumps {
    /// Collective.
    pub fn new(
        matter: Matter,
        boundaries: &Boundaries,
        gravity: &Gravity,
    ) -> Result<Self, LinkError> {
        let (layout, across) = (&gravity.space.layout, &boundaries.across);
        // A little inside, as a density need not be finite on its region's surface.
        let middle = |corner: usize| from_fn(|k| if k == corner { 0.1 } else { 0.3 });
        let middles: [_; 4] =
            from_fn(|k| Quadrature::new(3, Rule { points: vec![middle(k)], weights: vec![1.0] }));
        let is_edge = |cell: usize, k: usize| across[cell][k] as usize != matter.region(cell);
        let of_face = |cell: usize, corner: usize| {
            let (rule, mut samples) = (&middles[corner], Samples::default());
            matter.sampler.place(cell, rule, &mut samples);
            let normal = samples.mapped[0].face_normal(3, corner);
            let flux = dot(normal, gravity.at(cell, rule)[0].0) / 2.0;
            [matter.sample(Role::Density, (cell, rule), &mut samples)[0], flux]
        };
        let of_cell =
            |cell| from_fn(|k| if is_edge(cell, k) { of_face(cell, k) } else { [0.0; 2] });
        let own: Vec<[[f64; 2]; 4]> = (0..across.len()).into_par_iter().map(of_cell).collect();
        let others = across_faces(layout, |cell| own[cell].map(|face| face[0]))?;
        let solids = (0..across.len()).filter(|&cell| matches!(matter.part(cell), Part::Solid(_)));
        let jump = |(cell, corner): Side| {
            let [density, flux] = own[cell][corner];
            // Between two solids, each side takes half.
            let share = match matter.forcing.parts.get(across[cell][corner] as usize) {
                Some(Part::Solid(_)) => 0.5,
                _ => 1.0,
            };
            ((cell, corner), share * (density - others[cell][corner]) * flux)
        };
        let sides = solids.flat_map(|cell| (0..4).map(move |corner| (cell, corner)));
        Ok(Self(sides.map(jump).filter(|jump| jump.1 > 0.0).collect()))
    }
}

struct Face {
    side: Side,
    /// `[node]`: the local index of its first component, and the way up times the stiffness's root.
    nodes: Vec<(usize, Point)>,
}

pub(super) struct Springs {
    /// `[corner][node of the cell]`: its number on the face.
    numbers: [Vec<Option<usize>>; 4],
    /// `[node][node]`, for a face of area 1.
    mass: Vec<f64>,
    /// By cell.
    faces: Vec<Face>,
    /// `[block]`
    of_blocks: Vec<Vec<usize>>,
}

/// `[node][node]`, for an element of measure 1.
pub(super) fn mass_matrix(element: &Element) -> Vec<f64> {
    let rule = Rule::simplex(element.lagrange.dim(), 2 * element.order());
    let (table, width) = (element.tabulate(&rule.points), element.width());
    let term = |k: usize, q: usize| table.values_at(q)[k / width] * table.values_at(q)[k % width];
    let entry = |k| rule.weights.iter().enumerate().map(|(q, w)| w * term(k, q)).sum::<f64>();
    (0..width * width).map(|k| entry(k) / rule.weights.iter().sum::<f64>()).collect()
}

impl Springs {
    /// `space` is that of the displacement.
    pub fn new(space: &Space, jumps: &[(Side, f64)], gravity: &Gravity) -> Self {
        let (element, places) = (&space.element, &space.layout.places);
        let flat = Element::new(2, element.order(), element.kind);
        let at_nodes = Rule { points: flat.nodes.clone(), weights: Vec::new() };
        let rules = Quadrature::on_faces(3, &at_nodes);
        let on_faces: [Vec<usize>; 4] = from_fn(|corner| element.face_nodes(corner));
        let face = |&((cell, corner), stiffness): &(Side, f64)| {
            let (block, position) = places[cell];
            let locals: Vec<usize> = space.locals(block as usize, position as usize).collect();
            let node = |(&node, (up, _)): (&usize, (Point, _))| {
                (locals[node], scale(up, stiffness.sqrt() / norm(up).max(1e-300)))
            };
            let nodes = on_faces[corner].iter().zip(gravity.at(cell, &rules[corner]));
            Face { side: (cell, corner), nodes: nodes.map(node).collect() }
        };
        let mut of_blocks = vec![Vec::new(); space.blocks.len()];
        for (k, ((cell, _), _)) in jumps.iter().enumerate() {
            of_blocks[places[*cell].0 as usize].push(k);
        }
        let number = |nodes: &Vec<usize>, node: usize| nodes.iter().position(|&k| k == node);
        Self {
            numbers: on_faces
                .each_ref()
                .map(|own| (0..element.width()).map(|k| number(own, k)).collect()),
            mass: mass_matrix(&flat),
            faces: jumps.par_iter().map(face).collect(),
            of_blocks,
        }
    }

    /// Adds one block's part of the product with its values.
    pub fn contribute<T: Real>(&self, block: usize, input: &Local<T>, sums: &mut Local<T>) {
        let mut rises = Vec::new();
        for Face { nodes, .. } in self.of_blocks[block].iter().map(|&k| &self.faces[k]) {
            rises.clear();
            rises.extend(nodes.iter().map(|&(k, up)| dot(up, from_fn(|c| input[k + c].widen()))));
            for (&(local, up), row) in nodes.iter().zip(self.mass.chunks_exact(nodes.len())) {
                let force = serial_dot(row, &rises);
                (0..3).for_each(|c| sums[local + c] += T::of(force * up[c]));
            }
        }
    }

    /// For each of a cell's faces with springs: the entry that joins two of the cell's unknowns.
    pub fn entries(&self, cell: usize) -> impl Iterator<Item = impl Fn(usize, usize) -> f64> {
        let from = &self.faces[self.faces.partition_point(|face| face.side.0 < cell)..];
        from.iter().take_while(move |face| face.side.0 == cell).map(move |Face { side, nodes }| {
            let numbers = &self.numbers[side.1];
            move |a: usize, b: usize| {
                let width = numbers.len();
                let Some((i, j)) = numbers[a % width].zip(numbers[b % width]) else { return 0.0 };
                self.mass[i * nodes.len() + j] * nodes[i].1[a / width] * nodes[j].1[b / width]
            }
        })
    }
}
