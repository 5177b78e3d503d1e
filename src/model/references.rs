//! Whether the ellipsoid and the gravity model that a job names belong to its body.

use gravfem_body::PointList;
use gravfem_field::Ball;
use gravfem_input::InputError;
use gravfem_mesh::vector::norm;
use gravfem_results::{CaseInfo, rounded_radius};

use super::checked::Model;

/// A radius that is this many times the body's reach, or as far below it, has another unit or is of
/// another body. An asteroid's model may have its mean radius.
const OF_MODEL: f64 = 3.0;
const OF_ELLIPSOID: f64 = 1.2;

/// For geodetic points. It is no error, since the body may be a mere part of their planet.
pub fn foreign_ellipsoid(points: &PointList, ball: &Ball, occupied: &[bool]) -> Option<String> {
    let frame = ball.domain.frame;
    let own = points.ellipsoid?.equatorial * frame.metres_per_unit;
    let body = rounded_radius(norm(frame.centre) * frame.metres_per_unit + ball.reach(occupied));
    (!(body / OF_ELLIPSOID..body * OF_ELLIPSOID).contains(&own)).then(|| {
        format!(
            "the points' heights are above an ellipsoid of radius {} m, and the body reaches {} m; \
             output.ellipsoid is in length_unit, and --ellipsoid in metres",
            own as f32, body as f32
        )
    })
}

impl Model {
    pub(super) fn ellipsoid_warnings(&self) -> impl Iterator<Item = String> {
        let (options, occupied) = (&self.job.output.options, CaseInfo::body_regions(&self.cases));
        let foreign = |points| foreign_ellipsoid(points, &self.ball, &occupied);
        let is_flattened = options.ellipsoid.is_some_and(|figure| figure.polar < figure.equatorial);
        let at_rest = (options.geoid && is_flattened && options.rotation_period.is_none()).then(|| {
            "the geoid is of a body at rest, on a flattened ellipsoid; set output.rotation_period if it turns".into()
        });
        options.probes.as_deref().and_then(foreign).into_iter().chain(at_rest)
    }

    pub(super) fn check_references(&self) -> Result<(), InputError> {
        let (options, frame) = (&self.job.output.options, self.domain.frame);
        if options.observed.is_none() && !options.geoid {
            return Ok(());
        }
        let refuse = |problem: String, cure: &str| {
            Err(self.job.place.in_job(InputError::new(problem, cure)))
        };
        let radius = rounded_radius(self.ball.reach(&CaseInfo::body_regions(&self.cases)));
        let misfits =
            |factor: f64| move |metres: &f64| !(radius / factor..radius * factor).contains(metres);
        let against_body = |key: &str, own: f32| {
            format!("{key} has a radius of {own} m, and the body one of {} m", radius as f32)
        };
        let of_geoid = options
            .ellipsoid
            .filter(|_| options.geoid)
            .map(|figure| figure.equatorial * frame.metres_per_unit);
        let of_model = options.observed.as_ref().map(|observed| observed.model.radius);
        if frame.centre != [0.0; 3] && of_geoid.or(of_model).is_some() {
            let problem = "the coefficients are not about the origin, as a gravity model and an ellipsoid are";
            refuse(
                problem.into(),
                "move the body to the origin, or set mesh.outer_centre = [0, 0, 0]",
            )
        } else if let Some(own) = of_model.filter(misfits(OF_MODEL)) {
            refuse(
                against_body("output.observed", own as f32),
                "check length_unit; if the file's own unit is unusual, give it, as in { file = ..., unit = \"m\" }",
            )
        } else if let Some(own) = of_geoid.filter(misfits(OF_ELLIPSOID)) {
            refuse(
                against_body("output.ellipsoid", own as f32),
                "give this body's own, in length_unit",
            )
        } else {
            Ok(())
        }
    }
}
