//! The shifts of the solids that float inside a fluid.
//!
//! Buoyancy holds a dense core firmly, and its shift is a soft mode of the iteration. A lighter one
//! may have no place of rest, or an unstable one. Its shift is held in the iteration, and solved for
//! apart, as a term of low rank.

use super::blocks::{Blocks, Cycles, stable};
use super::mass::Mass;
use super::modes::basis_vector;
use super::system::{BlockMatrix, Coupled, add_multiple};
use super::unknowns::Unknowns;
use crate::error::SolveError;
use crate::krylov::{Ending, Krylov, Limits, Matrix};
use crate::multigrid::RIGID;
use crate::parallel::LinkError;
use crate::system::System;

/// A shift whose energy is below this share of the solid's own pull is neutral, and stays held.
const NEUTRAL: f64 = 1e-5;
/// The body takes back some of a shift's energy by deforming and by its pull. The shift is firm if
/// that is below this share by one cycle, or else by a rough solve: each has its tolerance and its share.
const FIRM: f64 = 0.4;
const TRIALS: [[f64; 2]; 2] = [[0.2, 0.7], [0.03, 1.0]];
const MOST_ITERATIONS: u32 = 50;

/// A shift, with all else in equilibrium, and orthogonal in energy to those before it.
struct Shift {
    solid: usize,
    motion: Vec<f64>,
    energy: f64,
}

#[derive(Default)]
pub(super) struct Shifts(Vec<Shift>);

/// Collective: a motion with these measures of a solid's shift, its forces, and its energy.
fn shifted(
    matrix: &BlockMatrix,
    solid: usize,
    measures: &[f64],
) -> Result<(Vec<f64>, Vec<f64>, f64), LinkError> {
    let modes = &matrix.coupled.modes;
    let [mut x, mut forces] = [(); 2].map(|()| vec![0.0; modes.halo.length]);
    let mut all = vec![0.0; modes.softness.len()];
    all[RIGID * solid..][..3].copy_from_slice(measures);
    modes.add_measured(&all, &mut x);
    matrix.apply(&x, &mut forces).map(|energy| (x, forces, energy))
}

/// Collective: that of a solid's rigid shift, if it is firm.
fn firm_energy(
    matrix: &BlockMatrix,
    cycles: &mut Cycles,
    (solid, neutral): (usize, f64),
) -> Result<Option<f64>, LinkError> {
    let (_, forces, energy) = shifted(matrix, solid, &[3f64.sqrt().recip(); 3])?;
    let coupled = matrix.coupled;
    if energy <= neutral {
        return Ok(None);
    } else if cycles.answer(coupled, &forces)?.1 < FIRM * energy {
        return Ok(Some(energy));
    }
    let mut krylov = Krylov { matrix, preconditioner: &mut Blocks { coupled, cycles } };
    for [tolerance, share] in TRIALS {
        let found =
            krylov.invert(forces.clone(), Limits { tolerance, iterations: MOST_ITERATIONS })?;
        let relief = matrix.halo().dot(&forces, &found.x)?;
        tracing::debug!(solid, energy, relief, iterations = found.history.len() - 1, "shift");
        if found.ending == Ending::Converged && relief < share * energy {
            return Ok(Some(energy));
        }
    }
    Ok(None)
}

impl Shifts {
    /// Collective: frees the firm shifts, and solves for the others.
    pub fn new(
        (coupled, gravity): (&mut Coupled, &System),
        (cycles, limits): (&mut Cycles, Limits),
        mass: &Mass,
    ) -> Result<Self, SolveError> {
        let (mut loose, mut shifts) = (Vec::new(), Vec::<Shift>::new());
        for solid in 1..mass.solids.len() {
            // Its measure is the mass times the shift.
            let neutral = NEUTRAL / mass.solids[solid].volume;
            if let Some(energy) =
                firm_energy(&BlockMatrix { coupled, gravity }, cycles, (solid, neutral))?
            {
                coupled.modes.softness[RIGID * solid..][..3].fill(energy.recip());
            } else {
                loose.push(solid);
            }
        }
        let matrix = &BlockMatrix { coupled, gravity };
        let mut krylov = Krylov { matrix, preconditioner: &mut Blocks { coupled, cycles } };
        for (solid, axis) in loose.into_iter().flat_map(|k| (0..3).map(move |axis| (k, axis))) {
            let (mut motion, mut forces, rigid) = shifted(matrix, solid, &basis_vector(3, axis))?;
            let relieved = krylov.invert(forces.clone(), limits)?;
            tracing::debug!(solid, axis, iterations = relieved.history.len() - 1, "loose shift");
            add_multiple(&mut motion, -1.0, &stable(relieved)?.x);
            matrix.apply(&motion, &mut forces)?;
            for earlier in &shifts {
                let part = matrix.halo().dot(&earlier.motion, &forces)? / earlier.energy;
                add_multiple(&mut motion, -part, &earlier.motion);
            }
            let energy = matrix.apply(&motion, &mut forces)?;
            if energy.abs().max(rigid.abs()) > NEUTRAL / mass.solids[solid].volume {
                shifts.push(Shift { solid, motion, energy });
            }
        }
        Ok(Self(shifts))
    }

    /// Collective: adds the shifts that some forces cause.
    pub fn add(&self, coupled: &Coupled, forces: &[f64], x: &mut [f64]) -> Result<(), LinkError> {
        for Shift { motion, energy, .. } in &self.0 {
            add_multiple(x, coupled.modes.halo.dot(motion, forces)? / energy, motion);
        }
        Ok(())
    }

    /// Collective: the same at the next order.
    pub fn raised(&self, from: &Unknowns, to: &Unknowns) -> Result<Self, LinkError> {
        let raised = |own: &Shift| Ok(Shift { motion: to.raised(from, &own.motion)?, ..*own });
        self.0.iter().map(raised).collect::<Result<_, _>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The solids that would drift off.
    pub fn unstable(&self) -> Vec<u32> {
        let mut solids: Vec<u32> =
            self.0.iter().filter(|own| own.energy < 0.0).map(|own| own.solid as u32).collect();
        solids.dedup();
        solids
    }
}
