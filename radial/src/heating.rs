//! The mean power that a periodic tide or load leaves in a body.

use std::f64::consts::{PI, TAU};

use gravfem_loops::prelude::*;
use gravfem_mesh::Timing;
use gravfem_mesh::vector::{Matrix, Point, dot, scale};

use crate::element::Element;
use crate::legendre::RULE;
use crate::part::Pattern;
use crate::planet::Cause;
use crate::relaxation::Relaxation;
use crate::response::{Place, Purpose, RadialField};
use crate::scalar::Complex;
use crate::state::{Motion, State};
use crate::transform::Depth;

/// The last degree that counts, of a load that is no short series.
const LAST: usize = 256;
/// A difference of two works below this share of them is none.
const ROUNDING: f64 = 1e-11;
/// So many are followed at once.
const RAYS: usize = 256;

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
        let by_degree: Vec<Vec<f64>> = (0..last + 1).into_par_iter().map(of_degree).collect();
        heating.layers =
            (0..heating.layers.len()).map(|k| by_degree.iter().map(|own| own[k]).sum()).collect();
        let [whole, tail] =
            [0, 3 * last / 4].map(|first| by_degree[first..].iter().flatten().sum::<f64>());
        heating.tail = if is_long && whole > 0.0 { tail / whole } else { 0.0 };
        heating
    }
}

impl RadialField {
    /// Of a wave's real part, on a body that relaxes: the imaginary one, and the period.
    fn quarter_before(&self) -> Option<(Self, f64)> {
        let relaxation = &self.moment.as_ref()?.relaxation;
        let Timing::Wave(period, _) = relaxation.terms.first()?.1 else { return None };
        Some((relaxation.at(-period / 4.0, Vec::new()).ok()?, period))
    }

    /// What gives the mean heating in W/m³ at some places, from its states there. `None` unless it is periodic.
    pub fn heater(&self, purpose: Purpose) -> Option<impl Fn(&[Place], &[State]) -> Vec<f64>> {
        let (imaginary, period) = self.quarter_before()?;
        // The part of the one's shear stress that works on the other's strain.
        let work = |Motion { stress, .. }: &Motion, Motion { gradient, .. }: &Motion| {
            let trace = |own: &Matrix| own[0][0] + own[1][1] + own[2][2];
            (0..3).map(|k| dot(stress[k], gradient[k])).sum::<f64>()
                - trace(stress) * trace(gradient) / 3.0
        };
        Some(move |places: &[Place], real: &[State]| {
            let heating = |(im, re): (State, &State)| {
                let [a, b] = im
                    .motion
                    .zip(re.motion)
                    .map_or([0.0; 2], |(im, re)| [work(&im, &re), work(&re, &im)]);
                if a - b > ROUNDING * a.abs() { PI / period * (a - b) } else { 0.0 }
            };
            imaginary.at(places, purpose).into_iter().zip(real).map(heating).collect()
        })
    }

    /// That heating under each of some directions, in W for each square metre of the surface.
    pub fn heat_flux(&self, directions: &[Point]) -> Option<Vec<f64>> {
        let (planet, heater) = (&*self.planet, self.heater(Purpose::Map)?);
        let relaxing =
            planet.elements.iter().filter(|own| own.interval.relaxation_times().next().is_some());
        let of_element = |own: &Element| {
            let (half, bottom, layer) = ((own.top - own.bottom) / 2.0, own.bottom, own.layer);
            RULE.iter().map(move |&(x, weight)| {
                (bottom + half * (x + 1.0), layer, weight * half * planet.metres)
            })
        };
        let radii = Vec::from_iter(relaxing.flat_map(of_element));
        let of_rays = |rays: &[Point]| {
            let of_ray = |&ray| {
                radii
                    .iter()
                    .map(move |&(r, layer, _)| (planet.sphere.place(scale(ray, r)), Some(layer)))
            };
            let places = Vec::from_iter(rays.iter().flat_map(of_ray));
            let heating = heater(&places, &self.at(&places, Purpose::Map));
            let flux = |k: usize| {
                radii
                    .iter()
                    .zip(&heating[k * radii.len()..])
                    .map(|((r, _, weight), own)| r * r * weight * own)
                    .sum()
            };
            Vec::<f64>::from_iter((0..rays.len()).map(flux))
        };
        Some(directions.chunks(RAYS).flat_map(of_rays).collect())
    }
}
