//! The mean power that a periodic tide or load leaves in a body.

use std::f64::consts::TAU;

use gravfem_mesh::Timing;
use rayon::prelude::*;

use crate::legendre::RULE;
use crate::part::Pattern;
use crate::planet::Cause;
use crate::relaxation::Relaxation;
use crate::scalar::Complex;
use crate::transform::Depth;

/// The last degree that counts, of a load that is no short series.
const LAST: usize = 256;

#[derive(Default)]
pub struct Heating {
    /// `[layer]`, in W.
    pub layers: Vec<f64>,
    /// The share of it in the last quarter of the degrees, if the forcing goes on beyond them.
    pub tail: f64,
}

impl Relaxation {
    pub fn heating(&self, period: f64) -> Heating {
        let (planet, omega) = (&*self.planet, TAU / period);
        let mut heating = Heating {
            layers: vec![0.0; planet.elements.last().map_or(0, |own| own.layer + 1)],
            tail: 0.0,
        };
        if planet.relaxation_times().is_none() {
            return heating;
        }
        let is_long = self.terms.iter().any(|own| matches!(own.0.pattern.0, Pattern::Tiles(..)));
        let last = if is_long { LAST } else { crate::series::LONGEST };
        let mut amplitudes = [(); 2].map(|()| vec![Complex::ZERO; (last + 1).pow(2)]);
        for (part, timing) in &self.terms {
            let &Timing::Wave(_, [re, im]) = timing else { continue };
            let sums = amplitudes[part.cause as usize].iter_mut();
            sums.zip(part.terms(planet, last))
                .for_each(|(sum, term)| *sum += term * Complex::new(re, im));
        }
        let softened = planet.softened(Complex::I * omega);
        let of_degree = |degree: usize| {
            let (own, l) = (
                amplitudes.each_ref().map(|all| &all[degree.pow(2)..(degree + 1).pow(2)]),
                degree as f64,
            );
            let pairs = [(0, 0), (0, 1), (1, 0), (1, 1)];
            let products = pairs.map(|(i, j)| {
                own[i].iter().zip(own[j]).map(|(a, b)| a * b.conj()).sum::<Complex>()
            });
            let mut layers = vec![0.0; heating.layers.len()];
            if products == [Complex::ZERO; 4] {
                return layers;
            }
            let modes = [Cause::Load, Cause::Tide]
                .map(|cause| planet.substituted::<Complex>(&softened, &[l], cause, Depth::Whole).0);
            let squares =
                [2.0 / 3.0, l * (l + 1.0) / 2.0, (l - 1.0) * l * (l + 1.0) * (l + 2.0) / 2.0];
            for (k, (element, softened)) in planet.elements.iter().zip(&softened).enumerate() {
                let Some(softened) = softened.as_ref().filter(|_| !modes[0].unknowns[k].is_empty())
                else {
                    continue;
                };
                let strains = modes.each_ref().map(|own| element.strains(&own.unknowns[k][0], l));
                let (half, shear) = (
                    (element.top - element.bottom) / 2.0,
                    element.interval.properties[2].unwrap_or_default(),
                );
                for (point, &(x, weight)) in RULE.iter().enumerate() {
                    let of_pair = |(&(i, j), product): (&(usize, usize), Complex)| {
                        (product
                            * (0..3)
                                .map(|n| {
                                    squares[n] * strains[i][n][point] * strains[j][n][point].conj()
                                })
                                .sum::<Complex>())
                        .re
                    };
                    let square =
                        pairs.iter().zip(products).map(of_pair).sum::<f64>() / planet.unit.powi(2);
                    let volume = weight
                        * half
                        * (element.bottom + half * (x + 1.0)).powi(2)
                        * planet.metres.powi(3);
                    layers[element.layer] +=
                        omega * shear[point] * softened.factors[point].im * square * volume;
                }
            }
            layers
        };
        let by_degree: Vec<Vec<f64>> = (0..=last).into_par_iter().map(of_degree).collect();
        heating.layers =
            (0..heating.layers.len()).map(|k| by_degree.iter().map(|own| own[k]).sum()).collect();
        let [whole, tail] =
            [0, 3 * last / 4].map(|first| by_degree[first..].iter().flatten().sum::<f64>());
        heating.tail = if is_long && whole > 0.0 { tail / whole } else { 0.0 };
        heating
    }
}
