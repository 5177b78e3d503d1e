//! The linear system of one order: the Laplacian, closed by an exterior.

use std::sync::Arc;

use crate::exterior::{Exterior, multipole_weight};
use crate::krylov::Matrix;
use crate::operator::{Closed, Measure, Summand, Trace};
use crate::parallel::{Halo, LinkError, for_chunks, local_dot};
use crate::space::{Space, overwrite};

pub(crate) struct System {
    pub space: Arc<Space>,
    pub matrix: Closed<f64>,
    exterior: Exterior,
    /// For all but the matrix, whose trace is no larger than the iterations need.
    trace: Option<Trace>,
}

impl System {
    pub fn new(matrix: Closed<f64>, exterior: Exterior) -> Self {
        Self { space: matrix.laplace.space.clone(), matrix, exterior, trace: None }
    }

    /// A map C that reaches at least this degree.
    pub fn trace(&mut self, lmax: usize) -> &Trace {
        Trace::reaching(&mut self.trace, &self.space, &self.matrix.outer, lmax, Measure::Projected)
    }

    /// Collective: of a potential on the outer sphere.
    pub fn series(&mut self, lmax: usize, potential: &[f64]) -> Result<Vec<f64>, LinkError> {
        let trace = self.trace(lmax);
        let mut series = trace.publish(potential)?;
        series.truncate(trace.basis.count_to(lmax));
        Ok(series)
    }

    /// Returns the degree of the matrix's DtN term, if it has one.
    pub fn set_degree(&mut self, lmax: usize) -> Option<usize> {
        let degree = self.exterior.matrix_degree(lmax);
        self.matrix.set_degree(degree);
        degree
    }

    /// Collective: turns S of the basis functions into the right-hand side, over 4πG b².
    pub fn complete_right_side(
        &mut self,
        load: &mut [f64],
        moments: &[f64],
        lmax: usize,
    ) -> Result<(), LinkError> {
        for_chunks(load, &|_, load| load.iter_mut().for_each(|value| *value = -*value));
        if !self.exterior.needs_moments() {
            return Ok(());
        }
        // The matrix's own term of degree 0 takes the place of the mass's flux.
        self.add_multipole_flux(&[&[0.0], &moments[1..]].concat(), lmax, load)
    }

    /// Collective: adds the flux through the sphere that a source with these moments has.
    pub fn add_multipole_flux(
        &mut self,
        moments: &[f64],
        lmax: usize,
        total: &mut [f64],
    ) -> Result<(), LinkError> {
        let trace = self.trace(lmax);
        let mut flux = trace.by_degree(lmax, multipole_weight);
        flux.iter_mut().zip(moments).for_each(|(weight, moment)| *weight *= moment);
        trace.add_transposed(&flux, total)
    }
}

impl Matrix for System {
    fn halo(&self) -> &Halo {
        &self.space.halo
    }

    /// The rows of Dirichlet unknowns are left to the preconditioner to ignore.
    fn apply(&self, p: &[f64], ap: &mut [f64]) -> Result<f64, LinkError> {
        self.matrix.apply_partial(p, ap, &overwrite)?;
        let own = local_dot(p, ap);
        self.space.halo.sum_with(ap, own)
    }
}
