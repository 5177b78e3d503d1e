//! A whole solution by finite elements, which can be read at any points.

use std::sync::{Arc, OnceLock};

use gravfem_mesh::{Domain, Locator, Point};
use rayon::prelude::*;

use crate::caveats::Caveats;
use crate::elements::{Evaluator, FieldValue, Outside, Scratch};
use crate::sites::Site;

/// The meshed ball, which the solutions on it share.
pub struct Ball {
    pub domain: Arc<Domain>,
    locator: OnceLock<Locator>,
}

impl Ball {
    pub fn new(domain: Arc<Domain>) -> Arc<Self> {
        Arc::new(Self { domain, locator: OnceLock::new() })
    }

    /// Finds points given in the coordinates of the unit ball.
    pub fn locate(&self, points: &[Point]) -> Vec<Site> {
        let locator = || self.locator.get_or_init(|| Locator::new(&self.domain.cells));
        Site::locate(&self.domain, locator, points)
    }

    /// Finds points given in the user's coordinates.
    pub fn locate_users(&self, points: &[Point]) -> Vec<Site> {
        self.locate(&points.iter().map(|&at| self.domain.frame.to_ball(at)).collect::<Vec<_>>())
    }
}

/// All of a case but its cells' values.
#[derive(Clone)]
pub struct Heading {
    pub order: u32,
    pub linearised: bool,
    /// Whether the exterior was one whose series is not the field outside the sphere.
    pub truncated: bool,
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
    values: CellValues,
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
