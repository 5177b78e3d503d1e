//! A worker's faces on the outer sphere, and the rules that integrate harmonics over them.

use gravfem_mesh::vector::distance;
use gravfem_mesh::{Cells, Point, Rule};

use crate::parallel::{Channel, LinkError, Team};
use crate::space::{Layout, Quadratures};

/// The relative error allowed in integrating the highest harmonic over the largest face. The faces'
/// errors cancel, and that harmonic's coefficient is small.
const FACE_TOLERANCE: f64 = 1e-4;
const ROUGH_FACE_TOLERANCE: f64 = 0.1;
/// Past this turn of a harmonic between two nodes, in radians, a rough rule must allow for the
/// element's own degree too, or the iterations double.
const ALIASED_PHASE: f64 = 1.5;

/// How a trace integrates over the meshed sphere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// Over the faces as they are. In the DtN term of 3D, their shortfall in area offsets that of a
    /// body meshed alike in volume.
    Area,
    /// Over their projection from the centre, on which the harmonics are orthonormal. In 3D a factor
    /// √r makes the DtN term right to first order where the faces stray from the sphere.
    Projected,
    /// To a digit or two, for the preconditioner.
    Rough,
    /// The same with one point at each unknown, which is cheaper but needs a low degree.
    Lumped,
}

/// This worker's faces on the outer sphere.
pub(crate) struct OuterFaces {
    /// A cell and the corner opposite the face, by latitude.
    pub faces: Vec<(u32, u8)>,
    /// `None` on a worker that has no such face.
    pub group: Option<Team>,
    /// The mean and the greatest length of a face's longest edge, over all workers.
    pub mean_size: f64,
    greatest_size: f64,
}

impl OuterFaces {
    /// Collective.
    pub fn new(layout: &Layout, boundary_group: &[u32]) -> Result<Self, LinkError> {
        let (cells, team) = (&layout.cells, &layout.context.team);
        let mut faces: Vec<(u32, u8)> =
            cells.faces_on_sphere().map(|own| (own.cell() as u32, own.corner() as u8)).collect();
        // Rings of latitude, each in order of longitude, keep the transform's grid in cache.
        faces.sort_by_cached_key(|&(cell, _)| {
            let [x, y, z] = cells.centroid(cell as usize);
            [x.hypot(y).atan2(z) * 32.0, y.atan2(x) * 1e6].map(|angle| angle as i32)
        });
        let size = |&(cell, corner): &(u32, u8)| {
            let corners = face_corners(cells, cell, corner);
            (0..corners.len())
                .map(|k| distance(corners[k], corners[(k + 1) % corners.len()]))
                .fold(0.0, f64::max)
        };
        let sizes: Vec<f64> = faces.iter().map(size).collect();
        let totals = team.sum(vec![sizes.iter().sum(), sizes.len() as f64])?;
        let greatest_size = team.max(sizes.into_iter().fold(0.0, f64::max))?;
        let group = team.group(boundary_group, Channel::Coefficients);
        Ok(Self { faces, group, mean_size: totals[0] / totals[1], greatest_size })
    }

    pub fn rule(&self, dim: usize, order: usize, lmax: usize, measure: Measure) -> Rule {
        // A quarter of the phase across a face bounds the best polynomial's error term by term.
        let enough = |size: f64, tolerance: f64| {
            let (phase, mut log_error) = ((lmax + 2) as f64 * size / 4.0, 0.0);
            let suffices = |degree: &usize| {
                log_error += (phase / (degree + 1) as f64).ln();
                log_error < tolerance.ln()
            };
            (0..Quadratures::MAX_FACE_DEGREE).find(suffices).unwrap_or(Quadratures::MAX_FACE_DEGREE)
        };
        let degree = match measure {
            Measure::Lumped => order,
            Measure::Rough => {
                let is_aliased =
                    order > 2 && lmax as f64 * self.mean_size > ALIASED_PHASE * order as f64;
                enough(self.mean_size, ROUGH_FACE_TOLERANCE).max(order)
                    + if is_aliased { order / 2 } else { 0 }
            }
            _ => (enough(self.greatest_size, FACE_TOLERANCE) + order.saturating_sub(3))
                .max(2 * order + 2),
        };
        Rule::simplex(dim - 1, degree)
    }
}

fn face_corners(cells: &Cells, cell: u32, opposite: u8) -> Vec<Point> {
    let corners = (0..).zip(cells.corners_of(cell as usize)).filter(|(k, _)| *k != opposite);
    corners.map(|(_, &vertex)| cells.vertices[vertex as usize]).collect()
}
