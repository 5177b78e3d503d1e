use std::sync::{Arc, OnceLock};

use gravfem_fem::{CaseReport, Potential};
use gravfem_mesh::Locator;
use gravfem_mesh::vector::norm;

use super::solver::Shared;
use crate::error::Error;
use crate::results::{Outside, Scratch};

/// The field at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// φ, in m²/s².
    pub potential: f64,
    /// −∇φ, in m/s².
    pub gravity: [f64; 3],
}

/// A potential on all of space. It outlives its solver, and can be read from many threads.
pub struct Solution {
    pub(super) shared: Arc<Shared>,
    pub(super) potential: Potential,
    pub(super) report: CaseReport,
    pub(super) outside: OnceLock<Outside>,
}

impl Solution {
    /// The field at a point in the mesh's unit of length, inside the outer sphere or beyond it.
    /// Beyond it, only the DtN and multipole exteriors give the true field.
    pub fn at(&self, point: [f64; 3]) -> Result<Sample, Error> {
        let Shared { domain, evaluator, locator } = &*self.shared;
        let in_ball = domain.frame.to_ball(point);
        if !norm(in_ball).is_finite() || (domain.cells.dim == 2 && in_ball[2] != 0.0) {
            return Err(Error::input(
                format!("{point:?} is no point of this space"),
                "give finite coordinates, with z = 0 in 2D",
            ));
        }
        let value = if norm(in_ball) > 1.0 {
            let CaseReport { lmax, surface, logarithm, .. } = &self.report;
            self.outside
                .get_or_init(|| Outside::new(domain, *lmax, surface, *logarithm))
                .at(in_ball, &mut Vec::new())
        } else {
            let location =
                locator.get_or_init(|| Locator::new(&domain.cells)).locate(&domain.cells, in_ball);
            let location = location
                .ok_or_else(|| Error::failure(format!("no cell holds the point {point:?}")))?;
            let cell = location.cell as usize;
            let values = self.potential.cell_values(cell..cell + 1);
            evaluator.in_cell(domain, cell, &values, &mut Scratch::default()).at(location.at)
        };
        Ok(Sample { potential: value.potential, gravity: value.gravity })
    }

    /// The potential at each of [`Solver::unknown_points`](crate::Solver::unknown_points).
    pub fn values(&self) -> &[f64] {
        self.potential.values()
    }

    /// Of conjugate gradients.
    pub fn iterations(&self) -> usize {
        self.report.iterations as usize
    }

    /// The fall of the preconditioned residual norm that was reached.
    pub fn relative_residual(&self) -> f64 {
        self.report.relative_residual
    }

    /// The highest harmonic degree that was used.
    pub fn lmax(&self) -> usize {
        self.report.lmax as usize
    }

    /// A better degree, if the one that was set is too low for this source.
    pub fn advised_lmax(&self) -> Option<usize> {
        self.report.advised_lmax.map(|lmax| lmax as usize)
    }

    /// The mass of the problem's density, in kg (kg/m in 2D).
    pub fn mass(&self) -> f64 {
        self.report.integrals.mass
    }

    /// The estimated relative L2 error over the cells with density, if the problem asked for it.
    pub fn estimated_relative_error(&self) -> Option<f64> {
        self.report.estimated_relative_error
    }
}
