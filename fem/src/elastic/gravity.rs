//! The static γ, as three continuous fields.
//!
//! Moving the whole body along an axis changes its potential by minus that component of γ. So three
//! linearised solves give γ to the full order of the elements, where a gradient would lose one.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_mesh::vector::{Matrix, add, combine, cross, dot, norm};
use gravfem_mesh::{Point, PointFunction};

use super::boundaries::Side;
use crate::case::{QuantityView, SourceView};
use crate::error::SolveError;
use crate::parallel::LinkError;
use crate::poisson::Poisson;
use crate::source::{Sampler, load};
use crate::space::{Quadrature, Space};

struct Uniform(f64);

impl PointFunction for Uniform {
    fn evaluate(&self, _: &[Point], values: &mut [f64]) {
        values.fill(self.0);
    }

    fn constant(&self) -> Option<f64> {
        Some(self.0)
    }

    fn degree_hint(&self) -> usize {
        0
    }
}

pub(super) struct Gravity {
    pub space: Arc<Space>,
    /// `[unknown]`
    pub values: Vec<Point>,
}

impl Gravity {
    /// Collective.
    pub fn new(
        poisson: &mut Poisson,
        source: &SourceView,
        tolerance: f64,
    ) -> Result<Self, SolveError> {
        let (space, frame) = (poisson.system.space.clone(), poisson.settings.frame);
        let mut values = vec![[0.0; 3]; space.length()];
        for axis in 0..3 {
            let shifts: [Uniform; 3] =
                from_fn(|k| Uniform(if k == axis { frame.radius } else { 0.0 }));
            let displacement =
                Some(shifts.iter().map(|shift| QuantityView::Function(shift)).collect());
            let moved = SourceView { density: source.density.clone(), displacement };
            let right = load(&space, &Sampler::new(&space.layout, frame, &moved))?;
            let component = poisson.invert(right, tolerance)?.x;
            values.iter_mut().zip(component).for_each(|(value, component)| value[axis] = component);
        }
        Ok(Self { space, values })
    }

    /// At each of a rule's points: γ, and its derivative by each reference coordinate.
    pub fn at(&self, cell: usize, quadrature: &Quadrature) -> Vec<(Point, Matrix)> {
        let nodal: Vec<Point> = self.space.unknowns_of(cell).map(|k| self.values[k]).collect();
        let mut found = Vec::with_capacity(quadrature.rule.points.len());
        let table = quadrature.element(&self.space.element);
        table.interpolate(&nodal, nodal[0], |_, [change, a, b, c]| {
            found.push((add(nodal[0], change), [a, b, c]));
        });
        found
    }

    /// Collective: the root mean square of the sine of the angle between some faces and the level.
    pub fn tilt(&self, sides: &[Side]) -> Result<f64, LinkError> {
        let layout = &self.space.layout;
        let (rules, mut mapped, mut sums) = (layout.quadratures.on_faces(4), Vec::new(), [0.0; 2]);
        for &(cell, corner) in sides {
            let (cells, face) = (&layout.cells, &rules[corner]);
            cells.map(cell, face.equispaced(cells.geometry_order), &mut mapped);
            for ((at, weight), (up, _)) in
                mapped.iter().zip(&face.rule.weights).zip(self.at(cell, face))
            {
                let normal = at.face_normal(3, corner);
                let (area, across) = (norm(normal), cross(normal, up));
                sums[0] += weight * dot(across, across) / area;
                sums[1] += weight * dot(up, up) * area;
            }
        }
        let sums = layout.context.team.sum(sums.into())?;
        Ok(if sums[1] > 0.0 { (sums[0] / sums[1]).sqrt() } else { 0.0 })
    }
}

/// The symmetric part of a vector's gradient, from its derivatives by the reference coordinates.
pub(super) fn symmetric_gradient(duals: &Matrix, slopes: &Matrix) -> Matrix {
    let rows: Matrix = from_fn(|i| combine(slopes, duals.map(|dual| dual[i])));
    from_fn(|i| from_fn(|j| rows[i][j].midpoint(rows[j][i])))
}
