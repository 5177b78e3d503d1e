//! The one driver of every linear solve: conjugate gradients for a definite system, and GMRES for
//! one with a pressure.

mod cg;
mod gmres;
mod hessenberg;

use crate::error::SolveError;
use crate::parallel::{Halo, LinkError};

/// A guess whose best multiple is this near 1 is taken as it is.
const WHOLE_GUESS: f64 = 1e-3;
/// How often the smoothers are made more cautious before the solve is given up.
const RESTARTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    ConjugateGradients,
    /// With whether its basis needs f64.
    Gmres {
        is_double: bool,
    },
}

/// A symmetric matrix.
pub(crate) trait Matrix {
    fn halo(&self) -> &Halo;

    /// Collective: finds Ap, and returns p·Ap, whose sum travels with the halo.
    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError>;
}

/// In each call, `size` is the rough size of r, which keeps f32 in range.
pub(crate) trait Preconditioner {
    fn method(&self) -> Method {
        Method::ConjugateGradients
    }

    /// Collective: sets p = z + β p, where z is the preconditioned r, and returns r·z, from which
    /// `beta` finds β.
    fn update_direction(
        &self,
        r: &[f64],
        size: f64,
        p: &mut [f64],
        beta: &dyn Fn(f64) -> f64,
    ) -> Result<f64, LinkError>;

    /// Collective: finds z, turns r into D z, and returns z·D z. D is the definite part of the
    /// preconditioner, so all of a symmetric one.
    fn precondition(&self, r: &mut [f64], size: f64, z: &mut [f64]) -> Result<f64, LinkError> {
        z.fill(0.0);
        self.update_direction(r, size, z, &|_| 0.0)
    }

    /// Collective: takes out of x what rounding has put where no z reaches.
    fn constrain(&self, _x: &mut [f64]) -> Result<(), LinkError> {
        Ok(())
    }

    /// Clears the rows of a right-hand side that belong to a pressure.
    fn clear_pressure(&self, _right: &mut [f64]) {}

    /// Makes the smoothers more cautious, after an eigenvalue turned out to be underestimated.
    fn widen(&mut self);
}

/// Called after each iteration with its number, the relative residual, and a way to get the iterate.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(u32, f64, &dyn Fn() -> Vec<f64>);

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// The fall of the preconditioned residual norm, from that of a zero guess.
    pub tolerance: f64,
    pub iterations: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    Stalled,
    /// A direction of negative energy has shown.
    Indefinite,
}

pub(crate) struct Iterate {
    pub x: Vec<f64>,
    /// The relative residual before the first iteration and after each.
    pub history: Vec<f64>,
    pub ending: Ending,
}

impl Iterate {
    pub fn converged(self) -> Result<Self, SolveError> {
        if self.ending == Ending::Converged {
            return Ok(self);
        }
        let iterations = self.history.len() as u32 - 1;
        Err(SolveError::NotConverged {
            iterations,
            residual: self.history.into_iter().fold(1.0, f64::min),
        })
    }
}

/// A x = b, for any b.
pub(crate) struct Krylov<'a> {
    pub matrix: &'a dyn Matrix,
    pub preconditioner: &'a mut dyn Preconditioner,
}

impl Krylov<'_> {
    /// Collective. Either every worker has a guess, or none has.
    pub fn solve(
        &mut self,
        (right, guess): (Vec<f64>, Option<Vec<f64>>),
        limits: Limits,
        observer: Observer,
    ) -> Result<Iterate, LinkError> {
        let size = self.matrix.halo().greatest(&right)?;
        if size == 0.0 {
            let (history, ending) = (vec![0.0], Ending::Converged);
            return Ok(Iterate { x: right, history, ending });
        }
        let start = Start { right, size, guess };
        match self.preconditioner.method() {
            Method::ConjugateGradients => cg::solve(self, start, limits, observer),
            Method::Gmres { is_double: false } => {
                gmres::solve::<f32>(self, start, limits, observer)
            }
            Method::Gmres { is_double: true } => gmres::solve::<f64>(self, start, limits, observer),
        }
    }

    /// Collective: from zero, and unobserved.
    pub fn invert(&mut self, right: Vec<f64>, limits: Limits) -> Result<Iterate, LinkError> {
        self.solve((right, None), limits, &mut |_, _, _| {})
    }

    /// Collective: the best multiple of a guess, which can do no harm however wrong the guess is.
    /// It also finds the guess's product.
    fn best_multiple(
        &self,
        (right, guess): (&[f64], &[f64]),
        product: &mut [f64],
    ) -> Result<f64, LinkError> {
        let energy = self.matrix.apply(guess, product)?;
        Ok(match self.matrix.halo().dot(guess, right)? / energy {
            alpha if (alpha - 1.0).abs() < WHOLE_GUESS => 1.0,
            alpha if alpha.is_finite() => alpha,
            _ => 0.0,
        })
    }

    /// Whether it was not too often already.
    fn widen(&mut self, times: &mut usize) -> bool {
        *times += 1;
        if *times <= RESTARTS {
            tracing::warn!("the preconditioner is not definite; restarting with gentler smoothers");
            self.preconditioner.widen();
        }
        *times <= RESTARTS
    }
}

struct Start {
    right: Vec<f64>,
    /// Its greatest entry.
    size: f64,
    guess: Option<Vec<f64>>,
}

/// Untouched pages that are read before they are written fault twice.
fn zeros(length: usize) -> Vec<f64> {
    use gravfem_loops::prelude::*;
    rayon::iter::repeat_n(0.0, length).collect()
}
