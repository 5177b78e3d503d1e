//! A body that relaxes, under a forcing exp(iωt).
//!
//! The complex system is the real one for |μ*|, plus the stress of μ* − |μ*|. GMRES takes the two parts of each
//! unknown side by side, and the real preconditioner on each, turned by half of the greatest phase of μ*.

use std::f64::consts::TAU;

use gravfem_loops::prelude::*;
use gravfem_mesh::{Complex, Point};

use super::history::Stepper;
use super::matter::Softening;
use super::points::{Deviator, Points, blend, square};
use super::relaxed::Relaxed;
use super::system::add_multiple;
use super::terms::Terms;
use crate::error::{SolveError, SourceFault};
use crate::krylov::{Krylov, Matrix, Method, Preconditioner};
use crate::parallel::{Halo, LinkError};
use crate::space::Space;

/// Arrays of two are the real and the imaginary part.
pub(super) struct Wave {
    x: [Vec<f64>; 2],
    accelerations: [[Point; 2]; 2],
    /// `[region]`: the mean power that is lost, over ω, in the solver's units.
    pub losses: Vec<f64>,
}

fn parted(both: &[f64]) -> [Vec<f64>; 2] {
    [0, 1].map(|part| both.par_chunks(2).map(|own| own[part]).collect())
}

/// Writes them side by side, times a factor.
fn join([re, im]: &[Vec<f64>; 2], factor: Complex, both: &mut [f64]) {
    both.par_chunks_mut(2).zip(re).zip(im).with_min_len(1024).for_each(|((own, &re), &im)| {
        let value = factor * Complex::new(re, im);
        own.copy_from_slice(&[value.re, value.im]);
    });
}

/// One part of the stress 2μ d.
fn stress(modulus: Complex, [re, im]: [&Deviator; 2], part: usize) -> Deviator {
    let [a, b] = if part == 0 { [modulus.re, -modulus.im] } else { [modulus.im, modulus.re] };
    blend((2.0 * a, re), (2.0 * b, im))
}

struct ComplexMatrix<'a> {
    real: &'a dyn Matrix,
    halo: Halo,
    points: (&'a Points, &'a Space),
    /// `[point]`: μ*.
    moduli: &'a [Complex],
    turn: Complex,
}

impl Matrix for ComplexMatrix<'_> {
    fn halo(&self) -> &Halo {
        &self.halo
    }

    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError> {
        let ((points, space), parts) = (self.points, parted(p));
        let ([re, im], mut products) = (
            parts.each_ref().map(|x| points.strains(space, x)),
            [vec![0.0; p.len() / 2], vec![0.0; p.len() / 2]],
        );
        for (part, (x, product)) in parts.iter().zip(&mut products).enumerate() {
            self.real.apply(x, product)?;
            let rest = |k: usize| {
                stress(self.moduli[k] - self.moduli[k].norm_sqr().sqrt(), [&re[k], &im[k]], part)
            };
            add_multiple(product, 1.0, &points.force(space, rest)?);
        }
        join(&products, self.turn, ap);
        self.halo.dot(p, ap)
    }
}

struct OnEachPart<'a>(&'a mut dyn Preconditioner);

impl OnEachPart<'_> {
    fn change(
        both: &mut [f64],
        mut change: impl FnMut(&mut [f64]) -> Result<(), LinkError>,
    ) -> Result<(), LinkError> {
        let mut parts = parted(both);
        parts.iter_mut().try_for_each(|own| change(own))?;
        join(&parts, Complex::ONE, both);
        Ok(())
    }
}

impl Preconditioner for OnEachPart<'_> {
    fn method(&self) -> Method {
        self.0.method()
    }

    fn update_direction(
        &self,
        _: &[f64],
        _: f64,
        _: &mut [f64],
        _: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError> {
        unreachable!("a body that relaxes has a pressure, and so takes GMRES")
    }

    fn precondition(&self, r: &mut [f64], size: f64, z: &mut [f64]) -> Result<f64, LinkError> {
        let (mut found, mut square) = ([(); 2].map(|()| vec![0.0; r.len() / 2]), 0.0);
        let mut parts = found.iter_mut();
        Self::change(r, |r| {
            self.0
                .precondition(r, size, parts.next().expect("there are two"))
                .map(|own| square += own)
        })?;
        join(&found, Complex::ONE, z);
        Ok(square)
    }

    fn constrain(&self, x: &mut [f64]) -> Result<(), LinkError> {
        Self::change(x, |own| self.0.constrain(own))
    }

    fn clear_pressure(&self, right: &mut [f64]) {
        let mut parts = parted(right);
        parts.iter_mut().for_each(|own| self.0.clear_pressure(own));
        join(&parts, Complex::ONE, right);
    }

    fn widen(&mut self) {
        self.0.widen();
    }
}

impl Stepper<'_, '_> {
    /// `[point]`: μ*, in the solver's unit.
    fn moduli(&self, period: f64) -> Vec<Complex> {
        let unit = self.case.matter().unit;
        self.points
            .all
            .par_iter()
            .map(|own| own.law.shear / unit * own.law.softening(Complex::I * TAU / period))
            .collect()
    }

    /// Collective.
    pub fn wave(&mut self, terms: &mut Terms, period: f64) -> Result<Wave, SolveError> {
        let (matter, moduli) =
            (self.case.matter().softened(Softening::Wave(TAU / period)), self.moduli(period));
        let body = self.case.body(self.poisson, self.bodies, matter)?.0;
        if !body.level.shifts.is_empty() {
            return Err(SourceFault::LooseCore.into());
        }
        let [re, im] = [0.0, -period / 4.0].map(|time| {
            let weights = Vec::from_iter(self.relaxing.terms.iter().map(|own| own.timing.at(time)));
            terms.sum((self.case, self.poisson), (matter, body), &weights)
        });
        let ([re, im], discretisation) = ([re?, im?], body.level.coupled.discretisation.clone());
        let (space, tally) = (&*discretisation.unknowns.space, &mut *self.tally);
        let team = &space.layout.context.team;
        let turn =
            Complex::cis(-team.max(moduli.iter().map(|own| own.arg()).fold(0.0, f64::max))? / 2.0);
        let (mut forces, limits) =
            (vec![0.0; 2 * space.length()], self.poisson.limits(matter.forcing.terms.tolerance));
        join(&[re.forces, im.forces], turn, &mut forces);
        let found = body.with_krylov(self.poisson, |Krylov { matrix: real, preconditioner }| {
            let Halo { context, first_shared, owned, length, .. } = real.halo().clone();
            // Only sums go through it, as each part is exchanged by itself.
            let halo = Halo {
                context,
                first_shared: 2 * first_shared,
                owned: 2 * owned,
                length: 2 * length,
                neighbours: Vec::new(),
            };
            let matrix =
                &ComplexMatrix { real, halo, points: (self.points, space), moduli: &moduli, turn };
            Krylov { matrix, preconditioner: &mut OnEachPart(preconditioner) }.solve(
                (forces, None),
                limits,
                &mut |_, residual, _| tally.count(residual),
            )
        });
        let found = body.accepted(found?)?;
        let (x, mut losses) = (parted(&found.x), vec![0.0; matter.forcing.parts.len()]);
        for strains in x.each_ref().map(|own| self.points.strains(space, own)) {
            for (k, (strain, point)) in strains.into_iter().zip(&self.points.all).enumerate() {
                losses[matter.region(self.points.cells[k / self.points.width])] +=
                    moduli[k].im * square(strain) * point.volume;
            }
        }
        tally.history = found.history;
        Ok(Wave {
            x,
            accelerations: [re.accelerations, im.accelerations],
            losses: team.sum(losses)?,
        })
    }

    /// The imaginary part at the first result, and the real one at the second.
    pub fn part_of(&self, wave: &Wave, period: f64) -> Relaxed {
        let (part, space) = (usize::from(self.relaxing.step == 0), &self.bodies.unknowns().space);
        let [re, im] = wave.x.each_ref().map(|own| self.points.strains(space, own));
        let (moduli, watts) = (self.moduli(period), TAU / period * self.case.matter().unit);
        let heating = |(modulus, re, im): (&Complex, &Deviator, &Deviator)| {
            [watts * modulus.im * (square(*re) + square(*im))]
        };
        let heating = (&moduli, &re, &im).into_par_iter().map(heating).collect();
        let stresses = (moduli, &re, &im)
            .into_par_iter()
            .map(|(modulus, re, im)| stress(modulus, [re, im], part))
            .collect();
        Relaxed {
            x: wave.x[part].clone(),
            rates: None,
            accelerations: wave.accelerations[part],
            softening: Softening::Wave(TAU / period),
            error: 0.0,
            strains: if part == 0 { re } else { im },
            stresses,
            heating,
        }
    }
}
