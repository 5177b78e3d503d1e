//! The Laplacian with the DtN term.

use std::sync::Arc;

use super::laplace::Laplace;
use super::linear::{Operator, Summand};
use super::outer::{Measure, OuterFaces};
use super::trace::{FaceLoads, Trace};
use crate::exterior::definite_dtn_weight;
use crate::parallel::{Halo, LinkError, Real};
use crate::space::{Finish, Local};

pub(crate) struct Closed<T> {
    pub laplace: Laplace<T>,
    pub outer: Arc<OuterFaces>,
    measure: Measure,
    /// Whether a smoother may keep the DtN term at its value for the first iterate.
    pub lags: bool,
    trace: Option<Trace>,
    /// Of each coefficient; empty if there is no DtN term.
    weights: Vec<f64>,
}

impl<T: Real> Closed<T> {
    /// It has no DtN term yet.
    pub fn new(laplace: Laplace<T>, outer: &Arc<OuterFaces>, measure: Measure) -> Self {
        Self {
            laplace,
            outer: outer.clone(),
            measure,
            lags: false,
            trace: None,
            weights: Vec::new(),
        }
    }

    pub fn set_measure(&mut self, measure: Measure) {
        if std::mem::replace(&mut self.measure, measure) != measure {
            self.trace = None;
        }
    }

    pub fn set_degree(&mut self, lmax: Option<usize>) {
        self.weights.clear();
        let Some(lmax) = lmax else { return };
        let trace =
            Trace::reaching(&mut self.trace, &self.laplace.space, &self.outer, lmax, self.measure);
        self.weights = trace.by_degree(lmax, definite_dtn_weight);
    }

    fn held_at(&self, x: Option<&[T]>) -> Result<Lagged<'_, T>, LinkError> {
        let trace = self.trace.as_ref().filter(|_| !self.weights.is_empty());
        let exterior =
            trace.zip(x).map(|(trace, x)| trace.weighted_square(&self.weights, x)).transpose()?;
        Ok(Lagged { laplace: &self.laplace, exterior })
    }
}

/// The Laplacian, plus the DtN term of one fixed vector.
struct Lagged<'a, T> {
    laplace: &'a Laplace<T>,
    exterior: Option<FaceLoads<'a>>,
}

impl<T: Real> Lagged<'_, T> {
    fn contribute(&self, block: usize, x: &[T], sums: &mut Local<T>) {
        self.laplace.contribute(block, x, sums);
        self.exterior.iter().for_each(|exterior| exterior.contribute(block, sums));
    }
}

impl<T: Real> Operator<T> for Lagged<'_, T> {
    fn halo(&self) -> &Halo {
        self.laplace.halo()
    }

    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        self.laplace.space.sweep(output, &|block, sums| self.contribute(block, x, sums), finish)
    }
}

impl<T: Real> Operator<T> for Closed<T> {
    fn halo(&self) -> &Halo {
        self.laplace.halo()
    }

    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        self.held_at(Some(x))?.apply(x, output, finish)
    }

    fn lagged(&self, x: Option<&[T]>) -> Result<Option<Box<dyn Operator<T> + '_>>, LinkError> {
        self.lags.then(|| Ok(Box::new(self.held_at(x)?) as _)).transpose()
    }
}

impl<T: Real> Summand<T> for Closed<T> {
    fn apply_partial(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        let (held, space) = (self.held_at(Some(x))?, &self.laplace.space);
        space.sweep_partial(output, &|block, sums| held.contribute(block, x, sums), finish);
        Ok(())
    }
}
