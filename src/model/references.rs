//! Whether the ellipsoid and the gravity model that a job names belong to its body.

use gravfem_input::InputError;
use gravfem_results::{CaseInfo, rounded_radius};

use super::checked::Model;

/// A radius that is this many times the body's reach, or as far below it, has another unit or is of
/// another body. An asteroid's model may have its mean radius.
const OF_MODEL: f64 = 3.0;
const OF_ELLIPSOID: f64 = 1.2;

impl Model {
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
            let problem = format!(
                "output.observed has a radius of {} m, and the body one of {} m",
                own as f32, radius as f32
            );
            refuse(
                problem,
                "check length_unit; if the file's own unit is unusual, give it, as in { file = ..., unit = \"m\" }",
            )
        } else if let Some(own) = of_geoid.filter(misfits(OF_ELLIPSOID)) {
            let problem = format!(
                "output.ellipsoid has a radius of {} m, and the body one of {} m",
                own as f32, radius as f32
            );
            refuse(problem, "give this body's own, in length_unit")
        } else {
            Ok(())
        }
    }
}
