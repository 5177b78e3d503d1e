//! The whole field of a case, which can be read at any points.

use std::sync::{Arc, OnceLock};

use gravfem_mesh::{Domain, Point};
use rayon::prelude::*;

use crate::ball::Ball;
use crate::caveats::Caveats;
use crate::elements::{Evaluator, FieldValue, Outside, Scratch};
use crate::sites::Site;
use crate::sums::Sums;

/// All of a case but its cells' values.
#[derive(Clone)]
pub struct Heading {
    pub order: u32,
    pub linearised: bool,
    /// Whether the exterior was one whose series is not the field outside the sphere.
    pub truncated: bool,
    /// Whether values come from the sums, or else from the elements.
    pub by_sums: bool,
    pub lmax: u32,
    pub logarithm: f64,
    pub surface: Vec<f64>,
}

impl Heading {
    pub fn outside(&self, domain: &Domain) -> Outside {
        Outside::new(domain, self.lmax, &self.surface, self.logarithm)
    }
}

/// The potential at the nodes of a cell.
type CellValues = Box<dyn Fn(usize) -> Vec<f64> + Send + Sync>;

pub struct ElementField {
    pub ball: Arc<Ball>,
    pub heading: Heading,
    pub values: CellValues,
    outside: OnceLock<Outside>,
    /// Without the gradient tensor, and with it.
    evaluators: [OnceLock<Evaluator>; 2],
}

impl ElementField {
    pub fn new(ball: Arc<Ball>, heading: Heading, values: CellValues) -> Self {
        Self { ball, heading, values, outside: OnceLock::new(), evaluators: Default::default() }
    }

    /// `values` are `[cell][node]`.
    pub fn from_values(ball: Arc<Ball>, heading: Heading, values: Vec<f64>) -> Self {
        let width = values.len() / ball.domain.cells.count();
        Self::new(ball, heading, Box::new(move |cell| values[cell * width..][..width].to_vec()))
    }

    pub fn at(&self, sites: &[Site], with_tensor: bool) -> Vec<FieldValue> {
        let domain = &*self.ball.domain;
        let evaluator = self.evaluators[usize::from(with_tensor)]
            .get_or_init(|| Evaluator::new(domain, self.heading.order as usize, with_tensor));
        let value = |(scratch, harmonics): &mut (Scratch, Vec<f64>), site: &Site| match *site {
            Site::Outside(point) => {
                self.outside.get_or_init(|| self.heading.outside(domain)).at(point, harmonics)
            }
            Site::Cell(cell, at) => {
                let values = (self.values)(cell as usize);
                evaluator.in_cell(domain, cell as usize, &values, scratch).at(at)
            }
        };
        sites.par_iter().with_min_len(64).map_init(Default::default, value).collect()
    }

    pub fn caveats(&self, with_tensor: bool) -> Caveats<'_> {
        let Heading { order, truncated, linearised, .. } = self.heading;
        Caveats {
            domain: &self.ball.domain,
            order: order as usize,
            truncated,
            linearised,
            with_tensor,
        }
    }
}

/// Both answers to a case. Points are in the user's coordinates.
#[derive(Clone)]
pub struct CaseField {
    pub elements: Arc<ElementField>,
    /// A result of the first stored format has none.
    pub sums: Option<Arc<Sums>>,
    pub by_sums: bool,
}

impl CaseField {
    pub fn new(elements: ElementField, sums: Option<Arc<Sums>>) -> Self {
        Self { by_sums: elements.heading.by_sums, elements: elements.into(), sums }
    }

    fn chosen_sums(&self) -> Option<&Sums> {
        self.sums.as_deref().filter(|_| self.by_sums)
    }

    pub fn at(&self, points: &[Point], with_tensor: bool) -> Vec<FieldValue> {
        self.at_until(points, with_tensor, &|| false)
    }

    /// The values mean nothing if it was stopped.
    pub fn at_until(
        &self,
        points: &[Point],
        with_tensor: bool,
        is_stopped: &(dyn Fn() -> bool + Sync),
    ) -> Vec<FieldValue> {
        match self.chosen_sums() {
            Some(sums) => sums.at_until(points, with_tensor, is_stopped),
            None => self.elements.at(&self.elements.ball.locate_users(points), with_tensor),
        }
    }

    /// `what` names the points.
    pub fn warnings(&self, what: &str, points: &[Point], with_tensor: bool) -> Vec<String> {
        match self.chosen_sums() {
            Some(sums) => Vec::from_iter(sums.warning(what, points, with_tensor)),
            None => self
                .elements
                .caveats(with_tensor)
                .warnings(what, &self.elements.ball.locate_users(points)),
        }
    }
}
