//! The field on the body's surface.

use gravfem_results::{CaseInfo, CaseKind, Faces};

use super::field::Field;
use crate::error::Error;

/// What `surface.vtu` holds, on flat triangles. Each face has points of its own, as the slope jumps
/// at the edge of a facet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Surface {
    /// In the job's unit of length. Those of a linearised case lie just outside the body.
    pub points: Vec<[f64; 3]>,
    /// Indices into the points, anticlockwise from outside.
    pub triangles: Vec<[usize; 3]>,
    /// At each point, outward.
    pub normals: Vec<[f64; 3]>,
    /// In m²/s².
    pub potential: Vec<f64>,
    /// In m/s².
    pub gravity: Vec<[f64; 3]>,
    /// The angle in degrees between the normal and −g. A linearised case has none.
    pub slope: Option<Vec<f64>>,
    /// Of a period too short for the body to hold together.
    pub warnings: Vec<String>,
}

impl Field {
    /// Where cells with density meet empty space, in 3D. With a period in seconds, the values are
    /// those in the frame that turns about the line through the centre of mass parallel to z.
    pub fn surface(&self, rotation_period: Option<f64>) -> Result<Surface, Error> {
        if self.dimension() != 3 {
            return Err(Error::input(
                "a 2D body has no surface of triangles",
                "use its values at points",
            ));
        }
        let rotation = rotation_period.map(|period| self.rotation(period)).transpose()?;
        let (source, elements) = (&self.sums()?.source, &self.values.elements);
        let (ball, linearised) = (&elements.ball, elements.heading.linearised);
        let occupied = source.occupied();
        let case =
            CaseInfo { kind: CaseKind::of_change(linearised), occupied, ..CaseInfo::default() };
        let layers = ball.true_layers(source).filter(|_| self.values.by_sums);
        let faces =
            Faces::new(ball, &ball.interfaces(), elements.heading.order as u8, &case, layers);
        let still = self.unless_cancelled(|is_cancelled| {
            self.values.at_sites(&faces.read, || faces.sites.clone(), false, is_cancelled)
        })?;
        let values =
            rotation.map(|rotation| faces.with_rotation(&still, rotation)).unwrap_or(still);
        Ok(Surface {
            points: faces.read.to_vec(),
            triangles: faces.triangles(),
            potential: values.iter().map(|value| value.potential).collect(),
            gravity: values.iter().map(|value| value.gravity).collect(),
            slope: (!linearised).then(|| faces.slopes(&values)),
            normals: faces.normals,
            warnings: Vec::from_iter(self.spin_warning(rotation_period)?),
        })
    }
}
