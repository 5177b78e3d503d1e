//! The meshed ball and the true body in it, which all the cases of a run share.

use std::sync::{Arc, OnceLock};

use gravfem_body::{Enclosure, Source};
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, distance, dot};
use gravfem_mesh::{Domain, Frame, Locator};

use crate::interfaces::{RegionFaces, Side, interfaces};
use crate::layers::Layers;
use crate::parallel::once;
use crate::sites::Site;

pub struct Ball {
    pub domain: Arc<Domain>,
    /// `None` if the mesh is the body.
    pub layers: Option<Layers>,
    locator: OnceLock<Locator>,
    pub(crate) misfit: OnceLock<f64>,
    /// `[boundary]`
    pub(crate) enclosures: OnceLock<Vec<Enclosure>>,
    pub(crate) region_faces: RegionFaces,
}

impl Ball {
    pub fn new(domain: Arc<Domain>, layers: Option<Layers>) -> Arc<Self> {
        let (locator, misfit, enclosures, region_faces) = Default::default();
        Arc::new(Self { domain, layers, locator, misfit, enclosures, region_faces })
    }

    /// Both sides of every face between two regions. Beyond the outer sphere the cell is `NONE`.
    pub fn interfaces(&self) -> Vec<[Side; 2]> {
        interfaces(&self.domain.cells, &self.region_faces)
    }

    /// Finds points given in the coordinates of the unit ball. The locator is made only if one of them needs it.
    pub fn locate(&self, points: &[Point]) -> Vec<Site> {
        let near = |point: &Point| dot(*point, *point) < 1.01;
        let (cells, locator) =
            (&self.domain.cells, points.iter().any(near).then(|| self.locator()));
        let site = |&point: &Point| match locator.and_then(|own| own.locate(cells, point)) {
            Some(found) => Site::Cell(found.cell, found.at),
            None => Site::Outside(point),
        };
        points.par_iter().map(site).collect()
    }

    pub(crate) fn locator(&self) -> &Locator {
        once(&self.locator, || Locator::new(&self.domain.cells))
    }

    /// Finds points given in the user's coordinates.
    pub fn locate_users(&self, points: &[Point]) -> Vec<Site> {
        self.locate(&points.iter().map(|&at| self.domain.frame.to_ball(at)).collect::<Vec<_>>())
    }

    /// The layers, unless the source belongs to the mesh: it has values at nodes or cells, or
    /// density in the buffer, or it deforms a mesh that has left out facets.
    pub fn true_layers(&self, source: &Source) -> Option<&Layers> {
        let is_free = source.quantities().all(|quantity| quantity.field().is_some());
        let in_buffer =
            |layers: &Layers| source.density[layers.boundaries.len()..].iter().any(Option::is_some);
        self.layers.as_ref().filter(|layers| {
            is_free && !in_buffer(layers) && !(source.forcing.is_some() && layers.is_simplified())
        })
    }

    /// The greatest distance of the chosen regions from the outer sphere's centre, in metres.
    pub fn reach(&self, chosen: &[bool]) -> f64 {
        let Domain { cells, frame, .. } = &*self.domain;
        let (mut meshed, mut reach) = (chosen.to_vec(), 0f64);
        for (boundary, is_left) in self.layers.iter().flat_map(|l| &l.boundaries).zip(&mut meshed) {
            if *is_left && cells.dim == 3 && boundary.knows_reach_from(frame.centre) {
                (*is_left, reach) = (false, boundary.reach_from(frame.centre).max(reach));
            }
        }
        if reach == 0.0 || meshed.contains(&true) {
            reach = reach.max(cells.extents(&meshed)[3][1] * frame.radius);
        }
        reach * frame.metres_per_unit
    }

    /// A ball that fits around the body, but for the bulge of a curved face.
    pub(crate) fn frame_around(&self, source: &Source) -> Frame {
        let Domain { cells, frame, .. } = &*self.domain;
        let (centre, radius) = match self.true_layers(source) {
            Some(layers) => layers.ball(),
            None => {
                let occupied = source.occupied();
                let [x, y, z, _] = cells.extents(&occupied).map(|[low, high]| low.midpoint(high));
                let chosen = (0..cells.count())
                    .into_par_iter()
                    .filter(|&c| occupied[cells.regions[c] as usize]);
                let reaches =
                    chosen.flat_map_iter(|c| cells.points_of(c)).map(|at| distance(at, [x, y, z]));
                (
                    frame.to_user([x, y, z]),
                    frame.radius * reaches.reduce_with(f64::max).unwrap_or(1.0),
                )
            }
        };
        Frame { centre, radius, ..*frame }
    }
}
