//! The points at which an output reads the field.

use std::sync::{Arc, OnceLock};

use gravfem_field::{Continued, FieldValue, Sampler, Samples, Site, Sites};
use gravfem_mesh::Point;

use crate::inquiry::{Inquiry, Ticket, along_curve};
use crate::run::Run;

pub struct Places {
    /// In the user's coordinates.
    pub points: Arc<[Point]>,
    /// Where they are in the mesh, if the elements have a part in their values.
    pub sites: Option<Arc<Sites>>,
    with_tensor: bool,
    /// That in which the sums are asked for them.
    order: OnceLock<Arc<[u32]>>,
}

impl Places {
    pub fn new(run: &Run, points: Arc<[Point]>, with_tensor: bool) -> Self {
        let is_located =
            !run.options.by_sums || run.description.cases.iter().any(|case| case.kind.deforms());
        let sites = is_located.then(|| run.ball.locate_users(&points));
        Self::at_sites(run, points, sites, with_tensor)
    }

    pub fn at_sites(
        run: &Run,
        points: Arc<[Point]>,
        sites: Option<Vec<Site>>,
        with_tensor: bool,
    ) -> Self {
        let sites = sites.map(|sites| Sites::new(run.domain, sites));
        Self { points, sites, with_tensor, order: OnceLock::new() }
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
    pub points: Arc<[Point]>,
    samples: Option<Samples>,
    summed: Option<Ticket>,
}

impl Reading {
    pub fn begin(run: &Run, places: &Places, origins: &Origins, inquiry: &mut Inquiry) -> Self {
        let Places { points, sites, with_tensor, order } = places;
        let both = sites.as_ref().zip(origins.elements.as_ref());
        let samples = both.map(|(sites, component)| Samples::begin(sites, component, *with_tensor));
        let order = || order.get_or_init(|| along_curve(&run.domain.frame, points)).clone();
        let summed = origins.by_sums.then(|| inquiry.ask_values(points, order(), *with_tensor));
        Self { points: points.clone(), samples, summed }
    }

    pub fn sampler(&mut self) -> Option<&mut dyn Sampler> {
        self.samples.as_mut().map(|samples| samples as _)
    }

    /// Once every cell has passed, and every answer has come.
    pub fn values(self, inquiry: &mut Inquiry) -> Vec<FieldValue> {
        let summed = self.summed.map(|ticket| inquiry.take(ticket));
        FieldValue::added(self.samples.map(|samples| samples.values), summed)
    }
}
