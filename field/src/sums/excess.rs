//! Local features, summed apart from the rest of the source.
//!
//! The background then keeps its shortcuts, and a feature is resolved to its own size however faint it is.

use gravfem_body::{Quantity, Source};
use gravfem_mesh::Point;

use super::atlas::{Atlas, Load, Tile};
use super::group::Group;
use super::plan::Plan;

/// The background is judged at about so many points of each region.
const POINTS: usize = 1000;
/// No feature is resolved as if it pulled with less than this share of the rest.
const FAINTEST: f64 = 1e-4;

/// The source without the local features of the regions that need tiles, if they have any.
pub fn background(atlas: &Atlas, tiles: &[Tile]) -> Option<Source> {
    let (mut source, mut everywhere) = (Source::clone(&atlas.source), Vec::new());
    let simplify = |quantity: &mut Quantity, points: &[Point]| {
        if let Some(simpler) = quantity.field().and_then(|field| field.background(points)) {
            *quantity = Quantity::Field(simpler);
            return true;
        }
        false
    };
    let mut is_changed = false;
    for (region, density) in source.density.iter_mut().enumerate() {
        let is_own =
            |tile: &&Tile| matches!(tile.load, Load::Source { region: own, .. } if own == region);
        let stride = tiles.iter().filter(is_own).count().div_ceil(POINTS).max(1);
        let points: Vec<Point> =
            tiles.iter().filter(is_own).step_by(stride).map(|tile| atlas.middle(tile)).collect();
        is_changed |= density.as_mut().is_some_and(|density| simplify(density, &points));
        everywhere.extend(points);
    }
    for component in source.displacement.iter_mut().flatten() {
        is_changed |= simplify(component, &everywhere);
    }
    is_changed.then_some(source)
}

impl Plan {
    /// Adds what the source of `atlas` has beyond that of `rest`, which is its background.
    pub(super) fn add_excess(&mut self, mut atlas: Atlas, rest: &Atlas) {
        let (whole, background) = (atlas.source.clone(), &rest.source);
        atlas.background = Some(background.clone());
        let (mut own, pull) = (Self::default(), FAINTEST * self.extent[0]);
        for (region, (density, usual)) in whole.density.iter().zip(&background.density).enumerate()
        {
            if density != usual
                || (density.is_some() && whole.displacement != background.displacement)
            {
                own.add_volume(&atlas, region);
            }
        }
        let (primitives, pull) = own.resolve_tiles(&atlas, pull);
        atlas.fault().into_iter().for_each(|point| rest.note_fault(point));
        self.extent = [0, 1].map(|k| self.extent[k] + own.extent[k]);
        self.detail = self.detail.into_iter().chain(own.detail).reduce(f64::min);
        self.unresolved = self.unresolved.or(own.unresolved);
        let kind = atlas.volume_kind();
        let group = <Group>::new(kind, primitives, atlas.precision.of(kind), pull);
        self.terms.extend(group.map(|group| (Box::new(group) as _, Some(atlas))));
    }
}
