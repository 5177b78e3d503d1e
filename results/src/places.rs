//! The points at which an output reads the field.

use std::sync::Arc;

use gravfem_body::Forcing;
use gravfem_field::{
    Channel, Continued, Evaluator, FieldValue, Heading, Piece, Samples, Site, Sites, Strained, Sums,
};
use gravfem_mesh::{Domain, Point};

use crate::run::Run;

#[derive(Clone)]
pub struct Places {
    /// In the user's coordinates.
    pub points: Arc<[Point]>,
    /// Where they are in the mesh, if the elements have a part in their values.
    pub sites: Option<Arc<Sites>>,
    with_tensor: bool,
}

impl Places {
    pub fn new(run: &Run, points: Arc<[Point]>, with_tensor: bool) -> Self {
        let is_located =
            !run.options.by_sums || run.description.cases.iter().any(|case| case.deforms);
        let sites = is_located.then(|| run.ball.locate_users(&points));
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

/// Where one case's values come from.
pub struct Origins {
    pub elements: Option<Continued>,
    pub by_sums: bool,
}

/// One case's values at some places.
pub struct Reading {
    pub places: Places,
    samples: Option<Samples>,
    by_sums: bool,
}

impl Reading {
    pub fn begin(places: &Places, origins: &Origins) -> Self {
        let both = places.sites.as_ref().zip(origins.elements.as_ref());
        let samples = both.map(|(sites, channel)| Samples::begin(sites, channel));
        Self { places: places.clone(), samples, by_sums: origins.by_sums }
    }

    pub fn absorb(&mut self, domain: &Domain, piece: Piece) {
        self.samples.iter_mut().for_each(|samples| samples.absorb(domain, piece));
    }

    /// Once every cell has passed.
    pub fn values(self, sums: Option<&Sums>) -> Vec<FieldValue> {
        let summed = sums
            .filter(|_| self.by_sums)
            .map(|sums| sums.at(&self.places.points, self.places.with_tensor));
        FieldValue::added(self.samples.map(|samples| samples.values), summed)
    }
}

/// One case's displacement and stress at some sites in its solids.
pub struct StrainReading {
    points: Arc<[Point]>,
    sites: Arc<Sites>,
    shifts: [Samples; 3],
}

impl StrainReading {
    pub fn begin(run: &Run, heading: &Heading, points: Arc<[Point]>, sites: Vec<Site>) -> Self {
        let sites = Sites::new(run.domain, Evaluator::new(run.domain, run.order(), false), sites);
        let begin =
            |axis| Samples::begin(&sites, &heading.continued(run.domain, Channel::Shift(axis)));
        Self { points, shifts: [0, 1, 2].map(begin), sites }
    }

    pub fn absorb(&mut self, domain: &Domain, piece: Piece) {
        self.shifts.iter_mut().for_each(|samples| samples.absorb(domain, piece));
    }

    /// Once every cell has passed.
    pub fn values(&self, run: &Run, forcing: &Forcing) -> Vec<Option<Strained>> {
        let shifts = self.shifts.each_ref().map(|samples| &samples.values[..]);
        run.ball.strained(forcing, (&self.points, self.sites.sites()), shifts)
    }
}
