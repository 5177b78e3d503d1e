//! Preconditioned conjugate gradients.

use gravfem_loops::prelude::*;

use super::{Ending, Iterate, Krylov, Limits, Observer, Start, zeros};
use crate::parallel::{CHUNK, LinkError};

/// The residual's scale follows its fall this far, which is past the precision of f64.
const DEEPEST_FALL: f64 = 1e-18;

/// For A x = b: r is the residual, z the preconditioned residual and p the direction.
struct Cg<'a, 'b> {
    krylov: &'a mut Krylov<'b>,
    x: Vec<f64>,
    r: Vec<f64>,
    p: Vec<f64>,
    ap: Vec<f64>,
    /// The greatest entry of b.
    b_size: f64,
    /// r·z for x = 0, and now.
    first_rz: f64,
    rz: f64,
    widenings: usize,
}

pub(super) fn solve(
    krylov: &mut Krylov,
    Start { right, size, guess }: Start,
    limits: Limits,
    observer: Observer,
) -> Result<Iterate, LinkError> {
    let [x, p, ap] = [(); 3].map(|()| zeros(right.len()));
    let mut cg =
        Cg { krylov, x, r: right, p, ap, b_size: size, first_rz: 0.0, rz: 0.0, widenings: 0 };
    cg.turn(false)?;
    cg.first_rz = cg.rz;
    if let Some(guess) = guess.filter(|_| cg.first_rz > 0.0) {
        cg.jump_to(guess)?;
    }
    let mut history = vec![cg.relative_residual()];
    let ending = loop {
        let (iterations, residual) = (history.len() as u32 - 1, cg.relative_residual());
        if residual <= limits.tolerance {
            break Ending::Converged;
        } else if iterations == limits.iterations || !residual.is_finite() {
            break Ending::Stalled;
        }
        let pap = cg.krylov.matrix.apply(&cg.p, &mut cg.ap)?;
        if pap < 0.0 {
            break Ending::Indefinite;
        }
        cg.advance(cg.rz / pap);
        cg.turn(true)?;
        history.push(cg.relative_residual());
        observer(iterations + 1, cg.relative_residual(), &|| cg.x.clone());
    };
    Ok(Iterate { x: cg.x, history, ending })
}

impl Cg<'_, '_> {
    /// Collective: goes on from a guess. Progress is still measured from zero.
    fn jump_to(&mut self, guess: Vec<f64>) -> Result<(), LinkError> {
        self.p = guess;
        let alpha = self.krylov.best_multiple((&self.r, &self.p), &mut self.ap)?;
        if alpha != 0.0 {
            self.advance(alpha);
        }
        self.p.fill(0.0);
        self.turn(false)
    }

    /// NaN after a breakdown.
    fn relative_residual(&self) -> f64 {
        if self.first_rz == 0.0 { 0.0 } else { (self.rz / self.first_rz).sqrt() }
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
        let (preconditioner, size) = (&self.krylov.preconditioner, self.b_size * fall);
        self.rz = preconditioner.update_direction(&self.r, size, &mut self.p, &beta)?;
        if self.rz < 0.0 && self.krylov.widen(&mut self.widenings) {
            return self.turn(false);
        }
        Ok(())
    }
}
