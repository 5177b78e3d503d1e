//! The true surfaces that a built mesh stands for.

use std::sync::Arc;

use gravfem_body::{Coded, Outline, Polyhedron, Surface};
use gravfem_mesh::Domain;
use gravfem_mesh::vector::{Point, add, distance, scale, sub};

const COAST_BLUR: f64 = 2e-3;

/// The outer surface of a layer, in its place.
#[derive(Clone)]
pub struct Boundary {
    pub outline: Outline,
    pub centre: Point,
    /// The region just outside it, which is a later one.
    pub outside: usize,
    /// Whether the mesh has another polyhedron in its place.
    pub simplified: bool,
}

/// Region k is what lies in boundary k and in none that it holds. The last region is the buffer.
#[derive(Clone)]
pub struct Layers {
    pub boundaries: Vec<Boundary>,
    /// Cells that honour every facet, if the mesh does not and a source varies.
    pub fill: Option<Arc<Domain>>,
}

impl Boundary {
    /// At least the distance of any of its points from this one.
    pub fn reach_from(&self, point: Point) -> f64 {
        match &self.outline {
            Outline::Smooth(surface) => distance(point, self.centre) + surface.radius_range()[1],
            Outline::Faceted(polyhedron) => polyhedron.reach_from(sub(point, self.centre)),
        }
    }

    /// Whether [`Boundary::reach_from`] is the greatest distance itself, and no mere bound.
    pub(crate) fn knows_reach_from(&self, point: Point) -> bool {
        point == self.centre || self.outline.sphere().is_some() || self.outline.smooth().is_none()
    }

    /// Those of its polyhedron, or of one that stands for its surface, in their place.
    pub(crate) fn facets(&self, shape: &Polyhedron) -> impl Iterator<Item = [Point; 3]> {
        let place = |vertex: u32| add(self.centre, shape.vertices()[vertex as usize]);
        shape.facets().iter().map(move |facet| facet.map(place))
    }

    /// The corners of a box that holds it.
    fn bounds(&self) -> [Point; 2] {
        match &self.outline {
            Outline::Smooth(surface) => {
                [-1.0, 1.0].map(|side| [side * surface.radius_range()[1]; 3])
            }
            Outline::Faceted(polyhedron) => polyhedron.bounding_box(),
        }
        .map(|corner| add(corner, self.centre))
    }
}

impl Layers {
    /// Each inside the next, about one centre.
    pub fn nested(centre: Point, outlines: Vec<Outline>) -> Self {
        let boundary =
            |(outside, outline)| Boundary { outline, centre, outside, simplified: false };
        Self { boundaries: (1..).zip(outlines).map(boundary).collect(), fill: None }
    }

    /// Its boundaries, as bytes.
    pub fn encode(&self) -> Vec<u8> {
        let parts = |own: &Boundary| {
            (own.outline.clone(), (own.centre, (own.outside as u32, own.simplified)))
        };
        self.boundaries.iter().map(parts).collect::<Vec<_>>().encode()
    }

    pub fn decode(bytes: &[u8], fill: Option<Arc<Domain>>) -> Option<Self> {
        let boundary = |(outline, (centre, (outside, simplified))): (_, (_, (u32, _)))| Boundary {
            outline,
            centre,
            outside: outside as usize,
            simplified,
        };
        Some(Self { boundaries: Vec::decode(bytes)?.into_iter().map(boundary).collect(), fill })
    }

    /// Whether layers that came from elsewhere can be those of a mesh.
    pub fn fit(&self, domain: &Domain) -> bool {
        let is_solid = self.fill.is_some() || self.outlines().any(|o| o.smooth().is_none());
        let dims = self.fill.iter().map(|fill| fill.cells.dim).chain([domain.cells.dim]);
        let is_placed = |(k, boundary): (usize, &Boundary)| {
            boundary.centre.iter().all(|x| x.is_finite())
                && (k + 1..=self.boundaries.len()).contains(&boundary.outside)
        };
        self.boundaries.iter().enumerate().all(is_placed) && (!is_solid || dims.min() == Some(3))
    }

    pub fn outlines(&self) -> impl Iterator<Item = &Outline> {
        self.boundaries.iter().map(|boundary| &boundary.outline)
    }

    pub fn is_simplified(&self) -> bool {
        self.boundaries.iter().any(|boundary| boundary.simplified)
    }

    /// How far from a surface a point must be, in radii of the body, for the sums to be sure of its
    /// side. Their patches round a coast off.
    pub fn blur(&self) -> f64 {
        if self.outlines().filter_map(Outline::smooth).any(Surface::is_resting) {
            COAST_BLUR
        } else {
            0.0
        }
    }

    /// The boundaries just inside a region.
    pub fn holes(&self, region: usize) -> impl Iterator<Item = usize> {
        (0..region).filter(move |&k| self.boundaries[k].outside == region)
    }

    /// A region, and each further one on the way out to the buffer.
    pub fn outward(&self, region: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(region), |&k| Some(self.boundaries.get(k)?.outside))
    }

    /// The centre and the radius of a ball around them all.
    pub(crate) fn ball(&self) -> (Point, f64) {
        let outermost: Vec<&Boundary> =
            self.holes(self.boundaries.len()).map(|k| &self.boundaries[k]).collect();
        let end = |side: usize, pick: fn(f64, f64) -> f64| {
            let corners = outermost.iter().map(|boundary| boundary.bounds()[side]);
            corners.reduce(|a, b| [0, 1, 2].map(|k| pick(a[k], b[k]))).unwrap_or_default()
        };
        // The middle of a box would not be a round body's centre to the last digit.

        let middle = match outermost[..] {
            [only] if only.outline.smooth().is_some() => only.centre,
            _ => scale(add(end(0, f64::min), end(1, f64::max)), 0.5),
        };
        (middle, outermost.iter().map(|boundary| boundary.reach_from(middle)).fold(0.0, f64::max))
    }
}
