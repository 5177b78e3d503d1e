//! Which points lie in the solids of a body, and the cells that give their displacement.

use gravfem_body::{Containment, Enclosure, Forcing};
use gravfem_loops::prelude::*;
use gravfem_mesh::Domain;
use gravfem_mesh::vector::{Point, norm, sub};

use crate::ball::Ball;
use crate::layers::Layers;
use crate::parallel::once;
use crate::sites::Site;

/// In radii of the outer sphere: what is lost in typing a point on a surface.
const ROUNDING: f64 = 1e-6;
/// A point of a true solid looks this far for a cell, by turns, as a wide search is slow.
const SEARCHES: [f64; 7] = [ROUNDING, 1e-4, 1e-3, 1e-2, 0.04, 0.15, 0.5];

impl Ball {
    /// Finds points in the user's coordinates, those on a solid's true surface too. Any other is
    /// outside. It uses only what is stored, so that a stored result finds the same points.
    pub fn locate_in_solids(&self, forcing: &Forcing, points: &[Point]) -> Vec<Site> {
        let (Domain { cells, frame, .. }, locator) = (&*self.domain, self.locator());
        let is_solid = |region: usize| region < forcing.parts.len() && forcing.is_solid(region);
        let is_solid_cell = |cell: u32| is_solid(cells.regions[cell as usize] as usize);
        // No boundary holds a solid that fills the buffer.
        let layers = self.layers.as_ref().filter(|own| !is_solid(own.boundaries.len()));
        let margins = layers.map_or_else(|| vec![self.meshed_margin()], |_| SEARCHES.into());
        let site = |&point: &Point| {
            let at = frame.to_ball(point);
            let is_possible = norm(at) < 2.0
                && layers.is_none_or(|own| self.true_regions(own, point).into_iter().any(is_solid));
            let holder = || locator.locate(cells, at).filter(|own| is_solid_cell(own.cell));
            let nearest = |&margin: &f64| locator.locate_among(cells, at, margin, is_solid_cell);
            let found = is_possible.then(|| holder().or_else(|| margins.iter().find_map(nearest)));
            found.flatten().map_or(Site::Outside(at), |own| Site::Cell(own.cell, own.at))
        };
        points.par_iter().map(site).collect()
    }

    /// The layer that holds a point, and any whose surface it is on.
    fn true_regions(&self, layers: &Layers, point: Point) -> Vec<usize> {
        let enclosures =
            self.enclosures.get_or_init(|| layers.outlines().map(Enclosure::new).collect());
        let (margin, mut regions) = (ROUNDING * self.domain.frame.radius, Vec::new());
        // Each comes before any that holds it.
        for (region, (boundary, enclosure)) in layers.boundaries.iter().zip(enclosures).enumerate()
        {
            let containment = enclosure.containment(sub(point, boundary.centre), margin);
            regions.extend((containment != Containment::Outside).then_some(region));
            if containment == Containment::Inside {
                break;
            }
        }
        regions
    }

    /// How far the surfaces that a given mesh stands for may be from its faces, in radii.
    pub(crate) fn meshed_margin(&self) -> f64 {
        let misfit = once(&self.misfit, || {
            let mut domain = Domain::clone(&self.domain);
            domain.cells.misfits.clear();
            domain.estimate_misfits();
            domain.cells.greatest_misfit()
        });
        ROUNDING + 2.0 * misfit
    }
}
