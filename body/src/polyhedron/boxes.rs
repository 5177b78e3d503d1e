//! A tree of the boxes around facets.

use gravfem_mesh::Point;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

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
