//! The outer surface of a layer.

use std::sync::Arc;

use gravfem_mesh::vector::{Point, add, scale};

use crate::codec::coded_enum;
use crate::polyhedron::{FacetTree, Polyhedron, encloses};
use crate::surface::Surface;

/// About the layer's own centre.
#[derive(Clone, Debug)]
pub enum Outline {
    Smooth(Arc<Surface>),
    Faceted(Arc<Polyhedron>),
}

impl From<Surface> for Outline {
    fn from(surface: Surface) -> Self {
        Self::Smooth(surface.into())
    }
}

impl From<Polyhedron> for Outline {
    fn from(polyhedron: Polyhedron) -> Self {
        Self::Faceted(polyhedron.into())
    }
}

impl Outline {
    pub fn smooth(&self) -> Option<&Surface> {
        if let Self::Smooth(surface) = self { Some(surface) } else { None }
    }

    /// Its radius, if it is a sphere.
    pub fn sphere(&self) -> Option<f64> {
        self.smooth().filter(|surface| surface.degree() == 0).map(Surface::mean_radius)
    }

    /// Whether it holds the whole of another outline that it does not cut, whose centre is at `offset`.
    pub fn holds(&self, other: &Self, offset: Point) -> bool {
        let point = match other {
            Self::Smooth(surface) => [surface.radius([1.0, 0.0, 0.0]), 0.0, 0.0],
            Self::Faceted(polyhedron) => polyhedron.vertices()[0],
        };
        match self {
            Self::Smooth(surface) => surface.depth_of(add(point, offset)) >= 0.0,
            Self::Faceted(own) => encloses(own.vertices(), own.facets(), add(point, offset)),
        }
    }

    /// Its own centre, or the middle of a polyhedron that does not hold that.
    pub fn middle(&self) -> Point {
        match self {
            Self::Faceted(own) if !encloses(own.vertices(), own.facets(), [0.0; 3]) => {
                let [low, high] = own.bounding_box();
                scale(add(low, high), 0.5)
            }
            _ => [0.0; 3],
        }
    }

    pub fn mean_radius(&self) -> f64 {
        match self {
            Self::Smooth(surface) => surface.mean_radius(),
            Self::Faceted(polyhedron) => polyhedron.mean_radius(),
        }
    }

    /// What the user should know about how it was read, and its size in units of `kilometres`.
    pub fn notes(&self, kilometres: f64) -> Vec<String> {
        let (notes, size, volume) = match self {
            Self::Faceted(shape) => {
                (&shape.notes, format!("{} facets", shape.facets().len()), shape.volume())
            }
            Self::Smooth(shape) => {
                let [least, most] = shape.radius_range();
                let [mean, least, most] =
                    [shape.mean_radius(), least, most].map(|radius| (radius * kilometres) as f32);
                let size = format!("mean radius {mean} km, from {least} to {most} km");
                (&shape.notes, size, shape.volume())
            }
        };
        let size = format!("{size}, volume {:.7e} km³", volume * kilometres.powi(3));
        notes.iter().cloned().chain([size]).collect()
    }
}

/// Where a point lies against an outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Containment {
    Inside,
    On,
    Outside,
}

/// An outline that is ready to be asked about many points.
pub enum Enclosure {
    Smooth(Arc<Surface>),
    Faceted(FacetTree),
}

impl Enclosure {
    pub fn new(outline: &Outline) -> Self {
        match outline {
            Outline::Smooth(surface) => Self::Smooth(surface.clone()),
            Outline::Faceted(polyhedron) => Self::Faceted(FacetTree::new(polyhedron.clone())),
        }
    }

    /// A point within the margin is on it.
    pub fn containment(&self, point: Point, margin: f64) -> Containment {
        let (is_on, is_inside) = match self {
            Self::Smooth(surface) => {
                let depth = surface.depth_of(point);
                (depth.abs() <= margin, depth > 0.0)
            }
            Self::Faceted(facets) => (facets.touches(point, margin), facets.holds(point)),
        };
        match (is_on, is_inside) {
            (true, _) => Containment::On,
            (_, true) => Containment::Inside,
            _ => Containment::Outside,
        }
    }
}

coded_enum!(Outline { 0 => Smooth(surface), 1 => Faceted(polyhedron), });
