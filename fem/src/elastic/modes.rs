//! The few directions that a multigrid cycle cannot see to, and how each is held or solved for.
//!
//! A mode is a motion, and a measure of how much of it a displacement has. They are each solid's
//! rigid motions, measured by mass, and the swelling of each fluid. The iteration stays where the
//! measures of the *held* modes vanish: what force is left in them is taken up by inertia, or by a
//! fluid's pressure. A *soft* mode, such as a dense inner core's shift, is preconditioned by itself.

use std::array::from_fn;
use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gravfem_loops::prelude::*;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, add_scaled, cross, scale, sub};

use super::mass::Mass;
use super::matter::Matter;
use super::unknowns::Block;
use crate::multigrid::RIGID;
use crate::operator::curved_degree;
use crate::parallel::{CHUNK, Halo, LinkError, for_chunks, local_dot, serial_dot};
use crate::source::Samples;
use crate::space::{Field, Space};

#[derive(Clone, Copy)]
pub(super) enum Side {
    Motions,
    Measures,
}

struct Node {
    /// The unknown of its first component.
    first: u32,
    solid: u32,
    /// By [`Side`]: what a translation and a rotation go by there. That is 1 and the arm from the
    /// solid's centre of mass, or else the integrals of ρ times each with the node's function.
    levers: [(f64, Point); 2],
}

pub(super) struct RigidMotions {
    /// Those of the displacement.
    nodes: Vec<Node>,
    solids: usize,
}

pub(super) struct Modes {
    pub halo: Halo,
    rigid: Arc<RigidMotions>,
    /// `[fluid]`, by [`Side`]. They follow the solids' modes.
    swellings: Vec<[Vec<f64>; 2]>,
    /// Of the measures of the motions.
    inverse: Mat<f64>,
    /// `[mode]`: one over its energy, or 0 if it is held.
    pub softness: Vec<f64>,
}

impl RigidMotions {
    /// Collective.
    pub fn new(displacement: &Block, matter: Matter, mass: &Mass) -> Result<Self, LinkError> {
        let Space { layout, element, fields, .. } = &*displacement.space;
        let fours = vec![Field { components: 4, ..fields[0].clone() }];
        let (space, width) = (&Space::of_fields(layout, element.kind, fours), element.width());
        let quadrature = layout.quadratures.of_degree(curved_degree(space));
        let shapes = quadrature.element(&space.element);
        let at_nodes = layout.cells.geometry_basis().tabulate(&space.element.nodes);
        let arm =
            |cell: usize, at: Point| sub(at, mass.solids[mass.solid(cell).unwrap_or(0)].centre());
        let places = space.averaged(|cell, nodal| {
            let mut positions = Vec::new();
            layout.cells.place(cell, &at_nodes, &mut positions);
            for (node, position) in positions.into_iter().enumerate() {
                let ([x, y, z], solid) = (arm(cell, position), mass.solid(cell).unwrap_or(0));
                (0..)
                    .zip([x, y, z, solid as f64])
                    .for_each(|(c, value)| nodal[c * width + node] = value);
            }
        })?;
        let masses = space.assemble(|samples: &mut Samples, cell, _, nodal| {
            if mass.solid(cell).is_some() {
                matter.sampler.sample(cell, quadrature, samples);
                for (k, (at, &mass)) in samples.mapped.iter().zip(&samples.masses).enumerate() {
                    let [x, y, z] = scale(arm(cell, at.position), mass);
                    shapes.add_values(k, &[x, y, z, mass], nodal);
                }
            }
        })?;
        let node = |(k, own): (usize, &[u32])| {
            let [[x, y, z, solid], [a, b, c, mass]] =
                [&places, &masses].map(|all| all.as_chunks().0[k]);
            Node {
                first: own[0],
                solid: solid as u32,
                levers: [(1.0, [x, y, z]), (mass, [a, b, c])],
            }
        };
        let nodes = displacement.places.par_chunks(3).enumerate().map(node).collect();
        Ok(Self { nodes, solids: mass.solids.len() })
    }

    /// Those whose unknowns begin before this one.
    fn before(&self, unknown: usize) -> usize {
        self.nodes.partition_point(|node| (node.first as usize) < unknown)
    }
}

impl Modes {
    /// Collective: the rigid motions, all held.
    pub fn new(halo: &Halo, rigid: Arc<RigidMotions>) -> Result<Self, LinkError> {
        let (swellings, inverse, softness) = (Vec::new(), Mat::new(), Vec::new());
        let mut modes = Self { halo: halo.clone(), rigid, swellings, inverse, softness };
        modes.add_swellings(Vec::new()).map(|()| modes)
    }

    /// Collective: adds the fluids' modes, all held.
    pub fn add_swellings(&mut self, swellings: Vec<[Vec<f64>; 2]>) -> Result<(), LinkError> {
        self.swellings = swellings;
        let count = self.swelling(self.swellings.len());
        let column = |mode: usize| {
            let mut x = self.halo.context.buffer(self.halo.length);
            x.fill(0.0);
            self.add(Side::Motions, &basis_vector(count, mode), &mut x);
            self.products(Side::Measures, &x)
        };
        let columns = (0..count).map(column).collect::<Result<Vec<_>, _>>()?;
        // The modes' sizes are far apart, which would mislead the choice of pivots.
        let sizes: Vec<f64> = (0..count).map(|k| columns[k][k].abs().sqrt()).collect();
        let scaled = Mat::from_fn(count, count, |i, j| columns[j][i] / (sizes[i] * sizes[j]));
        let inverse = scaled.partial_piv_lu().inverse();
        self.inverse = Mat::from_fn(count, count, |i, j| inverse[(i, j)] / (sizes[i] * sizes[j]));
        self.softness = vec![0.0; count];
        Ok(())
    }

    /// The number of a fluid's mode.
    pub fn swelling(&self, fluid: usize) -> usize {
        RIGID * self.rigid.solids + fluid
    }

    /// The mass by which a displacement and a potential swell a fluid, but for its pressure.
    pub fn inflow(&self, fluid: usize) -> &[f64] {
        &self.swellings[fluid][Side::Measures as usize]
    }

    /// Collective: of each mode with a vector.
    fn products(&self, side: Side, x: &[f64]) -> Result<Vec<f64>, LinkError> {
        let owned = &x[..self.halo.owned];
        let of_chunk = |nodes: &[Node]| {
            let mut sums = vec![[[0.0; 3]; 2]; self.rigid.solids];
            for node in nodes {
                let (u, (weight, arm)) =
                    (from_fn(|c| x[node.first as usize + c]), node.levers[side as usize]);
                let [along, about] = &mut sums[node.solid as usize];
                (*along, *about) = (add_scaled(*along, weight, u), add(*about, cross(arm, u)));
            }
            sums.into_flattened().into_flattened()
        };
        let nodes = &self.rigid.nodes[..self.rigid.before(owned.len())];
        let parts: Vec<Vec<f64>> = nodes.par_chunks(CHUNK).map(of_chunk).collect();
        let rigid = (0..self.swelling(0)).map(|k| parts.iter().map(|part| part[k]).sum());
        let of_fluid = |both: &[Vec<f64>; 2]| local_dot(&both[side as usize][..owned.len()], owned);
        self.halo.context.team.sum(rigid.chain(self.swellings.iter().map(of_fluid)).collect())
    }

    /// Collective: ∫ ρ u over the solid at the surface.
    pub fn moment(&self, x: &[f64]) -> Result<Point, LinkError> {
        self.products(Side::Measures, x).map(|measures| from_fn(|axis| measures[axis]))
    }

    /// Adds so much of each mode to a vector.
    pub fn add(&self, side: Side, amounts: &[f64], x: &mut [f64]) {
        let (rigid, of_fluids) = amounts.split_at(self.swelling(0));
        let rigid = rigid.as_chunks::<RIGID>().0;
        for_chunks(x, &|first, values| {
            // A chunk may end within a node.
            let [from, to] =
                [first.saturating_sub(2), first + values.len()].map(|k| self.rigid.before(k));
            for node in &self.rigid.nodes[from..to] {
                let ([a, b, c, d, e, f], (weight, arm)) =
                    (rigid[node.solid as usize], node.levers[side as usize]);
                let change = add_scaled(cross([d, e, f], arm), weight, [a, b, c]);
                for (unknown, change) in (node.first as usize..).zip(change) {
                    if let Some(value) = values.get_mut(unknown.wrapping_sub(first)) {
                        *value += change;
                    }
                }
            }
            for (both, amount) in self.swellings.iter().zip(of_fluids) {
                let terms = values.iter_mut().zip(&both[side as usize][first..]);
                terms.for_each(|(value, term)| *value += amount * term);
            }
        });
    }

    /// The same amount of translation for each solid.
    pub fn translation(&self, shift: Point) -> Vec<f64> {
        let amount = |k: usize| shift.get(k % RIGID).filter(|_| k < self.swelling(0)).copied();
        (0..self.softness.len()).map(|k| amount(k).unwrap_or(0.0)).collect()
    }

    /// Adds the motion that has these measures.
    pub fn add_measured(&self, measures: &[f64], x: &mut [f64]) {
        let row = |i: usize| (0..measures.len()).map(|j| self.inverse[(i, j)] * measures[j]).sum();
        self.add(Side::Motions, &(0..measures.len()).map(row).collect::<Vec<f64>>(), x);
    }

    /// Collective: takes the force in each mode out of a residual, and returns those forces.
    pub fn balance(&self, r: &mut [f64]) -> Result<Vec<f64>, LinkError> {
        let works = self.products(Side::Motions, r)?;
        let force = |j: usize| serial_dot(self.inverse.col_as_slice(j), &works);
        let forces: Vec<f64> = (0..works.len()).map(force).collect();
        self.add(Side::Measures, &forces.iter().map(|force| -force).collect::<Vec<_>>(), r);
        Ok(forces)
    }

    /// Gives a balanced residual back its forces in the soft modes.
    pub fn restore_soft(&self, forces: &[f64], r: &mut [f64]) {
        if self.softness.iter().any(|&soft| soft > 0.0) {
            let kept = |(&force, &soft): (&f64, &f64)| if soft > 0.0 { force } else { 0.0 };
            self.add(
                Side::Measures,
                &Vec::from_iter(forces.iter().zip(&self.softness).map(kept)),
                r,
            );
        }
    }

    /// Collective: moves a vector by the modes, until each has `wanted(mode, its measure)`.
    pub fn settle(
        &self,
        x: &mut [f64],
        wanted: impl Fn(usize, f64) -> f64,
    ) -> Result<(), LinkError> {
        let measures = self.products(Side::Measures, x)?.into_iter().enumerate();
        self.add_measured(&measures.map(|(k, own)| wanted(k, own) - own).collect::<Vec<_>>(), x);
        Ok(())
    }

    /// Collective: takes the held modes out of a vector.
    pub fn hold(&self, x: &mut [f64]) -> Result<(), LinkError> {
        self.settle(x, |mode, own| if self.softness[mode] > 0.0 { own } else { 0.0 })
    }
}

pub(super) fn basis_vector(count: usize, index: usize) -> Vec<f64> {
    (0..count).map(|k| f64::from(k == index)).collect()
}
