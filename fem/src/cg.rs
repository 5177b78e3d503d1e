//! Preconditioned conjugate gradients.

use rayon::prelude::*;

use crate::error::SolveError;
use crate::parallel::{CHUNK, Halo, LinkError};

/// How often the smoothers are made more cautious before the solve is given up.
const RESTARTS: usize = 4;
/// A guess whose best multiple is this near 1 is taken as it is.
const WHOLE_GUESS: f64 = 1e-3;
/// The residual's scale follows its fall this far, which is past the precision of f64.
const DEEPEST_FALL: f64 = 1e-18;

/// A symmetric matrix.
pub(crate) trait Matrix {
    fn halo(&self) -> &Halo;

    /// Collective: finds Ap, and returns p·Ap, whose sum travels with the halo.
    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError>;
}

/// A preconditioner, as the iteration sees it.
pub(crate) trait Direction {
    /// Collective: sets p = z + β p, where z is the preconditioned r, and returns r·z, from which
    /// `beta` finds β. `size` is the rough size of r, which keeps f32 in range.
    fn update_direction(
        &self,
        depth: usize,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError>;

    /// Makes the smoothers more cautious, after an eigenvalue turned out to be underestimated.
    fn widen(&mut self);
}

/// For A x = b: r is the residual, z the preconditioned residual and p the direction.
pub(crate) struct Cg<'a> {
    system: &'a dyn Matrix,
    preconditioner: &'a mut dyn Direction,
    depth: usize,
    pub x: Vec<f64>,
    r: Vec<f64>,
    p: Vec<f64>,
    ap: Vec<f64>,
    /// The greatest entry of b.
    b_size: f64,
    /// r·z for x = 0, and now.
    first_rz: f64,
    rz: f64,
    restarts: usize,
    /// Whether a direction of negative energy has shown.
    pub is_indefinite: bool,
}

impl<'a> Cg<'a> {
    /// Collective: starts from zero. `depth` is the preconditioner's for this system's order.
    pub fn new(
        system: &'a dyn Matrix,
        preconditioner: &'a mut dyn Direction,
        depth: usize,
        b: Vec<f64>,
    ) -> Result<Self, LinkError> {
        let b_size = system.halo().greatest(&b)?;
        // Untouched pages that are read before they are written fault twice.
        let [x, p, ap] = [(); 3].map(|()| rayon::iter::repeat_n(0.0, b.len()).collect());
        let mut cg = Self {
            system,
            preconditioner,
            depth,
            x,
            r: b,
            p,
            ap,
            b_size,
            first_rz: 0.0,
            rz: 0.0,
            restarts: 0,
            is_indefinite: false,
        };
        if b_size > 0.0 {
            cg.turn(false)?;
            cg.first_rz = cg.rz;
        }
        Ok(cg)
    }

    /// Collective: goes on from a guess. Progress is still measured from zero.
    pub fn jump_to(&mut self, guess: Vec<f64>) -> Result<(), LinkError> {
        if self.first_rz > 0.0 {
            self.p = guess;
            let pap = self.system.apply(&self.p, &mut self.ap)?;
            // The best multiple of the guess can do no harm, however wrong the guess is.
            let alpha = self.system.halo().dot(&self.p, &self.r)? / pap;
            if alpha.is_finite() {
                self.advance(if (alpha - 1.0).abs() < WHOLE_GUESS { 1.0 } else { alpha });
            }
            self.p.fill(0.0);
            self.turn(false)?;
        }
        Ok(())
    }

    /// NaN after a breakdown.
    pub fn relative_residual(&self) -> f64 {
        if self.first_rz == 0.0 { 0.0 } else { (self.rz / self.first_rz).sqrt() }
    }

    /// Collective: moves along p by α = r·z / p·Ap.
    fn step(&mut self) -> Result<(), LinkError> {
        let pap = self.system.apply(&self.p, &mut self.ap)?;
        self.is_indefinite |= pap < 0.0;
        self.advance(self.rz / pap);
        Ok(())
    }

    /// x += α p, and r −= α Ap.
    fn advance(&mut self, alpha: f64) {
        let targets = self.x.par_chunks_mut(CHUNK).zip(self.r.par_chunks_mut(CHUNK));
        let steps = self.p.par_chunks(CHUNK).zip(self.ap.par_chunks(CHUNK));
        targets.zip(steps).for_each(|((x, r), (p, ap))| {
            x.iter_mut().zip(p).for_each(|(x, p)| *x += alpha * p);
            r.iter_mut().zip(ap).for_each(|(r, ap)| *r -= alpha * ap);
        });
    }

    /// Collective: p = z + β p, where β is r·z over the last r·z if `conjugate`, and else zero.
    fn turn(&mut self, conjugate: bool) -> Result<(), LinkError> {
        let fall = if conjugate { self.relative_residual().max(DEEPEST_FALL) } else { 1.0 };
        let last_rz = self.rz;
        let beta = |rz: f64| if conjugate { rz / last_rz } else { 0.0 };
        self.rz = self.preconditioner.update_direction(
            self.depth,
            &self.r,
            self.b_size * fall,
            &mut self.p,
            &beta,
        )?;
        if self.rz < 0.0 && self.restarts < RESTARTS {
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
            if residual <= tolerance && !self.is_indefinite {
                break;
            }
            if iterations == most || !residual.is_finite() || self.is_indefinite {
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
