//! The linear system of one order: the Laplacian, closed by an exterior.
//!
//! Every exterior but Dirichlet's keeps the DtN term of degree 0, with weight 1. That makes the
//! matrix definite, and spreads the flux that the mass demands evenly over the sphere.

use std::sync::Arc;

use crate::operator::{Laplace, OuterFaces, Trace};
use crate::parallel::{LinkError, for_chunks};
use crate::settings::Exterior;
use crate::space::{Local, Shape, Space, overwrite};
use crate::truncation::{decay, response};

pub(crate) struct System {
    pub space: Arc<Space>,
    pub outer: Arc<OuterFaces>,
    exterior: Exterior,
    laplace: Laplace<f64>,
    /// The one for iterations, which is no larger than they need, and the one for all else.
    traces: [Option<Trace>; 2],
    /// Of each coefficient in the DtN term.
    weights: Vec<f64>,
}

impl System {
    pub fn new(space: &Arc<Space>, outer: &Arc<OuterFaces>, exterior: Exterior) -> Self {
        let laplace = Laplace::new(space, Shape::GentlyCurved);
        Self {
            space: space.clone(),
            outer: outer.clone(),
            exterior,
            laplace,
            traces: [None, None],
            weights: Vec::new(),
        }
    }

    fn trace_in(&mut self, slot: usize, lmax: usize) -> &Trace {
        self.traces[slot].take_if(|trace| trace.basis.lmax() < lmax);
        self.traces[slot].get_or_insert_with(|| Trace::new(&self.space, &self.outer, lmax))
    }

    /// A map C that reaches at least this degree.
    pub fn trace(&mut self, lmax: usize) -> &Trace {
        let suffices = self.traces[0].as_ref().is_some_and(|trace| trace.basis.lmax() >= lmax);
        self.trace_in(usize::from(!suffices), lmax)
    }

    pub fn set_degree(&mut self, lmax: usize) {
        let degree = match self.exterior {
            Exterior::Dtn => lmax,
            Exterior::Multipole | Exterior::Neumann => 0,
            Exterior::Dirichlet => return,
        };
        self.weights = dtn_weights(self.trace_in(0, degree), degree);
        self.weights[0] = 1.0;
    }

    /// Collective. The rows of Dirichlet unknowns are left to the preconditioner to ignore.
    pub fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), LinkError> {
        let trace = self.traces[0].as_ref().filter(|_| self.exterior != Exterior::Dirichlet);
        let add_exterior =
            trace.map(|trace| trace.weighted_square(&self.weights, x)).transpose()?;
        let contribute = |block: usize, sums: &mut Local<f64>| {
            self.laplace.contribute(block, x, sums);
            add_exterior.iter().for_each(|add| add(block, sums));
        };
        self.space.sweep(product, &contribute, &overwrite)
    }

    /// Collective: turns S of the basis functions into the right-hand side, over 4πG b².
    pub fn complete_right_side(
        &mut self,
        load: &mut [f64],
        moments: &[f64],
        lmax: usize,
    ) -> Result<(), LinkError> {
        for_chunks(load, |_, load| load.iter_mut().for_each(|value| *value = -*value));
        if self.exterior != Exterior::Multipole {
            return Ok(());
        }
        let trace = self.trace(lmax);
        let mut flux = multipole_weights(trace, lmax);
        flux.iter_mut().zip(moments).for_each(|(weight, moment)| *weight *= moment);
        flux[0] = 0.0;
        trace.add_transposed(&flux, load)
    }
}

fn by_degree(trace: &Trace, lmax: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let degrees = (0..trace.basis.count()).map(|k| trace.basis.degree_of(k));
    degrees.map(|l| if l <= lmax { weight(trace.basis.dim(), l) } else { 0.0 }).collect()
}

/// From the potential's coefficients on the sphere to those of its inward slope.
pub(crate) fn dtn_weights(trace: &Trace, lmax: usize) -> Vec<f64> {
    by_degree(trace, lmax, decay)
}

/// From the moments to the coefficients of the potential's outward slope, over 4πG b².
pub(crate) fn multipole_weights(trace: &Trace, lmax: usize) -> Vec<f64> {
    by_degree(trace, lmax, |dim, l| if l == 0 { 1.0 } else { decay(dim, l) * response(dim, l) })
}
