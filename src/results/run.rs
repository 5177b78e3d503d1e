//! What all the cases of a run share.

use std::sync::{Arc, OnceLock};

use gravfem_fem::{Exterior, Settings};
use gravfem_mesh::vector::{Point, scale};
use gravfem_mesh::{Domain, Locator};

use super::evaluate::Evaluator;
use super::interfaces::{Side, interfaces};
use super::request::{CaseInfo, Description, Options};
use super::sampler::{Site, Sites};

pub struct Run<'a> {
    pub domain: &'a Domain,
    pub settings: Settings,
    pub options: Options,
    pub description: Description,
    /// `[region]`: whether any case has density there. These regions are the body.
    pub occupied: Vec<bool>,
    /// `[axis]`: the body's range in the unit ball.
    pub body_box: [[f64; 2]; 3],
    /// The body's greatest distance from the outer sphere's centre, in metres.
    pub body_radius: f64,
    /// Of the coefficients, in metres.
    pub reference_radius: f64,
    locator: OnceLock<Locator>,
    interfaces: OnceLock<Vec<[Side; 2]>>,
}

impl<'a> Run<'a> {
    pub fn new(
        domain: &'a Domain,
        settings: Settings,
        options: Options,
        description: Description,
    ) -> Self {
        let occupied = CaseInfo::body_regions(&description.cases);
        let [body_box @ .., [_, reach]] = domain.cells.extents(&occupied);
        let metres = reach * domain.frame.radius_in_metres();
        // To six digits, so that a meshed ball gets its own radius back.
        let body_radius = format!("{metres:.5e}").parse().unwrap_or(metres);
        let stated = options.reference_radius.map(|radius| radius * domain.frame.metres_per_unit);
        Self {
            domain,
            settings,
            options,
            description,
            occupied,
            body_box,
            body_radius,
            reference_radius: stated.unwrap_or(body_radius),
            locator: OnceLock::new(),
            interfaces: OnceLock::new(),
        }
    }

    pub fn order(&self) -> usize {
        usize::from(self.settings.order)
    }

    /// Whether the exterior cuts the field off at the outer sphere.
    pub fn is_truncated(&self) -> bool {
        matches!(self.settings.exterior, Exterior::Dirichlet | Exterior::Neumann)
    }

    pub fn to_metres(&self, in_ball: Point) -> Point {
        scale(self.domain.frame.to_user(in_ball), self.domain.frame.metres_per_unit)
    }

    pub fn locator(&self) -> &Locator {
        self.locator.get_or_init(|| Locator::new(&self.domain.cells))
    }

    pub fn interfaces(&self) -> &[[Side; 2]] {
        self.interfaces.get_or_init(|| interfaces(&self.domain.cells))
    }

    /// Readies sites for the potential and gravity.
    pub fn sites(&self, sites: Vec<Site>) -> Arc<Sites> {
        Sites::new(self.domain, Evaluator::new(self.domain, self.order(), false), sites)
    }

    /// Finds points given in the coordinates of the unit ball.
    pub fn locate(&self, points: &[Point]) -> Arc<Sites> {
        self.sites(Site::locate(self.domain, || self.locator(), points))
    }
}
