//! The points at which an output reads the field.

use std::sync::Arc;

use gravfem_field::{Evaluator, FieldValue, Outside, Piece, Samples, Site, Sites, Sums};
use gravfem_mesh::{Domain, Point};

use crate::run::Run;

#[derive(Clone)]
pub struct Places {
    /// In the user's coordinates.
    pub points: Arc<[Point]>,
    /// Where they are in the mesh, if the elements give their values.
    pub sites: Option<Arc<Sites>>,
    with_tensor: bool,
}

impl Places {
    pub fn new(run: &Run, points: Arc<[Point]>, with_tensor: bool) -> Self {
        let sites = (!run.options.by_sums).then(|| run.ball.locate_users(&points));
        Self::at_sites(run, points, sites, with_tensor)
    }

    pub fn at_sites(
        run: &Run,
        points: Arc<[Point]>,
        sites: Option<Vec<Site>>,
        with_tensor: bool,
    ) -> Self {
        let ready = |sites| {
            Sites::new(run.domain, Evaluator::new(run.domain, run.order(), with_tensor), sites)
        };
        Self { points, sites: sites.map(ready), with_tensor }
    }

    /// Some of them, evenly picked, with no tensor.
    pub fn sample(&self, run: &Run, most: usize) -> Self {
        // Steps of the golden ratio fall in with no period of a grid or of a face's nodes.
        let count = self.points.len();
        let pick = |k: usize| {
            if count <= most {
                k
            } else {
                ((k as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize
            }
        };
        let picks = || (0..count.min(most)).map(pick);
        let sites = self.sites.as_ref().map(|sites| picks().map(|k| sites.sites()[k]).collect());
        Self::at_sites(run, picks().map(|k| self.points[k]).collect(), sites, false)
    }
}

/// One case's values at some places.
pub struct Reading {
    pub places: Places,
    samples: Option<Samples>,
}

impl Reading {
    pub fn begin(places: &Places, outside: &Outside) -> Self {
        let samples = places.sites.as_ref().map(|sites| Samples::begin(sites, outside));
        Self { places: places.clone(), samples }
    }

    pub fn absorb(&mut self, domain: &Domain, piece: Piece) {
        self.samples.iter_mut().for_each(|samples| samples.absorb(domain, piece));
    }

    /// Once every cell has passed.
    pub fn values(self, sums: Option<&Sums>) -> Vec<FieldValue> {
        let summed = || Some(sums?.at(&self.places.points, self.places.with_tensor));
        self.samples.map(|samples| samples.values).or_else(summed).unwrap_or_default()
    }
}
