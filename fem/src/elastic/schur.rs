//! The pressure's block of the preconditioner: its mass matrix, weighted by how the solid gives.
//!
//! A thin soft layer between stiff ones gives far less than that to a pressure that is even across
//! it, as the solid has to flow sideways. Such pressures get a further term, of a measured size.

use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::wide::vectorised;

use super::springs::mass_matrix;
use crate::multigrid::{Step, noise, radial_lines};
use crate::parallel::{LinkError, for_chunks, serial_dot};
use crate::space::{ABSENT, Element, Local, Space, overwrite};

/// The mass matrix is inverted to about this share.
const ACCURACY: f64 = 0.2;
/// The eigenvalue that a rough such pressure is brought to. Smooth ones lie below it.
const AIM: f64 = 1.4;
/// With less, the term is not worth its cost.
const LEAST_GAIN: f64 = 3.0;

/// A pressure that is even along each radial line of each region.
struct Lines {
    unknowns: Vec<Vec<u32>>,
    /// `[line]`: its region, and one over the mass matrix's diagonal for it.
    regions: Vec<usize>,
    inverses: Vec<f64>,
    spectrum: (f64, f64),
    /// `[region]`: how many times the inverse on them is added.
    gains: Vec<f64>,
}

pub(super) struct Schur {
    space: Arc<Space>,
    /// `[node][node]` of a cell, and `[cell]`: what multiplies that.
    mass: Vec<f64>,
    weights: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    /// Bounds on the matrix over its diagonal.
    spectrum: (f64, f64),
    lines: Option<Lines>,
}

/// Wathen's bounds: those of one element hold for any mesh.
fn spectrum(mass: &[f64]) -> (f64, f64) {
    let width = mass.len().isqrt();
    let roots: Vec<f64> = (0..width).map(|k| mass[k * width + k].sqrt()).collect();
    let scaled: Vec<f64> =
        mass.iter().enumerate().map(|(k, m)| m / (roots[k / width] * roots[k % width])).collect();
    let farthest_from = |shift: f64| {
        let (mut x, mut size): (Vec<f64>, _) = ((0..width as u64).map(noise).collect(), 0.0);
        for _ in 0..300 {
            let product =
                scaled.chunks(width).zip(&x).map(|(row, own)| serial_dot(row, &x) - shift * own);
            let product: Vec<f64> = product.collect();
            size = serial_dot(&product, &product).sqrt();
            x = product.iter().map(|value| value / size).collect();
        }
        size
    };
    let top = 1.01 * farthest_from(0.0);
    (top - farthest_from(top), top)
}

impl Schur {
    /// Collective. `weights[cell]` is the integral of the weight, and zero off the mixed regions.
    pub fn new(space: &Arc<Space>, weights: Vec<f64>) -> Result<Self, LinkError> {
        let mass = mass_matrix(&space.element);
        let diagonal = space.assemble(|(), cell, _, nodal| {
            let entries = mass.iter().step_by(nodal.len() + 1);
            nodal.iter_mut().zip(entries).for_each(|(sum, entry)| *sum = weights[cell] * entry);
        })?;
        Ok(Self {
            space: space.clone(),
            inverse_diagonal: diagonal.into_iter().map(f64::recip).collect(),
            spectrum: spectrum(&mass),
            mass,
            weights,
            lines: None,
        })
    }

    /// Collective.
    fn multiply(&self, x: &[f64], product: &mut [f64]) -> Result<(), LinkError> {
        let (space, width) = (&self.space, self.space.width());
        let of_block = |block: usize, input: &Local<f64>, sums: &mut Local<f64>| {
            let mut nodal = vec![0.0; width];
            for (position, &cell) in space.layout.blocks[block].cells.iter().enumerate() {
                let (weight, locals) = (self.weights[cell as usize], space.locals(block, position));
                if weight > 0.0 {
                    vectorised(
                        #[inline(always)]
                        |_| {
                            for (value, local) in nodal.iter_mut().zip(locals.clone()) {
                                *value = weight * input[local];
                            }
                            for (local, row) in locals.zip(self.mass.chunks_exact(width)) {
                                sums[local] += serial_dot(row, &nodal);
                            }
                        },
                    );
                }
            }
        };
        let contribute = |block: usize, sums: &mut Local<f64>| {
            space.with_block(block, x, None, |input| of_block(block, input, sums));
        };
        space.sweep(product, &contribute, &overwrite)
    }

    /// Collective: Chebyshev's iteration, around a way to relax a residual in place.
    fn iterate(
        &self,
        right: &[f64],
        (bottom, top): (f64, f64),
        relax: &dyn Fn(&mut [f64]),
    ) -> Result<Vec<f64>, LinkError> {
        let steps = ((top / bottom).sqrt() / 2.0 * (2.0 / ACCURACY).ln()).ceil() as usize;
        let [mut x, mut next, mut remainder] = [(); 3].map(|()| vec![0.0; right.len()]);
        for (k, step) in Step::sequence(bottom, top, true).take(steps).enumerate() {
            if k > 0 {
                self.multiply(&x, &mut remainder)?;
            }
            remainder.iter_mut().zip(right).for_each(|(r, right)| *r = right - *r);
            relax(&mut remainder);
            for_chunks(&mut next, &|first, next| {
                step.take(&x[first..], remainder[first..].iter().copied(), next)
            });
            std::mem::swap(&mut x, &mut next);
        }
        Ok(x)
    }

    /// Collective: the approximate inverse times a residual.
    pub fn solve(&self, right: &[f64]) -> Result<Vec<f64>, LinkError> {
        let mut x = self.iterate(right, self.spectrum, &|r| {
            r.iter_mut().zip(&self.inverse_diagonal).for_each(|(r, inverse)| *r *= inverse);
        })?;
        let Some(lines) = &self.lines else { return Ok(x) };
        let even = self.iterate(right, lines.spectrum, &|r| {
            let sums = lines.sums(r);
            lines.spread(|line| sums[line] * lines.inverses[line], r);
        })?;
        for (line, &region) in lines.unknowns.iter().zip(&lines.regions) {
            line.iter().for_each(|&k| x[k as usize] += lines.gains[region] * even[k as usize]);
        }
        // Workers that share a line may hold different lengths of it.
        self.space.halo.spread(&mut x).map(|()| x)
    }

    /// Collective: adds the term for those regions in which it pays. `squeeze` applies the true
    /// Schur complement, roughly.
    pub fn add_lines(
        &mut self,
        is_soft: &[bool],
        squeeze: impl FnOnce(&[f64]) -> Result<Vec<f64>, LinkError>,
    ) -> Result<(), LinkError> {
        let (mut lines, halo) = (self.find_lines(is_soft)?, &self.space.halo);
        let [mut rough, mut product] = [(); 2].map(|()| vec![0.0; halo.length]);
        let seed = u64::from(halo.context.team.rank()) << 40;
        lines.spread(|line| noise(seed + line as u64) * lines.inverses[line].sqrt(), &mut rough);
        halo.spread(&mut rough)?;
        self.multiply(&rough, &mut product)?;
        let (squeezed, mut sums) = (squeeze(&rough)?, vec![[0.0; 2]; is_soft.len()]);
        for (line, &region) in lines.unknowns.iter().zip(&lines.regions) {
            for k in line.iter().map(|&k| k as usize).filter(|&k| k < halo.owned) {
                sums[region][0] += rough[k] * product[k];
                sums[region][1] += rough[k] * squeezed[k];
            }
        }
        let sums = halo.context.team.sum(sums.into_flattened())?;
        let gain = |sums: &[f64]| match AIM * sums[0] / sums[1] - 1.0 {
            gain if gain > LEAST_GAIN && gain.is_finite() => gain,
            _ => 0.0,
        };
        lines.gains = sums.chunks(2).map(gain).collect();
        tracing::debug!(gains = ?lines.gains, "pressures along lines");
        self.lines = lines.gains.iter().any(|&gain| gain > 0.0).then_some(lines);
        Ok(())
    }

    /// Collective.
    fn find_lines(&self, is_soft: &[bool]) -> Result<Lines, LinkError> {
        let (space, cells, width) = (&self.space, &self.space.layout.cells, self.space.width());
        let edge_of = |cell: usize| {
            let (inner, outer) = cells.radial_edge(cell)?;
            is_soft[cells.regions[cell] as usize].then_some(4 * inner + outer)
        };
        let unknowns = radial_lines(space, edge_of, |unknown| unknown != ABSENT);
        let (mut line_of, mut regions) = (vec![ABSENT; space.length()], vec![0; unknowns.len()]);
        for (k, line) in unknowns.iter().enumerate() {
            line.iter().for_each(|&unknown| line_of[unknown as usize] = k);
        }
        for cell in (0..cells.count()).filter(|&cell| edge_of(cell).is_some()) {
            let own = space.unknowns_of(cell).map(|k| line_of[k]).filter(|&line| line != ABSENT);
            own.for_each(|line| regions[line] = cells.regions[cell] as usize);
        }
        let along = space.assemble(|(), cell, _, nodal| {
            if is_soft[cells.regions[cell] as usize] {
                let own: Vec<usize> = space.unknowns_of(cell).map(|k| line_of[k]).collect();
                for k in (0..width * width).filter(|k| own[k / width] == own[k % width]) {
                    nodal[k / width] += self.weights[cell] * self.mass[k];
                }
            }
        })?;
        let flat = Element::new(2, space.element.order(), space.element.kind);
        let (bottom, top) = spectrum(&mass_matrix(&flat));
        let (inverses, gains) = Default::default();
        let mut lines = Lines { unknowns, regions, inverses, spectrum: (bottom, 1.1 * top), gains };
        lines.inverses = lines.sums(&along).into_iter().map(f64::recip).collect();
        Ok(lines)
    }
}

impl Lines {
    fn sums(&self, x: &[f64]) -> Vec<f64> {
        self.unknowns
            .par_iter()
            .with_min_len(1024)
            .map(|line| line.iter().map(|&k| x[k as usize]).sum())
            .collect()
    }

    /// Gives each line its value, and the rest zero.
    fn spread(&self, value: impl Fn(usize) -> f64, x: &mut [f64]) {
        x.fill(0.0);
        for (k, line) in self.unknowns.iter().enumerate() {
            line.iter().for_each(|&unknown| x[unknown as usize] = value(k));
        }
    }
}
