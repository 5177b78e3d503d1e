//! Restarted GMRES, preconditioned from the left, in the norm of the preconditioner's definite part D.
//!
//! That norm is the energy's, so neither units nor contrasts matter, and the tolerance means what it
//! does for conjugate gradients. D is never applied: each z is kept with its D z.

use gravfem_loops::prelude::*;

use super::hessenberg::Hessenberg;
use super::{Ending, Iterate, Krylov, Limits, Observer, Start, zeros};
use crate::parallel::{Buffer, CHUNK, Halo, LinkError, Real, for_chunks, serial_dot};

/// The most vectors of a basis.
const RESTART: usize = 40;
/// Rounding parts z from its D z as fast as the residual falls. Past this gap it starts afresh.
const DRIFT: f64 = 0.03;
/// A negative Ritz value may mean a negative energy. So many are looked into, to these limits.
const MOST_SUSPECTS: usize = 4;
const OF_SUSPECT: Limits = Limits { tolerance: 1e-2, iterations: 200 };
/// A force of unit norm that does less work than this shows one.
const NEGATIVE_WORK: f64 = -0.03;
/// Sums over the basis go through the cache in pieces of this length.
const PIECE: usize = 2048;

/// Orthonormal vectors z, each with its D z.
struct Basis<'a, T> {
    halo: &'a Halo,
    pairs: Vec<[Buffer<'a, T>; 2]>,
    /// `[vector][earlier vector]`: their product, which only rounding keeps from zero.
    overlaps: Vec<Vec<f64>>,
}

impl<T: Real> Basis<'_, T> {
    /// Adds a pair over its norm, and leaves in it what was stored.
    fn push(&mut self, pair: [&mut [f64]; 2], norm: f64) {
        self.pairs.push(pair.map(|values| {
            let mut stored = self.halo.context.buffer::<T>(values.len());
            let chunks = stored.par_chunks_mut(CHUNK).zip(values.par_chunks_mut(CHUNK));
            chunks.for_each(|(stored, values)| {
                for (stored, value) in stored.iter_mut().zip(values) {
                    *stored = T::of(*value * norm.recip());
                    *value = stored.widen();
                }
            });
            stored
        }));
    }

    /// Adds so much of each z for `side` 0, or of each D z for 1.
    fn add(&self, side: usize, amounts: &[f64], x: &mut [f64]) {
        x.par_chunks_mut(PIECE).enumerate().with_min_len(4).for_each(|(piece, x)| {
            gravfem_mesh::wide::vectorised(
                #[inline(always)]
                |_| {
                    for (pair, amount) in self.pairs.iter().zip(amounts) {
                        for (x, term) in x.iter_mut().zip(&pair[side][piece * PIECE..]) {
                            *x += amount * term.widen();
                        }
                    }
                },
            );
        });
    }

    /// Collective: the part of each basis vector in a new one, and the gap between two ways of
    /// finding the last. Allowing for the overlaps makes it modified Gram–Schmidt, in one sum.
    fn parts(&mut self, last: &[f64], [z, dz]: [&[f64]; 2]) -> Result<(Vec<f64>, f64), LinkError> {
        let (count, owned) = (self.pairs.len(), self.halo.owned);
        let of_piece = |first: usize| {
            let range = first..owned.min(first + PIECE);
            let (last, z, dz) = (&last[range.clone()], &z[range.clone()], &dz[range.clone()]);
            let mut sums = Vec::with_capacity(2 * count + 1);
            gravfem_mesh::wide::vectorised(
                #[inline(always)]
                |_| {
                    for [_, dual] in &self.pairs {
                        sums.push(serial_dot(&dual[range.clone()], z));
                        sums.push(serial_dot(&dual[range.clone()], last));
                    }
                    sums.push(serial_dot(last, dz));
                },
            );
            sums
        };
        let pieces: Vec<_> = (0..owned).into_par_iter().step_by(PIECE).map(of_piece).collect();
        let own = (0..=2 * count).map(|k| pieces.iter().map(|sums| sums[k]).sum());
        let sums = self.halo.context.team.sum(own.collect())?;
        self.overlaps.push((0..count - 1).map(|k| sums[2 * k + 1]).collect());
        let mut parts: Vec<f64> = Vec::with_capacity(count + 1);
        for (k, overlaps) in self.overlaps.iter().enumerate() {
            parts.push(sums[2 * k] - serial_dot(overlaps, &parts));
        }
        Ok((parts, (sums[2 * count] - sums[2 * count - 2]).abs()))
    }
}

struct Gmres<'a, 'b> {
    krylov: &'a mut Krylov<'b>,
    right: Vec<f64>,
    limits: Limits,
    /// The preconditioned norm of the right-hand side, and its greatest entry over that.
    first: f64,
    scale: f64,
    found: Iterate,
    /// The last basis vector, the next, and its D z.
    work: [Vec<f64>; 3],
    most_suspects: usize,
}

pub(super) fn solve<T: Real>(
    krylov: &mut Krylov,
    start: Start,
    limits: Limits,
    observer: Observer,
) -> Result<Iterate, LinkError> {
    iterate::<T>(krylov, start, (limits, MOST_SUSPECTS), observer)
}

/// Collective. Any force does positive work on a stable body, whose pressure finds its own level.
fn does_negative_work<T: Real>(
    krylov: &mut Krylov,
    mut force: Vec<f64>,
) -> Result<bool, LinkError> {
    krylov.preconditioner.clear_pressure(&mut force);
    let start =
        Start { size: krylov.matrix.halo().greatest(&force)?, right: force.clone(), guess: None };
    let answer = iterate::<T>(krylov, start, (OF_SUSPECT, 0), &mut |_, _, _| {})?;
    let work = krylov.matrix.halo().dot(&force, &answer.x)?;
    tracing::debug!(work, iterations = answer.history.len(), "suspect");
    Ok(work < NEGATIVE_WORK)
}

fn iterate<T: Real>(
    krylov: &mut Krylov,
    Start { right, size, guess }: Start,
    (limits, most_suspects): (Limits, usize),
    observer: Observer,
) -> Result<Iterate, LinkError> {
    let (x, work) = (zeros(right.len()), [(); 3].map(|()| zeros(right.len())));
    let found = Iterate { x, history: vec![1.0], ending: Ending::Stalled };
    let mut gmres =
        Gmres { krylov, right, limits, first: size, scale: 1.0, found, work, most_suspects };
    let mut widenings = 0;
    let mut norm = gmres.restart(true, &mut widenings)?;
    (gmres.first, gmres.scale) = (norm, size / norm);
    if let Some(mut guess) = guess.filter(|_| norm > 0.0) {
        let alpha = gmres.krylov.best_multiple((&gmres.right, &guess), &mut gmres.work[2])?;
        guess.iter_mut().for_each(|value| *value *= alpha);
        gmres.found.x = guess;
        norm = gmres.restart(false, &mut widenings)?;
        // A saddle point's best multiple can do harm.
        if norm.is_nan() || norm > gmres.first {
            gmres.found.x.fill(0.0);
            norm = gmres.restart(true, &mut widenings)?;
        }
    }
    // Rounding may keep the true residual above a tolerance that the recurrence meets.
    let mut claims = 0;
    loop {
        let residual = if norm == 0.0 { 0.0 } else { norm / gmres.first };
        let history = &mut gmres.found.history;
        history.pop();
        history.push(residual);
        if residual <= limits.tolerance || (claims > 2 && residual < limits.tolerance.sqrt()) {
            return Ok(Iterate { ending: Ending::Converged, ..gmres.found });
        } else if history.len() > limits.iterations as usize || !residual.is_finite() {
            return Ok(gmres.found);
        }
        for force in gmres.cycle::<T>(norm, observer)? {
            if does_negative_work::<T>(gmres.krylov, force)? {
                return Ok(Iterate { ending: Ending::Indefinite, ..gmres.found });
            }
        }
        claims += usize::from(gmres.found.history.last() <= Some(&limits.tolerance));
        norm = gmres.restart(false, &mut widenings)?;
    }
}

impl Gmres<'_, '_> {
    /// Collective: puts the preconditioned residual among the work vectors, and returns its norm.
    fn restart(&mut self, is_zero: bool, widenings: &mut usize) -> Result<f64, LinkError> {
        let [_, z, dz] = &mut self.work;
        if is_zero {
            dz.copy_from_slice(&self.right);
        } else {
            self.krylov.matrix.apply(&self.found.x, dz)?;
            for_chunks(dz, &|first, dz| {
                dz.iter_mut().zip(&self.right[first..]).for_each(|(r, right)| *r = right - *r);
            });
        }
        let fall = self.found.history.last().map_or(1.0, |fall| fall.max(f64::EPSILON));
        let square =
            self.krylov.preconditioner.precondition(dz, self.scale * self.first * fall, z)?;
        if square < 0.0 && self.krylov.widen(widenings) {
            return self.restart(is_zero, widenings);
        }
        Ok(square.sqrt())
    }

    /// Collective: improves x from one basis. Returns D z for the Ritz vectors that are suspect.
    fn cycle<T: Real>(
        &mut self,
        mut norm: f64,
        observer: Observer,
    ) -> Result<Vec<Vec<f64>>, LinkError> {
        let (Krylov { matrix, preconditioner }, found) = (&*self.krylov, &mut self.found);
        let (halo, [last, z, dz]) = (matrix.halo(), &mut self.work);
        let mut basis = Basis::<T> { halo, pairs: Vec::new(), overlaps: Vec::new() };
        let mut hessenberg = Hessenberg::new(norm);
        while basis.pairs.len() < RESTART && found.history.len() <= self.limits.iterations as usize
        {
            basis.push([z, dz], norm);
            std::mem::swap(last, z);
            matrix.apply(last, dz)?;
            let square = preconditioner.precondition(dz, self.scale, z)?;
            let (mut parts, gap) = basis.parts(last, [z, dz])?;
            let opposite: Vec<f64> = parts.iter().map(|part| -part).collect();
            basis.add(0, &opposite, z);
            basis.add(1, &opposite, dz);
            norm = halo.dot(z, dz)?.abs().sqrt();
            parts.push(norm);
            hessenberg.push(parts);
            found.history.push(hessenberg.residual() / self.first);
            observer(found.history.len() as u32 - 1, hessenberg.residual() / self.first, &|| {
                let mut x = found.x.clone();
                basis.add(0, &hessenberg.solution(), &mut x);
                x
            });
            let is_sound = gap < DRIFT * square.sqrt() && norm > 0.0;
            if hessenberg.residual() / self.first <= self.limits.tolerance || !is_sound {
                break;
            }
        }
        basis.add(0, &hessenberg.solution(), &mut found.x);
        preconditioner.constrain(&mut found.x)?;
        let mut suspects = hessenberg.negative_ritz_vectors();
        suspects.truncate(self.most_suspects.min(2));
        self.most_suspects -= suspects.len();
        let force = |amounts: Vec<f64>| {
            let mut force = vec![0.0; found.x.len()];
            basis.add(1, &amounts, &mut force);
            force
        };
        Ok(suspects.into_iter().map(force).collect())
    }
}
