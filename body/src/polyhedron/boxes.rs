//! A tree of the boxes around facets.

use gravfem_mesh::Point;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Facet, bounds, corners};

/// With its facet's number.
pub type FacetBox = GeomWithData<Rectangle<Point>, usize>;

pub fn boxed(vertices: &[Point], number: usize, facet: Facet) -> FacetBox {
    let [low, high] = bounds(&corners(vertices, facet));
    GeomWithData::new(Rectangle::from_corners(low, high), number)
}

pub fn tree(vertices: &[Point], facets: &[Facet]) -> RTree<FacetBox> {
    RTree::bulk_load((0..facets.len()).map(|k| boxed(vertices, k, facets[k])).collect())
}

/// The facets whose boxes touch one with these corners.
pub fn meeting(tree: &RTree<FacetBox>, [low, high]: [Point; 2]) -> impl Iterator<Item = usize> {
    tree.locate_in_envelope_intersecting(AABB::from_corners(low, high)).map(|own| own.data)
}
