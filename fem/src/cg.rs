//! Preconditioned conjugate gradients.

use rayon::prelude::*;

use crate::error::SolveError;
use crate::multigrid::Preconditioner;
use crate::parallel::{CHUNK, LinkError};
use crate::system::System;

/// How often the smoothers are made more cautious before the solve is given up.
const RESTARTS: usize = 4;

pub(crate) struct Cg<'a> {
    system: &'a System,
    preconditioner: &'a mut dyn Preconditioner,
    depth: usize,
    pub x: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
    /// The residual's greatest entry at the start, and its preconditioned square then and now.
    first_size: f64,
    first_square: f64,
    square: f64,
    restarts: usize,
}

impl<'a> Cg<'a> {
    /// Collective: starts from zero. `depth` is the preconditioner's for this system's order.
    pub fn new(
        system: &'a System,
        preconditioner: &'a mut dyn Preconditioner,
        depth: usize,
        right: Vec<f64>,
    ) -> Result<Self, LinkError> {
        let first_size = system.space.halo.greatest(&right)?;
        let [x, direction, image] = [(); 3].map(|()| vec![0.0; right.len()]);
        let mut cg = Self {
            system,
            preconditioner,
            depth,
            x,
            residual: right,
            direction,
            image,
            first_size,
            first_square: 0.0,
            square: 0.0,
            restarts: 0,
        };
        if first_size > 0.0 {
            cg.turn(false)?;
            cg.first_square = cg.square;
        }
        Ok(cg)
    }

    /// Collective: goes on from a guess. Progress is still measured from zero.
    pub fn jump_to(&mut self, guess: Vec<f64>) -> Result<(), LinkError> {
        if self.first_square > 0.0 {
            self.direction = guess;
            self.system.apply(&self.direction, &mut self.image)?;
            // The best multiple of the guess can do no harm, however wrong the guess is.
            let halo = &self.system.space.halo;
            let length = halo.dot(&self.direction, &self.residual)?
                / halo.dot(&self.direction, &self.image)?;
            if length.is_finite() {
                self.advance(if (length - 1.0).abs() < 1e-3 { 1.0 } else { length });
            }
            self.direction.fill(0.0);
            self.turn(false)?;
        }
        Ok(())
    }

    /// NaN after a breakdown.
    pub fn relative_residual(&self) -> f64 {
        if self.first_square == 0.0 { 0.0 } else { (self.square / self.first_square).sqrt() }
    }

    /// Collective: moves along the direction.
    fn step(&mut self) -> Result<(), LinkError> {
        self.system.apply(&self.direction, &mut self.image)?;
        let curvature = self.system.space.halo.dot(&self.direction, &self.image)?;
        self.advance(self.square / curvature);
        Ok(())
    }

    fn advance(&mut self, length: f64) {
        let targets = self.x.par_chunks_mut(CHUNK).zip(self.residual.par_chunks_mut(CHUNK));
        let steps = self.direction.par_chunks(CHUNK).zip(self.image.par_chunks(CHUNK));
        targets.zip(steps).for_each(|((x, residual), (direction, image))| {
            x.iter_mut().zip(direction).for_each(|(x, p)| *x += length * p);
            residual.iter_mut().zip(image).for_each(|(r, q)| *r -= length * q);
        });
    }

    /// Collective: finds the next direction, conjugate to the last if `conjugate`.
    fn turn(&mut self, conjugate: bool) -> Result<(), LinkError> {
        let fall = if conjugate { self.relative_residual().max(1e-18) } else { 1.0 };
        let last = self.square;
        let multiple = |square: f64| if conjugate { square / last } else { 0.0 };
        self.square = self.preconditioner.update_direction(
            self.depth,
            &self.residual,
            self.first_size * fall,
            &mut self.direction,
            &multiple,
        )?;
        if self.square < 0.0 && self.restarts < RESTARTS {
            tracing::warn!("the preconditioner is not definite; restarting with gentler smoothers");
            self.restarts += 1;
            self.preconditioner.widen();
            return self.turn(false);
        }
        Ok(())
    }

    /// Collective: iterates to the tolerance, and returns the history of the relative residual.
    pub fn converge(
        &mut self,
        tolerance: f64,
        most: u32,
        observe: &mut dyn FnMut(u32, f64, &[f64]),
    ) -> Result<Vec<f64>, SolveError> {
        let mut history = vec![self.relative_residual()];
        for iterations in 0.. {
            let residual = self.relative_residual();
            if residual <= tolerance {
                break;
            }
            if iterations == most || !residual.is_finite() {
                let residual = history.into_iter().fold(1.0, f64::min);
                return Err(SolveError::NotConverged { iterations, residual });
            }
            self.step()?;
            self.turn(true)?;
            history.push(self.relative_residual());
            observe(iterations + 1, self.relative_residual(), &self.x);
        }
        Ok(history)
    }
}
