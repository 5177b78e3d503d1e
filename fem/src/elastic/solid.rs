//! The terms of the solids' cells, with the true geometry and material at every point.

use std::array::from_fn;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::scale;

use super::background::Background;
use super::gravity::symmetric_gradient;
use super::law::{Mixed, PressureForce, SelfGravitation};
use super::mass::Trend;
use super::matter::Matter;
use super::moduli::Split;
use super::unknowns::Unknowns;
use crate::error::Role;
use crate::operator::{Batches, DUALS, Gradients, Law, curved_degree};
use crate::source::Samples;
use crate::space::{Local, Quadrature, Space};

/// The numbers at a point of a mixed cell, and where θ is among them.
pub(super) const MIXED_WIDTH: usize = DUALS + Mixed::COEFFICIENTS;
const SHARE: usize = DUALS + 16;

struct Cells {
    plain: Batches<f64, SelfGravitation>,
    mixed: Batches<f64, Mixed>,
    pressing: Batches<f64, PressureForce>,
}

pub(super) struct Solids {
    /// With values, and for the pressure's force without.
    gradients: [Gradients<f64>; 2],
    blocks: Vec<Cells>,
}

/// Appends, for each of a solid cell's points, its duals and the coefficients of its law.
pub(super) fn describe(
    (matter, background): (Matter, &Background),
    (cell, quadrature, is_mixed): (usize, &Quadrature, bool),
    samples: &mut Samples,
    list: &mut Vec<f64>,
) {
    matter.sampler.place(cell, quadrature, samples);
    let [density, bulk, shear] = [Role::Density, Role::BulkModulus, Role::ShearModulus]
        .map(|role| matter.sample(role, (cell, quadrature), samples));
    let trend =
        if is_mixed { background.mass.trends[matter.region(cell)] } else { Trend::default() };
    for (k, (up, slopes)) in background.gravity.at(cell, quadrature).into_iter().enumerate() {
        let (at, volume) = (&samples.mapped[k], samples.volumes[k]);
        let (duals, split) = (at.duals(), Split::new(matter, [bulk[k], shear[k]], is_mixed));
        let (smooth, slope) = (trend.at(at.position), scale(trend.gradient(at.position), volume));
        let (mass, bends) = ((density[k] - smooth) * volume, symmetric_gradient(&duals, &slopes));
        let [x, y, z]: [[f64; 3]; 3] = from_fn(|i| {
            from_fn(|j| mass * bends[i][j] - (up[i] * slope[j] + up[j] * slope[i]) / 2.0)
        });
        list.extend(duals.as_flattened());
        list.extend(split.lame.map(|modulus| modulus * volume));
        list.push(mass);
        list.extend(scale(up, mass / 2.0));
        list.extend([x[0], x[1], x[2], y[1], y[2], z[2]]);
        if is_mixed {
            list.extend(up.into_iter().chain([smooth]));
            list.extend(
                scale([split.share, split.compliance, smooth], volume).into_iter().chain(slope),
            );
        }
    }
}

impl Solids {
    pub fn new(unknowns: &Unknowns, body: (Matter, &Background), is_mixed: &[bool]) -> Self {
        let (space, (matter, background)) = (&*unknowns.space, body);
        let quadrature = space.layout.quadratures.of_degree(curved_degree(space));
        let points = quadrature.rule.points.len();
        let of_block = |block: usize| {
            let (cells, mut samples) = (&space.layout.blocks[block].cells, Samples::default());
            let (mixed, plain): (Vec<_>, Vec<_>) = (background.solid_positions(block).into_iter())
                .partition(|&k| is_mixed[matter.region(cells[k] as usize)]);
            let mut of_pressure = Vec::new();
            let both = Batches::new(space, block, &mixed, points, |cell, list| {
                describe(body, (cell, quadrature, true), &mut samples, list);
                for row in list.chunks(MIXED_WIDTH) {
                    of_pressure.extend(row[..DUALS].iter().chain([&row[SHARE]]));
                }
            });
            let mut rows = of_pressure.chunks(points * (DUALS + 1));
            Cells {
                mixed: both,
                pressing: Batches::new(space, block, &mixed, points, |_, list| {
                    list.extend_from_slice(rows.next().unwrap_or_default())
                }),
                plain: Batches::new(space, block, &plain, points, |cell, list| {
                    describe(body, (cell, quadrature, false), &mut samples, list)
                }),
            }
        };
        let gradients = [Gradients::with_values, Gradients::at_points].map(|build| {
            let gradients = build(quadrature.element(&space.element).clone());
            match &unknowns.pressure {
                Some(own) => gradients.with_pressure(quadrature.element(&own.space.element)),
                None => gradients,
            }
        });
        let blocks = (0..space.blocks.len()).into_par_iter().with_max_len(1).map(of_block);
        Self { gradients, blocks: blocks.collect() }
    }

    pub fn contribute(
        &self,
        space: &Space,
        block: usize,
        input: &Local<f64>,
        sums: &mut Local<f64>,
    ) {
        let (Cells { plain, mixed, .. }, context) = (&self.blocks[block], &space.layout.context);
        plain.contribute(context, &self.gradients[0], input, sums);
        mixed.contribute(context, &self.gradients[0], input, sums);
    }

    /// Adds one block's part of the force of a vector's pressure.
    pub fn press(&self, space: &Space, block: usize, x: &[f64], sums: &mut Local<f64>) {
        let pressing = &self.blocks[block].pressing;
        if !pressing.is_empty() {
            space.with_block(block, x, None, |input| {
                pressing.contribute(&space.layout.context, &self.gradients[1], input, sums);
            });
        }
    }
}
