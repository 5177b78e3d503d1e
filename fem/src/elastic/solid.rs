//! The terms of the solids' cells, with the true geometry and material at every point.

use gravfem_mesh::vector::scale;
use rayon::prelude::*;

use super::gravity::{Gravity, symmetric_gradient};
use super::law::SelfGravitation;
use super::material::{Material, Matter};
use crate::operator::{Batches, Gradients, curved_degree};
use crate::source::Samples;
use crate::space::{Local, Space};

pub(super) struct Solids {
    gradients: Gradients<f64>,
    blocks: Vec<Batches<f64, SelfGravitation>>,
}

/// The positions in a block of the solids' cells.
pub(super) fn solid_positions(space: &Space, material: &Material, block: usize) -> Vec<usize> {
    let cells = &space.layout.blocks[block].cells;
    (0..cells.len()).filter(|&k| material.solid(cells[k] as usize).is_some()).collect()
}

impl Solids {
    pub fn new(space: &Space, matter: Matter, material: &Material, gravity: &Gravity) -> Self {
        let quadrature = space.layout.quadratures.of_degree(curved_degree(space));
        let points = quadrature.rule.points.len();
        let of_block = |block: usize| {
            let (mut samples, positions) =
                (Samples::default(), solid_positions(space, material, block));
            Batches::new(space, block, &positions, points, |cell, list| {
                let [density, bulk, shear] = matter.sample(cell, quadrature, &mut samples);
                for (k, (up, slopes)) in gravity.at(cell, quadrature).into_iter().enumerate() {
                    let (duals, volume) = (samples.mapped[k].duals(), samples.volumes[k]);
                    let (mass, [x, y, z]) =
                        (density[k] * volume, symmetric_gradient(&duals, &slopes));
                    list.extend(duals.as_flattened());
                    list.extend(matter.lame(bulk[k], shear[k]).map(|modulus| modulus * volume));
                    list.push(mass);
                    list.extend(scale(up, mass / 2.0));
                    list.extend([x[0], x[1], x[2], y[1], y[2], z[2]].map(|bend| mass * bend));
                }
            })
        };
        Self {
            gradients: Gradients::with_values(quadrature.element(&space.element).clone()),
            blocks: (0..space.blocks.len()).into_par_iter().with_max_len(1).map(of_block).collect(),
        }
    }

    pub fn contribute(
        &self,
        space: &Space,
        block: usize,
        input: &Local<f64>,
        sums: &mut Local<f64>,
    ) {
        self.blocks[block].contribute(&space.layout.context, &self.gradients, input, sums);
    }
}
