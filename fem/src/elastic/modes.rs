//! The few directions that a multigrid cycle cannot see to, and how each is held or solved for.
//!
//! A mode is a motion, and a measure of how much of it a displacement has. They are each solid's
//! rigid motions, measured by mass, and the swelling of each fluid. The iteration stays where the
//! measures of the *held* modes vanish: what force is left in them is taken up by inertia, or by a
//! fluid's pressure. A *soft* mode, such as the shift of an inner core, is solved for by itself.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gravfem_mesh::vector::{add, add_scaled, cross, scale, sub};
use gravfem_mesh::{NONE, Point};
use rayon::prelude::*;

use super::material::{Material, Matter};
use super::{COMPONENTS, PHI};
use crate::multigrid::RIGID;
use crate::operator::curved_degree;
use crate::parallel::{CHUNK, Halo, LinkError, for_chunks, local_dot, serial_dot};
use crate::source::Samples;
use crate::space::Space;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Motions,
    Measures,
}

struct Node {
    /// `NONE` off the solids.
    solid: u32,
    /// By [`Side`]: what a translation and a rotation go by there. That is 1 and the arm from the
    /// solid's centre of mass, or else the integrals of ρ times each with the node's function.
    levers: [(f64, Point); 2],
}

pub(super) struct Modes {
    pub halo: Halo,
    nodes: Vec<Node>,
    solids: usize,
    /// `[fluid]`, by [`Side`]. They follow the solids' modes.
    swellings: Vec<[Vec<f64>; 2]>,
    /// Of the measures of the motions.
    inverse: Mat<f64>,
    /// `[mode]`: one over its energy, or 0 if it is held.
    pub softness: Vec<f64>,
}

impl Modes {
    /// Collective: the rigid motions, all held.
    pub fn new(space: &Space, matter: Matter, material: &Material) -> Result<Self, LinkError> {
        let (layout, width) = (&space.layout, space.element.width());
        let quadrature = layout.quadratures.of_degree(curved_degree(space));
        let shapes = quadrature.element(&space.element);
        let at_nodes = layout.cells.geometry_basis().tabulate(&space.element.nodes);
        type Of<'a> = &'a (dyn Fn(usize, usize, &mut [f64]) + Sync);
        let over_solids = |of: Of| {
            space.assemble(|(), block, position, nodal| {
                let cell = layout.blocks[block].cells[position] as usize;
                material.solid(cell).into_iter().for_each(|solid| of(cell, solid, nodal));
            })
        };
        let arm = |solid: usize, at: Point| sub(at, material.solids[solid].centre());
        // Sums over a node's cells reach the workers that hold it only in a fluid or in space.
        let counts = over_solids(&|_, _, nodal| nodal.fill(1.0))?;
        let places = over_solids(&|cell, solid, nodal| {
            let mut positions = Vec::new();
            layout.cells.place(cell, &at_nodes, &mut positions);
            for (node, position) in positions.into_iter().enumerate() {
                let [x, y, z] = arm(solid, position);
                (0..)
                    .zip([x, y, z, solid as f64])
                    .for_each(|(c, value)| nodal[c * width + node] = value);
            }
        })?;
        let masses = over_solids(&|cell, solid, nodal| {
            let mut samples = Samples::default();
            matter.sampler.sample(cell, quadrature, &mut samples);
            for (k, (at, &mass)) in samples.mapped.iter().zip(&samples.masses).enumerate() {
                let [x, y, z] = scale(arm(solid, at.position), mass);
                shapes.add_values(k, &[x, y, z, mass], nodal);
            }
        })?;
        let node = |k: usize| {
            let [[count, ..], [x, y, z, solid], [a, b, c, mass]] =
                [&counts, &places, &masses].map(|all| all.as_chunks::<COMPONENTS>().0[k]);
            let solid = if count > 0.0 { (solid / count) as u32 } else { NONE };
            Node { solid, levers: [(1.0, scale([x, y, z], count.recip())), (mass, [a, b, c])] }
        };
        let mut modes = Self {
            halo: space.halo.clone(),
            nodes: (0..space.length() / COMPONENTS).into_par_iter().map(node).collect(),
            solids: material.solids.len(),
            swellings: Vec::new(),
            inverse: Mat::new(),
            softness: Vec::new(),
        };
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
        RIGID * self.solids + fluid
    }

    /// The mass by which a displacement and a potential swell a fluid, but for its pressure.
    pub fn inflow(&self, fluid: usize) -> &[f64] {
        &self.swellings[fluid][Side::Measures as usize]
    }

    pub fn is_solid(&self, node: usize) -> bool {
        self.nodes[node].solid != NONE
    }

    /// Collective: of each mode with a vector.
    fn products(&self, side: Side, x: &[f64]) -> Result<Vec<f64>, LinkError> {
        let owned = &x[..self.halo.owned];
        let of_chunk = |(nodes, values): (&[Node], &[[f64; COMPONENTS]])| {
            let mut sums = vec![[[0.0; 3]; 2]; self.solids];
            for (node, &[x, y, z, _]) in nodes.iter().zip(values) {
                if let Some([along, about]) = sums.get_mut(node.solid as usize) {
                    let (weight, arm) = node.levers[side as usize];
                    (*along, *about) =
                        (add_scaled(*along, weight, [x, y, z]), add(*about, cross(arm, [x, y, z])));
                }
            }
            sums.into_flattened().into_flattened()
        };
        let chunks = self.nodes.par_chunks(CHUNK).zip(owned.as_chunks().0.par_chunks(CHUNK));
        let parts: Vec<Vec<f64>> = chunks.map(of_chunk).collect();
        let rigid = (0..self.swelling(0)).map(|k| parts.iter().map(|part| part[k]).sum());
        let of_fluid = |both: &[Vec<f64>; 2]| local_dot(&both[side as usize][..owned.len()], owned);
        self.halo.context.team.sum(rigid.chain(self.swellings.iter().map(of_fluid)).collect())
    }

    /// Adds so much of each mode to a vector.
    pub fn add(&self, side: Side, amounts: &[f64], x: &mut [f64]) {
        let (rigid, of_fluids) = amounts.split_at(self.swelling(0));
        let rigid = rigid.as_chunks::<RIGID>().0;
        for_chunks(x, |first, values| {
            for (node, value) in
                self.nodes[first / COMPONENTS..].iter().zip(values.as_chunks_mut::<COMPONENTS>().0)
            {
                if let Some(&[a, b, c, d, e, f]) = rigid.get(node.solid as usize) {
                    let (weight, arm) = node.levers[side as usize];
                    let change = add_scaled(cross([d, e, f], arm), weight, [a, b, c]);
                    (0..PHI).for_each(|axis| value[axis] += change[axis]);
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
