//! What all the cases of a run share.

use std::sync::{Arc, OnceLock};

use bytemuck::cast_slice;
use gravfem_body::Ellipsoid;
use gravfem_fem::{CaseReport, Deformation, Exterior, Settings};
use gravfem_field::{Ball, Errors, Heading, Response, Side};
use gravfem_mesh::Domain;
use gravfem_mesh::vector::{Point, scale};

use super::digest::digest_of;
use super::record::Origin;
use super::request::{CaseInfo, Description, Options};
use super::solved::Solved;

pub struct Run<'a> {
    pub ball: &'a Arc<Ball>,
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
    model_digest: OnceLock<u64>,
    interfaces: OnceLock<Vec<[Side; 2]>>,
}

impl<'a> Run<'a> {
    pub fn new(
        ball: &'a Arc<Ball>,
        settings: Settings,
        options: Options,
        description: Description,
    ) -> Self {
        let (domain, occupied) = (&*ball.domain, CaseInfo::body_regions(&description.cases));
        let [body_box @ .., _] = domain.cells.extents(&occupied);
        let body_radius = rounded_radius(ball.reach(&occupied));
        let stated = options.reference_radius.map(|radius| radius * domain.frame.metres_per_unit);
        Self {
            ball,
            domain,
            settings,
            options,
            description,
            occupied,
            body_box,
            body_radius,
            reference_radius: stated.unwrap_or(body_radius),
            model_digest: OnceLock::new(),
            interfaces: OnceLock::new(),
        }
    }

    pub fn origin(&self, case: usize) -> Origin {
        let model = *self.model_digest.get_or_init(|| {
            let layers = self.ball.layers.as_ref();
            let fill = layers.and_then(|layers| layers.fill.as_deref()).map(mesh_digests);
            let boundaries = layers.iter().flat_map(|layers| &layers.boundaries);
            let simplified: Vec<bool> = boundaries.map(|boundary| boundary.simplified).collect();
            let mesh = (mesh_digests(self.domain), fill, simplified);
            let choices = (self.settings.order, self.settings.lmax, self.body_radius);
            digest_of(format!("{mesh:?} {choices:?}").as_bytes())
        });
        Origin { case: self.description.case_inputs[case], model }
    }

    pub fn case_of(&self, solved: &Solved) -> &CaseInfo {
        &self.description.cases[solved.index]
    }

    pub fn order(&self) -> usize {
        usize::from(self.settings.order)
    }

    pub fn ellipsoid_in_metres(&self) -> Option<Ellipsoid> {
        let (Ellipsoid { equatorial, polar }, metres) =
            (self.options.ellipsoid?, self.domain.frame.metres_per_unit);
        Some(Ellipsoid { equatorial: equatorial * metres, polar: polar * metres })
    }

    pub fn is_truncated(&self) -> bool {
        is_truncated(&self.settings)
    }

    pub fn to_metres(&self, in_ball: Point) -> Point {
        scale(self.domain.frame.to_user(in_ball), self.domain.frame.metres_per_unit)
    }

    pub fn interfaces(&self) -> &[[Side; 2]] {
        self.interfaces.get_or_init(|| self.ball.interfaces())
    }
}

fn mesh_digests(Domain { cells, frame, .. }: &Domain) -> [u64; 5] {
    let frame = [frame.centre, [frame.radius, frame.metres_per_unit, 0.0]];
    [
        cast_slice(&frame),
        cast_slice(&cells.vertices),
        cast_slice(&cells.curved_nodes),
        cast_slice(&cells.corners),
        cast_slice(&cells.regions),
    ]
    .map(digest_of)
}

/// To six digits, so that a meshed ball gets its own radius back.
pub fn rounded_radius(metres: f64) -> f64 {
    format!("{metres:.5e}").parse().unwrap_or(metres)
}

/// Whether the exterior cuts the field off at the outer sphere.
fn is_truncated(settings: &Settings) -> bool {
    matches!(settings.exterior, Exterior::Dirichlet | Exterior::Neumann)
}

pub fn heading(
    settings: &Settings,
    [linearised, by_sums, is_radial]: [bool; 3],
    report: &CaseReport,
) -> Heading {
    let CaseReport { lmax, logarithm, ref surface, .. } = *report;
    let (order, truncated) = (settings.order.into(), is_truncated(settings));
    let response = report.deformation.as_ref().map(
        |Deformation { response, errors, love_numbers, frames, has_crept, .. }| Response {
            series: response.clone(),
            errors: errors
                .map(|errors| Errors { potential: errors.potential, gravity: errors.gravity }),
            love_numbers: *love_numbers,
            frames: *frames,
            has_cell_errors: errors.is_some(),
            is_radial,
            has_crept: *has_crept,
        },
    );
    Heading {
        order,
        linearised,
        truncated,
        by_sums,
        lmax,
        logarithm,
        surface: surface.clone(),
        response,
    }
}
